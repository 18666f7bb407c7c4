"""Tell each robot and station what it may know of a scenario, and nothing more."""

import hashlib
import json
from collections.abc import Mapping

from msgspec.structs import replace

from rendezvous_sim.scenario.bodies.clearance import closed_edges
from rendezvous_sim.scenario.bodies.keep_out import keep_out_areas
from rendezvous_sim.scenario.model import OrderSpec, Scenario, team_graph
from rendezvous_sim.scenario.soft_tasks import briefs_with_soft_tasks
from robot_agent.brief import AnyBrief, Brief, Floor, PlannedOrder, RecordLimits, StationBrief, Team
from robot_agent.planning.model import Task
from robot_agent.planning.vocabulary import Vocabulary
from robot_agent.protocol.data.gossip import pack_tasks


def write_briefs(scenario: Scenario, seed: int) -> dict[str, Brief]:
    teams: dict[float | None, dict[str, dict[str, Team]]] = {None: _teams_of(scenario.founders)}
    teams |= {time: _teams_of(scenario.as_of(time)) for time in scenario.joining_times}
    fleet = fleet_id(scenario)
    closed = closed_edges(scenario)
    briefs = {
        name: Brief(
            fleet=fleet,
            robot=name,
            map=robot.site.map,
            start=robot.start,
            task=task_of(scenario, name),
            teams=teams[robot.joins].get(name, {}),
            sequence=scenario.sequence,
            alpha=scenario.alpha,
            seed=seed,
            seconds_per_length=0.0 if scenario.edge_seconds else 1 / robot.speed,
            seconds_per_edge=scenario.edge_seconds or (0.0, 0.0),
            patience=scenario.patience,
            stations={name: station.at for name, station in scenario.stations.items()},
            vocabulary=_vocabulary(scenario, name),
            collects=robot.collects,
            records=_limits(scenario),
            spots=scenario.spots_of(name),
            closed_edges=closed.get(name, ()),
            objective=scenario.objective,
        )
        for name, robot in scenario.robots.items()
    }
    briefs = {name: _with_station_calls(scenario, brief) for name, brief in briefs.items()}
    return briefs | briefs_with_soft_tasks(scenario, briefs)


def _teams_of(scenario: Scenario) -> dict[str, dict[str, Team]]:
    """By robot."""
    graph = team_graph(scenario.teams)
    teams = {
        name: Team(team.robots, team.points, tuple(graph[name]), team.first)
        for name, team in scenario.teams.items()
    }
    return {robot: {team: teams[team] for team in own} for robot, own in scenario.teams_of.items()}


def _with_station_calls(scenario: Scenario, brief: Brief) -> Brief:
    if brief.spots.keys().isdisjoint(brief.stations.values()):
        return brief
    robot = scenario.robots[brief.robot]
    with robot.blame_task(brief.robot):
        task = brief.with_station_calls(robot.task, brief.planner())
        return replace(brief, task=robot.compile(task, brief.points))


def floor_of(scenario: Scenario, name: str, task: Task) -> Floor:
    robot, geometry = scenario.robots[name], scenario.robots[name].site.geometry
    return Floor(geometry.lattice, geometry.headings, tuple(keep_out_areas(robot, task)))


def names_for_orders(scenario: Scenario) -> tuple[tuple[str, ...], dict[str, tuple[str, ...]]]:
    """Return the names that an order for any robot may use, and each robot's further ones."""
    common = set(scenario.site.locations).union(scenario.site.labels)
    own_maps = {name: robot for name, robot in scenario.robots.items() if robot.site is not scenario.site}
    for robot in own_maps.values():
        if robot.joins is None:  # Stations were told the common names before any robot joined.
            common &= robot.vocabulary.names(robot.site.locations)
    shared_only = set(scenario.site.locations) - common
    own_names = {
        name: tuple(
            sorted(robot.vocabulary.names(robot.site.locations if name in own_maps else shared_only) - common)
        )
        for name, robot in scenario.robots.items()
    }
    return tuple(sorted(common)), own_names


def station_briefs(scenario: Scenario) -> dict[str, StationBrief]:
    if not scenario.stations:
        return {}
    founders, (common, own_names) = scenario.founders, names_for_orders(scenario)
    return {
        name: StationBrief(
            fleet=fleet_id(scenario),
            name=name,
            start=station.at,
            stations=tuple(scenario.stations),
            common_names=common,
            own_names={robot: own_names[robot] for robot in founders.robots},
            orders=tuple(_planned(order) for order in scenario.orders if order.station == name),
            records=_limits(scenario),
            teams=tuple(team.robots for team in founders.teams.values()),
            points=tuple(team.points for team in founders.teams.values()),
            places=tuple(each.at for each in scenario.stations.values()),
        )
        for name, station in scenario.stations.items()
    }


def _planned(order: OrderSpec) -> PlannedOrder:
    task = None if order.retires else pack_tasks(order.task or "", order.soft_tasks)
    return PlannedOrder(order.at, order.robot, task, order.pause)


def all_briefs(scenario: Scenario, seed: int) -> dict[str, AnyBrief]:
    return {**write_briefs(scenario, seed), **station_briefs(scenario)}


def _vocabulary(scenario: Scenario, name: str) -> Vocabulary | None:
    """Labels serve only to read orders, so a fleet without a station is not told them."""
    robot = scenario.robots[name]
    if scenario.stations:
        return robot.vocabulary
    return Vocabulary({}, robot.modes, robot.actions) if robot.actions else None


def _limits(scenario: Scenario) -> RecordLimits | None:
    return None if scenario.records == RecordLimits() else scenario.records


def reseed(briefs: Mapping[str, AnyBrief], seed: int) -> dict[str, AnyBrief]:
    return {
        name: replace(each, seed=seed) if isinstance(each, Brief) else each for name, each in briefs.items()
    }


def fleet_id(scenario: Scenario) -> str:
    """Drawn from parts of a scenario that every release reads alike, and that no update changes."""
    scenario = scenario.founders
    parts = (
        scenario.name,
        list(scenario.robots),
        [(name, t.robots, t.points) for name, t in scenario.teams.items()],
    )
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:8]


def task_of(scenario: Scenario, name: str) -> Task:
    """Translate a task here, once, so that a robot needs no translator and its saved state fits its brief."""
    robot = scenario.robots[name]
    with robot.blame_task(name):
        return robot.compile(robot.task, scenario.points_of(name))
