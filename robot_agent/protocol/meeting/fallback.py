"""Where a team meets when blocked edges cut its point off. The rule needs no meeting to be agreed.

A robot goes to the first point on the team's list that it can reach, and waits there. That is not a move: the
point moves in the usual way, by the bids of all, once the whole team has met somewhere.

Members need not be cut off alike, and to one that can still reach the point, a member at a fallback looks
dead. So those who keep missing a member spend a round now and then at another point, together: a search.
"""

from functools import partial

from robot_agent.protocol.meeting.agreement import place_to_try
from robot_agent.protocol.robot import Robot
from robot_agent.protocol.round.blocks import known_blocks
from robot_agent.protocol.state import Search, State

SEARCH_AFTER_BLOCK = 2
"""Absences in a row after which to search, if an edge is known to be blocked. One may be a lost frame."""
SEARCH_AFTER = 8
"""The same if none is known. The member is then more likely dead, and a search costs its team a detour."""
ROUNDS_BETWEEN_SEARCHES = {SEARCH_AFTER: 4, 32: 8, 64: 16}
"""From each number of absences on. Searches grow rare, so that a member which really is dead costs little."""


def choices(robot: Robot, team: str) -> list[str]:
    """The places at which to meet `team` in this round, the best first."""
    state, round_ = robot.state, robot.state.progress.round
    search = state.searches.planned.get(team)
    searched = [search.point] if search and search.round == round_ else []
    usual = place_to_try(state.points[team], round_, partial(robot.draw, "place", team, round_))
    return list(dict.fromkeys([*searched, usual, *robot.brief.teams[team].points]))


def proposes_search(robot: Robot, team: str) -> bool:
    attendance, round_ = robot.state.attendance, robot.state.progress.round
    absences = attendance.absent_from(team)
    if not absences:
        return False
    if known_blocks(robot):
        return max(absences.values()) >= SEARCH_AFTER_BLOCK and robot.draw("search", team, round_) < 1 / 2
    # A member that is reported alive would have sent word of a block by the same way.
    missed = max((count for member, count in absences.items() if member not in attendance.alive), default=0)
    gaps = [gap for least_absences, gap in ROUNDS_BETWEEN_SEARCHES.items() if missed >= least_absences]
    if not gaps:
        return False
    return round_ % max(gaps) == 1  # So the search never falls on a round in which `patience` probes.


def plan_search(robot: Robot, team: str) -> None:
    """Spend the next round at a point that all those present can reach, if there is one.

    More often than not it is the first on the list, where the absent should be. All members draw alike.
    """
    state, round_ = robot.state, robot.state.progress.round
    open_points = [
        point
        for number, point in enumerate(robot.brief.teams[team].points)
        if point not in (robot.point, state.points[team].point)
        and all(bid.laps and bid.laps[number] is not None for bid in state.meeting.bids.values())
    ]
    if open_points:
        # Half of the lots name the first point, and the other half each point once.
        lots = [open_points[0]] * len(open_points) + open_points
        drawn = lots[int(robot.draw("searched point", team, round_) * len(lots))]
        state.searches.planned[team] = Search(round_ + 1, drawn)


def cancel_search(state: State, team: str) -> None:
    state.searches.planned.pop(team, None)
