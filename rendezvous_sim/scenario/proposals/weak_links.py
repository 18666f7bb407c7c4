"""The robots whose loss would split a fleet."""

import math
from itertools import combinations
from typing import NamedTuple

import networkx as nx

from rendezvous_sim.scenario.model import Scenario, TeamSpec


class WeakLink(NamedTuple):
    robot: str
    parts: list[list[str]]
    until: float | None
    """When a robot joins that links the parts. None if none does."""


def cut_robots(teams: dict[str, TeamSpec]) -> list[str]:
    graph: nx.Graph[str] = nx.Graph()
    for team in teams.values():
        graph.add_edges_from(combinations(team.robots, 2))
    cut = set(nx.articulation_points(graph))
    return [robot for robot in graph if robot in cut]


def weak_links(scenario: Scenario) -> list[WeakLink]:
    """Each with the parts that it links at the last stage of the fleet's growth at which it is one."""
    times, found = scenario.joining_times, {}
    for time, until in zip((-math.inf, *times), (*times, None), strict=True):
        stage = scenario.as_of(time)
        for robot in cut_robots(stage.teams):
            found[robot] = WeakLink(robot, stage.parts_without([robot]), until)
    return [found[robot] for robot in scenario.robots if robot in found]
