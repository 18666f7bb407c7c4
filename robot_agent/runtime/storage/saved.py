"""What a store has saved: the last checkpoint, in its SQLite file, and the changes since, in its redo log.

A change holds only the fields of the state that differ. A step along an edge thus leaves out the plan.
"""

import sqlite3
import zlib
from dataclasses import dataclass, field
from pathlib import Path

import msgspec
from msgspec import Raw, Struct

from robot_agent.runtime.storage import record_tables, seal
from robot_agent.runtime.storage.redo_log import read_records
from robot_agent.runtime.storage.store_file import SEALED_VERSION, StoreError, read_ledger, version_of

_decode_fields = msgspec.json.Decoder(dict[str, Raw]).decode


@dataclass
class Saved:
    state: bytes
    """Empty before the first save."""
    ledger: bytes
    since: float
    logged: int
    """How many notes have ever been made."""
    checkpoints: int = 0
    new_notes: list[bytes] = field(default_factory=list)
    """The last of them, which are not in the SQLite file yet. As JSON."""
    floors: dict[str, int] = field(default_factory=dict)
    """As in `LedgerUpdate`. The chunks below them stay in the SQLite file until the next checkpoint."""

    def numbered_new_notes(self) -> list[tuple[int, bytes]]:
        return list(enumerate(self.new_notes, self.logged - len(self.new_notes) + 1))


class _Change(Struct, array_like=True):
    """A record of the redo log, so this is a stored format."""

    checkpoints: int
    fields: dict[str, bytes]
    notes: list[bytes]
    since: float
    ledger: bytes | None
    floors: dict[str, int] = {}


def encode_change(before: Saved, after: Saved) -> bytes | None:
    """Return None if the states do not have the same fields, as at the first save or after an upgrade."""
    if not before.state:
        return None
    old, new = _decode_fields(before.state), _decode_fields(after.state)
    if list(old) != list(new):
        return None
    change = _Change(
        before.checkpoints,
        {key: bytes(value) for key, value in new.items() if value != old[key]},
        after.new_notes[len(before.new_notes) :],
        after.since,
        None if after.ledger == before.ledger else after.ledger,
        {stream: floor for stream, floor in after.floors.items() if floor != before.floors.get(stream)},
    )
    return zlib.compress(msgspec.msgpack.encode(change))


def redo_path(db: sqlite3.Connection, path: Path) -> Path:
    """Named after the store, so that a new store in its place neither reads it nor overwrites it."""
    return path.with_name(f"{path.name}-redo-{seal.store_id(db)}")


def read_saved(db: sqlite3.Connection, path: Path) -> Saved:
    """If an agent may be running, hold a transaction: that keeps it from making a checkpoint meanwhile."""
    state, since, logged = db.execute("SELECT state, since, logged FROM robot").fetchone()
    version = version_of(db)
    saved = Saved(state, read_ledger(db) if version > 1 else b"", since, logged)
    if version < SEALED_VERSION:
        return saved
    saved.checkpoints, key, start = db.execute(
        "SELECT checkpoints, redo_key, redo_start FROM robot"
    ).fetchone()
    if not all(isinstance(each, int) for each in (logged, saved.checkpoints, key, start)):
        raise sqlite3.DatabaseError("its counters are not numbers")
    if key:
        log = redo_path(db, path)
        try:
            _replay(saved, read_records(log, key, start))
        except FileNotFoundError:
            raise StoreError(
                f"{path} is not whole without {log.name}, as its agent had not been stopped; put that file "
                f"beside it, and always move or copy {path.name}* together"
            ) from None
    return saved


def write_checkpoint(db: sqlite3.Connection, saved: Saved, redo_key: int, redo_start: int) -> Saved:
    """The caller holds the transaction. A `redo_key` of 0 says that there is no redo log."""
    db.execute(
        "UPDATE robot SET state = ?, crc = ?, logged = ?, since = ?, "
        "checkpoints = checkpoints + 1, redo_key = ?, redo_start = ?",
        (saved.state, zlib.crc32(saved.state), saved.logged, saved.since, redo_key, redo_start),
    )
    db.execute(
        "UPDATE ledger SET ledger = :ledger, crc = :crc WHERE ledger != :ledger",
        {"ledger": saved.ledger, "crc": zlib.crc32(saved.ledger)},
    )
    rows = ((number, note, zlib.crc32(note)) for number, note in saved.numbered_new_notes())
    db.executemany("INSERT INTO log VALUES (?, ?, ?)", rows)
    record_tables.drop_chunks(db, saved.floors)
    return Saved(saved.state, saved.ledger, saved.since, saved.logged, saved.checkpoints + 1)


def _replay(saved: Saved, records: list[bytes]) -> None:
    if not records:
        return
    changes = [msgspec.msgpack.decode(zlib.decompress(record), type=_Change) for record in records]
    if any(change.checkpoints != saved.checkpoints for change in changes):
        raise sqlite3.DatabaseError("it is older than its redo log, as if copied while its agent ran")
    fields = _decode_fields(saved.state)
    for change in changes:
        fields.update((key, Raw(value)) for key, value in change.fields.items())
        saved.new_notes += change.notes
        saved.logged += len(change.notes)
        saved.since = change.since
        saved.floors |= change.floors
        if change.ledger is not None:
            saved.ledger = change.ledger
    saved.state = msgspec.json.encode(fields)
