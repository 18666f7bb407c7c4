"""Simulated time: a queue of things to happen, in order of time and then of asking."""

import math
from collections import deque
from collections.abc import Callable
from heapq import heappop, heappush
from itertools import count
from typing import Any, TypeVarTuple

Arguments = TypeVarTuple("Arguments")


class Clock:
    """Most things are asked for at once. They queue apart, which spares them the way through the heap."""

    def __init__(self) -> None:
        self.now = 0.0
        self._later: list[tuple[float, int, Callable[..., None], tuple[Any, ...]]] = []
        self._at_once: deque[tuple[Callable[..., None], tuple[Any, ...]]] = deque()
        self._order = count()
        self._running = False

    def at(self, time: float, action: Callable[[*Arguments], None], *arguments: *Arguments) -> None:
        if time > self.now:
            heappush(self._later, (time, next(self._order), action, arguments))
        else:
            self._at_once.append((action, arguments))

    @property
    def next_time(self) -> float:
        if self._at_once:
            return self.now
        return self._later[0][0] if self._later else math.inf

    def tick(self) -> None:
        """Let the next thing happen."""
        self.run(until=-math.inf)

    def run(self, until: float) -> None:
        """Let the next thing happen, and then all that is due by `until`, or up to a `pause`."""
        later, at_once = self._later, self._at_once
        self._running = True
        while self._running:
            if at_once and not (later and later[0][0] <= self.now):
                action, arguments = at_once.popleft()
            else:
                self.now, _, action, arguments = heappop(later)
            action(*arguments)
            if self.now > until or not (at_once or (later and later[0][0] <= until)):
                return

    def pause(self) -> None:
        self._running = False
