"""Where a robot without a schedule looks for its teams, and for how long.

A team comes to its point once a round, so a robot that stands there for a round hears it. The robot knows
neither the point nor the round time. It tries the points in turn, and waits a little longer at each. Between
two sweeps it does a lap of its task, since its teams may be gone for good.
"""

from functools import cached_property

from robot_agent.protocol.meeting.timing import timing_of
from robot_agent.protocol.membership import joining
from robot_agent.protocol.messages import Query
from robot_agent.protocol.robot import Robot
from robot_agent.protocol.round import planners
from robot_agent.updates import read_update

FIRST_WAIT = 1.5
"""In the robot's own laps. A round is as long as the slowest robot's."""
SHORTEST_WAIT = 20.0
GROWTH, MOST_GROWTH = 1.1, 50.0
"""Each wait is that much longer than the last, up to so many times the first."""
WAITS_AT_FIRST_POINT = 6
"""A newcomer's teams are at their first points, but only once they have heard of it."""
FIRST_CALL = 0.5
"""Seconds before it repeats its question, for a teammate that stands there already. The gap doubles."""


class Search:
    def __init__(self, robot: Robot) -> None:
        self._robot = robot
        self._until: float | None = None
        self._call_at = self._gap = 0.0

    def next_points(self) -> tuple[str, ...]:
        """The one to try now, and then the others in case it is cut off."""
        tried = self._robot.state.membership.points_tried % len(self._points)
        return tuple(dict.fromkeys(self._points[tried:] + self._points[:tried]))

    @property
    def is_between_sweeps(self) -> bool:
        tried = self._robot.state.membership.points_tried
        return tried > 0 and tried % len(self._points) == 0

    def listen(self) -> bool:
        """Return whether the wait at this point is over."""
        robot = self._robot
        if self._until is None:
            growth = GROWTH ** min(robot.state.membership.points_tried, 100)
            self._until = robot.now + self._first_wait * min(growth, MOST_GROWTH)
            self._call_at, self._gap = robot.now, FIRST_CALL
        if robot.now >= self._until:
            self._until = None
            joining.note_point_tried(robot.state)
            return True
        if robot.now >= self._call_at:
            robot.send(tuple(robot.brief.teammates), Query(robot.state.setup.hop))
            self._call_at, self._gap = robot.now + self._gap, 2 * self._gap
        robot.wake_at(min(self._call_at, self._until))
        return False

    @cached_property
    def _first_wait(self) -> float:
        lap = timing_of(self._robot.brief, self._robot.planner).longest_lap
        return max(FIRST_WAIT * lap, SHORTEST_WAIT)

    @cached_property
    def _points(self) -> list[str]:
        """The team with fewest points first, and of those first the ones that suit this robot."""
        robot, teams = self._robot, self._robot.brief.teams.values()
        option = planners.hard_planner(robot).options([team.points for team in teams])[0]
        by_team = [sorted(laps, key=laps.__getitem__) for laps in sorted(option.points, key=len)]
        points = list(dict.fromkeys(point for team in by_team for point in team))
        firsts = (
            [team.first for team in teams if team.first in points and team.first] if self._is_new() else []
        )
        if not firsts:
            return points
        others = [point for point in points if point not in firsts]
        later = [point for other in others for point in (other, *firsts)]
        return firsts * -(-WAITS_AT_FIRST_POINT // len(firsts)) + later

    def _is_new(self) -> bool:
        """Whether the update that admitted this key also brought the robot's teams."""
        robot = self._robot
        number = robot.members.admitted_by(robot.name)
        return number > 0 and not read_update(robot.ledger.updates[number - 1]).teams.keys().isdisjoint(
            robot.brief.teams
        )
