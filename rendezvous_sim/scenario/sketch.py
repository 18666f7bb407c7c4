"""As much of a refused scenario as can be drawn, since the picture often shows what is wrong."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from rendezvous_sim.scenario.maps.axes import KEYS as AXES
from rendezvous_sim.scenario.maps.places import read_places
from rendezvous_sim.scenario.maps.section import SETTINGS
from rendezvous_sim.scenario.model import Scenario
from rendezvous_sim.scenario.node import Node
from rendezvous_sim.scenario.sections.robots import read_robots
from rendezvous_sim.scenario.sections.stations import read_stations
from rendezvous_sim.scenario.site import Site, read_site
from robot_agent.errors import InputError


def sketch_scenario(root: Node) -> Scenario:
    """Return the map, with the robots and stations if those can be read, and no teams. It cannot be run."""
    fields = root.open_fields("the scenario", "map")
    site = _sketch_site(fields["map"])
    robots, stations = {}, {}
    with suppress(InputError, KeyError):
        robots = read_robots(fields["robots"], site, [])
        stations = read_stations(fields["stations"], robots, site)
    return Scenario(Path(root.file).stem, site, robots, {}, (), 0.5, None, "auto", (), stations)


def _sketch_site(node: Node) -> Site:
    """If a map from a file refuses its places, show them just where they were asked for."""
    with suppress(InputError):
        return read_site(node)
    fields = node.open_fields("the map", "file")
    bare = {
        name: (key, value)
        for key, value in node.entries("the map")
        if (name := key.text("a key")) in ("file", *SETTINGS, *AXES)
    }
    site = read_site(Node(node.file, node.line, bare))
    places = read_places(fields["locations"], site.graph) if "locations" in fields else []
    return replace(site, locations=site.locations | {place.name: place.at for place in places})
