"""The place graph: a map cut down to its places, and the shortest ways between them through the background.

The map is searched once from each place, by Dijkstra's algorithm. A search ends at each named place that it
meets, so the way that it finds reads nothing but background. That way is a *shortcut*.

If the task counts up to k steps of background, the search runs on k copies of the map, and moves up one with
each step until it is in the last. Two places then have up to k shortcuts: the shortest with each count.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import dijkstra

from robot_agent.planning.graph import Edges, Floats, Ints, Mask, Matrix, adjacency, nodes_up_to, with_entries
from robot_agent.planning.places.terrain import Terrain

Pairs = Collection[tuple[int, int]]
"""Edges of the map, as (source, target)."""


@dataclass(frozen=True)
class Search:
    """From one location. Both arrays have node `copy * locations + location`."""

    origin: int
    distance: Floats
    previous: NDArray[np.int32]
    """Negative where the way begins, with a step from the origin."""
    locations: int

    def way_to(self, node: int) -> list[int]:
        """The locations after the origin. One comes twice where only the automaton moves."""
        nodes = nodes_up_to(node, self.previous)
        return [node % self.locations for node in nodes]

    def steps_to(self, nodes: Sequence[int]) -> dict[int, int]:
        """Return the number of steps to each of `nodes`, and to every node on the way."""
        steps: dict[int, int] = {}
        for node in nodes:
            new = []
            while node >= 0 and node not in steps:
                new.append(node)
                node = self.previous.item(node)
            known = steps.get(node, 0)
            for count, each in enumerate(reversed(new), start=known + 1):
                steps[each] = count
        return steps

    def crosses(self, blocked: Pairs, ends: Ints) -> bool:
        """Whether the way to any of the nodes `ends` takes a blocked edge."""
        cut_off = self._reached_over(blocked)
        return bool(cut_off) and not self.steps_to(ends.tolist()).keys().isdisjoint(cut_off)

    def avoiding(self, blocked: Pairs, others: Edges) -> "Search":
        """Where one of the `others` is as good as a blocked edge, take it. On a grid, one often is."""
        if not (cut_off := self._reached_over(blocked)):
            return self
        before, after = self.distance[others.source], self.distance[others.target]
        is_as_good = (before < after) & (before + others.length <= after * (1 + 1e-12))
        instead = others.only(is_as_good & np.isin(others.target, cut_off))
        previous = self.previous.copy()
        previous[instead.target] = instead.source
        return replace(self, previous=previous)

    def _reached_over(self, blocked: Pairs) -> list[int]:
        return [
            node
            for source, target in blocked
            for node in range(target, len(self.previous), self.locations)
            if self._location_before(node) == source and np.isfinite(self.distance[node])
        ]

    def _location_before(self, node: int) -> int:
        before: int = self.previous.item(node)
        return self.origin if before < 0 else before % self.locations


@dataclass(frozen=True)
class PlaceGraph:
    """Node i stands for `locations[i]`. All other arrays are (edges,)."""

    locations: Ints
    edges: Edges
    reads: Ints
    """The steps of background before the target, as far as the task counts them."""
    end: Ints
    """For a shortcut, the node at which it ends in the search from its source. -1 for an edge of the map."""
    searches: dict[int, Search]
    """By the node from which each began."""

    def way(self, edge: int) -> list[int]:
        """The locations that an edge passes, with its target."""
        if self.end[edge] < 0:
            return [self.locations.item(self.edges.target[edge])]
        return self.searches[self.edges.source.item(edge)].way_to(self.end.item(edge))

    @cached_property
    def steps(self) -> Ints:
        """How many edges of the map each edge takes."""
        steps = np.ones_like(self.end)
        for source, search in self.searches.items():
            own = np.flatnonzero((self.edges.source == source) & (self.end >= 0))
            ends = self.end[own].tolist()
            counted = search.steps_to(ends)
            steps[own] = [counted[end] for end in ends]
        return steps


class Shortcuts:
    """Keeps the searches of one map. A blocked edge spoils only those whose shortcuts take it."""

    def __init__(self, edges: Edges, terrain: Terrain, places: Ints, may_stay: bool) -> None:
        self._terrain, self._places, self._size = terrain, places, len(terrain.allowed)
        self._edges, self._may_stay = edges, may_stay
        self._unblocked: dict[int, Search] = {}

    def place_graph(self, places: Ints, origin: int, blocked: Pairs = ()) -> PlaceGraph:
        """`places` has all the named ones. Any other `origin` comes last, and no edge leads into it."""
        locations = places if origin in places else np.append(places, origin)
        node_of = np.full(self._size, -1)  # (locations of the map,)
        node_of[locations] = np.arange(len(locations))
        exits = self._edges.only(np.flatnonzero((node_of >= 0)[self._edges.source]))
        exits = exits.only(are_open(exits.source, exits.target, blocked))

        # Each part has the columns source, target, length, reads and end. First, the edges of the map.
        direct = exits.only(self._terrain.named[exits.target] & np.isin(exits.target, places))
        no_reads, no_end = np.zeros_like(direct.source), np.full_like(direct.source, -1)
        parts = [(node_of[direct.source], node_of[direct.target], direct.length, no_reads, no_end)]

        # A shortcut may end at any place in any copy. Both arrays are (copies * places,).
        copies = np.arange(self._terrain.counted)[:, None]
        ends = (copies * self._size + places).ravel()
        reads = (copies + ~self._terrain.background[places]).ravel()
        searches = self._searches(exits.only(self._terrain.background[exits.target]), ends, blocked)
        for location, search in searches.items():
            found = np.isfinite(search.distance[ends])
            end = ends[found]
            source, target = np.full_like(end, node_of[location]), node_of[end % self._size]
            parts.append((source, target, search.distance[end], reads[found], end))

        source, target, length, reads, end = map(np.concatenate, zip(*parts, strict=True))
        by_node = {node_of.item(location): search for location, search in searches.items()}
        return PlaceGraph(locations, Edges(source, target, length), reads, end, by_node)

    def _searches(self, exits: Edges, ends: Ints, blocked: Pairs) -> dict[int, Search]:
        """`exits` lead from the places into the background."""
        sources = np.unique(exits.source).tolist()
        kept = {source: self._unblocked[source] for source in sources if source in self._unblocked}
        others = self._other_ways_in(blocked)
        mended = {source: search.avoiding(blocked, others) for source, search in kept.items()}
        searches = {source: search for source, search in mended.items() if not search.crosses(blocked, ends)}
        if missing := [source for source in sources if source not in searches]:
            searches |= self._search(missing, exits, blocked)
        if not blocked:
            self._unblocked |= {source: searches[source] for source in missing if source in self._places}
        return {source: searches[source] for source in sources}

    def _other_ways_in(self, blocked: Pairs) -> Edges:
        """The open edges that lead to where a blocked one does, between the nodes of a search."""
        if not blocked or not self._terrain.counted:
            return self._edges.only(np.zeros(0, np.int64))
        matrix, is_end = self._background, np.zeros(self._size, np.bool_)
        is_end[[target for _, target in blocked]] = True
        entries = np.flatnonzero(np.tile(is_end, self._terrain.counted)[matrix.indices])
        source = np.searchsorted(matrix.indptr, entries, side="right") - 1  # The row of each entry.
        found = Edges(source, matrix.indices[entries].astype(np.int64), matrix.data[entries])
        return found.only(are_open(found.source % self._size, found.target % self._size, blocked))

    def _search(self, sources: list[int], exits: Edges, blocked: Pairs) -> dict[int, Search]:
        """Each search begins at a node of its own, so that it can come back to the location that it left."""
        size = self._background.shape[0]
        own = (exits.only(exits.source == source) for source in sources)
        matrix = with_entries(self._background, [(each.target, each.length) for each in own])
        for source, target in blocked:
            for row in range(source, size, self._size):
                entries = np.arange(matrix.indptr[row], matrix.indptr[row + 1])
                is_blocked = matrix.indices[entries] % self._size == target
                matrix.data[entries[is_blocked]] = np.inf
        distance, previous = dijkstra(
            matrix, indices=size + np.arange(len(sources)), return_predecessors=True
        )
        previous[previous >= size] = -1
        return {
            source: Search(source, distance[row, :size], previous[row, :size], self._size)
            for row, source in enumerate(sources)
        }

    @cached_property
    def _background(self) -> Matrix:
        """The edges that leave the background's locations, in every copy. All others are infinite."""
        terrain, size, last = self._terrain, self._size, self._terrain.counted - 1
        source, target, length = self._edges
        length = np.where(terrain.background[source] & terrain.allowed[target], length, np.inf)
        if last == 0:  # Copies of a large map's edges would set a robot's peak memory.
            return adjacency(size, source, target, length)
        parts = [Edges(source + last * size, target + last * size, length)]
        for copy in range(last):
            onward = copy + terrain.background[target]
            parts.append(Edges(source + copy * size, target + onward * size, length))
            if self._may_stay:
                here = np.flatnonzero(terrain.background) + copy * size
                parts.append(Edges(here, here + size, np.zeros(len(here))))
        return adjacency(terrain.counted * size, *map(np.concatenate, zip(*parts, strict=True)))


def are_open(source: Ints, target: Ints, blocked: Pairs) -> Mask:
    """For each edge, whether it is not blocked. Its two ends are packed into one number."""
    packed = [here << 32 | there for here, there in blocked]
    return ~np.isin(source << 32 | target, packed)
