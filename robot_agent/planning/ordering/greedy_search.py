"""Some lasso that satisfies every clause of a task, by greedy best-first search."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from heapq import heappop, heappush
from itertools import chain, combinations, count
from typing import NamedTuple

import numpy as np

from robot_agent.planning.ordering.lasso import Checker, Lasso, words_of
from robot_agent.planning.ordering.monitors import BEGINNING, Monitor, Status, without_marks

MOST_ROUNDS = 6
"""Of collecting every mark, until one can be repeated."""
SET_UP_STEPS = 500
"""Charged to the budget for each try, however soon it fails."""


class _Label(NamedTuple):
    """A beginning of a round. The least is the most promising."""

    to_go: float
    driven: float
    serial: int
    stops: list[int]
    statuses: tuple[Status, ...]
    missing: frozenset[int]
    """Of the required sites."""
    untried: Iterator[int]
    """The sites that could come next."""


class NoLassoError(Exception):
    """`clause` is the position of the one that was furthest from being satisfied."""

    def __init__(self, clause: int) -> None:
        super().__init__(clause)
        self.clause = clause


def first_lasso(checker: Checker) -> Lasso:
    """The shortest rounds may not be repeatable, as where a clause counts steps. Longer ones are then tried.

    Those have to stop at one or two more sites, for as long as the budget lasts.
    """
    try:
        return _repeatable_round(checker, checker.required)
    except NoLassoError:
        sites = list(checker.sites.nearest_to(checker.sites.start))
        for more in chain(combinations(sites, 1), combinations(sites, 2)):
            if checker.budget <= 0:
                break
            with suppress(NoLassoError):
                return _repeatable_round(checker, checker.required.union(more))
        raise


def _repeatable_round(checker: Checker, to_stop_at: frozenset[int]) -> Lasso:
    """Drive round after round, until one can be repeated.

    A round may end with a response still owed. It then goes on until that clause has its marks again.
    """
    sites, monitors = checker.sites, checker.monitors
    checker.budget -= SET_UP_STEPS
    driven, first_word = [sites.start], (sites.letters[sites.start],)
    statuses = [monitor.after(BEGINNING, first_word) for monitor in monitors]
    broken = [0]
    for _ in range(MOST_ROUNDS):
        round_begins, required, tried = len(driven), to_stop_at, []
        statuses = list(map(without_marks, statuses))
        while True:
            stops, statuses = _collect_marks(checker, driven[-1], statuses, required)
            driven, required = driven + stops, frozenset()
            lasso = Lasso(prefix=driven, lap=driven[round_begins:])
            if not checker.can_drive(lasso):
                break
            broken = list(checker.broken_by(lasso))
            if not broken:
                return lasso
            if broken in tried:
                break
            tried.append(broken)
            _, lap = words_of(lasso, sites)
            for position in broken:
                statuses[position] = monitors[position].once_settled(statuses[position], lap)
    raise NoLassoError(broken[0])


def _collect_marks(
    checker: Checker, origin: int, statuses: Sequence[Status], required: frozenset[int]
) -> tuple[list[int], list[Status]]:
    """Return stops that collect every mark. It goes on from where least is left, the nearest first."""
    sites, monitors, serial = checker.sites, checker.monitors, count()
    best = _Label(np.inf, 0.0, next(serial), [origin], tuple(statuses), required, sites.nearest_to(origin))
    queue, seen = [best], set()
    while queue and checker.budget > 0:
        label = queue[0]
        if label.to_go == 0:
            return label.stops[1:], list(label.statuses)
        best, here = min(best, label), label.stops[-1]
        site = next(label.untried, None)
        if site is None:
            heappop(queue)
            continue

        checker.budget -= 3 * len(monitors)  # Each status is stepped, compared and estimated.
        word = sites.word(here, site)
        after = tuple(each.after(status, word) for each, status in zip(monitors, label.statuses, strict=True))
        missing = label.missing - {site}
        if not all(after) or (site, after, missing) in seen:
            continue
        seen.add((site, after, missing))
        to_go = sum(_to_go(monitors, after)) + len(missing)
        driven = label.driven + sites.distance.item(here, site)
        stops = [*label.stops, site]
        heappush(queue, _Label(to_go, driven, next(serial), stops, after, missing, sites.nearest_to(site)))
    raise NoLassoError(int(np.argmax(_to_go(monitors, best.statuses))))


def _to_go(monitors: Sequence[Monitor], statuses: Sequence[Status]) -> list[float]:
    return [monitor.letters_to_go(status) for monitor, status in zip(monitors, statuses, strict=True)]
