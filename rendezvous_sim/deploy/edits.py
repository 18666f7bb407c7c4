"""Read an edited scenario against the mission that is running. It may add robots, and teams for them."""

import logging
from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields as fields_of
from typing import Any, NamedTuple, NoReturn

from msgspec.structs import replace

from rendezvous_sim.deploy.mission_file import MissionFile
from rendezvous_sim.scenario.bodies.section import DEFAULT_TOLERANCE
from rendezvous_sim.scenario.model import SCENARIO_VERSION, RobotSpec, Scenario, TeamSpec
from rendezvous_sim.scenario.node import Node
from rendezvous_sim.scenario.reader import read_scenario
from rendezvous_sim.scenario.sections.radio import radio_fields
from rendezvous_sim.scenario.sections.robots import read_robots
from rendezvous_sim.scenario.sections.stations import read_stations
from rendezvous_sim.scenario.sections.teams import read_given_teams
from rendezvous_sim.scenario.site import Site, read_site
from robot_agent.errors import InputError

log = logging.getLogger(__name__)

Entries = dict[str, tuple[Node, Node]]

PUT_BACK = "put it back, or end the mission and deploy anew with --out"
_SETTINGS: dict[str, Callable[[Scenario], object]] = {
    "name": lambda scenario: scenario.name,
    "alpha": lambda scenario: scenario.alpha,
    "travel_time": lambda scenario: scenario.edge_seconds,
    "patience": lambda scenario: scenario.patience,
    "objective": lambda scenario: scenario.objective,
    "sequence": lambda scenario: scenario.sequence,
    "records": lambda scenario: scenario.records,
    "radio": lambda scenario: scenario.radio_rate,
}


class Edit(NamedTuple):
    running: Scenario
    grown: Scenario
    """Its new robots have the number of the next update as their `joins`."""

    @property
    def newcomers(self) -> list[str]:
        return [name for name in self.grown.robots if name not in self.running.robots]


def read_edit(root: Node, mission: MissionFile) -> Edit:
    """What `root` leaves to be proposed is, for the robots that are running, what they have."""
    stored = mission.document()
    running = read_scenario(stored)
    fields = root.open_fields("the scenario", "robots", "map")
    if "version" in fields:
        fields["version"].check_version("scenarios", SCENARIO_VERSION)
    site = read_site(fields["map"])
    _check_map(_key(root, "map"), fields["map"], site, running.site, "the map")
    robots = read_robots(fields["robots"], site, [])
    _check_robots(root, robots, running)
    _check_stations(root, robots, site, running)
    _check_bodies(root, running)
    teams = read_given_teams(fields["teams"], robots, site) if "teams" in fields else {}
    _check_teams(root, teams, running, mission.no_room)

    grown = read_scenario(_with_what_runs(root, stored, running, mission.update_count + 1))
    for key, setting in _SETTINGS.items():
        if setting(grown) != setting(running):
            _refuse(_key(root, key), f"{key!r} differs from that of the running mission")
    _check_orders(root, grown, running)
    _check_spots(root, grown, running)
    for warning in grown.warnings:
        log.warning("warning: %s", warning)
    return Edit(running, grown)


def _with_what_runs(root: Node, stored: Node, running: Scenario, number: int) -> Node:
    given, kept = _entries(root), _entries(stored)
    robots: Entries = {}
    written = _entries(_value(root, "robots"))
    for name in dict.fromkeys([*running.robots, *written]):
        key, robot = written[name]
        joins = running.robots[name].joins if name in running.robots else number
        fields = {field: entry for field, entry in _entries(robot).items() if field != "joins"}
        if joins is not None:
            fields["joins"] = replace(key, value="joins"), replace(key, value=str(joins))
        robots[name] = key, replace(robot, value=fields)
    merged = {name: kept[name] for name in ("name", "sequence") if name in kept} | {
        name: entry for name, entry in given.items() if not entry[1].is_blank()
    }
    merged["robots"] = given["robots"][0], replace(given["robots"][1], value=robots)

    old_teams = _entries(_value(stored, "teams"))
    teams = old_teams | _entries(_value(root, "teams")) | old_teams
    merged["teams"] = kept["teams"][0], replace(_value(root, "teams"), value=teams)
    if running.bodies:
        spots = _entries(_value(stored, "spots"))
        for key, at_point in _value(root, "spots").entries("the spots"):
            point = key.text("a point")
            own = {robot.text("a robot"): (robot, at) for robot, at in at_point.entries("a point's spots")}
            old = _entries(spots[point][1]) if point in spots else {}
            spots[point] = key, replace(at_point, value=old | own)
        merged["spots"] = kept["spots"][0], replace(_value(root, "spots"), value=spots)
    return replace(root, value=merged)


