"""What a program on a robot or a station uses to publish records, to read those of others and to give orders.

It goes through the agent's store and needs no socket, so it works whether or not the agent is running.
The agent must have started once, as that makes the store.
"""

import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from os import PathLike
from pathlib import Path

from robot_agent.errors import InputError, RendezvousError
from robot_agent.outline import RecordLimits
from robot_agent.protocol.data.holdings import backlog
from robot_agent.protocol.data.records import MAX_RECORD_BYTES, weight
from robot_agent.protocol.data.streams import MAX_PRIORITY
from robot_agent.protocol.events import Published
from robot_agent.runtime.mail import operator
from robot_agent.runtime.mail.access import StoreAccess
from robot_agent.runtime.mail.fleet_view import RobotState, state_of
from robot_agent.runtime.storage.store_file import (
    StoreError,
)

MAX_LABEL = 200
"""Characters in a topic or the name of a file."""
PAGE = 1000


class StoreFullError(RendezvousError):
    """The record was not accepted. There will be room again once earlier ones have reached everyone."""


@dataclass(frozen=True)
class Record:
    number: int
    """Counts the arrivals at this robot or station, from 1."""
    id: str
    publisher: str
    topic: str
    priority: int
    name: str | None
    """Of the file, if a file was published."""
    received: float
    """Unix time."""
    size: int
    _fetch: Callable[[], bytes] = field(repr=False, compare=False)

    def read(self) -> bytes:
        return self._fetch()


class Mailbox:
    """`bundle` and `state` are the folders that `robot-agent` is given."""

    def __init__(self, bundle: str | PathLike[str], state: str | PathLike[str] | None = None) -> None:
        self._access = StoreAccess(Path(bundle), Path(state or bundle))
        self._brief = self._access.bundle.brief

    def publish(self, topic: str, content: bytes | PathLike[str], *, priority: int = 0) -> str:
        """Return the record's id, once it is safe on disk. `content` is bytes, or the path of a file."""
        name, data = (
            (Path(content).name, _read_file(Path(content)))
            if isinstance(content, PathLike)
            else (None, content)
        )
        if not isinstance(data, bytes | bytearray | memoryview):
            raise InputError(f"a record is bytes or a pathlib.Path, not {type(data).__name__}")
        data, limits = bytes(data), self._brief.records or RecordLimits()
        if len(data) > MAX_RECORD_BYTES:
            raise InputError(f"the record is larger than the limit of {MAX_RECORD_BYTES:,} bytes; split it")
        if type(priority) is not int or not 0 <= priority <= MAX_PRIORITY:
            raise InputError(
                f"the priority must be a whole number from 0 to {MAX_PRIORITY}, not {priority!r}"
            )
        _check_label("topic", topic)
        _check_label("file's name", name or "-")
        if (needed := weight(len(data), limits)) > limits.quota:
            raise InputError(f"the record is larger than the whole quota of {limits.quota:,} bytes; split it")
        with self._access.writing() as (db, ledger, state):
            if ledger.gossip.retires(self._brief.name) or (state and state.retirement.parked):
                raise InputError(f"{self._brief.name} has retired, and carries no more records")
            (waiting,) = db.execute("SELECT coalesce(sum(weight), 0) FROM outbox").fetchone()
            if (used := backlog(ledger, self._brief.name) + waiting) + needed > limits.quota:
                raise StoreFullError(
                    f"the store is full: {used:,} of the quota of {limits.quota:,} bytes have yet to reach "
                    "everyone; try again later, or retire any robot or station that is gone for good"
                )
            return self._access.add_to_outbox(
                db, needed, lambda ticket, nonce: Published(ticket, topic, priority, name, data, nonce)
            )

    def records(self, *, topic: str | None = None, after: int = 0) -> Iterator[Record]:
        """Yield others' records in the order of their arrival, from the one after `number` `after`."""
        if topic is not None:
            _check_label("topic", topic)
        if type(after) is not int or not 0 <= after < 1 << 63:
            raise InputError(f"after must be the number of a record, or 0, not {after!r:.60}")
        while True:
            with self._access.visiting() as db:
                rows = db.execute(
                    "SELECT number, id, publisher, topic, priority, name, received, length(data) FROM inbox "
                    "WHERE number > ? AND topic = coalesce(?, topic) ORDER BY number LIMIT ?",
                    (after, topic, PAGE),
                ).fetchall()
            for number, id_, publisher, its_topic, priority, name, received, size in rows:
                fetch = partial(self._read, number, id_)
                yield Record(number, id_, publisher, its_topic, priority, name, received, size, fetch)
            if len(rows) < PAGE:
                return
            after = rows[-1][0]

    def remove(self, *records: Record) -> None:
        """Free the space of records that have been dealt with. They still go on to others."""
        with self._access.writing() as (db, _, _):
            db.executemany("DELETE FROM inbox WHERE number = ?", ((each.number,) for each in records))

    def order(self, robot: str, task: str, *, soft: str | Sequence[str] = ()) -> str:
        """At a station, hand in a new task for a robot, and return the order's id.

        `soft` is one soft task, or a list by priority. They replace those that the robot has.
        """
        return operator.give_task(self._access, robot, task, soft)

    def retire(self, robot: str, *, stolen: bool = False) -> str:
        """At a station, hand in the order that retires a robot or another station for good. Return its id.

        The key of a `stolen` one is revoked without waiting for it to hand over its records.
        """
        return operator.retire(self._access, robot, stolen)

    def pause(self, robot: str, place: str | None = None) -> str:
        """At a station, hand in the order that parks a robot until `resume`. Return its id."""
        return operator.pause(self._access, robot, place)

    def resume(self, robot: str) -> str:
        return operator.resume(self._access, robot)

    def admit(self, update: bytes | PathLike[str]) -> list[str]:
        """Hand in an update file. Return those whom it admits, unless this agent knew of them."""
        if isinstance(update, bytes):
            return operator.admit(self._access, update, "the input")
        return operator.admit(self._access, _read_file(Path(update)), str(update))

    def fleet(self) -> list[RobotState]:
        """What is known here of each robot. Only a fleet with a station keeps track."""
        ledger, clock = self._access.read()
        robots = [robot for robot in ledger.roster if robot not in self._brief.stations]
        return [state_of(robot, ledger, clock) for robot in robots]

    def _read(self, number: int, id_: str) -> bytes:
        with self._access.visiting() as db:
            row = db.execute("SELECT data, crc FROM inbox WHERE number = ?", (number,)).fetchone()
        if row is None:
            raise StoreError(
                f"the record {id_} has made way for newer ones; read sooner, or raise records.keep"
            )
        if zlib.crc32(row[0]) != row[1]:
            raise StoreError(f"the record {id_} fails its checksum: a disk on its way has damaged it")
        return bytes(row[0])


def _read_file(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(MAX_RECORD_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from error


def _check_label(what: str, text: object) -> None:
    if not isinstance(text, str) or not 0 < len(text) <= MAX_LABEL or not text.isprintable():
        raise InputError(f"the {what} must be 1 to {MAX_LABEL} printable characters, not {text!r:.60}")
