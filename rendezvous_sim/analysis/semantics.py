"""Whether a task holds on a walk that ends in a loop, straight from the definition of LTL."""

from collections.abc import Collection, Hashable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from robot_agent.logic import Formula

Truth = NDArray[np.bool_]


def holds(
    task: Formula,
    walk: Sequence[Hashable],
    loop: Sequence[Hashable],
    labels: Mapping[str, Collection[Hashable]],
) -> bool:
    """Judge `walk` followed by `loop` for ever. A name holds at its `labels`, or else only at itself.

    >>> from robot_agent.logic import parse
    >>> holds(parse("G F a & F G !b", ["a", "b", "c"]), ["b"], ["a", "c"], {})
    True
    """
    number: dict[Hashable, int] = {}
    word = np.array([number.setdefault(location, len(number)) for location in (*walk, *loop)])
    always = np.ones(len(word), dtype=np.bool_)

    def until(left: Truth, right: Truth) -> Truth:
        """Look ahead to the first position that settles it. One more turn of the loop is far enough."""
        left, right = (np.concatenate([truth, truth[len(walk) :], [False]]) for truth in (left, right))
        settling = np.flatnonzero(right | ~left)
        return right[settling[np.searchsorted(settling, np.arange(len(word)))]]

    def truth(formula: Formula) -> Truth:
        """At each position of the word, whether the formula holds from there on."""
        match formula.op, [truth(argument) for argument in formula.args]:
            case "atom", _:
                places = labels.get(formula.name, [formula.name])
                is_named = np.zeros(len(number), dtype=np.bool_)
                is_named[[number[place] for place in places if place in number]] = True
                return is_named.take(word)
            case "true", _:
                return always
            case "false", _:
                return ~always
            case "!", [inner]:
                return ~inner
            case "&", parts:
                return np.asarray(np.all(parts, axis=0))
            case "|", parts:
                return np.asarray(np.any(parts, axis=0))
            case "->", [left, right]:
                return ~left | right
            case "<->", [left, right]:
                return ~(left ^ right)
            case "X", [inner]:
                return np.append(inner[1:], inner[len(walk)])
            case "F", [inner]:
                return until(always, inner)
            case "G", [inner]:
                return ~until(always, ~inner)
            case "U", [left, right]:
                return until(left, right)
            case "W", [left, right]:
                return ~until(~right, ~left & ~right)
            case "R", [left, right]:
                return ~until(~left, ~right)
            case "M", [left, right]:
                return until(right, left & right)
        raise AssertionError(formula.op)

    return bool(truth(task)[0])
