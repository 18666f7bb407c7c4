"""A driver that only waits, for trying out a deployment."""

import threading

from robot_agent.runtime.drivers.interface import Drive, Work


class TimedDriver:
    """Moves nothing, and arrives when the expected time has passed."""

    def __init__(self) -> None:
        self._stopped = threading.Event()

    def move(self, drive: Drive | Work) -> None:
        self._stopped.clear()
        if self._stopped.wait(drive.seconds):
            raise InterruptedError("stopped")

    act = move

    def stop(self) -> None:
        self._stopped.set()
