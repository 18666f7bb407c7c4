"""The product of a place graph and a task's automaton: every way to drive without breaking the task so far.

A *state* is a location, the robot's condition there, and the automaton's state q after it has read both:

    state = location * width + condition * automaton states + q

Plans are stored in states, which depend on the map and the task alone. A *node* of the product is numbered
in the same way, but by its place in the place graph.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robot_agent.logic.automaton import TooLargeError
from robot_agent.planning.graph import Edges, Floats, Ints, MarkedGraph, Tree, matching_pairs
from robot_agent.planning.model import Task
from robot_agent.planning.places.runs import Runs
from robot_agent.planning.places.shortcuts import PlaceGraph
from robot_agent.planning.places.terrain import Terrain

MAX_EDGES = 20_000_000


@dataclass(frozen=True)
class Steps:
    """Stays, moves and actions, between the nodes `place * conditions + condition`. Arrays are (steps,)."""

    edges: Edges
    reads: Ints
    """As in the place graph."""
    move: Ints
    """The edge of the place graph, or -1 for a stay or an action."""


def steps_on(places: PlaceGraph, task: Task) -> Steps:
    width, (source, target, length) = len(task.conditions), places.edges
    _check_size(width * len(source))
    parts = []
    for number, condition in enumerate(task.conditions):
        if task.may_stay and not condition.action:  # A stay after an action would do it again.
            here = np.arange(len(places.locations)) * width + number
            parts.append(_in_place(Edges(here, here, np.zeros(len(here)))))
        moves = Edges(source * width + number, target * width + condition.after_move, length)
        parts.append((*moves, places.reads, np.arange(len(source))))
    if task.acts:
        parts.append(_in_place(_actions_at(places.locations, task)))
    source, target, length, reads, move = map(np.concatenate, zip(*parts, strict=True))
    return Steps(Edges(source, target, length), reads, move)


def _actions_at(locations: Ints, task: Task) -> Edges:
    width = len(task.conditions)
    acts = np.array(task.acts)  # (acts, 3)
    location, before = np.divmod(acts[:, 0].astype(np.int64), width)
    after = acts[:, 1].astype(np.int64) % width
    act, place = matching_pairs(location, locations)
    return Edges(place * width + before[act], place * width + after[act], acts[act, 2])


def _in_place(edges: Edges) -> tuple[Ints, Ints, Floats, Ints, Ints]:
    """The columns of steps that read no background, and are no move."""
    return *edges, np.zeros_like(edges.source), np.full_like(edges.source, -1)


def initial_states(task: Task, runs: Runs, location: int, condition: int) -> list[int]:
    """The states in which a robot may be once its task has read where it starts."""
    node = location * len(task.conditions) + condition
    return [node * runs.states + after for after, _ in runs.moves(task.letters[node]).get(0, ())]


class Product:
    """What a robot can reach from the states `origins`. The label of each edge is its step.

    A `graph`, if given, has some of the edges of another product of the same places.
    """

    def __init__(
        self,
        places: PlaceGraph,
        terrain: Terrain,
        task: Task,
        runs: Runs,
        origins: Sequence[int],
        graph: MarkedGraph | None = None,
    ) -> None:
        self.places, self.task, self.runs = places, task, runs
        self.width = len(task.conditions) * runs.states
        self.steps = steps_on(places, task)
        self.letters: Ints = task.letter_table[places.locations].ravel()
        """What is read at each end of a step."""
        self._terrain = terrain
        place_of = np.zeros(len(task.letter_table), np.int64)  # (locations,)
        place_of[places.locations] = np.arange(len(places.locations))
        location, progress = np.divmod(np.array(origins, np.int64), self.width)
        self.origins: Ints = np.unique(place_of[location] * self.width + progress)
        self.graph = graph or self._multiply()
        self._tree = Tree(self.graph.adjacency, self.origins)
        self.distance = self._tree.distance
        """From the nearest origin to each node."""
        if not (reachable := np.isfinite(self.distance[self.graph.source])).all():
            self.graph = self.graph.with_edges(reachable)
            self._tree = Tree(self.graph.adjacency, self.origins)

    def accepting_components(self) -> list[Ints]:
        return self.graph.accepting_components((1 << self.runs.mark_count) - 1)

    def locations_of(self, nodes: Ints) -> Ints:
        return self.places.locations[nodes // self.width]

    def states_of(self, nodes: Ints) -> Ints:
        return self.locations_of(nodes) * self.width + nodes % self.width

    def map_steps(self, steps: Ints) -> Ints:
        """How many edges of the map, or stays or actions, each of these steps takes."""
        return np.append(self.places.steps, 1)[self.steps.move[steps]]

    def distance_to_any(self, states: Ints) -> float:
        """From the origins to the nearest of these states, which may lie between places."""
        location, progress = np.divmod(states, self.width)
        which, place = matching_pairs(location, self.places.locations)
        found = [self.distance[place * self.width + progress[which]]]
        between = self._terrain.background[location]
        for copy, on_leaving in enumerate(self._distance_into_background):
            for source, search in self.places.searches.items():
                onward = search.distance[copy * search.locations + location[between]]
                found.append(on_leaving[source, progress[between]] + onward)
        return float(np.concatenate(found).min())

    @cached_property
    def _distance_into_background(self) -> list[Floats]:
        """For each count of background steps, (places, width): to leave a place for that state."""
        count = self.runs.states
        at_places = self.distance.reshape(-1, self.width)  # (places, width)
        found = [np.full_like(at_places, np.inf) for _ in range(self._terrain.counted)]
        for number, condition in enumerate(self.task.conditions):
            for reads, distance in enumerate(found, start=1):
                relation = self.runs.power(self._terrain.letters[number], reads)
                before, after, _ = np.array(sorted(relation), np.int64).reshape(-1, 3).T  # (rows,)
                on_leaving = at_places.T[number * count + before]  # (rows, places)
                np.minimum.at(distance.T, condition.after_move * count + after, on_leaving)
        return found

    def steps_to(self, node: int) -> int:
        """On the map, along the shortest way from the origins."""
        return int(self.map_steps(self.graph.label[self._tree.way_to(node)]).sum())

    def way_to(self, node: int) -> list[int]:
        """Return the states on the shortest way from the origins, with both its ends."""
        graph, edges = self.graph, self._tree.way_to(node)
        states = [int(self.states_of(np.array(graph.source[edges[0]] if edges else node)))]
        for edge in edges:
            states += self.follow(states[-1], graph.label[edge], graph.target[edge], graph.marks[edge])
        return states

    def follow(self, state: int, step: int, target: int, marks: int) -> list[int]:
        """Return the states after `state` along one edge: one for each location that it passes on the map."""
        count, move = self.runs.states, self.steps.move.item(step)
        way = [state // self.width] if move < 0 else self.places.way(move)
        condition, last = divmod(int(target) % self.width, count)
        word = [self._terrain.letters[condition]] * (len(way) - 1) + [self.letters.item(target // count)]
        run = self.runs.run(state % count, word, last, int(marks))
        return [location * self.width + condition * count + q for location, q in zip(way, run, strict=True)]

    def _multiply(self) -> MarkedGraph:
        """Pair each step with each way in which the automaton can read it: some background, then a letter."""
        runs, terrain, (source, target, length) = self.runs, self._terrain, self.steps.edges
        backgrounds, background_of = np.unique(terrain.letters, return_inverse=True)

        # A reading is a run over a stretch, joined to one more transition. These arrays are (readings,).
        stretch, before, between, marks = _stretches(runs, backgrounds.tolist(), terrain.counted).T
        run, transition = matching_pairs(between, runs.transitions[:, 0])
        _, letter, after, last_marks = runs.transitions[transition].T
        stretch, before, marks = stretch[run], before[run], marks[run] | last_marks

        # These are (steps,).
        reads = self.steps.reads
        background = background_of[target % len(terrain.letters)]
        stretch_of_step = np.where(reads > 0, background * terrain.counted + reads, 0)

        # Join the two on (stretch, letter).
        alphabet = int(self.task.letter_table.max()) + 1
        reading_keys = stretch * alphabet + letter
        step_keys = stretch_of_step * alphabet + self.letters[target]
        readings_with_key = np.bincount(reading_keys, minlength=step_keys.max(initial=0) + 1)
        _check_size(int(readings_with_key[step_keys].sum()))
        step, reading = matching_pairs(step_keys, reading_keys)
        return MarkedGraph(
            size=len(self.places.locations) * self.width,
            source=source[step] * runs.states + before[reading],
            target=target[step] * runs.states + after[reading],
            length=length[step],
            marks=marks[reading],
            label=step,
        )


def _stretches(runs: Runs, letters: list[int], counted: int) -> Ints:
    """Rows (stretch, state before, state after, marks). Stretch 0 is empty, and the others are numbered by
    their letter and then by their length."""
    rows = [(0, state, state, 0) for state in range(runs.states)]
    for number, letter in enumerate(letters):
        for reads in range(1, counted + 1):
            rows += sorted((number * counted + reads, *row) for row in runs.power(letter, reads))
    return np.array(rows, np.int64)


def _check_size(edges: int) -> None:
    if edges > MAX_EDGES:
        raise TooLargeError(
            f"the task on this map gives a product of {edges:,} edges, and the limit is {MAX_EDGES:,}; "
            "use a coarser map, or smaller regions"
        )
