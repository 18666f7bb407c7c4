"""The bytes that the radio carries.

A frame is one byte of format version, a CRC-32 of the rest, and an envelope in msgpack. Frames are untrusted:
`decode` returns a well-typed envelope or raises `BadFrameError`, whatever the bytes.
"""

import struct
import zlib

import msgspec
from msgspec import Struct
from msgspec.structs import astuple

from robot_agent.outline import SignedUpdate
from robot_agent.protocol.data.gossip import Count
from robot_agent.protocol.messages import (
    Ack,
    BadFrameError,
    Hello,
    KnownOutcome,
    Message,
    Notice,
    Query,
    Slot,
    Sync,
    Token,
)

FRAME_VERSION = 1
MAX_FRAME_BYTES = 4 << 20


class Echo(Struct, frozen=True, array_like=True):
    """Names the last frame heard from a receiver, which can then tell the time of the round trip."""

    serial: Count
    held: Count
    """Microseconds from hearing that frame to sending this one."""


class Credentials(Struct, frozen=True, array_like=True):
    """The first three are those of the sender's `Life`."""

    nonce: Count = 0
    origin: Count = 0
    code: bytes = b""
    first_round: Count | None = None
    """Where its store stood at this start. None once it knows that store to be an old one."""
    edition: Count = 0
    updates: tuple[SignedUpdate, ...] = ()
    """Those that the receiver is not known to have."""


class Envelope(Struct, frozen=True, array_like=True):
    """A sender's (`boot`, `serial`) only ever grows, which exposes duplicates and replays."""

    fleet: str
    sender: str
    boot: Count
    serial: Count
    message: Message
    echoes: dict[str, Echo] | None = None
    """By receiver. None until the sender measures its links."""
    largest_team: Slot = 0
    """The most members that it knows a team of the fleet to have, for the time that meetings may take."""
    credentials: Credentials | None = None


class _LaterEnvelope(Envelope, frozen=True):
    """As a robot reads it that has the result of set-up."""

    message: Token | KnownOutcome | Ack | Hello | Sync | Query | Notice  # type: ignore[assignment]


_HEADER = struct.Struct(">BI")
_encode_fields = msgspec.msgpack.Encoder().encode
_decode_envelope = msgspec.msgpack.Decoder(Envelope).decode
_decode_later_envelope = msgspec.msgpack.Decoder(_LaterEnvelope).decode


def encode(envelope: Envelope) -> bytes:
    """Unused last fields are left out, as every byte takes air time. Older releases skip the used ones."""
    message: object = envelope.message
    if type(message) is Sync and message.transfer is None:
        message = ("trade", *astuple(message)[:-1])
    fields: list[object] = [envelope.fleet, envelope.sender, envelope.boot, envelope.serial, message]
    if envelope.echoes is not None or envelope.credentials:
        fields += [envelope.echoes, envelope.largest_team]
    if envelope.credentials:
        fields.append(envelope.credentials)
    body = _encode_fields(fields)
    return _HEADER.pack(FRAME_VERSION, zlib.crc32(body)) + body


def decode(frame: bytes, has_outcome: bool = False) -> Envelope:
    if len(frame) > MAX_FRAME_BYTES:
        raise BadFrameError("oversized")
    body = frame[_HEADER.size :]
    if not body:
        raise BadFrameError("damaged")
    version, crc = _HEADER.unpack_from(frame)
    if crc != zlib.crc32(body):
        raise BadFrameError("damaged")
    if version != FRAME_VERSION:
        raise BadFrameError("wrong version")
    try:
        return _decode_later_envelope(body) if has_outcome else _decode_envelope(body)
    except (ValueError, msgspec.DecodeError, RecursionError) as error:
        raise BadFrameError("malformed") from error
