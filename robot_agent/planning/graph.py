"""A directed graph whose edges carry a length and acceptance marks, held as numpy arrays."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]


def adjacency(size: int, source: Ints, target: Ints, length: Floats) -> "csr_array[np.float64]":
    """Build the matrix that `scipy.sparse.csgraph` searches. Parallel edges must be equally long.

    The usual constructors add up parallel edges and may drop those of length zero, so the rows are
    laid out here.
    """
    keys, first = np.unique(source * size + target, return_index=True)
    rows = np.searchsorted(keys, np.arange(size + 1) * size)
    return csr_array((length[first], (keys % size).astype(np.int32), rows.astype(np.int32)), (size, size))


@dataclass(frozen=True)
class MarkedGraph:
    """Nodes are 0 to `size` - 1. Edge i leads from `source[i]` to `target[i]`; `marks[i]` is a bit set."""

    size: int
    source: Ints
    target: Ints
    length: Floats
    marks: Ints

    def matrix(self) -> "csr_array[np.float64]":
        return adjacency(self.size, self.source, self.target, self.length)

    def with_edges(self, keep: NDArray[np.bool_]) -> Self:
        return type(self)(
            self.size, self.source[keep], self.target[keep], self.length[keep], self.marks[keep]
        )

    def induced(self, nodes: Ints) -> Self:
        """Return the graph on `nodes` alone, in which node i stands for `nodes[i]`."""
        number = np.full(self.size, -1)
        number[nodes] = np.arange(len(nodes))
        kept = self.with_edges((number[self.source] >= 0) & (number[self.target] >= 0))
        return type(self)(len(nodes), number[kept.source], number[kept.target], kept.length, kept.marks)

    def accepting_components(self, wanted: int) -> list[Ints]:
        """Return the strongly connected components in which a cycle can collect the marks `wanted`."""
        count, label = connected_components(self.matrix(), connection="strong")
        inner = label[self.source] == label[self.target]
        collected = np.zeros(count, dtype=np.int64)
        np.bitwise_or.at(collected, label[self.source[inner]], self.marks[inner])
        found = [np.flatnonzero(label == each) for each in np.flatnonzero(collected & wanted == wanted)]
        return sorted(found, key=lambda nodes: int(nodes[0]))

    def essential_marks(self, count: int) -> list[int]:
        """Return marks, as bits, such that a cycle which collects these collects all `count` of them.

        A response such as G(a -> F b) brings a mark that nearly every edge carries and that the other
        goals often imply. Each mark dropped halves the search.
        """
        bits = [1 << mark for mark in range(count)]
        for bit in sorted(bits, key=lambda bit: -np.count_nonzero(self.marks & bit)):
            others = sum(bits) - bit
            if others and not self.with_edges(self.marks & bit == 0).accepting_components(others):
                bits.remove(bit)
        return bits
