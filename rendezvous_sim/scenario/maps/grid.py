"""Lay a graph over a raster: a location at the centre of each cell, joined to its eight neighbours.

One rule keeps every edge off the walls. A straight line may be driven if all the pixel centres less than a
pixel from it, both across and down, are clear. Between four neighbouring centres, the distance to any
obstacle is least at one of the four, so the robot then fits all along the line. With cells of one pixel this
is the benchmarks' rule too: a diagonal needs both of its sides free.
"""

import math
from itertools import product

import numpy as np

from rendezvous_sim.scenario.maps.draft import MAX_LOCATIONS, Draft, Geometry, Point
from rendezvous_sim.scenario.maps.raster import WALL, Raster, is_open
from rendezvous_sim.scenario.node import Node
from robot_agent.planning.model import Lattice

WIDEST_SAFE_CELL = 4.8
"""In radii. The largest disc that fits between the sides and diagonals of a square has 0.207 of its side."""


class Grid:
    """`node` is blamed if the raster yields no cells, or too many."""

    def __init__(self, node: Node, raster: Raster, cell: float, radius: float) -> None:
        self.raster, self._radius = raster, radius
        self._step = step = min(max(round(cell / raster.pixel_size), 1), max(raster.pixels.shape))
        self.cell = step * raster.pixel_size
        self._first = [min(step, side - 1) // 2 for side in raster.pixels.shape]
        if not is_open(raster.pixels).any():
            node.fail(
                "no pixel of the map is free; check its 'free_thresh', 'negate' and 'mode'. If it is a mask "
                "for a Nav2 filter, name the real map here, and add labels: {no_go: {file: mask.yaml}}"
            )
        self._clear = raster.clear(radius)
        centres = self._clear[self._first[0] :: step, self._first[1] :: step]
        if (count := np.count_nonzero(centres)) > MAX_LOCATIONS:
            node.fail(
                f"with cell: {self.cell:g} the map has {count:,} locations, and the limit is "
                f"{MAX_LOCATIONS:,}; set a larger cell"
            )
        if not count:
            node.fail(
                f"with cell: {self.cell:g} and radius: {radius:g} a robot fits nowhere on the map; "
                "make them smaller, or check that the map has free space"
            )
        digits = max(2, math.ceil(-math.log10(raster.pixel_size / 2)))
        self._names: dict[tuple[int, int], str] = {
            (row, column): _name(raster.to_map(row, column), digits)
            for row, column in (np.argwhere(centres) * step + self._first).tolist()
        }

    def draft(self) -> Draft:
        locations: dict[str, tuple[float, ...]] = {
            name: self.raster.to_map(*pixel) for pixel, name in self._names.items()
        }
        geometry = Geometry(self._radius, self._lattice())
        draft = Draft(locations, picture=self.raster.picture(), unnamed=set(locations), geometry=geometry)
        draft.cell = self.cell
        cells, clear = np.array(list(self._names)), self._clear
        for down, across in (0, 1), (1, -1), (1, 0), (1, 1):
            ends = cells + np.array([down, across]) * self._step
            rows, columns = cells[((ends >= 0) & (ends < clear.shape)).all(axis=1)].T
            for _ in range(self._step):
                below, beside = rows + down, columns + across
                passable = clear[below, beside] & clear[below, columns] & clear[rows, beside]
                rows, columns = below[passable], beside[passable]
            length = round(self.cell, 9) * math.hypot(down, across)
            for row, column in zip(rows.tolist(), columns.tolist(), strict=True):
                a, b = (
                    self._names[row - down * self._step, column - across * self._step],
                    self._names[row, column],
                )
                draft.edges[a, b] = draft.edges[b, a] = length
        return draft

    def objection(self, at: tuple[float, ...]) -> str | None:
        """Say why no robot can be at these coordinates, if none can."""
        row, column = pixel = self.raster.to_pixel(at)
        height, width = self._clear.shape
        if not (0 <= round(row) < height and 0 <= round(column) < width):
            return "is off the map"
        if not is_open(kind := self.raster.pixels[round(row), round(column)]):
            return "is inside a wall" if kind == WALL else "is in unknown space"
        if not self._can_drive(pixel, pixel):
            return f"is too near a wall or unknown space for radius: {self._radius:g}"
        if not self.neighbours(at):
            return f"is in a space too narrow for cell: {self.cell:g}"
        return None

    def cell_at(self, at: tuple[float, ...]) -> str | None:
        """Return the cell whose very centre is at these coordinates."""
        row, column = self.raster.to_pixel(at)
        return self._names.get((int(row), int(column))) if row.is_integer() and column.is_integer() else None

    def neighbours(self, at: tuple[float, ...]) -> list[str]:
        """Return those of the up to four cells around the coordinates that lie a straight drive away."""
        pixel = self.raster.to_pixel(at)
        rows, columns = (
            sorted(
                {first + self._step * way((value - first) / self._step) for way in (math.floor, math.ceil)}
            )
            for value, first in zip(pixel, self._first, strict=True)
        )
        around = (cell for cell in product(rows, columns) if cell in self._names)
        return [self._names[cell] for cell in around if self._can_drive(pixel, cell)]

    def _lattice(self) -> Lattice | None:
        """None if an obstacle could lie within a square of cells without touching any of its edges."""
        if self._step > 1 and self.cell > WIDEST_SAFE_CELL * self._radius:
            return None
        x, y = self.raster.across
        return Lattice(self.raster.to_map(*next(iter(self._names))), (x * self._step, y * self._step))

    def _can_drive(self, start: Point, end: Point) -> bool:
        top, left = (math.floor(min(pair)) for pair in zip(start, end, strict=True))
        bottom, right = (math.ceil(max(pair)) + 1 for pair in zip(start, end, strict=True))
        if min(top, left) < 0 or bottom > self._clear.shape[0] or right > self._clear.shape[1]:
            return False
        rows, columns = np.nonzero(~self._clear[top:bottom, left:right])
        down, across = end[0] - start[0], end[1] - start[1]
        aside = np.abs((rows + top - start[0]) * across - (columns + left - start[1]) * down)
        return not (aside < max(abs(down) + abs(across), 1e-9)).any()


def _name(at: Point, digits: int) -> str:
    """Cells go by their coordinates, so that a name is the same place at any cell size."""
    x, y = (f"{round(value, digits) + 0.0:.15g}" for value in at)
    return f"x{x}y{y}"
