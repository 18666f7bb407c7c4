"""A robot's map as arrays, to find the locations and edges near a place."""

from functools import cache

import numpy as np
from scipy.sparse.csgraph import connected_components, dijkstra

from rendezvous_sim.scenario.site import Site
from robot_agent.brief import Area
from robot_agent.planning.geometry import distance_to_segment, in_polygon
from robot_agent.planning.graph import Floats, Ints, Mask, adjacency

WAY_ROUND = 3
"""In edges: the width of the band in which a robot looks for a way round a body."""


class Ground:
    """Locations and edges are numbered as in `site.map`."""

    def __init__(self, site: Site) -> None:
        self.site, self.names = site, site.map.locations
        self.positions: Floats = np.array([site.position(name) for name in self.names])
        self.sources, self.targets, self.lengths = site.map.edges
        ends = self.positions[self.sources], self.positions[self.targets]
        self._low, self._high = np.minimum(*ends).T.copy(), np.maximum(*ends).T.copy()
        """(3, edges): the box round each edge."""
        self._x, self._y = self.positions[:, :2].T.copy()
        self._typical_edge = float(np.median(self.lengths)) if len(self.lengths) else 0.0
        self.near_areas = cache(self._near_areas)  # A mask has thousands, and robots share them.

    def distances(self, at: Floats) -> Floats:
        return np.asarray(np.linalg.norm(self.positions - at, axis=1))

    def ways_from(self, origins: list[int], closed: Mask) -> tuple[Floats, Ints]:
        """(origins, locations): the length of each shortest way, and the location before its last."""
        matrix = adjacency(
            len(self.names), self.sources[~closed], self.targets[~closed], self.lengths[~closed]
        )
        lengths, previous = dijkstra(matrix, indices=origins, return_predecessors=True)
        return lengths, previous.astype(np.int64)

    def edges_near(self, at: Floats, reach: float) -> Ints:
        """The edges that pass less than `reach` from a position."""
        near = self._edges_in_box(at, reach)
        gaps = distance_to_segment(at, self.positions[self.sources[near]], self.positions[self.targets[near]])
        return np.compress(gaps < reach, near)

    def _near_areas(self, areas: tuple[Area, ...], reach: float) -> Mask:
        """For each location, whether it is in one of the areas, or less than `reach` from one."""
        near = np.zeros(len(self.names), np.bool_)
        for area in areas:
            near[self._locations_near(area, reach)] = True
        return near

    def _locations_near(self, area: Area, reach: float) -> Ints:
        corners = np.array(area.corners)
        (left, bottom), (right, top) = corners.min(axis=0) - reach, corners.max(axis=0) + reach
        near = np.flatnonzero((self._x >= left) & (self._x <= right) & (self._y >= bottom) & (self._y <= top))
        if not len(near):
            return near
        points = self.positions[near, :2]
        gaps = distance_to_segment(points[:, None], corners, np.roll(corners, -1, axis=0)).min(axis=1)
        return np.compress((gaps < reach) | in_polygon(points, corners), near)

    def plugs_a_passage(self, at: Floats, reach: float, closed: Mask) -> bool:
        """Whether, with the edges `closed` already, a robot could not simply step round a body at `at`."""
        nearby = self._edges_in_box(at, reach + WAY_ROUND * self._typical_edge)
        before = nearby[~closed[nearby]]
        after = np.setdiff1d(before, self.edges_near(at, reach))
        locations = np.unique([self.sources[after], self.targets[after]])
        parts_before, parts_after = (len(set(self._parts(edges)[locations])) for edges in (before, after))
        return parts_after > parts_before

    def _edges_in_box(self, at: Floats, reach: float) -> Ints:
        (low_x, low_y, _), (high_x, high_y, _) = self._low, self._high
        across = np.flatnonzero((low_x <= at[0] + reach) & (high_x >= at[0] - reach))
        return np.compress((low_y[across] <= at[1] + reach) & (high_y[across] >= at[1] - reach), across)

    def _parts(self, edges: Ints) -> Ints:
        """Number the locations, alike for those that the edges link."""
        matrix = adjacency(len(self.names), self.sources[edges], self.targets[edges], np.ones(len(edges)))
        return np.asarray(connected_components(matrix, directed=False)[1], np.int64)
