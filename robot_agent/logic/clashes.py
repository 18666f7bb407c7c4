"""Narrow what cannot be done down to a few clauses that clash."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from robot_agent.logic.formula import Formula
from robot_agent.logic.satisfiability import is_satisfiable

Item = TypeVar("Item")


def clauses_of(task: Formula) -> list[Formula]:
    """The parts that `&` joins, at the top or under `G`, each once."""
    if task.op == "&":
        return list(dict.fromkeys(clause for part in task.args for clause in clauses_of(part)))
    if task.op == "G":
        return [Formula("G", (clause,)) for clause in clauses_of(task.args[0])]
    return [task]


def minimal_clash(items: Sequence[Item], is_impossible: Callable[[list[Item]], bool]) -> list[Item]:
    """Of `items` that are impossible together, return some that still are, but not without any one of them.

    Leaving out halves, then quarters and so on takes few tries where few of many items clash. The test may
    answer False when in doubt, so the last pass is repeated until it leaves nothing out.

    >>> minimal_clash(range(100), lambda some: {3, 70} <= set(some))
    [3, 70]
    """
    kept, size = list(items), len(items)
    while True:
        size, before = max((size + 1) // 2, 1), len(kept)
        for start in reversed(range(0, len(kept), size)):
            if is_impossible(rest := kept[:start] + kept[start + size :]):
                kept = rest
        if size == 1 and len(kept) == before:
            return kept


def contradiction(clauses: Sequence[Formula]) -> list[Formula]:
    """Return a minimal set of the clauses that no map would allow, or nothing if none is found."""

    def contradict(some: Sequence[Formula]) -> bool:
        return not is_satisfiable(Formula("&", tuple(some)))

    return minimal_clash(clauses, contradict) if contradict(clauses) else []


def why_contradictory(task: Formula) -> str | None:
    """If no map would allow the task, return the end of a sentence that says so and names the clauses."""
    if not (clash := contradiction(clauses_of(task))):
        return None
    return "contradicts itself, so no robot could do it" + listed_clash(clash)


def listed_clash(clash: Sequence[Formula]) -> str:
    heading = "This clause cannot hold" if len(clash) == 1 else "These clauses clash"
    return f"\n  {heading}:" + "".join(f"\n    {clause}" for clause in clash)
