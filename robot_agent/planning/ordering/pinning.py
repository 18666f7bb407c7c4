"""The product of a task's clauses along one order of its places.

A clause's automaton may guess: at which `a` of `F (a & F b)` to begin, when `F G !a` sets in, which side of
`G F a | G F b` to serve. Thirty clauses make 2^30 combinations of guesses, even with the places in one order.
But the lasso shows a guess that works for each. A clause is *pinned* to its run along the lasso, so the
product has about one state for each position in the order.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from itertools import chain, pairwise
from typing import NamedTuple

from robot_agent.logic.automaton import Automaton, Budget, intersect
from robot_agent.planning.ordering.monitors import Monitor, Word
from robot_agent.planning.places.runs import Runs

Transition = tuple[int, int, int, int]


class Move(NamedTuple):
    """From one position in the order to another, or to the same."""

    source: int
    letter: int
    target: int


class Order:
    """The named letters of a lasso in turn, with any background between them. A letter may be repeated.

    At position n, that many of them have been read. `afterwards`, if given, are letters that may follow the
    prefix in any order, instead of the lap.
    """

    def __init__(
        self, prefix: Word, lap: Word, background: Collection[int], afterwards: Collection[int] = ()
    ) -> None:
        self.prefix, self.lap, self._background = prefix, lap, background
        named = [letter for letter in prefix if letter not in background]
        self._lap_begins = len(named)
        if not afterwards:
            named += [letter for letter in lap if letter not in background]
        self.end = len(named)
        self.has_free_lap = bool(afterwards)

        moves = {Move(self.end, letter, self.end) for letter in afterwards}
        for position, letter in enumerate(named):
            moves |= {Move(position, letter, position + 1), Move(position + 1, letter, position + 1)}
        if self._lap_begins < self.end:
            moves.add(Move(self.end, named[self._lap_begins], self._lap_begins + 1))
        for position in range(self.end + 1):
            moves |= {Move(position, letter, position) for letter in background}
        self.moves = sorted(moves)

    def moves_along(self, word: Word) -> Iterator[Move]:
        """For the prefix and any number of laps."""
        position = 0
        for letter in word:
            if letter in self._background or self.is_free(position):
                target = position
            else:
                target = position + 1 if position < self.end else self._lap_begins + 1
            yield Move(position, letter, target)
            position = target

    def is_free(self, position: int) -> bool:
        return self.has_free_lap and position == self.end


def product_along(
    order: Order,
    clauses: Sequence[Automaton],
    monitors: Sequence[Monitor],
    pinned: Sequence[bool],
    budget: Budget,
) -> Automaton:
    """While they are multiplied, the automata read the numbers of the order's moves instead of letters."""
    positions = tuple((move.source, number, move.target, 0) for number, move in enumerate(order.moves))
    factors = [Automaton(order.end + 1, 0, positions)]
    for clause, monitor, is_pinned in zip(clauses, monitors, pinned, strict=True):
        transitions = _on_moves(clause, order)
        budget.spend(len(transitions) // 8)
        if is_pinned:
            transitions = _pinned(transitions, order, monitor)
        factors.append(Automaton(clause.states, clause.marks, tuple(transitions)))

    product = intersect(factors, budget)
    on_letters = {
        (state, order.moves[number].letter, after, marks)
        for state, number, after, marks in product.transitions
    }
    return Automaton(product.states, product.marks, tuple(sorted(on_letters)))


def can_pin(runs: Runs, stretched: Collection[int]) -> bool:
    """Whether a clause guesses, and a guess holds however long the robot reads one of `stretched`."""
    for letter in stretched:
        moves = runs.moves(letter)
        looping = {state for state, row in moves.items() for after, _ in row if after == state}
        if any(after not in looping for after, _ in chain(*moves.values())):
            return False
    situations = {(state, letter) for state, letter, _, _ in runs.transitions.tolist()}
    return len(situations) < len(runs.transitions)


def _on_moves(clause: Automaton, order: Order) -> list[Transition]:
    reading = defaultdict(list)
    for number, move in enumerate(order.moves):
        reading[move.letter].append(number)
    return [
        (state, number, after, marks)
        for state, letter, after, marks in clause.transitions
        for number in reading[letter]
    ]


def _pinned(transitions: list[Transition], order: Order, monitor: Monitor) -> list[Transition]:
    """Keep those of the run. Beside the lasso's word, as on a detour, keep to the states of the run."""
    word, states = monitor.accepting_run(order.prefix, order.lap)
    taken: dict[tuple[int, Move], set[int]] = defaultdict(set)
    states_at: dict[int, set[int]] = defaultdict(set, {0: {0}})
    for move, (state, after) in zip(order.moves_along(word), pairwise(states), strict=True):
        taken[state, move].add(after)
        states_at[move.target].add(after)

    def is_kept(state: int, move: Move, after: int) -> bool:
        if order.is_free(move.source):
            return True
        if (state, move) in taken:
            return after in taken[state, move]
        return after in states_at[move.target]

    return [each for each in transitions if is_kept(each[0], order.moves[each[1]], each[2])]
