"""Labels: a list of locations, or all those in a region, which is a rectangle, a polygon or a mask."""

import math

import numpy as np

from rendezvous_sim.scenario.maps.axes import Axes
from rendezvous_sim.scenario.maps.draft import Draft, spell
from rendezvous_sim.scenario.maps.keep_out_mask import KeepOutMask
from rendezvous_sim.scenario.node import Node
from robot_agent.planning.geometry import ON_THE_LINE, in_polygon
from robot_agent.planning.graph import Floats, Mask

MAX_CORNERS = 1_000
MAX_WORK = 200_000_000
"""Locations times corners, over all the regions of a map. That many take a few seconds."""
MAX_LABELLED = 5_000_000
SHAPES = ["rectangle", "polygon", "file"]


def add_labels(draft: Draft, node: Node) -> None:
    regions = Regions(draft, draft.axes)
    for key, value in node.entries("the labels"):
        if (label := key.name("a label")) in draft.locations:
            key.fail(f"{label!r} is both a label and a location; rename one")
        draft.geometry.outlines.pop(label, None)
        draft.geometry.masks.pop(label, None)
        if isinstance(value.value, dict):
            regions.add(label, value)
            regions.check(label, value)
        elif isinstance(value.value, str) and value.value.lower().endswith((".yaml", ".yml")):
            value.fail(f"to read a mask, write {label}: {{file: {value.value[:200]}}}")
        else:
            draft.labels[label] = tuple(dict.fromkeys(map(draft.location, value.items(f"label {label!r}"))))


