"""Refuse the edits of a scenario that a running mission cannot take, each with its line and a cure."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields as fields_of
from typing import Any, NoReturn

from msgspec.structs import replace

from rendezvous_sim.scenario.bodies.section import DEFAULT_TOLERANCE
from rendezvous_sim.scenario.model import RobotSpec, Scenario, TeamSpec
from rendezvous_sim.scenario.node import Node
from rendezvous_sim.scenario.sections.radio import radio_fields
from rendezvous_sim.scenario.sections.stations import read_stations
from rendezvous_sim.scenario.site import Site
from robot_agent.errors import InputError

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


def check_map(key: Node, section: Node, site: Site, running: Site, what: str) -> None:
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
            written = value_of(section, part)
            _refuse(
                key_of(written, first)
                if first in entries_of(written)
                else key_of(section, part, otherwise=key),
                f"{what} differs from the running mission's, in its {part}{f' ({first})' * bool(first)}",
                f"{PUT_BACK}; a new robot may name places of its own, as in map: {{labels: {{lab: [x3y4]}}}}",
            )


def _changed(new: Mapping[Any, object], old: Mapping[Any, object]) -> list[Any]:
    return [name for name in {**new, **old} if new.get(name) != old.get(name)]


def check_robots(root: Node, robots: dict[str, RobotSpec], running: Scenario) -> None:
    written = entries_of(value_of(root, "robots"))
    for name, old in running.robots.items():
        if name not in robots:
            _refuse(
                key_of(root, "robots"),
                f"{name} is in the running mission, and an update removes no robot",
                f"keep it here, and take it out with: {_at_a_station(running, f'retire {name}')}",
            )
        key, node = written[name]
        if old.site is not running.site or "map" in entries_of(node):
            own = key_of(node, "map", otherwise=key)
            check_map(own, value_of(node, "map"), robots[name].site, old.site, f"the map of {name}")
        for field in (each.name for each in fields_of(old) if each.compare):
            if field not in ("site", "joins") and getattr(robots[name], field) != getattr(old, field):
                what = "soft_task" if field == "soft_tasks" else field
                order = _at_a_station(running, f"order {name} TASK")
                by_order = field == "task" and running.stations
                _refuse(
                    key_of(node, what, otherwise=key),
                    f"the {what} of {name} differs from that in the running mission",
                    f"put it back, and give the new one with: {order}" if by_order else PUT_BACK,
                )


def check_stations(root: Node, robots: dict[str, RobotSpec], site: Site, running: Scenario) -> None:
    node = value_of(root, "stations")
    for name in _changed(read_stations(node, robots, site), running.stations):
        change = "new" if name not in running.stations else "moved" if name in entries_of(node) else "missing"
        _refuse(
            key_of(node, name, otherwise=key_of(root, "stations")),
            f"station {name} is {change}, but a mission's stations are fixed",
            "undo that, or end the mission and deploy anew with --out",
        )


def check_bodies(root: Node, running: Scenario) -> None:
    fields = root.open_fields("the scenario")
    radio, bodies = radio_fields(fields), running.bodies
    if (radio["range"].number("the range") if "range" in radio else None) != (bodies and bodies.range):
        _refuse(
            radio.get("range", key_of(root, "radio")), "radio.range differs from that of the running mission"
        )
    tolerance = fields["tolerance"].number("the tolerance") if "tolerance" in fields else DEFAULT_TOLERANCE
    if bodies and tolerance != bodies.tolerance:
        _refuse(key_of(root, "tolerance"), "'tolerance' differs from that of the running mission")


def check_teams(
    root: Node, teams: dict[str, TeamSpec], running: Scenario, no_room: Mapping[str, tuple[str, ...]]
) -> None:
    node = value_of(root, "teams")
    for name, team in teams.items():
        key, written = entries_of(node)[name]
        if (old := running.teams.get(name)) is None:
            if all(robot in running.robots for robot in team.robots):
                _refuse(
                    key,
                    f"team {name} is not in the running mission, and a new team needs a new robot",
                    "add one to it or remove the team, or end the mission and deploy anew with --out",
                )
        elif set(team.robots) != set(old.robots):
            _refuse(
                key_of(written, "robots"),
                f"team {name} is running with {_listed(old.robots)}, and its members cannot change",
                "put them back, and give a new robot a team of another name, or none to have one proposed",
            )
        elif not _has_points_of(team, old, no_room.get(name, ())):
            first = f", first {old.first}" if old.first else ""
            _refuse(
                key_of(written, "points", otherwise=key),
                f"team {name} is running with the points {_listed(old.points)}{first}, which cannot change",
                "put them back, or leave 'points' and 'first' out",
            )
    founding = running.founders.teams
    if founding.keys() & teams.keys() and (missing := [name for name in founding if name not in teams]):
        _refuse(key_of(root, "teams"), f"team {missing[0]} is running, and an update removes no team")


def _has_points_of(team: TeamSpec, old: TeamSpec, no_room: tuple[str, ...]) -> bool:
    if team.first and team.first != old.first and team.first not in no_room:
        return False
    if team.proposed:
        return not team.points or set(old.points) <= set(team.points)
    return set(team.points) - set(no_room) == set(old.points)


def check_settings(root: Node, grown: Scenario, running: Scenario) -> None:
    for key, setting in _SETTINGS.items():
        if setting(grown) != setting(running):
            _refuse(key_of(root, key), f"{key!r} differs from that of the running mission")


def check_orders(root: Node, grown: Scenario, running: Scenario) -> None:
    cause = "planned orders cannot change, as the stations hold them"
    cure = f"undo that, and give a new order with: {_at_a_station(running, 'order ROBOT TASK')}"
    if new := [order for order in grown.orders if order not in running.orders]:
        raise InputError(f"{new[0].where}: {cause}; {cure}")
    if len(grown.orders) != len(running.orders):
        _refuse(key_of(root, "orders"), cause, cure)


def check_spots(root: Node, grown: Scenario, running: Scenario) -> None:
    """Those that `root` gives must be as they are, or be for a new robot or a new team."""
    new_teams = [team for name, team in grown.teams.items() if name not in running.teams]
    for point, (_, at_point) in entries_of(value_of(root, "spots")).items():
        for robot, (key, _) in entries_of(at_point).items():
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


def entries_of(node: Node) -> Entries:
    """Empty for anything but a mapping. The scenario's reader complains of that."""
    return {name.strip(): entry for name, entry in node.value.items()} if isinstance(node.value, dict) else {}


def key_of(node: Node, name: str, otherwise: Node | None = None) -> Node:
    """For its line."""
    return entries_of(node)[name][0] if name in entries_of(node) else otherwise or node


def value_of(node: Node, name: str) -> Node:
    return entries_of(node)[name][1] if name in entries_of(node) else replace(node, value=None)


def _refuse(node: Node, cause: str, cure: str = PUT_BACK) -> NoReturn:
    node.fail(f"{cause}; {cure}")
