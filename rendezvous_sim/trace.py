"""The trace: one JSON object a line, in time order. Its first line gives the format's version."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import msgspec

from rendezvous_sim.scenario.faults import Fault
from robot_agent.errors import InputError

TRACE_VERSION = 1

Entry = dict[str, Any]
Log = Callable[[Entry], None]

ROBOT_NOTES: dict[str, dict[str, Any]] = {
    "ready": {"schedule": list[str | None], "points": dict[str, str], "patience": float, "exact": bool},
    "plan": {"round": int, "points": dict[str, str], "route": list[str], "lap": list[str], "cost": float},
    "meet": {"team": str, "round": int, "at": str, "with": list[str], "next": str | None, "value": float},
    "miss": {"team": str, "round": int, "at": str, "next": str | None},
    "round": {"round": int},
    "dropped": {"frames": dict[str, int]},
    "restart": {},
}
"""The events that robots report of themselves, with the keys that readers rely on."""

_WORLD_EVENTS: dict[str, dict[str, Any]] = {
    "start": {"version": int, "clock": str, "rounds": int | None},
    "resume": {"rounds": int | None},
    "depart": {"robot": str, "from": str, "to": str},
    "arrive": {"robot": str, "at": str},
    "refused": {"robot": str, "to": str},
    "frame": {"from": str, "to": str},
    "fault": {"spec": Fault},
    "crash": {"robot": str},
    "end": {"reason": str},
}

_SHAPES = {
    event: msgspec.defstruct(event, list(keys.items()))
    for event, keys in (
        _WORLD_EVENTS | {name: {"robot": str, **keys} for name, keys in ROBOT_NOTES.items()}
    ).items()
}


class _Common(msgspec.Struct):
    t: float
    event: str


def check_entry(entry: object) -> Entry:
    """Raise `msgspec.ValidationError` unless the entry has the keys of its event. Others may be added."""
    if shape := _SHAPES.get(msgspec.convert(entry, _Common).event):
        msgspec.convert(entry, shape)
    assert isinstance(entry, dict)
    return entry


def encode_entry(entry: Entry) -> bytes:
    return msgspec.json.encode(entry) + b"\n"


def read_trace(path: Path) -> Iterator[Entry]:
    """Yield the entries. A last line that a kill has cut short is left out."""
    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}; is this the folder of a run?") from error
    with file:
        for number, line in enumerate(file, start=1):
            if not line.strip():
                continue
            try:
                entry = check_entry(msgspec.json.decode(line))
            except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
                if not line.endswith(b"\n") and not isinstance(error, msgspec.ValidationError):
                    return
                raise InputError(f"{path}:{number}: not an entry of a trace: {error}") from error
            if entry["event"] == "start" and entry["version"] > TRACE_VERSION:
                raise InputError(f"{path}: a trace of version {entry['version']}; upgrade robot-rendezvous")
            yield entry
