"""The keys of a `map` section, and the map that they describe."""

import math
import re
from collections.abc import Sequence

from msgspec.structs import replace

from rendezvous_sim.scenario.maps.draft import Draft
from rendezvous_sim.scenario.maps.files import read_map_file
from rendezvous_sim.scenario.maps.grid import Grid
from rendezvous_sim.scenario.maps.labels import add_labels
from rendezvous_sim.scenario.maps.packed import unpack
from rendezvous_sim.scenario.maps.places import Place, add_places, check_reachable, read_places
from rendezvous_sim.scenario.maps.raster import Raster
from rendezvous_sim.scenario.node import MAX_NUMBER, Node

SOURCES = ["locations", "file", "packed"]
SIZES = ["cell", "radius"]
KEYS = [*SOURCES, *SIZES, "edges", "one_way", "labels", "headings"]


def read_section(node: Node, fields: dict[str, Node], borrowed: Sequence[Place] = ()) -> Draft:
    """Read a whole map. One from a file also takes those of the `borrowed` places that it has room for."""
    draft, grid = _read_source(node, fields)
    places = []
    if "file" in fields:
        places = read_places(fields["locations"], draft) if "locations" in fields else []
        taken = {place.name for place in places} | draft.locations.keys() | draft.labels.keys()
        add_places(draft, grid, places + [place for place in borrowed if place.name not in taken])
    add_edges(draft, fields)
    narrow = grid and not grid.raster.whole_pixels
    check_reachable(draft, places, " (a narrow door needs a smaller cell or radius)" if narrow else "")
    if "labels" in fields:
        add_labels(draft, fields["labels"])
    add_headings(draft, fields)
    return draft


def add_headings(draft: Draft, fields: dict[str, Node]) -> None:
    for place, value in fields["headings"].entries("the headings") if "headings" in fields else []:
        draft.geometry.headings[draft.location(place)] = _read_angle(value)


def _read_angle(node: Node) -> float:
    """Return radians from -pi to pi."""
    found = re.fullmatch(r"(.*?) *(deg(?:rees?)?|°)?", node.text("a heading"), re.IGNORECASE | re.DOTALL)
    assert found is not None
    number = replace(node, value=found[1]).number("a heading, in radians or with deg,", least=-MAX_NUMBER)
    if not found[2] and abs(number) > math.tau + 0.01:
        node.fail(f"a heading is in radians, so {number:g} is more than a full turn; write {number:g} deg")
    return math.remainder(math.radians(number) if found[2] else number, math.tau)


def add_edges(draft: Draft, fields: dict[str, Node], where_possible: bool = False) -> None:
    for key in ("edges", "one_way"):
        for item in fields[key].items(key, example="[[dock, gate]]") if key in fields else []:
            parts = item.items("an edge", counts=[2, 3], example="[dock, gate] or [dock, gate, 3.5]")
            if where_possible and any(end.text("the location") not in draft.locations for end in parts[:2]):
                continue
            source, target = map(draft.location, parts[:2])
            length = parts[2].number("an edge's length") if len(parts) == 3 else None
            draft.connect(item, source, target, length, two_way=key == "edges")


def _read_source(node: Node, fields: dict[str, Node]) -> tuple[Draft, Grid | None]:
    source: Draft | Raster
    if "packed" in fields:
        if fields.keys() & {"file", "locations"}:
            node.fail("a packed map is complete; remove 'file' and 'locations', or 'packed'")
        source = unpack(fields["packed"])
    elif "file" in fields:
        source = read_map_file(fields["file"].path("the map file"))
    elif "locations" in fields:
        source = _read_typed(fields["locations"])
    else:
        node.fail("the map has no 'locations' and no 'file'; add one")

    sizes = {key: fields[key] for key in SIZES if key in fields}
    if isinstance(source, Draft):
        for key, value in sizes.items():
            if key == "cell" or source.picture:
                value.fail(f"{key!r} is for the file of an occupancy map or a grid, but this map is a graph")
            source.geometry.radius = value.number("the radius")
        return source, None
    cell = sizes["cell"].number("the cell size", least=1e-4) if "cell" in sizes else source.cell
    radius = sizes["radius"].number("the radius") if "radius" in sizes else source.radius
    grid = Grid(node, source, cell, radius)
    return grid.draft(), grid


def _read_typed(node: Node) -> Draft:
    entries = node.entries("the locations")
    if not entries:
        node.fail("the map has no locations; add some, as in dock: [0, 0]")
    return Draft({key.name("a location's name"): value.coordinates("a location") for key, value in entries})
