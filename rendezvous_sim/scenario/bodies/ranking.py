"""Which locations make good spots: near the point, on the robot's side of it, and off the ways of others."""

from collections.abc import Mapping
from functools import cache

import numpy as np

from rendezvous_sim.scenario.bodies.access import Access
from rendezvous_sim.scenario.bodies.spacing import Spacing
from rendezvous_sim.scenario.model import Scenario
from robot_agent.planning.graph import Floats, Ints, Mask

WEIGHT_OF_OWN_WAY = 0.5
"""Of the way from the robot's goals, against the distance from the point."""
WEIGHT_OF_TRAFFIC = 3.0
"""Of how far another robot would have to swerve from its way, likewise."""


class _Ways:
    """The shortest ways from a robot's goals, or else from its start, with nobody else about."""

    def __init__(self, scenario: Scenario, robot: str, access: Access) -> None:
        ground, (lengths, previous) = access.ground, access.open_ways
        self.mean_length: Floats = np.where(np.isfinite(lengths), lengths, ground.lengths.sum()).mean(axis=0)
        """To each location."""

        def positions_on_ways_to(targets: list[int]) -> Floats:
            passed = set()
            for tree in previous:
                for location in targets:
                    while (location := tree[location]) >= 0:
                        passed.add(location)
            return ground.positions[sorted(passed)]

        points = {point for team in scenario.teams_of[robot] for point in scenario.teams[team].points}
        self.between_goals = positions_on_ways_to(access.origins)
        self.to_point = {point: positions_on_ways_to([ground.site.index[point]]) for point in points}


class Ranking:
    def __init__(self, scenario: Scenario, access: Mapping[str, Access]) -> None:
        self._scenario, self._access, self._spacing = scenario, access, Spacing(scenario)
        self._ways = {robot: _Ways(scenario, robot, each) for robot, each in access.items()}
        self._near_keep_out = cache(self._find_near_keep_out)

    def best_first(self, robot: str, point: str, locations: Ints) -> Ints:
        positions = self._access[robot].ground.positions[locations]
        cost = np.linalg.norm(positions - self._scenario.position("", point), axis=1)
        cost += WEIGHT_OF_OWN_WAY * self._ways[robot].mean_length[locations]
        for other in (each for each in self._ways if each != robot):
            cost += WEIGHT_OF_TRAFFIC * self._swerve(positions, robot, other, point).round(3)
        return np.take(locations, np.lexsort((cost.round(6), self._near_keep_out(robot)[locations])))

    def _swerve(self, positions: Floats, robot: str, other: str, point: str) -> Floats:
        """How far the robot, at each position, reaches into the ways of the other, bar those to `point`."""
        ways, reach = self._ways[other], self._spacing.passing(robot, other)
        passed = np.concatenate(
            [ways.between_goals, *(way for to, way in ways.to_point.items() if to != point)]
        )
        low, high = (
            positions.min(axis=0, initial=np.inf) - reach,
            positions.max(axis=0, initial=-np.inf) + reach,
        )
        near = passed[((passed >= low) & (passed <= high)).all(axis=1)]
        gaps = np.linalg.norm(positions[:, None] - np.unique(near, axis=0), axis=2)  # (positions, near)
        return np.asarray(reach - gaps.min(axis=1, initial=reach))

    def _find_near_keep_out(self, robot: str) -> Mask:
        """Where a driver's tolerance could leave part of the robot in an area that it must keep out of."""
        access = self._access[robot]
        reach = self._scenario.robots[robot].radius + self._spacing.tolerance
        return access.ground.near_areas(tuple(access.areas), reach)
