"""How a search keeps count of the recurring goals that a lap has met.

The search runs on copies of the product, called layers, and climbs to a higher one on an edge that carries
a mark. With one layer per set of marks the lap is the shortest there is, but layers double with each goal.
With the goals in a fixed cyclic order there are two layers per goal, and the lap is the shortest in that
order.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.sparse.csgraph import dijkstra

from robot_agent.planning.graph import Floats, Ints, MarkedGraph


@dataclass(frozen=True)
class GoalLayers:
    """Tables over layers.

    A leg from layer a to layer b is as long as the way from layer `origin[a]` to layer `gain[a, b]`,
    which lets many layers share one search.
    """

    climb: Ints
    """`climb[layer, kind]` is the layer after an edge with that kind of marks."""
    forget: Ints
    """Pairs (higher, lower) of layers: a leg that collects more than was asked of it will do."""
    origin: Ints
    gain: Ints
    first: Ints
    last: Ints
    """A lap that leads from layer `first[i]` to layer `last[i]`, for any i, has met every goal."""

    @property
    def layers(self) -> int:
        return len(self.origin)


def any_order(goals: list[int], kinds: Ints) -> GoalLayers:
    """Layer n stands for the set of goals whose positions are the bits of n."""
    layer = np.arange(1 << len(goals))
    met = sum((kinds & goal != 0) << position for position, goal in enumerate(goals))
    forget = [(n, n ^ 1 << bit) for n in range(len(layer)) for bit in range(len(goals)) if n >> bit & 1]
    return GoalLayers(
        climb=layer[:, None] | met,
        forget=np.array(forget),
        origin=np.zeros_like(layer),
        gain=layer & ~layer[:, None],
        first=layer[:1],
        last=layer[-1:],
    )


def fixed_order(goals: list[int], kinds: Ints) -> GoalLayers:
    """Layer n waits for goal n modulo their number. Two turns' worth lets a lap begin with any goal."""
    count = len(goals)
    layer = np.arange(2 * count)
    awaited = np.array([*goals, *goals[:-1], 0])
    climb = np.tile(layer[:, None], len(kinds))
    for _ in goals:
        climb += awaited[climb] & kinds != 0
    turn = (layer // count * count)[:, None]
    return GoalLayers(
        climb=climb,
        forget=np.column_stack([layer[1:], layer[:-1]]),
        origin=layer % count,
        gain=np.maximum(layer - turn, 0),
        first=layer[:count],
        last=layer[count:],
    )


def short_tour(graph: MarkedGraph, goals: list[int]) -> list[int]:
    """Order the goals for a short round trip: 2-opt on the best of all nearest-neighbour tours."""
    matrix = graph.matrix()
    places = [np.unique(graph.target[graph.marks & goal != 0]) for goal in goals]
    reach = (dijkstra(matrix, indices=here, min_only=True) for here in places)
    apart: Floats = np.array([[distance[there].min() for there in places] for distance in reach])

    def length(tour: list[int]) -> float:
        return float(apart[tour, np.roll(tour, -1)].sum())

    def nearest_first(start: int) -> list[int]:
        tour = [start]
        while left := [goal for goal in range(len(goals)) if goal not in tour]:
            tour.append(left[int(apart[tour[-1], left].argmin())])
        return tour

    tour = min(map(nearest_first, range(len(goals))), key=length)
    while True:
        cuts = combinations(range(len(tour) + 1), 2)
        best = min((tour[:i] + tour[i:j][::-1] + tour[j:] for i, j in cuts), key=length)
        if length(best) >= length(tour):
            return [goals[position] for position in tour]
        tour = best
