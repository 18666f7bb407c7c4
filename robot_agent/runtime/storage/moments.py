"""Points in time whose age no step of the wall clock can change.

The kernel's uptime never jumps, is the same for all processes and counts suspension. It starts anew at each
boot, so a reading goes with the boot's id. Of the time between two boots nothing is known.
"""

import os
import secrets
import time
from pathlib import Path
from typing import Self

import msgspec
from msgspec import Struct

_PROC = Path("/proc")
_THIS_PROCESS = secrets.token_hex(16)


class Moment(Struct, frozen=True):
    unix: float
    """What the wall clock read. It is only ever shown."""
    boot: str = ""
    """Empty in what earlier releases wrote."""
    uptime: float = 0.0

    @classmethod
    def now(cls) -> Self:
        return cls(time.time(), *read_uptime())

    def seconds_since(self, earlier: "Moment") -> float | None:
        """None if the machine has restarted in between, or is another."""
        if self.boot != earlier.boot or self.uptime < earlier.uptime:
            return None
        return self.uptime - earlier.uptime


def steady_seconds() -> float:
    """For use within a process. Unlike `time.monotonic`, this counts suspension, as the uptime does."""
    return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))


def read_uptime() -> tuple[str, float]:
    """Return the boot's id and the seconds since. Without Linux's /proc, each process counts as a boot."""
    try:
        boot = (_PROC / "sys/kernel/random/boot_id").read_text().strip()
        uptime = float((_PROC / "uptime").read_text().split()[0])
    except OSError:
        return _THIS_PROCESS, steady_seconds()
    offsets = _PROC / "self/timens_offsets"  # A container may have an uptime of its own.
    shifts = [word for word in offsets.read_text().split() if word[-1].isdigit()] if offsets.exists() else []
    return " ".join([boot, *shifts]), uptime


def write_dated(path: Path, text: str = "") -> None:
    """Write a small file whose first line says when."""
    # In place: ext4 writes a file out at once if it was emptied first, which wears an SD card.
    with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT, 0o666), "wb") as file:
        file.write(msgspec.json.encode(Moment.now()) + b"\n" + text.encode(errors="backslashreplace"))
        file.truncate()


def read_dated(path: Path) -> tuple[Moment, str] | None:
    """A file without that line is dated by the file system."""
    try:
        with path.open("rb") as file:
            content, modified = file.read(), os.fstat(file.fileno()).st_mtime
    except OSError:
        return None
    first_line, _, rest = content.partition(b"\n")
    try:
        return msgspec.json.decode(first_line, type=Moment), rest.decode(errors="replace")
    except (msgspec.DecodeError, UnicodeDecodeError):
        return Moment(modified), content.decode(errors="replace")
