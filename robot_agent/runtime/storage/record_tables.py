"""The tables of a store that hold records: the outbox, the chunks being carried, and the inbox."""

import sqlite3
import time
import zlib
from collections.abc import Callable

import msgspec

from robot_agent.protocol.data.ledger import OVERHEAD, Chunk, LedgerUpdate
from robot_agent.protocol.data.streams import priority_of, publisher_of
from robot_agent.protocol.events import Mail

SCHEMA = f"""
    CREATE TABLE ledger (
        ledger BLOB NOT NULL,
        crc INTEGER NOT NULL,
        born REAL  -- unused since version 3
    );
    INSERT INTO ledger VALUES (x'', 0, NULL);
    CREATE TABLE outbox (ticket INTEGER PRIMARY KEY AUTOINCREMENT, weight INTEGER NOT NULL, mail BLOB);
    CREATE TABLE pieces (
        lane TEXT NOT NULL,
        start INTEGER NOT NULL,
        last INTEGER NOT NULL,
        piece BLOB NOT NULL,
        PRIMARY KEY (lane, start)
    );
    CREATE TABLE inbox (
        number INTEGER PRIMARY KEY AUTOINCREMENT,
        id TEXT NOT NULL,
        publisher TEXT NOT NULL,
        topic TEXT NOT NULL,
        priority INTEGER NOT NULL,
        name TEXT,
        received REAL NOT NULL,  -- Unix time
        crc INTEGER NOT NULL,
        data BLOB NOT NULL
    );
    CREATE TABLE kept (weight INTEGER NOT NULL);  -- of all that is in the inbox
    INSERT INTO kept VALUES (0);
    CREATE TRIGGER arrived AFTER INSERT ON inbox
        BEGIN UPDATE kept SET weight = weight + {OVERHEAD} + length(new.data); END;
    CREATE TRIGGER removed AFTER DELETE ON inbox
        BEGIN UPDATE kept SET weight = weight - {OVERHEAD} - length(old.data); END;
"""

_MAKE_WAY = f"""
    DELETE FROM inbox WHERE number = (SELECT min(number) FROM inbox) AND number < :newest
        AND (SELECT weight FROM kept) - {OVERHEAD} - length(data) >= :keep
"""

_decode_chunk = msgspec.msgpack.Decoder(Chunk).decode
_decode_mail: Callable[[bytes], Mail] = msgspec.msgpack.Decoder(Mail).decode


def counters_are_current(db: sqlite3.Connection) -> bool:
    """Whether no ticket, and no number in the inbox, would be given out a second time."""
    counters = dict(db.execute("SELECT name, CAST(seq AS INTEGER) FROM sqlite_sequence"))
    return not any(
        db.execute(f"SELECT 1 FROM {table} WHERE rowid > ?", (counters.get(table, 0),)).fetchone()
        for table in ("outbox", "inbox")
    )


def drop_chunks(db: sqlite3.Connection, floors: dict[str, int]) -> None:
    db.executemany(
        "DELETE FROM pieces WHERE lane = ? AND start < ? AND last <= ?",
        ((stream, floor, floor) for stream, floor in floors.items()),
    )


class SqlChunkStore:
    """The caller holds the transaction. The inbox drops its oldest records beyond `keep` bytes, if given."""

    def __init__(self, db: sqlite3.Connection, owner: str, keep: int | None) -> None:
        self._db, self._owner, self._keep = db, owner, keep

    def chunk(self, stream: str, start: int) -> Chunk | None:
        row = self._db.execute(
            "SELECT piece FROM pieces WHERE lane = ? AND start = ?", (stream, start)
        ).fetchone()
        return _decode_chunk(row[0]) if row else None

    def has_received(self, id_: str) -> bool:
        """Reads the whole inbox."""
        return self._db.execute("SELECT 1 FROM inbox WHERE id = ?", (id_,)).fetchone() is not None

    def last_ticket(self) -> int:
        return int(self._db.execute("SELECT coalesce(max(ticket), 0) FROM outbox").fetchone()[0])

    def next_mail(self) -> Mail | None:
        row = self._db.execute("SELECT mail, crc FROM outbox ORDER BY ticket LIMIT 1").fetchone()
        if row is None:
            return None
        mail, crc = row
        if not isinstance(mail, bytes) or crc not in (None, zlib.crc32(mail)):
            raise sqlite3.DatabaseError("a record in the outbox fails its checksum")
        return _decode_mail(mail)

    def apply(self, ledger_update: LedgerUpdate) -> None:
        for chunk in ledger_update.chunks:
            row = chunk.stream, chunk.start, chunk.last, msgspec.msgpack.encode(chunk)
            # Not INSERT OR REPLACE, which deletes without telling the seal's triggers.
            self._db.execute("DELETE FROM pieces WHERE lane = ? AND start = ?", (chunk.stream, chunk.start))
            self._db.execute("INSERT INTO pieces VALUES (?, ?, ?, ?)", row)
            if chunk.end == chunk.last and publisher_of(chunk.stream) != self._owner:
                self._deliver(chunk)
        drop_chunks(self._db, ledger_update.floors)
        self._db.execute("DELETE FROM outbox WHERE ticket <= ?", (ledger_update.ticket,))

    def _deliver(self, last: Chunk) -> None:
        if last.may_be_repeat and self.has_received(last.id):
            return
        rows = self._db.execute(
            "SELECT piece FROM pieces WHERE lane = ? AND start BETWEEN ? AND ? ORDER BY start",
            (last.stream, last.first, last.start),
        )
        data = b"".join(_decode_chunk(chunk).data for (chunk,) in rows)
        about = last.id, publisher_of(last.stream), last.topic, priority_of(last.stream), last.name
        newest = self._db.execute(
            "INSERT INTO inbox VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?)", (*about, time.time(), last.crc, data)
        ).lastrowid
        limits = {"newest": newest, "keep": self._keep}
        while self._keep is not None and self._db.execute(_MAKE_WAY, limits).rowcount:
            pass
