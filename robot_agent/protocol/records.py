"""Store, carry, forward: records, and who has how much of them.

The records of one publisher and one priority form a lane, which everyone takes in order, piece by piece. So
one number says all that a party has of a lane, a piece is either the next one or of no use, and nothing can
be delivered twice. What everyone has is dropped. Only a publisher is held to the quota: if a full carrier
could refuse, two full carriers would block each other for good.
"""

import math
import zlib
from collections.abc import Iterator, Mapping
from itertools import groupby

from msgspec.structs import replace

from robot_agent.brief import RecordLimits
from robot_agent.protocol.events import Note, Published
from robot_agent.protocol.ledger import OVERHEAD, Ledger, Piece, Shelf
from robot_agent.protocol.messages import Slice

MAX_RECORD_BYTES = 32_000_000
MAX_PRIORITY = 9
PIECE_BYTES = 32_000


def lane_of(publisher: str, priority: int) -> str:
    return f"{priority}/{publisher}"


def priority_of(lane: str) -> int:
    return int(lane[0])


def publisher_of(lane: str) -> str:
    return lane[2:]


def is_lane(lane: str, roster: tuple[str, ...]) -> bool:
    return lane[:2] in _PREFIXES and publisher_of(lane) in roster


_PREFIXES = {lane_of("", priority) for priority in range(MAX_PRIORITY + 1)}


