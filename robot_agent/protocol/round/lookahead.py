"""What lies beyond the robot's next move, for a driver that takes a whole stretch at once.

This changes nothing. The agent still moves edge by edge, and is told of each edge that the robot has passed.
A stretch ends wherever the agent might do anything but ask for the next edge of its plan.
"""

from functools import lru_cache
from itertools import takewhile

from robot_agent.planning.planner import Planner
from robot_agent.planning.straightening import Straightener
from robot_agent.planning.stretches import StretchPlan, steps_to_stop
from robot_agent.protocol.data.carrier import call_places
from robot_agent.protocol.robot import Robot
from robot_agent.protocol.round.blocks import suspected_blocks


class Lookahead:
    def __init__(self, robot: Robot) -> None:
        self._robot = robot
        self._straightener = lru_cache(maxsize=1)(self._make_straightener)

    @property
    def at(self) -> str:
        return self._robot.state.progress.at

    def stretch(self, most_steps: int | None = None) -> StretchPlan:
        """The way to the next stop. Call it only while the agent waits for a move along an edge."""
        robot, task = self._robot, self._robot.planner.task
        plan, progress = robot.state.route.plan, robot.state.progress
        assert plan is not None
        steps = plan.legs[progress.leg][progress.step :][:most_steps]
        path = [progress.at, *map(str, takewhile(lambda step: isinstance(step, str), steps))]
        locations = [self._index[name] for name in path]
        all_letters = task.location_letters
        letters = [all_letters[location] for location in locations]
        end = steps_to_stop(path, letters, task.blank, self._stops()) + 1
        known = (edge for edge in suspected_blocks(robot) if self._index.keys() >= set(edge))
        blocked = [(self._index[a], self._index[b]) for a, b in known]
        corners = self._straightener(robot.planner).corners(locations[:end], blocked)
        return StretchPlan(tuple(path[:end]), tuple(corners))

    def forbids(self, location: str) -> bool:
        """Whether the hard task in force never lets the robot be there."""
        return bool(self._robot.task.forbids()[self._index[location]])

    def _stops(self) -> set[str]:
        """Where it collects or calls a station, and where it finds out whether a blocked edge has opened."""
        robot = self._robot
        calls = (at for place in robot.brief.stations.values() for at in call_places(robot, place))
        ends = (end for edge in suspected_blocks(robot) for end in edge)
        return {*robot.brief.collects, *calls, *ends}

    @property
    def _index(self) -> dict[str, int]:
        return self._robot.brief.map.index

    def _make_straightener(self, planner: Planner) -> Straightener:
        return Straightener(planner.map, planner.task, self._robot.brief.floor.lattice)
