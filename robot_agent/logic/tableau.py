"""Our own translator, for machines without Spot.

A state is a set of terms that must hold from here on. Given the next letter, each term offers *options*:
what it leaves owed for the step after. `a U b` offers those of `b`, or those of `a` with itself owed again
and put off. Each `U` has a mark, which a transition carries unless it puts that `U` off.

An option that owes and puts off all that another does is dropped, and cycles stay tight. Along an accepted
word, take at each step the true option that is least, comparing outer terms first; it is never dropped. A
term owes only itself and its subterms, so whether one is owed depends only on the word, itself and the terms
around it. On a periodic word the states therefore settle, from the outside in, to the word's own period.
"""

from collections.abc import Iterable
from functools import cache

from robot_agent.logic.automaton import Automaton, Budget, explore
from robot_agent.logic.terms import Term


def translate_clause(clause: Term, letters: int, budget: Budget) -> Automaton:
    """Return a tight automaton for one clause over the letters `range(letters)`."""
    # An option is a set of bits: the low ones for each `U` put off, the others for each term owed.
    terms = clause.subterms()
    put_off = {term: 1 << mark for mark, term in enumerate(term for term in terms if term.op == "U")}
    all_marks = (1 << len(put_off)) - 1
    bit = {term: 1 << index for index, term in enumerate(terms, len(put_off))}
    step = 1 + len(terms) // 200  # long sets of bits cost memory

    def owe(term: Term) -> int:
        return sum(bit[part] for part in term.conjuncts())

    def combine(these: list[int], those: list[int]) -> list[int]:
        budget.spend(step * (1 + len(these) * len(those)))
        return least([this | that for this in these for that in those])

    def least(candidates: list[int]) -> list[int]:
        if len(candidates) < 2:
            return candidates
        kept: list[int] = []
        for option in sorted(set(candidates)):
            budget.spend(step * (1 + len(kept) // 8))
            if not any(other & option == other for other in kept):
                kept.append(option)
        return kept

    @cache
    def options(term: Term, letter: int) -> list[int]:
        budget.spend(step)
        if term.op == "letters":
            return [0] if term.letters >> letter & 1 else []
        if term.op == "X":
            return [owe(term.args[0])]
        found = options(term.args[0], letter)
        if term.is_always():
            # `G x` brings `x` back at the next step, so it need not owe `x` as well.
            found = [option & ~bit[term.args[0]] for option in found]
        if term.op in ("U", "W"):
            found = combine(found, [bit[term] | put_off.get(term, 0)])
        for arg in term.args[1:]:
            others = options(arg, letter)
            found = combine(found, others) if term.op == "&" else least(found + others)
        return found

    def moves(state: int) -> Iterable[tuple[int, int, int]]:
        budget.spend(len(terms) // 8)
        owed = [term for term in terms if state & bit[term]]
        for letter in range(letters):
            found = [0]
            for term in owed:
                found = combine(found, options(term, letter))
            for option in found:
                yield letter, option & ~all_marks, all_marks & ~option

    return explore(owe(clause), moves, len(put_off), budget)
