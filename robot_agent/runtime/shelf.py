"""The tables of a store that hold records: the outbox, the pieces being carried, and the inbox."""

import sqlite3
import time

import msgspec

from robot_agent.protocol.ledger import OVERHEAD, Piece, Shelving
from robot_agent.protocol.records import priority_of, publisher_of

SCHEMA = """
    CREATE TABLE ledger (
        ledger BLOB NOT NULL,
        crc INTEGER NOT NULL,
        born REAL  -- Unix time of the agent's first start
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
        total INTEGER NOT NULL,  -- the weight of this record and of all before it
        id TEXT NOT NULL,
        publisher TEXT NOT NULL,
        topic TEXT NOT NULL,
        priority INTEGER NOT NULL,
        name TEXT,
        received REAL NOT NULL,  -- Unix time
        crc INTEGER NOT NULL,
        data BLOB NOT NULL
    );
    CREATE INDEX inbox_by_total ON inbox (total);
    CREATE INDEX inbox_by_id ON inbox (id);
"""

_decode_piece = msgspec.msgpack.Decoder(Piece).decode


class SqlShelf:
    """The caller holds the transaction. The inbox drops its oldest records beyond `keep` bytes, if given."""

    def __init__(self, db: sqlite3.Connection, owner: str, keep: int | None) -> None:
        self._db, self._owner, self._keep = db, owner, keep

    def piece(self, lane: str, start: int) -> Piece | None:
        row = self._db.execute(
            "SELECT piece FROM pieces WHERE lane = ? AND start = ?", (lane, start)
        ).fetchone()
        return _decode_piece(row[0]) if row else None

    def shelve(self, shelving: Shelving) -> None:
        for piece in shelving.pieces:
            row = piece.lane, piece.start, piece.last, msgspec.msgpack.encode(piece)
            self._db.execute("INSERT OR REPLACE INTO pieces VALUES (?, ?, ?, ?)", row)
            if piece.end == piece.last and publisher_of(piece.lane) != self._owner:
                self._deliver(piece)
        self._db.executemany(
            "DELETE FROM pieces WHERE lane = ? AND start < ? AND last <= ?",
            ((lane, floor, floor) for lane, floor in shelving.floors.items()),
        )

    def _deliver(self, last: Piece) -> None:
        rows = self._db.execute(
            "SELECT piece FROM pieces WHERE lane = ? AND start BETWEEN ? AND ? ORDER BY start",
            (last.lane, last.first, last.start),
        )
        data = b"".join(_decode_piece(piece).data for (piece,) in rows)
        (before,) = self._db.execute("SELECT coalesce(max(total), 0) FROM inbox").fetchone()
        total = before + OVERHEAD + len(data)
        if self._keep is not None:
            self._db.execute("DELETE FROM inbox WHERE total <= ?", (total - self._keep,))
        about = last.id, publisher_of(last.lane), last.topic, priority_of(last.lane), last.name
        self._db.execute(
            "INSERT INTO inbox VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            (total, *about, time.time(), last.crc, data),
        )
