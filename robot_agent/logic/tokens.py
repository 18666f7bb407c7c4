"""Cut a task into tokens, reading each word against the map's names.

People write both `GFa` for `G F a` and `Goal` for a place, and only the map can tell which is meant:

1. A word that the map has is a name. Otherwise leading `G`, `F` and `X` are operators, as few of them as
   leave a name.
2. A map may have places called `F` or `U`. Such a word is an operator wherever an operator fits.
3. `true` and `false` are constants, and whatever stands in quotes is a name.
4. A word before `(` is a pattern. Only inside its brackets does a comma end a name.
"""

import re
import unicodedata
from collections.abc import Collection, Iterator
from difflib import SequenceMatcher
from functools import cached_property
from typing import NamedTuple

from robot_agent.errors import InputError, nearest, suggest
from robot_agent.logic.formula import CONSTANTS, PREFIXES, WORD
from robot_agent.logic.patterns import PATTERNS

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
SYMBOLS = {symbol: op for op, symbols in _SPELLINGS.items() for symbol in symbols.split()}
INFIX_WORDS = {"U": "U", "W": "W", "R": "R", "V": "R", "M": "M", "xor": "xor", "^": "xor", "⊕": "xor"}
_PIECE, _PIECE_IN_PATTERN = (
    re.compile(
        rf"""(?P<pattern>(?i:{"|".join(PATTERNS).replace("_", "[-_ ]?")}))(?=\s*\()"""
        rf"""|(?P<symbol>{"|".join(map(re.escape, SYMBOLS))}{comma})|(?P<word>{word})"""
        r"""|(?P<quoted>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')|(?P<stray>\S)""",
        re.DOTALL,
    )
    for comma, word in (("", WORD), ("|,", WORD.replace("[^-", "[^-,")))
)
_PATTERN_NAMES = {name.replace("_", ""): name for name in PATTERNS}
_STRAYS = {
    "=": "a task cannot compare values; name a location or a label, or negate one with '!'",
    '"': "this quote is never closed",
    "'": "this quote is never closed; a name with an apostrophe goes in double quotes",
}
_MEANT = {
    r"not$|-\w|\uff01": "!",
    r"and$|/\\|[,;]$": "&",
    r"or$|\\/": "|",
    r"implies$|[⇒⟶⟹]": "->",
    r"iff$|[⇔⟷⟺]": "<->",
    r"always$|globally$|[◻☐▢⬜]": "G",
    r"eventually$|finally$|[♢⋄⬦]": "F",
    r"next$|[◯∘]": "X",
    r"until$": "U",
    r"xor$|.*[\^⊕]": " xor ",
    r"[“”„\u2018\u2019]": '"',
}
"""What to write for a word that begins like this, and is no name."""


class UnknownNameError(InputError):
    name = ""


class Token(NamedTuple):
    op: str  # an operator of Formula, a bracket, a comma, "xor", "pattern" or "end"
    position: int
    name: str = ""


def tokenize(text: str, names: Collection[str]) -> list[Token]:
    """Return the tokens of `text`, the last of which is "end"."""
    pieces, known = split_into_pieces(text), Names(names)
    tokens: list[Token] = []
    for piece, following in zip(pieces, [*pieces[1:], None], strict=False):
        word, start = piece[0], piece.start()
        after_operand = bool(tokens) and tokens[-1].op in ("atom", ")", *CONSTANTS)
        if piece["symbol"]:
            tokens.append(Token(SYMBOLS.get(word, word), start))
        elif piece["pattern"]:
            tokens.append(Token("pattern", start, _PATTERN_NAMES[re.sub("[-_ ]", "", word.casefold())]))
        elif piece["quoted"]:
            tokens += read_operand(piece, known)
        elif word in INFIX_WORDS and (after_operand or word not in known):
            tokens.append(Token(INFIX_WORDS[word], start))
        elif not word.strip("GFX") and (
            _starts_operand(following, known) or not (word in known or word[-1] in known)
        ):
            tokens += joined_operators(word, start)
        elif after_operand:
            raise error_at(
                text,
                start,
                f"expected an operator such as &, |, -> or U before {word[:40]!r}{_respell(word)}",
            )
        elif following and following[0] == "(" and word not in known:
            raise error_at(
                text, start, f"unknown pattern {word[:40]!r}{_respell(word) or suggest(word, PATTERNS)}"
            )
        else:
            tokens += read_operand(piece, known)
    return [*tokens, Token("end", len(text.rstrip()))]


