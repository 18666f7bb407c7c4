"""What the planner is given: a map, and a task compiled for that map."""

from collections.abc import Collection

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

    def without_edges(self, closed: Collection[int]) -> "Map":
        """`closed` are positions in `edges`."""
        if not (shut := set(closed)):
            return self
        edges = tuple(edge for number, edge in enumerate(self.edges) if number not in shut)
        return Map(self.locations, edges, self.coordinates)


class Lattice(Struct, frozen=True):
    """Where the cells of a grid lie. No obstacle of that map is small enough to hide between its edges."""

    origin: tuple[float, float]
    """Any cell."""
    step: tuple[float, float]
    """From a cell to the next along either axis."""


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
    blank: int | None = None
    """Of the `location_letters`, that of locations which the task does not name."""

    @property
    def location_letters(self) -> tuple[int, ...]:
        """For each location a letter, the same for those that the task cannot tell apart."""
        return self.letters[:: len(self.conditions)]

    def forbids(self) -> list[bool]:
        """For each location, whether the task never lets the robot be there, in any condition."""
        read = {letter for _, letter, _, _ in self.automaton.transitions}
        width = len(self.conditions)
        return [
            read.isdisjoint(self.letters[node : node + width]) for node in range(0, len(self.letters), width)
        ]
