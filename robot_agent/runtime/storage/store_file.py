"""The SQLite file of a store: its format, its upgrades, and whether it can be trusted.

A store that cannot be trusted is never mended, replaced or written to. It may hold records that nobody else
has, and a robot without it must be put back at its start, so the choice is the operator's.
"""

import sqlite3
import time
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import count
from pathlib import Path

import msgspec

from robot_agent.errors import RendezvousError
from robot_agent.protocol.stored_state import decode_state
from robot_agent.runtime.storage import record_tables, seal
from robot_agent.runtime.storage.disk import sync_folder
from robot_agent.runtime.storage.redo_log import DamagedLogError

STORE_VERSION = 3
RECORDS_VERSION = 2
SEALED_VERSION = 3
"""The first versions that have records, and that have a seal and a redo log."""
APPLICATION_ID = int.from_bytes(b"RRdv")
FILE_NAME = "state.sqlite"
BUSY_SECONDS = 60.0
"""How long to wait for another program that is publishing or reading."""

_SIDE_FILES = "-journal", "-wal", "-shm"
"""SQLite applies these to whatever file has the name before the suffix."""
_CANNOT_WRITE = ("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_READONLY", "SQLITE_CANTOPEN", "SQLITE_BUSY")
_SCHEMA = f"""
    PRAGMA application_id = {APPLICATION_ID};
    PRAGMA user_version = 1;
    CREATE TABLE robot (
        brief TEXT NOT NULL,  -- SHA-256 of brief.json
        state BLOB NOT NULL,
        crc INTEGER NOT NULL,
        logged INTEGER NOT NULL,  -- notes ever made; old ones may have left the log
        since REAL NOT NULL  -- when the move or wait in hand began, for people only
    );
    CREATE TABLE log (number INTEGER PRIMARY KEY, note BLOB NOT NULL);
"""
_VERSION_3 = f"""
    ALTER TABLE robot ADD checkpoints INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE robot ADD redo_key INTEGER NOT NULL DEFAULT 0;  -- 0 if there is no redo log
    ALTER TABLE robot ADD redo_start INTEGER NOT NULL DEFAULT 0;  -- its first sector after this checkpoint
    ALTER TABLE log ADD crc INTEGER;  -- NULL in rows of earlier versions, as in the outbox
    ALTER TABLE outbox ADD crc INTEGER;
    {seal.SCHEMA}
"""
_MIGRATIONS = [record_tables.SCHEMA, _VERSION_3]
"""The first leads from version 1 to 2. A new store is made by running them all."""


class StoreError(RendezvousError):
    pass


@contextmanager
def visiting(folder: Path, brief_digest: str) -> Iterator[sqlite3.Connection]:
    """Open a store that an agent may be using. Its saves wait for any transaction, so keep those short."""
    path = folder / FILE_NAME
    if not path.exists():
        raise StoreError(f"there is no {path}; the robot has not run yet, or keeps its state elsewhere")
    with explained(path), closing(connect(path)) as db:
        check_state(db, path, brief_digest)
        yield db


def connect(path: Path) -> sqlite3.Connection:
    journal = path.with_name(f"{path.name}-journal")
    if seal.is_foreign(journal, path):
        raise StoreError(
            f"{journal} was left by another store and would spoil {path.name}; "
            "move it to the store that it belongs to, or away"
        )
    return sqlite3.connect(path, BUSY_SECONDS)


def prepare_to_write(db: sqlite3.Connection, power_safe: bool = True) -> None:
    # Not a write-ahead log: SQLite takes a damaged one for a shorter one, and goes back in time.
    db.execute("PRAGMA journal_mode = TRUNCATE")
    db.execute(f"PRAGMA synchronous = {'FULL' if power_safe else 'OFF'}")


def version_of(db: sqlite3.Connection) -> int:
    return int(db.execute("PRAGMA user_version").fetchone()[0])


def read_ledger(db: sqlite3.Connection) -> bytes:
    ledger, crc = db.execute("SELECT ledger, crc FROM ledger").fetchone() or (None, None)
    if not isinstance(ledger, bytes) or zlib.crc32(ledger) != crc:
        raise sqlite3.DatabaseError("the ledger fails its checksum")
    return ledger


