"""Tell an automaton that fits, but whose laps are better put into one order.

With too many goals to try every order, the lap search takes that of a short tour, which ignores the
automaton. Each clause such as `G (a -> (!b U c))` may then cost a detour. A lasso is ordered with every
clause in view, and leaves few states to search.
"""

import numpy as np

from robot_agent.logic import Automaton
from robot_agent.planning.graph import MarkedGraph
from robot_agent.planning.laps import guided_search, legs

FEW_STATES = 3
"""On a lap. They cost a tour a detour or two at most."""
MANY_STATES = 512
"""On a lap. With more, each search takes seconds."""
CELL_BY_CELL = 200
"""Edges of the product for each transition of the automaton. With more, A* seldom ends within its budget."""


def has_hard_laps(automaton: Automaton, product_edges: int) -> bool:
    edges_per_transition = product_edges // max(len(automaton.transitions), 1)
    is_cell_by_cell = edges_per_transition > CELL_BY_CELL
    if automaton.states <= FEW_STATES or not (is_cell_by_cell or automaton.marks > guided_search.MOST_GOALS):
        return False
    before, letter, after, marks = np.array(automaton.transitions, np.int64).T
    graph = MarkedGraph(automaton.states, before, after, np.ones(len(marks)), marks, label=letter)
    states = max(graph.accepting_components((1 << automaton.marks) - 1), key=len, default=before[:0])
    if len(states) <= FEW_STATES:
        return False

    inner = graph.with_edges(np.isin(before, states) & np.isin(after, states))
    goals = inner.essential_marks(automaton.marks)
    if len(states) > MANY_STATES and len(goals) > guided_search.MOST_GOALS:
        return True
    lap_edges = len(inner.source) * edges_per_transition
    if legs.search_work(lap_edges, len(goals), {0: states.tolist()}) < np.inf:
        return False
    return is_cell_by_cell or _distinct_goals(inner, automaton.marks) > guided_search.MOST_GOALS


def _distinct_goals(graph: MarkedGraph, marks: int) -> int:
    """One that is met by every letter that meets another does not count."""
    met_by = {frozenset(graph.label[graph.marks >> mark & 1 == 1].tolist()) for mark in range(marks)}
    return sum(not any(other < letters for other in met_by) for letters in met_by)
