"""Shortest laps inside one accepting, strongly connected component of the product.

A robot ends up in one such component and stays there. A lap is the shortest closed walk in it that passes
the meeting points in order and collects every mark. It begins and ends at the last point, in a state called
its anchor. A round's route does the same from wherever the robot is and ends at the anchor, so it is the
lap itself unless the lap has just changed.
"""

import math
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import chain

import numpy as np

from robot_agent.planning.budgets import Budgets, Speed
from robot_agent.planning.graph import Floats, Ints, MarkedGraph
from robot_agent.planning.laps.guided_search import GuidedSearch
from robot_agent.planning.laps.guides import Sites
from robot_agent.planning.laps.legs import LegTables, lap_work, search_work
from robot_agent.planning.laps.route import Laps, RestOfRound, Route
from robot_agent.planning.places.product import Product

CROWDED = 32
QUICK_TABLES = 50_000_000
"""With that many states at a point, and more than this much work for the tables, A* is tried before them."""


@dataclass(frozen=True)
class Walk:
    """States, leg by leg. Each leg begins where the one before it ended."""

    legs: list[list[int]]
    length: float
    exact: bool


class Component:
    """Points are given as indices of locations, and must be among the `stops` named at the outset.

    It numbers its own nodes, in the order of `nodes`. One more, the *entry*, stands for the origins.
    """

    def __init__(self, product: Product, nodes: Ints, stops: Collection[int]) -> None:
        self._product, self._nodes, self._entry = product, nodes, len(nodes)
        self.states = product.states_of(nodes)
        self.distance = float(product.distance[nodes].min())
        """From the product's origins."""
        self._wanted_stops = stops
        self._laps = lru_cache(maxsize=4096)(self._find_laps)

    def __contains__(self, state: int) -> bool:
        return bool((self.states == state).any())

    @cached_property
    def stops_at(self) -> dict[int, list[int]]:
        """The nodes at each point."""
        locations, found = self._product.locations_of(self._nodes), defaultdict(list)
        for node in np.flatnonzero(
            np.isin(locations, list(self._wanted_stops or self._turning_points()))
        ).tolist():
            found[locations.item(node)].append(node)
        return dict(found)

    def reaches(self, point: int) -> bool:
        return point in self.stops_at

    def lap_cost(self, points: tuple[int, ...], budgets: Budgets | None = None) -> float:
        """That of the best lap. Without budgets, it is the length of the shortest."""
        return self._laps(points, budgets).cost if all(map(self.reaches, points)) else np.inf

    def plan(self, rest: RestOfRound, state: int | None) -> tuple[Walk, Walk]:
        """Return the route from `state` (None: the origins) to the end of the round, and the lap."""
        here = self._entry if state is None else int((self.states == state).argmax())
        anchors, solver = self._laps(rest.points, rest.budgets).anchors, self._solver_for(rest.points)
        if here in anchors and rest.is_whole:
            lap = self._walk(here, solver.route(here, rest, [here]))
            return lap, lap
        route, whole = solver.route(here, rest, anchors), RestOfRound(rest.points, rest.budgets)
        return self._walk(here, route), self._walk(route.end, solver.route(route.end, whole, [route.end]))

    def score(self, points: tuple[int, ...], alpha: float) -> float:
        """The paper's cost of a plan: the way onto the lap weighed against the lap."""
        _, lap = self.plan(RestOfRound(points), None)
        return alpha * self._product.distance_to_any(np.concatenate(lap.legs)) + (1 - alpha) * lap.length

    def leg_seconds(self, speed: Speed) -> tuple[list[int], Floats] | None:
        """Each stop's point, and (stops, stops, sets of goals) how long legs take. None without tables."""
        if not isinstance(self._solver, LegTables):
            return None
        points = [point for point, nodes in self.stops_at.items() for _ in nodes]
        return points, self._solver.seconds(self._stops, np.array(self._stops), speed)

    @cached_property
    def longest_leg(self) -> tuple[float, int]:
        """Bound the length and the steps of any leg of any round after the first."""
        return self._solver.longest_leg(self._stops)

    @cached_property
    def longest_first_leg(self) -> tuple[float, int]:
        """Bound the length and the steps of the leg from the robot's start to its first meeting."""
        length, steps = self._solver.longest_leg([self._entry])
        return length, steps + max(map(self._product.steps_to, set(self._doors.source.tolist())))

    @property
    def lap_work(self) -> float:
        if not self.stops_at:
            return 0.0
        return lap_work(len(self._goals), self.stops_at) if isinstance(self._solver, LegTables) else np.inf

    @property
    def _stops(self) -> list[int]:
        return [node for nodes in self.stops_at.values() for node in nodes]

    def _find_laps(self, points: tuple[int, ...], budgets: Budgets | None) -> Laps:
        return self._solver_for(points).laps(points, budgets)

    def _solver_for(self, points: tuple[int, ...]) -> LegTables | GuidedSearch:
        first = self._solver
        if (
            isinstance(first, GuidedSearch)
            and self._table_work < np.inf
            and not first.laps(points, None).exact
        ):
            return self._tables
        return first

    @cached_property
    def _solver(self) -> LegTables | GuidedSearch:
        crowd = max(map(len, self.stops_at.values()))
        if self._table_work < (QUICK_TABLES if crowd >= CROWDED else np.inf):
            return self._tables
        count, conditions = self._product.runs.states, len(self._product.task.conditions)
        sites, of_node = np.unique(self._nodes // count, return_inverse=True)
        described = Sites(
            of_node, self._product.places.locations[sites // conditions], self._product.letters[sites]
        )
        return GuidedSearch(self._graph, self._goals, self.stops_at, described, lambda: self._steps)

    @cached_property
    def _table_work(self) -> float:
        return search_work(len(self._graph.source), len(self._goals), self.stops_at)

    @cached_property
    def _tables(self) -> LegTables:
        return LegTables(self._graph, self._goals, self.stops_at, lambda: self._steps)

    @cached_property
    def _goals(self) -> list[int]:
        return self._inner.essential_marks(self._product.runs.mark_count)

    @cached_property
    def _steps(self) -> Ints:
        return self._product.map_steps(self._graph.label)

    def _turning_points(self) -> list[int]:
        """For a robot without meetings: a few locations of which some shortest lap passes one."""
        graph, every = self._inner, sum(self._goals)
        in_place = self._product.steps.move[graph.label] < 0
        parked = self._nodes[
            graph.source[in_place & (graph.source == graph.target) & (graph.marks & every == every)]
        ]
        if len(parked):
            return [self._product.locations_of(parked).item(self._product.distance[parked].argmin())]
        passed = (
            np.unique(self._product.locations_of(self._nodes[graph.target[graph.marks & goal != 0]]))
            for goal in self._goals
        )
        fewest: list[int] = min(passed, key=len).tolist()
        return fewest

    @cached_property
    def _number(self) -> Ints:
        """Its own number for each node of the product, or -1."""
        number = np.full(self._product.graph.size, -1)
        number[self._nodes] = np.arange(len(self._nodes))
        return number

    @cached_property
    def _inner(self) -> MarkedGraph:
        graph, number = self._product.graph, self._number
        kept = graph.with_edges((number[graph.source] >= 0) & (number[graph.target] >= 0))
        return MarkedGraph(
            len(self._nodes), number[kept.source], number[kept.target], kept.length, kept.marks, kept.label
        )

    @cached_property
    def _doors(self) -> MarkedGraph:
        """The product's edges that lead in, and a loop with the label -1 for each origin that lies inside."""
        graph, number = self._product.graph, self._number
        doors = graph.with_edges((number[graph.source] < 0) & (number[graph.target] >= 0))
        inside = self._product.origins[number[self._product.origins] >= 0]
        nothing = np.zeros_like(inside)
        return doors.joined(
            MarkedGraph(graph.size, inside, inside, np.zeros(len(inside)), nothing, nothing - 1)
        )

    @cached_property
    def _graph(self) -> MarkedGraph:
        """The inner edges, and after them one from the entry for each door."""
        doors = self._doors
        entering = MarkedGraph(
            size=self._entry + 1,
            source=np.full_like(doors.source, self._entry),
            target=self._number[doors.target],
            length=self._product.distance[doors.source] + doors.length,
            marks=doors.marks,
            label=doors.label,
        )
        return self._inner.joined(entering)

    def _walk(self, origin: int, route: Route) -> Walk:
        """Spell a route out on the map."""
        graph, product = self._graph, self._product
        legs: list[list[int]] = []
        for edges in route.legs:
            if legs or origin != self._entry:
                states = [legs[-1][-1] if legs else self.states.item(origin)]
            else:
                states = product.way_to(self._doors.source.item(edges[0] - len(self._inner.source)))
            for edge in edges:
                if (step := graph.label.item(edge)) >= 0:
                    target = self._nodes.item(graph.target[edge])
                    states += product.follow(states[-1], step, target, graph.marks.item(edge))
            legs.append(states)
        length = math.fsum(graph.length[list(chain(*route.legs))].tolist())
        return Walk(legs, length, route.exact and product.task.exact)
