"""Cut a task into tokens, reading each word against the map's names.

People write both `GFa` for `G F a` and `Goal` for a place, and only the map can tell which is meant:

1. A word that the map has is a name. Otherwise leading `G`, `F` and `X` are operators, as few of them as
   leave a name.
2. A map may have places called `F` or `U`. Such a word is an operator wherever an operator fits.
3. `true` and `false` are constants, and whatever stands in quotes is a name.
"""

import re
import unicodedata
from collections.abc import Collection, Iterator
from difflib import SequenceMatcher, get_close_matches
from typing import NamedTuple

from robot_agent.errors import InputError, suggest
from robot_agent.logic.formula import CONSTANTS, PREFIXES, WORD

MAX_LENGTH = 50_000
MAX_DEPTH = 100

_SPELLINGS = {
    "(": "(",
    ")": ")",
    "!": "! ~ ¬",
    "&": "&& & ∧",
    "|": "|| | ∨",  # noqa: RUF001
    "->": "-> => →",
    "<->": "<-> <=> ↔",
    "G": "[] □",
    "F": "<> ◇ ◊",
    "X": "○",
}
_SYMBOLS = {symbol: op for op, symbols in _SPELLINGS.items() for symbol in symbols.split()}
_INFIX_WORDS = {"U": "U", "W": "W", "R": "R", "V": "R"}
_PIECE = re.compile(
    rf"""(?P<symbol>{"|".join(map(re.escape, _SYMBOLS))})|(?P<word>{WORD})"""
    r"""|(?P<quoted>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')|(?P<stray>\S)""",
    re.DOTALL,
)
_STRAYS = {
    "=": "a task cannot compare values; name a location or a label, or negate one with '!'",
    '"': "this quote is never closed",
    "'": "this quote is never closed",
}


class Token(NamedTuple):
    op: str  # an operator of Formula, a bracket, or "end"
    position: int
    name: str = ""


def tokenize(text: str, names: Collection[str]) -> list[Token]:
    """Return the tokens of `text`, the last of which is "end"."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"the task has {len(text):,} characters, and the limit is {MAX_LENGTH:,}")
    pieces = list(_PIECE.finditer(text))
    for piece in pieces:
        if stray := piece["stray"]:
            raise error_at(text, piece.start(), _STRAYS.get(stray, f"unexpected {stray!r}"))

    # Editors differ in whether an accent is a character of its own. An exact match still comes first.
    known = {_composed(name): name for name in sorted(names)} | {name: name for name in names}
    tokens: list[Token] = []
    for piece, following in zip(pieces, [*pieces[1:], None], strict=False):
        word, start = piece[0], piece.start()
        after_operand = bool(tokens) and tokens[-1].op in ("atom", ")", *CONSTANTS)
        if piece["symbol"]:
            tokens.append(Token(_SYMBOLS[word], start))
        elif piece["quoted"]:
            name = re.sub(r"""\\(["'\\])""", r"\1", word[1:-1])
            if (found := _look_up(name, known)) is None:
                raise _unknown(text, start, name, known)
            tokens.append(Token("atom", start, found))
        elif word in _INFIX_WORDS and (after_operand or word not in known):
            tokens.append(Token(_INFIX_WORDS[word], start))
        elif not word.strip("GFX") and (
            _starts_operand(following, known) or not (word in known or word[-1] in known)
        ):
            tokens += _operators(word, start)
        elif after_operand:
            raise error_at(text, start, f"expected an operator such as &, |, -> or U before {word[:40]!r}")
        else:
            tokens += _split(text, start, word, known)
    return [*tokens, Token("end", len(text.rstrip()))]


def _composed(name: str) -> str:
    return unicodedata.normalize("NFC", name)


def _look_up(name: str, known: dict[str, str]) -> str | None:
    return known.get(name, known.get(_composed(name)))


def _starts_operand(piece: re.Match[str] | None, known: dict[str, str]) -> bool:
    if piece is None:
        return False
    if piece["symbol"]:
        return _SYMBOLS[piece[0]] in ("(", *PREFIXES)
    return piece[0] not in _INFIX_WORDS or piece[0] in known


def _operators(letters: str, start: int) -> Iterator[Token]:
    return (Token(letter, start + offset) for offset, letter in enumerate(letters))


def _split(text: str, start: int, word: str, known: dict[str, str]) -> list[Token]:
    """Read a word as the fewest operators that leave a name or a constant."""
    most = min(len(word) - len(word.lstrip("GFX")), MAX_DEPTH)
    for cut in range(most + 1):
        rest = word[cut:]
        name = _look_up(rest, known)
        if rest in CONSTANTS or (name is None and rest.lower() in CONSTANTS):
            return [*_operators(word[:cut], start), Token(rest.lower(), start + cut)]
        if name is not None:
            return [*_operators(word[:cut], start), Token("atom", start + cut, name)]
    # Blame the part that most resembles a name: all of `Gaol`, but only the end of `GFdok`.
    cut = max(range(min(most, 3) + 1), key=lambda cut: _likeness(word[cut:], known))
    raise _unknown(text, start + cut, word[cut:], known)


def _likeness(word: str, names: Collection[str]) -> float:
    nearest = get_close_matches(word.casefold(), [name.casefold() for name in names], n=1)
    return SequenceMatcher(None, word.casefold(), nearest[0]).ratio() if nearest else 0


def _unknown(text: str, position: int, name: str, known: dict[str, str]) -> InputError:
    return error_at(text, position, f"unknown name {name[:80]!r}{suggest(name, sorted(known.values()))}")


def error_at(text: str, position: int, cause: str) -> InputError:
    return InputError(point_at(text, position, cause))


def point_at(text: str, position: int, cause: str) -> str:
    """Return the cause, then the text around `position` on one line, then a caret under that place."""
    line = "".join(char if char.isprintable() else " " for char in text)
    before, after = line[:position], line[position:].rstrip()
    if len(line) > 100:
        before = before if len(before) <= 60 else "..." + before[-57:]
        after = after if len(after) <= 40 else after[:37] + "..."
    return f"{cause}\n  {before}{after}\n  {' ' * sum(map(_columns, before))}^"


def _columns(char: str) -> int:
    if unicodedata.category(char) == "Mn":
        return 0
    return 2 if unicodedata.east_asian_width(char) in ("W", "F") else 1
