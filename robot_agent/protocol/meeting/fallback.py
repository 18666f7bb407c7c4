"""Where a team meets when blocked edges cut its point off. The rule needs no meeting to be agreed.

A robot goes to the first point on the team's list that it can reach, and waits there. That is not a move: the
point moves in the usual way, by the bids of all, once the whole team has met somewhere.

Members need not be cut off alike, and to one that can still reach the point, a member at a fallback looks
dead. So those who keep missing a member spend a round now and then at another point, together: a search. And
those who have found each other keep to a point that they can all reach, while the team is incomplete.

A search also fetches a paused member that has parked at another point. And a robot whose store may be lost or
old tries the other points by itself, as the team may have moved since.
"""

from functools import partial

from robot_agent.protocol.meeting.agreement import place_to_try
from robot_agent.protocol.meeting.patience import Patience, points_explored, probe_number
from robot_agent.protocol.membership import pausing
from robot_agent.protocol.robot import Robot
from robot_agent.protocol.state import Search, State

SEARCH_AFTER_BLOCK = 2
"""Absences in a row after which to search, if an edge is or was lately blocked. One may be a lost frame."""
SEARCH_AFTER = 16
"""The same if none is known."""
ROUNDS_AT_A_FALLBACK = 32
"""After this many absences, and each time that this many rounds have passed, the fallback is drawn anew."""


def choices(robot: Robot, team: str) -> list[str]:
    """The places at which to meet `team` in this round, the best first."""
    state, round_ = robot.state, robot.state.progress.round
    search = state.searches.planned.get(team)
    searched = [search.point] if search and search.round == round_ else []
    usual = place_to_try(state.points[team], round_, partial(robot.draw, "place", team, round_))
    return list(dict.fromkeys([*searched, *_explored(robot, team), usual, *robot.brief.teams[team].points]))


def proposes_search(robot: Robot, patience: Patience, team: str) -> bool:
    """Only for a round in which it will wait long enough to find a member that passes by."""
    absences, round_ = robot.state.attendance.absent_from(team), robot.state.progress.round
    if set(pausing.places_to_fetch_from(robot, team)) - {robot.point}:
        return True
    if not absences:
        return False
    sought = max((count for member, count in absences.items() if patience.seeks(member)), default=0)
    if sought >= (SEARCH_AFTER_BLOCK if robot.gossip.blocks else SEARCH_AFTER):
        return robot.draw("search", team, round_) < 1 / 2
    probe = probe_number(max(absences.values()), round_ + 1)
    return probe is not None and probe % 2 == 1


def plan_next_round(robot: Robot, team: str, searching: bool, misses_anyone: bool) -> None:
    """After a meeting that lacked a member, choose where to go next, if not to the point. All draw alike."""
    state, round_ = robot.state, robot.state.progress.round
    point, open_points = state.points[team].point, open_to_all(robot, team)
    elsewhere = [each for each in open_points if each not in (robot.point, point)]
    parked = [each for each in pausing.parking_places(robot, team) if each in elsewhere]
    elsewhere = parked + elsewhere if misses_anyone else parked
    if searching and elsewhere:
        place = _draw_point(elsewhere, robot.draw("searched point", team, round_))
    elif point in open_points or not open_points:
        return
    elif max(state.attendance.absent_from(team).values(), default=0) >= ROUNDS_AT_A_FALLBACK:
        # The absent may be unable to reach the first fallback, and would then never find them.
        place = _draw_point(open_points, robot.draw("fallback", team, round_ // ROUNDS_AT_A_FALLBACK))
    elif len(state.meeting.bids) > 1:
        place = open_points[0]
    else:
        return
    state.searches.planned[team] = Search(round_ + 1, place)


def cancel_search(state: State, team: str) -> None:
    state.searches.planned.pop(team, None)


def _explored(robot: Robot, team: str) -> list[str]:
    """The point to try if the team was not where the robot remembers it."""
    if not (tries := points_explored(robot, team)):
        return []
    points = robot.brief.teams[team].points
    return [points[(points.index(robot.state.points[team].point) + tries) % len(points)]]


def open_to_all(robot: Robot, team: str) -> list[str]:
    """The points that all those present can reach."""
    bids = robot.state.meeting.bids.values()
    return [
        point
        for number, point in enumerate(robot.brief.teams[team].points)
        if all(bid.laps and bid.laps[number] is not None for bid in bids)
    ]


def _draw_point(points: list[str], chance: float) -> str:
    """Half of the lots name the first, where the absent should be, and the other half each point once."""
    lots = [points[0]] * len(points) + points
    return lots[int(chance * len(lots))]
