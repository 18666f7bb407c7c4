"""A trade: parties that stand together tell each other the news, and take the records that they lack.

Each frame says all that its sender holds, and is sent only once that is saved, so a trade may break off at
any instant and the next goes on from there. A party asks one partner at a time, the one with the most urgent
records, so that nothing comes twice. The partner sends a parcel only when it knows what became of the last.

The times here are for an instant link, and grow with what `link` has measured. Parcels then hold slices of
pieces, and a party has about one frame on its way to each partner, so that repeats cannot fill the channel.
"""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from robot_agent.protocol.ledger import OVERHEAD, Piece
from robot_agent.protocol.link import INSTANT_LINK, PARCEL_SECONDS, SLOWEST_RATE, Link
from robot_agent.protocol.messages import BadFrameError, Slice, Trade, Transfer
from robot_agent.protocol.party import Party
from robot_agent.protocol.records import PIECE_BYTES, is_lane, piece_bytes, priority_of

REPEAT = 0.15
SILENCE = 2.0
FIRST_SILENCE = 5.0
"""Seconds after which a partner has gone. Its first answer takes a round trip; then it keeps talking."""
SILENT_TIMEOUTS = 3
"""The silence is longer by this many of the link's time-outs, so that it outlasts a lost repeat or two."""
LONGEST_PARCEL_WAIT = 12.0
"""Seconds more for a parcel on its way. A link may pass a burst at once, and be slow only after that."""
LAST_PARCEL_WAIT = 1.5 * PARCEL_SECONDS
"""A robot that is leaving gives a parcel this long, as the window is only an estimate."""
ROLL_CALL = 0.5
"""No budget is spent for this long while a partner is unheard, as it may have something more urgent."""
FIRST_PARCEL = PIECE_BYTES + OVERHEAD
LARGEST_PARCEL = 8 * FIRST_PARCEL
"""Parcels double, so that a link with long latency delivers some before the stay is over."""
FRUITLESS_TRADES = 3
"""A party warns each time that this many trades in a row with one partner have passed nothing."""


@dataclass
class _Partner:
    heard_at: float
    repeat_at: float
    last: Trade | None = None
    said: object = None
    edition: int = -1
    told: int = 0
    """The stamp from which frames have carried that edition of the news."""
    loaded: int = 0
    """The stamp of the last frame that carried pieces."""
    spoke: int = 0
    spoke_at: float = math.inf
    """The stamp and the time of the last frame to it."""
    offered: int | None = None
    """The stamp of the first frame that offered to pass slices."""
    grace: float = 0.0
    """What the link adds to the silence."""
    awaits_answer: bool = False
    """It has sent a parcel or news since the last frame to it."""
    expects_parcel: bool = False
    """The last frame to it carried a parcel or asked for one."""
    has_left: bool = False

    @property
    def gone_at(self) -> float:
        if self.has_left:
            return -math.inf
        return self.heard_at + (SILENCE if self.last and self.last.echo else FIRST_SILENCE) + self.grace

    @property
    def is_of_older_release(self) -> bool:
        """It has been offered slices, and does not know them."""
        if self.offered is None or self.last is None:
            return False
        return self.last.transfer is None and self.has_heard(self.offered)

    def has_heard(self, stamp: int) -> bool:
        return self.last is not None and self.last.echo >= stamp


