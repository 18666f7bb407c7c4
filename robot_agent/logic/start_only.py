"""Warn of a part of a task that lies under no temporal operator, and so speaks only of the start.

`G F a & !b` is correct LTL, and lets the robot go to `b` as soon as it has left its start. Two such uses are
deliberate, and get no warning: to begin by stating the start, as in `dock & G F a`, and to count steps from
it, as in `!a & X !a`.
"""

from collections.abc import Collection, Iterator, Sequence
from itertools import islice

from robot_agent.logic.formula import PREFIXES, TEMPORAL, Formula

MOST_WARNINGS = 5
_SHOWN = 80  # characters of a formula in a warning


def start_only_warnings(task: Formula, true_at_start: Collection[str] = ()) -> list[str]:
    """Return warnings that offer what was probably meant. Where known, give the names that hold at first.

    >>> from robot_agent.logic import parse
    >>> print(*start_only_warnings(parse("G F a & !b", "ab")))
    '!b' speaks only of where the robot starts; to keep it away for good, write avoid(b)
    """
    if task.op == "&" and task.is_temporal():
        stated = next(at for at, clause in enumerate(task.args) if not _states(clause, true_at_start))
        rest = task.args[stated:]
        task = Formula("&", rest) if len(rest) > 1 else rest[0]
    warnings = (
        f"'{_shown(part)}' speaks only of where the robot starts; {cure}"
        for part, cure in _slips(task)
        if part.atoms()
    )
    return list(dict.fromkeys(islice(warnings, MOST_WARNINGS)))


def _states(clause: Formula, true_at_start: Collection[str]) -> bool:
    return clause.op == "atom" and clause.name in true_at_start


def _slips(formula: Formula) -> Iterator[tuple[Formula, str]]:
    """Yield each largest part that is about the start alone, with its cure."""
    if formula.op in TEMPORAL:
        return
    if not formula.is_temporal():
        yield formula, _for_a_clause(formula)
        return
    counted = {atom for part in formula.args if part.op == "X" for atom in part.atoms()}
    for position, part in enumerate(formula.args):
        if part.is_temporal():
            yield from _slips(part)
        elif formula.op == "->" or not part.atoms() <= counted:
            yield part, _cure(formula, position)


def _cure(whole: Formula, position: int) -> str:
    part, before, after = whole.args[position], whole.args[:position], whole.args[position + 1 :]
    if whole.op == "&":
        bracketed = None if part.op == "!" else _bracketed("&", part, before[-1:])
        return _for_a_clause(part) + (f", or add brackets: {_shown(bracketed)}" if bracketed else "")
    if whole.op == "|" and (bracketed := _bracketed("|", part, [*before[::-1], *after])):
        return f"to make it hold later too, add brackets: {_shown(bracketed)}"
    if (bracketed := _bracketed(whole.op, part, before)) is None:
        bracketed = Formula("G", (whole,))
    return f"to make it hold at every step, add brackets: {_shown(bracketed)}"


def _for_a_clause(clause: Formula) -> str:
    if clause.op == "!":
        return f"to keep it away for good, write {_pattern('avoid', 'G !', clause.args[0])}"
    if clause.op == "&" and all(part.op == "!" for part in clause.args):
        places = Formula("|", tuple(part.args[0] for part in clause.args))
        return _for_a_clause(Formula("!", (places,)))
    if clause.op in ("->", "<->"):
        return f"to make it hold at every step, write {_shown(Formula('G', (clause,)))}"
    return (
        f"to send it there, write {_pattern('visit', 'F ', clause)} or {_pattern('patrol', 'G F ', clause)}"
    )


def _pattern(name: str, operators: str, part: Formula) -> str:
    """Inside a pattern, a comma would end a name."""
    text = _shown(part)
    return f"{operators}({text})" if "," in text else f"{name}({text})"


def _bracketed(op: str, part: Formula, neighbours: Sequence[Formula]) -> Formula | None:
    """Bring `part` under the operators of the first neighbour that has any: `G F a | b` to `G F (a | b)`."""

    def inside(formula: Formula) -> Formula:
        if formula.op in PREFIXES and (formula.op != "!" or op == "|"):
            return Formula(formula.op, (inside(formula.args[0]),))
        return Formula(op, (formula, part))

    for each in neighbours:
        if each.op in ("G", "F", "X"):
            return inside(each)
        if op == "|" and each.op == "&" and (last := _bracketed(op, part, each.args[-1:])):
            return Formula("&", (*each.args[:-1], last))
    return None


def _shown(formula: Formula) -> str:
    text = str(formula)
    return text if len(text) <= _SHOWN else text[:_SHOWN] + " ..."
