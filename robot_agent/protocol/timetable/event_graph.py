"""The round time of a fleet whose legs are known.

Meetings and legs form a timed event graph. A meeting takes place when its last member has come, so in the
long run a round takes as long as the cycle of legs that needs the most seconds for each round that it spans.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from math import inf
from typing import NamedTuple

SLACK = 1e-9
"""Relative. It keeps rounding from passing for a longer way."""


class Leg(NamedTuple):
    robot: str
    source: str
    target: str
    """Both are teams."""
    seconds: float
    wraps: bool
    """It leads from the robot's last meeting of a round to its first of the next."""


class Rhythm(NamedTuple):
    round_time: float
    due: dict[str, float]
    """When each team can meet in every round, at the earliest."""
    critical: list[Leg]
    """A cycle that takes the whole round time."""


def legs_of(robot: str, teams: Sequence[str], seconds: Sequence[float]) -> Iterator[Leg]:
    """`teams` are in the robot's order, and `seconds[i]` leads to `teams[i]`."""
    for number, team in enumerate(teams):
        yield Leg(robot, teams[number - 1], team, seconds[number], wraps=number == 0)


def rhythm_of(legs: Iterable[Leg], slots: Mapping[str, float]) -> Rhythm:
    """Lawler's method: seek longest ways by Bellman and Ford, and allow more time whenever a cycle needs it.

    >>> legs = [*legs_of("r1", ["a", "b"], [1, 5]), *legs_of("r2", ["a", "b"], [4, 2])]
    >>> rhythm_of(legs, {"a": 0, "b": 1})[:2]
    (9.0, {'a': 0.0, 'b': 5.0})
    """
    in_order = sorted(legs, key=lambda leg: slots[leg.target])
    round_time, critical = 0.0, list[Leg]()
    due, held_by = dict.fromkeys(slots, 0.0), dict[str, Leg]()
    while _hold_up(in_order, round_time, due, held_by):
        if cycle := max(_cycles(held_by), key=_mean, default=None):
            round_time, critical = max(_mean(cycle), round_time * (1 + SLACK)), cycle
            due, held_by = dict.fromkeys(slots, 0.0), {}
    return Rhythm(round_time, due, critical)


def steady_times(legs: Iterable[Leg], slots: Mapping[str, float], rhythm: Rhythm) -> dict[str, float]:
    """When each team meets once the fleet has found its rhythm: as soon as the critical cycle lets it."""
    if not rhythm.critical:
        return rhythm.due
    in_order = sorted(legs, key=lambda leg: slots[leg.target])
    due = dict.fromkeys(slots, -inf) | {rhythm.critical[0].source: 0.0}
    while _hold_up(in_order, rhythm.round_time * (1 + SLACK), due, {}):
        pass
    return {team: time if time > -inf else rhythm.due[team] for team, time in due.items()}


def _hold_up(legs: list[Leg], round_time: float, due: dict[str, float], held_by: dict[str, Leg]) -> bool:
    """Put off each meeting to which a leg would come late. Return whether there was one."""
    changed = False
    for leg in legs:
        arrival = due[leg.source] + leg.seconds - leg.wraps * round_time
        if arrival > due[leg.target] + SLACK * round_time:
            due[leg.target], held_by[leg.target], changed = arrival, leg, True
    return changed


def _cycles(held_by: Mapping[str, Leg]) -> Iterator[list[Leg]]:
    reached_from: dict[str, str] = {}
    for first in held_by:
        team = first
        while team in held_by and team not in reached_from:
            reached_from[team], team = first, held_by[team].source
        if reached_from.get(team) == first:
            cycle = [held_by[team]]
            while cycle[-1].source != team:
                cycle.append(held_by[cycle[-1].source])
            yield cycle[::-1]


def _mean(cycle: list[Leg]) -> float:
    return sum(leg.seconds for leg in cycle) / sum(leg.wraps for leg in cycle)
