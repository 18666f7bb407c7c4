"""From a formula to its automaton: translate each clause, multiply letter by letter, and reduce.

Clauses go apart because a translator that sees thirty `G F goal` at once must provide for every set of
goals being reached in one step, which the map rules out.
"""

import os
from collections.abc import Callable, Sequence
from typing import Literal

from robot_agent.errors import InputError
from robot_agent.logic import spot_backend, tableau
from robot_agent.logic.automaton import Automaton, Budget, TooLargeError, intersect
from robot_agent.logic.formula import Formula
from robot_agent.logic.reduction import reduce
from robot_agent.logic.terms import Term, clauses

MAX_MARKS = 62  # a set of marks fits a signed 64-bit integer, with room to count past it

Backend = Callable[[Term, int, Budget], Automaton]


def translate(
    formula: Formula,
    letters: Sequence[frozenset[str]],
    translator: Literal["auto", "spot", "builtin"] = "auto",
) -> Automaton:
    """Return an automaton with tight cycles for the words over `letters` that satisfy `formula`.

    A letter is the set of names that hold at a location; transitions refer to it by index. "auto" follows
    RENDEZVOUS_TRANSLATOR if that is set, and otherwise takes Spot where it is installed.
    """
    automaton = build(formula, letters, _backend(translator), Budget())
    if automaton.marks > MAX_MARKS:
        raise TooLargeError(
            f"the task has {automaton.marks} recurring goals, and the limit is {MAX_MARKS}; "
            "share them among robots"
        )
    return automaton


def build(formula: Formula, letters: Sequence[frozenset[str]], backend: Backend, budget: Budget) -> Automaton:
    factors = []
    for clause in clauses(formula, letters, budget):
        factors.append(reduce(backend(clause, len(letters), budget), budget))
        if not factors[-1].transitions:
            return factors[-1]
    return factors[0] if len(factors) == 1 else reduce(intersect(factors, budget), budget)


def _backend(translator: str) -> Backend:
    if translator == "auto":
        translator = os.environ.get("RENDEZVOUS_TRANSLATOR") or "auto"
    if translator not in ("auto", "spot", "builtin"):
        raise InputError(f"unknown translator {translator!r}; RENDEZVOUS_TRANSLATOR may be spot or builtin")
    if translator != "builtin" and spot_backend.is_available():
        return spot_backend.translate_clause
    if translator == "spot":
        raise InputError(
            "Spot is not installed (its package is 'spottl', not 'spot'); "
            "install it, or set RENDEZVOUS_TRANSLATOR=builtin"
        )
    return tableau.translate_clause
