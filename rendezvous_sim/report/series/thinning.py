"""Keep the page of a long run or a large fleet small enough to open.

Around the moments that matter most every row is kept. Elsewhere time is cut into steps, and each series keeps
the last row of each step, so that what the page shows is right at the end of every step.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Row = TypeVar("Row", bound=tuple[Any, ...])
Item = TypeVar("Item")
Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Sieve:
    step: float = 0
    """Seconds; 0 lets everything through."""
    whole: tuple[tuple[float, float], ...] = ()
    """The spans of time in which nothing is left out."""

    def __call__(self, rows: Sequence[Row]) -> list[Row]:
        """
        >>> Sieve(step=10, whole=((20, 22),))([(0,), (4,), (9,), (11,), (12,), (20,), (21,), (25,), (27,)])
        [(0,), (9,), (12,), (20,), (21,), (27,)]
        """
        return [rows[index] for index in self.kept(times_of(rows))]

    def kept(self, times: Floats) -> list[int]:
        """The numbers of the rows that pass, given their times."""
        keep = np.ones(len(times), np.bool_)
        if self.step:
            steps = times // self.step
            keep[1:-1] = steps[1:-1] < steps[2:]
        for start, end in self.whole:  # The row before a span tells how things stand at its start.
            first = times.searchsorted(start)
            keep[max(first - 1, 0) : times.searchsorted(end, side="right")] = True
        numbers: list[int] = keep.nonzero()[0].tolist()
        return numbers


def times_of(rows: Sequence[Row]) -> Floats:
    return np.array([row[0] for row in rows], np.float64)


def sieve_for(series: Iterable[Floats], moments: Sequence[float], most: int) -> Sieve:
    """Return a sieve that lets about `most` rows through: half around the `moments`, half in between."""
    columns = [times for times in series if len(times)]
    if sum(map(len, columns)) <= most:
        return Sieve()
    times = np.sort(np.concatenate(columns))
    each = most // (2 * len(moments))
    firsts = (
        min(max(int(np.searchsorted(times, moment)) - each // 2, 0), len(times) - each) for moment in moments
    )
    whole: list[tuple[float, float]] = []
    for first in sorted(firsts):
        start, end = float(times[first]), float(times[first + each - 1])
        whole.append((whole.pop()[0] if whole and start <= whole[-1][1] else start, end))
    step = float(times[-1]) * len(columns) / (most / 2)
    return Sieve(float(f"{step:.2g}"), tuple(whole))


def spread(items: Sequence[Item], most: int) -> list[Item]:
    """Pick at most so many, evenly, with the first and the last.

    >>> spread(range(101), 5)
    [0, 25, 50, 75, 100]
    """
    if len(items) <= most:
        return list(items)
    return [items[number * (len(items) - 1) // (most - 1)] for number in range(most)]
