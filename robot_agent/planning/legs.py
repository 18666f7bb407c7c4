"""Shortest legs between the few states at which a robot may stop, for every share of its goals.

One search from a stop gives its legs to all the others, and is kept. After that, laps are put together
from small tables and the product is not searched again.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import dijkstra

from robot_agent.errors import InputError
from robot_agent.planning.goal_layers import any_order, fixed_order, short_tour
from robot_agent.planning.graph import Floats, Ints, MarkedGraph, adjacency

EXACT_GOALS = 10
EXACT_EDGES = 8_000_000
"""Past either budget, goals are met in a fixed order. Up to two goals, that would save nothing."""
MAX_SEARCH_WORK = 500_000_000
"""Edges scanned by all the searches of one robot, which take up to about a minute."""
MAX_LAP_WORK = 50_000_000
"""Additions for one leg of one lap."""
WALKED_AT_ONCE = 2_000_000
"""Nodes, over all the searches that are copied into one array."""


def can_be_exact(edges: int, goals: int, stops: int, crowd: int) -> bool:
    """Choose how to count goals, or refuse a search that would not end. `crowd`: most stops at a location."""

    def fits(layers: int, origins: int) -> bool:
        search, lap = stops * origins * layers * edges, crowd * origins * (crowd * layers) ** 2
        return search <= MAX_SEARCH_WORK and lap <= MAX_LAP_WORK

    within_budget = goals <= 2 or (goals <= EXACT_GOALS and edges << goals <= EXACT_EDGES)
    if within_budget and fits(layers=1 << goals, origins=1):
        return True
    if fits(layers=2 * goals, origins=goals):
        return False
    raise InputError(
        f"the task is too large to plan on this map, with {goals} recurring goals and up to {crowd} "
        "automaton states at a location; write G F b for G (a -> F b) where a recurs anyway, "
        "or use fewer points or a coarser map"
    )


@dataclass(frozen=True)
class _Search:
    length: Floats
    """Indexed by stop and layer."""
    previous: NDArray[np.int32]


class Legs:
    """The legs in `graph` from any node, `here`, to the `stops`. A stop, `there`, is an index into those."""

    def __init__(self, graph: MarkedGraph, goals: list[int], stops: Ints, exact: bool) -> None:
        kinds, kind = np.unique(graph.marks, return_inverse=True)
        self.layering = any_order(goals, kinds) if exact else fixed_order(short_tour(graph, goals), kinds)
        self._size = graph.size
        floors = np.arange(self.layering.layers)[:, None] * graph.size
        self._nodes: Ints = (floors + stops).T
        higher, lower = (self._nodes[:, layers].ravel() for layers in self.layering.forget.T)
        self._matrix = adjacency(
            graph.size * self.layering.layers,
            np.append(floors + graph.source, higher),
            np.append(self.layering.climb[:, kind] * graph.size + graph.target, lower),
            np.append(np.tile(graph.length, self.layering.layers), np.zeros(len(lower))),
        )
        self._searches: dict[tuple[int, int], _Search] = {}

    def table(self, here: list[int], there: list[int]) -> Floats:
        """The legs' lengths: a row per node `here` and layer, and a column per stop `there` and layer."""
        origin, gain = self.layering.origin, self.layering.gain
        known = np.array(
            [[self._search(node, layer).length[there] for layer in self._origins] for node in here]
        )
        table: Floats = known[:, origin[:, None], :, gain].transpose(2, 0, 3, 1)
        return table.reshape(len(here) * len(origin), -1)

    def path(self, here: int, from_layer: int, there: int, to_layer: int) -> list[int]:
        """Return the nodes of one leg, with both its ends."""
        previous = self._search(here, int(self.layering.origin[from_layer])).previous
        nodes = [int(self._nodes[there, self.layering.gain[from_layer, to_layer]])]
        while previous[nodes[-1]] >= 0:
            nodes.append(int(previous[nodes[-1]]))
        # An edge to a lower layer only forgets goals. It is no step, and must not pass for a repeated action.
        steps = (node for node, before in pairwise(nodes) if node // self._size >= before // self._size)
        return [node % self._size for node in reversed([*steps, nodes[-1]])]

    def longest(self, here: list[int]) -> tuple[float, int]:
        """Return the greatest length, and the greatest number of steps, of any leg from the nodes `here`."""
        searches = [self._search(node, layer) for node in here for layer in self._origins]
        lengths = np.array([search.length for search in searches])
        batch = max(WALKED_AT_ONCE // self._matrix.shape[0], 1)
        steps = (
            self._most_steps(searches[first : first + batch]) for first in range(0, len(searches), batch)
        )
        return float(lengths[np.isfinite(lengths)].max()), max(steps)

    def _most_steps(self, searches: list[_Search]) -> int:
        """Walk back from every stop of every search at once, until the last has reached its origin."""
        previous = np.concatenate([search.previous for search in searches])
        offsets = np.repeat(np.arange(len(searches)) * self._matrix.shape[0], self._nodes.size)
        nodes, taken, most = np.tile(self._nodes.ravel(), len(searches)), np.zeros_like(offsets), 0
        while (going := (before := previous[offsets + nodes]) >= 0).any():
            taken = (taken + ((before - nodes) % self._size != 0))[going]
            nodes, offsets, most = before[going], offsets[going], max(most, int(taken.max()))
        return most

    @property
    def _origins(self) -> range:
        return range(int(self.layering.origin.max()) + 1)

    def _search(self, node: int, layer: int) -> _Search:
        if (node, layer) not in self._searches:
            start = layer * self._size + node
            length, previous, _ = dijkstra(
                self._matrix, indices=[start], min_only=True, return_predecessors=True
            )
            self._searches[node, layer] = _Search(length[self._nodes], previous)
        return self._searches[node, layer]
