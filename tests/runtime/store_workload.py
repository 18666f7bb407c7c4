"""A program that uses a store in every way. After each act it prints a digest of all that the store holds.

python -m tests.runtime.store_workload BUNDLE STATE [create]
"""

import hashlib
import os
import sqlite3
import sys
import zlib
from contextlib import closing
from pathlib import Path
from random import Random

from robot_agent.mail import Mailbox
from robot_agent.protocol.data.ledger import OVERHEAD, Chunk, Ledger, LedgerUpdate, encode_ledger
from robot_agent.protocol.state import Progress, State
from robot_agent.protocol.stored_state import encode_state
from robot_agent.runtime.bundle import read_bundle
from robot_agent.runtime.host import Host


def digest_of(store, folder):
    store.next_mail()  # It is checked when it is read.
    with closing(sqlite3.connect(folder / "state.sqlite")) as db:
        tables = "ticket, mail FROM outbox", "number, id, data FROM inbox", "* FROM kept"
        rows = [db.execute(f"SELECT {each}").fetchall() for each in tables]
    held = (
        store.state,
        store.ledger,
        store.logged,
        store.notes(after=0, most=999),
        store.chunk("0/r2", 0),
        rows,
    )
    return hashlib.sha256(repr(held).encode()).hexdigest()


def acts(store, mailbox):
    """Yield after each."""
    random = Random(0)

    def save(noise=0, ledger_update=None):
        state = encode_state(State(Progress("dock", moves_done=store.logged + 1)))
        store.save(state, [{"event": "x", "noise": random.randbytes(noise).hex()}], True, ledger_update)

    def ledger_update(ticket, clock, chunks=(), floors=None):
        return LedgerUpdate(
            encode_ledger(Ledger(ticket=ticket, clock=clock)), list(chunks), floors or {}, ticket
        )

    data = random.randbytes(300)
    chunk = Chunk("0/r2", 0, 0, OVERHEAD + len(data), "r2/1", "t", None, zlib.crc32(data), 0.0, data)
    for noise in (0, 0, 0, 900, 0):  # 900 bytes take several sectors.
        yield save(noise)
    yield mailbox.publish("t", random.randbytes(9000))
    yield save(ledger_update=ledger_update(0, 1.0))
    yield save(ledger_update=ledger_update(1, 2.0, [chunk]))
    yield save()
    yield mailbox.publish("t", random.randbytes(9000))
    yield mailbox.remove(*mailbox.records())
    yield save(ledger_update=ledger_update(1, 3.0, floors={"0/r2": chunk.last}))
    for noise in (50_000, 40_000, 30_000, 0, 9000, 0):  # The redo log fills up, and wraps round.
        yield save(noise)


def main(bundle, folder, only_create):
    def acknowledge():
        os.write(1, f"{digest_of(host.store, folder)}\n".encode())

    with closing(Host(read_bundle(bundle), folder)) as host:
        acknowledge()
        for _ in () if only_create else acts(host.store, Mailbox(bundle, folder)):
            acknowledge()
    with closing(Host(read_bundle(bundle), folder)) as host:
        acknowledge()


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3:] == ["create"])
