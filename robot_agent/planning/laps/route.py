"""What the two ways of finding a lap, `legs` and `guided_search`, both give."""

from typing import NamedTuple

from robot_agent.planning.budgets import Budgets

TOLERANCE = 1e-9
"""Lengths closer than this, relatively, are equal: the same edges can be summed in different orders."""


class RestOfRound(NamedTuple):
    """In the middle of a round, the first `done` points and the marks `collected` are behind the robot."""

    points: tuple[int, ...]
    budgets: Budgets | None = None
    done: int = 0
    collected: int = 0

    @property
    def is_whole(self) -> bool:
        return not self.done and not self.collected


class Laps(NamedTuple):
    """The best laps through some points."""

    cost: float
    """Their length, unless their legs have budgets."""
    anchors: list[int]
    """Nodes at the last point, at each of which such a lap begins and ends."""
    exact: bool


class Route(NamedTuple):
    legs: list[list[int]]
    """The edges that lead to each point."""
    end: int
    exact: bool
