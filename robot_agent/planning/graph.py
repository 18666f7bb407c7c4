"""Directed graphs held as numpy arrays, and the searches of `scipy.sparse.csgraph` on them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Matrix: TypeAlias = "csr_array[np.float64]"


class Edges(NamedTuple):
    """Edge i leads from `source[i]` to `target[i]`."""

    source: Ints
    target: Ints
    length: Floats

    def only(self, keep: Mask | Ints) -> "Edges":
        return Edges(self.source[keep], self.target[keep], self.length[keep])


class Adjacency:
    """The matrix that scipy searches. Of parallel edges it holds the shortest.

    The usual constructors add up parallel edges and may drop those of length zero, so the rows are laid
    out here.
    """

    def __init__(self, size: int, source: Ints, target: Ints, length: Floats) -> None:
        keys = source * size + target
        order = keys.argsort(kind="stable")
        is_first = _begins_a_run(keys[order])
        self._edges = order if is_first.all() else _shortest_of_each(order, is_first, length)
        self._keys, self._size = keys[self._edges], size
        rows = np.bincount(source[self._edges] + 1, minlength=size + 1).cumsum(dtype=np.int32)
        columns = target[self._edges].astype(np.int32)
        self.matrix: Matrix = csr_array((length[self._edges], columns, rows), (size, size))

    def edges_between(self, source: Ints, target: Ints) -> Ints:
        """Return the number of the edge that the matrix holds for each pair."""
        return self._edges[self._keys.searchsorted(source * self._size + target)]


def _begins_a_run(values: Ints) -> Mask:
    """Whether each value differs from the one before."""
    begins = np.ones(len(values), np.bool_)
    begins[1:] = values[1:] != values[:-1]
    return begins


def _shortest_of_each(order: Ints, is_first: Mask, length: Floats) -> Ints:
    """`order` lists the edges in groups, and `is_first` says where each group begins."""
    group, lengths = is_first.cumsum() - 1, length[order]
    shortest = np.minimum.reduceat(lengths, is_first.nonzero()[0])
    is_candidate = lengths == shortest[group]
    edges: Ints = order[is_candidate][_begins_a_run(group[is_candidate])]
    return edges


def adjacency(size: int, source: Ints, target: Ints, length: Floats) -> Matrix:
    return Adjacency(size, source, target, length).matrix


def with_entries(matrix: Matrix, entries: Sequence[tuple[Ints, Floats]]) -> Matrix:
    """Add a node for each entry, with edges of the given lengths to the given nodes, and none into it."""
    targets, lengths = zip(*entries, strict=True)
    rows = np.append(matrix.indptr, matrix.indptr[-1] + np.cumsum([len(each) for each in targets]))
    columns = np.concatenate([matrix.indices, *targets], dtype=np.int32)
    size = len(rows) - 1
    return csr_array((np.concatenate([matrix.data, *lengths]), columns, rows.astype(np.int32)), (size, size))


def strong_parts(matrix: Matrix) -> Ints:
    """Number the nodes, alike for those of one strongly connected component."""
    return connected_components(matrix, connection="strong")[1].astype(np.int64)


def matching_pairs(left: Ints, right: Ints) -> tuple[Ints, Ints]:
    """Return every pair of indices (i, j) with `left[i] == right[j]`, in order of i.

    >>> [each.tolist() for each in matching_pairs(np.array([7, 8, 9]), np.array([9, 7, 9]))]
    [[0, 2, 2], [1, 0, 2]]
    """
    order = right.argsort(kind="stable")
    in_order = right[order]
    first = in_order.searchsorted(left)
    counts = in_order.searchsorted(left, side="right") - first
    pairs_before = counts.cumsum() - counts
    positions = np.arange(counts.sum()) + (first - pairs_before).repeat(counts)
    return np.arange(len(left)).repeat(counts), order[positions]


def nodes_up_to(node: int, previous: NDArray[np.int32]) -> list[int]:
    """Return the way to `node` in a search's tree, with both its ends. `previous` is negative at a root."""
    nodes = [node]
    while (before := previous.item(nodes[-1])) >= 0:
        nodes.append(before)
    return nodes[::-1]


class Tree:
    """The shortest ways from the nearest of `origins` to every node: Dijkstra's algorithm."""

    def __init__(self, graph: Adjacency, origins: Sequence[int] | Ints) -> None:
        self._graph = graph
        found = dijkstra(graph.matrix, indices=origins, min_only=True, return_predecessors=True)
        self.distance: Floats = found[0]
        """Infinite where there is no way."""
        self.previous: NDArray[np.int32] = found[1]
        """The node before each; negative at an origin, and where there is no way."""

    def way_to(self, node: int) -> list[int]:
        """Return the edges that lead there."""
        nodes = nodes_up_to(node, self.previous)
        way = np.array(nodes)
        edges: list[int] = self._graph.edges_between(way[:-1], way[1:]).tolist()
        return edges


@dataclass(frozen=True)
class MarkedGraph:
    """Nodes are 0 to `size` - 1. Edge i leads from `source[i]` to `target[i]`; `marks[i]` is a bit set."""

    size: int
    source: Ints
    target: Ints
    length: Floats
    marks: Ints
    label: Ints
    """Says what each edge stands for, and stays with it in a subgraph."""

    @cached_property
    def adjacency(self) -> Adjacency:
        return Adjacency(self.size, self.source, self.target, self.length)

    def with_edges(self, keep: Mask) -> Self:
        return type(self)(self.size, *(column[keep] for column in self._columns))

    def joined(self, other: Self) -> Self:
        """This graph's edges, and then those of the other."""
        return type(self)(max(self.size, other.size), *map(np.append, self._columns, other._columns))

    @property
    def _columns(self) -> list[NDArray[Any]]:
        return [self.source, self.target, self.length, self.marks, self.label]

    def accepting_components(self, wanted: int) -> list[Ints]:
        """Return the strongly connected components in which a cycle can collect the marks `wanted`."""
        part, collected = self._parts_and_marks()
        inner = part[self.source] == part[self.target]
        has_cycle = np.bincount(part[self.source[inner]], minlength=self.size) > 0
        accepting = np.flatnonzero(has_cycle & (collected & wanted == wanted))
        found = [np.flatnonzero(part == each) for each in accepting]
        return sorted(found, key=lambda nodes: int(nodes[0]))

    def accepts(self, wanted: int) -> bool:
        """Whether some cycle collects the marks `wanted`."""
        _, collected = self._parts_and_marks()
        return bool((collected & wanted == wanted).any())

    def _parts_and_marks(self) -> tuple[Ints, Ints]:
        """Each node's strongly connected component, and the marks inside each of those."""
        part = strong_parts(self.adjacency.matrix)
        of_edge = part[self.source]
        inner = of_edge == part[self.target]
        collected = np.zeros(self.size, dtype=np.int64)
        np.bitwise_or.at(collected, of_edge[inner], self.marks[inner])
        return part, collected

    def essential_marks(self, count: int) -> list[int]:
        """Return marks, as bits, such that a cycle which collects these collects all `count` of them.

        A response such as G(a -> F b) brings a mark that nearly every edge carries and that the other
        goals often imply. Each mark dropped halves the search.
        """
        bits = [1 << mark for mark in range(count)]
        for bit in sorted(bits, key=lambda bit: -np.count_nonzero(self.marks & bit)):
            others = sum(bits) - bit
            if others and not self.with_edges(self.marks & bit == 0).accepts(others):
                bits.remove(bit)
        return bits