def _check_map(key: Node, section: Node, site: Site, running: Site, what: str) -> None:
    parts: dict[str, tuple[Mapping[Any, object], Mapping[Any, object]]] = {
        "radius": ({"": site.geometry.radius}, {"": running.geometry.radius}),
        "locations": (site.locations, running.locations),
        "edges": (site.edges, running.edges),
        "labels": (site.labels, running.labels),
        "headings": (site.geometry.headings, running.geometry.headings),
        "file": ({"": site.picture}, {"": running.picture}),
    }
    for part, (new, old) in parts.items():
        if changed := _changed(new, old):
            unnamed = site.unnamed | running.unnamed
            named = [name for name in changed if name not in unnamed] or changed
            first = named[0] if isinstance(named[0], str) else " to ".join(named[0])
            written = _value(section, part)
            _refuse(
                _key(written, first) if first in _entries(written) else _key(section, part, otherwise=key),
                f"{what} differs from the running mission's, in its {part}{f' ({first})' * bool(first)}",
                f"{PUT_BACK}; a new robot may name places of its own, as in map: {{labels: {{lab: [x3y4]}}}}",
            )


def _changed(new: Mapping[Any, object], old: Mapping[Any, object]) -> list[Any]:
    return [name for name in {**new, **old} if new.get(name) != old.get(name)]


def _check_robots(root: Node, robots: dict[str, RobotSpec], running: Scenario) -> None:
    written = _entries(_value(root, "robots"))
    for name, old in running.robots.items():
        if name not in robots:
            _refuse(
                _key(root, "robots"),
                f"{name} is in the running mission, and an update removes no robot",
                f"keep it here, and take it out with: {_at_a_station(running, f'retire {name}')}",
            )
        key, node = written[name]
        if old.site is not running.site or "map" in _entries(node):
            own = _key(node, "map", otherwise=key)
            _check_map(own, _value(node, "map"), robots[name].site, old.site, f"the map of {name}")
        for field in (each.name for each in fields_of(old) if each.compare):
            if field not in ("site", "joins") and getattr(robots[name], field) != getattr(old, field):
                what = "soft_task" if field == "soft_tasks" else field
                order = _at_a_station(running, f"order {name} TASK")
                by_order = field == "task" and running.stations
                _refuse(
                    _key(node, what, otherwise=key),
                    f"the {what} of {name} differs from that in the running mission",
                    f"put it back, and give the new one with: {order}" if by_order else PUT_BACK,
                )


def _check_stations(root: Node, robots: dict[str, RobotSpec], site: Site, running: Scenario) -> None:
    node = _value(root, "stations")
    for name in _changed(read_stations(node, robots, site), running.stations):
        change = "new" if name not in running.stations else "moved" if name in _entries(node) else "missing"
        _refuse(
            _key(node, name, otherwise=_key(root, "stations")),
            f"station {name} is {change}, but a mission's stations are fixed",
            "undo that, or end the mission and deploy anew with --out",
        )


def _check_bodies(root: Node, running: Scenario) -> None:
    fields = root.open_fields("the scenario")
    radio, bodies = radio_fields(fields), running.bodies
    if (radio["range"].number("the range") if "range" in radio else None) != (bodies and bodies.range):
        _refuse(
            radio.get("range", _key(root, "radio")), "radio.range differs from that of the running mission"
        )
    tolerance = fields["tolerance"].number("the tolerance") if "tolerance" in fields else DEFAULT_TOLERANCE
    if bodies and tolerance != bodies.tolerance:
        _refuse(_key(root, "tolerance"), "'tolerance' differs from that of the running mission")


