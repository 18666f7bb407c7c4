"""Tell each robot what it may know of a scenario, and nothing more."""

import hashlib
import json

from msgspec.structs import replace

from rendezvous_sim.scenario.model import Scenario, team_graph
from robot_agent.brief import Brief, Team
from robot_agent.errors import InputError
from robot_agent.planning.model import Task, compile_task


def write_briefs(scenario: Scenario, seed: int) -> dict[str, Brief]:
    graph = team_graph(scenario.teams)
    teams = {
        name: Team(team.robots, team.points, tuple(graph[name]), team.first)
        for name, team in scenario.teams.items()
    }
    fleet = fleet_id(scenario)
    return {
        name: Brief(
            fleet=fleet,
            robot=name,
            map=scenario.site.map,
            start=robot.start,
            task=task_of(scenario, name),
            teams={team: teams[team] for team in scenario.teams_of[name]},
            sequence=scenario.sequence,
            alpha=scenario.alpha,
            seed=seed,
            seconds_per_length=0.0 if scenario.edge_seconds else 1 / robot.speed,
            seconds_per_edge=scenario.edge_seconds or (0.0, 0.0),
            patience=scenario.patience,
        )
        for name, robot in scenario.robots.items()
    }


def reseed(briefs: dict[str, Brief], seed: int) -> dict[str, Brief]:
    return {robot: replace(brief, seed=seed) for robot, brief in briefs.items()}


def fleet_id(scenario: Scenario) -> str:
    """Drawn from parts of a scenario that every release reads alike."""
    parts = (
        scenario.name,
        list(scenario.robots),
        [(name, t.robots, t.points) for name, t in scenario.teams.items()],
    )
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:8]


def task_of(scenario: Scenario, name: str) -> Task:
    """Translate a task here, once, so that a robot needs no translator and its saved state fits its brief."""
    robot = scenario.robots[name]
    try:
        return compile_task(robot.task, scenario.site.map, scenario.site.labels)
    except InputError as error:
        raise InputError(f"{robot.where}: in the task of {name}: {error}") from error
