"""Read the keys that give robots bodies: `radio.range`, `tolerance` and `spots`."""

from contextlib import suppress
from dataclasses import replace

from rendezvous_sim.scenario.bodies.placement import with_spots
from rendezvous_sim.scenario.model import Bodies, Scenario
from rendezvous_sim.scenario.node import Node
from rendezvous_sim.scenario.sections.radio import radio_fields
from robot_agent.errors import RendezvousError

DEFAULT_TOLERANCE = 0.25
"""Metres: Nav2's."""


def read_bodies(fields: dict[str, Node], scenario: Scenario) -> Scenario:
    """`fields` are those of the whole scenario, of which all else has been read."""
    radio = radio_fields(fields)
    if "range" not in radio:
        for key in fields.keys() & {"tolerance", "spots"}:
            fields[key].fail(f"{key!r} is for robots with bodies; add a range, as in radio: {{range: 3}}")
        return scenario
    if any(site.geometry.in_degrees for site in scenario.sites):
        radio["range"].fail(
            "a range is a distance, but the map's coordinates are degrees; "
            "write coordinates: [lon, lat] in the map to have them made into metres"
        )
    bodies = Bodies(
        range=radio["range"].number("the range", least=1e-6),
        tolerance=fields["tolerance"].number("the tolerance") if "tolerance" in fields else DEFAULT_TOLERANCE,
        where=fields.get("spots", radio["range"]).where,
        spots=_read_spots(fields["spots"], scenario) if "spots" in fields else {},
    )
    return _with_spots(replace(scenario, bodies=bodies))


def _with_spots(scenario: Scenario) -> Scenario:
    """Spots leave the goals of soft tasks free, unless the fleet then has no room."""
    hard = scenario.without_soft_tasks()
    if hard != scenario:
        with suppress(RendezvousError):
            return with_spots(scenario)
    return replace(with_spots(hard), robots=scenario.robots, orders=scenario.orders)


def _read_spots(node: Node, scenario: Scenario) -> dict[str, dict[str, str]]:
    members: dict[str, list[str]] = {station.at: [] for station in scenario.stations.values()}
    station_places = set(members)
    for name, team in scenario.teams.items():
        for point in team.points:  # The members of a team that begins later get theirs around these.
            members.setdefault(point, []).extend(team.robots if name in scenario.founders.teams else ())
    spots: dict[str, dict[str, str]] = {}
    used: set[tuple[str, str]] = set()
    for key, value in node.entries("the spots"):
        point = key.one_of(members, "point or station's place")
        spots[point] = {}
        for who, location in value.entries(f"the spots at {point}"):
            robot = who.one_of(scenario.robots, "robot")
            spots[point][robot] = spot = scenario.robots[robot].site.location(location)
            if (robot, spot) in used or spot in station_places - {point}:
                location.fail(f"{spot} is where {robot} stands for another point or station; choose another")
            used.add((robot, spot))
        if missing := [robot for robot in members[point] if robot not in spots[point]]:
            value.fail(
                f"{missing[0]} meets at {point} too; give it a spot, or leave out all those of {point}"
            )
    return spots
