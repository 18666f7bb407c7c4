"""Algorithm 2: at each meeting, a team moves its point to where its members' laps are shortest in sum.

    lines 1 to 3, 13    The robot's teams in turn. The paper's counter c is `progress.leg`, which Algorithm 3
                        advances after each meeting.
    lines 4 to 7        `bid_for`
    lines 8 and 9       `cheapest_point`
    lines 10 and 14     `round.routes.Routes.plan_round`
    lines 11 and 12     Not needed: laps are planned in schedule order, so none has to be repeated.

Under `objective: time`, `timetable.keeping` takes the place of lines 8 and 9.

`exchange` gets the bids across the radio, and `agreement` makes sure that no lost frame splits the team.
"""

from collections.abc import Collection, Mapping
from functools import partial
from math import inf, isfinite

from robot_agent.brief import Team
from robot_agent.planning.budgets import Budgets
from robot_agent.planning.laps.route import TOLERANCE
from robot_agent.protocol.messages import Bid, Laps, TimeBid
from robot_agent.protocol.robot import Robot
from robot_agent.protocol.round import planners
from robot_agent.protocol.round.blocks import known_blocks, suspected_blocks
from robot_agent.protocol.timetable import keeping

SHUNNED = 1e6
"""Added to the bid for a point that rules out a given-up soft task, so that the team moves elsewhere."""
LAST_RESORT = 1e9
"""The bid for a point that only a kept soft task rules out. The team may have to look for a member there."""


def bid_for(robot: Robot, team: str) -> tuple[Laps, TimeBid | None]:
    """The paper's J: the robot's shortest lap for each of the team's points. None where it cannot go.

    Under `objective: time`, what those laps cost in time comes with it. Once points have settled, both are
    the same from round to round.
    """
    state, points = robot.state, [agreed.point for agreed in robot.state.points.values()]
    assert state.route.plan is not None
    blocks, times = (known_blocks(robot), suspected_blocks(robot)), keeping.basis_of_bid(robot)
    tasks = robot.planner, robot.ledger.kept
    basis = tasks, state.route.plan.anchor, state.route.places, points, robot.point, blocks, times
    last = robot.last_bids.get(team)
    if last is None or last[0] != basis:
        last_resorts = planners.ruled_out_by_soft_tasks(robot, team, suspected_blocks(robot))
        costs_with = partial(_laps_through, robot, team, last_resorts)
        last = robot.last_bids[team] = basis, (costs_with(None), keeping.time_bid(robot, team, costs_with))
    return last[1]


def _laps_through(robot: Robot, team: str, last_resorts: Collection[str], budgets: Budgets | None) -> Laps:
    planner, plan = robot.planner, robot.state.route.plan
    assert plan is not None
    blocked, suspected = known_blocks(robot), suspected_blocks(robot)
    current = _current_points(robot)
    shunned = robot.ledger.kept.shunned if robot.ledger.kept else ()
    laps = []
    for point in robot.brief.teams[team].points:  # Line 4.
        points = current | {team: point}  # Line 5: the robot's other teams stay where they are.
        lap = inf
        # A point that was cut off gets no bid until some robot has got through, lest the team scatter again.
        if point == robot.point or planner.reaches(point, plan.anchor, suspected):
            lap = planner.lap_cost(list(points.values()), plan.anchor, blocked, budgets)  # Lines 6 and 7.
        if point in shunned:
            lap += SHUNNED
        if point in last_resorts:
            lap = LAST_RESORT
        laps.append(lap if isfinite(lap) else None)
    return tuple(laps)


def cheapest_point(team: Team, current: str, bids: Mapping[str, Bid]) -> str:
    """The point with the least sum of bids. Ties keep the `current` one, so that plans come to rest."""
    cost = dict.fromkeys(team.points, 0.0)
    for member in team.robots:  # Line 8. All members add in this one order, and so get identical sums.
        if member not in bids:  # It has retired. `agreement.decide` waits for the bids of all the others.
            continue
        laps = bids[member].laps
        if laps is None:  # A veto: see `agreement`.
            return current
        for point, lap in zip(team.points, laps, strict=True):
            cost[point] += inf if lap is None else lap
    best = min(cost, key=cost.__getitem__)  # Line 9.
    return best if cost[best] < cost[current] * (1 - TOLERANCE) else current


def _current_points(robot: Robot) -> dict[str, str]:
    """Where each team meets: at its point or, if that is cut off, where this round's plan has it."""
    state, blocked = robot.state, known_blocks(robot)
    assert state.route.plan is not None
    anchor = state.route.plan.anchor
    return {
        team: agreed.point if robot.planner.reaches(agreed.point, anchor, blocked) else fallback
        for (team, agreed), fallback in zip(state.points.items(), state.route.places, strict=True)
    }
