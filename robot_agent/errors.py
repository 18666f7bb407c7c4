"""The errors that a user can mend. The commands print them without a traceback and exit with 2."""

from collections.abc import Iterable
from difflib import get_close_matches


class RendezvousError(Exception):
    """Base of every error whose message names a cause and, where there is one, a fix."""


class InputError(RendezvousError):
    """A file, a formula or an argument is wrong."""


class ImpossibleMissionError(RendezvousError):
    """The input is well formed, but no plan satisfies it."""


def suggest(unknown: str, known: Iterable[str]) -> str:
    """Return the end of a sentence that offers the nearest known name, or lists a few.

    >>> "unknown location 'Dok'" + suggest("Dok", ["dock", "gate"])
    "unknown location 'Dok'; did you mean 'dock'?"
    """
    by_folded = {name.casefold(): name for name in known}
    if nearest := get_close_matches(unknown.casefold(), by_folded, n=1):
        return f"; did you mean {by_folded[nearest[0]]!r}?"
    names = list(by_folded.values())
    if not names:
        return ""
    return f"; choose from {', '.join(names[:12])}{', ...' if len(names) > 12 else ''}"
