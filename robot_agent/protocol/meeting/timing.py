"""How long a healthy fleet can take over a round. These limits hold while `survey` has no settled round time.

In set-up each robot bounds its own legs, and the greatest bounds hold for the whole fleet. A new task or a
detour can raise them later, by gossip. On a slow radio, each robot adds the time that talking may take.
"""

import math

from robot_agent.brief import Brief
from robot_agent.planning.plan import Lap, Plan
from robot_agent.planning.planner import Planner
from robot_agent.protocol.data.gossip import Gossip, Timing
from robot_agent.protocol.meeting import survey
from robot_agent.protocol.robot import Robot

MARGIN = 1.5
"""Patience lasts this many of the slowest rounds that the bounds allow."""
SECONDS_PER_SLOT = 1.0
"""For the meeting itself, and so that a fleet which never moves has some patience too."""
ROUND_TIME_FACTOR = 1.2
"""A round takes about this many of the longest lap, as that robot too must sometimes wait."""

SHORTEST_STAY, LONGEST_STAY = 15.0, 60.0
SHARE_OF_PATIENCE = 1 / 8
"""A sync may take this much of the fleet's patience, within those bounds in seconds."""
HURRIED_STAY = 2.0
"""Seconds for which records may pass however late the robot is."""
ROUNDS_BETWEEN_SYNCS = 2.0
"""A little less than patience."""

TALK_ROUND_TRIPS = 100
TALK_TEAM = 5
"""A team of this size needs under this many idle round trips for a meeting, and again for its gossip."""
TALK_USUAL_ROUND_TRIPS = 10
"""And under this many usual ones. A link that passes a burst at once is slower than its idle ones suggest."""
TALK_BYTES = 300
"""A frame of such a meeting and its answer. The frames that a robot has measured may be smaller."""
LONGEST_TALK = 120.0
"""Seconds. It bounds the allowance for such a team on a link whose round trips are long through latency."""


def timing_of(brief: Brief, planner: Planner) -> Timing:
    """One robot's own bounds."""
    options = planner.options([team.points for team in brief.teams.values()])
    usable = [option for option in options if option.points and all(option.points)]
    if not usable:
        return Timing()
    first_points = tuple(next(iter(team)) for team in usable[0].points)
    lap = planner.plan(first_points, None).lap
    return Timing(
        longest_leg=max(brief.most_seconds(*each.component.longest_leg) for each in usable),
        longest_first_leg=max(brief.most_seconds(*each.component.longest_first_leg) for each in usable),
        longest_lap=brief.typical_seconds(lap.cost, _steps_in(lap)),
    )


def timing_of_detour(brief: Brief, detour: Plan) -> Timing:
    """Set-up's bounds are for the whole map. Shared out over the slots, they must cover this lap too."""
    lap = detour.lap
    share = brief.most_seconds(lap.cost, _steps_in(lap)) / len(detour.legs)
    return Timing(longest_leg=share, longest_lap=brief.typical_seconds(lap.cost, _steps_in(lap)))


def timing_for_patience(robot: Robot, patience: float) -> Timing:
    """A timing from which `set_limits` gets at least that patience."""
    return Timing(longest_leg=patience / (MARGIN * _slots(robot)))


def set_limits(robot: Robot) -> None:
    """Patience covers rounds in which every slot takes the fleet's longest leg, plus the longest start."""
    limits, timing = robot.state.limits, fleet_timing(robot)
    needed = MARGIN * _slots(robot) * (timing.longest_leg + SECONDS_PER_SLOT) + timing.longest_first_leg
    if 0 < limits.patience < needed:
        survey.note_change(robot)
    limits.patience = max(needed, robot.brief.fixed_patience or 0.0)
    limits.round_time = max(ROUND_TIME_FACTOR * timing.longest_lap, survey.SHORTEST_ROUND_TIME)


def raise_limits(robot: Robot, timing: Timing) -> bool:
    """Tell the fleet if a new task or a detour needs more time. Return whether patience has grown."""
    before, allowed = robot.state.limits.patience, fleet_timing(robot)
    if robot.state.teams and allowed | timing != allowed:
        robot.announce(Gossip(timing=timing))
        set_limits(robot)
    return robot.state.limits.patience > before


def longest_stay(robot: Robot) -> float:
    """Seconds for which records may pass in one sync."""
    if not robot.state.teams:
        return LONGEST_STAY
    return min(max(SHARE_OF_PATIENCE * robot.state.limits.patience, SHORTEST_STAY), LONGEST_STAY)


def longest_between_syncs(robot: Robot) -> float:
    """Seconds from the end of one sync with a team to the end of the next.

    A record travels with the delay that it causes. Without this limit, the stays at all the teams on its way
    would add up to more than the patience of those further on. Once robots are missing, it would help nobody.
    """
    if robot.state.attendance.alive:
        return math.inf
    stays = 1 + len(robot.brief.stations)
    return ROUNDS_BETWEEN_SYNCS * survey.round_time(robot.state) + stays * longest_stay(robot)


def longest_talk(robot: Robot) -> float:
    """A bound on the seconds that a meeting takes, if the fleet's links are like this robot's.

    Each member speaks to each, so the time grows with the square of a team's size.
    """
    link = robot.links.newest(robot.brief.teammates)
    round_trip = max(link.idle_round_trip, link.air_time(TALK_BYTES))
    talk = max(TALK_ROUND_TRIPS * round_trip, TALK_USUAL_ROUND_TRIPS * link.usual_round_trip)
    largest = max(robot.links.largest_team, TALK_TEAM)
    return min(talk, LONGEST_TALK) * (largest / TALK_TEAM) ** 2


def longest_talk_per_round(robot: Robot) -> float:
    """What meetings and syncs can add to a round. Set-up's bounds are for driving only."""
    talk = longest_talk(robot)
    if talk == 0:
        return 0.0
    slots, stations = _slots(robot), len(robot.brief.stations)
    syncs = slots + stations if robot.has_gossip else 1  # The first record comes unannounced.
    return MARGIN * slots * talk + syncs * (talk + longest_stay(robot))


def fleet_timing(robot: Robot) -> Timing:
    """The result of set-up, and whatever new tasks and detours have added to it."""
    return robot.ledger.timing | (robot.gossip.timing or Timing())


def _slots(robot: Robot) -> int:
    return len(robot.state.setup.schedule or ())


def _steps_in(lap: Lap) -> int:
    return len(lap.path) - 1 + len(lap.actions)
