"""Translate a clause with Spot, keeping cycles tight, the result repeatable and the work bounded.

Tight. Only Spot's core translation is called, since its post-processing may lengthen cycles. Even the core
drops a choice that owes more than another, and so needs two steps for the one-step lap of
`G ((X a & X X b) | (X b & X X a))`. Each choice between two futures therefore gets a proposition of its
own, a *switch*. Spot must keep both settings, and we forget the switches when we read its edges.

Repeatable. Spot orders formulas by when the process first built them, and BDD variables by when a
dictionary first saw them. Each call uses new proposition names and a new dictionary, so it has no past.

Bounded. Spot cannot be interrupted. It gets a clause only if the worst case is small: 2^operators states,
each with 2^propositions edges. The tableau, which counts its work, takes the rare larger one.
"""

from collections.abc import Iterable
from functools import cache
from itertools import count
from typing import Any

from robot_agent.logic import tableau
from robot_agent.logic.automaton import Automaton, Budget, explore
from robot_agent.logic.terms import Term

MAX_SIZE = 18  # temporal operators plus propositions

_calls = count()


@cache
def is_available() -> bool:
    """Tell whether `import spot` gives the LTL library; an unrelated package on PyPI has the same name."""
    try:
        import spot
    except Exception:  # a stranger's package, or a wheel for another platform, can fail in any way
        return False
    return hasattr(spot, "ltl_to_tgba_fm")


def translate_clause(clause: Term, letters: int, budget: Budget) -> Automaton:
    """Return a tight automaton for one clause over the letters `range(letters)`."""
    import buddy
    import spot

    terms = clause.subterms()
    tree = _Tree(letters)
    operators = sum(term.op in ("X", "U", "W") for term in terms)
    if operators > MAX_SIZE or len(terms) > 8 * MAX_SIZE:
        return tableau.translate_clause(clause, letters, budget)
    for term in terms:
        tree.add(term)
    propositions = len(tree.propositions) + tree.switches
    if operators + propositions > MAX_SIZE:
        return tableau.translate_clause(clause, letters, budget)

    graph = spot.ltl_to_tgba_fm(tree.formulas[clause], spot.make_bdd_dict(), True)
    budget.spend(graph.num_states() << propositions)
    cubes = [buddy.bddtrue] * letters
    for holds, proposition in tree.propositions.items():
        variable = graph.register_ap(proposition)
        literals = buddy.bdd_nithvar(variable), buddy.bdd_ithvar(variable)
        cubes = [cube & literals[holds >> letter & 1] for letter, cube in enumerate(cubes)]

    def moves(state: int) -> Iterable[tuple[int, int, int]]:
        for edge in graph.out(state):
            budget.spend(8 + 2 * letters)
            condition, seen = edge.cond, sum(1 << mark for mark in edge.acc.sets())
            for letter, cube in enumerate(cubes):
                if buddy.bdd_have_common_assignment(condition, cube):
                    yield letter, edge.dst, seen

    return explore(graph.get_init_state_number(), moves, graph.num_sets(), budget)


class _Tree:
    """Spot's formulas for the terms of one clause."""

    def __init__(self, letters: int) -> None:
        import spot

        self.build = spot.formula
        self.prefix = f"rendezvous{next(_calls)}"
        self.all_letters = (1 << letters) - 1
        self.formulas: dict[Term, Any] = {}
        self.propositions: dict[int, Any] = {}  # by the letters on which they hold
        self.switches = 0

    def add(self, term: Term) -> None:
        """Build a term whose operands have been added."""
        args = [self.formulas[arg] for arg in term.args]
        if term.op == "letters":
            formula = self.proposition(term.letters)
        elif term.op == "X":
            formula = self.build.X(*args)
        elif term.op == "&":
            formula = self.build.And(args)
        elif term.op == "|":
            formula = args[-1]
            for arg in reversed(term.args[:-1]):
                sides = [self.formulas[arg], formula]
                formula = self.build.Or(sides if arg.op == "letters" else self.switched(*sides))
        else:
            sides = args if term.args[1].op == "letters" else self.switched(*args)
            formula = self.build.U(*sides) if term.op == "U" else self.build.W(*sides)
        self.formulas[term] = formula

    def proposition(self, holds: int) -> Any:
        if holds in (0, self.all_letters):
            return self.build.tt() if holds else self.build.ff()
        if (opposite := self.all_letters ^ holds) in self.propositions:
            return self.build.Not(self.propositions[opposite])
        self.propositions[holds] = self.build.ap(f"{self.prefix}_letters{len(self.propositions)}")
        return self.propositions[holds]

    def switched(self, left: Any, right: Any) -> list[Any]:
        self.switches += 1
        switch = self.build.ap(f"{self.prefix}_switch{self.switches}")
        return [self.build.And([self.build.Not(switch), left]), self.build.And([switch, right])]
