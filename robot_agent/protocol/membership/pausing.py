"""A robot pauses by order, and resumes by another.

It drives one more round, to tell each team not to wait for it, and then parks. It stays a member: its teams
keep their points, and records wait for it. It parks only where the order to resume can reach it, which is
at a station or at a point of one of its teams. A team that meets elsewhere goes there to fetch it.
Unless told otherwise, it parks where the order reached it, since the next can come the same way.
"""

from robot_agent.protocol.data.gossip import pause_key
from robot_agent.protocol.meeting import patience
from robot_agent.protocol.robot import Robot
from robot_agent.protocol.round import orders, planners
from robot_agent.protocol.state import Pausing, State


def heed_order(robot: Robot) -> bool:
    """After a sync, answer any order to pause or resume. Return whether a parked robot must set out."""
    order = orders.unanswered(robot, pause_key(robot.name))
    if order is None or robot.state.route.plan is None:
        return False
    pausing, was_parked = robot.state.pausing, robot.state.pausing.has_parked
    place = order.pause if isinstance(order.pause, str) else pausing.parks_at or _where_reached(robot)
    refusal = _objection(robot, place) if order.pause else None
    if refusal:
        robot.note("decline", order=order.id, reason=refusal)
    elif order.pause:
        pausing.has_parked &= place == pausing.parks_at
        pausing.parks_at = place
        robot.note("pause", order=order.id, at=place)
    else:
        robot.state.pausing = pausing = Pausing()
        robot.note("unpause", order=order.id)
    orders.answer(robot, order, refusal, pausing.parks_at)
    return was_parked and not pausing.has_parked


def begin_meeting(robot: Robot, team: str) -> None:
    """Follow the gossip: a last frame may have been lost, and two that excuse each other would never meet."""
    state, answers = robot.state, robot.gossip.answers
    absent, excused = state.attendance.absent_from(team), state.attendance.excused_from(team)
    patience.excuse(state, team, [member for member in absent if _parks_at(robot, member)])
    resumed = [each for each in excused if pause_key(each) in answers and not _parks_at(robot, each)]
    patience.expect_later(state, team, resumed)


def end_meeting(state: State, team: str) -> None:
    if state.pausing.parks_at is not None and team not in state.pausing.teams_told:
        state.pausing.teams_told += (team,)


def place_to_park(state: State) -> str | None:
    """None unless the robot is to go there now."""
    pausing = state.pausing
    return pausing.parks_at if pausing.parks_at and set(pausing.teams_told) >= state.points.keys() else None


def park(robot: Robot) -> None:
    robot.state.pausing.has_parked = True
    robot.note("park", at=robot.point)


def parking_places(robot: Robot, team: str) -> list[str]:
    """Where the team's paused members stand."""
    return list(filter(None, (_parks_at(robot, each) for each in robot.state.attendance.excused_from(team))))


def places_to_fetch_from(robot: Robot, team: str) -> list[str]:
    """Those of the team's points at which a paused member stands that has yet to hear of a newer order."""
    places = []
    for member in robot.state.attendance.excused_from(team):
        key, place = pause_key(member), _parks_at(robot, member)
        if (
            place in robot.brief.teams[team].points
            and robot.gossip.orders[key].id != robot.gossip.answers[key].order.id
        ):
            places.append(str(place))
    return places


def _parks_at(robot: Robot, member: str) -> str | None:
    answer = robot.gossip.answers.get(pause_key(member))
    return answer.parks_at if answer else None


def _where_reached(robot: Robot) -> str:
    """A station that stands here, or else the point of the team that it has just met."""
    state = robot.state
    if robot.point in robot.brief.stations.values() or not state.teams or state.route.errand:
        return robot.point
    return state.points[state.teams[state.progress.leg - 1]].point


def _objection(robot: Robot, place: str) -> str | None:
    if not planners.can_come_back_from(robot, place):
        return f"its task does not let it go to {place} and come back"
    teams = [team for team in robot.state.points if place in robot.brief.teams[team].points]
    is_visited = any(place in robot.open_points.get(team, [place]) for team in teams)
    if place not in robot.brief.stations.values() and not is_visited:
        return f"at {place} it would never hear that it may resume, as no station or teammate can be there"
    return None
