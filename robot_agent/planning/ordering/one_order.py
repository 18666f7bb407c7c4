"""An automaton for a task whose own would be too large: it allows one short order of the places.

`F a & F b & ...` needs a state for each set of places, and `F (a & F (b & ...))` only one for each place. So
a short lasso is found first, and an automaton that follows its word joins those of the clauses. Their product
is small, and all that it accepts satisfies the task. It is planned like any other.
"""

from collections.abc import Sequence
from contextlib import suppress
from itertools import chain

from robot_agent.logic import Automaton
from robot_agent.logic.automaton import Budget, TooLargeError
from robot_agent.logic.translation import Clause, costliest, multiply, too_large
from robot_agent.planning.model import Map, Outset, Task
from robot_agent.planning.ordering.lasso import Lasso, LassoSearch, NoLassoError, words_of
from robot_agent.planning.ordering.monitors import Monitor
from robot_agent.planning.ordering.sites import MOST_SITES, Sites, TooManySitesError
from robot_agent.planning.places.runs import Runs

FREE_LAP_STEPS = 400_000
"""The work allowed for an automaton that orders only the prefix, and leaves every lap open."""
TOO_MANY_ORDERS = "has too many orders of its places to try them all"


def in_one_order(clauses: Sequence[Clause], task: Task, map_: Map, outset: Outset) -> Automaton:
    """The `task`'s own automaton plays no part."""
    monitors = [Monitor(Runs(clause.automaton)) for clause in clauses]
    try:
        sites = Sites(monitors, task, map_, outset)
        lasso = _find_lasso(sites, monitors)
    except TooManySitesError as error:
        raise too_large(
            costliest(clauses),
            f"{TOO_MANY_ORDERS}, and tells apart {error.count:,} locations and modes, where one order can "
            f"take {MOST_SITES}",
            "let each action be done at a few named places, use fewer modes, and count no steps with X",
        ) from error
    except NoLassoError as error:
        raise too_large(
            clauses[error.clause].text,
            f"{TOO_MANY_ORDERS}, and none was found that satisfies it",
            "check that the other clauses and the map allow this one, or state an order with in_order(...)",
        ) from error

    prefix, lap = (
        [letter for letter in chain(*words) if letter not in sites.background]
        for words in words_of(lasso, sites)
    )
    factors = [clause.automaton for clause in clauses]
    with suppress(TooLargeError):
        order = _following(prefix, [], sites.background, afterwards=range(max(task.letters) + 1))
        return multiply([order, *factors], Budget(FREE_LAP_STEPS), sites.stand_ins)
    try:
        order = _following(prefix, lap, sites.background, afterwards=())
        return multiply([order, *factors], Budget(), sites.stand_ins)
    except TooLargeError as error:
        raise too_large(
            costliest(clauses),
            "has too large an automaton, even with its places in one order",
            "share its places among several robots, and settle the choices that '|' or 'F G' leave open",
        ) from error


def _find_lasso(sites: Sites, monitors: Sequence[Monitor]) -> Lasso:
    """If none passes the points, do without them. Set-up then says which team the robot cannot serve."""
    if sites.points:
        with suppress(NoLassoError):
            return LassoSearch(sites, monitors, required=sites.points).find()
    return LassoSearch(sites, monitors, required=()).find()


def _following(
    prefix: list[int], lap: list[int], background: set[int], afterwards: Sequence[int]
) -> Automaton:
    """Accept these letters in order, with any background between them. A region's letter may be repeated."""
    word = prefix + lap
    transitions = {(len(word), letter, len(word), 0) for letter in afterwards}
    for position, letter in enumerate(word):
        transitions |= {(position, letter, position + 1, 0), (position + 1, letter, position + 1, 0)}
    if lap:
        transitions.add((len(word), lap[0], len(prefix) + 1, 0))
    transitions |= {
        (position, letter, position, 0) for position in range(len(word) + 1) for letter in background
    }
    return Automaton(len(word) + 1, 0, tuple(sorted(transitions)))
