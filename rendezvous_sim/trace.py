"""The trace: one JSON object a line, in time order. Its first line gives the format's version."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Literal

import msgspec

from rendezvous_sim.scenario.faults import Fault
from robot_agent.errors import InputError

TRACE_VERSION = 1
BAD_LINE = msgspec.DecodeError, UnicodeDecodeError, RecursionError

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
    "stranded": {"at": str, "edges": list[tuple[str, str]]},
    "retask": {"task": str, "order": str, "patience": float},
    "decline": {"order": str, "reason": str},
    "leave_out": {"number": int, "task": str, "reason": str},
    "give_up": {"number": int, "task": str, "reason": str},
    "take_up": {"number": int, "task": str, "late": bool},
    "retire": {},
    "publish": {"id": str, "topic": str, "priority": int, "bytes": int},
    "deliver": {"to": str, "id": str},
    "expire": {"id": str},
    "full": {"topic": str},
    "stalled": {"peer": str, "syncs": int},
    "slow": {"factor": float},
    "join": {"schedule": list[str | None], "points": dict[str, str], "patience": float},
    "reschedule": {"schedule": list[str | None], "points": dict[str, str], "patience": float},
    "unable": {"team": str},
    "anew": {"task": str | None},
    "pause": {"order": str, "at": str},
    "park": {"at": str},
    "unpause": {"order": str},
    "update": {"number": int, "robots": list[str]},
    "outdated": {"by": str},
    "refuse": {"name": str},
    "rival": {"name": str},
    "stand_down": {"reason": str},
}
"""The events that robots report of themselves, with the keys that readers rely on."""
STATION_NOTES: dict[str, dict[str, Any]] = {
    "order": {"robot": str, "id": str, "task": str | None, "time": float},
    "redate": {"id": str, "time": float},
    "answer": {"robot": str, "order": str, "reason": str | None},
    **{
        event: ROBOT_NOTES[event]
        for event in ("dropped", "restart", "publish", "deliver", "expire", "stalled")
    },
    **{event: ROBOT_NOTES[event] for event in ("update", "outdated", "refuse", "rival", "stand_down")},
}

_OPTIONAL: dict[str, dict[str, Any]] = {
    "plan": {"actions": dict[Literal["route", "lap"], list[tuple[int, str]]], "exact": bool, "errand": str},
    "meet": {"without": list[str], "spot": str, "excused": list[str], "unlogged": list[str]},
    "miss": {"without": list[str], "spot": str, "excused": list[str]},
    "ready": {"without": list[str]},
    "retask": {"soft_tasks": list[str]},
    "anew": {"soft_tasks": list[str]},
    "restart": {"schedule": list[str | None] | None, "round": int, "leg": int, "parked": bool},
    "order": {"pause": bool | str},
    "replace": {"at": str, "backup": float, "logged": int, "moves": int},
}

_WORLD_EVENTS: dict[str, dict[str, Any]] = {
    "start": {"version": int, "clock": str, "rounds": int | None},
    "resume": {"rounds": int | None},
    "depart": {"robot": str, "from": str, "to": str},
    "arrive": {"robot": str, "at": str},
    "blocked": {"robot": str, "from": str, "to": str},
    "work": {"robot": str, "action": str, "at": str},
    "act": {"robot": str, "action": str, "at": str},
    "refused": {"robot": str, "to": str},
    "trespass": {"robot": str, "area": str, "x": float, "y": float},
    "frame": {"from": str, "to": str},
    "fault": {"spec": Fault},
    "crash": {},
    "switch_on": {},
    "replace": {"store": Literal["lost", "restored"]},
    "redeliver": {"id": str},
    "end": {"reason": str},
}

_SIGNED = {*ROBOT_NOTES, *STATION_NOTES, "crash", "offline", "online", "switch_on", "replace", "redeliver"}

_encode = msgspec.json.Encoder().encode
_decode = msgspec.json.Decoder().decode


class _Common(msgspec.Struct, kw_only=True):
    t: float
    event: str
    robot: str = ""
    station: str = ""


_SHAPES = {
    event: msgspec.defstruct(
        event,
        [*keys.items(), *((key, shape, None) for key, shape in _OPTIONAL.get(event, {}).items())],
        bases=(_Common,),
        kw_only=True,
    )
    for event, keys in (_WORLD_EVENTS | ROBOT_NOTES | STATION_NOTES).items()
}


def check_entry(entry: object) -> Entry:
    """Raise `msgspec.ValidationError` unless the entry has the keys of its event. Others may be added."""
    event = entry.get("event") if isinstance(entry, dict) else None
    msgspec.convert(entry, _SHAPES.get(event, _Common) if isinstance(event, str) else _Common)
    assert isinstance(entry, dict)
    if event in _SIGNED and author(entry) is None:
        raise msgspec.ValidationError("Object missing required field `robot`")
    return entry


def signed(note: Entry, agent: str, is_station: bool) -> Entry:
    """Make an entry, still without its time, of an agent's note. No agent can sign with another's name."""
    event = note.get("event")
    key = "to" if event == "deliver" else "station" if is_station else "robot"
    reserved = {"t", "station", key} if event in ("order", "answer") else {"t", "station", "robot", key}
    if not reserved.isdisjoint(note):
        note = {name: value for name, value in note.items() if name not in reserved}
    return {"event": event, key: agent, **note}


def author(entry: Entry) -> str | None:
    """The robot or station that made the entry, or that it is about."""
    agent: str | None = (
        entry["to"] if entry["event"] == "deliver" else entry.get("station", entry.get("robot"))
    )
    return agent


def encode_entry(entry: Entry) -> bytes:
    return _encode(entry) + b"\n"


def decode_entry(line: bytes) -> Entry:
    """Raise one of `BAD_LINE` unless the line holds an entry."""
    return check_entry(_decode(line))


def read_trace(path: Path) -> Iterator[Entry]:
    """Yield the entries. A last line that a kill has cut short is left out."""
    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}; is this the folder of a run?") from error
    with file:
        for number, line in enumerate(file, start=1):
            try:
                entry = decode_entry(line)
            except BAD_LINE as error:
                if line.isspace():
                    continue
                if not line.endswith(b"\n") and not isinstance(error, msgspec.ValidationError):
                    return
                raise InputError(f"{path}:{number}: not an entry of a trace: {error}") from error
            if entry["event"] == "start" and entry["version"] > TRACE_VERSION:
                raise InputError(f"{path}: a trace of version {entry['version']}; upgrade robot-rendezvous")
            yield entry
