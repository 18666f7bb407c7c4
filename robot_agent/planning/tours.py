"""Short round trips through many stops: 2-opt and Or-opt moves, in an iterated local search.

A tour is a list of indices into a matrix of distances, which need not be symmetric. Its first stop stays
first. For a trip that ends elsewhere, let the distances to the first stop be those to the end.
"""

from collections.abc import Callable, Iterator
from random import Random

import numpy as np

from robot_agent.planning.graph import Floats

KICKS = 100
"""How often the search is shaken out of a local optimum."""
LONGEST_MOVED = 3
"""Stops in a row that Or-opt moves elsewhere."""
MOST_TRIED = 200
"""Of the moves that would shorten a tour, until one is allowed."""

Allowed = Callable[[list[int]], bool]


def tour_length(distance: Floats, tour: list[int]) -> float:
    return float(distance[tour, [*tour[1:], tour[0]]].sum())


def nearest_first(distance: Floats) -> list[int]:
    tour, left = [0], list(range(1, len(distance)))
    while left:
        tour.append(left.pop(int(distance[tour[-1], left].argmin())))
    return tour


def shorten(
    distance: Floats, tour: list[int], allowed: Allowed | None = None, kicks: int = KICKS
) -> list[int]:
    """Return a tour that is no longer, and `allowed` if this one is. It depends on the arguments alone.

    >>> on_a_line = np.abs(np.arange(5.0) - np.arange(5.0)[:, None])
    >>> tour_length(on_a_line, shorten(on_a_line, [0, 3, 1, 4, 2]))
    8.0
    """
    finite = np.isfinite(distance)
    distance = np.where(finite, distance, (1 + distance[finite].max(initial=0)) * len(tour))
    allowed, random = allowed or (lambda _: True), Random(0)
    best = _descend(distance, tour, allowed)
    for _ in range(kicks if len(tour) > 4 else 0):
        a, b, c = sorted(random.sample(range(1, len(tour) + 1), 3))
        if allowed(kicked := best[:a] + best[b:c] + best[a:b] + best[c:]):  # A double bridge.
            rival = _descend(distance, kicked, allowed)
            if tour_length(distance, rival) < tour_length(distance, best):
                best = rival
    return best


def _descend(distance: Floats, tour: list[int], allowed: Allowed) -> list[int]:
    while shorter := next(filter(allowed, _shorter_tours(distance, tour)), None):
        tour = shorter
    return tour


def _shorter_tours(distance: Floats, tour: list[int]) -> Iterator[list[int]]:
    """Yield the tours that are one move away and shorter, the shortest first."""
    change = _changes(distance[np.ix_([*tour, tour[0]], [*tour, tour[0]])])
    better = np.flatnonzero(change < -1e-9 * tour_length(distance, tour))
    for move in better[np.argsort(change.flat[better], kind="stable")][:MOST_TRIED].tolist():
        kind, first, other = (int(each) for each in np.unravel_index(move, change.shape))
        if kind == 0:
            yield tour[:first] + tour[first : other + 1][::-1] + tour[other + 1 :]
            continue
        count, is_turned = divmod(kind + 1, 2)
        moved, rest = tour[first : first + count], tour[:first] + tour[first + count :]
        gap = other + 1 if other < first else other + 1 - count
        yield rest[:gap] + (moved[::-1] if is_turned else moved) + rest[gap:]


def _changes(apart: Floats) -> Floats:
    """(kinds, stops, stops): what each move adds to a tour. `apart` is in its order, with the return.

    Kind 0 at [i, j] reverses the stops from i to j. Kind 2n - 1 moves n stops, from i on, to after stop j.
    Kind 2n does so and reverses them.
    """
    count = len(apart) - 1
    onward, back = np.diagonal(apart, 1), np.diagonal(apart, -1)  # (stops,): to the next stop, and from it.
    turned = np.append(0, np.cumsum(back - onward))  # What it adds to drive the tour backwards up to a stop.
    change = np.zeros((1 + 2 * LONGEST_MOVED, count, count))
    i, j = np.arange(1, count)[:, None], np.arange(count)  # They broadcast to (stops - 1, stops).

    new_edges = apart[: count - 1, :count] + apart[1:count, 1:]  # From i - 1 to j, and from i to j + 1.
    rejoined = new_edges - onward[i - 1] - onward
    change[0, 1:] = np.where(i < j, rejoined + turned[j] - turned[i], 0)

    for moved in range(1, min(LONGEST_MOVED, count - 2) + 1):
        first = i[: count - moved]
        last = first + moved - 1
        taken_out = apart[first - 1, last + 1] - onward[first - 1] - onward[last] - onward
        elsewhere = (j < first - 1) | (j > last)
        forwards = apart[j, first] + apart[last, j + 1]
        backwards = apart[j, last] + apart[first, j + 1] + turned[last] - turned[first]
        change[2 * moved - 1, first[:, 0]] = np.where(elsewhere, taken_out + forwards, 0)
        change[2 * moved, first[:, 0]] = np.where(elsewhere, taken_out + backwards, 0)
    return change
