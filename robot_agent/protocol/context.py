"""What the parts of any agent share, on a robot or a station: what it knows, and the output of this step."""

import math
from collections import Counter
from typing import Any, Protocol

from msgspec.structs import replace

from robot_agent.brief import AnyBrief, RecordLimits
from robot_agent.protocol.data.gossip import Gossip
from robot_agent.protocol.data.ledger import ChunkStore, LedgerUpdate, decode_ledger, encode_ledger
from robot_agent.protocol.data.records import Records, floors, is_stream
from robot_agent.protocol.events import Move, Note, Published, Send
from robot_agent.protocol.link import Links
from robot_agent.protocol.messages import BadFrameError, Envelope, Message, encode
from robot_agent.protocol.state import State

INSTANT = 1e-3
"""Seconds: longer than any error of rounding, and too short to matter."""
MAX_SECONDS = 1e15
"""A bound on the times that are taken from a frame, far within what a ledger can hold."""


class Repeater(Protocol):
    """Says the same thing again and again, which takes no decision."""

    due_at: float

    def repeat(self) -> None:
        """Do so if it is due."""


class Context:
    def __init__(self, brief: AnyBrief, state: State, chunk_store: ChunkStore | None) -> None:
        self.name, self.fleet, self.state = brief.name, brief.fleet, state
        self.ledger = decode_ledger(chunk_store.ledger if chunk_store else b"")
        self.gossip = self.ledger.gossip
        self.records = Records(self.name, self.ledger, chunk_store, brief.records or RecordLimits())
        self.links = Links()
        self.gossip_version = 0
        """Counts the changes to the gossip that cannot wait for the next meeting."""
        self.dropped: Counter[str] = Counter()
        """Bad frames since the last report. Not saved, or a flood of them would wear out the disk."""
        self.epoch = 0.0
        """What `clock` read when `now` was 0."""
        self.repeater: Repeater | None = None
        """It gets its turns until the agent is next advanced."""
        self._serial, self._expiry = 0, 0.0
        self._floors = floors(self.ledger)
        self.begin_step(0.0)

    def begin_step(self, now: float) -> None:
        """Clear the output. At the end of the step, the agent turns it into commands."""
        self.now = now
        self.notes: list[Note] = []
        self.actions: list[Send | Move] = []
        self.alarm = math.inf
        self.ledger_changed = False

    @property
    def point(self) -> str:
        """Where it stands, by the name that others who stand with it use too."""
        return self.state.progress.at

    @property
    def clock(self) -> float:
        """Unlike `now`, this goes on from one life to the next. It agrees with no other agent's."""
        return self.epoch + self.now

    def fleet_time(self, clock: float) -> float:
        """Convert a reading of the own clock to the time by which orders are ranked.

        Clocks start at different times, and lose time while a machine is off. Fleet time is the furthest
        ahead of all that an agent has heard of, so those who sync agree on it, and it never goes back.
        """
        return clock + self.gossip.lead

    @property
    def stamp(self) -> int:
        """A number for the next frame that is greater than that of any before it."""
        return (self.state.boots << 32) + self._serial

    def send(self, to: tuple[str, ...], message: Message) -> int:
        """Return the size of the frame."""
        self._serial += 1
        links, serial = self.links, self._serial
        echoes = links.echoes(to, self.now) if links.measuring else None
        frame = encode(
            Envelope(self.fleet, self.name, self.state.boots, serial, message, echoes, links.largest_team)
        )
        links.note_sent(to, serial, len(frame), self.now)
        self.actions.append(Send(to, frame))
        return len(frame)

    def note(self, event: str, **details: Any) -> None:
        self.notes.append({"event": event, **details})

    def report_dropped_frames(self) -> None:
        if self.dropped:
            self.note("dropped", frames=dict(self.dropped))
            self.dropped.clear()

    def wake_at(self, time: float) -> None:
        """Ask to be advanced again by `time`. Requests hold until it next is, and the earliest wins."""
        if time < self.alarm:
            self.alarm = time

    def announce(self, gossip: Gossip) -> None:
        self.gossip.absorb(gossip)
        self.gossip_version += 1
        self.ledger_changed = True

    def learn(self, gossip: Gossip, teller_clock: float) -> None:
        roster = self.ledger.roster
        robots = {*gossip.orders, *gossip.answers, *gossip.sightings}
        rows = gossip.holdings.items()
        if not robots <= set(roster) or not all(
            is_stream(stream, roster) and len(row) == len(roster) for stream, row in rows
        ):
            raise BadFrameError("malformed")
        ahead = self.clock - teller_clock
        self._catch_up(min(gossip.lead - ahead, MAX_SECONDS))
        if self.ledger.unsent:  # Their dates are now settled, and the gossip may replace them.
            self.ledger.unsent = {}
        gossip.sightings = {
            robot: replace(each, time=min(max(each.time + ahead, -MAX_SECONDS), self.clock))
            for robot, each in gossip.sightings.items()
        }
        before = self._urgent_gossip()
        self.gossip.absorb(gossip)
        self.gossip_version += self._urgent_gossip() != before
        self.ledger_changed = True

    def publish(self, id_: str, record: Published) -> None:
        self.note("publish", **self.records.publish(id_, record, self.clock))
        self.ledger_changed, self._expiry = True, 0.0

    def expire(self) -> None:
        if (lifetime := self.records.limits.lifetime) is None:
            return
        if self.clock >= self._expiry:
            expired, self._expiry = self.records.expire(self.clock, lifetime)
            for id_ in expired:
                self.note("expire", id=id_)
                self.announce(Gossip())
        if self._expiry < math.inf:
            self.wake_at(self._expiry - self.epoch + INSTANT)

    def ledger_update(self) -> LedgerUpdate | None:
        """What this step has to save beside the state."""
        if not self.ledger_changed:
            return None
        self.ledger.clock = self.clock
        chunks, self.records.unsaved = list(self.records.unsaved.values()), {}
        before, self._floors = self._floors, floors(self.ledger)
        risen = {stream: floor for stream, floor in self._floors.items() if floor > before.get(stream, 0)}
        return LedgerUpdate(encode_ledger(self.ledger), chunks, risen, self.ledger.ticket)

    def _catch_up(self, lead: float) -> None:
        """Adopt a fleet time that is further on. Orders that nobody has seen yet move with it."""
        if lead <= self.gossip.lead + INSTANT:  # Not for an error of rounding.
            return
        self.gossip.lead = lead
        for robot, given in (self.ledger.unsent or {}).items():
            order, time = self.gossip.orders[robot], self.fleet_time(given)
            if time > order.time:
                self.announce(Gossip(orders={robot: replace(order, time=time)}))
                self.note("redate", id=order.id, time=time)

    def _urgent_gossip(self) -> object:
        """Own holdings change by gossip only when records expire, and then nobody should ask for those."""
        held = sum(self.records.held_by(self.name).values())
        return held, dict(self.gossip.orders), dict(self.gossip.answers)
