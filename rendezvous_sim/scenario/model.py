"""A scenario that has been read and checked."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations
from typing import Any

import networkx as nx

from robot_agent.brief import Patience
from robot_agent.logic import Formula
from robot_agent.planning.model import Map

SCENARIO_VERSION = 1


@dataclass(frozen=True)
class Site:
    """The map as the operator sees it. `edges` are one way."""

    locations: dict[str, tuple[float, ...]]
    edges: dict[tuple[str, str], float]
    labels: dict[str, tuple[str, ...]]

    @cached_property
    def map(self) -> Map:
        index = {name: position for position, name in enumerate(self.locations)}
        edges = tuple((index[a], index[b], length) for (a, b), length in self.edges.items())
        return Map(tuple(index), edges, tuple(self.locations.values()))


@dataclass(frozen=True)
class RobotSpec:
    start: str
    task: Formula
    speed: float
    where: str = field(compare=False)
    """The file and line of its task, for messages."""


@dataclass(frozen=True)
class TeamSpec:
    robots: tuple[str, ...]
    points: tuple[str, ...]
    first: str | None
    where: str = field(compare=False)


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
    patience: Patience
    warnings: tuple[str, ...] = field(compare=False)

    @cached_property
    def teams_of(self) -> dict[str, list[str]]:
        return {robot: [] for robot in self.robots} | memberships(self.teams)

    def as_document(self) -> dict[str, Any]:
        """Return a scenario file, needing no other, that reads back as this scenario."""
        edges = self.site.edges
        two_way = {(a, b) for (a, b), length in edges.items() if edges.get((b, a)) == length}
        return {
            "version": SCENARIO_VERSION,
            "name": self.name,
            "alpha": self.alpha,
            "patience": self.patience,
            **({"travel_time": {"uniform": self.edge_seconds}} if self.edge_seconds else {}),
            "robots": {
                name: {"start": robot.start, "task": str(robot.task), "speed": robot.speed}
                for name, robot in self.robots.items()
            },
            "teams": {
                name: {"robots": team.robots, "points": team.points}
                | ({"first": team.first} if team.first else {})
                for name, team in self.teams.items()
            },
            "sequence": self.sequence,
            "map": {
                "locations": self.site.locations,
                "edges": [[a, b, length] for (a, b), length in edges.items() if (a, b) in two_way and a < b],
                "one_way": [[a, b, length] for (a, b), length in edges.items() if (a, b) not in two_way],
                "labels": self.site.labels,
            },
        }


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