def piece_bytes(limits: RecordLimits) -> int:
    """Small enough that a budget is nearly used up before the next piece fails to fit."""
    return min(PIECE_BYTES, limits.budget // 8)


def weight(size: int, limits: RecordLimits) -> int:
    """What a record of `size` bytes takes up of its lane, of a budget and of the quota."""
    return size + OVERHEAD * max(-(-size // piece_bytes(limits)), 1)


def floors(ledger: Ledger) -> dict[str, int]:
    """How far each lane is known to have reached everyone who has not retired."""
    retired = ledger.news.retired
    if not retired:
        return {lane: min(row) for lane, row in ledger.news.holdings.items()}
    active = [seat for seat, party in enumerate(ledger.roster) if party not in retired]
    return {lane: min((row[n] for n in active), default=0) for lane, row in ledger.news.holdings.items()}


def backlog(ledger: Ledger, publisher: str) -> int:
    """The weight of what it has published that has yet to reach everyone."""
    return sum(
        max(ledger.news.holdings[lane]) - floor
        for lane, floor in floors(ledger).items()
        if publisher_of(lane) == publisher
    )


class Records:
    """One party's part in this. `unsaved` holds the pieces that the step in hand has added."""

    def __init__(self, name: str, ledger: Ledger, shelf: Shelf | None, limits: RecordLimits) -> None:
        self._name, self._ledger, self._shelf, self.limits = name, ledger, shelf, limits
        self._holdings = ledger.news.holdings
        self.unsaved: dict[tuple[str, int], Piece] = {}

    def held_by(self, party: str) -> dict[str, int]:
        seat = self._ledger.roster.index(party)
        return {lane: row[seat] for lane, row in self._holdings.items()}

    def credit(self, party: str, held: Mapping[str, int]) -> bool:
        """Take a party's word for what it holds, and return whether that is news."""
        seat, changed = self._ledger.roster.index(party), False
        for lane, position in held.items():
            if position > (row := self._row(lane))[seat]:
                row[seat], changed = position, True
        return changed

    def lacking(self, held: Mapping[str, int], offered: Mapping[str, int]) -> list[str]:
        """The lanes in which `offered` has something beyond `held` that is still being forwarded."""
        lanes = [lane for lane, end in offered.items() if end > held.get(lane, 0)]
        floor = floors(self._ledger) if lanes and self._ledger.news.orders else {}
        return [lane for lane in lanes if offered[lane] > floor.get(lane, 0)]

    def has_room(self, size: int) -> bool:
        return backlog(self._ledger, self._name) + weight(size, self.limits) <= self.limits.quota

    def publish(self, id_: str, record: Published, clock: float) -> Note:
        lane, data, most = lane_of(self._name, record.priority), record.data, piece_bytes(self.limits)
        first = start = self.position(lane)
        last, crc = first + weight(len(data), self.limits), zlib.crc32(data)
        for offset in range(0, len(data) or 1, most):
            part = data[offset : offset + most]
            piece = Piece(lane, first, start, last, id_, record.topic, record.name, crc, clock, part)
            self.accept(piece)
            start = piece.end
        return {"id": id_, "topic": record.topic, "priority": record.priority, "bytes": len(data)}

    def position(self, lane: str) -> int:
        return self._row(lane)[self._ledger.roster.index(self._name)]

    def accept(self, piece: Piece) -> bool:
        if not self._is_next(piece):
            return False
        self.unsaved[piece.lane, piece.start] = piece
        return self.credit(self._name, {piece.lane: piece.end})

    def accept_slice(self, part: Slice) -> bool:
        """Add to the next piece of a lane, and return whether that has grown.

        An unfinished piece is shelved in its own place, with the data so far. The party's position stays at
        its start, so it is neither forwarded nor delivered, and the finished piece replaces it.
        """
        piece = part.piece
        if not self._is_next(piece):
            return False
        begun = self._piece(piece.lane, piece.start)
        before = begun.data if begun else b""
        if part.offset > len(before):
            return False
        grown = replace(piece, data=before[: part.offset] + piece.data)
        if part.is_last:
            return self.accept(grown)
        if len(grown.data) <= len(before):
            return False
        self.unsaved[piece.lane, piece.start] = grown
        self.credit(self._name, {piece.lane: piece.start})
        return True

    def partial(self, offered: Mapping[str, int]) -> dict[str, int]:
        """How many bytes the party has of the next piece, in the lanes in which `offered` is ahead."""
        lanes = self.lacking(self.held_by(self._name), offered)
        begun = (self._piece(lane, self.position(lane)) for lane in lanes)
        return {piece.lane: len(piece.data) for piece in begun if piece}

    def pack(self, held: Mapping[str, int], room: int, turn: int) -> list[Piece]:
        """Fill `room` with whole pieces that a party lacks."""
        parcel: list[Piece] = []
        for piece in self._pieces_for(held, turn):
            if (room := room - (piece.end - piece.start)) < 0:
                break
            parcel.append(piece)
        return parcel

    def pack_slices(
        self, held: Mapping[str, int], partial: Mapping[str, int], room: int, turn: int
    ) -> list[Slice]:
        """Fill `room` with what a party lacks, going on from the `partial` pieces that it has."""
        parcel: list[Slice] = []
        for piece in self._pieces_for(held, turn):
            is_begun = piece.start == held.get(piece.lane, 0)
            offset = min(partial.get(piece.lane, 0), len(piece.data)) if is_begun else 0
            if parcel and room <= OVERHEAD:
                break
            data = piece.data[offset : offset + max(room - OVERHEAD, 1)]
            parcel.append(Slice(replace(piece, data=data), offset, len(piece.data)))
            room -= len(data) + OVERHEAD
        return parcel

    def expire(self, clock: float, lifetime: float) -> tuple[list[str], float]:
        """Give up own records past their lifetime, by spreading word that everyone has them.

        Return their ids, and when the next is due.
        """
        expired, due = [], math.inf
        for lane, floor in floors(self._ledger).items():
            while publisher_of(lane) == self._name and (piece := self._piece(lane, floor)):
                if piece.born + lifetime > clock:
                    due = min(due, piece.born + lifetime)
                    break
                floor = piece.last
                self._holdings[lane] = [max(position, floor) for position in self._holdings[lane]]
                expired.append(piece.id)
        return expired, due

    def _next_for(self, lane: str, held: int) -> int:
        oldest = self._piece(lane, floors(self._ledger)[lane]) if self._ledger.news.orders else None
        return max(held, oldest.first if oldest else 0)

    def _is_next(self, piece: Piece) -> bool:
        position = self.position(piece.lane)
        if piece.start == position:
            return True
        # A retired robot may be behind what the others have dropped, and then begins at a later record.
        return position < piece.first == piece.start <= floors(self._ledger)[piece.lane]

    def _pieces_for(self, held: Mapping[str, int], turn: int) -> Iterator[Piece]:
        """Yield what a party lacks: urgent first, and the lanes of one priority by turns."""
        lacking = self.lacking(held, self.held_by(self._name))
        for _, group in groupby(sorted(lacking, reverse=True), key=priority_of):
            queue = [(lane, self._next_for(lane, held.get(lane, 0))) for lane in group]
            queue = queue[turn % len(queue) :] + queue[: turn % len(queue)]
            for lane, start in queue:
                if start < self.position(lane) and (piece := self._piece(lane, start)):
                    yield piece
                    queue.append((lane, piece.end))

    def _row(self, lane: str) -> list[int]:
        if lane not in self._holdings:
            self._holdings[lane] = [0] * len(self._ledger.roster)
        return self._holdings[lane]

    def _piece(self, lane: str, start: int) -> Piece | None:
        return self.unsaved.get((lane, start)) or (self._shelf.piece(lane, start) if self._shelf else None)
