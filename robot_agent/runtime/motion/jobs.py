"""Put the agent's moves into the terms of a driver: coordinates, headings and expected times."""

import math
from itertools import pairwise

from robot_agent.brief import Brief
from robot_agent.planning.stretches import StretchPlan
from robot_agent.runtime.drivers import Drive, Stretch, Waypoint, Work


class Jobs:
    """`speed` is the number of the scenario's seconds in one of the wall clock."""

    def __init__(self, brief: Brief, speed: float) -> None:
        self._brief, self._speed = brief, speed
        self._index = brief.map.index

    def work(self, action: str, location: str) -> Work:
        assert self._brief.vocabulary is not None
        cost = self._brief.vocabulary.actions[action].cost
        return Work(action, location, self._coordinates(location), self._seconds(cost, 1))

    def drive(self, source: str, target: str) -> Drive:
        length = self._brief.map.length(source, target)
        yaw = self._brief.floor.headings.get(target, self._direction(source, target))
        return Drive(source, target, self._coordinates(target), length, self._seconds(length, 1), yaw)

    def stretch(self, plan: StretchPlan, resumed: bool) -> Stretch:
        names = [plan.path[corner] for corner in (0, *plan.corners)]
        yaws = [self._direction(*line) for line in pairwise(names)]
        start = self._waypoint(names[0], yaws[0])
        yaws[-1] = self._brief.floor.headings.get(names[-1], yaws[-1])
        waypoints = tuple(map(self._waypoint, names[1:], yaws))
        length = sum(self._brief.map.length(*edge) for edge in pairwise(plan.path))
        return Stretch(start, waypoints, length, self._seconds(length, len(plan.path) - 1), resumed)

    def _waypoint(self, location: str, yaw: float) -> Waypoint:
        x, y, z = (*self._coordinates(location), 0.0)[:3]
        return Waypoint(location, x, y, z, yaw)

    def _direction(self, source: str, target: str) -> float:
        (from_x, from_y, *_), (to_x, to_y, *_) = self._coordinates(source), self._coordinates(target)
        return math.atan2(to_y - from_y, to_x - from_x)

    def _coordinates(self, location: str) -> tuple[float, ...]:
        return self._brief.map.coordinates[self._index[location]]

    def _seconds(self, length: float, steps: int) -> float:
        return self._brief.typical_seconds(length, steps) / self._speed
