"""A robot's durable memory: its state and its log of notes, in one SQLite file.

A store that cannot be trusted is never mended, replaced or written to. A robot that quietly began again
from an older state would contradict what it has told its teammates.
"""

import fcntl
import sqlite3
import time
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple, TextIO

import msgspec

from robot_agent.errors import RendezvousError
from robot_agent.protocol.events import Note
from robot_agent.protocol.state import decode_state

STORE_VERSION = 1
APPLICATION_ID = int.from_bytes(b"RRdv")
FILE_NAME = "state.sqlite"
LOCK_NAME = "state.lock"

_CANNOT_WRITE = ("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_READONLY", "SQLITE_CANTOPEN", "SQLITE_BUSY")
_SCHEMA = f"""
    PRAGMA application_id = {APPLICATION_ID};
    PRAGMA user_version = {STORE_VERSION};
    CREATE TABLE robot (
        brief TEXT NOT NULL,  -- SHA-256 of brief.json
        state BLOB NOT NULL,
        crc INTEGER NOT NULL,
        logged INTEGER NOT NULL,  -- notes ever made; old ones may have left the log
        since REAL NOT NULL  -- Unix time at which the move or wait in hand began, for people only
    );
    CREATE TABLE log (number INTEGER PRIMARY KEY, note BLOB NOT NULL);
"""


class StoreError(RendezvousError):
    pass


class Store:
    """Held by one agent at a time. Unless `power_safe`, it survives a kill but not a power cut."""

    def __init__(self, folder: Path, brief_digest: str, power_safe: bool = True) -> None:
        self._path = folder / FILE_NAME
        with _explained(self._path):
            folder.mkdir(parents=True, exist_ok=True)
            self._lock = (folder / LOCK_NAME).open("a")
            try:
                _take_lock(self._lock, self._path)
                if not self._path.exists():
                    _create(self._path, brief_digest)
                self._db = sqlite3.connect(self._path)
                self.state, self.logged = _read_state(self._db, self._path, brief_digest)
            except BaseException:
                self._lock.close()
                raise
            # Not a write-ahead log: SQLite takes a damaged one for a shorter one, and goes back in time.
            self._db.execute("PRAGMA journal_mode = TRUNCATE")
            self._db.execute(f"PRAGMA synchronous = {'FULL' if power_safe else 'OFF'}")

    def save(self, state: bytes, notes: list[Note], moved_on: bool = False) -> None:
        rows = [(number, msgspec.json.encode(note)) for number, note in enumerate(notes, self.logged + 1)]
        logged = self.logged + len(rows)
        with _explained(self._path), self._db:
            self._db.execute(
                "UPDATE robot SET state = ?, crc = ?, logged = ?", (state, zlib.crc32(state), logged)
            )
            if moved_on:
                self._db.execute("UPDATE robot SET since = ?", (time.time(),))
            self._db.executemany("INSERT INTO log VALUES (?, ?)", rows)
        self.state, self.logged = state, logged

    def notes(self, after: int, most: int) -> list[tuple[int, Note]]:
        with _explained(self._path):
            return list(_read_log(self._db, after, most))

    def forget_notes(self, up_to: int) -> None:
        with _explained(self._path), self._db:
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
    """Read a store, which an agent may be using."""
    path = folder / FILE_NAME
    if not path.exists():
        raise StoreError(f"there is no {path}; the robot has not run yet, or keeps its state elsewhere")
    with _explained(path), closing(sqlite3.connect(path)) as db, (folder / LOCK_NAME).open("a") as lock:
        db.execute("BEGIN")
        state, _ = _read_state(db, path, brief_digest)
        (since,) = db.execute("SELECT since FROM robot").fetchone()
        notes = [note for _, note in _read_log(db)] if with_notes else []
        return Snapshot(state, since, notes, running=not try_lock(lock, fcntl.LOCK_SH))


def try_lock(file: TextIO, mode: int) -> bool:
    try:
        fcntl.flock(file, mode | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _take_lock(file: TextIO, path: Path) -> None:
    for _ in range(10):  # `look_into` holds it for an instant.
        if try_lock(file, fcntl.LOCK_EX):
            return
        time.sleep(0.05)
    raise StoreError(f"another robot-agent is running on {path}; stop that one first")


def _read_state(db: sqlite3.Connection, path: Path, brief_digest: str) -> tuple[bytes, int]:
    """Return the saved state, empty before the first save, and the number of notes logged so far."""
    if db.execute("PRAGMA application_id").fetchone() != (APPLICATION_ID,):
        raise sqlite3.DatabaseError("it is not a robot's store")
    if (version := db.execute("PRAGMA user_version").fetchone()[0]) > STORE_VERSION:
        raise StoreError(f"{path} is a store of version {version}; upgrade robot-rendezvous on this robot")
    if db.execute("PRAGMA quick_check").fetchone() != ("ok",):
        raise sqlite3.DatabaseError("its pages fail SQLite's check")
    digest, state, crc, logged = (
        db.execute("SELECT brief, state, crc, logged FROM robot").fetchone() or (None,) * 4
    )
    if not isinstance(state, bytes) or zlib.crc32(state) != crc:
        raise sqlite3.DatabaseError("the state fails its checksum")
    if digest != brief_digest:
        raise StoreError(
            f"{path} was made with another brief; run it with the bundle that it belongs to, "
            "or move it away on every robot to begin a new mission"
        )
    if state:
        decode_state(state)
    return state, int(logged or 0)


def _read_log(db: sqlite3.Connection, after: int = 0, most: int = -1) -> Iterator[tuple[int, Note]]:
    for number, note in db.execute("SELECT * FROM log WHERE number > ? ORDER BY 1 LIMIT ?", (after, most)):
        yield number, msgspec.json.decode(note)


def _create(path: Path, brief_digest: str) -> None:
    """Build it aside, so that a file of this name is always whole and an empty one means damage."""
    draft = path.with_suffix(".new")
    for leftover in (draft, draft.with_name(draft.name + "-journal")):
        leftover.unlink(missing_ok=True)
    with closing(sqlite3.connect(draft)) as db, db:
        db.executescript(f"BEGIN; {_SCHEMA}")
        db.execute("INSERT INTO robot VALUES (?, x'', 0, 0, ?)", (brief_digest, time.time()))
    draft.rename(path)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, sqlite3.Error, msgspec.DecodeError, UnicodeDecodeError) as error:
        name = getattr(error, "sqlite_errorname", "")
        if isinstance(error, OSError) or name.startswith(_CANNOT_WRITE):
            raise StoreError(
                f"cannot write {path}: {error}; the last saved state is intact, "
                "so free some space or mend the permissions, and start again"
            ) from error
        raise StoreError(
            f"{path} is damaged ({error}) and was left as it is; "
            "to begin the mission again, move the stores of all the robots away"
        ) from error
