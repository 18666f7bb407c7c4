"""Generalised Büchi automata over explicit letters, with marks on transitions.

A run is accepting if it collects every mark again and again. Letters are listed, not described by
conditions, because a map has few: thirty goals in thirty places make 31 letters, not 2^30.

Every automaton here has *tight cycles*: if it accepts `u v v v ...`, then some run ends up repeating with
each `v` and collects all marks on the way. That is why the shortest accepting cycle in map x automaton is
the shortest lap. A product of tight automata is tight, since their runs repeat together.
"""

from collections.abc import Callable, Hashable, Iterable, Sequence
from itertools import accumulate, product
from typing import TypeVar

import msgspec

from robot_agent.errors import InputError

MAX_STEPS = 4_000_000
_TRANSITION_STEPS = 4  # storing a transition and reducing it later, against one step of making it

State = TypeVar("State", bound=Hashable)


class Automaton(msgspec.Struct, frozen=True):
    """State 0 is initial, before any letter is read. With no marks, every infinite run is accepting."""

    states: int
    marks: int
    transitions: tuple[tuple[int, int, int, int], ...]  # source, letter, target, mark bits; sorted


class TooLargeError(InputError):
    """A task's automaton is beyond the limits."""


class Budget:
    """The work left for one task. It counts steps, not seconds, so that every machine refuses alike."""

    def __init__(self, steps: int = MAX_STEPS) -> None:
        self.steps = steps

    def spend(self, steps: int) -> None:
        self.steps -= steps
        if self.steps < 0:
            raise TooLargeError("the task's automaton is too large to build")

    def foresee(self, steps: int) -> None:
        """Give up now if that much work, which is sure to come, is more than is left."""
        if steps > self.steps:
            self.spend(steps)


def explore(
    start: State,
    moves: Callable[[State], Iterable[tuple[int, State, int]]],
    marks: int,
    budget: Budget,
    least_steps: int = 0,
) -> Automaton:
    """Number the states as they are reached from `start`. `moves` yields (letter, target, mark bits).

    It spends at least `least_steps` on each state.
    """
    numbers = {start: 0}
    queue = [start]
    transitions = set()
    for source, state in enumerate(queue):
        budget.foresee(least_steps * (len(queue) - source))
        for letter, target, seen in moves(state):
            budget.spend(_TRANSITION_STEPS)
            if target not in numbers:
                numbers[target] = len(queue)
                queue.append(target)
            transitions.add((source, letter, numbers[target], seen))
    return Automaton(len(queue), marks, tuple(sorted(transitions)))


def intersect(factors: Sequence[Automaton], budget: Budget) -> Automaton:
    """Run all factors side by side: all at once, since two may multiply where a third holds them in step."""
    fewest_letters = min(map(len, _moves_by_letter(factors[0], offset=0)))
    marks, moves = sum(factor.marks for factor in factors), joint_moves(factors, budget)
    return explore((0,) * len(factors), moves, marks, budget, least_steps=len(factors) * fewest_letters)


def joint_moves(
    factors: Sequence[Automaton], budget: Budget
) -> Callable[[tuple[int, ...]], Iterable[tuple[int, tuple[int, ...], int]]]:
    """For `explore`. The marks of each factor come after those of the one before."""
    offsets = [0, *accumulate(factor.marks for factor in factors)]
    tables = list(map(_moves_by_letter, factors, offsets))

    def moves(state: tuple[int, ...]) -> Iterable[tuple[int, tuple[int, ...], int]]:
        rows = [table[part] for table, part in zip(tables, state, strict=True)]
        for letter in rows[0]:
            budget.spend(len(rows))
            for choice in product(*(row.get(letter, ()) for row in rows)):
                budget.spend(len(rows) // 4)
                targets, seen = zip(*choice, strict=True)
                yield letter, targets, sum(seen)

    return moves


def _moves_by_letter(automaton: Automaton, offset: int) -> list[dict[int, list[tuple[int, int]]]]:
    """For each state and letter, pairs (target, mark bits shifted by `offset`)."""
    table: list[dict[int, list[tuple[int, int]]]] = [{} for _ in range(automaton.states)]
    for source, letter, target, seen in automaton.transitions:
        table[source].setdefault(letter, []).append((target, seen << offset))
    return table
