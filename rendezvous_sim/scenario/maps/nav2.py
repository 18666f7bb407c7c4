"""Nav2 route graphs: GeoJSON in metres, whose points are nodes and whose lines are one-way edges."""

from rendezvous_sim.scenario.maps.draft import Draft
from rendezvous_sim.scenario.node import Node


def read_route_graph(root: Node) -> Draft:
    draft, lines = Draft(), []
    for feature in root.open_fields("the route graph", "features")["features"].items("the features"):
        fields = feature.open_fields("a feature", "properties", "geometry")
        geometry = fields["geometry"].open_fields("a geometry")
        kind = geometry["type"].value if "type" in geometry else None
        if kind == "Point":
            name = fields["properties"].open_fields("a route graph's node", "id")["id"].name("a node's id")
            at = fields["geometry"].open_fields("a point", "coordinates")["coordinates"]
            draft.add(feature, name, at.coordinates("a point"), unnamed=name.isdigit())
        elif kind in ("LineString", "MultiLineString", None):
            lines.append(fields["properties"])

    for line in lines:
        edge = line.open_fields("a route graph's edge", "startid", "endid")
        fixed = "cost" in edge and "overridable" in edge and not edge["overridable"].flag("overridable")
        length = edge["cost"].number("a cost") if fixed else None
        draft.connect(line, _end(edge["startid"], draft), _end(edge["endid"], draft), length, False)
    return draft


def _end(node: Node, draft: Draft) -> str:
    """A table that has a blank in a column of ids saves the others as 7.0."""
    whole = node.text("the end of an edge").removesuffix(".0")
    return whole if whole in draft.locations else draft.location(node)
