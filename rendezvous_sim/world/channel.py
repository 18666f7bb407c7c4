"""A radio channel that carries one frame at a time, in the order in which they were sent."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from rendezvous_sim.world.clock import Clock

STEP = 0.25
"""Seconds. A long frame is sent in steps, so that it frees the channel soon after an agent has left."""


@dataclass
class Transmission:
    bits: float
    """Those still to be sent."""
    rate: Callable[[], float]
    """Bits a second just now, which may be infinite."""
    is_cut: Callable[[], bool]
    """Whether either agent has left since the frame was queued."""
    arrive: Callable[[], None]


class Channel:
    def __init__(self, clock: Clock, on_idle: Callable[[], object]) -> None:
        self._clock, self._on_idle = clock, on_idle
        self._queue: deque[Transmission] = deque()

    def send(self, transmission: Transmission) -> None:
        self._queue.append(transmission)
        if len(self._queue) == 1:
            self._advance()

    def _advance(self) -> None:
        while self._queue:
            first = self._queue[0]
            rate = first.rate()
            if first.is_cut():
                self._queue.popleft()
            elif first.bits == 0 or rate == math.inf:
                self._queue.popleft().arrive()
            else:
                bits = min(first.bits, rate * STEP)
                first.bits -= bits
                self._clock.at(self._clock.now + bits / rate, self._advance)
                return
        self._on_idle()
