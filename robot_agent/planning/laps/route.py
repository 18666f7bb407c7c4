"""What the two ways of finding a lap, `legs` and `guided_search`, both give."""

from typing import NamedTuple

TOLERANCE = 1e-9
"""Lengths closer than this, relatively, are equal: the same edges can be summed in different orders."""


class Laps(NamedTuple):
    """The shortest laps through some points."""

    length: float
    anchors: list[int]
    """Nodes at the last point, at each of which such a lap begins and ends."""
    exact: bool


class Route(NamedTuple):
    legs: list[list[int]]
    """The edges that lead to each point."""
    end: int
    length: float
    exact: bool