class Regions:
    """Finds the locations in regions. A region includes its outline, and has no ceiling."""

    def __init__(self, draft: Draft, axes: Axes) -> None:
        self._draft, self._axes = draft, axes
        self._names: list[str] = []
        self._positions: Floats = np.zeros((0, 3))
        self._work = self._labelled = 0

    def add(self, label: str, node: Node) -> None:
        """Label the locations in the region that `node` describes."""
        draft, fields = self._draft, _read_fields(node)
        if len(self._names) != len(draft.locations):
            self._names, self._positions = list(draft.locations), draft.positions(draft.locations)
        floor = self._read_floor(fields["floor"]) if "floor" in fields else None
        on_floor = np.ones(len(self._names), np.bool_) if floor is None else self._positions[:, 2] == floor
        everywhere = on_floor.all()  # An outline has no height, so it would hold on every floor.

        if "file" in fields:
            if draft.geometry.in_degrees:
                node.fail("a mask is in metres, but this map is in degrees; add coordinates: [lon, lat]")
            self._count_work(node, len(draft.edges) * 20)
            mask = KeepOutMask(fields["file"])
            held = self._in_mask(mask, on_floor)
            if everywhere:
                draft.geometry.masks[label] = mask.outlines()
        else:
            corners = self._read_corners(fields)
            self._count_work(node, len(self._names) * len(corners))
            held = self._in_polygon(corners, on_floor)
            if everywhere:
                draft.geometry.outlines[label] = tuple(map(tuple, corners.tolist()))
        self._labelled += len(held)
        draft.labels[label] = tuple(held)

    def check(self, label: str, node: Node) -> None:
        """Object to a region that has just been added, if it is likely not what was meant."""
        draft, fields, held = self._draft, _read_fields(node), self._draft.labels[label]
        if "floor" in fields and not draft.floors:
            fields["floor"].fail("'floor' is for the levels of an Open-RMF graph, and this map has none")
        if not held and "file" in fields:
            cause = "check its origin and resolution"
            if KeepOutMask(fields["file"]).is_empty:
                cause = "none of its pixels is occupied, so check its 'negate' and 'occupied_thresh'"
            draft.warnings.append(f"{node.where}: the mask of {label!r} covers no location or edge; {cause}")
        elif not held:
            middle = self._read_corners(fields).mean(axis=0)
            nearest = self._names[np.linalg.norm(self._positions[:, :2] - middle, axis=1).argmin()]
            node.fail(
                f"the region of {label!r} holds no location; the nearest is {nearest}, "
                f"at {spell(draft.locations[nearest])}"
            )
        elif len(draft.floors) > 1 and "floor" not in fields:
            floors = [draft.floors[round(z)] for z in np.unique(draft.positions(held)[:, 2])]
            if len(floors) > 1:
                draft.warnings.append(
                    f"{node.where}: the region of {label!r} lies on the floors {', '.join(floors)}; "
                    f"add floor: {floors[0]} to it for one of them, or floor: all"
                )

    def _count_work(self, node: Node, work: int) -> None:
        self._work += work
        if self._work > MAX_WORK or self._labelled > MAX_LABELLED:
            node.fail("the regions are too many or too intricate for a map this large; use a larger cell")

    def _read_floor(self, node: Node) -> int | None:
        if not (floors := self._draft.floors):
            return None
        name = node.one_of([*floors, "all"], "floor")
        return floors.index(name) if name in floors else None

    def _read_corners(self, fields: dict[str, Node]) -> Floats:
        if "rectangle" in fields:
            opposite = fields["rectangle"].items("a rectangle", counts=[2], example="[[0, 0], [4, 3]]")
            (left, bottom), (right, top) = map(self._axes.corner, opposite)
            return np.array([(left, bottom), (right, bottom), (right, top), (left, top)])
        what, counts = f"a polygon, of 3 to {MAX_CORNERS:,} corners,", range(3, MAX_CORNERS + 1)
        corners = fields["polygon"].items(what, counts, example="[[0, 0], [4, 0], [0, 3]]")
        return np.array([self._axes.corner(corner) for corner in corners])

    def _in_polygon(self, corners: Floats, on_floor: Mask) -> list[str]:
        points = self._positions[:, :2]
        low, high = corners.min(axis=0) - ON_THE_LINE, corners.max(axis=0) + ON_THE_LINE
        near = np.flatnonzero(((points >= low) & (points <= high)).all(axis=1) & on_floor)
        return [self._names[index] for index in near[in_polygon(points[near], corners)].tolist()]

    def _in_mask(self, mask: KeepOutMask, on_floor: Mask) -> list[str]:
        """The locations in the mask, and one for each edge that crosses it between two others.

        A mask may be a line that is thinner than a cell, and tasks speak only of locations. On a grid, the
        cell nearer to the crossing stands for it. Any other edge gets a new location there.
        """
        draft, names, points = self._draft, self._names, self._positions[:, :2]
        is_held = mask.covers(points) & on_floor
        pairs = draft.edge_ends()
        pairs = pairs[(on_floor & ~is_held)[pairs].all(axis=1)]
        sources, targets = np.divmod(
            np.unique(pairs.min(axis=1) * len(names) + pairs.max(axis=1)), len(names)
        )
        shares = mask.crossings(points[sources], points[targets])
        lengths = np.linalg.norm(points[sources] - points[targets], axis=1).round(6)
        crossing = np.flatnonzero(~np.isnan(shares))

        added = []
        for edge in crossing[lengths[crossing].argsort(kind="stable")].tolist():  # Diagonals come last.
            ends, share = [sources.item(edge), targets.item(edge)], shares.item(edge)
            if is_held[ends].any():
                continue
            cells = [end for end in (ends if share <= 0.5 else ends[::-1]) if names[end] in draft.unnamed]
            if cells and lengths[edge] <= draft.cell * math.sqrt(2) + 1e-6:
                is_held[cells[0]] = True
            else:
                added.append(draft.split(names[ends[0]], names[ends[1]], share))
        return [names[index] for index in np.flatnonzero(is_held).tolist()] + added


def _read_fields(node: Node) -> dict[str, Node]:
    fields = node.fields("a region", [], [*SHAPES, "floor"])
    if len(fields.keys() & SHAPES) != 1:
        node.fail(
            "a region is one rectangle or one polygon, as in {rectangle: [[0, 0], [4, 3]]}, "
            "or one mask, as in {file: keepout.yaml}"
        )
    return fields
