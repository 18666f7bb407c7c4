"""Read a scenario, and refuse a wrong one with its file, line, cause and a likely fix."""

from importlib.resources import files
from itertools import pairwise
from os import PathLike
from pathlib import Path

import networkx as nx

from rendezvous_sim.scenario.document import read_document
from rendezvous_sim.scenario.model import (
    SCENARIO_VERSION,
    RobotSpec,
    Scenario,
    Site,
    TeamSpec,
    memberships,
    team_graph,
)
from rendezvous_sim.scenario.node import Node
from rendezvous_sim.scenario.site import read_site
from robot_agent.brief import Patience
from robot_agent.errors import InputError, suggest
from robot_agent.logic import lint, parse

EXAMPLES = {path.stem: path for path in sorted(Path(str(files(__package__))).glob("examples/*.yaml"))}


def load_scenario(source: str | PathLike[str]) -> Scenario:
    """Read a YAML or JSON file, or the packaged example of that name.

    >>> list(load_scenario("triangle").teams)
    ['t1', 't2', 't3']
    """
    path = Path(source)
    if not path.is_file() and str(source) in EXAMPLES:
        path = EXAMPLES[str(source)]
    if not path.exists():
        raise InputError(f"{source}: no such file or packaged example{suggest(str(source), EXAMPLES)}")
    return read_scenario(read_document(path))


def as_scenario(source: Scenario | str | PathLike[str]) -> Scenario:
    return source if isinstance(source, Scenario) else load_scenario(source)


def read_scenario(root: Node) -> Scenario:
    for key, value in root.entries("a scenario"):
        if key.value == "version":  # First, as a later version may have keys that this one does not know.
            value.check_version("scenarios", SCENARIO_VERSION)
    optional = ["version", "name", "alpha", "travel_time", "patience", "teams", "sequence"]
    fields = root.fields("the scenario", ["robots", "map"], optional, unsupported=["stations", "orders"])
    site = read_site(fields["map"])
    warnings: list[str] = []
    robots = _read_robots(fields["robots"], site, warnings)
    teams = _read_teams(fields["teams"], robots, site) if "teams" in fields else {}
    _check_membership(fields["robots"], fields.get("teams", root), teams)

    edge_seconds = None
    if node := fields.get("travel_time"):
        edge_seconds = node.fields("travel_time", ["uniform"], [])["uniform"].interval("the travel time")
        if any(robot.speed != 1 for robot in robots.values()):
            warnings.append(
                f"{node.where}: travel_time holds for every robot, so their speeds have no effect"
            )
    return Scenario(
        name=fields["name"].name("the name") if "name" in fields else Path(root.file).stem,
        site=site,
        robots=robots,
        teams=teams,
        sequence=_read_sequence(fields["sequence"], teams)
        if "sequence" in fields
        else _derive_sequence(teams),
        alpha=fields["alpha"].number("alpha", most=1) if "alpha" in fields else 0.5,
        edge_seconds=edge_seconds,
        patience=_read_patience(fields["patience"]) if "patience" in fields else "auto",
        warnings=tuple(warnings),
    )


def _read_robots(node: Node, site: Site, warnings: list[str]) -> dict[str, RobotSpec]:
    names = site.locations.keys() | site.labels.keys()
    robots = {}
    for key, value in node.entries("the robots"):
        name = key.name("a robot's name")
        fields = value.fields(
            f"robot {name}", ["start", "task"], ["speed"], unsupported=["collects", "modes", "actions"]
        )
        task = fields["task"]
        if isinstance(task.value, list | dict):
            task.fail(f"YAML does not read the task of {name} as text; put the whole formula in quotes")
        text = task.text(f"the task of {name}")
        try:
            formula = parse(text, names)
        except InputError as error:
            task.fail(f"in the task of {name}: {error}")
        warnings += (f"{task.where}: in the task of {name}: {warning}" for warning in lint(text, names))
        speed = fields["speed"].number("a speed", least=1e-6) if "speed" in fields else 1.0
        robots[name] = RobotSpec(
            fields["start"].one_of(site.locations, "location"), formula, speed, task.where
        )
    if not robots:
        node.fail('there are no robots; add one, as in r1: {start: dock, task: "G F gate"}')
    return robots


def _read_teams(node: Node, robots: dict[str, RobotSpec], site: Site) -> dict[str, TeamSpec]:
    teams = {}
    for key, value in node.entries("the teams"):
        name = key.name("a team's name")
        fields = value.fields(f"team {name}", ["robots", "points"], ["first"])
        members = fields["robots"].several_of(robots, "robot")
        points = fields["points"].several_of(site.locations, "location")
        first = fields["first"].one_of(points, "point") if "first" in fields else None
        teams[name] = TeamSpec(members, points, first, key.where)
    return teams


def _check_membership(robots_node: Node, teams_node: Node, teams: dict[str, TeamSpec]) -> None:
    robots, teams_of = robots_node.entries("the robots"), memberships(teams)
    for key, _ in robots:
        if (robot := key.text("a robot's name")) not in teams_of and len(robots) > 1:
            key.fail(f"robot {robot} is in no team, so it could never talk; add it to one under 'teams'")
    parts = [[team for team in teams if team in part] for part in nx.connected_components(team_graph(teams))]
    if len(parts) > 1:
        listed = " and ".join(f"[{', '.join(part)}]" for part in parts)
        teams_node.fail(
            f"the team graph is disconnected: no robot links the parts {listed}; "
            "add a robot of one part to a team of another"
        )


def _read_sequence(node: Node, teams: dict[str, TeamSpec]) -> tuple[str, ...]:
    items = node.items("the sequence")
    sequence = tuple(item.one_of(teams, "team") for item in items)
    for item, (before, after) in zip(items[1:], pairwise(sequence), strict=True):
        if not set(teams[before].robots) & set(teams[after].robots):
            item.fail(
                f"{after} follows {before} in the sequence but shares no robot with it; put a team between"
            )
    if missing := [team for team in teams if team not in sequence]:
        node.fail(f"the sequence leaves out {', '.join(missing)}; name every team, or remove 'sequence'")
    return sequence


def _derive_sequence(teams: dict[str, TeamSpec]) -> tuple[str, ...]:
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


def _read_patience(node: Node) -> Patience:
    if node.value in ("auto", "forever"):
        return "auto" if node.value == "auto" else "forever"
    return node.number("patience, unless 'auto' or 'forever',", least=1)