def _check_teams(
    root: Node, teams: dict[str, TeamSpec], running: Scenario, no_room: Mapping[str, tuple[str, ...]]
) -> None:
    node = _value(root, "teams")
    for name, team in teams.items():
        key, written = _entries(node)[name]
        if (old := running.teams.get(name)) is None:
            if all(robot in running.robots for robot in team.robots):
                _refuse(
                    key,
                    f"team {name} is not in the running mission, and a new team needs a new robot",
                    "add one to it or remove the team, or end the mission and deploy anew with --out",
                )
        elif set(team.robots) != set(old.robots):
            _refuse(
                _key(written, "robots"),
                f"team {name} is running with {_listed(old.robots)}, and its members cannot change",
                "put them back, and give a new robot a team of another name, or none to have one proposed",
            )
        elif not _has_points_of(team, old, no_room.get(name, ())):
            first = f", first {old.first}" if old.first else ""
            _refuse(
                _key(written, "points", otherwise=key),
                f"team {name} is running with the points {_listed(old.points)}{first}, which cannot change",
                "put them back, or leave 'points' and 'first' out",
            )
    founding = running.founders.teams
    if founding.keys() & teams.keys() and (missing := [name for name in founding if name not in teams]):
        _refuse(_key(root, "teams"), f"team {missing[0]} is running, and an update removes no team")


def _has_points_of(team: TeamSpec, old: TeamSpec, no_room: tuple[str, ...]) -> bool:
    if team.first and team.first != old.first and team.first not in no_room:
        return False
    if team.proposed:
        return not team.points or set(old.points) <= set(team.points)
    return set(team.points) - set(no_room) == set(old.points)


def _check_orders(root: Node, grown: Scenario, running: Scenario) -> None:
    cause = "planned orders cannot change, as the stations hold them"
    cure = f"undo that, and give a new order with: {_at_a_station(running, 'order ROBOT TASK')}"
    if new := [order for order in grown.orders if order not in running.orders]:
        raise InputError(f"{new[0].where}: {cause}; {cure}")
    if len(grown.orders) != len(running.orders):
        _refuse(_key(root, "orders"), cause, cure)


def _check_spots(root: Node, grown: Scenario, running: Scenario) -> None:
    """Those that `root` gives must be as they are, or be for a new robot or a new team."""
    new_teams = [team for name, team in grown.teams.items() if name not in running.teams]
    for point, (_, at_point) in _entries(_value(root, "spots")).items():
        for robot, (key, _) in _entries(at_point).items():
            old = running.spots_of(robot).get(point)
            if old is None and robot not in running.robots:
                continue
            if old is None and any(robot in team.robots and point in team.points for team in new_teams):
                continue
            if grown.spot(robot, point) != old:
                spot = f"the spot {old}" if old else "no spot"
                _refuse(key, f"in the running mission, {robot} has {spot} at {point}")


def _at_a_station(running: Scenario, words: str) -> str:
    return f"robot-agent {'STATION' if running.stations else 'BUNDLE'} {words}"


def _listed(names: Iterable[str]) -> str:
    return f"[{', '.join(names)}]"


def _entries(node: Node) -> Entries:
    """Empty for anything but a mapping. The scenario's reader complains of that."""
    return {name.strip(): entry for name, entry in node.value.items()} if isinstance(node.value, dict) else {}


def _key(node: Node, name: str, otherwise: Node | None = None) -> Node:
    """For its line."""
    return _entries(node)[name][0] if name in _entries(node) else otherwise or node


def _value(node: Node, name: str) -> Node:
    return _entries(node)[name][1] if name in _entries(node) else replace(node, value=None)


def _refuse(node: Node, cause: str, cure: str = PUT_BACK) -> NoReturn:
    node.fail(f"{cause}; {cure}")
