"""The SQLite file of a store: its format, its upgrades, and whether it can be trusted.

A store that cannot be trusted is never mended, replaced or written to. A robot that quietly began again
from an older state would contradict what it has told its teammates.
"""

import sqlite3
import time
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import msgspec

from robot_agent.errors import RendezvousError
from robot_agent.protocol.state import decode_state
from robot_agent.runtime import shelf

STORE_VERSION = 2
APPLICATION_ID = int.from_bytes(b"RRdv")
FILE_NAME = "state.sqlite"
BUSY_SECONDS = 60.0
"""How long to wait for another program that is publishing or reading."""

_CANNOT_WRITE = ("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_READONLY", "SQLITE_CANTOPEN", "SQLITE_BUSY")
_SCHEMA = f"""
    PRAGMA application_id = {APPLICATION_ID};
    PRAGMA user_version = 1;
    CREATE TABLE robot (
        brief TEXT NOT NULL,  -- SHA-256 of brief.json
        state BLOB NOT NULL,
        crc INTEGER NOT NULL,
        logged INTEGER NOT NULL,  -- notes ever made; old ones may have left the log
        since REAL NOT NULL  -- Unix time at which the move or wait in hand began, for people only
    );
    CREATE TABLE log (number INTEGER PRIMARY KEY, note BLOB NOT NULL);
"""
_MIGRATIONS = [shelf.SCHEMA]
"""The first leads from version 1 to 2. A new store is made by running them all."""


class StoreError(RendezvousError):
    pass


@contextmanager
def visiting(folder: Path, brief_digest: str) -> Iterator[sqlite3.Connection]:
    """Open a store that an agent may be using. Its saves wait for any transaction, so keep those short."""
    path = folder / FILE_NAME
    if not path.exists():
        raise StoreError(f"there is no {path}; the robot has not run yet, or keeps its state elsewhere")
    with explained(path), closing(sqlite3.connect(path, BUSY_SECONDS)) as db:
        read_state(db, path, brief_digest)
        yield db


def version_of(db: sqlite3.Connection) -> int:
    return int(db.execute("PRAGMA user_version").fetchone()[0])


def read_ledger(db: sqlite3.Connection) -> tuple[bytes, float]:
    """Return the ledger, and the Unix time at which the agent first started."""
    ledger, crc, born = db.execute("SELECT ledger, crc, born FROM ledger").fetchone() or (None,) * 3
    if not isinstance(ledger, bytes) or zlib.crc32(ledger) != crc:
        raise sqlite3.DatabaseError("the ledger fails its checksum")
    return ledger, born if isinstance(born, float) else time.time()


def read_state(db: sqlite3.Connection, path: Path, brief_digest: str) -> tuple[bytes, int]:
    """Return the saved state, empty before the first save, and the number of notes logged so far."""
    if db.execute("PRAGMA application_id").fetchone() != (APPLICATION_ID,):
        raise sqlite3.DatabaseError("it is not a robot's store")
    if (version := version_of(db)) > STORE_VERSION:
        raise StoreError(f"{path} is a store of version {version}; upgrade robot-rendezvous on this robot")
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


def check_pages(db: sqlite3.Connection) -> None:
    if version_of(db) < 1 or db.execute("PRAGMA quick_check").fetchone() != ("ok",):
        raise sqlite3.DatabaseError("its pages fail SQLite's check")


def migrate(db: sqlite3.Connection) -> None:
    for version in range(version_of(db), STORE_VERSION):
        with db:
            db.executescript(f"BEGIN; {_MIGRATIONS[version - 1]} PRAGMA user_version = {version + 1};")


def create(path: Path, brief_digest: str) -> None:
    """Build it aside, so that a file of this name is always whole and an empty one means damage."""
    draft = path.with_suffix(".new")
    for leftover in (draft, draft.with_name(draft.name + "-journal")):
        leftover.unlink(missing_ok=True)
    with closing(sqlite3.connect(draft)) as db, db:
        db.executescript(f"BEGIN; {_SCHEMA}")
        db.execute("INSERT INTO robot VALUES (?, x'', 0, 0, ?)", (brief_digest, time.time()))
        migrate(db)
    draft.rename(path)


@contextmanager
def explained(path: Path) -> Iterator[None]:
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
