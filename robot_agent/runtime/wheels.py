"""See a move through with a driver that may fail or hang. Only a move that returns in time is an arrival."""

import logging
import os
import threading
from collections.abc import Callable
from functools import partial
from itertools import count

from robot_agent.runtime.drivers import BlockedError, Drive, Driver, Work

FIRST_RETRY = 1.0
SLOWEST_RETRY = 30.0
GRACE = 5.0
"""Seconds for a driver to stop, after which its thread is abandoned."""

log = logging.getLogger(__name__)


class Wheels:
    """Drives in the background, so the radio is still served. `descriptor` is readable once done."""

    def __init__(self, driver: Driver, timeout: float | None) -> None:
        self._driver, self._timeout = driver, timeout
        self._closed = threading.Event()
        self.descriptor, self._bell = os.pipe()

    def drive(self, drive: Drive | Work) -> None:
        threading.Thread(target=self._keep_trying, args=(drive,), daemon=True).start()

    def take_outcome(self) -> bool:
        """Return True for an arrival, and False for a blocked edge."""
        return os.read(self.descriptor, 1) == b"."

    def close(self) -> None:
        self._closed.set()
        _attempt(self._driver.stop, GRACE)

    def _keep_trying(self, drive: Drive | Work) -> None:
        pause, moving = FIRST_RETRY, isinstance(drive, Drive)
        job = partial(getattr(self._driver, "move" if moving else "act"), drive)
        what = (
            f"move from {drive.source} to {drive.target}"
            if isinstance(drive, Drive)
            else f"{drive.action} at {drive.location}"
        )
        for attempt in count(1):
            failure = _attempt(job, self._timeout or 30 + 5 * drive.seconds)
            if self._closed.is_set():
                return
            if failure is None or (moving and isinstance(failure, BlockedError)):
                os.write(self._bell, b"." if failure is None else b"!")
                return
            log.warning(
                "%s failed (attempt %d): %s; trying again in %g s",
                *(what, attempt, str(failure) or repr(failure), pause),
            )
            _attempt(self._driver.stop, GRACE)
            if self._closed.wait(pause):
                return
            pause = min(2 * pause, SLOWEST_RETRY)


def _attempt(action: Callable[[], object], seconds: float) -> BaseException | None:
    """Return None if the action returns within the time, or else what went wrong."""
    outcome: list[BaseException | None] = []

    def act() -> None:
        try:
            action()
        except BaseException as error:  # The user's code may raise anything, SystemExit included.
            outcome.append(error)
        else:
            outcome.append(None)

    thread = threading.Thread(target=act, daemon=True)
    thread.start()
    thread.join(min(seconds, threading.TIMEOUT_MAX))
    return outcome[0] if outcome else TimeoutError(f"no answer within {seconds:g} s")
