"""A robot's durable memory: its state, its log of notes and its records.

Most saves change a few bytes, and are appended to a redo log. A *checkpoint* moves them into the SQLite file:
when records come in, when the redo log is full, and when the agent starts or stops.
"""

import fcntl
import secrets
import sqlite3
import time
import zlib
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple, TextIO

import msgspec

from robot_agent.protocol.data.ledger import Chunk, LedgerUpdate, decode_ledger
from robot_agent.protocol.events import Mail, Note, Published
from robot_agent.runtime.storage import record_tables
from robot_agent.runtime.storage.disk import make_folder
from robot_agent.runtime.storage.mission_clock import Reading, read_clock
from robot_agent.runtime.storage.redo_log import RedoLog
from robot_agent.runtime.storage.saved import Saved, encode_change, read_saved, redo_path, write_checkpoint
from robot_agent.runtime.storage.store_file import (
    FILE_NAME,
    StoreError,
    check_pages,
    check_state,
    clock_path_of,
    connect,
    create,
    explained,
    migrate,
    prepare_to_write,
    visiting,
)

LOCK_NAME = "state.lock"


class Store:
    """Held by one agent at a time. Unless `power_safe`, it survives a kill but not a power cut.

    The records of `owner` stay out of the inbox, which holds `keep` bytes or else everything.
    Without a `redo_log` every save is a checkpoint, so the SQLite file is whole by itself after a kill.
    """

    def __init__(
        self,
        folder: Path,
        brief_digest: str,
        power_safe: bool = True,
        owner: str = "",
        keep: int | None = None,
        redo_log: bool = True,
    ) -> None:
        self._path = folder / FILE_NAME
        self.clock: Callable[[], float] = time.time
        """What dates `since`. An agent that runs in real time puts its mission clock here."""
        self._saved: Saved
        self._redo: RedoLog | None = None
        self._redo_key = self._redo_start = 0
        with explained(self._path), ExitStack() as opened:
            make_folder(folder)
            take_lock(opened.enter_context((folder / LOCK_NAME).open("a")), self._path)
            if not self._path.exists():
                create(self._path, brief_digest)
            self._db = connect(self._path)
            opened.callback(self._db.close)
            self._check(brief_digest)
            prepare_to_write(self._db, power_safe)
            migrate(self._db)
            self.clock_path = clock_path_of(self._db, self._path)
            self._chunk_store = record_tables.SqlChunkStore(self._db, owner, keep)
            self._ticket_at_start = self._chunk_store.last_ticket()
            self._absorb_redo_log()
            if redo_log:
                self._begin_redo_log(opened, power_safe)
            self._opened = opened.pop_all()

    @property
    def state(self) -> bytes:
        """Empty before the first save."""
        return self._saved.state

    @property
    def ledger(self) -> bytes:
        return self._saved.ledger

    @property
    def logged(self) -> int:
        return self._saved.logged

    @property
    def since(self) -> float:
        """When the move or wait in hand began."""
        return self._saved.since

    def chunk(self, stream: str, start: int) -> Chunk | None:
        with explained(self._path):
            chunk = self._chunk_store.chunk(stream, start)
        return chunk if chunk and chunk.last > self._saved.floors.get(stream, 0) else None

    def next_mail(self) -> Mail | None:
        """The oldest in the outbox. It stays there until a save has taken its ticket."""
        with explained(self._path):
            mail = self._chunk_store.next_mail()
        if isinstance(mail, Published) and mail.ticket <= self._ticket_at_start:
            return msgspec.structs.replace(mail, may_be_repeat=True)
        return mail

    def has_received(self, id_: str) -> bool:
        with explained(self._path):
            return self._chunk_store.has_received(id_)

    def save(
        self,
        state: bytes,
        notes: list[Note],
        moved_on: bool = False,
        ledger_update: LedgerUpdate | None = None,
    ) -> None:
        """Return once all of it is on disk."""
        before = self._saved
        after = Saved(
            state,
            ledger_update.ledger if ledger_update else before.ledger,
            self.clock() if moved_on else before.since,
            before.logged + len(notes),
            before.checkpoints,
            [*before.new_notes, *map(msgspec.json.encode, notes)],
            before.floors,
        )
        with explained(self._path):
            if ledger_update and self._takes_records(ledger_update):
                self._checkpoint(after, ledger_update)
                return
            if ledger_update:
                after.floors = before.floors | ledger_update.floors
            if not self._append(after):
                self._checkpoint(after)

    def notes(self, after: int, most: int) -> list[tuple[int, Note]]:
        with explained(self._path):
            return _read_log(self._db, self._saved, after, most)

    def forget_notes(self, up_to: int) -> None:
        with explained(self._path):
            if self._saved.new_notes:
                self._checkpoint(self._saved)
            with self._db:
                self._db.execute("DELETE FROM log WHERE number <= ?", (up_to,))

    def close(self) -> None:
        """Leave everything in the SQLite file. If that fails, the redo log stays, and nothing is lost."""
        with self._opened, suppress(StoreError), explained(self._path):
            if self._redo:
                self._db.rollback()  # A signal may have interrupted a save.
                self._absorb_redo_log()

    def _check(self, brief_digest: str) -> None:
        with self._db:
            self._db.execute("BEGIN")
            check_state(self._db, self._path, brief_digest)
            check_pages(self._db)
            decode_ledger(read_saved(self._db, self._path).ledger)

    def _absorb_redo_log(self) -> None:
        """Go by what is on disk, as an interrupted save may have got there without this object's knowing."""
        self._redo, self._redo_key = None, 0
        self._checkpoint(read_saved(self._db, self._path))
        redo_path(self._db, self._path).unlink(missing_ok=True)

    def _begin_redo_log(self, opened: ExitStack, power_safe: bool) -> None:
        self._redo_key = 1 + secrets.randbits(31)
        self._redo = RedoLog(redo_path(self._db, self._path), self._redo_key, power_safe)
        opened.callback(self._redo.close)
        self._checkpoint(self._saved)

    def _takes_records(self, ledger_update: LedgerUpdate) -> bool:
        return bool(ledger_update.chunks) or ledger_update.ticket != decode_ledger(self.ledger).ticket

    def _append(self, after: Saved) -> bool:
        """Return False if the redo log cannot take the change."""
        if self._redo and not (self._redo.path.exists() and self._path.exists()):
            self._redo, self._redo_key = None, 0  # Someone has moved a file. SQLite objects if it is its own.
        if self._redo is None:
            return False
        record = encode_change(self._saved, after)
        if record is None or not self._redo.has_room(record, self._redo_start):
            return False
        self._redo.append(record)
        self._saved = after
        return True

    def _checkpoint(self, saved: Saved, ledger_update: LedgerUpdate | None = None) -> None:
        redo_start = self._redo.end if self._redo else 0
        with self._db:
            saved = write_checkpoint(self._db, saved, self._redo_key, redo_start)
            if ledger_update:
                self._chunk_store.apply(ledger_update)
        self._saved, self._redo_start = saved, redo_start


