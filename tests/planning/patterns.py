"""Common missions, for any list of places."""

from functools import reduce
from itertools import pairwise


def _each(form, *columns):
    return " & ".join(form.format(*row) for row in zip(*columns, strict=True))


def _nested(places):
    return reduce(lambda rest, place: f"F ({place} & {rest})", places[-2::-1], f"F {places[-1]}")


def _in_pairs(form):
    return lambda places: _each("G F {0} & " + form, places[::2], places[1::2])


PATTERNS = {
    "visit": lambda places: _each("F {}", places),
    "sequence": _nested,
    "patrol": lambda places: _each("G F {}", places),
    "sequenced patrol": lambda places: "G " + _nested(places),
    "fair patrol": lambda places: _each(
        "G F {0} & G ({0} -> X (!{0} W {1}))", places, [*places[1:], places[0]]
    ),
    "respond": _in_pairs("G ({0} -> F {1})"),
    "respond if passed": lambda places: (
        f"G F {places[0]} & " + _each("G ({} -> F {})", *zip(*pairwise(places[1:]), strict=True))
    ),
    "back to base": lambda places: _each(f"G F {{0}} & G ({{0}} -> F {places[0]})", places[1:]),
    "gather and upload": _in_pairs("G ({0} -> X (!{0} U {1}))"),
    "each once": lambda places: _each("F {0} & G ({0} -> X G !{0})", places[:-1]) + f" & G F {places[-1]}",
}
