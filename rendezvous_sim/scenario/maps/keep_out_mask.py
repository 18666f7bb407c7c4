"""A Nav2 keep-out mask as a region: the pixels that its YAML file calls occupied.

The mask has its own resolution and origin. Inside this file, a position is (row, column) in pixels from the
top left corner of the image, so pixel (i, j) covers i to i + 1 and j to j + 1.
"""

from itertools import product

import numpy as np

from rendezvous_sim.scenario.maps.draft import Outline
from rendezvous_sim.scenario.maps.files import read_map_file
from rendezvous_sim.scenario.maps.raster import WALL, Raster
from rendezvous_sim.scenario.node import Node
from robot_agent.planning.graph import Floats, Ints, Mask

MOST_RECTANGLES = 5_000
"""A mask that takes more is described to the robots in larger pixels."""
MOST_CUTS = 100_000_000
"""Edges times the rows and columns of pixels that each crosses. That many take about half a minute."""
CUTS_AT_ONCE = 500_000
NEAR = 1e-6
"""Pixels: what rounding may have added to a position."""


class KeepOutMask:
    def __init__(self, node: Node) -> None:
        raster = read_map_file(node.path("the mask"))
        if not isinstance(raster, Raster) or raster.whole_pixels:
            node.fail("a mask is a YAML file that names an image, as for Nav2's keep-out filter; this is not")
        self._node, self._raster = node, raster
        self._marked: Mask = raster.pixels == WALL
        self._padded = np.pad(self._marked, 1)

    @property
    def is_empty(self) -> bool:
        return not self._marked.any()

    def covers(self, points: Floats) -> Mask:
        """For each (x, y), whether it is in a marked pixel or on its outline."""
        return self._marked_around(self._to_pixels(points)) > 0

    def crossings(self, starts: Floats, ends: Floats) -> Floats:
        """For each line between two (x, y), a share of its length at which it is in the mask, or else NaN.

        A line enters a pixel only where it cuts the border of a row or a column, so only those cuts are
        tested. To touch one corner is not to cross, but to pass between two pixels that share a corner is.
        """
        starts, ends = self._to_pixels(starts), self._to_pixels(ends)
        size = np.array(self._marked.shape)
        first = np.ceil(np.clip(np.minimum(starts, ends), 0, size + 1)).astype(np.int64)  # (lines, 2)
        last = np.floor(np.clip(np.maximum(starts, ends), -1, size)).astype(np.int64)
        counts = np.where(np.abs(ends - starts) > NEAR, last - first + 1, 0).clip(min=0)
        if counts.sum() > MOST_CUTS:
            self._node.fail("the mask is too fine for a map with this many edges; lower its resolution")

        found = np.full(len(starts), np.nan)
        batch_of = counts.sum(axis=1).cumsum() // CUTS_AT_ONCE
        for batch in np.split(np.arange(len(starts)), np.flatnonzero(np.diff(batch_of)) + 1):
            line, share = _cuts(starts[batch], ends[batch], first[batch], counts[batch])
            line = batch[line]
            direction = ends[line] - starts[line]
            at = starts[line] + share[:, None] * direction
            just_after = at + 100 * NEAR * direction / np.linalg.norm(direction, axis=1, keepdims=True)
            is_inside = (self._marked_around(at) > 1) | (self._marked_around(just_after) > 1)
            line, share = line[is_inside], share[is_inside]
            order = np.lexsort((share, line))
            lines, begin, count = np.unique(line[order], return_index=True, return_counts=True)
            found[lines] = share[order][begin + count // 2]
        return found

    def outlines(self) -> tuple[Outline, ...]:
        """Rectangles that cover the marked pixels, in the map's coordinates."""
        marked, scale = self._marked, 1
        while (rectangles := _rectangles(marked)) is None:
            marked = np.pad(marked, [(0, side % 2) for side in marked.shape])
            marked = marked[::2, ::2] | marked[::2, 1::2] | marked[1::2, ::2] | marked[1::2, 1::2]
            scale *= 2
        to_map = self._raster.to_map
        return tuple(
            (to_map(top, left), to_map(top, right), to_map(bottom, right), to_map(bottom, left))
            for top, bottom, left, right in (rectangles * scale - 0.5).tolist()
        )

    def _to_pixels(self, points: Floats) -> Floats:
        raster = self._raster
        axes = np.array([raster.down, raster.across]) / raster.pixel_size**2
        return np.asarray((points - raster.top_left) @ axes.T)

    def _marked_around(self, positions: Floats) -> Ints:
        """Count the marked among four points close around each position: 2 on a side, and 1 at a corner."""
        last = np.array(self._padded.shape) - 1
        count = np.zeros(len(positions), np.int64)
        for offset in product((-NEAR, NEAR), repeat=2):
            rows, columns = np.clip(positions + offset + 1, 0, last).astype(np.int64).T
            count += self._padded[rows, columns]
        return count


def _cuts(starts: Floats, ends: Floats, first: Ints, counts: Ints) -> tuple[Ints, Floats]:
    """Return the line and the share of its length, for each border that a line cuts.

    The arguments are (lines, 2). Along each axis, a line cuts `counts` borders from number `first` on.
    """
    counts = counts.ravel()
    which = np.arange(len(counts)).repeat(counts)  # (cuts,): line * 2 + axis
    border = first.ravel()[which] + np.arange(len(which)) - (counts.cumsum() - counts)[which]
    start, end = starts.ravel()[which], ends.ravel()[which]
    return which // 2, (border - start) / (end - start)


def _rectangles(marked: Mask) -> Ints | None:
    """Rows of top, bottom, left and right, or None if they are too many.

    Each run of marked pixels in a row is joined to equal runs in the rows below.
    """
    changes = np.diff(marked, axis=1, prepend=False, append=False)
    if np.count_nonzero(changes) > 400 * MOST_RECTANGLES:  # Listing them would take much memory.
        return None
    rows, columns = np.nonzero(changes)
    row, left, right = rows[::2], columns[::2], columns[1::2]
    order = np.lexsort((row, right, left))
    row, left, right = row[order], left[order], right[order]
    begins = np.ones(len(row), np.bool_)
    begins[1:] = (np.diff(row) != 1) | (np.diff(left) != 0) | (np.diff(right) != 0)
    if np.count_nonzero(begins) > MOST_RECTANGLES:
        return None
    ends = np.roll(begins, -1)
    return np.column_stack([row[begins], row[ends] + 1, left[begins], right[begins]]).astype(np.int64)
