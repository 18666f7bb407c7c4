"""Read the `map` section of a scenario."""

import math
from itertools import zip_longest

from rendezvous_sim.scenario.model import Site
from rendezvous_sim.scenario.node import MAX_NUMBER, Node


def read_site(node: Node) -> Site:
    fields = node.fields("the map", ["locations"], ["edges", "one_way", "labels"], unsupported=["file"])
    locations = {
        key.name("a location's name"): tuple(
            coordinate.number("a coordinate", least=-MAX_NUMBER)
            for coordinate in value.items("a location", counts=[2, 3], example="[x, y] or [x, y, z]")
        )
        for key, value in fields["locations"].entries("the locations")
    }
    if not locations:
        fields["locations"].fail("the map has no locations; add some, as in dock: [0, 0]")

    edges: dict[tuple[str, str], float] = {}
    for section in ("edges", "one_way"):
        for item in fields[section].items(section, example="[[dock, gate]]") if section in fields else []:
            source, target, length = _read_edge(item, locations)
            for pair in [(source, target), (target, source)] if section == "edges" else [(source, target)]:
                if source != target:
                    edges[pair] = min(length, edges.get(pair, math.inf))

    labels = {}
    for key, value in fields["labels"].entries("the labels") if "labels" in fields else []:
        if (label := key.name("a label")) in locations:
            key.fail(f"{label!r} is both a label and a location; rename one")
        places = (item.one_of(locations, "location") for item in value.items(f"label {label!r}"))
        labels[label] = tuple(dict.fromkeys(places))
    return Site(locations, edges, labels)


def _read_edge(node: Node, locations: dict[str, tuple[float, ...]]) -> tuple[str, str, float]:
    parts = node.items("an edge", counts=[2, 3], example="[dock, gate] or [dock, gate, 3.5]")
    source, target = (part.one_of(locations, "location") for part in parts[:2])
    if len(parts) == 3:
        return source, target, parts[2].number("an edge's length")
    offsets = (a - b for a, b in zip_longest(locations[source], locations[target], fillvalue=0.0))
    return source, target, math.hypot(*offsets)
