"""Check a scenario's spots, and close to each robot the edges on which it would run into one that waits."""

import math
from itertools import combinations
from typing import NoReturn

import numpy as np

from rendezvous_sim.scenario.bodies.access import access_of_all
from rendezvous_sim.scenario.bodies.layout import Layout, Spot
from rendezvous_sim.scenario.bodies.spacing import Spacing
from rendezvous_sim.scenario.model import Scenario
from robot_agent.errors import InputError


def layout_of(scenario: Scenario) -> Layout:
    """With the spots that the scenario has so far."""
    layout = Layout.empty(access_of_all(scenario), Spacing(scenario))
    for name, robot in scenario.robots.items():
        for point, location in scenario.spots_of(name).items():
            layout = layout.with_spot(Spot(name, point, robot.site.index[location]))
    return layout


def closed_edges(scenario: Scenario) -> dict[str, tuple[int, ...]]:
    """For each robot, positions in the edges of its map. Spots that we placed pass these checks by design."""
    if scenario.bodies is None:
        return {}
    layout = layout_of(scenario.without_soft_tasks())  # Spots may have had to close the way to their goals.
    check_layout(scenario, layout)
    return {robot: tuple(np.flatnonzero(closed).tolist()) for robot, closed in layout.closed.items()}


def check_layout(scenario: Scenario, layout: Layout) -> None:
    spacing = layout.spacing
    for one, other in combinations(layout.spots, 2):
        gap = math.dist(layout.position(one), layout.position(other))
        both = f"the spots of {one.robot} at {one.point} and of {other.robot} at {other.point}"
        both += f" are {gap:.3g} apart"
        if one.robot != other.robot and gap < (least := spacing.standing(one.robot, other.robot)):
            _refuse(scenario, f"{both}, and their bodies need {least:.3g}")
        if (
            one.point == other.point
            and gap > spacing.to_teammate
            and (team := _team_of(scenario, one, other))
        ):
            _refuse(scenario, f"in team {team}, {both}, and the range allows {spacing.to_teammate:.3g}")
    for name, station in scenario.stations.items():
        for spot in (spot for spot in layout.spots if spot.point == station.at):
            gap = math.dist(layout.position(spot), scenario.position(name, station.at))
            if gap > spacing.to_station:
                _refuse(scenario, f"the spot of {spot.robot} is {gap:.3g} from station {name}, out of range")
    for robot in scenario.robots:
        if not layout.leaves_a_way(robot):
            _refuse(scenario, f"the spots of the others leave {robot} no way to its goals or its own spots")


def _team_of(scenario: Scenario, one: Spot, other: Spot) -> str | None:
    teams = ((name, scenario.teams[name]) for name in scenario.teams_of[one.robot])
    return next(
        (name for name, team in teams if other.robot in team.robots and one.point in team.points), None
    )


def _refuse(scenario: Scenario, cause: str) -> NoReturn:
    assert scenario.bodies is not None
    raise InputError(f"{scenario.bodies.where}: {cause}; change 'spots', or remove it to have them placed")
