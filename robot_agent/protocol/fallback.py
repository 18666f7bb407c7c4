"""Where a team meets when blocked edges cut its point off. The rule needs no meeting to be agreed.

A robot goes to the first point on the team's list that it can reach, and waits there. That is not a move: the
point moves in the usual way, by the bids of all, once the whole team has met somewhere.

Members need not be cut off alike, and to one that can still reach the point, a member at a fallback looks
dead. So those who keep missing a member spend a round now and then at another point, together.
"""

from collections.abc import Mapping
from functools import partial

from robot_agent.protocol.agreement import place_to_try
from robot_agent.protocol.messages import Bid
from robot_agent.protocol.robot import Robot

SEARCH_AFTER_BLOCK = 2
SEARCH_AFTER = 8
"""Absences in a row, when some edge is known to be blocked and when none is."""
RAREST_SEARCH = 16


def choices(robot: Robot, team: str) -> list[str]:
    """The places at which to meet `team` in this round, the best first."""
    round_, known = robot.state.round, robot.state.teams[team]
    usual = place_to_try(known, round_, partial(robot.draw, "place", team, round_))
    searched = [known.search[1]] if known.search and known.search[0] == round_ else []
    return list(dict.fromkeys([*searched, usual, *robot.brief.teams[team].points]))


def proposes_search(robot: Robot, team: str, blocks_known: bool) -> bool:
    """Searches grow rare, so that a member which really is dead costs little."""
    state = robot.state
    absences = state.teams[team].absences
    # A member that is reported alive would have sent word of a block by the same way.
    missed = max(
        (count for name, count in absences.items() if blocks_known or name not in state.alive), default=0
    )
    if blocks_known and missed >= SEARCH_AFTER_BLOCK:
        return robot.draw("search", team, state.round) < 1 / 2
    gap = min(max(1 << missed.bit_length() >> 3, 4), RAREST_SEARCH)
    return missed >= SEARCH_AFTER and state.round % gap == 1


def place_to_search(robot: Robot, team: str, bids: Mapping[str, Bid]) -> str | None:
    """A point that all those present can reach: as often as not the first, where the absent should be."""
    state = robot.state
    open_points = [
        point
        for number, point in enumerate(robot.brief.teams[team].points)
        if point not in (robot.point, state.teams[team].point)
        and all(bid.laps and bid.laps[number] is not None for bid in bids.values())
    ]
    chance = 2 * robot.draw("searched point", team, state.round) - 1
    return open_points[max(int(chance * len(open_points)), 0)] if open_points else None
