"""A short prefix and lap that satisfy every clause of a task, found without the task's automaton.

A greedy best-first search finds some such *lasso*. Stops that no clause needs are then dropped, and the rest
are put into a short order.
"""

from collections.abc import Callable, Iterator, Sequence
from heapq import heappop, heappush
from itertools import count, pairwise, starmap
from typing import NamedTuple

import numpy as np

from robot_agent.planning.graph import Floats
from robot_agent.planning.ordering.monitors import BEGINNING, Monitor, Status, Word, without_marks
from robot_agent.planning.ordering.sites import Sites
from robot_agent.planning.tours import shorten

MOST_ROUNDS = 6
"""Of collecting every mark, until one can be repeated."""
BUDGET = 3_000_000
"""Steps of one clause's monitor, for the search and again for the ordering. Each takes about a second."""


class Lasso(NamedTuple):
    prefix: list[int]
    """Sites, from the start on."""
    lap: list[int]
    """The sites after those, again and again."""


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


def words_of(lasso: Lasso, sites: Sites) -> tuple[list[Word], list[Word]]:
    """Those of the prefix lead up to the lap's first site, and those of the lap back to it."""
    prefix, lap = lasso
    onto_lap = prefix if prefix[-1] == lap[0] else [*prefix, lap[0]]
    return (
        [(sites.letters[sites.start],), *starmap(sites.word, pairwise(onto_lap))],
        list(starmap(sites.word, pairwise([*lap, lap[0]]))),
    )


