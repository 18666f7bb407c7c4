"""Which faults are in force. That is asked for every frame and every edge, and changes seldom."""

import math

from rendezvous_sim.scenario.faults import Fault, Slow, TimedFault
from rendezvous_sim.world.clock import Clock


class ActiveFaults:
    """The caller may change `faults` at any time."""

    def __init__(self, faults: list[Fault], clock: Clock) -> None:
        self._faults, self._clock = faults, clock
        self._in_force: list[TimedFault] = []
        self._slowdowns: list[Slow] = []
        self._known: list[Fault] = []
        self._next_change = math.inf

    def now(self) -> list[TimedFault]:
        """In the order in which they were given."""
        if self._clock.now >= self._next_change or self._faults != self._known:
            self._update()
        return self._in_force

    def slowdowns(self) -> list[Slow]:
        """Those that are over or still to come included."""
        if self._faults != self._known:
            self._update()
        return self._slowdowns

    def _update(self) -> None:
        now = self._clock.now
        timed = [fault for fault in self._faults if isinstance(fault, TimedFault)]
        changes = (time for fault in timed for time in (fault.start, fault.end) if time > now)
        self._in_force = [fault for fault in timed if fault.start <= now < fault.end]
        self._slowdowns = [fault for fault in timed if isinstance(fault, Slow)]
        self._known = list(self._faults)
        self._next_change = min(changes, default=math.inf)
