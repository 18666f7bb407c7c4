"""Draw up a timetable: a point and a phase for each team, by simulated annealing.

For a round time to aim at, the phases give each leg a budget. A robot shares its goals out among its legs as
best fits those, and its cost is that of its delays and its distance. One team after another then draws a new
point and phase, the cheap ones more often (a heat bath). That looks only at the team's own members, so the
work grows with the fleet, and no faster. Whatever comes out is judged by its true round time.
"""

from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from robot_agent.planning.budgets import cost_of_delay
from robot_agent.planning.graph import Floats
from robot_agent.protocol.round.execution import SHORTEST_ROUND
from robot_agent.protocol.timetable.event_graph import Leg, legs_of, rhythm_of
from robot_agent.protocol.timetable.leg_times import LegTimes

WORTH_OF_DRIVING = 0.05
"""The seconds of delay that one second more of driving is worth, for a robot of the fleet's mean speed."""
WEIGHT_OF_LAPS = 0.2
"""Of the mean lap, beside the round time, when two timetables are compared."""
SWEEPS = 40
"""Over all teams, in one cooling."""
MOST_DRAWS = 30_000
"""Over all coolings, though there is always one."""
MOST_COOLINGS = 6
HOT, COLD = 0.05, 0.001
"""Temperatures, in round times."""
PHASES = 16
"""That are tried at a draw, all round the clock. Besides, it tries these near the present one:"""
NEARBY = np.array([0, -0.03, -0.01, -0.003, 0.003, 0.01, 0.03])


class Draft(NamedTuple):
    points: dict[str, str]
    order: list[str]
    """Each robot meets its teams in this order."""
    due: dict[str, float]
    round_time: float
    price: float
    """As in `Budgets`."""
    score: float


class Member(NamedTuple):
    teams: Sequence[str]
    times: LegTimes


def draw_up(members: Mapping[str, Member], choices: Mapping[str, Sequence[str]]) -> Draft:
    """`choices` has the points that all members of each team can serve. Chance plays no part."""
    search = _Search(members, choices)
    aim = search.longest_lap_at_best()
    best = search.cool(aim, HOT, SWEEPS)
    for _ in range(1, min(MOST_DRAWS // (2 * SWEEPS * len(choices)), MOST_COOLINGS)):
        aim = (aim + best.round_time * 0.98) / 2
        best = min(best, search.cool(aim, HOT, SWEEPS), key=lambda each: each.score)
    return search.polish(best)


class _Search:
    def __init__(self, members: Mapping[str, Member], choices: Mapping[str, Sequence[str]]) -> None:
        self._members, self._choices = members, choices
        self._robots: dict[str, list[Member]] = {team: [] for team in choices}
        for member in members.values():
            for team in member.teams:
                self._robots[team].append(member)
        self._random = np.random.RandomState(0)  # Unlike the newer generators, it is the same in every numpy.
        self._mean_speed = float(np.mean([member.times.speed for member in members.values()])) or 1.0
        self._price = WORTH_OF_DRIVING / self._mean_speed
        self._points = {team: points[0] for team, points in choices.items()}
        self._phases = {team: self._random.rand() for team in choices}
        """In rounds, from 0 to 1."""

    def longest_lap_at_best(self) -> float:
        """About the least that the longest lap can be. No round is shorter."""
        for _ in range(3):
            for team, points in self._choices.items():
                self._points[team] = min(
                    points,
                    key=lambda point: sum(self._lap(each, {team: point}) ** 8 for each in self._robots[team]),
                )
        return max(SHORTEST_ROUND, *(self._lap(member, {}) for member in self._members.values()))

    def cool(self, aim: float, hot: float, sweeps: int) -> Draft:
        found = []
        for sweep, temperature in enumerate(np.geomspace(hot, COLD, sweeps)):
            for team in self._choices:
                self._draw(team, aim, temperature * aim)
            if sweep >= sweeps // 2:
                found.append(self._judge(aim))
        return min(found, key=lambda each: each.score)

    def polish(self, best: Draft) -> Draft:
        for share in (0.97, 0.985, 0.995, 1.0):
            self._points = dict(best.points)
            self._phases = {team: due / best.round_time % 1 for team, due in best.due.items()}
            found = self.cool(share * best.round_time, 5 * COLD, SWEEPS // 5)
            best = min(best, found, key=lambda each: each.score)
        return best

    def _draw(self, team: str, aim: float, temperature: float) -> None:
        all_round = (np.arange(PHASES) + self._random.rand()) / PHASES
        phases = np.append((self._phases[team] + NEARBY) % 1, all_round)
        costs = sum(self._costs(member, team, phases, aim) for member in self._robots[team])
        noisy = costs - temperature * self._random.gumbel(size=(len(self._choices[team]), len(phases)))
        point, phase = divmod(int(noisy.argmin()), len(phases))
        self._points[team], self._phases[team] = self._choices[team][point], phases.item(phase)

    def _costs(self, member: Member, team: str, phases: Floats, aim: float) -> Floats:
        """(points, phases): what the member's lap would cost, if `team` met there and then."""
        others = [each for each in self._in_order(member) if each != team]
        fixed = np.array([self._phases[each] for each in others])
        following = np.searchsorted(fixed, phases, side="right") % max(len(others), 1)
        costs = np.empty((len(self._choices[team]), len(phases)))
        for first in set(following.tolist()):  # Each of the others that may come next gives another order.
            tried = np.flatnonzero(following == first)
            later = (np.append(fixed[first:], fixed[:first]) - phases[tried, None]) % 1  # (phases, others)
            budgets = np.diff(later, prepend=0, append=1) * aim  # (phases, legs)
            before = [self._points[each] for each in others[first:] + others[:first]]
            laps = [member.times.laps((*before, point)) for point in self._choices[team]]
            each = self._lap_costs(member, np.concatenate(laps), budgets, aim)
            costs[:, tried] = np.minimum.reduceat(each, [0, *accumulate(map(len, laps[:-1]))])
        return costs

    def _lap_costs(self, member: Member, laps: Floats, budgets: Floats, aim: float) -> Floats:
        """(laps, rows of budgets)"""
        delays = cost_of_delay(laps[:, None] - budgets, aim).sum(axis=2)
        lengths = member.times.speed * laps.sum(axis=1, keepdims=True)
        return np.asarray(delays + self._price * lengths)

    def _judge(self, aim: float) -> Draft:
        legs: list[Leg] = []
        distance = 0.0
        for robot, member in self._members.items():
            teams = self._in_order(member)
            phases = [self._phases[team] for team in teams]
            budgets = np.diff(phases, prepend=phases[-1] - 1) * aim
            laps = member.times.laps(tuple(self._points[team] for team in teams))
            seconds = laps[self._lap_costs(member, laps, budgets[None], aim).argmin()].tolist()
            legs += legs_of(robot, teams, seconds)
            distance += sum(seconds) * member.times.speed
        order = sorted(self._phases, key=self._rank)
        round_time, due, _ = rhythm_of(legs, {team: rank for rank, team in enumerate(order)})
        round_time = max(round_time, SHORTEST_ROUND)
        score = round_time + WEIGHT_OF_LAPS * distance / self._mean_speed / len(self._members)
        return Draft(dict(self._points), order, due, round_time, self._price, score)

    def _lap(self, member: Member, moved: Mapping[str, str]) -> float:
        points = tuple(moved.get(team, self._points[team]) for team in member.teams)
        return float(member.times.laps(points)[0].sum())

    def _in_order(self, member: Member) -> list[str]:
        return sorted(member.teams, key=self._rank)

    def _rank(self, team: str) -> tuple[float, str]:
        return self._phases[team], team
