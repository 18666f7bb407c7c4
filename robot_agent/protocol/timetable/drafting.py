"""Set-up under `objective: time`: each robot offers its legs' times, and the last draws up a timetable."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import chain

import numpy as np
from msgspec.structs import replace

from robot_agent.brief import Brief
from robot_agent.planning.planner import Option, Planner
from robot_agent.protocol.messages import FeasiblePoints, LegOffer, LegTable, Outcome, Timetable, unpack_legs
from robot_agent.protocol.timetable.annealing import Draft, Member, draw_up
from robot_agent.protocol.timetable.leg_times import LegTimes, pack_table

TOKEN_BYTES = 1_000_000
MOST_BYTES = 8_000
"""The tables of the whole fleet share the first, and those of one robot the second."""


def offer_legs(brief: Brief, planner: Planner, options: Sequence[Option]) -> LegOffer:
    tables = tuple(_table_of(brief, planner, option, len(options)) for option in options)
    return LegOffer(tables, tuple(name for name, team in brief.teams.items() if team.first))


def _table_of(brief: Brief, planner: Planner, option: Option, tables: int) -> LegTable:
    """If its table is too large, the robot says only that a lap takes about so long, in equal legs."""
    per_length, per_step = brief.speed
    edges = planner.map.edges.length
    seconds_per_length = per_length + (per_step / float(edges.mean()) if edges.any() else 0.0)
    speed = 1 / seconds_per_length if seconds_per_length else 0.0
    if not all(option.points):
        return LegTable((), 0.0, b"", speed)  # No choice of points lies in this set.
    allowance = min(TOKEN_BYTES // len(brief.sequence), MOST_BYTES) // tables
    if (found := planner.leg_seconds(option, brief.speed)) and (
        offer := pack_table(*found, speed, allowance)
    ):
        return offer
    laps = dict(chain.from_iterable(team.items() for team in option.points))
    legs = np.array(list(laps.values())) * seconds_per_length / len(brief.teams)
    offer = pack_table(list(laps), (legs[:, None, None] + legs[:, None]) / 2, speed, most_bytes=None)
    assert offer is not None
    return offer


def with_timetable(
    outcome: Outcome, offers: Mapping[str, tuple[FeasiblePoints, ...]], legs: Mapping[str, bytes]
) -> Outcome:
    """Each robot stays in the set of its offer that has the outcome's points, so any choice suits all."""
    pinned: set[str] = set()
    choices: dict[str, list[str]] = {}
    members = []
    for robot, offer in offers.items():
        position, served = next(
            (position, each)
            for position, each in enumerate(offer)
            if all(outcome.points[team] in points for team, points in each.items())
        )
        own = unpack_legs(legs[robot])
        members.append((robot, tuple(served), own.tables[position]))
        pinned.update(own.pinned)
        for team, points in served.items():
            choices[team] = [point for point in choices.get(team, points) if point in points]
    found = _draw_up(tuple(members), tuple((team, tuple(points)) for team, points in choices.items()))

    first = found.points | {team: outcome.points[team] for team in pinned}
    timetable = Timetable(found.round_time, found.price, dict(found.due), dict(found.points))
    slots = _slots(found.order, {robot: teams for robot, teams, _ in members})
    return replace(outcome, slots=slots, points=first, timetable=timetable)


def _slots(order: list[str], teams_of: Mapping[str, tuple[str, ...]]) -> dict[str, int]:
    """Each team takes the first slot after those of its members' earlier teams."""
    members = defaultdict(list)
    for robot, teams in teams_of.items():
        for team in teams:
            members[team].append(robot)
    slots, next_free = {}, dict.fromkeys(teams_of, 0)
    for team in order:
        slots[team] = max(next_free[robot] for robot in members[team])
        next_free |= dict.fromkeys(members[team], slots[team] + 1)
    return slots


@lru_cache(maxsize=4)
def _draw_up(
    members: tuple[tuple[str, tuple[str, ...], LegTable], ...],
    choices: tuple[tuple[str, tuple[str, ...]], ...],
) -> Draft:
    """It is kept, for a process that rehearses a mission and then runs it."""
    return draw_up({robot: Member(teams, LegTimes(offer)) for robot, teams, offer in members}, dict(choices))
