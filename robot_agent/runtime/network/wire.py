"""What a robot's process and the simulator say to each other. Radio frames travel inside, unread."""

from typing import TypeVar

import msgspec
from msgspec import Struct

from robot_agent.protocol.events import Command, Event, Move, Note, Received, Send

WIRE_VERSION = 1

T = TypeVar("T")


class Step(Struct, frozen=True, tag=True):
    """In lock step, the simulator hands over one event with the time..."""

    now: float
    event: Event


class Done(Struct, frozen=True, tag=True):
    """...and waits for the commands that it leads to. A robot's first `Done` says that it is up."""

    commands: list[Command]


class Outset(Struct, frozen=True):
    """What the robot's store held when it started. A blank or old store has less than the trace."""

    logged: int
    at: str
    moves: int


class Report(Struct, frozen=True, tag=True):
    """By the wall clock, a robot repeats all that the simulator has not confirmed. Repeats are harmless."""

    notes: list[tuple[int, Note]]
    """Numbered from 1."""
    logged: int
    """How many notes the robot has made in all."""
    move: Move | None
    outset: Outset | None = None


class Status(Struct, frozen=True, tag=True):
    """The simulator's side of it: how many of the robot's notes are traced and moves are done."""

    traced: int
    moves: int
    deployed: bool
    blocked: bool = False
    """The last of those moves found its edge blocked."""


class Refusal(Struct, frozen=True, tag=True):
    reason: str


FromRobot = Done | Report | Send
FromSimulator = Step | Status | Received | Refusal

_from_robot: msgspec.msgpack.Decoder[tuple[int, FromRobot]] = msgspec.msgpack.Decoder(tuple[int, FromRobot])
_from_simulator: msgspec.msgpack.Decoder[tuple[int, FromSimulator]] = msgspec.msgpack.Decoder(
    tuple[int, FromSimulator]
)


def pack(message: FromRobot | FromSimulator) -> bytes:
    return msgspec.msgpack.encode((WIRE_VERSION, message))


def from_robot(data: bytes) -> FromRobot | None:
    return _unpack(_from_robot, data)


def from_simulator(data: bytes) -> FromSimulator | None:
    return _unpack(_from_simulator, data)


def _unpack(decoder: msgspec.msgpack.Decoder[tuple[int, T]], data: bytes) -> T | None:
    """Return None for anything that is not a message of this version."""
    try:
        version, message = decoder.decode(data)
    except (ValueError, msgspec.DecodeError, RecursionError):
        return None
    return message if version == WIRE_VERSION else None
