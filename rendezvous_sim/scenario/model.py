"""A scenario that has been read and checked."""

import math
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations
from typing import Any

import msgspec
import networkx as nx

from rendezvous_sim.scenario.site import Site, distinct
from robot_agent.brief import Objective, PatienceSetting, RecordLimits
from robot_agent.errors import InputError
from robot_agent.logic import Formula, parse
from robot_agent.planning.model import Outset, Task
from robot_agent.planning.vocabulary import Action, Vocabulary, compile_task
from robot_agent.protocol.data.gossip import describe_order, pack_tasks

SCENARIO_VERSION = 1


@dataclass(frozen=True)
class RobotSpec:
    start: str
    task: Formula
    speed: float
    site: Site
    """The scenario's, unless the robot has a map of its own."""
    where: str = field(compare=False)
    """The file and line of its task, for messages."""
    collects: tuple[str, ...] = ()
    modes: dict[str, tuple[str, ...]] = field(default_factory=dict)
    actions: dict[str, Action] = field(default_factory=dict)
    soft_tasks: tuple[Formula, ...] = ()
    """What it should also do if it can, the most wanted first."""
    joins: float | None = None
    """When it is admitted to the running mission. None for a robot with which the mission begins."""

    @property
    def radius(self) -> float:
        return self.site.geometry.radius

    @property
    def vocabulary(self) -> Vocabulary:
        return Vocabulary(self.site.labels, self.modes, self.actions)

    def read(self, text: str) -> Formula:
        """Read a formula over this robot's names."""
        return parse(text, self.vocabulary.names(self.site.locations))

    def compile(self, task: Formula, points: Iterable[str]) -> Task:
        """For this robot at its start, which may have to meet at `points`."""
        outset = Outset(self.start, [point for point in points if point in self.site.locations])
        return compile_task(task, self.site.map, self.vocabulary, outset)

    @contextmanager
    def blame_task(self, name: str) -> Iterator[None]:
        """Make an error say that it is about the task of this robot, called `name`."""
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.where}: in the task of {name}: {error}") from error


@dataclass(frozen=True)
class StationSpec:
    at: str
    where: str = field(compare=False)


@dataclass(frozen=True)
class OrderSpec:
    at: float
    station: str
    robot: str
    task: Formula | None
    """None if it retires, pauses or resumes the robot."""
    where: str = field(compare=False)
    pause: bool | str | None = None
    """True or a place pauses the robot, and False resumes it."""
    soft_tasks: tuple[Formula, ...] = ()

    @property
    def retires(self) -> bool:
        return self.task is None and self.pause is None

    @property
    def text(self) -> str:
        tasks = pack_tasks(self.task, self.soft_tasks) if self.task else None
        return describe_order(tasks, self.pause) or "retire"

    def as_document(self) -> dict[str, Any]:
        document = {"at": self.at, "station": self.station, "robot": self.robot}
        if self.task:
            return document | {"task": str(self.task)} | non_empty(soft_task=list(map(str, self.soft_tasks)))
        if self.pause is None:
            return document | {"retire": True}
        return document | ({"pause": self.pause} if self.pause else {"resume": True})


@dataclass(frozen=True)
class TeamSpec:
    robots: tuple[str, ...]
    points: tuple[str, ...]
    first: str | None
    where: str = field(compare=False)
    proposed: bool = field(default=False, compare=False)
    """The scenario left the team or its points for us to choose."""
    anywhere: bool = field(default=False, compare=False)
    """It named no location or label for them."""
    no_room: tuple[str, ...] = field(default=(), compare=False)
    """The points that were taken off its list, as its robots' bodies do not fit there."""


@dataclass(frozen=True)
class Bodies:
    """What a scenario with `radio.range` adds. Each robot's radius is that of its map."""

    range: float
    tolerance: float
    """How far from a location a driver may stop."""
    where: str = field(compare=False)
    spots: dict[str, dict[str, str]] = field(default_factory=dict)
    """For each point and each station's place, the location at which each robot waits."""


