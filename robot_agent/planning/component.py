"""Shortest laps inside one accepting, strongly connected component of the product.

A robot ends up in one such component and stays there. A lap is the shortest closed walk in it that passes
the meeting points in order and collects every mark. It begins and ends at the last point, in a state called
its anchor. A round's route does the same from wherever the robot is and ends at the anchor, so it is the
lap itself unless the lap has just changed.
"""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from robot_agent.planning.graph import Floats, Ints, MarkedGraph
from robot_agent.planning.legs import Legs, can_be_exact
from robot_agent.planning.product import Product

TOLERANCE = 1e-9
"""Lengths closer than this, relatively, are equal: the same edges can be summed in different orders."""
CACHED_LEGS = 1_000_000
"""Entries, over all the tables that are kept."""


@dataclass(frozen=True)
class Walk:
    """Product states, leg by leg. Each leg begins where the one before it ended."""

    legs: list[list[int]]
    length: float


class Component:
    """Points are given as indices of locations, and must be among the `places` named at the outset."""

    def __init__(self, product: Product, states: Ints, places: Collection[int]) -> None:
        self._product = product
        self.states = states
        self._graph = product.graph.induced(states)
        self._goals = self._graph.essential_marks(product.mark_count)
        self._stops = np.flatnonzero(np.isin(states // product.width, list(places or self._turning_points())))
        self._start = self._graph.size
        self.stops_at: dict[int, list[int]] = defaultdict(list)
        for stop, state in enumerate(states[self._stops].tolist()):
            self.stops_at[state // product.width].append(stop)
        self._lap_lengths = lru_cache(maxsize=4096)(self._lap_length_by_anchor)
        crowd = max(map(len, self.stops_at.values()), default=0)
        self.exact = can_be_exact(len(self._graph.source), len(self._goals), len(self._stops), crowd)
        side = max(crowd, 1) * (1 << len(self._goals) if self.exact else 2 * len(self._goals))
        self._table = lru_cache(maxsize=CACHED_LEGS // side**2)(self._table_between)

    def __contains__(self, state: int) -> bool:
        return bool((self.states == state).any())

    def reaches(self, point: int) -> bool:
        return bool(self.stops_at.get(point))

    def lap_length(self, points: tuple[int, ...]) -> float:
        return min(self._lap_lengths(points).values()) if all(map(self.reaches, points)) else np.inf

    def plan(
        self, points: tuple[int, ...], state: int | None, done: int = 0, collected: int = 0
    ) -> tuple[Walk, Walk]:
        """Return the route from `state` (None: the robot's start) to the end of the round, and the lap.

        In the middle of a round, the first `done` points and the marks `collected` are behind the robot.
        """
        here = self._start if state is None else int(np.searchsorted(self.states, state))
        good_enough = self.lap_length(points) * (1 + TOLERANCE)
        anchors = [anchor for anchor, length in self._lap_lengths(points).items() if length <= good_enough]
        on_lap = [] if done or collected else [anchor for anchor in anchors if self._stops[anchor] == here]
        route, anchor = self._walk(here, points[done:], on_lap or anchors, collected)
        return route, route if on_lap else self._walk(int(self._stops[anchor]), points, [anchor])[0]

    def score(self, points: tuple[int, ...], alpha: float) -> float:
        """The paper's cost of a plan: the way onto the lap weighed against the lap."""
        _, lap = self.plan(points, None)
        prefix = min(float(self._product.distance[leg].min()) for leg in lap.legs)
        return alpha * prefix + (1 - alpha) * lap.length

    @cached_property
    def longest_leg(self) -> tuple[float, int]:
        """Bound the length and the steps of any leg of any round after the first."""
        return self._legs.longest(self._stops.tolist())

    @cached_property
    def longest_first_leg(self) -> tuple[float, int]:
        """Bound the length and the steps of the leg from the robot's start to its first meeting."""
        length, steps = self._legs.longest([self._start])
        return length, steps + max(
            len(self._product.way_to(int(state))) for state in self.states[self._doors]
        )

    def _turning_points(self) -> list[int]:
        """For a robot without meetings: a few locations of which some shortest lap passes one."""
        graph, every = self._graph, sum(self._goals)
        parked = self.states[graph.source[(graph.source == graph.target) & (graph.marks & every == every)]]
        if len(parked):
            return [int(parked[self._product.distance[parked].argmin()]) // self._product.width]
        rarest = min((graph.target[graph.marks & goal != 0] for goal in self._goals), key=len)
        return sorted(set((self.states[rarest] // self._product.width).tolist()))

    @cached_property
    def _doors(self) -> Ints:
        """The nodes at which a shortest way from the start enters the component."""
        return np.flatnonzero(~np.isin(self._product.previous[self.states], self.states))

    @cached_property
    def _legs(self) -> Legs:
        """The start is one more node and stop, with an edge to each door."""
        inner, doors = self._graph, self._doors
        graph = MarkedGraph(
            inner.size + 1,
            np.append(inner.source, np.full_like(doors, inner.size)),
            np.append(inner.target, doors),
            np.append(inner.length, self._product.distance[self.states[doors]]),
            np.append(inner.marks, np.zeros_like(doors)),
        )
        return Legs(graph, self._goals, np.append(self._stops, inner.size), self.exact)

    def _tables(self, points: tuple[int, ...]) -> list[Floats]:
        """The legs from each point to the next."""
        return list(map(self._table, points, points[1:]))

    def _table_between(self, here: int, there: int) -> Floats:
        return self._legs.table(self._stops[self.stops_at[here]].tolist(), self.stops_at[there])

    def _sweep(self, first_rows: Floats, tables: list[Floats]) -> list[Floats]:
        """Return, for each point, the shortest way to each of its stops and layers from each first row."""
        reached = [first_rows]
        for table in tables:
            reached.append(np.array([(row[:, None] + table).min(axis=0) for row in reached[-1]]))
        return reached

    def _lap_length_by_anchor(self, points: tuple[int, ...]) -> dict[int, float]:
        layering, anchors = self._legs.layering, self.stops_at[points[-1]]
        first, *others = self._tables((points[-1], *points))
        lengths = {}
        for position, anchor in enumerate(anchors):
            offset = position * layering.layers
            ends = self._sweep(first[offset + layering.first], others)[-1]
            lengths[anchor] = float(ends[:, offset + layering.last].diagonal().min())
        return lengths

    def _walk(
        self, origin: int, points: tuple[int, ...], anchors: list[int], collected: int = 0
    ) -> tuple[Walk, int]:
        """Return the shortest walk from node `origin` that ends at one of `anchors`, and that anchor."""
        layering, layers = self._legs.layering, self._legs.layering.first
        if self.exact:  # In a fixed order, all the goals are simply met again.
            layers = layers + sum(1 << bit for bit, goal in enumerate(self._goals) if goal & collected)
        first, others = self._legs.table([origin], self.stops_at[points[0]]), self._tables(points)
        reached = self._sweep(first[layers], others)
        length, row, column = min(
            (float(reached[-1][row, column]), row, column)
            for anchor in anchors
            for row, column in enumerate(
                self.stops_at[points[-1]].index(anchor) * layering.layers + layering.last
            )
        )
        columns = [int(column)]
        for table, before in zip(others[::-1], reached[-2::-1], strict=True):
            columns.insert(0, int((before[row] + table[:, columns[0]]).argmin()))
        legs, node, layer = [], origin, int(layers[row])
        for point, end in zip(points, columns, strict=True):
            stop = self.stops_at[point][end // layering.layers]
            legs.append(self._to_states(self._legs.path(node, layer, stop, end % layering.layers)))
            node, layer = int(self._stops[stop]), end % layering.layers
        return Walk(legs, length), stop

    def _to_states(self, nodes: list[int]) -> list[int]:
        inside = [int(self.states[node]) for node in nodes if node < self._graph.size]
        return self._product.way_to(inside[0])[:-1] + inside if nodes[0] == self._graph.size else inside
