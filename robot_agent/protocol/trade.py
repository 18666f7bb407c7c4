"""A trade: parties that stand together tell each other the news, and take the records that they lack.

Each frame says all that its sender holds, and is sent only once that is saved, so a trade may break off at
any instant and the next goes on from there. A party asks one partner at a time, the one with the most urgent
records, so that nothing comes twice. The partner sends a parcel only when it knows what became of the last.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from robot_agent.protocol.ledger import OVERHEAD
from robot_agent.protocol.messages import BadFrameError, Trade
from robot_agent.protocol.party import Party
from robot_agent.protocol.records import PIECE_BYTES, is_lane, piece_bytes, priority_of

REPEAT = 0.15
SILENCE = 2.0
FIRST_SILENCE = 5.0
"""Seconds after which a partner has gone. Its first answer takes a round trip; then it keeps talking."""
ROLL_CALL = 0.5
"""No budget is spent for this long while a partner is unheard, as it may have something more urgent."""
FIRST_PARCEL = PIECE_BYTES + OVERHEAD
LARGEST_PARCEL = 8 * FIRST_PARCEL
"""Parcels double, so that a slow radio delivers some before one takes longer than the silence."""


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

    @property
    def gone_at(self) -> float:
        return self.heard_at + (SILENCE if self.last and self.last.echo else FIRST_SILENCE)

    def has_heard(self, stamp: int) -> bool:
        return self.last is not None and self.last.echo >= stamp


class Trader:
    def __init__(self, party: Party) -> None:
        self._party, self._records = party, party.records
        self._partners: dict[str, _Partner] = {}
        self._spare, self._parcel = 0, FIRST_PARCEL

    @property
    def has_records_to_pass(self) -> bool:
        held, lacking = self._records.held_by(self._party.name), self._records.lacking
        heard = (partner.last for partner in self._present().values() if partner.last)
        return any(lacking(held, last.held) or lacking(last.held, held) for last in heard)

    def call(self, names: Iterable[str], first: bool) -> None:
        """Begin to trade with these. Unless `first`, give each a moment to speak first."""
        now = self._party.now
        for name in names:
            if name not in self._present():
                self._admit(name).repeat_at = now if first else now + REPEAT

    def hang_up(self) -> None:
        """The next trade has a new budget."""
        self._partners.clear()

    def hear(self, sender: str, trade: Trade) -> None:
        party = self._party
        if trade.at != party.point or sender not in party.ledger.roster:
            return
        if not all(
            is_lane(lane, party.ledger.roster) for lane in (*trade.held, *(p.lane for p in trade.pieces))
        ):
            raise BadFrameError("malformed")
        if trade.news:
            party.learn(trade.news, trade.clock)
        partner = self._partners.get(sender)
        if partner is None and not trade.busy:
            return  # The last word of a trade that is over.
        begins_anew = not trade.echo and (sender not in self._present() or (partner and partner.has_heard(1)))
        if partner is None or begins_anew:
            self._partners.pop(sender, None)
            partner = self._admit(sender)
        partner.last, partner.heard_at = trade, party.now
        party.ledger_changed |= self._records.credit(sender, trade.held)
        self._unpack(sender, trade)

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

    def _admit(self, name: str) -> _Partner:
        if not self._partners:
            self._spare, self._parcel = self._records.limits.budget, FIRST_PARCEL
        partner = self._partners[name] = _Partner(self._party.now, self._party.now)
        return partner

    def _unpack(self, sender: str, trade: Trade) -> None:
        party = self._party
        for piece in trade.pieces:
            if self._is_hungry(sender) and self._records.accept(piece):
                party.ledger_changed = True
                self._spare -= 0 if party.news.retires(sender) else piece.end - piece.start
                self._parcel = min(self._parcel + piece.end - piece.start, LARGEST_PARCEL)
                if piece.end == piece.last:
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

    def _speak(self, name: str, partner: _Partner, held: dict[str, int], wanting: bool, asking: bool) -> bool:
        """Send a frame if one is due, and return whether anything is left to do with this partner."""
        party, last = self._party, partner.last
        if partner.edition != party.edition:
            partner.edition, partner.told = party.edition, party.stamp
        informed = partner.has_heard(partner.told)
        owing = last is not None and last.hungry and bool(self._records.lacking(last.held, held))
        busy = wanting or owing or not informed
        parcel = []
        if last and last.room and owing and partner.has_heard(partner.loaded):
            parcel = self._records.pack(last.held, min(last.room, LARGEST_PARCEL), party.stamp)
        room = self._parcel if party.news.retires(name) else min(self._parcel, self._spare)
        room, hungry = room * (wanting and asking), self._is_hungry(name)
        say = held, hungry, room, last is not None, party.edition
        has_news = say != partner.said and (last is not None or partner.said is not None)
        if parcel or has_news or (party.now >= partner.repeat_at and (busy or (last and last.busy))):
            if parcel:
                partner.loaded = party.stamp
            echo, news = last.stamp if last else 0, None if informed else party.news
            party.send(
                (name,),
                Trade(party.point, party.stamp, echo, busy, held, hungry, room, parcel, news, party.clock),
            )
            partner.said, partner.repeat_at = say, party.now + REPEAT
        if busy:
            party.wake_at(min(partner.repeat_at, partner.gone_at))
        return busy
