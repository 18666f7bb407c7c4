"""Give a task an automaton that can be planned on its map, or refuse it and say what to change."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from robot_agent.logic.automaton import Automaton, Budget, TooLargeError
from robot_agent.logic.translation import Clause, check_goals, costliest, multiply, too_large
from robot_agent.planning.model import Map, Outset, Task
from robot_agent.planning.ordering.hard_laps import has_hard_laps
from robot_agent.planning.ordering.one_order import in_one_order
from robot_agent.planning.places import product
from robot_agent.planning.places.runs import Runs
from robot_agent.planning.places.terrain import choose_places, survey

EASY_EDGES = 6_000_000
"""Of a product. It takes about 5 s and 1 GB to plan on that many."""


class _Candidate(NamedTuple):
    task: Task
    edges: int
    has_hard_laps: bool

    @property
    def fits(self) -> bool:
        return self.edges <= product.MAX_EDGES

    @property
    def is_easy(self) -> bool:
        return self.fits and self.edges <= EASY_EDGES and not self.has_hard_laps

    def gives_way_to(self, stricter: "_Candidate") -> bool:
        """Freedom is given up only for a clear gain."""
        is_easier = self.has_hard_laps and not stricter.has_hard_laps
        return not self.fits or (stricter.fits and (is_easier or 2 * stricter.edges <= self.edges))


def with_automaton(task: Task, clauses: Sequence[Clause], map_: Map, outset: Outset) -> Task:
    """That is the product of the clauses if it is easy to plan, and else one for one order of the places."""
    best = None
    try:
        for each in _from_free_to_strict(task, clauses, map_, outset):
            check_goals(each.automaton.marks)
            candidate = _assessed(each, map_, outset)
            if best is None or best.gives_way_to(candidate):
                best = candidate
            if best.is_easy:
                break
    except TooLargeError:
        if best is None or not best.fits:
            raise

    assert best is not None
    if not best.fits:
        raise too_large(
            costliest(clauses),
            f"gives a product of {best.edges:,} edges on this map, and the limit is {product.MAX_EDGES:,}",
            "it has to be planned cell by cell, as it names large regions, counts steps with X, or has "
            "actions that can be done anywhere; name single places instead, or use a larger cell",
        )
    return best.task


def _from_free_to_strict(task: Task, clauses: Sequence[Clause], map_: Map, outset: Outset) -> Iterator[Task]:
    if whole := _whole_automaton(tuple(clause.automaton for clause in clauses)):
        yield replace(task, automaton=whole)
    for automaton in in_one_order(clauses, task, map_, outset):
        yield replace(task, automaton=automaton, exact=False)


@lru_cache(maxsize=16)
def _whole_automaton(factors: tuple[Automaton, ...]) -> Automaton | None:
    """It is kept, as proposing points, placing spots and writing a brief each ask for it."""
    try:
        return multiply(factors, Budget())
    except TooLargeError:
        return None


def _assessed(task: Task, map_: Map, outset: Outset) -> _Candidate:
    """Bound the edges of the product: a step gives one for each way to read it.

    Most tasks are easy even on the whole map, which saves choosing their places here.
    """

    def with_edges(count: float) -> _Candidate:
        return _Candidate(task, int(count), has_hard_laps(task.automaton, int(count)))

    edges, table, width = map_.edges, task.letter_table, len(task.conditions)
    letters_read = [letter for _, letter, _, _ in task.automaton.transitions]
    readings = np.bincount(letters_read, minlength=table.max() + 1)  # (letters,)
    after_move = [condition.after_move for condition in task.conditions]
    per_arrival = readings[table[:, after_move]].sum(axis=1)  # (locations,)
    arrivals = np.bincount(edges.target, minlength=len(table)) + task.may_stay  # (locations,)
    acted = np.array([after for _, after, _ in task.acts], np.int64)  # (acts,), as nodes
    for_acts = np.bincount(acted // width, readings[table.ravel()[acted]], minlength=len(table))
    whole_map = with_edges(arrivals @ per_arrival + for_acts.sum())
    if whole_map.is_easy:
        return whole_map

    runs, stops = Runs(task.automaton), [map_.index[point] for point in outset.points]
    terrain = survey(task, [runs], ~task.forbids())
    terrain, places = choose_places(edges, task, runs, terrain, map_.index[outset.start], stops)
    if not terrain.background.any():
        return whole_map
    beside_background = np.intersect1d(edges.source[terrain.background[edges.target]], places)
    shortcuts = (len(beside_background) + 1) * terrain.counted
    return with_edges((arrivals[places] + shortcuts) @ per_arrival[places] + for_acts[places].sum())
