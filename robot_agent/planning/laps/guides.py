"""Lower bounds on what is left of a round, which guide the search in `guided_search`.

They come from a relaxed problem. It forgets the automaton's state, which leaves a *site*: a place and the
robot's condition there. It keeps only that a lap must pass its points in order, and each of some *targets*.
A target is a set of sites: those at which a goal's mark can be collected, or those with a letter that no
lap can do without.
"""

from collections.abc import Sequence
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import dijkstra

from robot_agent.planning.graph import Edges, Floats, Ints, MarkedGraph, Mask, adjacency, with_entries
from robot_agent.planning.tours import nearest_first, shorten, tour_length

KICKS_FOR_POINTS = 15
"""The tour is short already when the points go in, and each bid asks for several."""
MOST_EDGES = 1_000_000
"""Over all the layers of a guide for any order."""


class Sites(NamedTuple):
    of_node: Ints
    """(nodes,)"""
    location: Ints
    """(sites,)"""
    letter: Ints
    """(sites,)"""


class Guide(NamedTuple):
    """A layer stands for what is behind the robot. It begins in layer 0 and is done in the last."""

    climb: Ints
    """(layers, sites): the layer after a robot in that layer has come to that site."""
    to_go: Floats
    """(layers, sites)"""


class _Target(NamedTuple):
    sites: frozenset[int]
    mark: int = 0
    """That of its goal, if it stands for one."""


class Guides:
    """For one component. In a round, the first `done` points and the marks `collected` may be behind."""

    def __init__(self, graph: MarkedGraph, goals: list[int], sites: Sites) -> None:
        self._graph, self._goals, self._sites = graph, goals, sites
        self._size = len(sites.location)
        _, first = np.unique(graph.label, return_index=True)
        self._edges = Edges(
            sites.of_node[graph.source[first]], sites.of_node[graph.target[first]], graph.length[first]
        )
        self._backwards = adjacency(self._size, self._edges.target, self._edges.source, self._edges.length)
        self._distance_to = cache(self._search_to)
        self._tour = cache(self._short_tour)
        self._itinerary = lru_cache(maxsize=256)(self._find_itinerary)

    def any_order(self, points: tuple[int, ...], done: int = 0, collected: int = 0) -> Guide | None:
        """As Held and Karp solve a tour: a layer for each leg and each set of targets passed.

        It takes as many targets as fit. With under half of them, the bound is too weak to be worth a search.
        """
        *on_the_way, last = points[done:]
        edges, legs = self._edges, len(on_the_way) + 1
        most_sets = MOST_EDGES // (legs * len(edges.source))
        most_targets = max(most_sets.bit_length() - 1, 0)
        targets = [each for each in self._targets(points) if not _is_behind(each, done, collected)]
        if len(targets) > 2 * most_targets:
            return None
        targets = targets[:most_targets]

        # Layer `leg * sets + set`, where a set has a bit for each target.
        met = np.zeros(self._size, np.int64)  # (sites,)
        for position, target in enumerate(targets):
            met[list(target.sites)] |= 1 << position
        next_set = np.arange(1 << len(targets))[:, None] | met  # (sets, sites)
        at_points = [self._sites.location == point for point in on_the_way]
        next_leg = _in_order(at_points, self._size)  # (legs, sites)
        climb = (next_leg[:, None] * len(next_set) + next_set).reshape(-1, self._size)  # (layers, sites)

        # Search backwards from the last point in the last layer, over the nodes `layer * sites + site`.
        first_nodes = np.arange(len(climb))[:, None] * self._size  # (layers, 1)
        before = first_nodes + edges.source  # (layers, edges)
        after = climb[:, edges.target] * self._size + edges.target  # (layers, edges)
        backwards = adjacency(climb.size, after.ravel(), before.ravel(), np.tile(edges.length, len(climb)))
        ends = first_nodes[-1] + np.flatnonzero(self._sites.location == last)
        to_go = dijkstra(backwards, indices=ends, min_only=True)
        return Guide(climb, to_go.reshape(climb.shape))

    def one_order(self, points: tuple[int, ...], done: int = 0, collected: int = 0) -> Guide:
        """A layer for each target and point, in the order of a short tour."""
        stops, passed = [], 0
        for stop, is_point in self._itinerary(points):
            passed += is_point
            is_behind = passed <= done if is_point else _is_behind(stop, done, collected)
            if not is_behind:
                stops.append(np.isin(np.arange(self._size), list(stop.sites)))
        to_go = [np.zeros(self._size)]  # From the last layer back: the way to a stop, and on from there.
        for sites in map(np.flatnonzero, reversed(stops)):
            matrix = with_entries(self._backwards, [(sites, to_go[-1][sites])])
            to_go.append(dijkstra(matrix, indices=[self._size], min_only=True)[:-1])
        return Guide(_in_order(stops[:-1], self._size), np.array(to_go[:0:-1]))

    def _targets(self, points: tuple[int, ...]) -> list[_Target]:
        found = [*self._goal_targets]
        for target, extents in self._without_each_letter:
            if not any(extent.issuperset(points) for extent in extents):
                found.append(target)
        return _smallest(found)

    @cached_property
    def distinct_goals(self) -> int:
        return len(_smallest(self._goal_targets))

    @cached_property
    def _goal_targets(self) -> list[_Target]:
        site = self._sites.of_node[self._graph.target]
        return [_Target(_as_set(site[self._graph.marks & goal != 0]), goal) for goal in self._goals]

    @cached_property
    def _without_each_letter(self) -> list[tuple[_Target, list[frozenset[int]]]]:
        """The sites with a letter, and the locations of each part in which laps can do without it."""
        graph, sites, found = self._graph, self._sites, []
        goals = {target.sites for target in self._goal_targets}
        read = sites.letter[sites.of_node[graph.target]]
        for letter in np.unique(read).tolist():
            if (own := _as_set(np.flatnonzero(sites.letter == letter))) not in goals:
                parts = graph.with_edges(read != letter).accepting_components(sum(self._goals))
                found.append((_Target(own), [_as_set(sites.location[sites.of_node[part]]) for part in parts]))
        return found

    def _find_itinerary(self, points: tuple[int, ...]) -> list[tuple[_Target, bool]]:
        """Put the points into the targets' tour, and shorten it. Each stop says whether it is a point."""
        tour = self._tour(tuple(self._targets(points)))
        at_points = [_Target(_as_set(np.flatnonzero(self._sites.location == point))) for point in points]
        stops = [at_points[-1], *at_points[:-1], *tour]
        distance, count = self._distances(stops), len(points)

        def keeps_order(order: list[int]) -> bool:
            return [stop for stop in order if stop < count] == list(range(count))

        targets = list(range(count, len(stops)))
        begun = (_with_points(distance, each, count) for each in (targets, targets[::-1]))
        orders = (shorten(distance, each, keeps_order, KICKS_FOR_POINTS) for each in begun)
        best = min(orders, key=lambda order: tour_length(distance, order))
        return [(stops[stop], stop < count) for stop in (*best[1:], 0)]

    def _short_tour(self, targets: tuple[_Target, ...]) -> list[_Target]:
        distance = self._distances(targets)
        return [targets[stop] for stop in shorten(distance, nearest_first(distance))]

    def _distances(self, stops: Sequence[_Target]) -> Floats:
        """(stops, stops): between the nearest sites of each two."""
        to_each = np.array([self._distance_to(stop.sites) for stop in stops])
        return np.array([to_each[:, list(stop.sites)].min(axis=1) for stop in stops])

    def _search_to(self, sites: frozenset[int]) -> Floats:
        return dijkstra(self._backwards, indices=sorted(sites), min_only=True)


