"""Follow each clause of a task along a word, without multiplying their automata."""

from collections.abc import Sequence
from functools import cache, cached_property

import numpy as np

from robot_agent.planning.graph import Adjacency, Tree
from robot_agent.planning.places.runs import Runs

Word = tuple[int, ...]
Status = frozenset[tuple[int, int]]
"""Every pair (state, marks collected) that a clause's automaton may be in. Empty once it is broken."""

BEGINNING: Status = frozenset({(0, 0)})
MOST_COMPARED = 64
"""States of one clause. In a larger one, a letter is harmless only if it leads to the same states."""


class Monitor:
    """For one clause."""

    def __init__(self, runs: Runs) -> None:
        self.runs, self._every = runs, (1 << runs.mark_count) - 1
        self.after = cache(self._after)
        self.letters_to_go = cache(self._letters_to_go)
        before, _, after, marks = runs.transitions.T
        self._accepting = {runs.part[state] for state in before[marks != 0].tolist()}
        backwards = Adjacency(runs.states, after, before, np.ones(len(before)))
        carriers = (np.unique(before[marks >> mark & 1 == 1]) for mark in range(runs.mark_count))
        self._to_mark = [1 + Tree(backwards, states).distance for states in carriers]
        """For each mark, (states,): the fewest letters that collect it."""

    def _after(self, status: Status, word: Word) -> Status:
        for letter in word:
            moves = self.runs.moves(letter)
            status = frozenset(
                (after, marks | more) for state, marks in status for after, more in moves.get(state, ())
            )
        return status

    def _letters_to_go(self, status: Status) -> float:
        """About how many letters it takes to collect the marks that are missing."""
        return min((self._to_missing_marks(*each) for each in status), default=np.inf)

    def _to_missing_marks(self, state: int, marks: int) -> float:
        missing = (mark for mark in range(self.runs.mark_count) if not marks >> mark & 1)
        return float(sum(self._to_mark[mark].item(state) for mark in missing))

    def accepts(self, prefix: Sequence[Word], lap: Sequence[Word]) -> bool:
        """Whether the prefix, and then the lap for ever, satisfy the clause. Its cycles are tight."""
        states = sorted({state for state, _ in self._along(BEGINNING, prefix)})
        for state in states:  # The list grows by the states in which further laps begin.
            status = self._along(frozenset({(state, 0)}), lap)
            if (state, self._every) in status:
                return True
            states += sorted({after for after, _ in status}.difference(states))
        return False

    def accepting_run(self, prefix: Word, lap: Word) -> tuple[Word, list[int]]:
        """For a lasso that it accepts: the prefix and laps until two are alike, and the states along those.

        The states begin with the initial one. Each guess is made as early as it can be.
        """
        word, status = prefix, self.after(BEGINNING, prefix)
        for _ in range(self.runs.states):
            for state in sorted({state for state, _ in status}):
                if (state, self._every) in self.after(frozenset({(state, 0)}), lap):
                    way_in = self._eager_run(0, word, state, marks=0)
                    cycle = self._eager_run(state, lap, state, self._every)
                    return word + 2 * lap, [0, *way_in, *cycle, *cycle]
            word, status = word + lap, self.after(status, lap)
        raise AssertionError("the clause does not accept the lasso")

    def _eager_run(self, first: int, word: Word, last: int, marks: int) -> tuple[int, ...]:
        """Of the runs from `first` to `last` that collect `marks`, that with the least to go in sum."""
        best: dict[tuple[int, int], tuple[float, tuple[int, ...]]] = {(first, 0): (0.0, ())}
        for letter in word:
            before, best = best, {}
            for (state, collected), (cost, states) in before.items():
                for after, more in self.runs.moves(letter).get(state, ()):
                    reached = after, (collected | more) & marks
                    run = cost + self.letters_to_go(frozenset({reached})), (*states, after)
                    best[reached] = min(run, best.get(reached, run))
        return best[last, marks][1]

    def once_settled(self, status: Status, lap: Sequence[Word]) -> Status:
        """What is still owed after one more lap, on the runs that are among accepting cycles before it.

        The others may put off their choice for ever, as between `F G !a` and `G F b`.
        """
        settled = frozenset(each for each in status if self.runs.part[each[0]] in self._accepting)
        return without_marks(self._along(settled, lap) or status)

    def is_harmless(self, letter: int, instead_of: int) -> bool:
        """Whether reading `letter` always leaves the clause at least as well off as reading the other."""
        states = range(self.runs.states)
        if self.runs.moves(letter) == self.runs.moves(instead_of):
            return True
        return all(self._can_match(state, instead_of, state, letter, self._simulation) for state in states)

    def _along(self, status: Status, words: Sequence[Word]) -> Status:
        for word in words:
            status = self.after(status, word)
        return status

    @cached_property
    def _simulation(self) -> set[tuple[int, int]]:
        """Pairs of states, of which the second can match every run from the first: direct simulation."""
        states, letters = range(self.runs.states), np.unique(self.runs.transitions[:, 1]).tolist()
        if len(states) > MOST_COMPARED:
            return {(state, state) for state in states}
        pairs = {(worse, better) for worse in states for better in states}
        while broken := {
            (worse, better)
            for worse, better in pairs
            if not all(self._can_match(worse, letter, better, letter, pairs) for letter in letters)
        }:
            pairs -= broken
        return pairs

    def _can_match(
        self, state: int, letter: int, rival: int, its_letter: int, pairs: set[tuple[int, int]]
    ) -> bool:
        answers = self.runs.moves(its_letter).get(rival, ())
        return all(
            any((after, other) in pairs and marks & more == marks for other, more in answers)
            for after, marks in self.runs.moves(letter).get(state, ())
        )


def without_marks(status: Status) -> Status:
    return frozenset((state, 0) for state, _ in status)
