"""Give a task an automaton that can be planned on its map, or refuse it and say what to change."""

from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache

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


def with_automaton(task: Task, clauses: Sequence[Clause], map_: Map, outset: Outset) -> Task:
    """That is the product of the clauses if it fits, and else one that follows one order of the places."""
    if whole := _whole_automaton(tuple(clause.automaton for clause in clauses)):
        check_goals(whole.marks)
        exact = replace(task, automaton=whole)
        if _product_edges(exact, map_, outset) <= product.MAX_EDGES:
            if has_hard_laps(whole):
                with suppress(TooLargeError):
                    return _ordered(task, clauses, map_, outset)
            return exact
    return _ordered(task, clauses, map_, outset)


def _ordered(task: Task, clauses: Sequence[Clause], map_: Map, outset: Outset) -> Task:
    ordered = replace(task, automaton=in_one_order(clauses, task, map_, outset), exact=False)
    check_goals(ordered.automaton.marks)
    if (edges := _product_edges(ordered, map_, outset)) > product.MAX_EDGES:
        raise too_large(
            costliest(clauses),
            f"gives a product of {edges:,} edges on this map, and the limit is {product.MAX_EDGES:,}",
            "it has to be planned cell by cell, as it names large regions, counts steps with X, or has "
            "actions that can be done anywhere; name single places instead, or use a larger cell",
        )
    return ordered


@lru_cache(maxsize=16)
def _whole_automaton(factors: tuple[Automaton, ...]) -> Automaton | None:
    """It is kept, as proposing points, placing spots and writing a brief each ask for it."""
    try:
        return multiply(factors, Budget())
    except TooLargeError:
        return None


def _product_edges(task: Task, map_: Map, outset: Outset) -> int:
    """At most, for the product that the planner will build."""
    edges, table = map_.edges, task.letter_table
    readings = np.bincount(
        [letter for _, letter, _, _ in task.automaton.transitions], minlength=table.max() + 1
    )
    per_arrival = readings[table[:, [condition.after_move for condition in task.conditions]]].sum(axis=1)
    acts = int(readings[[task.letters[after] for _, after, _ in task.acts]].sum())
    arrivals = np.bincount(edges.target, minlength=len(table)) + task.may_stay
    if (whole_map := int(arrivals @ per_arrival) + acts) <= product.MAX_EDGES:
        return whole_map

    runs, stops = Runs(task.automaton), [map_.index[point] for point in outset.points]
    terrain = survey(task, [runs], ~task.forbids())
    terrain, places = choose_places(edges, task, runs, terrain, map_.index[outset.start], stops)
    if not terrain.background.any():
        return whole_map
    beside_background = np.intersect1d(edges.source[terrain.background[edges.target]], places)
    shortcuts = (len(beside_background) + 1) * terrain.counted
    return int((arrivals[places] + shortcuts) @ per_arrival[places]) + acts
