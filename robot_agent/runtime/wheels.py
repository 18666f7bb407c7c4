"""See a move through with a driver that may fail or hang. Only a move that returns in time is an arrival."""

import logging
import os
import threading
from collections.abc import Callable
from itertools import count

from robot_agent.runtime.drivers import Drive, Driver

FIRST_RETRY = 1.0
SLOWEST_RETRY = 30.0
GRACE = 5.0
"""Seconds for a driver to stop, after which its thread is abandoned."""

log = logging.getLogger(__name__)


class Wheels:
    """Drives in the background, so that the radio is still served. `descriptor` is readable on arrival."""

    def __init__(self, driver: Driver, timeout: float | None) -> None:
        self._driver, self._timeout = driver, timeout
        self._closed = threading.Event()
        self.descriptor, self._bell = os.pipe()

    def drive(self, drive: Drive) -> None:
        threading.Thread(target=self._keep_trying, args=(drive,), daemon=True).start()

    def take_arrival(self) -> None:
        os.read(self.descriptor, 1)

    def close(self) -> None:
        self._closed.set()
        _attempt(self._driver.stop, GRACE)

    def _keep_trying(self, drive: Drive) -> None:
        pause = FIRST_RETRY
        for attempt in count(1):
            failure = _attempt(lambda: self._driver.move(drive), self._timeout or 30 + 5 * drive.seconds)
            if self._closed.is_set():
                return
            if failure is None:
                os.write(self._bell, b".")
                return
            log.warning(
                "move from %s to %s failed (attempt %d): %s; trying again in %g s",
                *(drive.source, drive.target, attempt, failure, pause),
            )
            _attempt(self._driver.stop, GRACE)
            if self._closed.wait(pause):
                return
            pause = min(2 * pause, SLOWEST_RETRY)


def _attempt(action: Callable[[], object], seconds: float) -> str | None:
    """Return None if the action returns within the time, or else what went wrong."""
    outcome: list[str | None] = []

    def act() -> None:
        try:
            action()
        except BaseException as error:  # The user's code may raise anything, SystemExit included.
            outcome.append(str(error) or repr(error))
        else:
            outcome.append(None)

    thread = threading.Thread(target=act, daemon=True)
    thread.start()
    thread.join(min(seconds, threading.TIMEOUT_MAX))
    return outcome[0] if outcome else f"no answer within {seconds:g} s"
