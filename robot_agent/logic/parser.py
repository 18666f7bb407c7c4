"""Build a task's tree from its tokens, by precedence climbing.

Grouping is Spot's. From tightest to loosest: the prefixes; `U W R M`; `&`; `xor`; `|`; `->` and `<->`.
Chains of `&` or of `|` become one node, and all other chains group to the right. `a xor b` is short for
`!(a <-> b)`.

Only a text that is no infix formula is tried as prefix notation, so that no text has two meanings.

Everything downstream recurses on the tree, so its depth is limited here, once.
"""

from collections.abc import Collection
from typing import NamedTuple

from robot_agent.errors import InputError
from robot_agent.logic.formula import CONSTANTS, PREFIXES, Formula
from robot_agent.logic.patterns import PATTERNS, expand
from robot_agent.logic.prefix import NotPrefixError, tokenize_prefix
from robot_agent.logic.tokens import MAX_DEPTH, Token, error_at, tokenize

BINDING = {"->": 1, "<->": 1, "|": 2, "xor": 3, "&": 4, "U": 5, "W": 5, "R": 5, "M": 5}
_PREFIX_BINDING = 6
_TOO_DEEP = f"the task is nested more than {MAX_DEPTH} levels deep"


def parse(text: str, names: Collection[str]) -> Formula:
    """Read a task that may mention `names`, or raise an InputError that points at the mistake.

    >>> print(parse("GFa & Xunloaded -> ~Goal", ["a", "unloaded", "Goal"]))
    (G F a & X unloaded) -> !Goal
    >>> print(parse("G i a F Goal", ["a", "Goal"]))
    G (a -> F Goal)
    """
    return read(text, names).formula


class Reading(NamedTuple):
    formula: Formula
    tokens: list[Token]
    is_prefix: bool


def read(text: str, names: Collection[str]) -> Reading:
    """As `parse`, for those who also want to know how the task was written."""
    if not text.strip():
        raise InputError("the task is empty; write 'true' for a robot that only has to meet its teams")
    try:
        tokens = tokenize(text, names)
        return Reading(_Parser(text, tokens).infix_task(), tokens, is_prefix=False)
    except InputError as as_infix:
        try:
            tokens = tokenize_prefix(text, names)
        except NotPrefixError:
            raise as_infix from None
    return Reading(_Parser(text, tokens).prefix_task(), tokens, is_prefix=True)


class _Tree(NamedTuple):
    formula: Formula
    depth: int


class _Parser:
    def __init__(self, text: str, tokens: list[Token]) -> None:
        self.text = text
        self.ahead = tokens[::-1]

    def infix_task(self) -> Formula:
        tree = self.expression(binding=0, nesting=0)
        self.close(None)
        return tree.formula

    def prefix_task(self) -> Formula:
        """From the last token to the first, each operator finds its operands on top of a stack."""
        stack: list[_Tree] = []
        for token in self.ahead:
            if token.op in ("atom", *CONSTANTS):
                stack.append(_Tree(Formula(token.op, name=token.name), 0))
            else:
                operands = [stack.pop()] if token.op in PREFIXES else [stack.pop(), stack.pop()]
                stack.append(self.node(token, operands))
        return stack.pop().formula

    def expression(self, binding: int, nesting: int) -> _Tree:
        """Read on while the operators bind at least as tightly as `binding`."""
        # A level of the tree may take an operator and a bracket.
        if nesting > 2 * MAX_DEPTH:
            raise self.error(self.ahead[-1], _TOO_DEEP)
        left = self.operand(nesting + 1)
        while (strength := BINDING.get(self.ahead[-1].op, -1)) >= binding:
            token, operands = self.ahead[-1], [left]
            while self.ahead[-1].op == token.op:
                self.ahead.pop()
                operands.append(self.expression(strength + (token.op in ("&", "|")), nesting + 1))
            left = self.node(token, operands)
        return left

    def operand(self, nesting: int) -> _Tree:
        token = self.ahead.pop()
        if token.op in ("atom", *CONSTANTS):
            return _Tree(Formula(token.op, name=token.name), 0)
        if token.op in PREFIXES:
            return self.node(token, [self.expression(_PREFIX_BINDING, nesting)])
        if token.op == "pattern":
            return self.pattern(token, nesting)
        if token.op == "(":
            inside = self.expression(0, nesting)
            self.close(token)
            return inside
        found = "but the task ends" if token.op == "end" else f"before {token.op!r}"
        raise self.error(token, f"expected a name or a formula {found}")

    def pattern(self, token: Token, nesting: int) -> _Tree:
        bracket, parts = self.ahead.pop(), [self.expression(0, nesting)]
        while self.ahead[-1].op == ",":
            self.ahead.pop()
            parts.append(self.expression(0, nesting))
        self.close(bracket)
        wanted, example = PATTERNS[token.name]
        if wanted not in (None, len(parts)):
            raise self.error(token, f"{token.name} takes {wanted} parts, as in {example}")
        return expand(
            token.name, parts, lambda op, *operands: self.node(token._replace(op=op), list(operands))
        )

    def close(self, bracket: Token | None) -> None:
        """Take the token that ends what `bracket` opened, or the whole task."""
        token = self.ahead.pop()
        if token.op not in (")", "end"):
            raise self.error(token, "expected an operator such as &, |, -> or U")
        if bracket and token.op == "end":
            raise self.error(bracket, "this '(' is never closed")
        if not bracket and token.op == ")":
            raise self.error(token, "this ')' closes nothing")

    def node(self, token: Token, operands: list[_Tree]) -> _Tree:
        if token.op == "xor":
            return self.node(token._replace(op="!"), [self.node(token._replace(op="<->"), operands)])
        args: list[Formula] = []
        depth = 0
        for formula, below in operands:
            flatten = formula.op == token.op and token.op in ("&", "|")
            args += formula.args if flatten else [formula]
            depth = max(depth, below if flatten else below + 1)
        if depth > MAX_DEPTH:
            raise self.error(token, _TOO_DEEP)
        return _Tree(Formula(token.op, tuple(args)), depth)

    def error(self, token: Token, cause: str) -> InputError:
        return error_at(self.text, token.position, cause)
