"""The product of a map and a task's automaton: every way to drive without breaking the task so far.

A state is a location, the robot's condition there, and the automaton's state after it has read both. Meeting
points play no part here, so a robot builds its product once.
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
    """State `location * width + progress`, where progress is `condition * automaton states + q`."""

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


def build_product(map_: Map, task: Task, start: int, condition: int = 0) -> Product:
    """Multiply map and automaton, and keep the edges that the robot can reach from location `start`."""
    steps = _steps(map_, task)
    origin, destination = steps[:, :2].astype(np.int64).T
    before, letter, after, marks = np.array(task.automaton.transitions, dtype=np.int64).reshape(-1, 4).T
    if task.automaton.marks == 0:
        marks = np.ones_like(marks)  # A lap needs at least one step, so give it one mark to collect.

    step, transition = _matching_pairs(np.array(task.letters)[destination], letter)
    states, first = max(task.automaton.states, 1), start * len(task.conditions) + condition
    graph = MarkedGraph(
        size=len(task.letters) * states,
        source=origin[step] * states + before[transition],
        target=destination[step] * states + after[transition],
        length=steps[step, 2],
        marks=marks[transition],
    )
    initial = first * states + after[(before == 0) & (letter == task.letters[first])]
    distance, previous, _ = dijkstra(graph.matrix(), indices=initial, min_only=True, return_predecessors=True)
    reachable = graph.with_edges(np.isfinite(distance[graph.source]))
    width = len(task.conditions) * states
    return Product(reachable, width, max(task.automaton.marks, 1), distance, previous.astype(np.int64))


def _steps(map_: Map, task: Task) -> Floats:
    """Rows (node, node, length): moves, actions and stays. A stay after an action would do it again."""
    edges = np.array(map_.edges, dtype=np.float64).reshape(-1, 3)
    stays = np.arange(len(map_.locations) if task.may_stay else 0)[:, None] * [1, 1, 0]
    width, parts = len(task.conditions), [np.array(task.acts, dtype=np.float64).reshape(-1, 3)]
    _check_size(width * len(edges))
    for number, condition in enumerate(task.conditions):
        rows = edges if condition.action else np.concatenate([edges, stays])
        parts.append(rows * [width, width, 1] + [number, condition.after_move, 0])
    return np.concatenate(parts)


def _check_size(edges: int) -> None:
    if edges > MAX_EDGES:
        raise InputError(
            f"the task on this map gives a product of {edges:,} edges, and the limit is {MAX_EDGES:,}; "
            "use a coarser map or a simpler task"
        )


def _matching_pairs(left: Ints, right: Ints) -> tuple[Ints, Ints]:
    """Return every pair of indices (i, j) with `left[i] == right[j]`."""
    order = np.argsort(right, kind="stable")
    first = np.searchsorted(right[order], left)
    counts = np.searchsorted(right[order], left, side="right") - first
    _check_size(total := int(counts.sum()))
    offset = np.arange(total) - np.repeat(np.cumsum(counts) - counts, counts)
    return np.repeat(np.arange(len(left)), counts), order[np.repeat(first, counts) + offset]
