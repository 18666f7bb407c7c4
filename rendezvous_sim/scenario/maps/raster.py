"""A map of pixels: where they lie, and on which of them a robot of some size fits."""

import io
import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from rendezvous_sim.scenario.maps.draft import Picture, Point
from rendezvous_sim.scenario.node import Node

FREE, UNMAPPED, UNKNOWN, WALL = 255, 206, 205, 0
"""The kinds of pixel, which are also their greys in the picture.

`UNMAPPED` is the grey of a SLAM map where the map's thresholds call it free. Robots may drive on it, and it
looks like unknown space.
"""
MAX_PIXELS = 50_000_000
MAX_SIDE = 30_000
CELLS = 50_000
"""On a large occupancy map the default cell grows, to keep to about this many."""


def is_open(pixels: NDArray[np.uint8]) -> NDArray[np.bool_]:
    return pixels >= UNMAPPED


def check_size(node: Node, width: int, height: int) -> None:
    if width * height > MAX_PIXELS or max(width, height) > MAX_SIDE:
        node.fail(
            f"the map is {width:,} by {height:,} pixels, and the limit is {MAX_PIXELS:,} in all and "
            f"{MAX_SIDE:,} on a side; crop it or lower its resolution"
        )


@dataclass(frozen=True, eq=False)
class Raster:
    """Row 0 is the top. A whole row and column stand for the centre of a pixel."""

    pixels: NDArray[np.uint8]
    top_left: Point
    across: Point
    """From a pixel to the next on its right, in the map's coordinates. `down` is as long."""
    down: Point
    least_cell: float
    radius: float
    """This and `cell` hold unless the scenario sets them."""
    whole_pixels: bool = False
    """A pixel is one place, with no positions within it."""

    @property
    def pixel_size(self) -> float:
        return math.hypot(*self.across)

    @property
    def cell(self) -> float:
        if self.whole_pixels:
            return self.least_cell
        cells_of_one_pixel = np.count_nonzero(is_open(self.pixels))
        return max(self.least_cell, self.pixel_size * math.sqrt(cells_of_one_pixel / CELLS))

    @property
    def unmapped_share(self) -> float:
        return np.count_nonzero(self.pixels == UNMAPPED) / self.pixels.size

    def mapped_only(self) -> "Raster":
        return replace(self, pixels=np.where(self.pixels == UNMAPPED, np.uint8(UNKNOWN), self.pixels))

    def to_map(self, row: float, column: float) -> Point:
        (x, y), right, below = self.top_left, column + 0.5, row + 0.5
        return (
            round(x + right * self.across[0] + below * self.down[0], 9) + 0.0,  # The sum turns -0.0 into 0.0.
            round(y + right * self.across[1] + below * self.down[1], 9) + 0.0,
        )

    def to_pixel(self, at: tuple[float, ...]) -> Point:
        x, y = at[0] - self.top_left[0], at[1] - self.top_left[1]
        row, column = (
            round((x * axis[0] + y * axis[1]) / self.pixel_size**2 - 0.5, 0 if self.whole_pixels else 3)
            for axis in (self.down, self.across)
        )
        return row, column

    def picture(self) -> Picture:
        """Draw the map with only a strip of the unknown margin, which is often most of a SLAM image."""
        known = self.pixels != UNKNOWN
        top, bottom = np.flatnonzero(known.any(axis=1))[[0, -1]].tolist()
        left, right = np.flatnonzero(known.any(axis=0))[[0, -1]].tolist()
        strip = max(bottom - top, right - left) // 20
        top, bottom = max(top - strip, 0), min(bottom + strip, known.shape[0] - 1)
        left, right = max(left - strip, 0), min(right + strip, known.shape[1] - 1)
        png = io.BytesIO()
        Image.fromarray(self.pixels[top : bottom + 1, left : right + 1]).save(png, "PNG")
        corners = (top - 0.5, left - 0.5), (top - 0.5, right + 0.5), (bottom + 0.5, left - 0.5)
        return Picture(png.getvalue(), *(self.to_map(*corner) for corner in corners))

    def clear(self, radius: float) -> NDArray[np.bool_]:
        """Mark the free pixels whose centre is `radius` or more from all that is not free, or off the map.

        Each pixel learns how far the nearest obstacle in its column is, and from that how many pixels to
        either side that obstacle rules out. This takes the same time for any radius, and an eighth of the
        memory of SciPy's distance transform.
        """
        reach = radius / self.pixel_size - 1e-9
        if 2 * reach > min(self.pixels.shape):
            return np.zeros(self.pixels.shape, np.bool_)
        gaps = np.maximum(np.arange(math.ceil(reach) + 2) - 0.5, 0)
        sideways = np.where(gaps < reach, np.ceil(np.sqrt(np.maximum(reach**2 - gaps**2, 0)) - 0.5), -1)
        sideways[0] = max(sideways[0], 0)
        rows_away = _spread(np.pad(is_open(self.pixels), 1) * np.int16(len(gaps) - 1))
        return _spread((-sideways).astype(np.int16)[rows_away].T.copy()).T[1:-1, 1:-1] > 0


def _spread(values: NDArray[np.int16]) -> NDArray[np.int16]:
    """Lower each value, in place, to at most one more than those above and below it."""
    for rows in (values, values[::-1]):
        for row in range(1, len(rows)):
            np.minimum(rows[row], rows[row - 1] + 1, out=rows[row])
    return values
