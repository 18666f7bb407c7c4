"""Recognise a map file by its content. Its name says little: `.yaml` and `.map` each stand for several."""

import re
from collections.abc import Callable
from pathlib import Path

from rendezvous_sim.scenario.document import decode, parse_document, read_bytes
from rendezvous_sim.scenario.maps.draft import WITHOUT_EDGES, Draft
from rendezvous_sim.scenario.maps.graphml import as_unicode, read_graphml
from rendezvous_sim.scenario.maps.movingai import read_movingai
from rendezvous_sim.scenario.maps.nav2 import read_route_graph
from rendezvous_sim.scenario.maps.raster import Raster
from rendezvous_sim.scenario.maps.rmf import read_navigation_graph
from rendezvous_sim.scenario.maps.ros import read_occupancy_map
from rendezvous_sim.scenario.node import Node
from robot_agent.errors import InputError

_IMAGE = re.compile(rb"P[1-6]\s|\x89PNG|\xff\xd8\xff|BM.{4}\0{4}", re.DOTALL)
_READER_BY_KEY: dict[str, Callable[[Node], Draft | Raster]] = {
    "image": read_occupancy_map,
    "resolution": read_occupancy_map,
    "features": read_route_graph,
    "levels": read_navigation_graph,
}
_FORMATS = (
    "a ROS occupancy map's YAML file, a Nav2 route graph, an Open-RMF navigation graph, "
    "a Moving AI grid or GraphML"
)


def read_map_file(path: Path) -> Draft | Raster:
    data, file = read_bytes(path), str(path)
    if _IMAGE.match(data):
        raise InputError(
            f"{file}: an image alone has no scale; name the ROS map's YAML file that goes with it"
        )
    found = _read_text(decode(as_unicode(data), file), file)
    if isinstance(found, Draft):
        if not found.locations:
            raise InputError(f"{file}: the graph has no nodes")
        found.drop_loops()
    return found


def is_plainly_a_map(data: bytes) -> bool:
    """Tell the kinds of map file that are not even YAML."""
    return bool(_IMAGE.match(data) or re.match(rb"<\?xml|<graphml|type octile", data))


def _read_text(text: str, file: str) -> Draft | Raster:
    if re.match(r"\s*<", text):
        return read_graphml(text, file)
    if re.match(r"\s*(type|height|width)[ \t]+\w", text, re.IGNORECASE):
        return read_movingai(text, file)
    root = parse_document(text, file)
    keys = root.value.keys() if isinstance(root.value, dict) else set()
    readers = [reader for key, reader in _READER_BY_KEY.items() if key in keys]
    if not readers and {"robots", "map"} <= keys:
        root.fail(f"this is a scenario, not a map; try it with: rendezvous check {file}")
    if not readers and "waypoints" in keys:
        root.fail(WITHOUT_EDGES)
    if not readers:
        root.fail(f"this is not a map that we know; give {_FORMATS}")
    return readers[0](root)
