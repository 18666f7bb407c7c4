"""A sync: agents that stand together tell each other the gossip, and take the records that they lack.

Each frame says all that its sender holds, and is sent only once that is saved, so a sync may break off at
any instant and the next goes on from there. An agent asks one partner at a time, the one with the most urgent
records, so that nothing comes twice. The partner sends a batch only when it knows what became of the last.

The times here are for an instant link, and grow with what `link` has measured. Batches then hold slices of
chunks, and an agent has about one frame on its way to each partner, so that repeats cannot fill the channel.
"""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from robot_agent.protocol.context import Context
from robot_agent.protocol.data.gossip import Gossip
from robot_agent.protocol.data.ledger import OVERHEAD, Chunk
from robot_agent.protocol.data.records import CHUNK_BYTES, chunk_bytes
from robot_agent.protocol.data.streams import is_stream, priority_of
from robot_agent.protocol.link import BATCH_SECONDS, INSTANT_LINK, SLOWEST_RATE, Link
from robot_agent.protocol.messages import BadFrameError, Slice, Sync, Transfer

REPEAT = 0.15
"""Seconds between the frames of a sync that is not answered."""
SILENCE = 2.0
FIRST_SILENCE = 5.0
"""Seconds after which a partner has gone. Its first answer takes a round trip; then it keeps talking."""
SILENT_TIMEOUTS = 3
"""The silence is longer by this many of the link's time-outs, so that it outlasts a lost repeat or two."""
LONGEST_BATCH_WAIT = 12.0
"""Seconds more for a batch on its way. A link may pass a burst at once, and be slow only after that."""
LAST_BATCH_WAIT = 1.5 * BATCH_SECONDS
"""A robot that is leaving gives a batch this long, as the window is only an estimate."""
ROLL_CALL = 0.5
"""No budget is spent for this long while a partner is unheard, as it may have something more urgent."""
FIRST_BATCH = CHUNK_BYTES + OVERHEAD
LARGEST_BATCH = 8 * FIRST_BATCH
"""Batches double, so that a link with long latency delivers some before the stay is over."""
FRUITLESS_SYNCS = 3
"""An agent warns each time that this many syncs in a row with one partner have passed nothing."""


@dataclass
class _Partner:
    heard_at: float
    repeat_at: float
    last: Sync | None = None
    said: object = None
    gossip_version: int = -1
    gossip_stamp: int = 0
    """The stamp from which frames have carried that version of the gossip."""
    batch_stamp: int = 0
    """The stamp of the last frame that carried chunks."""
    sent_stamp: int = 0
    sent_at: float = math.inf
    """The stamp and the time of the last frame to it."""
    offer_stamp: int | None = None
    """The stamp of the first frame that offered to pass slices."""
    grace: float = 0.0
    """What the link adds to the silence."""
    awaits_answer: bool = False
    """It has sent a batch or gossip since the last frame to it."""
    expects_batch: bool = False
    """The last frame to it carried a batch or asked for one."""
    has_left: bool = False

    @property
    def gone_at(self) -> float:
        if self.has_left:
            return -math.inf
        return self.heard_at + (SILENCE if self.last and self.last.echo else FIRST_SILENCE) + self.grace

    @property
    def is_of_older_release(self) -> bool:
        """It has been offered slices, and does not know them."""
        if self.offer_stamp is None or self.last is None:
            return False
        return self.last.transfer is None and self.has_heard(self.offer_stamp)

    def has_heard(self, stamp: int) -> bool:
        return self.last is not None and self.last.echo >= stamp


