"""The product of a map and a task's automaton: every way to drive without breaking the task so far.

A state is a location together with the automaton's state after it has read that location. Meeting points
play no part here, so a robot builds its product once.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import dijkstra

from robot_agent.errors import InputError
from robot_agent.planning.graph import Floats, Ints, MarkedGraph
from robot_agent.planning.model import Map, Task

MAX_EDGES = 20_000_000


@dataclass(frozen=True)
class Product:
    """State `location * width + q` pairs a location's index with automaton state q."""

    graph: MarkedGraph
    width: int
    mark_count: int
    distance: Floats
    """From the robot's start to each state; infinite where it cannot get."""
    previous: Ints
    """The state before each on its shortest way from the start; negative where there is none."""

    def way_to(self, state: int) -> list[int]:
        """Return the states from the start up to and including `state`."""
        way = [state]
        while self.previous[way[-1]] >= 0:
            way.append(int(self.previous[way[-1]]))
        return way[::-1]

    def accepting_components(self) -> list[Ints]:
        return self.graph.accepting_components((1 << self.mark_count) - 1)


def build_product(map_: Map, task: Task, start: int) -> Product:
    """Multiply map and automaton, and keep the edges that the robot can reach from location `start`."""
    stays = [(at, at, 0.0) for at in range(len(map_.locations))] if task.may_stay else []
    steps = np.array([*map_.edges, *stays], dtype=np.float64).reshape(-1, 3)
    origin, destination = steps[:, :2].astype(np.int64).T
    before, letter, after, marks = np.array(task.automaton.transitions, dtype=np.int64).reshape(-1, 4).T
    if task.automaton.marks == 0:
        marks = np.ones_like(marks)  # A lap needs at least one step, so give it one mark to collect.

    step, transition = _matching_pairs(np.array(task.letters)[destination], letter)
    width = max(task.automaton.states, 1)
    graph = MarkedGraph(
        size=len(map_.locations) * width,
        source=origin[step] * width + before[transition],
        target=destination[step] * width + after[transition],
        length=steps[step, 2],
        marks=marks[transition],
    )
    initial = start * width + after[(before == 0) & (letter == task.letters[start])]
    distance, previous, _ = dijkstra(graph.matrix(), indices=initial, min_only=True, return_predecessors=True)
    reachable = graph.with_edges(np.isfinite(distance[graph.source]))
    return Product(reachable, width, max(task.automaton.marks, 1), distance, previous.astype(np.int64))


def _matching_pairs(left: Ints, right: Ints) -> tuple[Ints, Ints]:
    """Return every pair of indices (i, j) with `left[i] == right[j]`."""
    order = np.argsort(right, kind="stable")
    first = np.searchsorted(right[order], left)
    counts = np.searchsorted(right[order], left, side="right") - first
    if (total := int(counts.sum())) > MAX_EDGES:
        raise InputError(
            f"the task on this map gives a product of {total:,} edges, and the limit is {MAX_EDGES:,}; "
            "use a coarser map or a simpler task"
        )
    offset = np.arange(total) - np.repeat(np.cumsum(counts) - counts, counts)
    return np.repeat(np.arange(len(left)), counts), order[np.repeat(first, counts) + offset]
