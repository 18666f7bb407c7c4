"""Where a robot may go again and again, and how far out of its way each such location is."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import dijkstra

from rendezvous_sim.scenario.model import RobotSpec
from rendezvous_sim.scenario.site import distinct
from robot_agent.errors import InputError
from robot_agent.planning.graph import Floats, Ints, adjacency
from robot_agent.planning.product import Product, build_product
from robot_agent.planning.vocabulary import compile_task

MAX_DETOUR_MAPS = 16
"""For each robot. Nearly every task has one, and a task with a lasting choice has one for each choice."""
MAX_ENTRIES = 50_000_000
"""Detour maps times locations."""
START_WEIGHT = 1e-3
"""Of the way from the start. It decides only between locations that the task finds equally good."""

DetourMap = NDArray[np.float32]
"""For each location, about how much a meeting there adds to a lap. Infinite where the robot cannot meet."""


def find_detour_maps(robots: Mapping[str, RobotSpec], index: dict[str, int]) -> dict[str, list[DetourMap]]:
    """Return each robot's detour maps, the largest first. `index` numbers the locations of all the maps."""
    sites = distinct(robot.site for robot in robots.values())
    columns = {id(site): np.array([index[name] for name in site.locations]) for site in sites}
    detour_maps: dict[str, list[DetourMap]] = {}
    for name, robot in robots.items():
        if (sum(map(len, detour_maps.values())) + len(robots) - len(detour_maps)) * len(index) > MAX_ENTRIES:
            raise InputError(
                f"{robot.where}: the fleet and its map are too large to propose points for; "
                "give every team its points, or use a larger cell"
            )
        with robot.blame_task(name):
            found = _detours(robot)
        rows = np.full((len(found), len(index)), np.inf, np.float32)
        rows[:, columns[id(robot.site)]] = found
        detour_maps[name] = list(rows)
    return detour_maps


def _product(robot: RobotSpec) -> tuple[Product, Ints]:
    """Return the robot's product, and the location of each of its states."""
    map_ = robot.site.map
    task = compile_task(robot.task, map_, robot.vocabulary)
    product = build_product(map_, task, map_.locations.index(robot.start))
    return product, np.arange(product.graph.size) // product.width


def _detours(robot: RobotSpec) -> list[Floats]:
    product, location_of = _product(robot)
    by_extent: dict[bytes, Ints] = {}
    for states in product.accepting_components():
        by_extent.setdefault(np.unique(location_of[states]).tobytes(), states)
    found = []
    for extent in sorted(by_extent, key=len, reverse=True)[:MAX_DETOUR_MAPS]:
        states, detours = by_extent[extent], np.full(len(robot.site.locations), np.inf)
        costs = _round_trips(product, states) + START_WEIGHT * product.distance[states]
        np.minimum.at(detours, location_of[states], costs - costs.min())
        found.append(detours)
    # An impossible task rules out no place here, so that set-up is reached and explains what is wrong.
    return found or [np.zeros(len(robot.site.locations))]


def _round_trips(product: Product, states: Ints) -> Floats:
    """Return, for each state of a component, the mean over the goals of the way from the goal and back."""
    graph = product.graph.induced(states)
    ways = graph.matrix(), adjacency(graph.size, graph.target, graph.source, graph.length)
    goals = [graph.target[graph.marks & goal != 0] for goal in graph.essential_marks(product.mark_count)]
    trips = [dijkstra(way, indices=np.unique(goal), min_only=True) for goal in goals for way in ways]
    return np.asarray(np.sum(trips, axis=0) / len(goals))
