"""Straighten a stretch: keep only the locations at which the robot has to turn.

On any map, a location that lies on the line between its neighbours is dropped. On a grid, a line may also
leave the planned path. It may cross a square between four cells only if

- the robot may drive the square's four sides and both diagonals, both ways, so the square is clear; and
- the task reads the same letter at every location of the square as on the path that the line replaces.

A task with the next operator counts steps, so its path is never left.
"""

from collections.abc import Collection, Sequence
from itertools import permutations

import numpy as np
from numpy.typing import NDArray

from robot_agent.planning.geometry import distance_to_segment
from robot_agent.planning.graph import Floats, Ints
from robot_agent.planning.model import Lattice, Map, Task

EXACTLY = 1e-4
"""In cells, or in the map's units where there are none: what rounding may have added to a coordinate."""
LOOK_FURTHER = 24
"""Steps past the last location that a line reaches. The path may come out again from behind an obstacle."""
_CORNERS = np.array([(0, 0), (0, 1), (1, 0), (1, 1)])


class Straightener:
    """Locations are given by index."""

    def __init__(self, map_: Map, task: Task, lattice: Lattice | None) -> None:
        self._positions = np.fromiter(((*at, 0.0)[:3] for at in map_.coordinates), (np.float64, 3))
        self._letters = np.array(task.location_letters)
        self._squares = _Squares(map_, self._positions, lattice) if lattice and task.may_stay else None

    def corners(self, path: Sequence[int], blocked: Collection[tuple[int, int]] = ()) -> list[int]:
        """Return the positions in `path` of the waypoints. No line comes near a `blocked` edge."""
        corners = [0]
        while corners[-1] < len(path) - 1:
            corners.append(self._furthest_in_line(path, corners[-1], blocked))
        return corners[1:]

    def _furthest_in_line(self, path: Sequence[int], start: int, blocked: Collection[tuple[int, int]]) -> int:
        furthest = start + 1
        for end in range(start + 2, len(path)):
            if end > furthest + LOOK_FURTHER:
                break
            if self._can_go_straight(path[start : end + 1], blocked):
                furthest = end
        return furthest

    def _can_go_straight(self, part: Sequence[int], blocked: Collection[tuple[int, int]]) -> bool:
        first, *between, last = part
        letter = self._letters[between[0]]
        if (self._letters[between] != letter).any():
            return False
        if self._is_straight(part):
            return True
        if self._squares is None:
            return False
        obstacles = self._letters != letter
        obstacles[[first, last]] = False
        obstacles[[end for edge in blocked for end in edge]] = True
        return self._squares.is_clear(first, last, obstacles)

    def _is_straight(self, part: Sequence[int]) -> bool:
        points = self._positions[list(part)]
        on_the_line = distance_to_segment(points, points[0], points[-1]) < EXACTLY
        ever_further = np.diff(np.linalg.norm(points - points[0], axis=1)) > 0
        return bool(on_the_line.all() and ever_further.all())


class _Squares:
    """The squares between the cells of a grid. Square (i, j) has the cells (i, j) to (i + 1, j + 1)."""

    def __init__(self, map_: Map, positions: Floats, lattice: Lattice) -> None:
        x, y = lattice.step
        to_cells = np.array([[x, -y], [y, x]]) / (x * x + y * y)
        at = (positions[:, :2] - lattice.origin) @ to_cells
        self._at: Floats = at - np.floor(at.min(axis=0)) + 1
        """(locations, 2): where each lies, in cells. A margin of one cell is left all round."""
        whole = np.round(self._at).astype(np.int64)
        is_cell = (np.abs(self._at - whole) < EXACTLY).all(axis=1)
        self._places = np.flatnonzero(~is_cell)
        """The user's own locations, which lie inside squares."""
        self._cells = np.full(whole.max(axis=0) + 3, -1)
        """(columns, rows): the location of each cell, or -1."""
        self._cells[tuple(whole[is_cell].T)] = np.flatnonzero(is_cell)
        source, target, _ = map_.edges
        self._edges = np.sort(np.append(source * len(positions) + target, len(positions) ** 2))
        """Each as one number. The last is no edge, and ends every search."""

    def is_clear(self, start: int, end: int, obstacles: NDArray[np.bool_]) -> bool:
        """Whether the line crosses only squares that can be driven and hold none of the `obstacles`."""
        squares = self._crossed(self._at[start], self._at[end])  # (squares, 2)
        cells = squares[:, None] + _CORNERS  # (squares, 4, 2)
        corners = self._cells[cells[..., 0], cells[..., 1]]  # (squares, 4)
        if (corners < 0).any() or obstacles[corners].any():
            return False
        places = self._at[self._places[obstacles[self._places]]]  # (places, 2)
        from_middles = np.abs(places[:, None] - (squares + 0.5))  # (places, squares, 2)
        if (from_middles <= 0.5 + EXACTLY).all(axis=2).any():
            return False
        sources, targets = np.array(list(permutations(range(4), 2))).T
        needed = corners[:, sources] * len(self._at) + corners[:, targets]  # (squares, 12)
        return bool((self._edges[np.searchsorted(self._edges, needed)] == needed).all())

    @staticmethod
    def _crossed(start: Floats, end: Floats) -> Ints:
        """Cut the line where it crosses a row or column of cells. Each piece then lies in one square."""
        cuts = [np.array([0.0, 1.0])]
        for low, high, here, there in zip(
            np.minimum(start, end), np.maximum(start, end), start, end, strict=True
        ):
            lines = np.arange(np.ceil(low + EXACTLY), high - EXACTLY)
            cuts.append((lines - here) / (there - here) if len(lines) else lines)
        shares = np.unique(np.concatenate(cuts).round(9))
        middles = (shares[:-1] + shares[1:]) / 2
        squares: Ints = np.floor(start + middles[:, None] * (end - start) + EXACTLY).astype(np.int64)
        return squares
