"""What the planner is given: a map, and a task compiled for that map."""

from msgspec import Struct

from robot_agent.logic import Automaton


class Map(Struct, frozen=True):
    """The weighted graph that a robot moves on.

    An edge is (source, target, length), one way, with locations given by index. There is at most one
    edge from one location to another, and none from a location to itself.
    """

    locations: tuple[str, ...]
    edges: tuple[tuple[int, int, float], ...]
    coordinates: tuple[tuple[float, ...], ...] = ()
    """Of each location, for motion drivers. Planning does not use them."""


class Condition(Struct, frozen=True, array_like=True):
    """All that a task can tell of a robot besides its location: its modes, and an action just finished."""

    action: str | None
    after_move: int
    """The condition with the same modes and no action."""


class Task(Struct, frozen=True, omit_defaults=True):
    """A task ready for planning. Node `location * len(conditions) + condition` is where and how a robot is.

    Without the next operator a task cannot tell a long stay from a short one, so the robot `may_stay` in
    one place for ever. With it, every step of the task has to be a move or an action.
    """

    text: str
    automaton: Automaton
    letters: tuple[int, ...]
    """What the automaton reads at each node."""
    may_stay: bool
    conditions: tuple[Condition, ...] = (Condition(None, 0),)
    acts: tuple[tuple[int, int, float], ...] = ()
    """The actions that can be done, as (node before, node after, cost)."""
