"""From a formula to its automaton: translate each clause, multiply letter by letter, and reduce.

Clauses go apart because a translator that sees thirty `G F goal` at once must provide for every set of
goals being reached in one step, which the map rules out.
"""

import os
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

from robot_agent.errors import InputError
from robot_agent.logic import spot_backend, tableau
from robot_agent.logic.automaton import Automaton, Budget, TooLargeError, intersect
from robot_agent.logic.formula import Formula
from robot_agent.logic.reduction import reduce
from robot_agent.logic.terms import Term, clauses

MAX_MARKS = 62  # a set of marks fits a signed 64-bit integer, with room to count past it

_SHOWN = 200  # characters of a clause in a message

Backend = Callable[[Term, int, Budget], Automaton]
Translator = Literal["auto", "spot", "builtin"]


class Clause(NamedTuple):
    text: str
    """The part of the task from which it comes."""
    automaton: Automaton


def translate(
    formula: Formula,
    letters: Sequence[frozenset[str]],
    translator: Translator = "auto",
    budget: Budget | None = None,
) -> Automaton:
    """Return an automaton with tight cycles for the words over `letters` that satisfy `formula`.

    A letter is the set of names that hold at a location; transitions refer to it by index. "auto" follows
    RENDEZVOUS_TRANSLATOR if that is set, and otherwise takes Spot where it is installed.
    """
    budget = budget or Budget()
    parts = translate_clauses(formula, letters, translator, budget)
    automaton = multiply([clause.automaton for clause in parts], budget)
    check_goals(automaton.marks)
    return automaton


def translate_clauses(
    formula: Formula,
    letters: Sequence[frozenset[str]],
    translator: Translator,
    budget: Budget,
    distribute: bool = False,
) -> list[Clause]:
    """If one of them can never hold, return that alone."""
    backend, found, work = _backend(translator), [], Counter[str]()
    for term, text in clauses(formula, letters, budget, distribute).items():
        left = budget.steps
        try:
            found.append(Clause(text, reduce(backend(term, len(letters), budget), budget)))
        except TooLargeError as error:
            work[text] += left
            raise _refusal(work) from error
        work[text] += left - budget.steps
        if not found[-1].automaton.transitions:
            return found[-1:]
    return found


def _refusal(work: Counter[str]) -> TooLargeError:
    """`work` has the steps that each clause took."""
    ((clause, steps),) = work.most_common(1)
    if steps < work.total() / 10:
        return too_large(
            clause, "is too large to translate, with so many clauses", "share its places among several robots"
        )
    return too_large(
        clause,
        "is too large to translate",
        "clauses that '&' joins at the top are translated apart, and may be many; "
        "bring the goals out from under '|', '->', 'F' and 'U', or state an order with in_order(...)",
    )


def multiply(factors: Sequence[Automaton], budget: Budget) -> Automaton:
    return factors[0] if len(factors) == 1 else reduce(intersect(factors, budget), budget)


def check_goals(marks: int) -> None:
    if marks > MAX_MARKS:
        raise TooLargeError(
            f"the task has {marks} recurring goals, and the limit is {MAX_MARKS}; share them among robots"
        )


def costliest(clauses: Sequence[Clause]) -> str:
    """The text of the one that multiplies the states of the product most."""
    states = Counter[str]()
    for text, automaton in clauses:
        states[text] = states.get(text, 1) * automaton.states
    return states.most_common(1)[0][0]


def too_large(clause: str, what: str, advice: str) -> TooLargeError:
    shown = clause if len(clause) <= _SHOWN else clause[:_SHOWN] + " ..."
    return TooLargeError(f"the task {what}; the clause that costs most is\n    {shown}\n{advice}")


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
