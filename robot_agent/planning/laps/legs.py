"""Exact laps from tables of legs, for a task with few automaton states at each meeting point.

The search runs on copies of the component, called layers: one for each set of goals met so far. It climbs
to a higher one on an edge that carries a mark. One search from a stop gives its legs to all the others, for
every set of goals, and is kept. A lap is then the min-plus product of a few small tables.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, lru_cache
from itertools import pairwise

import numpy as np

from robot_agent.planning.budgets import Budgets, Speed
from robot_agent.planning.graph import Adjacency, Floats, Ints, MarkedGraph, Tree
from robot_agent.planning.laps.route import TOLERANCE, Laps, RestOfRound, Route

MOST_GOALS = 10
MOST_EDGES = 8_000_000
"""Over all layers. Up to two goals there is no such limit, as no other method would need less."""
MOST_SEARCH_WORK = 500_000_000
"""Edges scanned by all the searches of one robot, which take up to about a minute."""
MOST_LAP_WORK = 50_000_000
CACHED_ENTRIES = 1_000_000
"""Over all the tables that are kept."""
WALKED_AT_ONCE = 2_000_000
"""Nodes, over all the searches that are copied into one array."""


def lap_work(goals: int, stops_at: Mapping[int, list[int]]) -> int:
    """The additions for one leg of one lap."""
    crowd = max(map(len, stops_at.values()), default=0)
    return crowd * (crowd << goals) ** 2


def search_work(edges: int, goals: int, stops_at: Mapping[int, list[int]]) -> float:
    """The edges that the tables' searches would scan. Infinite if the tables are beyond a limit."""
    work = sum(map(len, stops_at.values())) * edges << goals
    fits = goals <= 2 or (goals <= MOST_GOALS and edges << goals <= MOST_EDGES)
    if fits and work <= MOST_SEARCH_WORK and lap_work(goals, stops_at) <= MOST_LAP_WORK:
        return work
    return np.inf


