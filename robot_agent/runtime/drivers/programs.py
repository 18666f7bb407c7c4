"""Drivers that run the user's program for each job, never through a shell. Exit status 0 is success."""

import json
import logging
import os
import re
import shutil
import signal
import subprocess
import tempfile
import threading
from contextlib import suppress
from dataclasses import asdict
from typing import IO

import msgspec

from robot_agent.errors import InputError
from robot_agent.runtime.drivers.interface import BlockedError, Drive, NotReadyError, Stretch, Work

PLACEHOLDERS = "{from}", "{to}", "{x}", "{y}", "{z}", "{length}", "{action}", "{yaw}"
BLOCKED_STATUS = 86
NOT_READY_STATUS = 87
BRAKING_SECONDS = 2.0
"""Between SIGTERM and SIGKILL."""
LAST_WORDS_SECONDS = 1.0
"""To read a program's last reports. A child that it leaves behind may keep its output open for ever."""
BRACED = re.compile(r"(?<!\$)\{\w+\}")
_TIED = ("setpriv", "--pdeathsig", "TERM", "--") if shutil.which("setpriv") else ()
"""On Linux, makes a program end with the agent, or a killed agent's successor would drive alongside it."""

log = logging.getLogger(__name__)


class ActCommand:
    """Does a robot's actions. The drivers that move it by other means than Python build on this."""

    def __init__(self, act_arguments: tuple[str, ...]) -> None:
        _require_program(act_arguments)
        self._act_arguments = act_arguments
        self._process: subprocess.Popen[bytes] | None = None

    def act(self, work: Work) -> None:
        on_the_spot = Drive(work.location, work.location, work.coordinates, 0.0, 0.0)
        self._start(_fill_in(self._act_arguments, on_the_spot, work.action))
        self._await_exit(self._act_arguments[0])

    def stop(self) -> None:
        """Ask the program and its children to end, so that they can brake, and then make them."""
        process = self._process
        if process is not None and process.poll() is None:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGTERM)
                with suppress(subprocess.TimeoutExpired):
                    process.wait(BRAKING_SECONDS)
                os.killpg(process.pid, signal.SIGKILL)

    def _start(
        self, command: list[str], stdin: IO[bytes] | int = subprocess.DEVNULL, stdout: int | None = None
    ) -> subprocess.Popen[bytes]:
        self._process = subprocess.Popen(
            [*_TIED, *command], stdin=stdin, stdout=stdout, start_new_session=True
        )
        return self._process

    def _await_exit(self, program: str) -> None:
        assert self._process is not None
        if status := self._process.wait():
            failures = {BLOCKED_STATUS: BlockedError, NOT_READY_STATUS: NotReadyError}
            raise failures.get(status, ChildProcessError)(f"{program} ended with status {status}")


class CommandDriver(ActCommand):
    """Runs a program for each edge."""

    def __init__(self, arguments: tuple[str, ...], act_arguments: tuple[str, ...] = ()) -> None:
        _require_program(arguments)
        super().__init__(act_arguments)
        self._arguments = arguments

    def move(self, drive: Drive) -> None:
        self._start(_fill_in(self._arguments, drive))
        self._await_exit(self._arguments[0])


class RouteCommandDriver(ActCommand):
    """Runs a program for each stretch, which it reads as JSON. It may print its progress as JSON too."""

    def __init__(self, arguments: tuple[str, ...], act_arguments: tuple[str, ...] = ()) -> None:
        _require_program(arguments)
        super().__init__(act_arguments)
        self._arguments = arguments

    def drive_stretch(self, stretch: Stretch) -> None:
        end = stretch.waypoints[-1]
        whole = Drive(stretch.start.name, end.name, (end.x, end.y, end.z), stretch.length, 0.0, end.yaw)
        with tempfile.TemporaryFile() as request:  # Unlike a pipe, it never waits for the program to read.
            request.write(_as_json(stretch))
            request.seek(0)
            process = self._start(_fill_in(self._arguments, whole), request, subprocess.PIPE)
        reader = threading.Thread(target=_relay_progress, args=(process.stdout, stretch), daemon=True)
        reader.start()
        try:
            self._await_exit(self._arguments[0])
        finally:
            reader.join(LAST_WORDS_SECONDS)


class _ProgressLine(msgspec.Struct):
    passed: int | None = None
    x: float | None = None
    y: float | None = None


def _relay_progress(output: IO[bytes], stretch: Stretch) -> None:
    with output:
        for line in output:
            try:
                said = msgspec.json.decode(line, type=_ProgressLine)
            except (msgspec.DecodeError, UnicodeDecodeError):
                log.info("%s", line.decode(errors="replace").rstrip())
            else:
                position = None if said.x is None or said.y is None else (said.x, said.y)
                stretch.report(passed=said.passed, position=position)


def _as_json(stretch: Stretch) -> bytes:
    request = {
        "start": asdict(stretch.start),
        "waypoints": [asdict(waypoint) for waypoint in stretch.waypoints],
        "length": stretch.length,
        "seconds": stretch.seconds,
        "resumed": stretch.resumed,
    }
    return json.dumps(request).encode() + b"\n"


def _fill_in(arguments: tuple[str, ...], drive: Drive, action: str = "") -> list[str]:
    x, y, z = (*drive.coordinates, 0.0)[:3]
    values = drive.source, drive.target, x, y, z, drive.length, action, drive.yaw
    words = dict(zip(PLACEHOLDERS, map(str, values), strict=True))
    return [BRACED.sub(lambda found: words.get(found[0], found[0]), each) for each in arguments]


def _require_program(arguments: tuple[str, ...]) -> None:
    if arguments and not shutil.which(arguments[0]):
        raise InputError(f"the command {arguments[0]!r} is not a program that can be run; mend bundle.json")
