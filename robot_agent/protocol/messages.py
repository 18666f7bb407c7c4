"""What robots say to each other, and the frames that carry it.

A frame is one byte of format version, a CRC-32 of the rest, and an envelope in msgpack. Frames are untrusted:
`decode` returns a well-typed envelope or raises `BadFrameError`, whatever the bytes.
"""

import zlib
from typing import Annotated

import msgpack
import msgspec
from msgspec import Meta, Struct

FRAME_VERSION = 1
MAX_FRAME_BYTES = 4 << 20

Count = Annotated[int, Meta(ge=0, le=1 << 48)]
Slot = Annotated[int, Meta(ge=0, le=1 << 16)]
Amount = Annotated[float, Meta(ge=0, le=1e100)]

Box = dict[str, dict[str, Amount]]
"""For each team of one robot, points such that it can serve any combination, each with a rough cost."""


class Timing(Struct, frozen=True, array_like=True):
    """The most seconds that any robot needs."""

    longest_leg: Amount = 0.0
    longest_first_leg: Amount = 0.0
    """From its start. Both are bounds, over all points and travel times."""
    longest_lap: Amount = 0.0
    """At typical travel times, through the first points that suit it."""


class Token(Struct, frozen=True, tag="token", array_like=True):
    """Travels along the sequence during set-up and gathers what every robot has to say."""

    hop: Count
    position: Count
    slots: dict[str, Slot]
    offers: dict[str, tuple[Box, ...]]
    timing: Timing


class Outcome(Struct, frozen=True, tag="outcome", array_like=True):
    """The result of set-up, which spreads from the robot that held the token last."""

    hop: Count
    slots: dict[str, Slot]
    points: dict[str, str]
    timing: Timing


class Ack(Struct, frozen=True, tag="ack", array_like=True):
    hop: Count


class Bid(Struct, frozen=True, array_like=True):
    """What one robot brings to one meeting."""

    laps: tuple[Amount | None, ...] | None
    """Its lap length for each of the team's points, None where it cannot go. None for all vetoes a move."""
    value: Annotated[float, Meta(ge=-1e100, le=1e100)]
    """Its number in the consensus experiment."""


class Hello(Struct, frozen=True, tag="hello", array_like=True):
    """All that a robot knows of the meeting it stands in. Each one supersedes those before it."""

    team: str
    round: Count
    at: str
    bid: Bid
    heard: tuple[str, ...]
    """Whose bids it holds, its own included."""
    waiting: bool
    """It would still wait for a member that it has not heard."""
    leaving: bool
    moves: Count
    """How many times it knows the team's point to have moved."""
    unsure_since: Count | None
    """The round of a decision to move, if it does not know whether every member has it."""
    hurried: bool
    """It has a lap to catch up, for which another team is waiting."""
    alive: dict[str, Count]
    """Robots that have lately missed someone, with the round in which they last did. Empty if all is well."""


Message = Token | Outcome | Ack | Hello


class Envelope(Struct, frozen=True, array_like=True):
    """A sender's (`boot`, `serial`) only ever grows, which exposes duplicates and replays."""

    fleet: str
    sender: str
    boot: Count
    serial: Count
    message: Message


class BadFrameError(Exception):
    """The frame must be dropped. The argument is the heading under which it is counted."""


def encode(envelope: Envelope) -> bytes:
    body: bytes = msgpack.packb(msgspec.to_builtins(envelope))
    return bytes([FRAME_VERSION]) + zlib.crc32(body).to_bytes(4) + body


def decode(frame: bytes) -> Envelope:
    if len(frame) > MAX_FRAME_BYTES:
        raise BadFrameError("oversized")
    body = frame[5:]
    if not body or zlib.crc32(body).to_bytes(4) != frame[1:5]:
        raise BadFrameError("damaged")
    if frame[0] != FRAME_VERSION:
        raise BadFrameError("wrong version")
    try:
        return msgspec.convert(msgpack.unpackb(body), Envelope)
    except (ValueError, TypeError, msgspec.ValidationError) as error:
        raise BadFrameError("malformed") from error
