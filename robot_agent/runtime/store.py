"""A robot's durable memory: its state, its log of notes and its records, in one SQLite file."""

import fcntl
import sqlite3
import time
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple, TextIO

import msgspec

from robot_agent.protocol.events import Mail, Note
from robot_agent.protocol.ledger import Piece, Shelving, decode_ledger
from robot_agent.runtime import shelf
from robot_agent.runtime.store_file import (
    BUSY_SECONDS,
    FILE_NAME,
    StoreError,
    check_pages,
    create,
    explained,
    migrate,
    read_ledger,
    read_state,
    visiting,
)

LOCK_NAME = "state.lock"

_decode_mail: Callable[[bytes], Mail] = msgspec.msgpack.Decoder(Mail).decode


class Store:
    """Held by one agent at a time. Unless `power_safe`, it survives a kill but not a power cut.

    The records of `owner` stay out of the inbox, which holds `keep` bytes or else everything.
    """

    def __init__(
        self,
        folder: Path,
        brief_digest: str,
        power_safe: bool = True,
        owner: str = "",
        keep: int | None = None,
    ) -> None:
        self._path = folder / FILE_NAME
        with explained(self._path):
            folder.mkdir(parents=True, exist_ok=True)
            self._lock = (folder / LOCK_NAME).open("a")
            try:
                take_lock(self._lock, self._path)
                if not self._path.exists():
                    create(self._path, brief_digest)
                self._db = sqlite3.connect(self._path, BUSY_SECONDS)
                self.state, self.logged = read_state(self._db, self._path, brief_digest)
                check_pages(self._db)
                migrate(self._db)
                self.ledger, _ = read_ledger(self._db)
                decode_ledger(self.ledger)
            except BaseException:
                self._lock.close()
                raise
            # Not a write-ahead log: SQLite takes a damaged one for a shorter one, and goes back in time.
            self._db.execute("PRAGMA journal_mode = TRUNCATE")
            self._db.execute(f"PRAGMA synchronous = {'FULL' if power_safe else 'OFF'}")
        self._shelf = shelf.SqlShelf(self._db, owner, keep)

    def age(self) -> float:
        """Seconds by the wall clock since this was first asked."""
        with explained(self._path), self._db:
            self._db.execute("UPDATE ledger SET born = ? WHERE born IS NULL", (time.time(),))
            return max(time.time() - read_ledger(self._db)[1], 0.0)

    def piece(self, lane: str, start: int) -> Piece | None:
        with explained(self._path):
            return self._shelf.piece(lane, start)

    def next_mail(self) -> Mail | None:
        """The oldest in the outbox. It stays there until a save has taken its ticket."""
        with explained(self._path):
            row = self._db.execute("SELECT mail FROM outbox ORDER BY ticket LIMIT 1").fetchone()
            return _decode_mail(row[0]) if row else None

    def save(
        self, state: bytes, notes: list[Note], moved_on: bool = False, shelving: Shelving | None = None
    ) -> None:
        rows = [(number, msgspec.json.encode(note)) for number, note in enumerate(notes, self.logged + 1)]
        logged = self.logged + len(rows)
        with explained(self._path), self._db:
            self._db.execute(
                "UPDATE robot SET state = ?, crc = ?, logged = ?", (state, zlib.crc32(state), logged)
            )
            if moved_on:
                self._db.execute("UPDATE robot SET since = ?", (time.time(),))
            self._db.executemany("INSERT INTO log VALUES (?, ?)", rows)
            if shelving:
                self._shelf.shelve(shelving)
                self._db.execute(
                    "UPDATE ledger SET ledger = ?, crc = ?", (shelving.ledger, zlib.crc32(shelving.ledger))
                )
                self._db.execute("DELETE FROM outbox WHERE ticket <= ?", (shelving.ticket,))
                self.ledger = shelving.ledger
        self.state, self.logged = state, logged

    def notes(self, after: int, most: int) -> list[tuple[int, Note]]:
        with explained(self._path):
            return list(_read_log(self._db, after, most))

    def forget_notes(self, up_to: int) -> None:
        with explained(self._path), self._db:
            self._db.execute("DELETE FROM log WHERE number <= ?", (up_to,))

    def close(self) -> None:
        self._db.close()
        self._lock.close()


class Snapshot(NamedTuple):
    state: bytes
    since: float
    notes: list[Note]
    running: bool


def look_into(folder: Path, brief_digest: str, with_notes: bool = False) -> Snapshot:
    with visiting(folder, brief_digest) as db, (folder / LOCK_NAME).open("a") as lock:
        db.execute("BEGIN")
        state, since = db.execute("SELECT state, since FROM robot").fetchone()
        notes = [note for _, note in _read_log(db)] if with_notes else []
        return Snapshot(state, since, notes, running=not try_lock(lock, fcntl.LOCK_SH))


def try_lock(file: TextIO, mode: int) -> bool:
    try:
        fcntl.flock(file, mode | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def take_lock(file: TextIO, path: Path) -> None:
    for _ in range(10):  # `look_into` holds it for an instant.
        if try_lock(file, fcntl.LOCK_EX):
            return
        time.sleep(0.05)
    raise StoreError(f"another robot-agent is running on {path}; stop that one first")


def _read_log(db: sqlite3.Connection, after: int = 0, most: int = -1) -> Iterator[tuple[int, Note]]:
    for number, note in db.execute("SELECT * FROM log WHERE number > ? ORDER BY 1 LIMIT ?", (after, most)):
        yield number, msgspec.json.decode(note)
