"""The seconds that are known to have passed since an agent first started. The wall clock has no part in it.

A small file beside the store ties a reading of this clock to the machine's uptime. Within one boot, that
gives the exact time to any process, whether or not the agent has run meanwhile. After a reboot, the clock
goes on from the last reading. So it may be slow, but is never fast: lifetimes and planned orders may end
and fire late, but not early. Losing the file costs no more than a reboot does.
"""

import fcntl
import math
import os
import zlib
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import msgspec
from msgspec import Struct

from robot_agent.runtime.storage.moments import Moment

RECORD_SECONDS = 60.0
"""How often a running agent records the clock. A power cut loses no more, and an SD card sees few writes."""
FILE_BYTES = 512
"""One sector, overwritten in place."""


class Reading(NamedTuple):
    """In the scenario's seconds, which differ from real ones by the bundle's speed."""

    now: float
    exact_since: float
    """From this reading on, the clock has counted all the time that passed."""
    taken: Moment


class _Record(Struct, frozen=True):
    moment: Moment
    clock: float
    exact_since: float
    speed: float


def read_clock(path: Path, at_least: float) -> Reading:
    """`at_least` is a reading from elsewhere, such as the ledger."""
    content = b""
    with suppress(OSError), path.open("rb") as file:
        fcntl.flock(file, fcntl.LOCK_SH)
        content = file.read(FILE_BYTES)
    return _reading(content, Moment.now(), at_least)


def record_clock(path: Path, at_least: float, speed: float, create: bool = True) -> Reading:
    """Read the clock, and make sure that it never reads less. A full disk is for the store to report."""
    flags = os.O_CREAT if create else 0
    with (
        suppress(OSError),
        open(path, "r+b", buffering=0, opener=lambda name, mode: os.open(name, mode | flags, 0o644)) as file,
    ):
        fcntl.flock(file, fcntl.LOCK_EX)
        moment = Moment.now()
        reading = _reading(file.read(FILE_BYTES), moment, at_least)
        body = msgspec.json.encode(_Record(moment, reading.now, reading.exact_since, speed)).ljust(
            FILE_BYTES - 8
        )
        os.pwrite(file.fileno(), _checksum(body) + body, 0)
        os.fsync(file.fileno())
        return reading
    return read_clock(path, at_least)


def _reading(content: bytes, moment: Moment, at_least: float) -> Reading:
    checksum, body = content[:8], content[8:]
    if body and checksum == _checksum(body):
        record = msgspec.json.decode(body, type=_Record)
        if (seconds := moment.seconds_since(record.moment)) is not None:
            return Reading(max(record.clock + seconds * record.speed, at_least), record.exact_since, moment)
        at_least = max(at_least, record.clock)
    # Greater than any reading from before the gap, unless this is the first start.
    resumed = math.nextafter(at_least, math.inf) if at_least else 0.0
    return Reading(resumed, resumed, moment)


def _checksum(body: bytes) -> bytes:
    return b"%08x" % zlib.crc32(body)
