"""Laps by A* search, for a task with too many automaton states or goals for `legs`.

A lap has to end in the state in which it began, so the search begins in all states at the last point at
once, and each label remembers its own. It tries three things in turn:

1. Any order of the goals. If that ends within its budget, the lap is the shortest.
2. The goals in the order of a short tour.
3. Always the nearest goal next, and then the points. In a component that cannot fail.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from heapq import heappop, heappush
from math import inf

import numpy as np

from robot_agent.planning.budgets import Budgets
from robot_agent.planning.graph import Adjacency, Ints, MarkedGraph, Tree
from robot_agent.planning.laps.guides import Guide, Guides, Sites
from robot_agent.planning.laps.route import Laps, RestOfRound, Route

MOST_GOALS = 12
"""With more, any order is not tried. One that is met wherever another is does not count."""
BUDGET = 500_000
"""Edges that one search may try. Work is counted, not timed, so that every machine finds the same lap."""
DEPTH_FIRST = 1 + 1e-11
"""Of labels that are equally good, this weight takes first the one with less to go."""

Label = tuple[int, int, int, int]
"""The node at which the walk began, the one that it has reached, the guide's layer, and the marks."""


class GuidedSearch:
    """`stops_at` lists the nodes at each point. The last node of `graph` is the way in from outside."""

    def __init__(
        self,
        graph: MarkedGraph,
        goals: list[int],
        stops_at: Mapping[int, list[int]],
        sites: Sites,
        steps: Callable[[], Ints],
    ) -> None:
        self._steps = steps
        self._graph, self._goals, self._stops_at, self._sites = graph, goals, stops_at, sites
        self._guides = Guides(graph.with_edges(graph.source < graph.size - 1), goals, sites)
        self._by_source = np.argsort(graph.source, kind="stable")
        self._rows = np.searchsorted(graph.source[self._by_source], np.arange(graph.size + 1))
        self._edges_from = lru_cache(maxsize=20_000)(self._find_edges)
        self._lap = lru_cache(maxsize=256)(self._find_lap)

    def laps(self, points: tuple[int, ...], budgets: Budgets | None) -> Laps:
        """Budgets say what the shortest lap costs, but do not change it."""
        lap, cost = self._lap(points), 0.0
        for leg, edges in enumerate(lap.legs):
            length = float(self._graph.length[edges].sum())
            if budgets:
                per_length, per_step = budgets.speed
                length = float(
                    budgets.cost(leg, length, per_length * length + per_step * self._steps()[edges].sum())
                )
            cost += length
        return Laps(cost, [lap.end], lap.exact)

    def route(self, origin: int, rest: RestOfRound, anchors: Sequence[int]) -> Route:
        if rest.is_whole and origin == self._lap(rest.points).end:
            return self._lap(rest.points)
        return self._find({origin: anchors}, rest.points, rest.done, rest.collected)

    def longest_leg(self, origins: Sequence[int]) -> tuple[float, int]:
        """The length and steps of a way from any of `origins` onto one lap, round it, and on to any stop.

        That way meets every goal, so no shortest leg is longer.
        """
        graph, lap = self._graph, self._lap((next(iter(self._stops_at)),))
        ways_in = Tree(Adjacency(graph.size, graph.target, graph.source, graph.length), [lap.end])
        ways_out = Tree(graph.adjacency, [lap.end])
        stops = [node for nodes in self._stops_at.values() for node in nodes]
        steps = self._steps()
        length, count = float(graph.length[lap.legs[0]].sum()), int(steps[lap.legs[0]].sum())
        for tree, ends in (ways_in, list(origins)), (ways_out, stops):
            length += float(tree.distance[ends].max())
            count += max(int(steps[tree.way_to(end)].sum()) for end in ends)
        return length, count

    def _find_lap(self, points: tuple[int, ...]) -> Route:
        return self._find({anchor: [anchor] for anchor in self._stops_at[points[-1]]}, points, 0, 0)

    def _find(
        self, ends: Mapping[int, Sequence[int]], points: tuple[int, ...], done: int, collected: int
    ) -> Route:
        """`ends` gives, for each node at which the walk may begin, those at which it may then end."""
        walk = None
        has_few_goals = self._guides.distinct_goals <= MOST_GOALS
        if has_few_goals and (guide := self._guides.any_order(points, done, collected)):
            walk = self._search(guide, ends, collected)
        exact = walk is not None
        if walk is None:
            walk = self._search(self._guides.one_order(points, done, collected), ends, collected)
        if walk is None:
            origin, anchors = next(iter(ends.items()))
            walk = self._nearest_first(origin, anchors, points[done:], collected)
        origin, edges = walk

        nodes = [origin, *self._graph.target[edges].tolist()]
        legs, begin = [], 0
        for point in points[done:-1]:
            end = next(at for at in range(begin, len(nodes)) if nodes[at] in self._stops_at[point])
            legs.append(edges[begin:end])
            begin = end
        return Route([*legs, edges[begin:]], nodes[-1], exact)

    def _search(
        self, guide: Guide, ends: Mapping[int, Sequence[int]], collected: int
    ) -> tuple[int, list[int]] | None:
        """Return where the shortest walk begins, and its edges. None if the budget does not reach."""
        every, last_layer, budget = sum(self._goals), len(guide.climb) - 1, BUDGET
        came_by: dict[Label, tuple[Label, int]] = {}
        driven: dict[Label, float] = {}
        queue: list[tuple[float, float, Label]] = []
        for origin in ends:
            is_inside = origin < self._graph.size - 1
            layer = guide.climb.item(0, self._sites.of_node[origin]) if is_inside else 0
            label = origin, origin, layer, collected & every
            driven[label] = 0.0
            heappush(queue, (0.0, 0.0, label))

        while queue and budget > 0:
            _, length, label = heappop(queue)
            origin, node, layer, marks = label
            if length > driven[label]:
                continue
            if layer == last_layer and marks == every and node in ends[origin]:
                edges = []
                while label in came_by:
                    label, edge = came_by[label]
                    edges.append(edge)
                return origin, edges[::-1]
            budget -= len(self._edges_from(node))
            for edge, target, site, step, more_marks in self._edges_from(node):
                next_layer = guide.climb.item(layer, site)
                reached, further = (origin, target, next_layer, marks | more_marks), length + step
                if further < driven.get(reached, inf):
                    driven[reached], came_by[reached] = further, (label, edge)
                    estimate = further + DEPTH_FIRST * guide.to_go.item(next_layer, site)
                    heappush(queue, (estimate, further, reached))
        return None

    def _find_edges(self, node: int) -> list[tuple[int, int, int, float, int]]:
        graph, edges = self._graph, self._by_source[self._rows[node] : self._rows[node + 1]]
        targets, marks = graph.target[edges], graph.marks[edges] & sum(self._goals)
        columns = edges, targets, self._sites.of_node[targets], graph.length[edges], marks
        return list(zip(*(column.tolist() for column in columns), strict=True))

    def _nearest_first(
        self, origin: int, anchors: Sequence[int], points: tuple[int, ...], collected: int
    ) -> tuple[int, list[int]]:
        graph, node, edges = self._graph, origin, []
        while missing := sum(self._goals) & ~collected:
            tree, useful = Tree(graph.adjacency, [node]), np.flatnonzero(graph.marks & missing)
            to_its_end = tree.distance[graph.source[useful]] + graph.length[useful]
            edge = useful.item(to_its_end.argmin())
            edges += [*tree.way_to(graph.source.item(edge)), edge]
            node, collected = graph.target.item(edge), collected | graph.marks.item(edge)
        for stops in [*(self._stops_at[point] for point in points[:-1]), anchors]:
            tree = Tree(graph.adjacency, [node])
            node = min(stops, key=tree.distance.item)
            edges += tree.way_to(node)
        return origin, edges
