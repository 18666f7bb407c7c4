"""What a robot bids at a meeting: the paper's J, for each point of the team."""

from math import inf, isfinite

from robot_agent.protocol.messages import Bid
from robot_agent.protocol.robot import Robot
from robot_agent.protocol.routes import known_blocks, suspected_blocks


def bid_for(robot: Robot, team: str) -> Bid:
    """The shortest lap for each point, with the robot's other teams where they now meet."""
    state, planner, without = robot.state, robot.planner, robot.state.teams[team].without
    if state.teams[team].doubt is not None:
        return Bid(None, state.value, without)
    assert state.plan is not None
    anchor, blocked, suspected = state.plan.anchor, known_blocks(robot), suspected_blocks(robot)
    points = {
        name: known.point if planner.reaches(known.point, anchor, blocked) else fallback
        for (name, known), fallback in zip(state.teams.items(), state.places, strict=True)
    }
    laps = (
        planner.lap_length(list((points | {team: point}).values()), anchor, blocked)
        if point == robot.point or planner.reaches(point, anchor, suspected)
        else inf
        for point in robot.brief.teams[team].points
    )
    return Bid(tuple(lap if isfinite(lap) else None for lap in laps), state.value, without)
