"""Find a spot for each of a few robots at one point, given the spots that are taken.

Each robot has a list of candidates near the point, the best first. A depth-first search takes one from each,
such that all are apart, in range and in sight. Those are then tried on the map. A candidate that would cut
some robot off is struck from its list, and the search begins again.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from rendezvous_sim.scenario.bodies.access import Access
from rendezvous_sim.scenario.bodies.layout import Layout, Spot
from rendezvous_sim.scenario.bodies.ranking import Ranking
from rendezvous_sim.scenario.bodies.sight import Sight
from rendezvous_sim.scenario.maps.draft import Picture
from rendezvous_sim.scenario.model import Scenario
from robot_agent.planning.graph import Floats, Ints, Mask

MOST_CANDIDATES = 600
"""For one robot at one point. At the default cell size, those within 3.5 m."""
MOST_STEPS = 20_000
MOST_STRUCK = 300
"""Steps of the search, and candidates struck, before a point is said to have no room."""

Candidates = dict[str, Ints]


class Hindrance(NamedTuple):
    """How far new spots may be in the way of other robots. They never leave one without any way."""

    in_passages: bool
    """Whether a spot may fill a door or an aisle."""
    detour: float
    """How many times longer a robot's ways may become."""


class Arranger:
    def __init__(self, scenario: Scenario, access: Mapping[str, Access]) -> None:
        self._scenario = scenario
        self._sight = cache(Sight)
        self._ranking = Ranking(scenario, access)
        self._steps = 0

    def arrange(self, layout: Layout, point: str, robots: Sequence[str], allowed: Hindrance) -> Layout | None:
        """Return the layout with spots for the `robots`, all in touch. None if there is no room."""
        pictures = self._pictures(robots)
        placed = [spot for robot in robots if (spot := layout.find(robot, point))]
        candidates = {
            robot: self._candidates(layout, point, robot, pictures)
            for robot in robots
            if not layout.find(robot, point)
        }
        for one, other in combinations(placed, 2):  # They have these spots from other teams.
            in_range = math.dist(layout.position(one), layout.position(other)) <= layout.spacing.to_teammate
            if not in_range or not self._in_sight(layout, one, other, pictures):
                return None
        for spot in placed:
            candidates = self._in_touch(layout, spot, candidates)

        @cache
        def tried(spots: tuple[Spot, ...]) -> Layout | None:
            if not spots:
                return layout
            before = tried(spots[:-1])
            return before and _with_spot(before, spots[-1], allowed)

        self._steps = 0
        for _ in range(MOST_STRUCK):
            if (spots := self._search(layout, point, candidates, placed, pictures)) is None:
                return None
            for count, spot in enumerate(spots, start=1):
                if tried(spots[:count]) is None:
                    left = candidates[spot.robot]
                    candidates[spot.robot] = left[left != spot.location]
                    break
            else:
                return tried(spots)
        return None

    def _candidates(self, layout: Layout, point: str, robot: str, pictures: Sequence[Picture]) -> Ints:
        access, spacing = layout.access[robot], layout.spacing
        ground, centre = access.ground, np.array(self._scenario.position("", point))
        distance = ground.distances(centre)
        is_station = any(station.at == point for station in self._scenario.stations.values())
        reach = spacing.to_station if is_station else spacing.range
        found = np.flatnonzero((distance <= reach) & _may_wait(access, point))
        for position, least in self._to_keep_clear_of(layout, point, robot):
            found = found[np.linalg.norm(ground.positions[found] - position, axis=1) >= least]
        nearest = found[distance[found].argsort(kind="stable")[:MOST_CANDIDATES]]
        found = self._ranking.best_first(robot, point, nearest)
        for picture in pictures:
            found = found[self._sight(picture).sees(centre, ground.positions[found])]
        return found

    def _to_keep_clear_of(self, layout: Layout, point: str, robot: str) -> list[tuple[Floats, float]]:
        """Positions, each with the least distance from it. A robot's own spots must only differ."""
        spacing, scenario = layout.spacing, self._scenario
        only_differ = np.finfo(np.float64).tiny
        taken = [
            (
                layout.position(spot),
                only_differ if spot.robot == robot else spacing.standing(robot, spot.robot),
            )
            for spot in layout.spots
        ]
        goals = [
            (access.ground.positions[goal], spacing.standing(robot, other))
            for other, access in layout.access.items()
            if other != robot
            for goal in access.goals
        ]
        stations = [
            (np.array(scenario.position(name, station.at)), only_differ)
            for name, station in scenario.stations.items()
            if station.at != point
        ]
        return taken + goals + stations

    def _search(
        self,
        layout: Layout,
        point: str,
        candidates: Candidates,
        chosen: list[Spot],
        pictures: Sequence[Picture],
    ) -> tuple[Spot, ...] | None:
        """Return a spot for each robot of `candidates`. The one with the fewest left chooses first."""
        if not candidates:
            return ()
        robot = min(candidates, key=lambda each: len(candidates[each]))
        others = {other: left for other, left in candidates.items() if other != robot}
        for location in candidates[robot].tolist():
            self._steps += 1
            if self._steps > MOST_STEPS:
                return None
            spot = Spot(robot, point, location)
            if all(self._in_sight(layout, spot, other, pictures) for other in chosen):
                narrowed = self._in_touch(layout, spot, others)
                if (rest := self._search(layout, point, narrowed, [*chosen, spot], pictures)) is not None:
                    return spot, *rest
        return None

    def _in_touch(self, layout: Layout, spot: Spot, candidates: Candidates) -> Candidates:
        """Keep those that are in range of the spot, and not too near it."""
        kept = {}
        for robot, locations in candidates.items():
            gaps = np.linalg.norm(
                layout.access[robot].ground.positions[locations] - layout.position(spot), axis=1
            )
            apart = gaps >= layout.spacing.standing(robot, spot.robot)
            kept[robot] = locations[apart & (gaps <= layout.spacing.to_teammate)]
        return kept

    def _in_sight(self, layout: Layout, spot: Spot, other: Spot, pictures: Sequence[Picture]) -> bool:
        here, there = layout.position(spot), layout.position(other)[None]
        return all(self._sight(picture).sees(here, there)[0] for picture in pictures)

    def _pictures(self, robots: Sequence[str]) -> list[Picture]:
        pictures = (self._scenario.robots[robot].site.picture for robot in robots)
        return list(dict.fromkeys(filter(None, pictures)))


def _may_wait(access: Access, point: str) -> Mask:
    """Where the robot's laps can go, under each lasting choice of its task that takes in the point."""
    if not access.extents:  # Set-up explains an impossible task better.
        return np.ones(len(access.ground.names), np.bool_)
    location = access.ground.site.index[point]
    with_point = [inside for inside in access.extents if inside[location]]
    return np.asarray(np.all(with_point, axis=0) if with_point else np.any(access.extents, axis=0))


def _with_spot(layout: Layout, spot: Spot, allowed: Hindrance) -> Layout | None:
    """None if the spot is too much in some robot's way, or out of its own robot's reach."""
    if not allowed.in_passages and layout.plugs_a_passage(spot):
        return None
    larger = layout.with_spot(spot)
    affected = [robot for robot, closed in larger.closed.items() if closed is not layout.closed[robot]]
    for robot in affected if allowed.detour < math.inf else ():
        if (detour := larger.detour(robot)) > allowed.detour and detour > layout.detour(robot):
            return None
    return larger if all(map(larger.leaves_a_way, [spot.robot, *affected])) else None
