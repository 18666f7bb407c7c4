"""Read the sections of a scenario that concern data: `stations` and `records`."""

import re

from msgspec.structs import replace

from rendezvous_sim.scenario.model import RobotSpec, StationSpec
from rendezvous_sim.scenario.node import Node
from rendezvous_sim.scenario.site import Site, distinct, location_on_any
from robot_agent.brief import RecordLimits

UNITS = {"b": 1, "kb": 10**3, "mb": 10**6, "gb": 10**9}
LEAST_BYTES = 1000
MOST_BYTES = 10**12


def read_stations(node: Node, robots: dict[str, RobotSpec], site: Site) -> dict[str, StationSpec]:
    sites = distinct([site, *(robot.site for robot in robots.values())])
    stations = {}
    for key, value in node.entries("the stations"):
        if (name := key.name("a station's name")) in robots:
            key.fail(f"{name!r} is both a robot and a station; rename one")
        at = location_on_any(value.fields(f"station {name}", ["at"], [])["at"], sites)
        stations[name] = StationSpec(at, key.where)
    return stations


def read_limits(node: Node) -> RecordLimits:
    fields = node.fields("records", [], ["budget", "quota", "keep", "lifetime"])
    lifetime = fields.pop("lifetime").number("the lifetime", least=1e-3) if "lifetime" in fields else None
    return RecordLimits(
        **{key: _read_size(value, f"the {key}") for key, value in fields.items()}, lifetime=lifetime
    )


def _read_size(node: Node, what: str) -> int:
    found = re.fullmatch(r"(.*?) *([kMG]?B)?", node.text(what), re.IGNORECASE | re.DOTALL)
    assert found is not None
    size = (
        replace(node, value=found[1]).number(f"{what}, in bytes or with kB, MB or GB,")
        * UNITS[(found[2] or "b").lower()]
    )
    if not LEAST_BYTES <= size <= MOST_BYTES:
        node.fail(f"{what} must be between 1 kB and 1000 GB, but is {node.value}")
    return round(size)
