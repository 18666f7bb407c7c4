"""Cut a task in prefix notation into tokens: `G i a F b` for `G (a -> F b)`.

LBT, ltl2dstar and Spot's `--lbt` write each operator before its operands, and no brackets. Some operators are
letters that a map may have as names too: `i` (implies), `e` (if and only if), `U`, `M` and so on. Every
operator needs a fixed number of operands, so counting nearly always tells which is meant.

Counting cannot tell the constants `t` and `f` from names. If the map has such a name, that is meant, unless
the task puts its names in quotes.
"""

import re
from collections.abc import Collection, Sequence

from robot_agent.errors import InputError
from robot_agent.logic.formula import CONSTANTS, PREFIXES
from robot_agent.logic.tokens import (
    INFIX_WORDS,
    SYMBOLS,
    Names,
    Token,
    error_at,
    joined_operators,
    read_operand,
    split_into_pieces,
)

SHORT_CONSTANTS = {"t": "true", "f": "false"}
_BINARY_SYMBOLS = {symbol: op for symbol, op in SYMBOLS.items() if op in ("&", "|", "->", "<->")}
_BINARY = {**_BINARY_SYMBOLS, **INFIX_WORDS, "i": "->", "e": "<->"}
_MOST_READINGS = 100
"""Of the beginning of a task, that leave different numbers of operands owed."""
_AMBIGUOUS = "this may be an operator of prefix notation or a name; put the names in quotes"

Piece = re.Match[str]
_Meaning = list[Token] | None
"""Of one piece: its operators, or None if it is an operand."""


class NotPrefixError(InputError):
    """The text was not meant as prefix notation, so what is wrong with it as infix is the better message."""


def tokenize_prefix(text: str, names: Collection[str]) -> list[Token]:
    """Return tokens in which every operator is followed by exactly its operands."""
    pieces, known = split_into_pieces(text), Names(names)
    if len(pieces) == 1 and pieces[0][0] in SHORT_CONSTANTS:
        return [Token(SHORT_CONSTANTS[pieces[0][0]], pieces[0].start())]
    rest = pieces[next((at for at, piece in enumerate(pieces) if not _is_unary(piece)), len(pieces)) :]
    if not rest or rest[0][0] not in _BINARY or any(piece[0] in ("(", ")") for piece in pieces):
        raise NotPrefixError
    try:
        meanings = _only_reading(pieces, known)
    except InputError:
        is_infix = len(rest) == 1 or rest[1][0] in _BINARY_SYMBOLS or rest[1][0] in INFIX_WORDS
        if rest[0]["word"] and is_infix:
            raise NotPrefixError from None
        raise

    operands = [piece for piece, meaning in zip(pieces, meanings, strict=True) if meaning is None]
    others = [piece for piece in operands if piece[0] not in (*SHORT_CONSTANTS, *CONSTANTS)]
    quotes_names = bool(others) and all(piece["quoted"] for piece in others)
    tokens: list[Token] = []
    for piece, meaning in zip(pieces, meanings, strict=True):
        if piece[0] in SHORT_CONSTANTS and (quotes_names or piece[0] not in known):
            tokens.append(Token(SHORT_CONSTANTS[piece[0]], piece.start()))
        else:
            tokens += meaning or read_operand(piece, known)
    return tokens


def _is_unary(piece: Piece) -> bool:
    return SYMBOLS.get(piece[0]) in PREFIXES or not piece[0].strip("GFX")


def _meanings(piece: Piece, known: Names) -> list[_Meaning]:
    word, start = piece[0], piece.start()
    if word in ("&&", "||"):  # LBT needs no space between two operators.
        return [[Token(word[0], start)], [Token(word[0], start), Token(word[0], start + 1)]]
    if word in _BINARY or word in SYMBOLS:
        operators = [Token(_BINARY.get(word) or SYMBOLS[word], start)]
    elif _is_unary(piece):
        operators = list(joined_operators(word, start))
    else:
        return [None]
    return [operators, None] if piece["word"] and word in known else [operators]


def _only_reading(pieces: Sequence[Piece], known: Names) -> list[_Meaning]:
    """Choose a meaning for each piece, such that the last piece is the last operand that is owed."""
    text, options = pieces[0].string, [_meanings(piece, known) for piece in pieces]
    owed = [{1}]  # Before each piece, the numbers of operands that the readings so far still need.
    for piece, meanings in zip(pieces, options, strict=True):
        owed.append({count + _balance(meaning) for count in owed[-1] if count for meaning in meanings})
        if not owed[-1]:
            raise error_at(text, piece.start(), "read as prefix notation, the task is complete before this")
        if len(owed[-1]) > _MOST_READINGS:
            raise error_at(text, piece.start(), _AMBIGUOUS)
    if missing := min(owed[-1]):
        cause = f"read as prefix notation, the task lacks {missing} operand{'s' * (missing > 1)}"
        raise error_at(text, len(text.rstrip()), cause)

    reading, after = [], 0
    for piece, meanings, before in zip(pieces[::-1], options[::-1], owed[-2::-1], strict=True):
        meaning, *rivals = (each for each in meanings if after - _balance(each) in before - {0})
        if rivals:
            raise error_at(text, piece.start(), _AMBIGUOUS)
        reading.append(meaning)
        after -= _balance(meaning)
    return reading[::-1]


def _balance(meaning: _Meaning) -> int:
    """How many more operands are owed after it than before."""
    return -1 if meaning is None else sum(token.op not in PREFIXES for token in meaning)
