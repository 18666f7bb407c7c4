"""Make an automaton small without lengthening any of its accepting cycles.

That rules out the strongest reductions: a state that merely simulates another may need two laps to come
back to itself. What is left is safe. Merge states that behave alike, drop those that lead to no accepting
cycle, and drop marks that follow from others, since the planner's work doubles with each mark.
"""

from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from robot_agent.logic.automaton import Automaton, Budget, explore

_EMPTY = Automaton(states=1, marks=0, transitions=())
_SMALL = 200  # transitions


def reduce(automaton: Automaton, budget: Budget) -> Automaton:
    """Return an equivalent automaton. Its state numbers do not depend on the numbers that came in."""
    if len(automaton.transitions) > _SMALL:
        return _reduce(automaton, budget)
    reduced, steps = _reduce_small(automaton)
    budget.spend(steps)
    return reduced


@lru_cache(maxsize=1024)
def _reduce_small(automaton: Automaton) -> tuple[Automaton, int]:
    """Return the steps too. A fleet's tasks differ in their names, and seldom in their clauses' automata."""
    budget = Budget()
    allowed = budget.steps
    return _reduce(automaton, budget), allowed - budget.steps


def _reduce(automaton: Automaton, budget: Budget) -> Automaton:
    # Pruning clears the marks outside cycles, which hides some likenesses and reveals others.
    return _merge(_prune(_merge(automaton, budget), budget), budget)


def _merge(automaton: Automaton, budget: Budget) -> Automaton:
    """Merge bisimilar states, by splitting blocks until all states of a block have the same moves."""
    rows: list[list[tuple[int, int, int]]] = [[] for _ in range(automaton.states)]
    for source, letter, target, seen in automaton.transitions:
        rows[source].append((letter, target, seen))

    block, blocks = [0] * automaton.states, 1
    while True:
        budget.spend(len(automaton.transitions) // 2)
        moves = [tuple(sorted({(letter, block[to], seen) for letter, to, seen in row})) for row in rows]
        kinds = sorted(set(zip(block, moves, strict=True)))
        if len(kinds) == blocks:
            break
        numbers = {kind: number for number, kind in enumerate(kinds)}
        block, blocks = [numbers[kind] for kind in zip(block, moves, strict=True)], len(kinds)
    return explore(block[0], lambda at: _undominated(kinds[at][1], budget), automaton.marks, budget)


def _undominated(moves: Iterable[tuple[int, int, int]], budget: Budget) -> Iterable[tuple[int, int, int]]:
    """Drop each move beside which runs another with more marks."""
    parallel = defaultdict(list)
    for letter, target, seen in moves:
        parallel[letter, target].append(seen)
    for (letter, target), rivals in parallel.items():
        budget.spend(len(rivals) ** 2 // 8)
        for seen in rivals:
            if not any(seen != rival and seen & rival == seen for rival in rivals):
                yield letter, target, seen


def _prune(automaton: Automaton, budget: Budget) -> Automaton:
    """Keep the transitions that lead to an accepting component, and in each only the marks that it needs."""
    if not automaton.transitions:
        return _EMPTY
    sources, _, targets, _ = zip(*automaton.transitions, strict=True)
    backwards = csr_array((np.ones(len(sources)), (targets, sources)), shape=(automaton.states,) * 2)
    component = connected_components(backwards, connection="strong")[1].tolist()

    inside = defaultdict(set)
    for source, _, target, seen in automaton.transitions:
        if component[source] == component[target]:
            inside[component[source]].add(seen)
    needs = {part: _needed_marks(list(seen), automaton.marks, budget) for part, seen in inside.items()}
    accepting = {part: needed for part, needed in needs.items() if needed is not None}
    if not accepting:
        return _EMPTY
    goals = [state for state, part in enumerate(component) if part in accepting]
    useful = np.isfinite(dijkstra(backwards, indices=goals, min_only=True)).tolist()

    # It takes a mark to reject a cycle. Components reuse the same marks, and get the spare ones for free.
    rejects = any(useful[state] and needs.get(part, ()) is None for state, part in enumerate(component))
    marks = max(int(rejects), *map(len, accepting.values()))
    renamed = {
        (part, seen): (1 << marks)
        - 1
        - sum(1 << new for new, old in enumerate(needed) if not seen >> old & 1)
        for part, needed in accepting.items()
        for seen in inside[part]
    }
    kept = {
        (source, letter, target, renamed.get((component[source], seen), 0))
        if component[source] == component[target]
        else (source, letter, target, 0)
        for source, letter, target, seen in automaton.transitions
        if useful[target]
    }
    return Automaton(automaton.states, marks, tuple(sorted(kept)))


def _needed_marks(collected: list[int], marks: int, budget: Budget) -> list[int] | None:
    """Given the mark bits inside a component, return marks that imply all others; None if one is missing."""
    budget.spend(marks * len(collected) // 4)
    first_with: dict[int, int] = {}  # by the set of transitions that carry it
    for mark in range(marks):
        carriers = sum(1 << index for index, seen in enumerate(collected) if seen >> mark & 1)
        if not carriers:
            return None
        first_with.setdefault(carriers, mark)
    budget.spend(len(first_with) ** 2 // 8)
    everywhere = (1 << len(collected)) - 1
    return [
        mark
        for carriers, mark in first_with.items()
        if carriers != everywhere and not any(other != carriers == other | carriers for other in first_with)
    ]
