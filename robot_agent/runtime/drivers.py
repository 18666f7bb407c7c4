"""Motion drivers: how a robot with no simulator gets from one location to the next, and does its actions."""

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

PLACEHOLDERS = "{from}", "{to}", "{x}", "{y}", "{z}", "{length}", "{action}"
BLOCKED_STATUS = 86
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


@dataclass(frozen=True)
class Work:
    """One action. After a failure or a restart it is asked for again, and may already be done."""

    action: str
    location: str
    coordinates: tuple[float, ...]
    seconds: float
    """How long the scenario expects it to take."""


class BlockedError(Exception):
    """For `move` to raise when the edge cannot be passed, once the robot is back at its source."""


@runtime_checkable
class Driver(Protocol):
    """For a robot that has actions, it also needs `act(work)`, which returns once the action is done."""

    def move(self, drive: Drive) -> None:
        """Return once the robot stands at the target; raise if it cannot. Runs in a thread of its own."""

    def stop(self) -> None:
        """Give up the move in hand, if there is one. Called from another thread."""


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


class CommandDriver:
    """Runs a program for each move or action, never through a shell. Only exit status 0 is a success."""

    def __init__(self, arguments: tuple[str, ...], act_arguments: tuple[str, ...] = ()) -> None:
        for program in (*arguments[:1], *act_arguments[:1]):
            if not shutil.which(program):
                raise InputError(
                    f"the command {program!r} is not a program that can be run; mend bundle.json"
                )
        self._arguments, self._act_arguments = arguments, act_arguments
        self._process: subprocess.Popen[bytes] | None = None

    def move(self, drive: Drive) -> None:
        self._run(self._arguments, drive, "")

    def act(self, work: Work) -> None:
        self._run(
            self._act_arguments, Drive(work.location, work.location, work.coordinates, 0.0, 0.0), work.action
        )

    def _run(self, arguments: tuple[str, ...], drive: Drive, action: str) -> None:
        values = drive.source, drive.target, *(*drive.coordinates, 0.0)[:3], drive.length, action
        words = {placeholder: str(value) for placeholder, value in zip(PLACEHOLDERS, values, strict=True)}
        command = [_BRACED.sub(lambda found: words.get(found[0], found[0]), each) for each in arguments]
        self._process = process = subprocess.Popen(
            [*_TIED, *command], stdin=subprocess.DEVNULL, start_new_session=True
        )
        if status := process.wait():
            failure = BlockedError if status == BLOCKED_STATUS else ChildProcessError
            raise failure(f"{command[0]} ended with status {status}")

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
    act_command: tuple[str, ...] = ()

    def unknown_placeholders(self) -> list[str]:
        return [
            word
            for word in _BRACED.findall(" ".join(self.command + self.act_command))
            if word not in PLACEHOLDERS
        ]

    def build(self, with_actions: bool = False) -> Driver:
        if self.factory is None:
            if self.command and with_actions and not self.act_command:
                raise InputError(
                    "the robot has actions, so its driver needs an act_command too; mend bundle.json"
                )
            return CommandDriver(self.command, self.act_command) if self.command else TimedDriver()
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
        if with_actions and not hasattr(driver, "act"):
            raise InputError(
                f"the robot has actions, so the driver {self.factory} needs the method act(work)"
            )
        return driver
