"""The names that a robot's tasks may use, and how a task over them is compiled for a map.

A robot's saved progress refers to conditions and letters by number, so their numbering is a stored format.
"""

from collections.abc import Collection, Iterator
from itertools import chain, product
from typing import Literal, NamedTuple

from msgspec import Struct, field
from msgspec.structs import replace

from robot_agent.errors import InputError
from robot_agent.logic import Automaton, Formula, parse
from robot_agent.logic.automaton import Budget, TooLargeError
from robot_agent.logic.translation import Clause, Translator, translate_clauses
from robot_agent.planning.feasibility import TRY_STEPS, Feasibility
from robot_agent.planning.fitting import with_automaton
from robot_agent.planning.model import Condition, Map, Outset, Task

MAX_NODES = 2_000_000


class Action(Struct, frozen=True):
    when: str
    """A formula without temporal operators, over locations, labels and modes."""
    set: dict[str, str]
    cost: float
    """Counts towards a lap, and takes time, like an edge of that length."""


class Vocabulary(Struct, frozen=True, omit_defaults=True):
    """All but the names of locations. A robot starts in the first value of each mode."""

    labels: dict[str, tuple[str, ...]] = field(default_factory=dict)
    modes: dict[str, tuple[str, ...]] = field(default_factory=dict)
    actions: dict[str, Action] = field(default_factory=dict)

    def names(self, locations: Collection[str]) -> set[str]:
        values = (value for mode in self.modes.values() for value in mode)
        return {*locations, *self.labels, *values, *self.actions}


class _How(NamedTuple):
    modes: tuple[str, ...]
    action: str | None


def compile_task(
    formula: Formula,
    map_: Map,
    vocabulary: Vocabulary,
    outset: Outset,
    translator: Literal["auto", "builtin"] | Automaton = "auto",
) -> Task:
    """Translate the formula, unless given the automaton that an earlier call made of it.

    A task that is too large, but has clauses that clash, gets an automaton that accepts nothing.
    """
    task, letters = _without_automaton(formula, map_, vocabulary)
    if isinstance(translator, Automaton):
        return replace(task, automaton=translator)
    try:
        return with_automaton(task, _translated(formula, letters, translator), map_, outset)
    except TooLargeError:
        if Feasibility(formula, task, letters, map_, outset).clash() is None:
            raise
        return task


def feasibility_of(
    formula: Formula, map_: Map, vocabulary: Vocabulary, outset: Outset, try_steps: int = TRY_STEPS
) -> Feasibility:
    return Feasibility(formula, *_without_automaton(formula, map_, vocabulary), map_, outset, try_steps)


def _without_automaton(
    formula: Formula, map_: Map, vocabulary: Vocabulary
) -> tuple[Task, list[frozenset[str]]]:
    """Return a task that accepts nothing as yet, and the names that hold in each of its letters."""
    conditions = _conditions(vocabulary, len(map_.locations))
    atoms = formula.atoms()
    true_when = [atoms & {*how.modes, how.action} for how in conditions]
    true_at = _true_at(atoms, map_, vocabulary)
    alphabet: dict[frozenset[str], int] = {}
    letters_of = {
        here: [alphabet.setdefault(here | so, len(alphabet)) for so in true_when]
        for here in dict.fromkeys(true_at)
    }
    task = Task(
        text=str(formula),
        automaton=Automaton(states=1, marks=0, transitions=()),
        letters=tuple(chain.from_iterable(map(letters_of.__getitem__, true_at))),
        may_stay=not formula.uses_next(),
        acts=tuple(_acts(map_, vocabulary, conditions)),
        blank=alphabet.get(true_when[0]),
    )
    if len(conditions) > 1:
        numbered = tuple(Condition(how.action, conditions[_How(how.modes, None)]) for how in conditions)
        task = replace(task, conditions=numbered)
    return task, list(alphabet)


def _translated(formula: Formula, letters: list[frozenset[str]], translator: Translator) -> list[Clause]:
    """A clause that is too large, such as `F (a & visit(...))`, may come apart into many small ones."""
    try:
        return translate_clauses(formula, letters, translator, Budget())
    except TooLargeError as refusal:
        try:
            return translate_clauses(formula, letters, translator, Budget(), distribute=True)
        except TooLargeError:
            raise refusal from None


def _conditions(vocabulary: Vocabulary, locations: int) -> dict[_How, int]:
    conditions: dict[_How, int] = {}
    for modes in product(*vocabulary.modes.values()):
        fitting = (name for name, each in vocabulary.actions.items() if set(each.set.values()) <= set(modes))
        for action in (None, *fitting):
            conditions[_How(modes, action)] = len(conditions)
        if len(conditions) * max(locations, 500) > MAX_NODES:
            raise InputError(
                "the robot has too many combinations of modes and actions for this map; "
                "use fewer modes or a coarser map"
            )
    return conditions


def _true_at(atoms: frozenset[str], map_: Map, vocabulary: Vocabulary) -> list[frozenset[str]]:
    true_at: list[frozenset[str]] = [frozenset()] * len(map_.locations)
    for atom in atoms:
        for location in vocabulary.labels.get(atom, [atom]):
            if location in map_.index:
                true_at[map_.index[location]] |= {atom}
    return true_at


def _acts(map_: Map, vocabulary: Vocabulary, conditions: dict[_How, int]) -> Iterator[tuple[int, int, float]]:
    names, width = vocabulary.names(map_.locations), len(conditions)
    for name, action in vocabulary.actions.items():
        when = parse(action.when, names)
        true_at = _true_at(when.atoms(), map_, vocabulary)
        for how, before in conditions.items():
            modes = tuple(map(action.set.get, vocabulary.modes, how.modes))
            after = conditions[_How(modes, name)]
            allowed = {here for here in set(true_at) if is_true(when, here.union(how.modes))}
            for location, here in enumerate(true_at):
                if here in allowed:
                    yield location * width + before, location * width + after, action.cost


def is_true(formula: Formula, atoms: frozenset[str]) -> bool:
    """Judge a formula without temporal operators, where just these names hold."""
    parts = [is_true(each, atoms) for each in formula.args]
    match formula.op:
        case "!":
            return not parts[0]
        case "&":
            return all(parts)
        case "|":
            return any(parts)
        case "->":
            return parts[0] <= parts[1]
        case "<->":
            return parts[0] == parts[1]
    return formula.op == "true" or (formula.op == "atom" and formula.name in atoms)
