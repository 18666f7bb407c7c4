"""Why an agent last stopped: a small file beside the store, which needs neither the store nor the bundle.

An agent locks the file, marks it as running, and writes the reason on its way out. A file that is marked
as running but not locked therefore means a kill or a power cut. The file has a fixed size and is overwritten
in place, so that a full disk can be recorded too. No failure to keep it ever stops an agent.
"""

import fcntl
import os
import threading
import traceback
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TextIO

import msgspec
from msgspec import Struct

from robot_agent.errors import RendezvousError
from robot_agent.runtime.storage.moments import Moment
from robot_agent.runtime.storage.store import take_lock, try_lock
from robot_agent.runtime.storage.store_file import FILE_NAME

STOP_FILE = "last-stop.json"
FILE_BYTES = 4096
"""One block of the disk."""
HEARTBEAT_SECONDS = 10.0
"""How often the file is renewed. That dates a kill, and writing more often would wear an SD card."""
KILLED = "killed, or the power was cut; the time is its last sign of life"


class Stop(Struct, frozen=True):
    reason: str
    moment: Moment
    repeats: int = 1
    """How many runs in a row have ended for this reason."""


class _Record(Struct, frozen=True):
    stop: Stop | None = None
    alive: Moment | None = None
    """Its last sign of life. This marks the agent as running."""


class Signalled(KeyboardInterrupt):
    """Raised by a signal handler, with the signal's name."""


@contextmanager
def recording_stop(folder: Path) -> Iterator[None]:
    """Record how the block ends. If another agent runs in `folder`, raise and leave its record alone."""
    with ExitStack() as stack:
        with suppress(OSError):  # The store reports a folder that cannot be written.
            folder.mkdir(parents=True, exist_ok=True)
            file = stack.enter_context(open(folder / STOP_FILE, "r+", opener=_open_or_create))
            take_lock(file, folder / FILE_NAME)
            stack.enter_context(_recording(file))
        yield


def read_last_stop(folder: Path) -> Stop | None:
    try:
        with (folder / STOP_FILE).open() as file:
            return _read(file, agent_alive=not try_lock(file, fcntl.LOCK_SH))
    except OSError:
        return None


@contextmanager
def _recording(file: TextIO) -> Iterator[None]:
    earlier = _read(file, agent_alive=False)
    reason = "its simulator ended"
    try:
        _write(file, _Record(stop=earlier, alive=Moment.now()))
        with _heartbeat(file, earlier):
            yield
    except BaseException as error:
        reason = _explain(error)
        raise
    finally:
        _write(file, _Record(stop=_next_stop(earlier, reason, Moment.now())))


@contextmanager
def _heartbeat(file: TextIO, earlier: Stop | None) -> Iterator[None]:
    ended = threading.Event()

    def beat() -> None:
        while not ended.wait(HEARTBEAT_SECONDS):
            _write(file, _Record(stop=earlier, alive=Moment.now()), sync=False)

    thread = threading.Thread(target=beat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()  # A late beat would overwrite the reason.


def _explain(error: BaseException) -> str:
    if isinstance(error, KeyboardInterrupt):
        return f"asked to stop, by {error if isinstance(error, Signalled) else 'Ctrl-C or a signal'}"
    if isinstance(error, RendezvousError):
        return f"error: {error}"
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"unexpected {type(error).__name__} at {place.filename}:{place.lineno}: {error}"


def _next_stop(earlier: Stop | None, reason: str, when: Moment) -> Stop:
    reason = _shorten(reason)
    return Stop(reason, when, earlier.repeats + 1 if earlier and earlier.reason == reason else 1)


def _shorten(reason: str) -> str:
    """Make it fit the file. A path in it may hold bytes that are not UTF-8."""
    reason = reason[:FILE_BYTES].encode(errors="backslashreplace").decode()
    while len(msgspec.json.encode(reason)) > FILE_BYTES // 2:
        reason = reason[: len(reason) * 3 // 4] + "..."
    return reason


def _read(file: TextIO, agent_alive: bool) -> Stop | None:
    try:
        record = msgspec.json.decode(os.pread(file.fileno(), FILE_BYTES, 0), type=_Record)
    except (msgspec.DecodeError, UnicodeDecodeError):
        return None
    if record.alive and not agent_alive:
        return _next_stop(record.stop, KILLED, record.alive)
    return record.stop


def _write(file: TextIO, record: _Record, sync: bool = True) -> None:
    with suppress(OSError):
        os.pwrite(file.fileno(), msgspec.json.encode(record).ljust(FILE_BYTES), 0)
        if sync:
            os.fsync(file.fileno())


def _open_or_create(path: str, flags: int) -> int:
    return os.open(path, flags | os.O_CREAT, 0o644)
