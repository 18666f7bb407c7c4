"""The errors that a user can mend. The commands print them without a traceback and exit with 2."""

from collections.abc import Iterable
from difflib import get_close_matches
from heapq import nsmallest

MOST_COMPARED = 500
"""On a map of 50,000 cells, comparing a misspelt name with each in full would take seconds."""


class RendezvousError(Exception):
    """Base of every error whose message names a cause and, where there is one, a fix."""


class InputError(RendezvousError):
    """A file, a formula or an argument is wrong."""


class ImpossibleMissionError(RendezvousError):
    """The input is well formed, but no plan satisfies it."""


def nearest(unknown: str, known: Iterable[str]) -> str | None:
    """The known name that is most like `unknown`, if any is much like it."""
    word, by_folded = unknown.casefold(), {name.casefold(): name for name in known}
    letters = set(word)
    likely = nsmallest(MOST_COMPARED, by_folded, key=lambda name: len(letters.symmetric_difference(name)))
    return next((by_folded[name] for name in get_close_matches(word, likely, n=1)), None)


def suggest(unknown: str, known: Iterable[str]) -> str:
    """Return the end of a sentence that offers the nearest known name, or lists a few.

    >>> "unknown location 'Dok'" + suggest("Dok", ["dock", "gate"])
    "unknown location 'Dok'; did you mean 'dock'?"
    """
    names = list(known)
    if (found := nearest(unknown, names)) is not None:
        return f"; did you mean {found!r}?"
    if not names:
        return ""
    return f"; choose from {', '.join(names[:12])}{', ...' if len(names) > 12 else ''}"
