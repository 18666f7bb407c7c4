"""Exact laps from tables of legs, for a task with few automaton states at each meeting point.

The search runs on copies of the component, called layers: one for each set of goals met so far. It climbs
to a higher one on an edge that carries a mark. One search from a stop gives its legs to all the others, for
every set of goals, and is kept. A lap is then the min-plus product of a few small tables.
"""

from collections.abc import Mapping, Sequence
from functools import cache, lru_cache

import numpy as np

from robot_agent.planning.graph import Adjacency, Floats, Ints, MarkedGraph, Tree
from robot_agent.planning.laps.route import TOLERANCE, Laps, Route

MOST_GOALS = 10
MOST_EDGES = 8_000_000
"""Over all layers. Up to two goals there is no such limit, as no other method would need less."""
MOST_SEARCH_WORK = 500_000_000
"""Edges scanned by all the searches of one robot, which take up to about a minute."""
MOST_LAP_WORK = 50_000_000
"""Additions for one leg of one lap."""
CACHED_ENTRIES = 1_000_000
"""Over all the tables that are kept."""
WALKED_AT_ONCE = 2_000_000
"""Nodes, over all the searches that are copied into one array."""


def search_work(edges: int, goals: int, stops_at: Mapping[int, list[int]]) -> float:
    """The edges that the tables' searches would scan. Infinite if the tables are beyond a limit."""
    crowd = max(map(len, stops_at.values()), default=0)
    work = sum(map(len, stops_at.values())) * edges << goals
    fits = goals <= 2 or (goals <= MOST_GOALS and edges << goals <= MOST_EDGES)
    if fits and work <= MOST_SEARCH_WORK and crowd * (crowd << goals) ** 2 <= MOST_LAP_WORK:
        return work
    return np.inf


class LegTables:
    """`stops_at` lists the nodes at each point. Layer n has met the goals whose positions are bits of n."""

    def __init__(self, graph: MarkedGraph, goals: list[int], stops_at: Mapping[int, list[int]]) -> None:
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
        self._table = lru_cache(maxsize=CACHED_ENTRIES // side**2)(self._table_between)

    def laps(self, points: tuple[int, ...]) -> Laps:
        anchors = self._stops_at[points[-1]]
        first, *others = map(self._table, (points[-1], *points), points)
        lengths = [
            self._sweep(first[row], others)[-1].item(row + self._layers - 1)
            for row in range(0, len(first), self._layers)
        ]
        limit = min(lengths) * (1 + TOLERANCE)
        best = [anchor for anchor, length in zip(anchors, lengths, strict=True) if length <= limit]
        return Laps(min(lengths), best, exact=True)

    def route(
        self, origin: int, points: tuple[int, ...], anchors: Sequence[int], done: int = 0, collected: int = 0
    ) -> Route:
        points, layers = points[done:], self._layers
        layer = sum(1 << position for position, goal in enumerate(self._goals) if goal & collected)
        tables = list(map(self._table, points, points[1:]))
        reached = self._sweep(self._legs([origin], points[0])[layer], tables)
        ends = [self._stops_at[points[-1]].index(anchor) * layers + layers - 1 for anchor in anchors]
        columns = [min(ends, key=reached[-1].item)]
        length = reached[-1].item(columns[0])
        for table, before in zip(tables[::-1], reached[-2::-1], strict=True):
            columns.insert(0, int((before + table[:, columns[0]]).argmin()))
        legs, node = [], origin
        for point, column in zip(points, columns, strict=True):
            stop, next_layer = self._stops_at[point][column // layers], column % layers
            way = self._search(node).way_to(self._gain.item(layer, next_layer) * self._graph.size + stop)
            legs.append([edge % len(self._graph.source) for edge in way if edge < self._real_edges])
            node, layer = stop, next_layer
        return Route(legs, node, length, exact=True)

    def longest_leg(self, origins: Sequence[int], steps: Ints) -> tuple[float, int]:
        """The greatest length, and sum of the edges' `steps`, of any leg that begins at one of `origins`."""
        searches, ends = list(map(self._search, origins)), (self._floors + self._stops).ravel()
        lengths = np.array([search.distance[ends] for search in searches])
        batch = max(WALKED_AT_ONCE // self._layered.matrix.shape[0], 1)
        batches = (searches[first : first + batch] for first in range(0, len(searches), batch))
        most_steps = max(self._most_steps(each, ends, steps) for each in batches)
        return float(lengths[np.isfinite(lengths)].max()), most_steps

    @property
    def _real_edges(self) -> int:
        """Those after these only lead down."""
        return self._layers * len(self._graph.source)

    def _most_steps(self, searches: list[Tree], ends: Ints, steps: Ints) -> int:
        """Walk back from every end of every search at once, until the last has reached its origin."""
        previous = np.concatenate([search.previous for search in searches])
        offsets = np.repeat(np.arange(len(searches)) * self._layered.matrix.shape[0], len(ends))
        nodes, taken, most = np.tile(ends, len(searches)), np.zeros_like(offsets), 0
        while (going := (before := previous[offsets + nodes].astype(np.int64)) >= 0).any():
            edges = self._layered.edges_between(before[going], nodes[going])
            taken = taken[going] + np.where(edges < self._real_edges, steps[edges % len(steps)], 0)
            nodes, offsets, most = before[going], offsets[going], max(most, int(taken.max()))
        return most

    def _search_from(self, node: int) -> Tree:
        return Tree(self._layered, [node])

    def _table_between(self, here: int, there: int) -> Floats:
        return self._legs(self._stops_at[here], there)

    def _legs(self, origins: list[int], point: int) -> Floats:
        """The lengths of legs: (origins * layers, stops at the point * layers)."""
        ends = (self._floors + self._stops_at[point]).T  # (stops, layers)
        known = np.array([self._search(node).distance[ends] for node in origins])  # (origins, stops, layers)
        table: Floats = known[:, :, self._gain].transpose(0, 2, 1, 3)  # (origins, layers, stops, layers)
        return table.reshape(len(origins) * self._layers, -1)

    @staticmethod
    def _sweep(first: Floats, tables: list[Floats]) -> list[Floats]:
        """Return, for each point, the shortest way to each of its stops and layers."""
        reached = [first]
        for table in tables:
            reached.append((reached[-1][:, None] + table).min(axis=0))
        return reached
