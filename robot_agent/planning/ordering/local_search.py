"""Shorten a lasso, by moves after which it still satisfies every clause.

Stops that no clause needs are dropped, the rest are put into a short order, and a stop is exchanged for
another that serves as well, as `b` does for `a` in `F (a | b)`.
"""

from collections.abc import Callable, Iterator
from typing import Literal

import numpy as np

from robot_agent.planning.graph import Floats
from robot_agent.planning.ordering.lasso import BUDGET, Checker, Lasso
from robot_agent.planning.tours import shorten

MOST_PASSES = 3
"""Of ordering the stops and then exchanging them."""

Part = Literal["prefix", "lap"]


def shortened(lasso: Lasso, checker: Checker) -> Lasso:
    for _ in range(MOST_PASSES):
        ordered = _in_short_order(_without_needless_stops(lasso, checker), checker)
        lasso = _with_exchanges(ordered, checker)
        if lasso == ordered:
            break
    return lasso


def _without_needless_stops(lasso: Lasso, checker: Checker) -> Lasso:
    """The lap's go first, since it is driven again and again."""

    def if_valid(changed: Lasso) -> Lasso:
        return changed if checker.is_valid(changed) else lasso

    lasso = if_valid(Lasso(lasso.prefix, lasso.lap[-1:]))
    before = None
    while lasso != before:
        before = lasso
        for stop in reversed(range(len(lasso.lap))):
            lasso = if_valid(Lasso(lasso.prefix, _without(lasso.lap, stop)))
        lasso = if_valid(Lasso(lasso.prefix[:1], lasso.lap))
        for stop in reversed(range(1, len(lasso.prefix))):
            lasso = if_valid(Lasso(_without(lasso.prefix, stop), lasso.lap))
    return lasso


def _without(stops: list[int], position: int) -> list[int]:
    return stops[:position] + stops[position + 1 :]


def _in_short_order(lasso: Lasso, checker: Checker) -> Lasso:
    lasso = _with_short_lap(lasso, checker)
    candidates = [_with_short_prefix(lasso, checker, lambda _: lasso.lap)]
    if len(lasso.lap) == 1 and not checker.required:  # It may as well end wherever the prefix does.
        candidates.append(_with_short_prefix(lasso, checker, lambda site: [site]))
    return min(candidates, key=checker.length)


def _with_short_lap(lasso: Lasso, checker: Checker) -> Lasso:
    def arranged(order: list[int]) -> Lasso:
        return Lasso(lasso.prefix, [lasso.lap[stop] for stop in order])

    return _reordered(lasso, checker, checker.sites.distance[np.ix_(lasso.lap, lasso.lap)], arranged)


def _with_short_prefix(lasso: Lasso, checker: Checker, lap_after: Callable[[int], list[int]]) -> Lasso:
    """The prefix joins the lap at its nearest site. `lap_after` gives the lap for its last site."""
    apart, stops = checker.sites.distance, lasso.prefix
    distance = apart[np.ix_(stops, stops)]
    for row, site in enumerate(stops):  # The tour's way back to its first stop stands for that onto the lap.
        lap = lap_after(site)
        distance[row, 0] = 0 if site in lap else apart[site, lap].min()

    def arranged(order: list[int]) -> Lasso:
        prefix = [stops[stop] for stop in order]
        last, lap = prefix[-1], lap_after(prefix[-1])
        joins = lap.index(last) if last in lap else int(apart[last, lap].argmin())
        return Lasso(prefix, lap[joins:] + lap[:joins])

    return _reordered(lasso, checker, distance, arranged)


def _reordered(
    lasso: Lasso, checker: Checker, distance: Floats, arranged: Callable[[list[int]], Lasso]
) -> Lasso:
    """Most tasks allow the shortest order. For the others, every move is checked."""

    def is_allowed(order: list[int]) -> bool:
        return checker.budget > 0 and checker.is_valid(arranged(order))

    checker.budget = BUDGET
    given = list(range(len(distance)))
    order = shorten(distance, given)
    if not is_allowed(order):
        order = shorten(distance, given, is_allowed)
    return arranged(order) if checker.is_valid(arranged(order)) else lasso


def _with_exchanges(lasso: Lasso, checker: Checker) -> Lasso:
    checker.budget = BUDGET
    parts: list[tuple[Part, int]] = [("lap", 0), ("prefix", 1)]
    for part, first in parts:
        for position in range(first, len(getattr(lasso, part))):
            if checker.budget > 0:
                lasso = next(filter(checker.is_valid, _exchanges(lasso, checker, part, position)), lasso)
    return lasso


def _exchanges(lasso: Lasso, checker: Checker, part: Part, position: int) -> Iterator[Lasso]:
    """Yield the shorter lassos in which a site that is no stop yet replaces one, the shortest first.

    The new site goes where it adds least.
    """
    distance, stops = checker.sites.distance, getattr(lasso, part)
    rest = _without(stops, position)
    if not rest:
        return
    last = rest[0] if part == "lap" else lasso.lap[0]
    here, there = rest, [*rest[1:], last]  # Gap i lies between here[i] and there[i].
    direct = distance[here, there]  # (gaps,)
    if not np.isfinite(direct).all():
        return
    added = distance[here] + distance[:, there].T - direct[:, None]  # (gaps, sites)
    saved = added[position - 1, stops[position]]
    gaps, least_added = added.argmin(axis=0), added.min(axis=0)  # (sites,)
    for site in np.argsort(least_added, kind="stable").tolist():
        if least_added[site] >= saved * (1 - 1e-9):
            return
        if site not in stops:
            behind = gaps.item(site) + 1
            yield lasso._replace(**{part: [*rest[:behind], site, *rest[behind:]]})
