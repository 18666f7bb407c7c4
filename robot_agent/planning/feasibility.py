"""Prove that some clauses of a task cannot all be kept on a map, however large the whole task is.

A product of all the clauses may be too large to build. Every answer here then errs towards "possible", so a
clash that is reported is always real. Two things find clashes without that product. A letter that one clause
never allows is taken from all the others, which may rule out further letters. And small groups of clauses are
tried apart: those that share names, and then any two such groups.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from itertools import chain, combinations, islice

import numpy as np
from msgspec.structs import replace

from robot_agent.logic import Automaton, Formula
from robot_agent.logic.automaton import Budget, TooLargeError
from robot_agent.logic.clashes import clauses_of, minimal_clash
from robot_agent.logic.reduction import reduce
from robot_agent.logic.translation import check_goals, multiply, translate_clauses
from robot_agent.planning.graph import Mask
from robot_agent.planning.model import Map, Outset, Task
from robot_agent.planning.places.runs import Runs
from robot_agent.planning.places.zones import Zones

TRY_STEPS = 200_000
"""The work allowed for one automaton, unless the whole task's is known to fit."""
SEARCH_STEPS = 3_000_000
"""For all the groups that are tried."""
MAP_STEPS = 5_000
"""Charged for each search of the map, and one more for each location."""
LARGEST_NEIGHBOURHOOD = 10
"""Clauses. Of a larger group that shares names, those nearest to each clause are tried too."""

Clauses = Sequence[Formula]


class Feasibility:
    """`task` says which of the `letters` is read where. Its automaton plays no part."""

    def __init__(
        self,
        formula: Formula,
        task: Task,
        letters: Sequence[frozenset[str]],
        map_: Map,
        outset: Outset,
        try_steps: int = TRY_STEPS,
    ) -> None:
        self.clauses, self.letters = clauses_of(formula), letters
        self._task, self._map, self._outset, self._try_steps = task, map_, outset, try_steps
        self._steps_spent = 0
        self._automata = cache(self._translate)
        self._restricted = cache(_restricted)
        self._on_map = cache(self._search_map)
        self._extents = cache(self._find_extents)

    def clash(self) -> list[Formula] | None:
        """Return a minimal set of clauses that the robot cannot keep, or None if none is found."""
        for suspects in self._suspects():
            if not self.extents(suspects):
                return minimal_clash(suspects, lambda some: not self.extents(some))
            if self._steps_spent > SEARCH_STEPS:
                break
        return None

    def extents(self, clauses: Clauses) -> list[Mask]:
        """Sets of locations. Whatever keeps these clauses ends up driving its laps within one of them."""
        return self._extents(tuple(clauses))

    def _suspects(self) -> Iterator[list[Formula]]:
        """Yield all the clauses, and then small groups. Clauses that only forbid are in every group."""
        yield self.clauses
        forbidding = {clause for clause in self.clauses if all(map(_only_forbids, self._automata(clause)))}
        groups = _groups([clause for clause in self.clauses if clause not in forbidding])
        for group in chain(groups, (one | other for one, other in combinations(groups, 2))):
            yield [clause for clause in self.clauses if clause in group or clause in forbidding]

    def _find_extents(self, clauses: tuple[Formula, ...]) -> list[Mask]:
        automata = self._narrowed([automaton for clause in clauses for automaton in self._automata(clause)])
        may_stay = not any(clause.uses_next() for clause in clauses)
        if not all(automaton.transitions for automaton in automata):
            return []
        budget = Budget(self._try_steps)
        try:
            return self._on_map(multiply(automata, budget), may_stay)
        except TooLargeError:
            return self._common_extent(automata, may_stay)
        finally:
            self._steps_spent += self._try_steps - budget.steps

    def _common_extent(self, automata: Sequence[Automaton], may_stay: bool) -> list[Mask]:
        """Where each automaton alone lets the robot drive laps."""
        common = np.ones(len(self._map.locations), np.bool_)
        for automaton in automata:
            with suppress(TooLargeError):
                common &= np.any(self._on_map(automaton, may_stay), axis=0)
            if not common.any():
                return []
        return [common]

    def _translate(self, clause: Formula) -> list[Automaton]:
        """A clause that is too large gets no automaton, and so allows everything."""
        for distribute in (False, True):
            with suppress(TooLargeError):
                budget = Budget(self._try_steps)
                parts = translate_clauses(clause, self.letters, "builtin", budget, distribute)
                return [part.automaton for part in parts]
        return []

    def _narrowed(self, automata: list[Automaton]) -> list[Automaton]:
        """Take from all the automata the letters that any one never reads. The first allows all the rest."""
        allowed = frozenset(range(len(self.letters)))
        while True:
            still_allowed = allowed.intersection(*map(_letters_read, automata))
            automata = [automaton for automaton in automata if not _only_forbids(automaton)]
            if still_allowed == allowed:
                return [Automaton(1, 0, tuple((0, letter, 0, 0) for letter in sorted(allowed))), *automata]
            allowed = still_allowed
            automata = [self._restricted(automaton, allowed) for automaton in automata]

    def _search_map(self, automaton: Automaton, may_stay: bool) -> list[Mask]:
        check_goals(automaton.marks)
        if not automaton.transitions:
            return []
        self._steps_spent += MAP_STEPS + len(self._map.locations)
        task = replace(self._task, automaton=automaton, may_stay=may_stay)
        zones = Zones(task, Runs(automaton), self._map.index[self._outset.start], self._outset.condition)
        return [extent for extent, _ in zones.product(self._map.edges).extents()]


def _letters_read(automaton: Automaton) -> set[int]:
    return {letter for _, letter, _, _ in automaton.transitions}


def _only_forbids(automaton: Automaton) -> bool:
    return automaton.states == 1 and automaton.marks == 0


def _restricted(automaton: Automaton, letters: frozenset[int]) -> Automaton:
    kept = tuple(transition for transition in automaton.transitions if transition[1] in letters)
    return reduce(replace(automaton, transitions=kept), Budget())


def _groups(clauses: Clauses) -> list[frozenset[Formula]]:
    """Return the clauses that shared names link, the largest groups first."""
    with_name = defaultdict(list)
    for clause in clauses:
        for name in clause.atoms():
            with_name[name].append(clause)

    def nearest_first(origin: Formula) -> Iterator[Formula]:
        queue, seen, followed = [origin], {origin}, set[str]()
        for clause in queue:
            yield clause
            for name in sorted(clause.atoms() - followed):
                followed.add(name)
                queue += (other for other in with_name[name] if other not in seen)
                seen.update(with_name[name])

    whole: list[frozenset[Formula]] = []
    for clause in clauses:
        if not any(clause in group for group in whole):
            whole.append(frozenset(nearest_first(clause)))
    near = [frozenset(islice(nearest_first(clause), LARGEST_NEIGHBOURHOOD)) for clause in clauses]
    return sorted(dict.fromkeys(whole + near), key=len, reverse=True)