class Trader:
    def __init__(self, party: Party) -> None:
        self._party, self._records = party, party.records
        self._partners: dict[str, _Partner] = {}
        self._spare, self._parcel = 0, FIRST_PARCEL
        self._turn = 0
        self._has_passed_any = False
        self._fruitless: Counter[str] = Counter()
        self.partial_steps = 0
        """Counts the times that more of an unfinished piece has passed, either way."""

    @property
    def has_records_to_pass(self) -> bool:
        held, lacking = self._records.held_by(self._party.name), self._records.lacking
        heard = (partner.last for partner in self._present().values() if partner.last)
        return any(lacking(held, last.held) or lacking(last.held, held) for last in heard)

    @property
    def has_news_to_pass(self) -> bool:
        return not all(partner.has_heard(partner.told) for partner in self._present().values())

    def call(self, names: Iterable[str], first: bool) -> None:
        """Begin to trade with these. Unless `first`, give each a moment to speak first."""
        now = self._party.now
        for name in names:
            if name not in self._present():
                partner, timeout = self._admit(name), self._party.links.to(name).timeout(0)
                partner.repeat_at = now if first else now + max(REPEAT, timeout)
                partner.grace = SILENT_TIMEOUTS * timeout

    def say_goodbye(self) -> None:
        """Spare the partners a silence, which is long on a slow link. A parcel on its way is waited for."""
        party = self._party
        for name, partner in self._present().items():
            link = self._link(name, partner)
            if partner.last and partner.last.busy and not link.is_instant:
                if partner.expects_parcel:
                    party.links.stay_until(partner.spoke_at + link.idle_round_trip + LAST_PARCEL_WAIT)
                held, echo = self._records.held_by(party.name), partner.last.stamp
                transfer = Transfer({}, [], leaving=True)
                goodbye = Trade(
                    party.point, party.stamp, echo, False, held, False, 0, [], None, party.clock, transfer
                )
                party.send((name,), goodbye)

    def hang_up(self) -> None:
        """The next trade has a new budget."""
        for name, partner in self._partners.items():
            self._review(name, partner)
        self._partners.clear()

    def hear(self, sender: str, trade: Trade) -> None:
        party = self._party
        if trade.at != party.point or sender not in party.ledger.roster:
            return
        slices = trade.transfer.slices if trade.transfer else []
        lanes = (*trade.held, *(piece.lane for piece in trade.pieces), *(each.piece.lane for each in slices))
        if not all(is_lane(lane, party.ledger.roster) for lane in lanes):
            raise BadFrameError("malformed")
        if not all(each.is_sound for each in slices):
            raise BadFrameError("malformed")
        if trade.news:
            party.learn(trade.news, trade.clock)
        partner = self._partners.get(sender)
        if partner is None and not trade.busy:
            return  # The last word of a trade that is over.
        begins_anew = not trade.echo and (sender not in self._present() or (partner and partner.has_heard(1)))
        if partner is None or begins_anew:
            if earlier := self._partners.pop(sender, None):
                self._review(sender, earlier)
            partner = self._admit(sender)
        if trade.echo and not partner.has_heard(1):
            party.links.note_answer(partner.spoke_at, party.now)
        if partner.last:
            self._note_progress(partner.last, trade)
        partner.last, partner.heard_at = trade, party.now
        partner.awaits_answer |= bool(trade.pieces or slices or trade.news)
        partner.has_left = trade.transfer is not None and trade.transfer.leaving
        party.ledger_changed |= self._records.credit(sender, trade.held)
        self._unpack(sender, trade.pieces, slices)

    def advance(self) -> bool:
        """Say what is due, and return whether the party has no more reason to stay."""
        if not self._partners:
            return True
        present, held = self._present(), self._records.held_by(self._party.name)
        urgency = {name: self._urgency(name, partner, held) for name, partner in present.items()}
        unheard = [each.heard_at + ROLL_CALL for each in present.values() if each.last is None]
        supplier = max(urgency, key=urgency.__getitem__, default=None)
        if self._party.now < max(unheard, default=0.0):
            supplier = None
        busy = [
            self._speak(name, each, held, urgency[name] >= 0, name == supplier)
            for name, each in present.items()
        ]
        return not any(busy)

    def _present(self) -> dict[str, _Partner]:
        return {name: each for name, each in self._partners.items() if self._party.now < each.gone_at}

    def _link(self, name: str, partner: _Partner) -> Link:
        """An older release allows for no link, so it must be answered as often as ever."""
        return INSTANT_LINK if partner.is_of_older_release else self._party.links.to(name)

    def _admit(self, name: str) -> _Partner:
        if not self._partners:
            self._spare, self._parcel = self._records.limits.budget, FIRST_PARCEL
            self._has_passed_any = False
        partner = self._partners[name] = _Partner(self._party.now, self._party.now)
        self._party.links.to(name).restart_window()
        return partner

    def _review(self, name: str, partner: _Partner) -> None:
        """Learn from a trade that is over, and warn of a link that keeps carrying nothing."""
        party, link = self._party, self._party.links.to(name)
        if link.is_instant:
            return
        if partner.expects_parcel and not partner.has_left and party.now >= partner.gone_at:
            link.shrink_window()
        held, theirs = self._records.held_by(party.name), self._records.held_by(name)
        tried_to_give = partner.last is None or partner.loaded > 0
        owing = tried_to_give and self._records.lacking(theirs, held)
        wanting = self._is_hungry(name) and self._records.lacking(held, theirs)
        if self._has_passed_any or not (owing or wanting):
            self._fruitless[name] = 0
            return
        self._fruitless[name] += 1
        if self._fruitless[name] % FRUITLESS_TRADES == 0:
            party.note("stalled", peer=name, syncs=self._fruitless[name])

    def _note_progress(self, before: Trade, after: Trade) -> None:
        self._has_passed_any |= after.held != before.held
        if before.transfer and after.transfer:
            earlier = before.transfer.partial
            if any(size > earlier.get(lane, 0) for lane, size in after.transfer.partial.items()):
                self._has_passed_any = True
                self.partial_steps += 1

    def _unpack(self, sender: str, pieces: list[Piece], slices: list[Slice]) -> None:
        for piece in pieces:
            if self._is_hungry(sender) and self._records.accept(piece):
                self._count_taken(sender, piece, piece.end - piece.start, is_whole=True)
        for each in slices:
            if self._is_hungry(sender) and self._records.accept_slice(each):
                size = len(each.piece.data) + (OVERHEAD if each.offset == 0 else 0)
                self._count_taken(sender, each.piece, size, is_whole=each.is_last)

    def _count_taken(self, sender: str, piece: Piece, size: int, is_whole: bool) -> None:
        party = self._party
        party.ledger_changed = self._has_passed_any = True
        self._spare -= 0 if party.news.retires(sender) else size
        self._parcel = min(self._parcel + size, LARGEST_PARCEL)
        if not is_whole:
            self.partial_steps += 1
        elif self._records.position(piece.lane) == piece.last:
            party.note("deliver", to=party.name, id=piece.id)

    def _is_hungry(self, partner: str) -> bool:
        """A robot that retires may hand over all that it has, and takes only from others that retire."""
        news = self._party.news
        fits = self._spare >= piece_bytes(self._records.limits) + OVERHEAD
        return news.retires(partner) or (fits and not news.retires(self._party.name))

    def _urgency(self, name: str, partner: _Partner, held: dict[str, int]) -> int:
        """The highest priority of what the party would take from the partner, or -1."""
        offered = partner.last.held if partner.last and self._is_hungry(name) else {}
        return max(map(priority_of, self._records.lacking(held, offered)), default=-1)

    def _room(self, name: str, partner: _Partner, link: Link) -> int:
        """How much to ask for. One that passes only whole pieces must have room for one."""
        room = self._parcel if self._party.news.retires(name) else min(self._parcel, self._spare)
        return link.limit(room) if partner.last and partner.last.transfer else room

    def _pack(self, last: Trade, link: Link) -> tuple[list[Piece], list[Slice]]:
        room = min(last.room, LARGEST_PARCEL)
        if link.is_instant:
            return self._records.pack(last.held, room, self._party.stamp), []
        if last.transfer is None:
            return [], []  # Its next frame will tell whether it takes slices.
        self._turn += 1
        return [], self._records.pack_slices(last.held, last.transfer.partial, link.limit(room), self._turn)

    def _speak(self, name: str, partner: _Partner, held: dict[str, int], wanting: bool, asking: bool) -> bool:
        """Send a frame if one is due, and return whether anything is left to do with this partner."""
        party, last, link = self._party, partner.last, self._link(name, partner)
        if partner.edition != party.edition:
            partner.edition, partner.told = party.edition, party.stamp
        informed = partner.has_heard(partner.told)
        owing = last is not None and last.hungry and bool(self._records.lacking(last.held, held))
        busy = wanting or owing or not informed
        pieces: list[Piece] = []
        slices: list[Slice] = []
        if last and last.room and owing and partner.has_heard(partner.loaded):
            pieces, slices = self._pack(last, link)
        room = self._room(name, partner, link) if wanting and asking else 0
        hungry = self._is_hungry(name)

        # A window that has merely been adjusted is not worth a frame.
        asked = room if link.is_instant else bool(room)
        say = held, hungry, asked, last is not None, party.edition, party.links.measuring
        has_news = say != partner.said and (last is not None or partner.said is not None)
        due_at = partner.repeat_at if busy or (last and last.busy) else math.inf
        must_answer = partner.awaits_answer and last and last.busy and not link.is_instant
        all_arrived = partner.said is None or partner.has_heard(partner.spoke)
        if pieces or slices or must_answer or (has_news and all_arrived):
            due_at = party.now
        elif has_news:  # Nagle's rule: gather changes while the last frame is on its way.
            due_at = min(due_at, partner.spoke_at + link.delivery_time(0))

        if party.now >= due_at:
            transfer = None
            if party.links.measuring:
                transfer = Transfer(self._records.partial(last.held if last else {}), slices)
            echo, news = last.stamp if last else 0, None if informed else party.news
            trade = Trade(
                party.point, party.stamp, echo, busy, held, hungry, room, pieces, news, party.clock, transfer
            )
            self._send(name, partner, trade, link)
            partner.said, due_at, has_news = say, partner.repeat_at, False
        if busy or has_news:
            party.wake_at(min(due_at, partner.gone_at))
        return busy

    def _send(self, name: str, partner: _Partner, trade: Trade, link: Link) -> None:
        """Send a frame, and set the times that run from it."""
        party = self._party
        size = party.send((name,), trade)
        parcel = [*trade.pieces, *(each.piece for each in (trade.transfer.slices if trade.transfer else []))]
        parcel_size = sum(len(piece.data) for piece in parcel)
        if parcel:
            partner.loaded = trade.stamp
        if trade.transfer and partner.offered is None:
            partner.offered = trade.stamp
        partner.spoke, partner.spoke_at, partner.awaits_answer = trade.stamp, party.now, False

        # All who stand here share the channel, and each may be sending a like frame to each.
        others = len(self._present())
        awaited = parcel_size + link.limit(trade.room)
        timeout = link.timeout((size - parcel_size) * others * (others + 1) + awaited)
        partner.repeat_at = party.now + max(REPEAT, timeout)
        partner.expects_parcel = bool(trade.room) or not partner.has_heard(partner.loaded)
        partner.grace = SILENT_TIMEOUTS * timeout
        if partner.expects_parcel and not link.is_instant:
            partner.grace += min(link.limit(LARGEST_PARCEL) / SLOWEST_RATE, LONGEST_PARCEL_WAIT)
