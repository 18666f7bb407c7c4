"""A task as a tree, in the shape that its author gave it.

Nothing is rewritten here, so that the verifier can judge a walk by the tree alone. Printing puts brackets
wherever a reader or another tool could group differently, and the parser reads the print back unchanged.
"""

import re
from dataclasses import dataclass

CONSTANTS = ("true", "false")
PREFIXES = ("!", "X", "F", "G")
UNTILS = ("U", "W", "R", "M")
ARROWS = ("->", "<->")
TEMPORAL = ("X", "F", "G", *UNTILS)

# What a name may hold without quotes. Listing the exceptions lets in every script, with its accents.
WORD = r"""(?:[^-\s()\[\]<>=!~&|"'□◇◊○∧∨¬→↔]|-(?!>))+"""  # noqa: RUF001


@dataclass(frozen=True, slots=True)
class Formula:
    """An operator and its operands: any number for `&` and `|`, and none for an `atom`, which has a name."""

    op: str
    args: tuple["Formula", ...] = ()
    name: str = ""

    def atoms(self) -> frozenset[str]:
        """Return the names that the formula mentions."""
        if self.op == "atom":
            return frozenset({self.name})
        return frozenset().union(*(arg.atoms() for arg in self.args))

    def uses_next(self) -> bool:
        """Tell whether `X` occurs, so that repeating a letter may change the formula's truth."""
        return self.op == "X" or any(arg.uses_next() for arg in self.args)

    def is_temporal(self) -> bool:
        """Tell whether the formula speaks of more than one instant."""
        return self.op in TEMPORAL or any(arg.is_temporal() for arg in self.args)

    def __str__(self) -> str:
        if self.op == "atom":
            return _spell(self.name)
        if self.op in CONSTANTS:
            return self.op
        operands = [f"({arg})" if self._brackets(arg) else str(arg) for arg in self.args]
        if self.op == "!":
            return f"!{operands[0]}"
        if self.op in PREFIXES:
            return f"{self.op} {operands[0]}"
        return f" {self.op} ".join(operands)

    def _brackets(self, arg: "Formula") -> bool:
        if len(arg.args) > 1:
            return True
        if self.op not in UNTILS + ARROWS or arg is not self.args[0]:
            return False
        while arg.op in ("!", "X"):
            arg = arg.args[0]
        return arg.op in ("F", "G")


def _spell(name: str) -> str:
    if re.fullmatch(WORD, name) and not re.fullmatch("[GFX]+|[UWRV]|true|false", name):
        return name
    return '"' + re.sub(r'(["\\])', r"\\\1", name) + '"'
