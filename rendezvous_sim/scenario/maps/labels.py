"""Labels: a list of locations, or all those in a rectangle or a polygon."""

from functools import cached_property

import numpy as np

from rendezvous_sim.scenario.maps.draft import Draft, spell
from rendezvous_sim.scenario.node import Node
from robot_agent.planning.geometry import ON_THE_LINE, in_polygon
from robot_agent.planning.graph import Floats

MAX_CORNERS = 1_000
MAX_WORK = 200_000_000
"""Locations times corners, over all the regions of a map. That many take a few seconds."""
MAX_LABELLED = 5_000_000


def add_labels(draft: Draft, node: Node) -> None:
    regions = Regions(draft)
    for key, value in node.entries("the labels"):
        if (label := key.name("a label")) in draft.locations:
            key.fail(f"{label!r} is both a label and a location; rename one")
        if not isinstance(value.value, dict):
            draft.labels[label] = tuple(dict.fromkeys(map(draft.location, value.items(f"label {label!r}"))))
            draft.geometry.outlines.pop(label, None)
        elif not regions.add(label, value):
            nearest = regions.nearest(value)
            value.fail(
                f"the region of {label!r} holds no location; the nearest is {nearest}, "
                f"at {spell(draft.locations[nearest])}"
            )


class Regions:
    """Finds the locations in regions. A region includes its outline, and has no floor or ceiling."""

    def __init__(self, draft: Draft) -> None:
        self._draft, self._names = draft, list(draft.locations)
        self._work = self._labelled = 0

    def add(self, label: str, node: Node) -> tuple[str, ...]:
        """Label the locations in the region that `node` describes, and return them."""
        corners, points = _read_corners(node), self._points
        self._work += len(points) * len(corners)
        if self._work > MAX_WORK or self._labelled > MAX_LABELLED:
            node.fail("the regions are too many or too intricate for a map this large; use a larger cell")
        low, high = corners.min(axis=0) - ON_THE_LINE, corners.max(axis=0) + ON_THE_LINE
        near = np.flatnonzero(((points >= low) & (points <= high)).all(axis=1))
        found = near[in_polygon(points[near], corners)]
        self._labelled += len(found)
        self._draft.geometry.outlines[label] = tuple(map(tuple, corners.tolist()))
        self._draft.labels[label] = tuple(self._names[index] for index in found.tolist())
        return self._draft.labels[label]

    def nearest(self, node: Node) -> str:
        distances = np.linalg.norm(self._points - _read_corners(node).mean(axis=0), axis=1)
        return self._names[int(distances.argmin())]

    @cached_property
    def _points(self) -> Floats:
        return self._draft.positions(self._names)[:, :2]


def _read_corners(node: Node) -> Floats:
    fields = node.fields("a region", [], ["rectangle", "polygon"])
    if len(fields) != 1:
        node.fail("a region is one rectangle or one polygon, as in {rectangle: [[0, 0], [4, 3]]}")
    if "rectangle" in fields:
        opposite = fields["rectangle"].items("a rectangle", counts=[2], example="[[0, 0], [4, 3]]")
        (left, bottom), (right, top) = (corner.coordinates("a corner", [2]) for corner in opposite)
        return np.array([(left, bottom), (right, bottom), (right, top), (left, top)])
    corners = fields["polygon"].items(
        f"a polygon, of 3 to {MAX_CORNERS:,} corners,", range(3, MAX_CORNERS + 1), "[[0, 0], [4, 0], [0, 3]]"
    )
    return np.array([corner.coordinates("a corner", [2]) for corner in corners])
