"""A Nav2 keep-out mask: an image and a YAML file like those of a map, black where a robot must not go."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from PIL import Image

from rendezvous_sim.scenario.maps.raster import FREE, WALL
from rendezvous_sim.scenario.site import Site
from robot_agent.brief import Area
from robot_agent.planning.geometry import in_polygon
from robot_agent.planning.graph import Floats

NAME = "keepout"
RESOLUTION = 0.05
"""Metres a pixel, as in Nav2's costmaps. It grows where the mask would have more than `MOST_PIXELS`."""
MOST_PIXELS = 16_000_000
BORDER = 1.0
"""Metres, round all that the map has."""
SAMPLES = np.array([(0.01, 0.01), (0.01, 0.99), (0.99, 0.01), (0.99, 0.99), (0.5, 0.5)])
"""A pixel is black if the area holds any of these points of it."""

_DESCRIPTION = """\
image: {name}.pgm
mode: trinary
resolution: {resolution:g}
origin: [{x:.6f}, {y:.6f}, 0.0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.196
"""


def write_mask(folder: Path, site: Site, areas: Sequence[Area]) -> None:
    """The mask is square to the axes even if the map is not, as Nav2 ignores the yaw of its origin."""
    low, high = _bounds(site)
    resolution = RESOLUTION * math.ceil(math.sqrt(np.prod(high - low) / MOST_PIXELS) / RESOLUTION)
    origin = np.floor(low / resolution) * resolution
    size = np.ceil((high - origin) / resolution).astype(np.int64)
    pixels = np.full(size, FREE, np.uint8)  # Indexed by x, then y.
    for area in areas:
        corners = (np.array(area.corners) - origin) / resolution
        first = np.clip(np.floor(corners.min(axis=0)), 0, size).astype(np.int64)
        last = np.clip(np.ceil(corners.max(axis=0)), 0, size).astype(np.int64)
        around = np.mgrid[first[0] : last[0], first[1] : last[1]].reshape(2, -1).T
        inside = around[np.any([in_polygon(around + sample, corners) for sample in SAMPLES], axis=0)]
        pixels[tuple((inside if len(inside) else around).T)] = WALL  # An area may be smaller than a pixel.
    folder.mkdir(parents=True, exist_ok=True)
    Image.fromarray(np.rot90(pixels)).save(folder / f"{NAME}.pgm")
    description = _DESCRIPTION.format(name=NAME, resolution=resolution, x=origin[0], y=origin[1])
    (folder / f"{NAME}.yaml").write_text(description)


def _bounds(site: Site) -> tuple[Floats, Floats]:
    points = [at[:2] for at in site.locations.values()]
    if picture := site.picture:
        corners = np.array([picture.top_left, picture.top_right, picture.bottom_left])
        points += [*corners, corners[1] + corners[2] - corners[0]]
    return np.min(points, axis=0) - BORDER, np.max(points, axis=0) + BORDER
