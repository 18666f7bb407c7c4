"""Meetings under `objective: time`: Algorithm 2, with a lap's delays against the timetable as its cost.

A team may move its point, and the time at which it is due. It does so only if that lowers the sum of all
robots' costs by a fixed amount or more, so plans come to rest. While the timetable can be kept, nothing is
left to gain but distance. After a block or a new task, the delay is passed on to legs with time to spare.
"""

from collections.abc import Callable, Mapping
from math import inf, isfinite

from msgspec.structs import replace

from robot_agent.brief import Team
from robot_agent.planning.budgets import Budgets
from robot_agent.protocol.messages import Bid, Laps, TimeBid, Timetable
from robot_agent.protocol.robot import Robot
from robot_agent.protocol.state import State

SHIFTS = 0.0, -0.02, 0.02, -0.08, 0.08
"""In round times: by how much a team may put off the time at which it is due, in one meeting."""
UNITS = 10_000
"""Costs are bid in whole parts of the round time, which take fewer bytes."""
LEAST_GAIN = 20
"""In those parts."""
AMBITION = 0.85
"""Once a robot has taken an order, a shorter round may be possible. The fleet then aims at this share."""


def adopt(state: State, timetable: Timetable) -> None:
    """Keep what it says of the robot's own teams. One that it lacks is due between its neighbours."""
    known = [timetable.due[team] for team in state.points if team in timetable.due] or [0.0]
    before, later = known[-1] - timetable.round_time, [*known, known[0] + timetable.round_time]
    due = {}
    for team in state.points:
        before = due[team] = later.pop(0) if team in timetable.due else (before + later[0]) / 2
    points = {team: timetable.points.get(team, agreed.point) for team, agreed in state.points.items()}
    state.times.timetable = replace(timetable, due=due, points=points)


def take_due(state: State, team: str, due: float) -> None:
    if timetable := state.times.timetable:
        state.times.timetable = replace(timetable, due=timetable.due | {team: due})


def budgets_of(robot: Robot, team: str | None = None, shift: float = 0.0) -> Budgets | None:
    """For the robot's legs, if `team` were due later by `shift`. None under `objective: distance`."""
    if (timetable := robot.state.times.timetable) is None or robot.state.route.errand:
        return None
    due = [
        time + (shift * timetable.round_time if each == team else 0.0) for each, time in timetable.due.items()
    ]
    before = [due[-1] - timetable.round_time, *due[:-1]]
    answers = robot.gossip.answers.values()
    share = AMBITION if any(each.refusal is None and each.order.pause is None for each in answers) else 1.0
    seconds = tuple(share * (end - begin) for begin, end in zip(before, due, strict=True))
    return Budgets(seconds, robot.brief.speed, timetable.price)


def basis_of_bid(robot: Robot) -> object:
    """All that `time_bid` takes from the robot, apart from the costs."""
    return robot.state.times.timetable and (
        robot.state.times.timetable,
        budgets_of(robot),
        robot.state.progress.round == 0,
    )


def time_bid(robot: Robot, team: str, costs_with: Callable[[Budgets | None], Laps]) -> TimeBid | None:
    """`costs_with` gives the cost of the robot's best lap through each of the team's points."""
    if (timetable := robot.state.times.timetable) is None:
        return None
    if (
        robot.state.progress.round == 0
    ):  # Its other teams may still be at their `first` points, so costs mislead.
        elsewhere = [point != timetable.points[team] for point in robot.brief.teams[team].points]
        return TimeBid(timetable.due[team], (tuple(UNITS * each for each in elsewhere),))
    rows = [costs_with(budgets_of(robot, team, shift)) for shift in SHIFTS]
    scale = UNITS / timetable.round_time
    return TimeBid(
        timetable.due[team], tuple(tuple(_compact((cost or 0) * scale) for cost in row) for row in rows)
    )


def fits(bid: TimeBid | None, team: Team) -> bool:
    return bid is None or (len(bid.costs) <= len(SHIFTS) and {*map(len, bid.costs)} == {len(team.points)})


def settle(state: State, name: str, team: Team, bids: Mapping[str, Bid]) -> str:
    """Return the point with the least sum of costs, and take up the time that goes with it.

    A member that lacks a bid keeps the old time. The next full meeting then only settles that difference.
    """
    timetable, present = state.times.timetable, [bids[member] for member in team.robots if member in bids]
    current = state.points[name].point
    timed = [bid.time for bid in present if bid.time]
    if timetable is None or len(timed) < len(present):  # A veto: see `agreement`.
        return current
    shift, point, due = 0, team.points.index(current), timed[0].due
    if all(each.due == due for each in timed):
        costs = {
            (row, column): sum(each.costs[row][column] for each in timed)
            if _all_reach(present, column)
            else inf
            for row in range(min(len(each.costs) for each in timed))
            for column in range(len(team.points))
        }
        best = min(costs, key=costs.__getitem__)
        if isfinite(costs[best]) and costs[best] + LEAST_GAIN <= costs[shift, point]:
            shift, point = best
    take_due(state, name, due + SHIFTS[shift] * timetable.round_time)
    return team.points[point]


def _compact(cost: float) -> float:
    return round(cost) if cost < 1 << 32 else cost


def _all_reach(bids: list[Bid], point: int) -> bool:
    return all(bid.laps is not None and bid.laps[point] is not None for bid in bids)
