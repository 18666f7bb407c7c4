"""Whether a robot can still do its task, and get to its spots, when some edges are closed to it.

The answer comes from the product of its map and its task, so it holds for one-way edges, modes and the next
operator alike.
"""

from collections.abc import Collection
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from rendezvous_sim.scenario.bodies.goals import goals_of
from rendezvous_sim.scenario.bodies.ground import Ground, Mask
from rendezvous_sim.scenario.bodies.keep_out import keep_out_areas
from rendezvous_sim.scenario.model import Scenario
from robot_agent.brief import Area
from robot_agent.planning.graph import Floats, Ints
from robot_agent.planning.product import Product, build_product
from robot_agent.planning.vocabulary import compile_task

MOST_MARGINS = 32
"""Keep-out areas of different names whose margins are tried one by one."""
MOST_ORIGINS = 4


class Access:
    """`extents` are the sets of locations in which the robot may end up driving laps. Most tasks have one.

    `margin` marks the edges on which its body would reach into a keep-out area, and that it can do without.
    """

    def __init__(self, scenario: Scenario, name: str, ground: Ground) -> None:
        robot, site = scenario.robots[name], ground.site
        self.ground = ground
        with robot.blame_task(name):
            task = compile_task(robot.task, site.map, robot.vocabulary)
            product = build_product(site.map, task, site.index[robot.start])
        self._search = _ExtentSearch(product, ground, site.index[robot.start])
        self.areas = keep_out_areas(robot, task)
        self.goals = [site.index[goal] for goal in goals_of(scenario, name)]
        self.origins = self.goals[:MOST_ORIGINS] or [site.index[robot.start]]
        """From where its ways are measured."""
        self.margin = np.zeros(len(ground.sources), np.bool_)
        self.extents = self._search.extents(self.margin)
        if site.picture and self.extents:
            self._keep_margins(robot.radius)

    @cached_property
    def open_ways(self) -> tuple[Floats, Ints]:
        """As `Ground.ways_from` has them, with nobody else about."""
        return self.ground.ways_from(self.origins, self.margin)

    def allows(self, closed: Mask, needed: Collection[int]) -> bool:
        """Whether the task stays possible, with those of the `needed` that shared an extent in one."""
        left, wanted = self._search.extents(closed), np.array(list(needed), np.int64)
        return all(any(after[wanted[before[wanted]]].all() for after in left) for before in self.extents)

    def _keep_margins(self, radius: float) -> None:
        ground, named = self.ground, dict[str, list[Area]]()
        for area in self.areas:
            named.setdefault(area.name, []).append(area)
        for group in named.values() if len(named) <= MOST_MARGINS else [self.areas]:
            near = np.zeros(len(ground.names), np.bool_)
            for area in group:
                near[ground.locations_near(area, radius)] = True
            closed = self.margin | near[ground.targets]  # A robot that starts there may still leave.
            if self.allows(closed, self.goals):
                self.margin = closed
        self.extents = self._search.extents(self.margin)


class _ExtentSearch:
    """The product, laid out so that it can be searched again and again with other edges closed."""

    def __init__(self, product: Product, ground: Ground, start: int) -> None:
        graph, self._width, self._locations = product.graph, product.width, len(ground.names)
        self._all_marks = (1 << product.mark_count) - 1
        self._root = graph.size
        """One more state, with an edge to each in which the robot may begin."""
        at_start = start * product.width + np.arange(product.width)
        initial = at_start[(product.distance[at_start] == 0) & (product.previous[at_start] < 0)]
        sources = np.append(graph.source, np.full_like(initial, self._root))
        targets = np.append(graph.target, initial)
        keys, same_edge = np.unique(sources * (self._root + 1) + targets, return_inverse=True)
        self._sources, self._targets = np.divmod(keys, self._root + 1)
        self._marks = np.zeros(len(keys), np.int64)
        np.bitwise_or.at(self._marks, same_edge[: len(graph.marks)], graph.marks)
        self._map_edges = self._find_map_edges(ground)
        """For each edge of the product that of the map, or -1 for a stay or an action."""

    def extents(self, closed: Mask) -> list[Mask]:
        """The locations of each accepting component that the robot can reach without the `closed` edges."""
        is_open = ~np.append(closed, False)[self._map_edges]
        sources, targets, marks = self._sources[is_open], self._targets[is_open], self._marks[is_open]
        size = self._root + 1
        rows = np.searchsorted(sources, np.arange(size + 1))
        matrix = csr_array(
            (np.ones(len(targets)), targets.astype(np.int32), rows.astype(np.int32)), (size, size)
        )
        count, component = connected_components(matrix, connection="strong")
        inner = (component[sources] == component[targets]) & (marks != 0)
        collected = np.zeros(count, np.int64)
        np.bitwise_or.at(collected, component[sources[inner]], marks[inner])
        reached = breadth_first_order(matrix, self._root, return_predecessors=False)
        states = reached[collected[component[reached]] == self._all_marks]
        found: dict[bytes, Mask] = {}
        for each in np.unique(component[states]):
            inside = np.zeros(self._locations, np.bool_)
            inside[states[component[states] == each] // self._width] = True
            found.setdefault(inside.tobytes(), inside)
        return list(found.values())

    def _find_map_edges(self, ground: Ground) -> Ints:
        known = np.append(ground.sources * self._locations + ground.targets, np.iinfo(np.int64).max)
        wanted = self._sources // self._width * self._locations + self._targets // self._width
        order = np.argsort(known)
        found = order[np.searchsorted(known[order], wanted)]
        return np.where(known[found] == wanted, found, -1)


def access_of_all(scenario: Scenario) -> dict[str, Access]:
    grounds = {id(site): Ground(site) for site in scenario.sites}
    return {name: Access(scenario, name, grounds[id(robot.site)]) for name, robot in scenario.robots.items()}
