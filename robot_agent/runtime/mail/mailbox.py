"""What a program on a robot or a station uses to publish records, to read those of others and to give orders.

It goes through the agent's store and needs no socket, so it works whether or not the agent is running.
The agent must have started once, as that makes the store.
"""

import logging
import sqlite3
import zlib
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from os import PathLike
from pathlib import Path

import msgspec

from robot_agent.errors import InputError, RendezvousError, suggest
from robot_agent.outline import RecordLimits, StationBrief
from robot_agent.protocol.data.gossip import Order
from robot_agent.protocol.data.ledger import Ledger, decode_ledger
from robot_agent.protocol.data.records import MAX_PRIORITY, MAX_RECORD_BYTES, backlog, weight
from robot_agent.protocol.events import Mail, Ordered, Published
from robot_agent.protocol.state import State
from robot_agent.protocol.stored_state import decode_state
from robot_agent.runtime.bundle import LockstepLink, read_outline
from robot_agent.runtime.mail.fleet_view import RobotState, state_of
from robot_agent.runtime.storage.mission_clock import Reading, read_clock, record_clock
from robot_agent.runtime.storage.moments import Moment
from robot_agent.runtime.storage.saved import read_saved
from robot_agent.runtime.storage.store_file import (
    FILE_NAME,
    RECORDS_VERSION,
    SEALED_VERSION,
    StoreError,
    clock_path_of,
    prepare_to_write,
    version_of,
    visiting,
)

MAX_LABEL = 200
"""Characters in a topic or the name of a file."""
PAGE = 1000
CLOCK_FILE = "clock"
"""In simulated time a station that nobody visits takes no step, so the simulator writes the time here."""

