"""A *lasso* is a prefix and a lap, as lists of sites. It is judged clause by clause."""

from collections.abc import Iterator, Sequence
from itertools import pairwise, starmap
from typing import NamedTuple

import numpy as np

from robot_agent.planning.ordering.monitors import Monitor, Word
from robot_agent.planning.ordering.sites import Sites

BUDGET = 3_000_000
"""Steps of one clause's monitor, for each stage of the search. That many take about a second."""


class Lasso(NamedTuple):
    prefix: list[int]
    """Sites, from the start on."""
    lap: list[int]
    """The sites after those, again and again."""

    def onto_lap(self) -> list[int]:
        """The sites from the start to the first of the lap."""
        return self.prefix if self.prefix[-1] == self.lap[0] else [*self.prefix, self.lap[0]]

    def closed_lap(self) -> list[int]:
        return [*self.lap, self.lap[0]]


def words_of(lasso: Lasso, sites: Sites) -> tuple[list[Word], list[Word]]:
    """Those of the prefix lead up to the lap's first site, and those of the lap back to it."""
    prefix = [(sites.letters[sites.start],), *starmap(sites.word, pairwise(lasso.onto_lap()))]
    lap = list(starmap(sites.word, pairwise(lasso.closed_lap())))
    return prefix, lap


class Checker:
    """Judges lassos, whose lap has to stop at the `required` sites. It counts its work against `budget`."""

    def __init__(self, sites: Sites, monitors: Sequence[Monitor], required: Sequence[int]) -> None:
        self.sites, self.monitors, self.required = sites, monitors, frozenset(required)
        self.budget = BUDGET

    def length(self, lasso: Lasso) -> float:
        """Of the prefix and one lap."""
        stops = lasso.onto_lap() + lasso.closed_lap()[1:]
        return float(self.sites.distance[stops[:-1], stops[1:]].sum())

    def can_drive(self, lasso: Lasso) -> bool:
        return bool(lasso.lap) and self.required.issubset(lasso.lap) and self.length(lasso) < np.inf

    def is_valid(self, lasso: Lasso) -> bool:
        return self.can_drive(lasso) and next(self.broken_by(lasso), None) is None

    def broken_by(self, lasso: Lasso) -> Iterator[int]:
        """Yield the positions of the clauses that it does not satisfy."""
        prefix, lap = words_of(lasso, self.sites)
        for position, monitor in enumerate(self.monitors):
            self.budget -= len(prefix) + len(lap)
            if not monitor.accepts(prefix, lap):
                yield position
