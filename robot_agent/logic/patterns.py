"""Named patterns, for those who do not know LTL. Each is short for a formula, and its parts may be any."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import NamedTuple, TypeVar

Tree = TypeVar("Tree")


class Pattern(NamedTuple):
    parts: int | None
    """None for any number."""
    example: str


PATTERNS = {
    "patrol": Pattern(None, "patrol(dock, gate)"),
    "visit": Pattern(None, "visit(dock, gate)"),
    "in_order": Pattern(None, "in_order(shelf, dock)"),
    "avoid": Pattern(None, "avoid(stairs, pond)"),
    "not_until": Pattern(2, "not_until(door, key)"),
    "respond": Pattern(2, "respond(pick, drop)"),
}


def expand(name: str, parts: Sequence[Tree], node: Callable[..., Tree]) -> Tree:
    """`node(operator, *operands)` builds one level of the formula."""
    match name:
        case "patrol":
            clauses = [node("G", node("F", part)) for part in parts]
        case "visit":
            clauses = [node("F", part) for part in parts]
        case "avoid":
            clauses = [node("G", node("!", part)) for part in parts]
        case "in_order":
            return reduce(
                lambda rest, part: node("F", node("&", part, rest)), parts[-2::-1], node("F", parts[-1])
            )
        case "not_until":
            return node("U", node("!", parts[0]), parts[1])
        case _:
            return node("G", node("->", parts[0], node("F", parts[1])))
    return clauses[0] if len(clauses) == 1 else node("&", *clauses)