def _smallest(targets: list[_Target]) -> list[_Target]:
    """The smallest first, and none that holds another."""
    kept: list[_Target] = []
    for target in sorted(targets, key=lambda each: len(each.sites)):
        if not any(other.sites <= target.sites for other in kept):
            kept.append(target)
    return kept


def _is_behind(target: _Target, done: int, collected: int) -> bool:
    """A plan records marks and not letters, so in the middle of a round no letter is asked for."""
    if target.mark:
        return bool(target.mark & collected)
    return bool(done or collected)


def _as_set(numbers: Ints) -> frozenset[int]:
    return frozenset(np.unique(numbers).tolist())


def _in_order(stops: Sequence[Mask], size: int) -> Ints:
    """(stops + 1, sites): layer n waits for stop n. One site may pass several."""
    climb = np.full((len(stops) + 1, size), len(stops))
    for layer in reversed(range(len(stops))):
        climb[layer] = np.where(stops[layer], climb[layer + 1], layer)
    return climb


def _with_points(distance: Floats, tour: list[int], count: int) -> list[int]:
    """Put the stops below `count` into a tour, in order, each where it adds least. The tour begins at 0."""

    def cheapest_gap(stop: int, order: list[int], after: int) -> int:
        here, there = order[after:], [*order[after + 1 :], order[0]]
        added = distance[here, stop] + distance[stop, there] - distance[here, there]
        return after + 1 + int(added.argmin())

    gap = cheapest_gap(0, tour, 0)
    order, position = [0, *tour[gap:], *tour[:gap]], 0
    for stop in range(1, count):
        position = cheapest_gap(stop, order, position)
        order.insert(position, stop)
    return order
