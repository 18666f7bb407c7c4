"""Several tasks as one, in a way that lets a robot drop one of them and keep its progress in the others.

The automata run side by side, and their product is not reduced. So each of its states is one state of each
task. A robot's saved plan refers to those states by number, so their numbering is a stored format.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from msgspec.structs import replace

from robot_agent.logic.automaton import Automaton, Budget, explore, joint_moves
from robot_agent.logic.translation import check_goals
from robot_agent.planning.model import Task

States = tuple[int | None, ...]
"""Of each task's automaton, after it has read where the robot stands. None if the task begins there."""


def conjunction(tasks: Sequence[Task], states: States = (), node: int = 0) -> Task:
    """The tasks are for one robot and map. With `states`, the robot must start at `node`."""
    if len(tasks) == 1 and not states:
        return tasks[0]
    alphabet: dict[tuple[int | None, ...], int] = {}
    readings = zip(*(task.letters for task in tasks), strict=True)
    letters = tuple(alphabet.setdefault(each, len(alphabet)) for each in readings)
    factors = [
        _relettered(task.automaton, [each[number] for each in alphabet]) for number, task in enumerate(tasks)
    ]
    if states:
        factors = [_resumed(each, state, letters[node]) for each, state in zip(factors, states, strict=True)]
    marks = sum(factor.marks for factor in factors)
    check_goals(marks)

    budget, found = Budget(), list[tuple[int, ...]]()
    moves = joint_moves(factors, budget)

    def visit(state: tuple[int, ...]) -> Iterable[tuple[int, tuple[int, ...], int]]:
        found.append(state)
        return moves(state)

    start = tuple(factor.states - 1 if states else 0 for factor in factors)
    automaton = explore(start, visit, marks, budget)
    return replace(
        tasks[0],
        text=" & ".join(f"({task.text})" for task in tasks),
        automaton=automaton,
        letters=letters,
        may_stay=all(task.may_stay for task in tasks),
        blank=alphabet.get(tuple(task.blank for task in tasks)),
        exact=all(task.exact for task in tasks),
        factor_states=tuple(found),
    )


def eventually(task: Task) -> Task:
    """Add a last state, in which the automaton waits for as long as it likes before the task begins."""
    automaton, waiting = task.automaton, task.automaton.states
    extra_mark = int(automaton.marks == 0)  # Without any, waiting for ever would be accepted.
    own = [
        (source, letter, target, marks | extra_mark)
        for source, letter, target, marks in automaton.transitions
    ]
    begins = [(waiting, letter, target, 0) for source, letter, target, _ in own if source == 0]
    waits = [(waiting, letter, waiting, 0) for letter in set(task.letters)]
    transitions = tuple(sorted([*own, *begins, *waits]))
    return replace(task, automaton=Automaton(waiting + 1, automaton.marks + extra_mark, transitions))


def factor_states(task: Task, state: int) -> tuple[int, ...]:
    """Given a state of the product of a map and a conjunction, return that of each task's automaton."""
    own = state % task.automaton.states
    return task.factor_states[own] if task.factor_states else (own,)


def split_marks(tasks: Sequence[Task], marks: int) -> list[int]:
    """Of the marks of a conjunction, return those of each task."""
    parts = []
    for task in tasks:
        marks, own = divmod(marks, 1 << task.automaton.marks)
        parts.append(own)
    return parts


def join_marks(tasks: Sequence[Task], parts: Sequence[int]) -> int:
    marks = 0
    for task, own in zip(reversed(tasks), reversed(parts), strict=True):
        marks = marks << task.automaton.marks | own
    return marks


def _relettered(automaton: Automaton, old_letters: Sequence[int | None]) -> Automaton:
    """`old_letters` has the automaton's own letter for each new one."""
    new_letters = defaultdict(list)
    for new, old in enumerate(old_letters):
        new_letters[old].append(new)
    transitions = (
        (source, new, target, marks)
        for source, old, target, marks in automaton.transitions
        for new in new_letters[old]
    )
    return replace(automaton, transitions=tuple(sorted(transitions)))


def _resumed(automaton: Automaton, state: int | None, letter: int) -> Automaton:
    """Add a last state, from which `letter` leads to `state`, or to where it leads from the initial state."""
    begun = [target for source, read, target, _ in automaton.transitions if (source, read) == (0, letter)]
    entries = [(automaton.states, letter, target, 0) for target in (begun if state is None else [state])]
    return Automaton(automaton.states + 1, automaton.marks, (*automaton.transitions, *entries))