class LassoSearch:
    """The lap has to stop at the `required` sites."""

    def __init__(self, sites: Sites, monitors: Sequence[Monitor], required: Sequence[int]) -> None:
        self._sites, self._monitors, self._required = sites, monitors, frozenset(required)
        self._budget = BUDGET

    def find(self) -> Lasso:
        lasso = self._first_lasso()
        lasso = self._without_needless_stops(lasso)
        lasso = self._with_short_lap(lasso)
        candidates = [self._with_short_prefix(lasso, lambda _: lasso.lap)]
        if len(lasso.lap) == 1 and not self._required:  # It may as well end wherever the prefix does.
            candidates.append(self._with_short_prefix(lasso, lambda site: [site]))
        return min(candidates, key=self._length)

    def _length(self, lasso: Lasso) -> float:
        prefix, lap = lasso
        sites = [*prefix, *lap[prefix[-1] == lap[0] :], lap[0]]
        return float(self._sites.distance[sites[:-1], sites[1:]].sum())

    def _is_valid(self, lasso: Lasso) -> bool:
        if not lasso.lap or not self._required.issubset(lasso.lap) or self._length(lasso) == np.inf:
            return False
        return next(self._broken_by(lasso), None) is None

    def _broken_by(self, lasso: Lasso) -> Iterator[int]:
        """Yield the positions of the clauses that it does not satisfy."""
        prefix, lap = words_of(lasso, self._sites)
        for position, monitor in enumerate(self._monitors):
            self._budget -= len(prefix) + len(lap)
            if not monitor.accepts(prefix, lap):
                yield position

    def _first_lasso(self) -> Lasso:
        """Drive round after round, until one can be repeated.

        A round may end with a response still owed. It then goes on until that clause has its marks again.
        """
        sites, first_word = [self._sites.start], (self._sites.letters[self._sites.start],)
        statuses = [monitor.after(BEGINNING, first_word) for monitor in self._monitors]
        broken = [0]
        for _ in range(MOST_ROUNDS):
            begin, required, tried = len(sites), self._required, []
            statuses = list(map(without_marks, statuses))
            while True:
                stops, statuses = self._collect_marks(sites[-1], statuses, required)
                sites, required = sites + stops, frozenset()
                if self._length(lasso := Lasso(sites, sites[begin:])) == np.inf:
                    break
                if not (broken := list(self._broken_by(lasso))):
                    return lasso
                if broken in tried:
                    break
                tried.append(broken)
                _, lap = words_of(lasso, self._sites)
                for position in broken:
                    statuses[position] = self._monitors[position].once_settled(statuses[position], lap)
        raise NoLassoError(broken[0])

    def _collect_marks(
        self, origin: int, statuses: Sequence[Status], required: frozenset[int]
    ) -> tuple[list[int], list[Status]]:
        """Return stops that collect every mark. It goes on from where least is left, the nearest first."""
        sites, serial = self._sites, count()
        best = _Label(
            np.inf, 0.0, next(serial), [origin], tuple(statuses), required, sites.nearest_to(origin)
        )
        queue, seen = [best], set()
        while queue and self._budget > 0:
            label = queue[0]
            if label.to_go == 0:
                return label.stops[1:], list(label.statuses)
            best, here = min(best, label), label.stops[-1]
            if (site := next(label.untried, None)) is None:
                heappop(queue)
                continue
            after, missing = self._after(label.statuses, sites.word(here, site)), label.missing - {site}
            if all(after) and (site, after, missing) not in seen:
                seen.add((site, after, missing))
                to_go = sum(self._to_go(after)) + len(missing)
                driven, stops = label.driven + sites.distance.item(here, site), [*label.stops, site]
                heappush(
                    queue, _Label(to_go, driven, next(serial), stops, after, missing, sites.nearest_to(site))
                )
        raise NoLassoError(int(np.argmax(self._to_go(best.statuses))))

    def _after(self, statuses: Sequence[Status], word: Word) -> tuple[Status, ...]:
        self._budget -= 3 * len(statuses)  # With what `_collect_marks` then does for each.
        return tuple(
            monitor.after(each, word) for monitor, each in zip(self._monitors, statuses, strict=True)
        )

    def _to_go(self, statuses: Sequence[Status]) -> list[float]:
        return [monitor.letters_to_go(each) for monitor, each in zip(self._monitors, statuses, strict=True)]

    def _without_needless_stops(self, lasso: Lasso) -> Lasso:
        """The lap's go first, since it is driven again and again."""
        lasso = self._either(lasso._replace(lap=lasso.lap[-1:]), lasso)
        before = None
        while lasso != before:
            before = lasso
            for stop in reversed(range(len(lasso.lap))):
                lasso = self._either(lasso._replace(lap=lasso.lap[:stop] + lasso.lap[stop + 1 :]), lasso)
            lasso = self._either(lasso._replace(prefix=lasso.prefix[:1]), lasso)
            for stop in reversed(range(1, len(lasso.prefix))):
                lasso = self._either(
                    lasso._replace(prefix=lasso.prefix[:stop] + lasso.prefix[stop + 1 :]), lasso
                )
        return lasso

    def _either(self, changed: Lasso, lasso: Lasso) -> Lasso:
        return changed if self._is_valid(changed) else lasso

    def _with_short_lap(self, lasso: Lasso) -> Lasso:
        distance = self._sites.distance[np.ix_(lasso.lap, lasso.lap)]
        return self._reordered(
            lasso, distance, lambda order: lasso._replace(lap=[lasso.lap[stop] for stop in order])
        )

    def _with_short_prefix(self, lasso: Lasso, lap_after: Callable[[int], list[int]]) -> Lasso:
        """The prefix joins the lap at its nearest site. `lap_after` gives the lap for its last site."""
        apart, sites = self._sites.distance, lasso.prefix
        distance = apart[np.ix_(sites, sites)]
        distance[:, 0] = [
            0 if site in lap_after(site) else apart[site, lap_after(site)].min() for site in sites
        ]

        def arranged(order: list[int]) -> Lasso:
            last = sites[order[-1]]
            lap = lap_after(last)
            joins = lap.index(last) if last in lap else int(apart[last, lap].argmin())
            return Lasso([sites[stop] for stop in order], lap[joins:] + lap[:joins])

        return self._reordered(lasso, distance, arranged)

    def _reordered(self, lasso: Lasso, distance: Floats, arranged: Callable[[list[int]], Lasso]) -> Lasso:
        """Most tasks allow the shortest order. For the others, every move is checked."""

        def is_allowed(order: list[int]) -> bool:
            return self._budget > 0 and self._is_valid(arranged(order))

        self._budget = BUDGET
        given = list(range(len(distance)))
        if not is_allowed(order := shorten(distance, given)):
            order = shorten(distance, given, is_allowed)
        return self._either(arranged(order), lasso)
