"""A round time that a fleet cannot beat.

It is the least that the slowest lap can be, over one point for each team and any order of each robot's
meetings.

Only a few robots decide it. So it is found for some, by bisection over a small constraint problem, and those
whose laps are then longer are added. Whatever is left out for the sake of time can only make it lower.
"""

from bisect import bisect_left
from collections.abc import Mapping
from functools import cache, cached_property
from itertools import permutations, product
from math import factorial, prod

import numpy as np
from msgspec.structs import replace

from robot_agent.brief import Brief
from robot_agent.planning.graph import Floats, Mask
from robot_agent.planning.model import Map
from robot_agent.planning.planner import Planner

MOST_LAPS = 2_000
MOST_LAP_WORK = 20_000_000
"""For one robot. If its teams have more ways to choose than either allows, only some of them count."""
MOST_ROBOTS = 60
ADDED_AT_ONCE = 4
MOST_GUESSES = 200
"""For one threshold. If they do not settle it, it counts as within reach."""

Domains = dict[str, Mask]
"""For each team, the points that are still in question."""


class _Laps:
    """The seconds of one robot's shortest laps."""

    def __init__(self, brief: Brief, planner: Planner) -> None:
        self._planner, self._scale = planner, brief.seconds_per_length
        if brief.speed.seconds_per_step:
            self._planner, self._scale = _planner_in_seconds(brief), 1.0
        allowed = min(MOST_LAPS, MOST_LAP_WORK / self._planner.lap_work)
        self.teams = {name: team.points for name, team in brief.teams.items()}
        while len(self.teams) > 1 and self._ways() > allowed:
            del self.teams[max(self.teams, key=lambda team: len(self.teams[team]))]
        self.through = cache(self._through)

    @cached_property
    def table(self) -> Floats:
        """An axis for each of `teams`, with its points."""
        seconds = list(map(self.through, product(*self.teams.values())))
        return np.reshape(seconds, [len(points) for points in self.teams.values()])

    def _ways(self) -> int:
        return prod(map(len, self.teams.values())) * factorial(len(self.teams) - 1)

    def _through(self, points: tuple[str, ...]) -> float:
        orders = ([*order, *points[-1:]] for order in permutations(points[:-1]))
        length = min(map(self._planner.shortest_length, orders))
        return length * self._scale if length < np.inf else length


def _planner_in_seconds(brief: Brief) -> Planner:
    """With a time for each edge, the quickest lap may not be the shortest."""
    map_, task = brief.map, brief.task
    edges = map_.edges._replace(
        length=brief.typical_seconds(1, 0) * map_.edges.length + brief.typical_seconds(0, 1)
    )
    acts = tuple((before, after, brief.typical_seconds(cost, 1)) for before, after, cost in task.acts)
    return replace(brief, map=Map(map_.locations, edges), task=replace(task, acts=acts)).planner()


def lower_bound(
    briefs: Mapping[str, Brief], planners: Mapping[str, Planner], points: Mapping[str, str]
) -> float:
    """`points` has one for each team, from which to begin."""
    everyone = [_Laps(brief, planners[robot]) for robot, brief in briefs.items()]
    counted: list[_Laps] = []
    chosen, bound = dict(points), 0.0
    while len(counted) < MOST_ROBOTS:
        seconds = {laps: laps.through(tuple(chosen[team] for team in laps.teams)) for laps in everyone}
        slower = [laps for laps in everyone if seconds[laps] > bound and laps not in counted]
        if not slower:
            break
        counted += sorted(slower, key=seconds.__getitem__)[-ADDED_AT_ONCE:]
        bound, best = _least_slowest_lap(counted)
        chosen |= best
    return bound


def _least_slowest_lap(robots: list[_Laps]) -> tuple[float, dict[str, str]]:
    points = {team: names for laps in robots for team, names in laps.teams.items()}
    everywhere = {team: np.ones(len(names), np.bool_) for team, names in points.items()}
    values = np.unique(np.concatenate([laps.table.ravel() for laps in robots])).tolist()
    bound = values[bisect_left(values, True, key=lambda most: _solve(robots, everywhere, most) is not None)]
    domains = _solve(robots, everywhere, bound)
    assert domains is not None
    return bound, {team: points[team][domain.argmax()] for team, domain in domains.items()}


def _solve(robots: list[_Laps], domains: Domains, most: float) -> Domains | None:
    """Backtracking with arc consistency. None if it is sure that some lap takes more than `most` seconds."""
    stack = [domains]
    for _ in range(MOST_GUESSES):
        if not stack:
            return None
        if (narrowed := _narrow(robots, stack.pop(), most)) is None:
            continue
        team = next((team for team, domain in narrowed.items() if domain.sum() > 1), None)
        if team is None:
            return narrowed
        first = np.arange(len(narrowed[team])) == narrowed[team].argmax()
        stack += [narrowed | {team: narrowed[team] & ~first}, narrowed | {team: first}]
    return stack[-1] if stack else None


def _narrow(robots: list[_Laps], domains: Domains, most: float) -> Domains | None:
    """Drop each point for which some robot has no lap left that is quick enough."""
    domains, changed = dict(domains), True
    while changed:
        changed = False
        for laps in robots:
            quick = np.argwhere(laps.table <= most)  # (combinations, teams)
            for axis, team in enumerate(laps.teams):
                quick = quick[domains[team][quick[:, axis]]]
            if not len(quick):
                return None
            for axis, team in enumerate(laps.teams):
                left = np.bincount(quick[:, axis], minlength=len(domains[team])) > 0
                changed |= bool(left.sum() < domains[team].sum())
                domains[team] = left
    return domains