@dataclass(frozen=True)
class Scenario:
    """A fleet, its tasks, its teams and its map. Get one from `load_scenario`."""

    name: str
    site: Site
    robots: dict[str, RobotSpec]
    teams: dict[str, TeamSpec]
    sequence: tuple[str, ...]
    alpha: float
    edge_seconds: tuple[float, float] | None
    """Bounds of the time that any edge takes, or None if that is its length over the robot's speed."""
    patience: PatienceSetting
    warnings: tuple[str, ...] = field(compare=False)
    stations: dict[str, StationSpec] = field(default_factory=dict)
    orders: tuple[OrderSpec, ...] = ()
    records: RecordLimits = field(default_factory=RecordLimits)
    bodies: Bodies | None = None
    """Without them, robots are points, and meet at the very same location."""
    objective: Objective = "distance"
    radio_rate: float | None = None
    """Bits a second, shared by all who stand at one point. Without it, frames take no time."""

    def spot(self, agent: str, point: str) -> str:
        """Where a robot or station stands when it is at a team's point or a station's place."""
        return self.bodies.spots.get(point, {}).get(agent, point) if self.bodies else point

    def points_of(self, robot: str) -> list[str]:
        return [point for team in self.teams_of[robot] for point in self.teams[team].points]

    def spots_of(self, robot: str) -> dict[str, str]:
        spots = self.bodies.spots if self.bodies else {}
        return {point: at_point[robot] for point, at_point in spots.items() if robot in at_point}

    def position(self, agent: str, location: str) -> tuple[float, float, float]:
        """On the robot's own map. For anyone else, on the first map that has the location."""
        sites = [self.robots[agent].site] if agent in self.robots else self.sites
        return next((site for site in sites if location in site.locations), self.site).position(location)

    @cached_property
    def teams_of(self) -> dict[str, list[str]]:
        return {robot: [] for robot in self.robots} | memberships(self.teams)

    @property
    def agents(self) -> list[str]:
        """All that have a process and a radio."""
        return [*self.robots, *self.stations]

    @cached_property
    def sites(self) -> list[Site]:
        """The shared one first."""
        return distinct([self.site, *(robot.site for robot in self.robots.values())])

    @property
    def joining_times(self) -> list[float]:
        return joining_times_of(self.robots)

    @property
    def changes_members(self) -> bool:
        """Robots join or pause, so some are out of step with the others."""
        return bool(self.joining_times) or any(order.pause for order in self.orders)

    def as_of(self, time: float) -> "Scenario":
        """Without the robots that join later, and their teams, orders and spots."""
        robots = robots_by(time, self.robots)
        if len(robots) == len(self.robots):
            return self
        teams = teams_among(robots, self.teams)
        bodies = self.bodies and replace(self.bodies, spots=self._spots_for(robots, teams))
        orders = tuple(order for order in self.orders if order.robot in robots)
        return replace(self, robots=robots, teams=teams, orders=orders, bodies=bodies)

    @cached_property
    def founders(self) -> "Scenario":
        """The mission as it begins."""
        return self.as_of(-math.inf)

    def grew_from(self, earlier: "Scenario") -> bool:
        """Whether this is `earlier`, but for robots that join after all of those, with teams and spots."""
        then = self.as_of(max(earlier.joining_times, default=-math.inf))
        if self.bodies and earlier.bodies:
            if any(
                not earlier.spots_of(name).items() <= self.spots_of(name).items() for name in earlier.robots
            ):
                return False
            then = replace(then, bodies=replace(self.bodies, spots=earlier.bodies.spots))
        return then == earlier

    def without_soft_tasks(self) -> "Scenario":
        robots = {name: replace(robot, soft_tasks=()) for name, robot in self.robots.items()}
        return replace(
            self, robots=robots, orders=tuple(replace(each, soft_tasks=()) for each in self.orders)
        )

    def all_at_once(self) -> "Scenario":
        """The fleet that it grows into, as if all had been there from the beginning."""
        if not self.joining_times:
            return self
        robots = {name: replace(robot, joins=None) for name, robot in self.robots.items()}
        return replace(self, robots=robots, sequence=derive_sequence(self.teams))

    def _spots_for(self, robots: Collection[str], teams: dict[str, TeamSpec]) -> dict[str, dict[str, str]]:
        assert self.bodies is not None
        callers = {station.at: set(robots) for station in self.stations.values()}
        for team in teams.values():
            for point in team.points:
                callers.setdefault(point, set()).update(team.robots)
        return {
            point: {robot: spot for robot, spot in spots.items() if robot in callers[point]}
            for point, spots in self.bodies.spots.items()
            if point in callers
        }

    def parts_without(self, gone: Collection[str]) -> list[list[str]]:
        """The groups of robots that teams still link when these are gone."""
        graph: nx.Graph[str] = nx.Graph()
        for team in self.teams.values():
            nx.add_path(graph, [robot for robot in team.robots if robot not in gone])
        return [[robot for robot in self.robots if robot in part] for part in nx.connected_components(graph)]

    def as_document(self) -> dict[str, Any]:
        """Return a scenario file, needing no other, that reads back as this scenario."""
        return {
            "version": SCENARIO_VERSION,
            "name": self.name,
            "alpha": self.alpha,
            "patience": self.patience,
            **({} if self.objective == "distance" else {"objective": self.objective}),
            **({"travel_time": {"uniform": self.edge_seconds}} if self.edge_seconds else {}),
            "robots": {
                name: {"start": robot.start, "task": str(robot.task), "speed": robot.speed}
                | ({} if robot.site is self.site else {"map": robot.site.as_document()})
                | ({} if robot.joins is None else {"joins": robot.joins})
                | non_empty(
                    soft_task=[str(each) for each in robot.soft_tasks],
                    collects=robot.collects,
                    modes=robot.modes,
                    actions=msgspec.to_builtins(robot.actions),
                )
                for name, robot in self.robots.items()
            },
            "teams": {
                name: {"robots": team.robots, "points": team.points}
                | ({"first": team.first} if team.first else {})
                for name, team in self.teams.items()
            },
            "sequence": self.sequence,
            "map": self.site.as_document(),
            **non_empty(radio=non_empty(range=self.bodies and self.bodies.range, rate=self.radio_rate)),
            **({"tolerance": self.bodies.tolerance, "spots": self.bodies.spots} if self.bodies else {}),
        } | non_empty(
            stations={name: {"at": station.at} for name, station in self.stations.items()},
            orders=[order.as_document() for order in self.orders],
            records={
                key: value
                for key, value in msgspec.structs.asdict(self.records).items()
                if value != getattr(RecordLimits(), key)
            },
        )