class LegTables:
    """Layer n has met the goals whose positions are the bits of n.

    `stops_at` lists the nodes at each point, and `steps` gives the steps on the map of each edge.
    """

    def __init__(
        self,
        graph: MarkedGraph,
        goals: list[int],
        stops_at: Mapping[int, list[int]],
        steps: Callable[[], Ints],
    ) -> None:
        self._steps = steps
        self._graph, self._goals, self._stops_at = graph, goals, stops_at
        self._layers = 1 << len(goals)
        layer = np.arange(self._layers)
        self._gain = layer & ~layer[:, None]
        """(layers, layers): the goals that a leg from one layer to the other has to meet."""
        self._floors = layer[:, None] * graph.size
        self._stops = np.array([node for nodes in stops_at.values() for node in nodes], np.int64)

        met = sum((graph.marks & goal != 0) << position for position, goal in enumerate(goals))
        higher, bit = np.nonzero(layer[:, None] >> np.arange(len(goals)) & 1)
        # A leg that meets more than was asked of it will do, so at each stop edges lead down for nothing.
        down = self._floors[higher] + self._stops, self._floors[higher ^ 1 << bit] + self._stops
        self._layered = Adjacency(
            graph.size * self._layers,
            np.append(self._floors + graph.source, down[0]),
            np.append((layer[:, None] | met) * graph.size + graph.target, down[1]),
            np.append(np.tile(graph.length, self._layers), np.zeros(down[0].size)),
        )
        self._search = cache(self._search_from)
        side = self._layers * max(map(len, stops_at.values()), default=1)
        self._legs = lru_cache(maxsize=CACHED_ENTRIES // side**2)(self._find_legs)

    def laps(self, points: tuple[int, ...], budgets: Budgets | None) -> Laps:
        anchors = self._stops_at[points[-1]]
        first, *others = self._leg_costs((points[-1], *points), 0, budgets)
        costs = [
            self._sweep(first[row], others)[-1].item(row + self._layers - 1)
            for row in range(0, len(first), self._layers)
        ]
        limit = min(costs) * (1 + TOLERANCE)
        best = [anchor for anchor, cost in zip(anchors, costs, strict=True) if cost <= limit]
        return Laps(min(costs), best, exact=True)

    def route(self, origin: int, rest: RestOfRound, anchors: Sequence[int]) -> Route:
        points, layers, budgets = rest.points[rest.done :], self._layers, rest.budgets
        layer = sum(1 << position for position, goal in enumerate(self._goals) if goal & rest.collected)
        first = self._legs((origin,), points[0], None)[layer]
        if budgets:
            first = budgets.cost(rest.done, first, self._legs((origin,), points[0], budgets.speed)[layer])
        tables = self._leg_costs(points, rest.done + 1, budgets)
        reached = self._sweep(first, tables)
        ends = [self._stops_at[points[-1]].index(anchor) * layers + layers - 1 for anchor in anchors]
        columns = [min(ends, key=reached[-1].item)]
        for table, before in zip(tables[::-1], reached[-2::-1], strict=True):
            columns.insert(0, int((before + table[:, columns[0]]).argmin()))
        legs, node = [], origin
        for point, column in zip(points, columns, strict=True):
            stop, next_layer = self._stops_at[point][column // layers], column % layers
            way = self._search(node).way_to(self._gain.item(layer, next_layer) * self._graph.size + stop)
            legs.append([edge % len(self._graph.source) for edge in way if edge < self._real_edges])
            node, layer = stop, next_layer
        return Route(legs, node, exact=True)

    def longest_leg(self, origins: Sequence[int]) -> tuple[float, int]:
        """The greatest length, and number of steps, of any leg that begins at one of `origins`."""
        lengths, steps = self._lengths(origins, self._stops), self._step_counts(origins, self._stops)
        return float(lengths[np.isfinite(lengths)].max()), int(steps.max())

    def seconds(self, origins: Sequence[int], stops: Ints, speed: Speed) -> Floats:
        """(origins, stops, sets of goals): how long each leg usually takes."""
        seconds = self._lengths(origins, stops)
        seconds[np.isfinite(seconds)] *= speed.seconds_per_length
        if speed.seconds_per_step:
            seconds += speed.seconds_per_step * self._step_counts(origins, stops)
        return seconds

    @property
    def _real_edges(self) -> int:
        """Those after these only lead down."""
        return self._layers * len(self._graph.source)

    def _lengths(self, origins: Sequence[int], stops: Ints) -> Floats:
        """(origins, stops, layers)"""
        return np.array([self._search(node).distance[(self._floors + stops).T] for node in origins])

    def _step_counts(self, origins: Sequence[int], stops: Ints) -> Ints:
        """(origins, stops, layers)"""
        searches, ends = list(map(self._search, origins)), (self._floors + stops).T.ravel()
        batch = max(WALKED_AT_ONCE // self._layered.matrix.shape[0], 1)
        counts = [
            self._walk_back(searches[first : first + batch], ends) for first in range(0, len(searches), batch)
        ]
        return np.concatenate(counts).reshape(len(origins), len(stops), -1)

    def _walk_back(self, searches: list[Tree], ends: Ints) -> Ints:
        """Count the steps from every end of every search at once, until the last has reached its origin."""
        previous, steps = np.concatenate([search.previous for search in searches]), self._steps()
        offsets = np.repeat(np.arange(len(searches)) * self._layered.matrix.shape[0], len(ends))
        nodes, counts, walking = np.tile(ends, len(searches)), np.zeros_like(offsets), np.arange(len(offsets))
        while (going := (before := previous[offsets[walking] + nodes].astype(np.int64)) >= 0).any():
            edges = self._layered.edges_between(before[going], nodes[going])
            nodes, walking = before[going], walking[going]
            counts[walking] += np.where(edges < self._real_edges, steps[edges % len(steps)], 0)
        return counts

    def _search_from(self, node: int) -> Tree:
        return Tree(self._layered, [node])

    def _leg_costs(self, points: tuple[int, ...], first_leg: int, budgets: Budgets | None) -> list[Floats]:
        """The table from each point to the next: of lengths, unless there are budgets."""
        tables = []
        for leg, (here, there) in enumerate(pairwise(points), first_leg):
            origins = tuple(self._stops_at[here])
            table = self._legs(origins, there, None)
            tables.append(
                budgets.cost(leg, table, self._legs(origins, there, budgets.speed)) if budgets else table
            )
        return tables

    def _find_legs(self, origins: tuple[int, ...], point: int, speed: Speed | None) -> Floats:
        """(origins * layers, stops at the point * layers): lengths, or seconds if given a speed."""
        stops = np.array(self._stops_at[point])
        known = self.seconds(origins, stops, speed) if speed else self._lengths(origins, stops)
        table: Floats = known[:, :, self._gain].transpose(0, 2, 1, 3)  # (origins, layers, stops, layers)
        return table.reshape(len(origins) * self._layers, -1)

    @staticmethod
    def _sweep(first: Floats, tables: list[Floats]) -> list[Floats]:
        """Return, for each point, the shortest way to each of its stops and layers."""
        reached = [first]
        for table in tables:
            reached.append((reached[-1][:, None] + table).min(axis=0))
        return reached
