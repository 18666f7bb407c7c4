"""Where one robot may drive, and its shortest paths. It shares no code with the product."""

import math
from itertools import pairwise
from pathlib import Path

import numpy as np
import yaml
from PIL import Image
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra

CELL_METRES = 0.05
HALF_DIAGONAL = CELL_METRES / math.sqrt(2)
STEPS = [(dx, dy) for dx in (-1, 0, 1) for dy in (-1, 0, 1) if dx or dy]


class RosMap:
    """An image and a YAML file, read as Nav2's map server does. Arrays are indexed [x, y]."""

    def __init__(self, path):
        keys = yaml.safe_load(Path(path).read_text())
        shade = np.asarray(Image.open(Path(path).parent / keys["image"]).convert("L"))[::-1].T / 255
        occupancy = shade if keys["negate"] else 1 - shade
        self.occupied = occupancy > keys["occupied_thresh"]
        self.free = occupancy < keys["free_thresh"]
        self.resolution = keys["resolution"]
        x, y, _ = keys["origin"]
        self.origin = np.array([x, y], float)
        self.size = np.array(shade.shape) * self.resolution

    def look_up(self, pixels, points):
        """False outside the image."""
        index = np.floor((points - self.origin) / self.resolution).astype(int)
        inside = ((index >= 0) & (index < pixels.shape)).all(axis=-1)
        index[~inside] = 0
        return inside & pixels[index[..., 0], index[..., 1]]


class Floor:
    def __init__(self, walls, radius, keepout=None):
        self._origin = walls.origin
        shape = np.round(walls.size / CELL_METRES).astype(int)
        self._centres = walls.origin + (np.stack(np.indices(shape), axis=-1) + 0.5) * CELL_METRES
        empty = np.pad(walls.look_up(walls.free, self._centres), 1)
        clearance = ndimage.distance_transform_edt(empty)[1:-1, 1:-1] * CELL_METRES
        self.free = clearance > radius + 2 * HALF_DIAGONAL  # From any part of a cell to any part of a wall.
        if keepout:  # Nav2 does not inflate a mask, so it keeps out only the robot's centre.
            self.free &= ~keepout.look_up(keepout.occupied, self._centres)
        cells = np.flatnonzero(self.free)
        targets = np.concatenate([cells + dx * shape[1] + dy for dx, dy in STEPS])
        lengths = np.repeat([math.hypot(*step) for step in STEPS], len(cells))
        self._graph = sparse.csr_array(
            (lengths, (np.tile(cells, len(STEPS)), targets)), (self.free.size,) * 2
        )

    def around(self, point, metres):
        """The cells whose centres are that near."""
        found = np.zeros_like(self.free)
        low, high = self._cell(point - metres), self._cell(point + metres)
        window = np.s_[low[0] : high[0] + 1, low[1] : high[1] + 1]
        found[window] = np.linalg.norm(self._centres[window] - point, axis=-1) < metres
        return found

    def path_towards(self, start, goal, metres, free):
        """The corners of a path over `free` cells that ends that near the goal, or None."""
        distance = math.dist(start, goal)
        if distance <= metres:
            return [start]
        end = goal + (start - goal) * metres / distance
        if self._in_sight(start, end, free):
            return [start, end]
        return self.path_into(start, self.around(goal, metres), free)

    def path_into(self, start, targets, free):
        """The corners of a short path over `free` cells to the nearest of the target cells, or None."""
        sources = np.flatnonzero(free & self.around(start, 3 * CELL_METRES))
        targets = np.flatnonzero(free & targets)
        if not len(sources) or not len(targets):
            return None
        centres = self._centres.reshape(-1, 2)
        source = sources[np.linalg.norm(centres[sources] - start, axis=1).argmin()]
        graph = self._graph.copy()
        graph.data[~free.ravel()[graph.indices]] = np.inf
        lengths, previous = dijkstra(graph, indices=source, return_predecessors=True, limit=free.size)
        cells = [targets[lengths[targets].argmin()]]
        if np.isinf(lengths[cells[0]]):
            return None
        while cells[-1] != source:
            cells.append(previous[cells[-1]])
        points = centres[cells[::-1]]
        corners = [start]
        for point, following in pairwise(points):
            if not self._in_sight(corners[-1], following, free):
                corners.append(point)
        return [*corners, points[-1]]

    def _in_sight(self, start, end, free):
        cells = self._cell(np.linspace(start, end, 2 + int(4 * math.dist(start, end) / CELL_METRES)))
        return free[cells[:, 0], cells[:, 1]].all()

    def _cell(self, points):
        index = np.floor((points - self._origin) / CELL_METRES).astype(int)
        return np.clip(index, 0, np.array(self.free.shape) - 1)
