"""What is left of a robot's component while some edges are blocked.

A robot never leaves the way to its component, so whatever it does on a detour, its task and all its points
are within reach again once the edges open.
"""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import dijkstra

from robot_agent.planning.component import Component
from robot_agent.planning.product import Product


class Detours:
    """`components` are the parts of `home` in which the task can be done without the `blocked` edges."""

    def __init__(
        self, product: Product, home: Component, places: Collection[int], blocked: Collection[tuple[int, int]]
    ) -> None:
        graph, size = product.graph, product.graph.size
        edges = graph.source // product.width * size + graph.target // product.width
        shut = [source * size + target for pair in blocked for source, target in (pair, pair[::-1])]
        self._product = replace(product, graph=graph.with_edges(~np.isin(edges, shut)))
        inner = self._product.graph.induced(home.states)
        self.components = [
            Component(self._product, home.states[nodes], places)
            for nodes in inner.accepting_components((1 << product.mark_count) - 1)
        ]

    def ways_from(self, state: int) -> Iterator[tuple[Component, list[int]]]:
        """Yield each component that can be reached, the nearest first, with the states on the way into it."""
        distance, previous, _ = dijkstra(
            self._product.graph.matrix(), indices=[state], min_only=True, return_predecessors=True
        )
        from_here = replace(self._product, distance=distance, previous=previous.astype(np.int64))
        entries = {
            part: state if state in part else int(part.states[distance[part.states].argmin()])
            for part in self.components
        }
        for part, entry in sorted(entries.items(), key=lambda each: (distance[each[1]], each[1] != state)):
            if np.isfinite(distance[entry]):
                yield part, from_here.way_to(entry)