log = logging.getLogger(__name__)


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
        self._bundle, self._folder = read_outline(Path(bundle)), Path(state or bundle)
        self._brief = self._bundle.brief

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
        with self._writing() as (db, ledger, state):
            if ledger.gossip.retires(self._brief.name) or (state and state.retirement.parked):
                raise InputError(f"{self._brief.name} has retired, and carries no more records")
            (waiting,) = db.execute("SELECT coalesce(sum(weight), 0) FROM outbox").fetchone()
            if (used := backlog(ledger, self._brief.name) + waiting) + needed > limits.quota:
                raise StoreFullError(
                    f"the store is full: {used:,} of the quota of {limits.quota:,} bytes have yet to reach "
                    "everyone; try again later, or retire any robot or station that is gone for good"
                )
            return self._add_to_outbox(
                db, needed, lambda ticket: Published(ticket, topic, priority, name, data)
            )

    def records(self, *, topic: str | None = None, after: int = 0) -> Iterator[Record]:
        """Yield others' records in the order of their arrival, from the one after `number` `after`."""
        if topic is not None:
            _check_label("topic", topic)
        if type(after) is not int or not 0 <= after < 1 << 63:
            raise InputError(f"after must be the number of a record, or 0, not {after!r:.60}")
        while True:
            with self._visiting() as db:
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
        with self._writing() as (db, _, _):
            db.executemany("DELETE FROM inbox WHERE number = ?", ((each.number,) for each in records))

    def order(self, robot: str, task: str) -> str:
        """At a station, hand in a new task for a robot, and return the order's id."""
        from robot_agent.logic import is_satisfiable, lint, parse  # Slow to load, and only orders need it.

        brief = self._station(robot)
        if not isinstance(task, str):
            raise InputError(f"a task is text, not {type(task).__name__}")
        formula = parse(task, names := {*brief.common_names, *brief.own_names[robot]})
        if not is_satisfiable(formula):
            raise InputError(f"the task contradicts itself, so no robot could do it: {formula}")
        for warning in lint(task, names):
            log.warning("warning: %s", warning)
        return self._order(robot, str(formula), comes_back=brief.start in formula.atoms())

    def retire(self, robot: str) -> str:
        """At a station, hand in the order that retires a robot or another station for good. Return its id."""
        brief = self._station(robot, also=[each for each in self._brief.stations if each != self._brief.name])
        id_ = self._order(robot, None, comes_back=False)
        retired = self._ledger()[0].gossip.retired
        if len(parts := brief.parts_without(retired)) > len(brief.parts_without(retired - {robot})):
            listed = " and ".join(f"[{', '.join(part)}]" for part in sorted(map(sorted, parts)))
            log.warning("warning: without %s, no team links %s", robot, listed)
        return id_

    def fleet(self) -> list[RobotState]:
        """What is known here of each robot. Only a fleet with a station keeps track."""
        ledger, clock = self._ledger()
        robots = [robot for robot in ledger.roster if robot not in self._brief.stations]
        return [state_of(robot, ledger, clock) for robot in robots]

    def _ledger(self) -> tuple[Ledger, Reading]:
        with self._visiting() as db:
            db.execute("BEGIN")
            ledger = decode_ledger(read_saved(db, self._folder / FILE_NAME).ledger)
            return self._with_outbox(db, ledger), self._clock(db, ledger)

    def _clock(self, db: sqlite3.Connection, ledger: Ledger, record: bool = False) -> Reading:
        link, path = self._bundle.link, clock_path_of(db, self._folder / FILE_NAME)
        if isinstance(link, LockstepLink):
            return Reading(max(self._simulated_time(), ledger.clock), 0.0, Moment.now())
        if record:  # The file is the agent's to make, as this program may run as another user.
            return record_clock(path, ledger.clock, link.speed, create=False)
        return read_clock(path, ledger.clock)

    def _simulated_time(self) -> float:
        try:
            return float((self._folder / CLOCK_FILE).read_text())
        except (OSError, ValueError):
            return 0.0

    def _station(self, robot: str, also: Collection[str] = ()) -> StationBrief:
        brief = self._brief
        if not isinstance(brief, StationBrief):
            raise InputError(f"{brief.name} is a robot; orders are handed in at a station")
        _check_label("robot's name", robot)
        if robot not in (known := [*brief.own_names, *also]):
            raise InputError(f"unknown robot {robot!r}{suggest(robot, known)}")
        return brief

    def _order(self, robot: str, task: str | None, comes_back: bool) -> str:
        with self._writing() as (db, ledger, _):
            if self._with_outbox(db, ledger).gossip.retires(robot):
                raise InputError(f"{robot} has been retired, which is for good")
            if not comes_back and set(ledger.callers) - ledger.gossip.retired == {robot}:
                log.warning(
                    "warning: only %s comes to this station; if it stops, nothing more gets in or out", robot
                )
            now = self._clock(db, ledger, record=True).now
            return self._add_to_outbox(db, 0, lambda ticket: Ordered(ticket, robot, task, now))

    def _with_outbox(self, db: sqlite3.Connection, ledger: Ledger) -> Ledger:
        """Add the orders that the agent has yet to take. They alone weigh nothing."""
        for (mail,) in db.execute("SELECT mail FROM outbox WHERE weight = 0 ORDER BY ticket"):
            each = msgspec.msgpack.decode(mail, type=Ordered)
            ledger.gossip.orders[each.robot] = Order(
                f"{self._brief.name}/{each.ticket}", each.time, each.task
            )
        return ledger

    def _add_to_outbox(self, db: sqlite3.Connection, weight: int, mail: Callable[[int], Mail]) -> str:
        ticket = db.execute("INSERT INTO outbox (weight) VALUES (?)", (weight,)).lastrowid
        assert ticket is not None
        data = msgspec.msgpack.encode(mail(ticket))
        db.execute("UPDATE outbox SET mail = ? WHERE ticket = ?", (data, ticket))
        if version_of(db) >= SEALED_VERSION:
            db.execute("UPDATE outbox SET crc = ? WHERE ticket = ?", (zlib.crc32(data), ticket))
        return f"{self._brief.name}/{ticket}"

    def _read(self, number: int, id_: str) -> bytes:
        with self._visiting() as db:
            row = db.execute("SELECT data, crc FROM inbox WHERE number = ?", (number,)).fetchone()
        if row is None:
            raise StoreError(
                f"the record {id_} has made way for newer ones; read sooner, or raise records.keep"
            )
        if zlib.crc32(row[0]) != row[1]:
            raise StoreError(f"the record {id_} fails its checksum: a disk on its way has damaged it")
        return bytes(row[0])

    @contextmanager
    def _visiting(self) -> Iterator[sqlite3.Connection]:
        with visiting(self._folder, self._bundle.digest) as db:
            if version_of(db) < RECORDS_VERSION:
                raise StoreError(
                    f"the store in {self._folder} is from an earlier release; start robot-agent on it first"
                )
            yield db

    @contextmanager
    def _writing(self) -> Iterator[tuple[sqlite3.Connection, Ledger, State | None]]:
        with self._visiting() as db, db:
            prepare_to_write(db)
            db.execute("BEGIN IMMEDIATE")
            saved = read_saved(db, self._folder / FILE_NAME)
            ledger, state = decode_ledger(saved.ledger), decode_state(saved.state) if saved.state else None
            if not ledger.roster and state and state.setup.schedule is not None:
                raise InputError(
                    "this mission was set up by a release without records; deploy it anew to use them"
                )
            yield db, ledger, state


def _read_file(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(MAX_RECORD_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from error


def _check_label(what: str, text: object) -> None:
    if not isinstance(text, str) or not 0 < len(text) <= MAX_LABEL or not text.isprintable():
        raise InputError(f"the {what} must be 1 to {MAX_LABEL} printable characters, not {text!r:.60}")
