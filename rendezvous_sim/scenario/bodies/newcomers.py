"""Room for a robot that joins a fleet whose spots can no longer move."""

import math
from collections.abc import Sequence

import numpy as np

from rendezvous_sim.scenario.bodies.layout import Layout
from rendezvous_sim.scenario.maps.draft import spell
from rendezvous_sim.scenario.model import Scenario
from robot_agent.errors import InputError

MOST_POINTS = 16


def points_around(layout: Layout, point: str, robots: Sequence[str]) -> list[str]:
    """Other points for a team, as the best are often taken: the nearest first, and half the range apart."""
    ground = layout.access[robots[0]].ground
    possible = np.ones(len(ground.names), np.bool_)
    for access in (layout.access[robot] for robot in robots):
        with_point = [inside for inside in access.extents if inside[access.ground.site.index[point]]]
        if not with_point:
            return []
        names = {access.ground.names[location] for location in np.flatnonzero(np.all(with_point, axis=0))}
        possible &= [name in names for name in ground.names]
    location, found = ground.site.index[point], list[str]()
    distances = ground.distances(ground.positions[location])
    while len(found) < MOST_POINTS:
        possible &= ground.distances(ground.positions[location]) >= layout.spacing.range / 2
        if not possible.any():
            break
        location = int(np.where(possible, distances, np.inf).argmin())
        found.append(ground.names[location])
    return found


def check_ways_of_newcomers(scenario: Scenario, layout: Layout) -> None:
    """Refuse a robot that joins if its start or a goal lies where another robot waits, or behind that."""
    for name, robot in scenario.robots.items():
        if robot.joins is None or layout.leaves_a_way(name):
            continue
        access, ground = layout.access[name], layout.access[name].ground
        usable = np.zeros(len(ground.names), np.bool_)
        usable[ground.targets[~layout.closed[name]]] = True
        covered = [at for at in (ground.site.index[robot.start], *access.goals) if not usable[at]]
        others = [spot for spot in layout.spots if spot.robot != name]
        if not covered or not usable.any():
            raise InputError(
                f"{robot.where}: the spots at which other robots wait leave {name} no way between its start "
                "and its goals; choose others, on one side of those spots"
            )
        position = ground.positions[covered[0]]
        spot = min(others, key=lambda each: math.dist(layout.position(each), position))
        free = ground.names[int(np.where(usable, ground.distances(position), np.inf).argmin())]
        raise InputError(
            f"{robot.where}: {name} cannot use {ground.names[covered[0]]}, as {spot.robot} waits at "
            f"{layout.name(spot)} for its meetings at {spot.point}; "
            f"the nearest free location is {free}, at {spell(ground.site.locations[free])}"
        )
