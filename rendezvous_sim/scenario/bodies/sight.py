"""Whether two places on an occupancy map or a grid are in sight of each other."""

import io

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from rendezvous_sim.scenario.maps.draft import Picture
from rendezvous_sim.scenario.maps.raster import is_open
from robot_agent.planning.graph import Floats

SAMPLES_PER_PIXEL = 4
CORNER = 0.2
"""Pixels. A line must miss an obstacle by this much, so it cannot slip between two samples or two corners."""


class Sight:
    def __init__(self, picture: Picture) -> None:
        pixels = np.asarray(Image.open(io.BytesIO(picture.png)))
        self._free = np.pad(is_open(pixels), 1)
        self._corner = np.array(picture.top_left)
        down = (picture.bottom_left - self._corner) / pixels.shape[0]
        across = (picture.top_right - self._corner) / pixels.shape[1]
        self._to_pixels = np.linalg.inv([down, across])

    def sees(self, here: Floats, there: Floats) -> NDArray[np.bool_]:
        """For each row of `there`, whether only free pixels lie between it and `here`."""
        start = (here[:2] - self._corner) @ self._to_pixels + 1
        ends = (there[:, :2] - self._corner) @ self._to_pixels + 1
        last = np.array(self._free.shape) - 1
        seen = np.ones(len(ends), np.bool_)
        for number, end in enumerate(ends):
            line = np.linspace(start, end, int(SAMPLES_PER_PIXEL * np.linalg.norm(end - start)) + 2)
            low, high = (np.clip(line + side, 0, last).astype(np.int64).T for side in (-CORNER, CORNER))
            seen[number] = all(
                self._free[rows[0], columns[1]].all() for rows in (low, high) for columns in (low, high)
            )
        return seen
