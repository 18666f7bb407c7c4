"""The components that a robot can reach: from its start, and from anywhere round blocked edges."""

from functools import lru_cache

import numpy as np

from robot_agent.planning.laps.component import Component
from robot_agent.planning.model import Map, Task
from robot_agent.planning.places.product import Product, initial_states
from robot_agent.planning.places.runs import Runs
from robot_agent.planning.places.shortcuts import Shortcuts, are_open
from robot_agent.planning.places.terrain import choose_places, survey

Blocked = tuple[tuple[int, int], ...]
"""Edges of the map, as (source, target)."""
Stops = tuple[int, ...]
"""The locations at which a robot may meet."""


class Reach:
    def __init__(self, map_: Map, task: Task, runs: Runs, start: int, condition: int, stops: Stops) -> None:
        self._task, self._runs, self._stops = task, runs, stops
        terrain = survey(task, [runs], ~task.forbids())
        self._terrain, self._places = choose_places(map_.edges, task, runs, terrain, start, stops)
        self._shortcuts = Shortcuts(map_.edges, self._terrain, self._places, task.may_stay)
        self._product = self._product_from(start, initial_states(task, runs, start, condition), stops)
        self.components = _components(self._product, stops)
        self.parts = lru_cache(maxsize=4)(self._find_parts)
        self._all_parts = lru_cache(maxsize=2)(self._find_all_parts)

    def component_of(self, state: int) -> Component:
        """A robot without meetings may have ended a round anywhere. That location is then one more place."""
        found = [each for each in self.components if state in each]
        if not found:
            product = self._product_from(state // self._product.width, [state], ())
            found = [each for each in _components(product, ()) if state in each]
        return found[0]

    def _find_parts(self, state: int, home: Component, stops: Stops, blocked: Blocked) -> list[Component]:
        """What a robot in `state` can reach of `home` while edges are blocked, the nearest part first.

        It never leaves the way to its component, so whatever it does on a detour, its task and all its
        points are within reach again once the edges open.
        """
        if self._terrain.background.any():
            product = self._product_from(state // self._product.width, [state], stops, blocked)
        else:  # Every state is a node, so one product serves the robot wherever in `home` it is.
            for part in self._all_parts(home, blocked):
                if state in part and all(map(part.reaches, stops)):
                    return [part]
            product = self._without(blocked, [state])
        parts = [part for part in _components(product, stops) if np.isin(part.states, home.states).any()]
        return sorted(parts, key=lambda part: (part.distance, state not in part))

    def _find_all_parts(self, home: Component, blocked: Blocked) -> list[Component]:
        parts = _components(self._without(blocked, home.states.tolist()), self._stops)
        return [part for part in parts if part.states.item(0) in home]

    def _product_from(self, location: int, states: list[int], stops: Stops, blocked: Blocked = ()) -> Product:
        """The `states` are all at `location`. Points other than `stops` are left out, to save searches."""
        places = self._places
        if not self._stops:
            places = np.union1d(places, [location])  # It may as well park there.
        elif unused := [stop for stop in self._stops if stop not in stops and self._terrain.background[stop]]:
            places = np.setdiff1d(places, unused)
        graph = self._shortcuts.place_graph(places, location, blocked)
        return Product(graph, self._terrain, self._task, self._runs, states)

    def _without(self, blocked: Blocked, states: list[int]) -> Product:
        """For a product of the whole map."""
        product = self._product
        source, target = map(product.locations_of, (product.graph.source, product.graph.target))
        graph = product.graph.with_edges(are_open(source, target, blocked))
        return Product(product.places, self._terrain, self._task, self._runs, states, graph)


def _components(product: Product, stops: Stops) -> list[Component]:
    return [Component(product, nodes, stops) for nodes in product.accepting_components()]
