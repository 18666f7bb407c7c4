"""Read the teams of a scenario, and the sequence in which they choose their slots."""

import math
from itertools import pairwise

import networkx as nx

from rendezvous_sim.scenario.maps.draft import hint, read_name
from rendezvous_sim.scenario.model import (
    RobotSpec,
    TeamSpec,
    derive_sequence,
    memberships,
    robots_by,
    team_graph,
    teams_among,
)
from rendezvous_sim.scenario.node import Node
from rendezvous_sim.scenario.proposals.stages import complete_teams
from rendezvous_sim.scenario.proposals.weak_links import cut_robots
from rendezvous_sim.scenario.site import Site

REDUNDANT = "redundant_teams"
MAX_CELLS = 16
"""Each point costs every member a search of its map. Of a label with more cells, we propose a few."""


def read_teams(
    root: Node, fields: dict[str, Node], robots: dict[str, RobotSpec], site: Site, warnings: list[str]
) -> tuple[dict[str, TeamSpec], tuple[str, ...]]:
    """Return the teams and the sequence. `fields` are those of the whole scenario, `root`."""
    founders = robots_by(-math.inf, robots)
    if not founders:
        fields["robots"].fail(
            "every robot has 'joins', so there is no mission to join; remove it from at least one"
        )
    given = read_given_teams(fields["teams"], robots, site) if "teams" in fields else {}
    if teams_among(founders, given):
        _check_membership(fields["robots"], founders, given)
    redundant = REDUNDANT in fields and fields[REDUNDANT].flag(REDUNDANT)
    teams = complete_teams(robots, given, redundant, root.where)
    if given:
        _check_connected(fields["teams"], teams)
    if redundant and not given:
        warnings += (
            f"{fields[REDUNDANT].where}: found no teams that outlast the loss of {robot}, "
            "as the tasks and maps leave the others too few places in common"
            for robot in cut_robots(teams)
        )
    _check_joins(fields["robots"], robots, teams)
    founding = teams_among(founders, teams)
    if "sequence" in fields:
        return teams, _read_sequence(fields["sequence"], teams, founding)
    return teams, derive_sequence(founding)


def read_given_teams(node: Node, robots: dict[str, RobotSpec], shared: Site) -> dict[str, TeamSpec]:
    teams = {}
    for key, value in node.entries("the teams"):
        name = key.name("a team's name")
        fields = value.fields(f"team {name}", ["robots"], ["points", "first"])
        sites = {robot: robots[robot].site for robot in fields["robots"].several_of(robots, "robot")}
        points, too_many = (
            _read_points(fields["points"], sites, shared) if "points" in fields else ((), False)
        )
        first = None
        if "first" in fields:
            first = _read_point(fields["first"], sites, shared)
            if points:
                fields["first"].one_of(points, "point")
        teams[name] = TeamSpec(tuple(sites), points, first, key.where, proposed=too_many or not points)
    return teams


def _read_points(node: Node, sites: dict[str, Site], shared: Site) -> tuple[tuple[str, ...], bool]:
    """Return the points of a team whose members have `sites`, and whether labels gave too many cells."""
    items = [node] if isinstance(node.value, str) else node.items("the points")
    if not items:
        node.fail("name at least one location or label, or remove 'points' to have some proposed")
    points: dict[str, tuple[str, ...]] = {}
    for item in items:
        if (name := read_name(item)) in points:
            item.fail(f"point {name!r} is listed twice; remove one")
        labelled = [at for site in (shared, *sites.values()) for at in site.labels.get(name, ())]
        if not labelled:
            points[name] = (_read_point(item, sites, shared),)
            continue
        points[name] = tuple(at for at in labelled if all(at in site.locations for site in sites.values()))
        if not points[name]:
            item.fail(f"no location of {name!r} is on the map of every member: {', '.join(sites)}")
    unnamed = next(iter(sites.values())).unnamed
    cells = {at for name, held in points.items() for at in held if at != name and at in unnamed}
    return tuple(dict.fromkeys(at for held in points.values() for at in held)), len(cells) > MAX_CELLS


def _read_point(node: Node, sites: dict[str, Site], shared: Site) -> str:
    name = read_name(node)
    if not any(name in site.locations for site in (shared, *sites.values())):
        known = [*shared.labels, *shared.locations]
        if name in known:
            node.fail(f"{name!r} is a label of {len(shared.labels[name])} locations; name a location here")
        shared.refuse_missing_cell(node, name)
        node.fail(f"unknown location {name!r}{hint(name, known, shared.unnamed)}")
    for robot, site in sites.items():
        if name not in site.locations:
            node.fail(f"point {name!r} is not on the map of {robot}; choose one that every member has")
    return name


def _check_membership(node: Node, founders: dict[str, RobotSpec], teams: dict[str, TeamSpec]) -> None:
    teams_of = memberships(teams)
    for key, _ in node.entries("the robots"):
        if (robot := key.text("a robot's name")) in founders and robot not in teams_of and len(founders) > 1:
            key.fail(f"robot {robot} is in no team, so it could never talk; add it to one under 'teams'")


def _check_connected(teams_node: Node, teams: dict[str, TeamSpec]) -> None:
    parts = [[team for team in teams if team in part] for part in nx.connected_components(team_graph(teams))]
    if len(parts) > 1:
        listed = " and ".join(f"[{', '.join(part)}]" for part in parts)
        teams_node.fail(
            f"the team graph is disconnected: no robot links the parts {listed}; "
            "add a robot of one part to a team of another"
        )


def _check_joins(node: Node, robots: dict[str, RobotSpec], teams: dict[str, TeamSpec]) -> None:
    """Teams must link the fleet at every stage of its growth."""
    keys = {key.text("a robot's name"): key for key, _ in node.entries("the robots")}
    times = sorted({robot.joins for robot in robots.values() if robot.joins is not None})
    for time in (-math.inf, *times) if times else ():
        present = robots_by(time, robots)
        graph: nx.Graph[str] = nx.empty_graph(present)
        for team in teams_among(present, teams).values():
            nx.add_path(graph, team.robots)
        first, *others = sorted(present, key=lambda name: present[name].joins is not None)
        linked = nx.node_connected_component(graph, first)
        if apart := next((robot for robot in others if robot not in linked), None):
            when = "at the start" if time == -math.inf else f"at {time:g} s"
            keys[apart].fail(
                f"{when} no team links {apart} to {first}, as a team begins only when its last member joins; "
                "give the robot that joins later a team of its own, and leave the others as they were"
            )


def _read_sequence(node: Node, teams: dict[str, TeamSpec], founding: dict[str, TeamSpec]) -> tuple[str, ...]:
    """Teams that begin later have no part in set-up, so they may be named or not."""
    items = [item for item in node.items("the sequence") if item.one_of(teams, "team") in founding]
    sequence = tuple(item.one_of(teams, "team") for item in items)
    for item, (before, after) in zip(items[1:], pairwise(sequence), strict=True):
        if not set(teams[before].robots) & set(teams[after].robots):
            item.fail(
                f"{after} follows {before} in the sequence but shares no robot with it; put a team between"
            )
    if missing := [team for team in founding if team not in sequence]:
        node.fail(f"the sequence leaves out {', '.join(missing)}; name every team, or remove 'sequence'")
    return sequence
