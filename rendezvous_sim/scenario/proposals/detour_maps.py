"""Where a robot may go again and again, and how far out of its way each such location is."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import dijkstra

from rendezvous_sim.scenario.model import RobotSpec
from rendezvous_sim.scenario.site import distinct
from robot_agent.errors import InputError
from robot_agent.planning.graph import Edges, Floats, Ints, Mask, adjacency
from robot_agent.planning.places.runs import Runs
from robot_agent.planning.places.zones import ZoneProduct, Zones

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


def _detours(robot: RobotSpec) -> list[Floats]:
    task, map_ = robot.compile(robot.task, ()), robot.site.map
    start, size = map_.index[robot.start], len(map_.locations)
    zones = Zones(task, Runs(task.automaton), start).product(map_.edges)
    allowed = map_.edges.only(~task.forbids()[map_.edges.target])
    from_start = dijkstra(adjacency(size, *allowed), indices=[start], min_only=True)
    found = []
    for extent, nodes in sorted(zones.extents(), key=lambda each: -each[0].sum())[:MAX_DETOUR_MAPS]:
        inside = map_.edges.only(extent[map_.edges.source] & extent[map_.edges.target])
        costs = _round_trips(inside, _goals(zones, nodes)) + START_WEIGHT * from_start
        found.append(costs - costs.min())
    # An impossible task rules out no place here, so that set-up is reached and explains what is wrong.
    return found or [np.zeros(size)]


def _goals(zones: ZoneProduct, nodes: Ints) -> list[Mask]:
    """The locations at which each goal of a component is met."""
    graph = zones.product.graph
    inner = graph.with_edges(np.isin(graph.source, nodes) & np.isin(graph.target, nodes))
    marks = inner.essential_marks(zones.product.runs.mark_count)
    return [zones.locations_of(inner.target[inner.marks & mark != 0]) for mark in marks]


def _round_trips(edges: Edges, goals: list[Mask]) -> Floats:
    """Return, for each location, the mean over the goals of the way from the goal and back."""
    size, (source, target, length) = len(goals[0]), edges
    ways = adjacency(size, source, target, length), adjacency(size, target, source, length)
    trips = [dijkstra(way, indices=np.flatnonzero(goal), min_only=True) for goal in goals for way in ways]
    return np.asarray(np.sum(trips, axis=0) / len(goals))
