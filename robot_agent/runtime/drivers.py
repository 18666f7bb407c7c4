"""Motion drivers: how a robot with no simulator gets from one location to the next."""

import os
import re
import shutil
import signal
import subprocess
import threading
from contextlib import suppress
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Annotated, Protocol, runtime_checkable

from msgspec import Meta, Struct

from robot_agent.errors import InputError

PLACEHOLDERS = "{from}", "{to}", "{x}", "{y}", "{z}", "{length}"
_BRACED = re.compile(r"(?<!\$)\{\w+\}")
_TIED = ("setpriv", "--pdeathsig", "TERM", "--") if shutil.which("setpriv") else ()
"""On Linux, makes a program end with the agent, or a killed agent's successor would drive alongside it."""


@dataclass(frozen=True)
class Drive:
    """One edge. After a failure or a restart the robot may already be anywhere along it, even at its end."""

    source: str
    target: str
    coordinates: tuple[float, ...]
    """Of the target: two or three, as on the map."""
    length: float
    seconds: float
    """How long the scenario expects it to take."""


@runtime_checkable
class Driver(Protocol):
    def move(self, drive: Drive) -> None:
        """Return once the robot stands at the target; raise if it cannot. Runs in a thread of its own."""

    def stop(self) -> None:
        """Give up the move in hand, if there is one. Called from another thread."""


class TimedDriver:
    """Moves nothing, and arrives when the expected time has passed."""

    def __init__(self) -> None:
        self._stopped = threading.Event()

    def move(self, drive: Drive) -> None:
        self._stopped.clear()
        if self._stopped.wait(drive.seconds):
            raise InterruptedError("stopped")

    def stop(self) -> None:
        self._stopped.set()


class CommandDriver:
    """Runs a program for each move, never through a shell. Exit status 0, and nothing else, is an arrival."""

    def __init__(self, arguments: tuple[str, ...]) -> None:
        if not shutil.which(arguments[0]):
            raise InputError(
                f"the drive command {arguments[0]!r} is not a program that can be run; mend bundle.json"
            )
        self._arguments = arguments
        self._process: subprocess.Popen[bytes] | None = None

    def move(self, drive: Drive) -> None:
        values = drive.source, drive.target, *(*drive.coordinates, 0.0)[:3], drive.length
        words = {placeholder: str(value) for placeholder, value in zip(PLACEHOLDERS, values, strict=True)}
        command = [_BRACED.sub(lambda found: words.get(found[0], found[0]), each) for each in self._arguments]
        self._process = process = subprocess.Popen(
            [*_TIED, *command], stdin=subprocess.DEVNULL, start_new_session=True
        )
        if status := process.wait():
            raise ChildProcessError(f"{command[0]} ended with status {status}")

    def stop(self) -> None:
        """Ask the program and its children to end, so that they can brake, and then make them."""
        process = self._process
        if process is not None and process.poll() is None:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGTERM)
                with suppress(subprocess.TimeoutExpired):
                    process.wait(2)
                os.killpg(process.pid, signal.SIGKILL)


class DriverSettings(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    """With neither a command nor a factory, the timed driver."""

    command: tuple[str, ...] = ()
    factory: str | None = None
    """`module:name` of something that returns a `Driver` when called."""
    timeout: Annotated[float, Meta(gt=0)] | None = None
    """Seconds after which a move is taken to hang. By default, 30 plus five times what is expected."""

    def unknown_placeholders(self) -> list[str]:
        return [word for each in self.command for word in _BRACED.findall(each) if word not in PLACEHOLDERS]

    def build(self) -> Driver:
        if self.factory is None:
            return CommandDriver(self.command) if self.command else TimedDriver()
        if self.command:
            raise InputError("the driver has both a command and a factory; keep one")
        try:
            driver = resolve_name(self.factory)()
        except Exception as error:
            raise InputError(
                f"cannot make the driver {self.factory}: {error!r}; is it installed where robot-agent runs?"
            ) from error
        if not isinstance(driver, Driver):
            raise InputError(f"the driver {self.factory} needs the methods move(drive) and stop()")
        return driver
