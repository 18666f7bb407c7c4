"""Cut a leg into stretches: the parts that a robot may drive without stopping.

A driver only passes near the waypoints of a stretch, so a stretch ends wherever the robot must really be. For
the task, that is each location at which it comes to see something new. Where it sees nothing, it reads the
blank letter. The robot need not stop for that, unless the blank is all that parts two visits to one place.
"""

from collections.abc import Container, Sequence
from typing import NamedTuple


class StretchPlan(NamedTuple):
    path: tuple[str, ...]
    """Every location, from the one at which the robot stands."""
    corners: tuple[int, ...]
    """The positions in `path` of the waypoints. The last is that of its end."""


def steps_to_stop(
    path: Sequence[str], letters: Sequence[int], blank: int | None, stops: Container[str]
) -> int:
    """Return how many steps of `path` make the first stretch. The task reads `letters[i]` at `path[i]`.

    >>> steps_to_stop(["dock", "x", "y", "mail", "z"], [1, 0, 0, 2, 0], blank=0, stops=())
    3
    """
    passed = {path[0]}
    for step in range(1, len(path)):
        location, letter = path[step], letters[step]
        sees_something_new = letter not in (letters[step - 1], blank)
        turns_back = location in passed
        if turns_back or (sees_something_new and letter == letters[0]):
            # A driver would skip a way that only leads out and back in. A stay edge is a stretch by itself.
            return max(step - 1, 1)
        if sees_something_new or location in stops:
            return step
        passed.add(location)
    return len(path) - 1
