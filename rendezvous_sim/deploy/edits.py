"""Read an edited scenario against the mission that is running. It may add robots, and teams for them."""

import logging
from contextlib import suppress
from typing import NamedTuple

from msgspec.structs import replace

from rendezvous_sim.deploy.mission_file import MissionFile
from rendezvous_sim.deploy.refusals import (
    Entries,
    check_bodies,
    check_map,
    check_orders,
    check_robots,
    check_settings,
    check_spots,
    check_stations,
    check_teams,
    entries_of,
    key_of,
    value_of,
)
from rendezvous_sim.scenario.maps.section import UNMAPPED_READINGS
from rendezvous_sim.scenario.model import SCENARIO_VERSION, Scenario
from rendezvous_sim.scenario.node import Node
from rendezvous_sim.scenario.reader import read_scenario
from rendezvous_sim.scenario.sections.robots import read_robots
from rendezvous_sim.scenario.sections.teams import read_given_teams
from rendezvous_sim.scenario.site import Site, read_site
from robot_agent.errors import InputError

log = logging.getLogger(__name__)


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
    root, site = _read_running_map(root, running)
    robots = read_robots(fields["robots"], site, [])
    check_robots(root, robots, running)
    check_stations(root, robots, site, running)
    check_bodies(root, running)
    teams = read_given_teams(fields["teams"], robots, site) if "teams" in fields else {}
    check_teams(root, teams, running, mission.no_room)

    grown = read_scenario(_with_what_runs(root, stored, running, mission.update_count + 1))
    check_settings(root, grown, running)
    check_orders(root, grown, running)
    check_spots(root, grown, running)
    for warning in grown.warnings:
        log.warning("warning: %s", warning)
    return Edit(running, grown)


def _read_running_map(root: Node, running: Scenario) -> tuple[Node, Site]:
    """Unless `root` says how to read unmapped space, return it with the reading that the mission has."""
    section = value_of(root, "map")
    sections = [section]
    if entries_of(section) and "unmapped" not in entries_of(section):
        sections = [section.with_key("unmapped", replace(section, value=each)) for each in UNMAPPED_READINGS]
    for each in sections:
        with suppress(InputError):
            if (site := read_site(each)) == running.site:
                break
    else:
        each = sections[0]
        site = read_site(each)
    check_map(key_of(root, "map"), section, site, running.site, "the map")
    return root.with_key("map", each), site


def _with_what_runs(root: Node, stored: Node, running: Scenario, number: int) -> Node:
    given, kept = entries_of(root), entries_of(stored)
    robots: Entries = {}
    written = entries_of(value_of(root, "robots"))
    for name in dict.fromkeys([*running.robots, *written]):
        key, robot = written[name]
        joins = running.robots[name].joins if name in running.robots else number
        fields = {field: entry for field, entry in entries_of(robot).items() if field != "joins"}
        if joins is not None:
            fields["joins"] = replace(key, value="joins"), replace(key, value=str(joins))
        robots[name] = key, replace(robot, value=fields)
    merged = {name: kept[name] for name in ("name", "sequence") if name in kept} | {
        name: entry for name, entry in given.items() if not entry[1].is_blank()
    }
    merged["robots"] = given["robots"][0], replace(given["robots"][1], value=robots)

    old_teams = entries_of(value_of(stored, "teams"))
    teams = old_teams | entries_of(value_of(root, "teams")) | old_teams
    merged["teams"] = kept["teams"][0], replace(value_of(root, "teams"), value=teams)
    if running.bodies:
        spots = entries_of(value_of(stored, "spots"))
        for key, at_point in value_of(root, "spots").entries("the spots"):
            point = key.text("a point")
            own = {robot.text("a robot"): (robot, at) for robot, at in at_point.entries("a point's spots")}
            old = entries_of(spots[point][1]) if point in spots else {}
            spots[point] = key, replace(at_point, value=old | own)
        merged["spots"] = kept["spots"][0], replace(value_of(root, "spots"), value=spots)
    return replace(root, value=merged)