def non_empty(**keys: object) -> dict[str, object]:
    return {key: value for key, value in keys.items() if value}


def joining_times_of(robots: dict[str, RobotSpec]) -> list[float]:
    return sorted({robot.joins for robot in robots.values() if robot.joins is not None})


def robots_by(time: float, robots: dict[str, RobotSpec]) -> dict[str, RobotSpec]:
    """Those that have joined by then."""
    return {name: robot for name, robot in robots.items() if robot.joins is None or robot.joins <= time}


def teams_among(robots: Collection[str], teams: dict[str, TeamSpec]) -> dict[str, TeamSpec]:
    """A team begins when its last member joins."""
    return {name: team for name, team in teams.items() if all(robot in robots for robot in team.robots)}


def memberships(teams: dict[str, TeamSpec]) -> dict[str, list[str]]:
    teams_of: dict[str, list[str]] = {}
    for name, team in teams.items():
        for robot in team.robots:
            teams_of.setdefault(robot, []).append(name)
    return teams_of


def team_graph(teams: dict[str, TeamSpec]) -> "nx.Graph[str]":
    """Teams are neighbours if they share a robot."""
    graph: nx.Graph[str] = nx.Graph()
    graph.add_nodes_from(teams)
    for shared in memberships(teams).values():
        graph.add_edges_from(combinations(shared, 2))
    return graph


def derive_sequence(teams: dict[str, TeamSpec]) -> tuple[str, ...]:
    """Walk the team graph depth first, from the best-connected team, whose neighbours are hardest to fit."""
    if not teams:
        return ()
    graph = team_graph(teams)
    first = max(graph, key=lambda team: len(graph[team]))
    walk, needed = [first], 1
    for parent, child, direction in nx.dfs_labeled_edges(graph, first):
        if parent != child and direction != "nontree":
            walk.append(child if direction == "forward" else parent)
            needed = len(walk) if direction == "forward" else needed
    return tuple(walk[:needed])
