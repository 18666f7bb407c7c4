"""A program's way into an agent's store: reading what is saved, and adding to the outbox."""

import sqlite3
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import msgspec

from robot_agent.errors import InputError
from robot_agent.protocol.data.gossip import Order, order_key
from robot_agent.protocol.data.ledger import Ledger, decode_ledger
from robot_agent.protocol.events import Admitted, Mail, Ordered, make_id
from robot_agent.protocol.state import State
from robot_agent.protocol.stored_state import decode_state
from robot_agent.runtime.bundle import LockstepLink, read_outline
from robot_agent.runtime.nonces import new_nonce
from robot_agent.runtime.storage.mission_clock import Reading, read_clock, record_clock
from robot_agent.runtime.storage.moments import Moment
from robot_agent.runtime.storage.saved import read_saved
from robot_agent.runtime.storage.store_file import (
    FILE_NAME,
    RECORDS_VERSION,
    SEALED_VERSION,
    StoreError,
    clock_path_of,
    prepare_to_write,
    version_of,
    visiting,
)

CLOCK_FILE = "clock"
"""In simulated time a station that nobody visits takes no step, so the simulator writes the time here."""


class StoreAccess:
    def __init__(self, bundle: Path, folder: Path) -> None:
        self.bundle, self.folder = read_outline(bundle), folder

    @contextmanager
    def visiting(self) -> Iterator[sqlite3.Connection]:
        with visiting(self.folder, self.bundle.digest) as db:
            if version_of(db) < RECORDS_VERSION:
                raise StoreError(
                    f"the store in {self.folder} is from an earlier release; start robot-agent on it first"
                )
            yield db

    @contextmanager
    def writing(self) -> Iterator[tuple[sqlite3.Connection, Ledger, State | None]]:
        with self.visiting() as db, db:
            prepare_to_write(db)
            db.execute("BEGIN IMMEDIATE")
            saved = read_saved(db, self.folder / FILE_NAME)
            ledger, state = decode_ledger(saved.ledger), decode_state(saved.state) if saved.state else None
            if not ledger.roster and state and state.setup.schedule is not None:
                raise InputError(
                    "this mission was set up by a release without records; deploy it anew to use them"
                )
            if state and state.lives.stood_down:
                raise InputError(f"this machine has stood down, as {state.lives.stood_down}; use the other")
            yield db, self._with_outbox(db, ledger), state

    def read(self) -> tuple[Ledger, Reading]:
        with self.visiting() as db:
            db.execute("BEGIN")
            ledger = decode_ledger(read_saved(db, self.folder / FILE_NAME).ledger)
            return self._with_outbox(db, ledger), self.clock(db, ledger)

    def clock(self, db: sqlite3.Connection, ledger: Ledger, record: bool = False) -> Reading:
        link, path = self.bundle.link, clock_path_of(db, self.folder / FILE_NAME)
        if isinstance(link, LockstepLink):
            return Reading(max(self._simulated_time(), ledger.clock), 0.0, Moment.now())
        if record:  # The file is the agent's to make, as this program may run as another user.
            return record_clock(path, ledger.clock, link.speed, create=False)
        return read_clock(path, ledger.clock)

    def add_to_outbox(self, db: sqlite3.Connection, weight: int, mail: Callable[[int, int], Mail]) -> str:
        """`mail` is given a ticket and a nonce. Return the id that those make."""
        ticket, nonce = db.execute("INSERT INTO outbox (weight) VALUES (?)", (weight,)).lastrowid, new_nonce()
        assert ticket is not None
        data = msgspec.msgpack.encode(mail(ticket, nonce))
        db.execute("UPDATE outbox SET mail = ? WHERE ticket = ?", (data, ticket))
        if version_of(db) >= SEALED_VERSION:
            db.execute("UPDATE outbox SET crc = ? WHERE ticket = ?", (zlib.crc32(data), ticket))
        return make_id(self.bundle.brief.name, ticket, nonce)

    def _with_outbox(self, db: sqlite3.Connection, ledger: Ledger) -> Ledger:
        """Add the orders and updates that the agent has yet to take. They alone weigh nothing."""
        brief = self.bundle.brief
        ledger.updates = max(ledger.updates, brief.trust.updates if brief.trust else (), key=len)
        for (data,) in db.execute("SELECT mail FROM outbox WHERE weight = 0 ORDER BY ticket"):
            mail = msgspec.msgpack.decode(data, type=Ordered | Admitted)
            if isinstance(mail, Admitted):
                ledger.updates = max(ledger.updates, mail.updates, key=len)
            else:
                order = Order(make_id(brief.name, mail.ticket, mail.nonce), mail.time, mail.task, mail.pause)
                ledger.gossip.orders[order_key(mail.robot, mail.pause)] = order
        return ledger

    def _simulated_time(self) -> float:
        try:
            return float((self.folder / CLOCK_FILE).read_text())
        except (OSError, ValueError):
            return 0.0
