"""An automaton for a task whose own would be too large: it allows one short order of the places.

`F a & F b & ...` needs a state for each set of places, and `F (a & F (b & ...))` only one for each place. So
a short lasso is found first, and an automaton that follows its word joins those of the clauses. Their product
is small, and all that it accepts satisfies the task. It is planned like any other.
"""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from itertools import chain

from msgspec.structs import replace

from robot_agent.logic import Automaton
from robot_agent.logic.automaton import Budget, TooLargeError
from robot_agent.logic.reduction import reduce
from robot_agent.logic.translation import Clause, costliest, too_large
from robot_agent.planning.model import Map, Outset, Task
from robot_agent.planning.ordering.greedy_search import NoLassoError, first_lasso
from robot_agent.planning.ordering.lasso import Checker, Lasso, words_of
from robot_agent.planning.ordering.local_search import shortened
from robot_agent.planning.ordering.monitors import Monitor
from robot_agent.planning.ordering.pinning import Order, can_pin, product_along
from robot_agent.planning.ordering.sites import Sites, TooManySitesError
from robot_agent.planning.places.runs import Runs

FREE_LAP_STEPS = 400_000
"""The work allowed for an automaton that orders only the prefix, and leaves every lap open."""
TOO_MANY_ORDERS = "has too many orders of its places to try them all"


def in_one_order(clauses: Sequence[Clause], task: Task, map_: Map, outset: Outset) -> Iterator[Automaton]:
    """Yield automata that leave the robot less and less freedom. The `task`'s own plays no part."""
    monitors = [Monitor(Runs(clause.automaton)) for clause in clauses]
    try:
        sites = Sites(monitors, task, map_, outset)
        lasso = _find_lasso(sites, monitors)
    except TooManySitesError as error:
        raise too_large(
            costliest(clauses),
            f"{TOO_MANY_ORDERS}, and tells apart {error.count:,} locations and modes, where one order can "
            f"take {error.limit:,}",
            "share its places among several robots, use fewer modes, and count no steps with X",
        ) from error
    except NoLassoError as error:
        raise too_large(
            clauses[error.clause].text,
            f"{TOO_MANY_ORDERS}, and none was found that satisfies it",
            "check that the other clauses and the map allow this one, or state an order with in_order(...)",
        ) from error

    try:
        yield from _along(lasso, sites, clauses, monitors, letters=range(max(task.letters) + 1))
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
            return _short_lasso(Checker(sites, monitors, required=sites.points))
    return _short_lasso(Checker(sites, monitors, required=()))


def _short_lasso(checker: Checker) -> Lasso:
    return shortened(first_lasso(checker), checker)


def _along(
    lasso: Lasso, sites: Sites, clauses: Sequence[Clause], monitors: Sequence[Monitor], letters: range
) -> Iterator[Automaton]:
    """Of those that fit: one that leaves the laps and the guesses free, the laps alone, and neither."""
    prefix, lap = (tuple(chain(*words)) for words in words_of(lasso, sites))
    automata = [clause.automaton for clause in clauses]
    pinned = [can_pin(monitor.runs, sites.stretched) for monitor in monitors]

    def build(order: Order, pinned: Sequence[bool], budget: Budget) -> Automaton:
        product = product_along(order, automata, monitors, pinned, budget)
        return reduce(_with_stand_ins(product, sites.stand_ins), budget)

    free_lap = Order(prefix, lap, sites.background, afterwards=letters)
    for pins in [[False] * len(clauses), pinned] if any(pinned) else [pinned]:
        with suppress(TooLargeError):
            yield build(free_lap, pins, Budget(FREE_LAP_STEPS))
    yield build(Order(prefix, lap, sites.background), pinned, Budget())


def _with_stand_ins(automaton: Automaton, stand_ins: Collection[tuple[int, int]]) -> Automaton:
    """Each of the `stand_ins` is a letter, and another as which the automaton may then read it."""
    copies = {
        (source, stand_in, target, marks)
        for stand_in, original in stand_ins
        for source, letter, target, marks in automaton.transitions
        if letter == original
    }
    return replace(automaton, transitions=tuple(sorted(copies.union(automaton.transitions))))
