"""What an automaton does on a stretch of locations that all read the same letter.

After a few of them, one more makes no difference: the same states lead to the same states, with the same
marks. Without the next operator that is nearly always so from the first. A stretch of any length can then be
one edge of the product.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np

from robot_agent.logic import Automaton
from robot_agent.planning.graph import Ints, MarkedGraph, Tree, adjacency, strong_parts

MOST_COUNTED = 12
"""Steps. If a task counts further, its stretches are not shortened."""

Relation = frozenset[tuple[int, int, int]]
"""Rows (state before, state after, marks collected)."""


class Runs:
    def __init__(self, automaton: Automaton) -> None:
        self.states = max(automaton.states, 1)
        self.mark_count = max(automaton.marks, 1)
        self.transitions: Ints = np.array(automaton.transitions, np.int64).reshape(-1, 4)
        """Rows (state before, letter, state after, marks)."""
        if automaton.marks == 0:
            self.transitions[:, 3] = 1  # A lap needs at least one step, so give it one mark to collect.
        before, _, after, _ = self.transitions.T
        self.part = strong_parts(adjacency(self.states, before, after, np.ones(len(before)))).tolist()
        """The strongly connected component of each state."""
        self.moves = cache(self._moves)
        self.powers = cache(self._powers)
        self.accept_for_ever = cache(self._accept_for_ever)

    def _moves(self, letter: int) -> dict[int, list[tuple[int, int]]]:
        """For each state, pairs (state after, marks)."""
        moves = defaultdict(list)
        for before, _, after, marks in self.transitions[self.transitions[:, 1] == letter].tolist():
            moves[before].append((after, marks))
        return moves

    def _powers(self, letter: int) -> list[Relation] | None:
        """The relations of 1, 2, ... readings of `letter`. The last holds for any more, or there is none."""
        moves = self.moves(letter)
        powers = [self._best((before, *move) for before, row in moves.items() for move in row)]
        while len(powers) <= MOST_COUNTED:
            longer = self._best(
                (before, after, marks | more)
                for before, between, marks in powers[-1]
                for after, more in moves.get(between, ())
            )
            if longer == powers[-1]:
                return powers
            powers.append(longer)
        return None

    def power(self, letter: int, reads: int) -> Relation:
        powers = self.powers(letter)
        assert powers, "the task counts this letter's steps too far"
        return powers[min(reads, len(powers)) - 1]

    def _best(self, rows: Iterable[tuple[int, int, int]]) -> Relation:
        """Marks count only on cycles, and only where no other run between the same states has more."""
        rivals = defaultdict(set)
        for before, after, marks in rows:
            rivals[before, after].add(marks if self.part[before] == self.part[after] else 0)
        return frozenset(
            (*ends, marks)
            for ends, sets in rivals.items()
            for marks in sets
            if not any(marks != other and marks & other == marks for other in sets)
        )

    def _accept_for_ever(self, letter: int) -> frozenset[int]:
        """The states from which reading nothing but `letter` satisfies the task."""
        before, _, after, marks = self.transitions[self.transitions[:, 1] == letter].T
        every = (1 << self.mark_count) - 1
        if np.bitwise_or.reduce(marks) != every:
            return frozenset()
        backwards = MarkedGraph(self.states, after, before, np.ones(len(after)), marks, marks)
        if not (cycles := backwards.accepting_components(every)):
            return frozenset()
        distance = Tree(backwards.adjacency, np.concatenate(cycles)).distance
        return frozenset(np.flatnonzero(np.isfinite(distance)).tolist())

    def covers(self, letter: int, other: int) -> bool:
        """Whether every move on the `other` letter is also one on `letter`."""
        own = self.moves(letter)
        return all(move in own.get(state, ()) for state, row in self.moves(other).items() for move in row)

    def can_recur(self, letter: int) -> bool:
        """Whether some cycle of the automaton reads `letter`."""
        moves = self.moves(letter).items()
        return any(self.part[before] == self.part[after] for before, row in moves for after, _ in row)

    def run(self, first: int, word: Sequence[int], last: int, marks: int) -> list[int]:
        """Return the state after each letter, on a run from `first` to `last` that collects `marks`."""
        if self.states == 1:
            return [0] * len(word)
        reached: list[dict[tuple[int, int], tuple[int, int]]] = [{(first, 0): (first, 0)}]
        for letter in word:
            moves = self.moves(letter)
            reached.append(
                {
                    (after, collected | more & marks): (state, collected)
                    for state, collected in reached[-1]
                    for after, more in moves.get(state, ())
                }
            )
        states, at = [], (last, marks)
        for came_from in reached[:0:-1]:
            states.append(at[0])
            at = came_from[at]
        return states[::-1]
