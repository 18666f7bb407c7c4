"""Warn where a task may not say what its author meant.

Most doubts are about missing brackets, so they show in the operators that share one pair of them. Some tools
give `& | -> <->` one rank and group every chain to the left; some let `G` and `F` reach over `U`. And
`G a -> F b` is read alike everywhere, but is nearly always meant as `G (a -> F b)`.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

from robot_agent.logic.formula import ARROWS, CONSTANTS, PREFIXES, UNTILS
from robot_agent.logic.parser import BINDING, read
from robot_agent.logic.prefix import SHORT_CONSTANTS
from robot_agent.logic.tokens import Token, point_at


def lint(text: str, names: Collection[str]) -> list[str]:
    """Return one warning for each kind of doubt, pointing at its first place. Errors are those of `parse`.

    >>> print(*lint("a || b && c", "abc"))
    '&' binds before '|' here, but not in every LTL tool; add brackets
      a || b && c
             ^
    """
    _, tokens, is_prefix = read(text, names)
    doubts = _prefix_doubts(text, tokens, names) if is_prefix else _infix_doubts(tokens, names)
    warnings: dict[str, str] = {}
    for token, doubt in doubts:
        if doubt not in warnings:
            warnings[doubt] = point_at(text, token.position, doubt)
    return list(warnings.values())


def _prefix_doubts(text: str, tokens: list[Token], names: Collection[str]) -> Iterator[tuple[Token, str]]:
    """Prefix notation leaves no doubt about grouping, only about names that are also constants."""
    for token in tokens:
        if token.op in CONSTANTS:
            written = token.op if text.startswith(token.op, token.position) else text[token.position]
            if written in names:
                yield token, _as_constant(written)
        elif token.name in SHORT_CONSTANTS and text[token.position] == token.name:
            cure = f"put it in quotes, or write {SHORT_CONSTANTS[token.name]} for the constant"
            yield token, f"{token.name} is read as the name here; {cure}"


def _as_constant(word: str) -> str:
    return f"{word} is read as the constant here; for the name, write '{word}' in quotes"


def _infix_doubts(tokens: list[Token], names: Collection[str]) -> Iterator[tuple[Token, str]]:
    groups = [_Group()]
    for token in tokens:
        group = groups[-1]
        if token.op == "(":
            groups.append(_Group())
        elif token.op == ")":
            groups.pop()
        elif token.op == ",":
            groups[-1] = _Group()
        elif token.op in CONSTANTS and token.op in names:
            yield token, _as_constant(token.op)
        elif token.op in PREFIXES:
            group.prefixes += token.op
        elif token.op in BINDING:
            yield from ((token, doubt) for doubt in group.doubts(token.op))
            group.advance(token.op)


@dataclass
class _Group:
    """What has been read so far inside one pair of brackets."""

    waiting: list[str] = field(default_factory=list)  # infix operators whose right side is still open
    prefixes: str = ""  # those of the latest operand

    def advance(self, op: str) -> None:
        self.waiting = [*(other for other in self.waiting if BINDING[other] < BINDING[op]), op]
        self.prefixes = ""

    def doubts(self, op: str) -> list[str]:
        doubts = []
        for earlier in self.waiting:
            if BINDING[earlier] < BINDING[op] and op not in UNTILS:
                doubts.append(
                    f"{op!r} binds before {earlier!r} here, but not in every LTL tool; add brackets"
                )
            elif BINDING[earlier] == BINDING[op] and op in UNTILS + ARROWS:
                doubts.append(
                    f"'a {earlier} b {op} c' is read as 'a {earlier} (b {op} c)' here, "
                    "but not in every LTL tool; add brackets"
                )
        if op in UNTILS and (reach := self.prefixes.strip("!X")):
            doubts.append(
                f"'{reach[0]} a {op} b' is read as '({reach[0]} a) {op} b' here, "
                "but not in every LTL tool; add brackets"
            )
        # `G F a -> G F b` is the usual way to write fairness, and no slip.
        if op == "->" and self.prefixes.startswith("G") and not self.prefixes.startswith("GF"):
            doubts.append("'G a -> b' is read as '(G a) -> b'; for 'whenever a, b' write 'G (a -> b)'")
        return doubts