def clock_path_of(db: sqlite3.Connection, path: Path) -> Path:
    """Named after the store, so that a new store in its place starts from 0. Earlier versions have none."""
    store_id = seal.store_id(db) if version_of(db) >= SEALED_VERSION else "none"
    return path.with_name(f"{path.name}-clock-{store_id}")


def check_state(db: sqlite3.Connection, path: Path, brief_digest: str) -> None:
    if db.execute("PRAGMA application_id").fetchone() != (APPLICATION_ID,):
        raise sqlite3.DatabaseError("it is not a robot's store")
    if (version := version_of(db)) > STORE_VERSION:
        raise StoreError(f"{path} is a store of version {version}; upgrade robot-rendezvous on this robot")
    digest, state, crc = db.execute("SELECT brief, state, crc FROM robot").fetchone() or (None,) * 3
    if not isinstance(state, bytes) or zlib.crc32(state) != crc:
        raise sqlite3.DatabaseError("the state fails its checksum")
    if digest != brief_digest:
        raise StoreError(
            f"{path} was made with another brief; run it with the bundle that it belongs to, "
            "or move it away on every robot to begin a new mission"
        )
    if state:
        decode_state(state)


def check_pages(db: sqlite3.Connection) -> None:
    """Reads the whole file."""
    version = version_of(db)
    if version < 1 or db.execute("PRAGMA integrity_check").fetchone() != ("ok",):
        raise sqlite3.DatabaseError("its pages fail SQLite's check")
    log_is_whole = "SELECT count(*) = 0 OR (max(number) = logged AND count(*) = logged - min(number) + 1)"
    if (
        not db.execute(f"{log_is_whole} FROM log, robot").fetchone()[0]
        or (version >= RECORDS_VERSION and not record_tables.counters_are_current(db))
        or (version >= SEALED_VERSION and not seal.is_intact(db))
    ):
        raise sqlite3.DatabaseError(
            f"its tables disagree, as if it was moved or copied in mid-save without {FILE_NAME}-journal"
        )


def migrate(db: sqlite3.Connection) -> None:
    for version in range(version_of(db), STORE_VERSION):
        with db:
            db.executescript(f"BEGIN; {_MIGRATIONS[version - 1]} PRAGMA user_version = {version + 1};")


def create(path: Path, brief_digest: str) -> None:
    """Build it aside, so that a file of this name is always whole and an empty one means damage."""
    draft = path.with_suffix(".new")
    for suffix in ("", *_SIDE_FILES):
        draft.with_name(draft.name + suffix).unlink(missing_ok=True)
    with closing(sqlite3.connect(draft)) as db, db:
        db.executescript(f"BEGIN; {_SCHEMA}")
        db.execute("INSERT INTO robot VALUES (?, x'', 0, 0, ?)", (brief_digest, time.time()))
        migrate(db)
    for suffix in _SIDE_FILES:
        _set_aside(path.with_name(path.name + suffix))
    sync_folder(path.parent)  # They must be gone for good before the new file has its name.
    draft.rename(path)
    sync_folder(path.parent)


def _set_aside(leftover: Path) -> None:
    """The store that was moved away may need it."""
    if leftover.exists() and leftover.stat().st_size:
        names = (leftover.with_name(f"{leftover.name}.old{number}") for number in count(1))
        leftover.rename(next(name for name in names if not name.exists()))


@contextmanager
def explained(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, sqlite3.Error, DamagedLogError, msgspec.DecodeError, UnicodeDecodeError) as error:
        name = getattr(error, "sqlite_errorname", "")
        if isinstance(error, OSError) or name.startswith(_CANNOT_WRITE):
            raise StoreError(
                f"cannot write {path}: {error}; the last saved state is intact, "
                "so free some space or mend the permissions, and start again"
            ) from error
        raise StoreError(
            f"{path} is damaged ({error}) and was left as it is; "
            "move it away and put the robot at its start, and it will rejoin the fleet"
        ) from error
