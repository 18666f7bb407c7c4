"""Open-RMF navigation graphs: for each level, vertices in metres and one-way lanes between them.

The file has no heights. In a building of several levels, the third coordinate is therefore the level's
position in the file. A name that several vertices share becomes a label of them all.
"""

import shlex
from collections import defaultdict
from itertools import pairwise

from rendezvous_sim.scenario.maps.draft import Draft, Geometry
from rendezvous_sim.scenario.node import MAX_NUMBER, Node


def read_navigation_graph(root: Node) -> Draft:
    fields = root.open_fields("the navigation graph", "levels")
    levels = fields["levels"].entries("the levels")
    if "building_name" not in fields and fields.keys() & {"name", "coordinate_system"}:
        building = shlex.quote(root.file)
        root.fail(
            "this is an Open-RMF building file, not a navigation graph; generate one with\n"
            f"    ros2 run rmf_building_map_tools building_map_generator nav {building} graphs\n"
            "and name graphs/0.yaml instead"
        )

    draft = Draft(geometry=Geometry(in_levels=len(levels) > 1))
    holders: dict[str, dict[str, list[str]]] = {"name": defaultdict(list), "lift": defaultdict(list)}
    for floor, (key, value) in enumerate(levels):
        level = key.name("a level's name")
        draft.floors += (level,)
        parts = value.open_fields(f"level {level}", "vertices", "lanes")
        for number, vertex in enumerate(parts["vertices"].items("the vertices")):
            x, y, *more = vertex.items("a vertex", counts=[2, 3], example="[x, y, {name: dock}]")
            at = tuple(each.number("a coordinate", least=-MAX_NUMBER) for each in (x, y))
            draft.add(
                vertex, f"{level}.{number}", (*at, float(floor)) if len(levels) > 1 else at, unnamed=True
            )
            for option, setting in more[0].open_fields("a vertex's options").items() if more else []:
                if option in holders:
                    holders[option][setting.name(f"a vertex's {option}")].append(f"{level}.{number}")
        for lane in parts["lanes"].items("the lanes"):
            ends = lane.items("a lane", counts=[2, 3], example="[0, 1, {}]")[:2]
            source, target = (_vertex(end, level, draft) for end in ends)
            draft.connect(lane, source, target, None, two_way=False)

    for stops in holders["lift"].values():
        for source, target in pairwise(stops):
            draft.connect(root, source, target, None, two_way=True)
    named = {name: held for name, held in holders["name"].items() if name not in draft.locations}
    draft.labels = {name: tuple(held) for name, held in named.items() if len(held) > 1}
    draft.rename({held[0]: name for name, held in named.items() if len(held) == 1})
    return draft


def _vertex(node: Node, level: str, draft: Draft) -> str:
    number = node.text("the end of a lane")
    if f"{level}.{number}" not in draft.locations:
        node.fail(f"level {level} has no vertex {number[:40]}; vertices count from 0")
    return f"{level}.{number}"
