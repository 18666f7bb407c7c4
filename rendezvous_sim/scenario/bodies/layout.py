"""A set of spots, and what it closes to each robot. Adding a spot gives a new layout."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from rendezvous_sim.scenario.bodies.access import Access
from rendezvous_sim.scenario.bodies.spacing import Spacing
from robot_agent.planning.graph import Floats, Mask


class Spot(NamedTuple):
    robot: str
    point: str
    location: int
    """On that robot's map."""


@dataclass(frozen=True)
class Layout:
    access: Mapping[str, Access]
    spacing: Spacing
    spots: tuple[Spot, ...]
    closed: Mapping[str, Mask]
    """For each robot, the edges of its map that it must not drive."""

    @classmethod
    def empty(cls, access: Mapping[str, Access], spacing: Spacing) -> Self:
        return cls(access, spacing, (), {robot: each.margin for robot, each in access.items()})

    def position(self, spot: Spot) -> Floats:
        return np.asarray(self.access[spot.robot].ground.positions[spot.location])

    def name(self, spot: Spot) -> str:
        return self.access[spot.robot].ground.names[spot.location]

    def find(self, robot: str, point: str) -> Spot | None:
        return next((spot for spot in self.spots if (spot.robot, spot.point) == (robot, point)), None)

    def with_spot(self, spot: Spot) -> Self:
        closed = dict(self.closed)
        for other in closed.keys() - {spot.robot}:
            reach = self.spacing.passing(spot.robot, other)
            edges = self.access[other].ground.edges_near(self.position(spot), reach)
            if not closed[other][edges].all():
                closed[other] = closed[other].copy()
                closed[other][edges] = True
        return replace(self, spots=(*self.spots, spot), closed=closed)

    def leaves_a_way(self, robot: str) -> bool:
        """Whether the robot can do its task, and get to its goals and to all its spots."""
        access = self.access[robot]
        own = [spot.location for spot in self.spots if spot.robot == robot]
        return access.allows(self.closed[robot], [*own, *access.goals])

    def detour(self, robot: str) -> float:
        """How many times longer the spots of others make the robot's ways to its goals and its own spots."""
        access = self.access[robot]
        ends = [*access.goals, *(spot.location for spot in self.spots if spot.robot == robot)]
        before = access.open_ways[0][:, ends]
        after = access.ground.ways_from(access.origins, self.closed[robot])[0][:, ends]
        exists = np.isfinite(before)
        stepping_round = self.spacing.standing(robot, robot) * exists.sum()  # No way is too short for that.
        return float(after[exists].sum() / (before[exists].sum() + stepping_round)) if exists.any() else 1.0

    def plugs_a_passage(self, spot: Spot) -> bool:
        """Whether a robot that waited there would fill a door or an aisle of some other robot's grid."""
        return any(
            access.ground.plugs_a_passage(
                self.position(spot), self.spacing.passing(spot.robot, other), self.closed[other]
            )
            for other, access in self.access.items()
            if other != spot.robot and access.ground.site.picture
        )
