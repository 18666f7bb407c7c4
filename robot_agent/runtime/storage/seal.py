"""Tell whether the pages of a store's SQLite file belong together, and whose the journal beside it is.

A file that is parted from its journal in the middle of a transaction has some old pages and some new ones,
which SQLite's own check may well pass. So one row, the *seal*, holds a sum over the rows of each table.
Triggers keep it up to date, whichever program writes. The row also names the store, and as a transaction
copies it into the journal, the journal names the store too. The file's own name is read from the table
`identity`, which is never rewritten: a power cut may leave the seal half old and half new.
"""

import re
import sqlite3
from contextlib import closing
from pathlib import Path

_PRIME = 2**31 - 1
_ROW_NUMBERS = {
    "robot": "{0}.crc + 3 * {0}.logged + 5 * {0}.checkpoints + 7 * {0}.redo_key + 11 * {0}.redo_start",
    "ledger": "{0}.crc",
    "log": "{0}.number",
    "outbox": "{0}.ticket",
    "pieces": "{0}.rowid + 3 * {0}.start + 5 * {0}.last + 7 * length({0}.piece)",
    "inbox": "{0}.number + 3 * {0}.crc",
    "kept": "{0}.weight",
}
"""For each table, a number that tells a row from the one that another transaction leaves in its place.

This is a part of the stored format.
"""

_JOURNAL_MAGIC = bytes.fromhex("d9d505f920a163d7")
_NAME_PREFIX = "rendezvous-store-"
_NAME = re.compile(_NAME_PREFIX.encode() + rb"([0-9a-f]{16})")
_HEADER_WITHOUT_SEAL = re.compile(rb"SQLite format 3\x00.{44}\x00\x00\x00[\x01\x02].{4}RRdv", re.DOTALL)
"""The first page of a store of version 1 or 2."""


def _term(table: str, row: str) -> str:
    """Squared, so that two rows do not add up to a third."""
    number = f"(({_ROW_NUMBERS[table].format(row)}) % {_PRIME})"
    return f"({number} * {number} % {_PRIME} + 1)"


def _triggers(table: str) -> str:
    added, removed = f"+ {_term(table, 'new')}", f"- {_term(table, 'old')}"
    changes = {"insert": added, "delete": removed, "update": f"{added} {removed}"}
    return "".join(
        f"CREATE TRIGGER seal_{table}_{action} AFTER {action} ON {table} "
        f"BEGIN UPDATE seal SET {table} = {table} {change}; END;"
        for action, change in changes.items()
    )


_COLUMNS = ", ".join(_ROW_NUMBERS)
_SUMS = ", ".join(f"(SELECT coalesce(sum({_term(table, table)}), 0) FROM {table})" for table in _ROW_NUMBERS)
SCHEMA = f"""
    CREATE TABLE identity (name TEXT NOT NULL);
    INSERT INTO identity VALUES ('{_NAME_PREFIX}' || lower(hex(randomblob(8))));
    CREATE TABLE seal (name TEXT NOT NULL, {_COLUMNS});
    INSERT INTO seal SELECT name, {_SUMS} FROM identity;
    {"".join(map(_triggers, _ROW_NUMBERS))}
"""


def store_id(db: sqlite3.Connection) -> str:
    (name,) = db.execute("SELECT CAST(name AS BLOB) FROM identity").fetchone() or (None,)
    if not (found := _NAME.fullmatch(name or b"")):
        raise sqlite3.DatabaseError("it has no name")
    return found[1].decode()


def is_intact(db: sqlite3.Connection) -> bool:
    """Reads every table."""
    seal = db.execute(f"SELECT name, {_COLUMNS} FROM seal").fetchall()
    return bool(seal == db.execute(f"SELECT name, {_SUMS} FROM identity").fetchall())


def is_foreign(journal: Path, path: Path) -> bool:
    """Whether the journal is another store's. SQLite would copy its pages into this one without a word."""
    try:
        with journal.open("rb") as file:
            if file.read(len(_JOURNAL_MAGIC)) != _JOURNAL_MAGIC:
                return False
            pages = file.read()
    except FileNotFoundError:
        return False
    named = {each.decode() for each in _NAME.findall(pages)}
    with closing(sqlite3.connect(f"{path.resolve().as_uri()}?immutable=1", uri=True)) as db:  # No rollback.
        try:
            if not db.execute("SELECT 1 FROM sqlite_master WHERE name = 'seal'").fetchone():
                return bool(named)
            if named:
                return store_id(db) not in named
            # Until its first checkpoint, a journal of an earlier version may be that of its own upgrade.
            upgrade_is_over = db.execute("SELECT 1 FROM robot WHERE checkpoints > 0").fetchone()
            return bool(upgrade_is_over and _HEADER_WITHOUT_SEAL.search(pages))
        except sqlite3.DatabaseError:
            return False  # Half written, as a file that needs its journal may be.