class Snapshot(NamedTuple):
    state: bytes
    since: float
    notes: list[Note]
    running: bool
    clock: Reading | None = None
    """None if no agent has kept a mission clock here. `since` is then Unix time."""
    ledger: bytes = b""


def look_into(folder: Path, brief_digest: str, with_notes: bool = False) -> Snapshot:
    with visiting(folder, brief_digest) as db, (folder / LOCK_NAME).open("a") as lock:
        running = not try_lock(lock, fcntl.LOCK_SH)
        fcntl.flock(lock, fcntl.LOCK_UN)
        db.execute("BEGIN")
        if not running:  # An agent has checked already, and must not be kept waiting.
            check_pages(db)
        saved = read_saved(db, folder / FILE_NAME)
        notes = [note for _, note in _read_log(db, saved)] if with_notes else []
        path = clock_path_of(db, folder / FILE_NAME)
        clock = read_clock(path, decode_ledger(saved.ledger).clock) if path.exists() else None
        return Snapshot(saved.state, saved.since, notes, running, clock, saved.ledger)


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


def _read_log(db: sqlite3.Connection, saved: Saved, after: int = 0, most: int = -1) -> list[tuple[int, Note]]:
    """A `most` of -1 means all."""
    rows = []
    query = "SELECT * FROM log WHERE number > ? ORDER BY 1 LIMIT ?"
    for number, note, *crc in db.execute(query, (after, most)):  # Earlier versions have no third column.
        if not isinstance(note, bytes) or crc not in ([], [None], [zlib.crc32(note)]):
            raise sqlite3.DatabaseError(f"entry {number} of the log fails its checksum")
        rows.append((number, note))
    rows += [(number, note) for number, note in saved.numbered_new_notes() if number > after]
    return [(number, msgspec.json.decode(note)) for number, note in (rows if most < 0 else rows[:most])]