class Syncer:
    def __init__(self, context: Context) -> None:
        self._context, self._records, self._holdings = context, context.records, context.records.holdings
        self._partners: dict[str, _Partner] = {}
        self._budget_left, self._batch_size = 0, FIRST_BATCH
        self._turn = 0
        self._has_passed_any = False
        self._fruitless: Counter[str] = Counter()
        self.partial_steps = 0
        """Counts the times that more of an unfinished chunk has passed, either way."""

    @property
    def has_partners(self) -> bool:
        """Those that have gone count until it hangs up."""
        return bool(self._partners)

    @property
    def has_company(self) -> bool:
        return bool(self._present())

    @property
    def has_records_to_pass(self) -> bool:
        held, lacking = self._holdings.own(), self._holdings.lacking
        heard = (partner.last for partner in self._present().values() if partner.last)
        return any(lacking(held, last.held) or lacking(last.held, held) for last in heard)

    @property
    def has_gossip_to_pass(self) -> bool:
        return not all(partner.has_heard(partner.gossip_stamp) for partner in self._present().values())

    def call(self, names: Iterable[str], first: bool) -> None:
        """Begin to sync with these. Unless `first`, give each a moment to speak first."""
        now = self._context.now
        for name in names:
            if name not in self._present():
                partner, timeout = self._admit(name), self._context.links.to(name).timeout(0)
                partner.repeat_at = now if first else now + max(REPEAT, timeout)
                partner.grace = SILENT_TIMEOUTS * timeout

    def say_goodbye(self) -> None:
        """Spare the partners a silence, which is long on a slow link. A batch on its way is waited for."""
        if not self._partners:
            return
        context = self._context
        for name, partner in self._present().items():
            link = self._link(name, partner)
            if partner.last and partner.last.busy and not link.is_instant:
                if partner.expects_batch:
                    context.links.stay_until(partner.sent_at + link.idle_round_trip + LAST_BATCH_WAIT)
                goodbye = Sync(
                    at=context.point,
                    stamp=context.stamp,
                    echo=partner.last.stamp,
                    busy=False,
                    held=self._holdings.own(),
                    has_budget=False,
                    room=0,
                    chunks=[],
                    gossip=None,
                    clock=context.clock,
                    transfer=Transfer({}, [], leaving=True),
                )
                context.send((name,), goodbye)

    def hang_up(self) -> None:
        """The next sync has a new budget."""
        for name, partner in self._partners.items():
            self._review(name, partner)
        if self._partners:
            self._context.ledger_changed |= self._holdings.put_away_finished()
        self._partners.clear()

    def hear(self, sender: str, sync: Sync) -> None:
        context = self._context
        if sync.at != context.point or sender not in context.ledger.roster:
            return
        slices = sync.transfer.slices if sync.transfer else []
        streams = (
            *sync.held,
            *(chunk.stream for chunk in sync.chunks),
            *(each.chunk.stream for each in slices),
        )
        if not all(is_stream(stream, context.ledger.roster) for stream in streams):
            raise BadFrameError("malformed")
        if not all(each.is_sound for each in slices):
            raise BadFrameError("malformed")
        if self._holdings.recall([*streams, *(sync.gossip.holdings if sync.gossip else ())]):
            context.announce(Gossip())
        if sync.gossip:
            context.learn(sender, sync.gossip, sync.clock)
        partner = self._partners.get(sender)
        if partner is None and not sync.busy:
            return  # The last word of a sync that is over.
        begins_anew = not sync.echo and (sender not in self._present() or (partner and partner.has_heard(1)))
        if partner is None or begins_anew:
            if earlier := self._partners.pop(sender, None):
                self._review(sender, earlier)
            partner = self._admit(sender)
        if sync.echo and not partner.has_heard(1):
            context.links.note_answer(partner.sent_at, context.now)
        if partner.last:
            self._note_progress(partner.last, sync)
        partner.last, partner.heard_at = sync, context.now
        partner.awaits_answer |= bool(sync.chunks or slices or sync.gossip)
        partner.has_left = sync.transfer is not None and sync.transfer.leaving
        context.ledger_changed |= self._holdings.credit(sender, sync.held)
        self._unpack(sender, sync.chunks, slices)

    def advance(self) -> bool:
        """Say what is due, and return whether the agent has no more reason to stay."""
        if not self._partners:
            return True
        present, held = self._present(), self._holdings.own()
        urgency = {name: self._urgency(name, partner, held) for name, partner in present.items()}
        unheard = [each.heard_at + ROLL_CALL for each in present.values() if each.last is None]
        supplier = max(urgency, key=urgency.__getitem__, default=None)
        if self._context.now < max(unheard, default=0.0):
            supplier = None
        busy = [
            self._speak(name, each, held, urgency[name] >= 0, name == supplier)
            for name, each in present.items()
        ]
        return not any(busy)

    def _present(self) -> dict[str, _Partner]:
        return {name: each for name, each in self._partners.items() if self._context.now < each.gone_at}

    def _link(self, name: str, partner: _Partner) -> Link:
        """An older release allows for no link, so it must be answered as often as ever."""
        return INSTANT_LINK if partner.is_of_older_release else self._context.links.to(name)

    def _admit(self, name: str) -> _Partner:
        if not self._partners:
            self._budget_left, self._batch_size = self._records.limits.budget, FIRST_BATCH
            self._has_passed_any = False
        partner = self._partners[name] = _Partner(self._context.now, self._context.now)
        self._context.links.to(name).restart_window()
        return partner

    def _review(self, name: str, partner: _Partner) -> None:
        """Learn from a sync that is over, and warn of a link that keeps carrying nothing."""
        context, link = self._context, self._context.links.to(name)
        if link.is_instant:
            return
        if partner.expects_batch and not partner.has_left and context.now >= partner.gone_at:
            link.shrink_window()
        held, theirs = (
            self._holdings.own(),
            partner.last.held if partner.last else self._holdings.credited_to(name),
        )
        tried_to_give = partner.last is None or partner.batch_stamp > 0
        owing = tried_to_give and self._holdings.lacking(theirs, held)
        wanting = self._has_budget_for(name) and self._holdings.lacking(held, theirs)
        if self._has_passed_any or not (owing or wanting):
            self._fruitless[name] = 0
            return
        self._fruitless[name] += 1
        if self._fruitless[name] % FRUITLESS_SYNCS == 0:
            context.note("stalled", peer=name, syncs=self._fruitless[name])

    def _note_progress(self, before: Sync, after: Sync) -> None:
        self._has_passed_any |= after.held != before.held
        if before.transfer and after.transfer:
            earlier = before.transfer.partial
            if any(size > earlier.get(stream, 0) for stream, size in after.transfer.partial.items()):
                self._has_passed_any = True
                self.partial_steps += 1

    def _unpack(self, sender: str, chunks: list[Chunk], slices: list[Slice]) -> None:
        self._context.ledger_changed |= bool(slices)  # A forged chunk loses the slices before it.
        for chunk in chunks:
            if self._has_budget_for(sender) and self._records.accept(chunk):
                self._count_taken(sender, chunk, chunk.end - chunk.start, is_whole=True)
        for each in slices:
            if self._has_budget_for(sender) and self._records.accept_slice(each):
                size = len(each.chunk.data) + (OVERHEAD if each.offset == 0 else 0)
                self._count_taken(sender, each.chunk, size, is_whole=each.is_last)

    def _count_taken(self, sender: str, chunk: Chunk, size: int, is_whole: bool) -> None:
        context = self._context
        context.ledger_changed = self._has_passed_any = True
        self._budget_left -= 0 if context.gossip.retires(sender) else size
        self._batch_size = min(self._batch_size + size, LARGEST_BATCH)
        if not is_whole:
            self.partial_steps += 1
        elif self._holdings.position(chunk.stream) == chunk.last and self._records.is_news(chunk):
            context.note("deliver", to=context.name, id=chunk.id)

    def _has_budget_for(self, partner: str) -> bool:
        """A robot that retires may hand over all that it has, and takes only from others that retire."""
        gossip = self._context.gossip
        fits = self._budget_left >= chunk_bytes(self._records.limits) + OVERHEAD
        return gossip.retires(partner) or (fits and not gossip.retires(self._context.name))

    def _urgency(self, name: str, partner: _Partner, held: dict[str, int]) -> int:
        """The highest priority of what the agent would take from the partner, or -1."""
        offered = partner.last.held if partner.last and self._has_budget_for(name) else {}
        return max(map(priority_of, self._holdings.lacking(held, offered)), default=-1)

    def _room(self, name: str, partner: _Partner, link: Link) -> int:
        """How much to ask for. One that passes only whole chunks must have room for one."""
        room = (
            self._batch_size
            if self._context.gossip.retires(name)
            else min(self._batch_size, self._budget_left)
        )
        return link.limit(room) if partner.last and partner.last.transfer else room

    def _pack(self, last: Sync, link: Link) -> tuple[list[Chunk], list[Slice]]:
        room = min(last.room, LARGEST_BATCH)
        if link.is_instant:
            return self._records.pack(last.held, room, self._context.stamp), []
        if last.transfer is None:
            return [], []  # Its next frame will tell whether it takes slices.
        self._turn += 1
        return [], self._records.pack_slices(last.held, last.transfer.partial, link.limit(room), self._turn)

    def _speak(self, name: str, partner: _Partner, held: dict[str, int], wanting: bool, asking: bool) -> bool:
        """Send a frame if one is due, and return whether anything is left to do with this partner."""
        context, last, link = self._context, partner.last, self._link(name, partner)
        if partner.gossip_version != context.gossip_version:
            partner.gossip_version, partner.gossip_stamp = context.gossip_version, context.stamp
        informed = partner.has_heard(partner.gossip_stamp)
        owing = last is not None and last.has_budget and bool(self._holdings.lacking(last.held, held))
        busy = wanting or owing or not informed
        chunks: list[Chunk] = []
        slices: list[Slice] = []
        if last and last.room and owing and partner.has_heard(partner.batch_stamp):
            chunks, slices = self._pack(last, link)
        room = self._room(name, partner, link) if wanting and asking else 0
        has_budget = self._has_budget_for(name)

        # A window that has merely been adjusted is not worth a frame.
        asked = room if link.is_instant else bool(room)
        say = held, has_budget, asked, last is not None, context.gossip_version, context.links.measuring
        has_changed = say != partner.said and (last is not None or partner.said is not None)
        due_at = partner.repeat_at if busy or (last and last.busy) else math.inf
        must_answer = partner.awaits_answer and last and last.busy and not link.is_instant
        all_arrived = partner.said is None or partner.has_heard(partner.sent_stamp)
        if chunks or slices or must_answer or (has_changed and all_arrived):
            due_at = context.now
        elif has_changed:  # Nagle's rule: gather changes while the last frame is on its way.
            due_at = min(due_at, partner.sent_at + link.delivery_time(0))

        if context.now >= due_at:
            transfer = None
            if context.links.measuring:
                transfer = Transfer(self._records.partial(last.held if last else {}), slices)
            sync = Sync(
                at=context.point,
                stamp=context.stamp,
                echo=last.stamp if last else 0,
                busy=busy,
                held=held,
                has_budget=has_budget,
                room=room,
                chunks=chunks,
                gossip=None if informed else context.gossip,
                clock=context.clock,
                transfer=transfer,
            )
            self._send(name, partner, sync, link)
            partner.said, due_at, has_changed = say, partner.repeat_at, False
        if busy or has_changed:
            context.wake_at(min(due_at, partner.gone_at))
        return busy

    def _send(self, name: str, partner: _Partner, sync: Sync, link: Link) -> None:
        """Send a frame, and set the times that run from it."""
        context = self._context
        size = context.send((name,), sync)
        batch = [*sync.chunks, *(each.chunk for each in (sync.transfer.slices if sync.transfer else []))]
        batch_size = sum(len(chunk.data) for chunk in batch)
        if batch:
            partner.batch_stamp = sync.stamp
        if sync.transfer and partner.offer_stamp is None:
            partner.offer_stamp = sync.stamp
        partner.sent_stamp, partner.sent_at, partner.awaits_answer = sync.stamp, context.now, False

        # All who stand here share the channel, and each may be sending a like frame to each.
        others = len(self._present())
        awaited = batch_size + link.limit(sync.room)
        timeout = link.timeout((size - batch_size) * others * (others + 1) + awaited)
        partner.repeat_at = context.now + max(REPEAT, timeout)
        partner.expects_batch = bool(sync.room) or not partner.has_heard(partner.batch_stamp)
        partner.grace = SILENT_TIMEOUTS * timeout
        if partner.expects_batch and not link.is_instant:
            partner.grace += min(link.limit(LARGEST_BATCH) / SLOWEST_RATE, LONGEST_BATCH_WAIT)
