"""The keys of a `map` section, and the map that they describe."""

import math
import re
from collections.abc import Sequence

from msgspec.structs import replace

from rendezvous_sim.scenario.maps.axes import KEYS as AXES
from rendezvous_sim.scenario.maps.axes import Axes, read_axes
from rendezvous_sim.scenario.maps.draft import Draft
from rendezvous_sim.scenario.maps.files import read_map_file
from rendezvous_sim.scenario.maps.grid import Grid
from rendezvous_sim.scenario.maps.labels import add_labels
from rendezvous_sim.scenario.maps.packed import unpack
from rendezvous_sim.scenario.maps.places import Place, add_places, check_reachable, read_places
from rendezvous_sim.scenario.maps.raster import Raster
from rendezvous_sim.scenario.maps.slips import heights_on_flat_map, slips_in_graph
from rendezvous_sim.scenario.node import MAX_NUMBER, Node

SOURCES = ["locations", "file", "packed"]
SETTINGS = ["cell", "radius", "unmapped"]
"""The keys that say where on a map a robot fits."""
KEYS = [*SOURCES, *SETTINGS, *AXES, "edges", "one_way", "labels", "headings"]
UNMAPPED_READINGS = "unknown", "nav2"


def read_section(
    node: Node, fields: dict[str, Node], borrowed: Sequence[Place] = (), shared: Axes | None = None
) -> Draft:
    """Read a whole map. One from a file also takes those of the `borrowed` places that it has room for."""
    draft, grid = _read_source(node, fields, read_axes(fields, shared or Axes()))
    places = []
    if "file" in fields:
        places = read_places(fields["locations"], draft) if "locations" in fields else []
        draft.warnings += heights_on_flat_map(draft, places)
        taken = {place.name for place in places} | draft.locations.keys() | draft.labels.keys()
        add_places(draft, grid, places + [place for place in borrowed if place.name not in taken])
    add_edges(draft, fields)
    if source := fields.get("file") or fields.get("locations"):
        draft.warnings += slips_in_graph(draft, source, typed="file" not in fields)
    narrow = grid and not grid.raster.whole_pixels
    check_reachable(draft, places, " (a narrow door needs a smaller cell or radius)" if narrow else "")
    for key, value in fields["locations"].entries("the locations") if "locations" in fields else []:
        if (heading := draft.axes.heading(value)) is not None:
            draft.geometry.headings[draft.location(key)] = heading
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


def _read_source(node: Node, fields: dict[str, Node], axes: Axes) -> tuple[Draft, Grid | None]:
    source: Draft | Raster
    if "packed" in fields:
        if extra := sorted(fields.keys() & {"file", "locations", *AXES}):
            node.fail(f"a packed map is complete; remove {' and '.join(map(repr, extra))}, or 'packed'")
        source = unpack(fields["packed"])
    elif "file" in fields:
        source = read_map_file(fields["file"].path("the map file"))
        if axes.is_geographic:
            axes = _project(fields["coordinates"], source, axes)
    elif "locations" in fields:
        source = _read_typed(fields["locations"], axes)
        axes = source.axes
    else:
        node.fail("the map has no 'locations' and no 'file'; add one")

    reading = "unknown"
    if "unmapped" in fields:
        reading = fields["unmapped"].one_of(UNMAPPED_READINGS, "reading of unmapped space", any_case=True)
    if isinstance(source, Raster):
        grid = _lay_grid(node, fields, source if reading == "nav2" else source.mapped_only())
        draft = grid.draft()
        draft.axes = axes
        if "unmapped" not in fields and (share := source.unmapped_share):
            draft.unmapped_note = (
                f"{fields['file'].where}: note that robots keep out of the grey, unmapped {share * 100:.2g}% "
                "of this map, although Nav2 takes it for free space by the map's free_thresh. Write "
                "unmapped: unknown in the map to confirm this, or unmapped: nav2 to let them in"
            )
        return draft, grid

    for key in ("cell", "radius"):
        if key in fields and (key == "cell" or source.picture):
            fields[key].fail(
                f"{key!r} is for the file of an occupancy map or a grid, but this map is a graph"
            )
    if "radius" in fields:
        source.geometry.radius = fields["radius"].number("the radius")
    source.axes = axes
    return source, None


def _lay_grid(node: Node, fields: dict[str, Node], raster: Raster) -> Grid:
    cell = fields["cell"].number("the cell size", least=1e-4) if "cell" in fields else raster.cell
    radius = fields["radius"].number("the radius") if "radius" in fields else raster.radius
    return Grid(node, raster, cell, radius)


def _read_typed(node: Node, axes: Axes) -> Draft:
    entries = node.entries("the locations")
    if not entries:
        node.fail("the map has no locations; add some, as in dock: [0, 0]")
    if axes.is_geographic and not axes.datum:
        axes = axes.with_datum(entries[0][1])
    return Draft({key.name("a location's name"): axes.position(value) for key, value in entries}, axes=axes)


def _project(node: Node, graph: Draft | Raster, axes: Axes) -> Axes:
    """Turn a file's nodes into metres, and return the axes with their datum. Files put longitude first."""
    if isinstance(graph, Raster) or graph.floors:
        node.fail("this kind of map is not in latitude and longitude; give its places as [x, y]")
    longitude, latitude, *_ = next(iter(graph.locations.values()))
    axes = Axes(axes.names, axes.datum or (latitude, longitude))
    straight = [] if graph.geometry.in_degrees else list(filter(graph.is_straight, graph.edges))
    for name, (longitude, latitude, *height) in graph.locations.items():
        graph.locations[name] = *axes.project(node, latitude, longitude), *height
    graph.geometry.in_degrees = False
    for source, target in straight:
        del graph.edges[source, target]
        graph.connect(node, source, target, None, two_way=False)
    return axes
