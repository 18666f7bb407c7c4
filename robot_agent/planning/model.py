"""What the planner is given: a map, and a task compiled for that map."""

from collections.abc import Collection, Mapping

from msgspec import Struct

from robot_agent.logic import Automaton, Formula, translate


class Map(Struct, frozen=True):
    """The weighted graph that a robot moves on.

    An edge is (source, target, length), one way, with locations given by index. There is at most one
    edge from one location to another, and none from a location to itself.
    """

    locations: tuple[str, ...]
    edges: tuple[tuple[int, int, float], ...]
    coordinates: tuple[tuple[float, ...], ...] = ()
    """Of each location, for motion drivers. Planning does not use them."""


class Task(Struct, frozen=True):
    """A task ready for planning. `letters[i]` is what the automaton reads at location i.

    Without the next operator a task cannot tell a long stay from a short one, so the robot `may_stay` in
    one place for ever. With it, every step of the task has to be a move.
    """

    text: str
    automaton: Automaton
    letters: tuple[int, ...]
    may_stay: bool


def compile_task(formula: Formula, map_: Map, labels: Mapping[str, Collection[str]]) -> Task:
    """Translate a formula over the names of the map's locations and of `labels`."""
    true_at: dict[str, set[str]] = {location: set() for location in map_.locations}
    for atom in formula.atoms():
        for location in labels.get(atom, [atom]):
            true_at[location].add(atom)
    alphabet: dict[frozenset[str], int] = {}
    letters = tuple(alphabet.setdefault(frozenset(atoms), len(alphabet)) for atoms in true_at.values())
    return Task(str(formula), translate(formula, list(alphabet)), letters, not formula.uses_next())
