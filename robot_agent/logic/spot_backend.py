"""Translate a clause with Spot, keeping cycles tight, the result repeatable and the work bounded.

Tight. Only Spot's core translation is called. Asked to expand every valuation, it keeps just the least
options for each, as our tableau does. What `spot.translate` adds around it may lengthen cycles.

Repeatable. Spot orders formulas by when the process first built them, and BDD variables by when a
dictionary first saw them. Each call uses new proposition names and a new dictionary, so it has no past.

Bounded. Spot cannot be interrupted, so it gets a clause only if the worst case is small: 2^operators
states, each with as many successors for each of 2^propositions valuations. The tableau, which counts its
work, takes the rare larger one.
"""

from collections.abc import Iterable
from functools import cache
from itertools import count
from typing import Any

from robot_agent.logic import tableau
from robot_agent.logic.automaton import Automaton, Budget, explore
from robot_agent.logic.terms import Term

_MAX_EXPONENT = 24
_MAX_PROPOSITIONS = 12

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

    # A set of letters and its complement share one proposition, which stands for the side without letter 0.
    terms, all_letters = clause.subterms(), (1 << letters) - 1
    sets = [term.letters for term in terms if term.op == "letters"]
    sides = sorted({all_letters ^ holds if holds & 1 else holds for holds in sets} - {0})
    operators = sum(term.op in ("X", "U", "W") for term in terms)
    if len(sides) > _MAX_PROPOSITIONS or 2 * operators + len(sides) > _MAX_EXPONENT:
        return tableau.translate_clause(clause, letters, budget)

    call = next(_calls)
    propositions = {side: spot.formula.ap(f"rendezvous{call}_{index}") for index, side in enumerate(sides)}
    literals = {0: spot.formula.ff(), **propositions}
    literals |= {all_letters ^ side: spot.formula.Not(literal) for side, literal in literals.items()}
    graph = spot.ltl_to_tgba_fm(_tree(terms, literals), spot.make_bdd_dict(), True)
    budget.spend(graph.num_states() << len(sides))

    valuations = [buddy.bddtrue] * letters
    for side, proposition in propositions.items():
        variable = graph.register_ap(proposition)
        values = buddy.bdd_nithvar(variable), buddy.bdd_ithvar(variable)
        valuations = [known & values[side >> letter & 1] for letter, known in enumerate(valuations)]

    def moves(state: int) -> Iterable[tuple[int, int, int]]:
        for edge in graph.out(state):
            budget.spend(8 + 2 * letters)
            condition, seen = edge.cond, sum(1 << mark for mark in edge.acc.sets())
            for letter, valuation in enumerate(valuations):
                if buddy.bdd_have_common_assignment(condition, valuation):
                    yield letter, edge.dst, seen

    return explore(graph.get_init_state_number(), moves, graph.num_sets(), budget)


def _tree(terms: list[Term], literals: dict[int, Any]) -> Any:
    """Return Spot's formula for the last term, given one for each set of letters."""
    from spot import formula

    built: dict[Term, Any] = {}
    for term in terms:
        args = [built[arg] for arg in term.args]
        if term.op == "letters":
            built[term] = literals[term.letters]
        elif term.op in ("&", "|"):
            built[term] = formula.And(args) if term.op == "&" else formula.Or(args)
        else:
            built[term] = getattr(formula, term.op)(*args)
    return built[terms[-1]]
