"""What the parts of any agent share, on a robot or a station: what it knows, and the output of this step."""

import math
from collections import Counter
from collections.abc import Iterable
from typing import Any, Protocol

from msgspec.structs import replace

from robot_agent.brief import AnyBrief, RecordLimits
from robot_agent.outline import SignedUpdate
from robot_agent.protocol.data.gossip import Gossip, Order, robot_of
from robot_agent.protocol.data.holdings import floors
from robot_agent.protocol.data.ledger import ChunkStore, LedgerUpdate, decode_ledger, encode_ledger
from robot_agent.protocol.data.records import Records
from robot_agent.protocol.data.streams import is_stream, stream_of
from robot_agent.protocol.events import Move, Note, Published, Send
from robot_agent.protocol.frames import Credentials, Envelope, encode
from robot_agent.protocol.link import Links
from robot_agent.protocol.membership.members import Members
from robot_agent.protocol.messages import BadFrameError, Message, Notice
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
    def __init__(
        self, brief: AnyBrief, state: State, chunk_store: ChunkStore | None, secret: str = ""
    ) -> None:
        self.name, self.fleet, self.state = brief.name, brief.fleet, state
        self.ledger = decode_ledger(chunk_store.ledger if chunk_store else b"")
        self.gossip = self.ledger.gossip
        if self.ledger.answered is None:
            answers = self.gossip.answers.items()
            self.ledger.answered = {key: each.order for key, each in answers if robot_of(key) == self.name}
        self.members = Members(brief, self.ledger, secret)
        self.records = Records(self.members, self.ledger, chunk_store, brief.records or RecordLimits())
        self.credentials = Credentials()
        """Those of this life. Each frame gets the edition anew."""
        self.editions: dict[str, int] = {}
        """The one that each peer last had."""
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
        self._orders_shown: dict[str, dict[str, Order]] = {}
        """By peer, since it last started."""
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
        """Those who may lack some updates get them in the same frame. Return the size of the smallest."""
        if not (edition := self.members.edition):
            return self._send(to, message, self.credentials if self.credentials.nonce else None)
        receivers: dict[int, tuple[str, ...]] = {}
        for name in to:
            held = min(self.editions.get(name, 0), edition)
            receivers[held] = (*receivers.get(held, ()), name)
        credentials = replace(self.credentials, edition=edition)
        sizes = [
            self._send(names, message, replace(credentials, updates=self.ledger.updates[held:]))
            for held, names in receivers.items()
        ]
        return min(sizes, default=0)

    def set_roster(self, founders: Iterable[str]) -> None:
        self.ledger.roster = self.members.roster(founders)
        self.records.holdings.widen()
        self.ledger_changed = True

    def take_updates(self, updates: Iterable[SignedUpdate]) -> bool:
        """Return whether any was new."""
        before = self.members.edition
        for signed in updates:
            if update := self.members.take_update(signed):
                self.note("update", number=update.number, robots=list(update.keys))
                self.announce(Gossip())
                if self.ledger.roster:
                    self.set_roster(())
        return self.members.edition > before

    def forget_peer(self, peer: str) -> None:
        """It has restarted, perhaps from an older store."""
        self._orders_shown.pop(peer, None)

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

    def learn(self, teller: str, gossip: Gossip, teller_clock: float) -> None:
        roster = self.ledger.roster
        robots = {*map(robot_of, (*gossip.orders, *gossip.answers)), *gossip.sightings}
        rows = gossip.holdings.items()
        if not robots <= set(roster) or not all(
            is_stream(stream, roster) and 0 < len(row) <= len(roster) for stream, row in rows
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
        self._drop_false_orders(teller, gossip)
        before = self._urgent_gossip()
        self.records.holdings.absorb(gossip)
        self.gossip_version += self._urgent_gossip() != before
        self.ledger_changed = True

    def publish(self, id_: str, record: Published) -> None:
        # An unsigned mission may have peers of an earlier release, which know one stream for each priority.
        nonce = self.credentials.nonce if self.members.trust or self.state.lives.has_lost_a_store else 0
        stream = stream_of(self.name, record.priority, self.state.boots, nonce)
        self.note("publish", **self.records.publish(stream, id_, record, self.clock))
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

    def _send(self, to: tuple[str, ...], message: Message, credentials: Credentials | None) -> int:
        self._serial += 1
        links, boot, serial = self.links, self.state.boots, self._serial
        echoes = links.echoes(to, self.now) if links.measuring else None
        envelope = Envelope(
            self.fleet, self.name, boot, serial, message, echoes, links.largest_team, credentials
        )
        frame = encode(envelope)
        links.note_sent(to, serial, len(frame), self.now)
        self.actions.append(Send(to, frame, is_reply=type(message) is Notice and message.nonce is not None))
        return len(frame)

    def _drop_false_orders(self, teller: str, gossip: Gossip) -> None:
        """Honest gossip never goes back, so an order older than one that its teller has shown is a replay."""
        shown = self._orders_shown.setdefault(teller, {})
        for key, order in list(gossip.orders.items()):
            objection = (
                None if order == self.gossip.orders.get(key) else self.members.objection_to(key, order)
            )
            if not objection and key in shown and order.rank < shown[key].rank:
                objection = "replayed"
            if objection:
                self.dropped[objection] += 1
                del gossip.orders[key]
            else:
                shown[key] = order
        for key, answer in list(gossip.answers.items()):
            orders = filter(None, (gossip.orders.get(key), self.gossip.orders.get(key)))
            if not any(order.rank >= answer.order.rank for order in orders):
                del gossip.answers[key]

    def _catch_up(self, lead: float) -> None:
        """Adopt a fleet time that is further on. Orders that nobody has seen yet move with it."""
        if lead <= self.gossip.lead + INSTANT:  # Not for an error of rounding.
            return
        self.gossip.lead = lead
        for key, given in (self.ledger.unsent or {}).items():
            order, time = self.gossip.orders[key], self.fleet_time(given)
            if time > order.time:
                self.announce(Gossip(orders={key: self.members.signed_order(key, replace(order, time=time))}))
                self.note("redate", id=order.id, time=time)

    def _urgent_gossip(self) -> object:
        """The own seats change by gossip only if records have been dropped, for which nobody should ask."""
        held = sum(self.records.holdings.credited_to(self.name).values())
        return held, dict(self.gossip.orders), dict(self.gossip.answers), self.gossip.revoked
