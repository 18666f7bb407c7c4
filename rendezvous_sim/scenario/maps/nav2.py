"""Nav2 route graphs: GeoJSON in metres, whose points are nodes and whose lines are one-way edges."""

from rendezvous_sim.scenario.maps.draft import WITHOUT_EDGES, Draft
from rendezvous_sim.scenario.node import Node

DEFAULT_FRAME = "map"


def read_route_graph(root: Node) -> Draft:
    draft, points, lines = Draft(), [], []
    for feature in root.open_fields("the route graph", "features")["features"].items("the features"):
        fields = feature.open_fields("a feature", "geometry")
        geometry = fields["geometry"].open_fields("a geometry")
        kind = geometry["type"].value if "type" in geometry else None
        properties = fields.get("properties", Node(feature.file, feature.line, None))
        if kind == "Point":
            points.append((feature, properties, fields["geometry"]))
        elif kind in ("LineString", "MultiLineString", None):
            lines.append(properties)

    first_in_frame: dict[str, str] = {}
    for feature, properties, point in points:
        if not lines and "id" not in properties.open_fields("a feature's properties"):
            root.fail(WITHOUT_EDGES)
        node = properties.open_fields("a route graph's node", "id")
        name = node["id"].name("a node's id")
        at = point.open_fields("a point", "coordinates")["coordinates"]
        draft.add(feature, name, at.coordinates("a point"), unnamed=name.isdigit())
        frame = node["frame"].name("a node's frame").lstrip("/") if "frame" in node else DEFAULT_FRAME
        first_in_frame.setdefault(frame, name)
    if len(first_in_frame) > 1:
        examples = ", ".join(f"node {name} in {frame!r}" for frame, name in list(first_in_frame.items())[:3])
        draft.warnings.append(
            f"{root.where}: the nodes are in different frames ({examples}), but are read as if in one. "
            "Nav2 would transform them with TF; give them all coordinates in one frame, and that 'frame'"
        )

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
