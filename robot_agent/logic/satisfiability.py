"""Does a task contradict itself, whatever the map?

The answer only words an error, so it may err towards "no contradiction" but must come quickly. Trying all
2^n letters is avoided in two ways. A name that is only ever wanted, or only ever shunned, can be fixed to
suit. Clauses that share none of the remaining names cannot contradict each other, and are tried apart.
"""

from contextlib import suppress
from itertools import combinations

from robot_agent.logic.automaton import Budget, TooLargeError
from robot_agent.logic.formula import Formula
from robot_agent.logic.translation import translate

_MAX_FREE_NAMES = 12
_MAX_STEPS = 1_000_000


def is_satisfiable(formula: Formula) -> bool:
    """Return False if no sequence of sets of names satisfies the formula; True if one does, or in doubt."""
    wanted, shunned = _polarities(formula)
    groups: list[tuple[frozenset[str], tuple[Formula, ...]]] = []
    for clause in formula.args if formula.op == "&" else [formula]:
        free, members = clause.atoms() & wanted & shunned, [clause]
        apart = []
        for names, others in groups:
            if names & free:
                free |= names
                members += others
            else:
                apart.append((names, others))
        groups = [*apart, (free, tuple(members))]

    budget = Budget(_MAX_STEPS)
    with suppress(TooLargeError):
        for free, group in sorted(groups, key=lambda group: len(group[0])):
            if len(free) > _MAX_FREE_NAMES:
                break
            part = Formula("&", group)
            fixed = part.atoms() & wanted - shunned
            subsets = (subset for size in range(len(free) + 1) for subset in combinations(sorted(free), size))
            budget.spend((1 + len(fixed)) << len(free))
            letters = [fixed.union(subset) for subset in subsets]
            if not translate(part, letters, "builtin", budget).transitions:
                return False
    return True


def _polarities(formula: Formula) -> tuple[set[str], set[str]]:
    """Return the names whose truth can help the formula, and those whose truth can harm it."""
    if formula.op == "atom":
        return {formula.name}, set()
    if formula.op == "<->":
        return set(formula.atoms()), set(formula.atoms())
    wanted: set[str] = set()
    shunned: set[str] = set()
    for index, arg in enumerate(formula.args):
        helps, harms = _polarities(arg)
        negated = formula.op == "!" or (formula.op == "->" and index == 0)
        wanted |= harms if negated else helps
        shunned |= helps if negated else harms
    return wanted, shunned
