"""Simulated time: a queue of things to happen, in order of time and then of asking."""

import math
from collections.abc import Callable
from heapq import heappop, heappush
from itertools import count
from typing import Any, TypeVarTuple

Arguments = TypeVarTuple("Arguments")


class Clock:
    def __init__(self, now: float = 0.0) -> None:
        self.now = now
        self._queue: list[tuple[float, int, Callable[..., None], tuple[Any, ...]]] = []
        self._order = count()

    def at(self, time: float, action: Callable[[*Arguments], None], *arguments: *Arguments) -> None:
        heappush(self._queue, (max(time, self.now), next(self._order), action, arguments))

    @property
    def next_time(self) -> float:
        return self._queue[0][0] if self._queue else math.inf

    def tick(self) -> None:
        """Let the next thing happen."""
        self.now, _, action, arguments = heappop(self._queue)
        action(*arguments)
