"""Where a task lets a robot go, when it does not matter how far that is.

A *zone* is a strongly connected set of locations with one letter, of which the task cannot tell one step from
several. A robot that enters it can get to all of it, and leave it anywhere, so one node stands for it. That
takes no search for shortest ways, and a large region costs no more than a single location.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from robot_agent.planning.graph import Edges, Ints, Mask, adjacency, strong_parts
from robot_agent.planning.model import Task
from robot_agent.planning.places.product import Product, initial_states
from robot_agent.planning.places.runs import Runs
from robot_agent.planning.places.shortcuts import PlaceGraph
from robot_agent.planning.places.terrain import Terrain, has_actions


def can_merge(task: Task, automata: Sequence[Runs]) -> Mask:
    """For each location, whether it may share a zone with others."""
    table = task.letter_table[:, [condition.after_move for condition in task.conditions]]
    uncounted = np.bincount(table.ravel()) > 1  # A letter that is read in one place has nothing to merge.
    for letter in np.flatnonzero(uncounted).tolist():
        uncounted[letter] = all(len(runs.powers(letter) or ()) == 1 for runs in automata)
    return np.asarray(uncounted[table].all(axis=1) & ~has_actions(task, automata))


def find_zones(edges: Edges, task: Task, mergeable: Mask) -> tuple[Ints, Ints]:
    """Return the first location of each zone, and the zone of each location."""
    unlike_any = -1 - np.arange(len(mergeable))
    kind = np.where(mergeable, task.letter_table[:, 0], unlike_any)  # (locations,)
    alike = edges.only(kind[edges.source] == kind[edges.target])
    part = strong_parts(adjacency(len(kind), *alike))
    _, first, zone = np.unique(part, return_index=True, return_inverse=True)
    return first, zone


class ZoneProduct(NamedTuple):
    product: Product
    zone: Ints
    """(locations,): the place that stands for each."""

    def locations_of(self, nodes: Ints) -> Mask:
        """Those for which these nodes of the product stand."""
        inside = np.zeros(len(self.product.places.locations), np.bool_)
        inside[nodes // self.product.width] = True
        return inside[self.zone]

    def extents(self) -> list[tuple[Mask, Ints]]:
        """Each set of locations in which the robot may end up driving laps, with the nodes of a component."""
        found: dict[bytes, tuple[Mask, Ints]] = {}
        for nodes in self.product.accepting_components():
            extent = self.locations_of(nodes)
            found.setdefault(extent.tobytes(), (extent, nodes))
        return list(found.values())


class Zones:
    """For a robot that begins its task at the location `start`."""

    def __init__(self, task: Task, runs: Runs, start: int, condition: int = 0) -> None:
        self._task, self._runs, self._start, self._condition = task, runs, start, condition
        self._mergeable = can_merge(task, [runs])

    def product(self, edges: Edges, apart: int | None = None) -> ZoneProduct:
        """The location `apart` is a zone of its own."""
        task, runs, mergeable = self._task, self._runs, self._mergeable.copy()
        if apart is not None:
            mergeable[apart] = False
        first, zone = find_zones(edges, task, mergeable)
        between = _edges_between(zone, edges)
        no_reads, no_end = np.zeros_like(between.source), np.full_like(between.source, -1)
        places = PlaceGraph(first, between, no_reads, no_end, searches={})

        everywhere = np.ones(len(zone), np.bool_)
        terrain = Terrain(everywhere, ~everywhere, letters=(0,) * len(task.conditions), counted=0)
        origins = initial_states(task, runs, first.item(zone[self._start]), self._condition)
        return ZoneProduct(Product(places, terrain, task, runs, origins), zone)


def _edges_between(zone: Ints, edges: Edges) -> Edges:
    """One of length 1 for each two zones that an edge joins, and a loop on each with an edge inside it."""
    sizes = np.bincount(zone)  # (zones,)
    source, target = zone[edges.source], zone[edges.target]
    crossings = np.unique((source * len(sizes) + target)[source != target])
    looped = np.flatnonzero(np.bincount(source[source == target]))
    source, target = np.divmod(crossings, len(sizes))
    return Edges(np.append(source, looped), np.append(target, looped), np.ones(len(source) + len(looped)))
