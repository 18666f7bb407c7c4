"""Call a driver in the background, so that the radio is still served. It may fail, or hang."""

import os
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from queue import SimpleQueue

from robot_agent.runtime.drivers.interface import BlockedError, Progress

GRACE = 5.0
"""Seconds for a driver to stop, after which its thread is abandoned."""


@dataclass(frozen=True)
class Ended:
    failure: BaseException | None
    """Only a call that returns in time is a success."""


class Attempts:
    """Makes one call at a time. `descriptor` is readable when `take_reports` has something."""

    def __init__(self, stop: Callable[[], None]) -> None:
        self._stop = stop
        self._closed = threading.Event()
        self._reports: SimpleQueue[tuple[int, Progress | Ended]] = SimpleQueue()
        self._number = 0
        """Of the call in hand. An abandoned thread may still report under an earlier one."""
        self.descriptor, self._wake_up = os.pipe()
        os.set_blocking(self.descriptor, False)
        os.set_blocking(self._wake_up, False)

    def begin(
        self, call: Callable[[Callable[[Progress], None]], object], pause: float, timeout: float
    ) -> None:
        """After `pause` seconds, make the call. It is given a function through which to report progress."""
        number = self._number

        def report(what: Progress | Ended) -> None:
            self._reports.put((number, what))
            with suppress(BlockingIOError):  # A full pipe is readable anyway.
                os.write(self._wake_up, b".")

        def attempt() -> None:
            if self._closed.wait(pause):
                return
            failure = _call_within(lambda: call(report), timeout)
            if failure is not None and not isinstance(failure, BlockedError):
                _call_within(self._stop, GRACE)
            report(Ended(failure))

        threading.Thread(target=attempt, daemon=True).start()

    def take_reports(self) -> list[Progress | Ended]:
        with suppress(BlockingIOError):
            os.read(self.descriptor, 1 << 16)
        reports = []
        for _ in range(self._reports.qsize()):
            number, report = self._reports.get()
            if number == self._number:
                reports.append(report)
                self._number += isinstance(report, Ended)
        return reports

    def close(self) -> None:
        self._closed.set()
        _call_within(self._stop, GRACE)


def _call_within(action: Callable[[], object], seconds: float) -> BaseException | None:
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
