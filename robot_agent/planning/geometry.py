"""Distances and areas in the plane or in space. Coordinates are the last axis of every array."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from robot_agent.planning.graph import Floats

ON_THE_LINE = 1e-9


def distance_to_segment(points: ArrayLike, starts: ArrayLike, ends: ArrayLike) -> Floats:
    """From one point to many segments, or from many points to one.

    >>> distance_to_segment([(1, 2), (7, 4)], (0, 0), (4, 0)).tolist()
    [2.0, 5.0]
    """
    offset = np.subtract(points, starts, dtype=np.float64)
    direction = np.subtract(ends, starts, dtype=np.float64)
    squared_length = np.maximum((direction * direction).sum(axis=-1), 1e-300)
    share = np.clip((offset * direction).sum(axis=-1) / squared_length, 0, 1)
    return np.asarray(np.linalg.norm(offset - share[..., None] * direction, axis=-1))


def in_polygon(points: Floats, corners: Floats) -> NDArray[np.bool_]:
    """A point is inside if a ray from it to the right crosses an odd number of sides. The outline counts."""
    odd, on_outline = np.zeros((2, len(points)), np.bool_)
    for start, end in zip(corners, np.roll(corners, -1, axis=0), strict=True):
        (x, y), (across, up) = (points - start).T, end - start
        length = np.hypot(across, up)
        left, along = across * y - up * x, across * x + up * y
        odd ^= ((points[:, 1] < start[1]) != (points[:, 1] < end[1])) & (left * up > 0)
        slack = ON_THE_LINE * length
        on_outline |= (np.abs(left) < slack) & (along > -slack) & (along < length**2 + slack)
        on_outline |= np.hypot(x, y) <= ON_THE_LINE
    return odd | on_outline