def split_into_pieces(text: str) -> list[re.Match[str]]:
    """Return the pieces of `text`. Each matches one of the groups pattern, symbol, word and quoted."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"the task has {len(text):,} characters, and the limit is {MAX_LENGTH:,}")
    pieces = list(_pieces(text))
    for piece in pieces:
        if stray := piece["stray"]:
            raise error_at(text, piece.start(), _STRAYS.get(stray, f"unexpected {stray!r}"))
    return pieces


def read_operand(piece: re.Match[str], known: "Names") -> list[Token]:
    """Return the name or constant in a word or in quotes, after any operators that are joined to it."""
    text, start = piece.string, piece.start()
    if not piece["quoted"]:
        return _split(text, start, piece[0], known)
    name = re.sub(r"""\\(["'\\])""", r"\1", piece[0][1:-1])
    if (found := known.find(name)) is None:
        raise _unknown(text, start, name, known)
    return [Token("atom", start, found)]


def _pieces(text: str) -> Iterator[re.Match[str]]:
    position, in_pattern, after_pattern = 0, [False], False
    while piece := (_PIECE_IN_PATTERN if in_pattern[-1] else _PIECE).search(text, position):
        yield piece
        if piece[0] == "(":
            in_pattern.append(after_pattern or in_pattern[-1])
        elif piece[0] == ")" and len(in_pattern) > 1:
            in_pattern.pop()
        position, after_pattern = piece.end(), bool(piece["pattern"])


class Names:
    """Editors differ in whether an accent is a character of its own. An exact match still comes first."""

    def __init__(self, names: Collection[str]) -> None:
        self.all = names if isinstance(names, set) else set(names)

    def find(self, word: str) -> str | None:
        if word in self.all:
            return word
        return None if word.isascii() else self._by_composed.get(unicodedata.normalize("NFC", word))

    def __contains__(self, word: str) -> bool:
        return self.find(word) is not None

    @cached_property
    def _by_composed(self) -> dict[str, str]:
        accented = sorted(name for name in self.all if not name.isascii())
        return {unicodedata.normalize("NFC", name): name for name in accented}


def _starts_operand(piece: re.Match[str] | None, known: Names) -> bool:
    if piece is None:
        return False
    if piece["symbol"]:
        return SYMBOLS.get(piece[0]) in ("(", *PREFIXES)
    return piece[0] not in INFIX_WORDS or piece[0] in known


def joined_operators(letters: str, start: int) -> Iterator[Token]:
    return (Token(letter, start + offset) for offset, letter in enumerate(letters))


def _split(text: str, start: int, word: str, known: Names) -> list[Token]:
    """Read a word as the fewest operators that leave a name or a constant."""
    most = min(len(word) - len(word.lstrip("GFX")), MAX_DEPTH)
    for cut in range(most + 1):
        rest = word[cut:]
        name = known.find(rest)
        if rest in CONSTANTS or (name is None and rest.lower() in CONSTANTS):
            return [*joined_operators(word[:cut], start), Token(rest.lower(), start + cut)]
        if name is not None:
            return [*joined_operators(word[:cut], start), Token("atom", start + cut, name)]
    # Blame the part that most resembles a name: all of `Gaol`, but only the end of `GFdok`.
    cut = max(range(min(most, 3) + 1), key=lambda cut: _likeness(word[cut:], known.all))
    raise _unknown(text, start + cut, word[cut:], known)


def _likeness(word: str, names: Collection[str]) -> float:
    found = nearest(word, names)
    return 0 if found is None else SequenceMatcher(None, word.casefold(), found.casefold()).ratio()


def _unknown(text: str, position: int, name: str, known: Names) -> InputError:
    unquoted = [each for each in known.all if len(each) > len(name) and text.startswith(each, position)]
    if unquoted:
        hint = f"; put the name {max(unquoted, key=len)!r} in quotes"
    else:
        hint = _respell(name) or suggest(name, sorted(known.all))
    error = UnknownNameError(point_at(text, position, f"unknown name {name[:80]!r}{hint}"))
    error.name = name
    return error


def _respell(word: str) -> str:
    return next((f"; write {ours!r}" for sign, ours in _MEANT.items() if re.match(sign, word.lower())), "")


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
