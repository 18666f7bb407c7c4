"""What the planner is given: a map, and a task compiled for that map."""

from collections.abc import Collection, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from robot_agent.logic import Automaton
from robot_agent.planning.graph import Edges, Ints, Mask


class Map:
    """The weighted graph that a robot moves on.

    Edges are one way, with locations given by index. There is at most one edge from one location to
    another. One from a location to itself is a stay edge: a step of the task on which the robot stands still.
    """

    def __init__(
        self, locations: tuple[str, ...], edges: Edges, coordinates: tuple[tuple[float, ...], ...] = ()
    ) -> None:
        self.locations, self.edges = locations, edges
        self.coordinates = coordinates
        """Of each location, for motion drivers. Planning does not use them."""
        self._lengths: dict[tuple[str, str], float] = {}

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Map)
            and (self.locations, self.coordinates) == (other.locations, other.coordinates)
            and all(map(np.array_equal, self.edges, other.edges))
        )

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.locations)}

    def length(self, source: str, target: str) -> float:
        """Of an edge. The map may be large, so only the lengths that were asked for are kept at hand."""
        if (source, target) not in self._lengths:
            leaving = np.flatnonzero(self.edges.source == self.index[source])
            (edge,) = leaving[self.edges.target[leaving] == self.index[target]]
            self._lengths[source, target] = float(self.edges.length[edge])
        return self._lengths[source, target]

    def without_edges(self, closed: Collection[int]) -> "Map":
        """`closed` are positions in `edges`."""
        if not closed:
            return self
        is_open = np.ones(len(self.edges.source), np.bool_)
        is_open[list(closed)] = False
        return Map(self.locations, self.edges.only(is_open), self.coordinates)


class Outset(NamedTuple):
    """Where and how a robot begins a task, and the points that it should be able to keep coming to."""

    start: str
    points: Sequence[str] = ()
    condition: int = 0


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


class Task(Struct, frozen=True, omit_defaults=True, dict=True):
    """A task ready for planning. Node `location * len(conditions) + condition` is where and how a robot is.

    Without the next operator a task cannot tell a long stay from a short one, so the robot `may_stay` in
    one place for ever. With it, every step of the task has to be an edge or an action.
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
    exact: bool = True
    """False if the automaton allows only one order of the task's places, as the whole one is too large."""
    factor_states: tuple[tuple[int, ...], ...] = ()
    """Of a `conjunction`: for each state of the automaton, that of each of its tasks."""

    @cached_property
    def letter_table(self) -> Ints:
        """(locations, conditions)"""
        return np.array(self.letters, np.int64).reshape(-1, len(self.conditions))

    @property
    def location_letters(self) -> tuple[int, ...]:
        """For each location a letter, the same for those that the task cannot tell apart."""
        return self.letters[:: len(self.conditions)]

    def forbids(self) -> Mask:
        """For each location, whether the task never lets the robot be there, in any condition."""
        is_read = np.zeros(self.letter_table.max() + 1, np.bool_)
        is_read[list({letter for _, letter, _, _ in self.automaton.transitions})] = True
        return np.asarray(~is_read[self.letter_table].any(axis=1))


class SoftTask(Struct, frozen=True, omit_defaults=True):
    """It has a `task`, or else the `reason` for which it is left out."""

    text: str
    task: Task | None = None
    reason: str | None = None
