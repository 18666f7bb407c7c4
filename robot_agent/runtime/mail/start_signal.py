"""The operator's word to a robot in set-up: not to wait for some others, or that the fleet has begun.

It lies in a file beside the store. The outbox would not do, as it is read in order, and only after set-up.
"""

from contextlib import suppress
from pathlib import Path

import msgspec

from robot_agent.protocol.events import Deployed, StartWithout

FILE_NAME = "start-signal.json"

StartSignal = Deployed | StartWithout


def give_signal(folder: Path, signal: StartSignal) -> None:
    if isinstance(signal, StartWithout) and isinstance(earlier := read_signal(folder), StartWithout):
        signal = StartWithout(tuple(sorted({*signal.robots, *earlier.robots})))
    draft = folder / f".{FILE_NAME}.new"
    draft.write_bytes(msgspec.json.encode(signal))
    draft.replace(folder / FILE_NAME)


def read_signal(folder: Path) -> StartSignal | None:
    with suppress(OSError, msgspec.DecodeError):
        signal: StartSignal = msgspec.json.decode((folder / FILE_NAME).read_bytes(), type=StartSignal)
        return signal
    return None


def remove_signal(folder: Path) -> None:
    """Once set-up is over. It must not act on a later store."""
    with suppress(OSError):
        (folder / FILE_NAME).unlink()
