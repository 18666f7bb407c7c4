"""Store, carry, forward: records, and who has how much of them.

The records of one publisher and one priority form a stream, which everyone takes in order, chunk by chunk. So
one number says all that an agent has of a stream, a chunk is either the next one or of no use, and nothing
can be delivered twice. What everyone has is dropped. Only a publisher is held to the quota: if a full carrier
could refuse, two full carriers would block each other for good.
"""

import math
import zlib
from collections.abc import Iterator, Mapping
from itertools import groupby

from msgspec.structs import replace

from robot_agent.outline import RecordLimits
from robot_agent.protocol.data.ledger import OVERHEAD, Chunk, ChunkStore, Ledger
from robot_agent.protocol.events import Note, Published
from robot_agent.protocol.messages import Slice

MAX_RECORD_BYTES = 32_000_000
MAX_PRIORITY = 9
CHUNK_BYTES = 32_000
CHUNKS_PER_BUDGET = 8
"""A small budget gets chunks small enough for this many to fit, so that little of it goes unused."""


def stream_of(publisher: str, priority: int) -> str:
    return f"{priority}/{publisher}"


def priority_of(stream: str) -> int:
    return int(stream[0])


def publisher_of(stream: str) -> str:
    return stream[2:]


def is_stream(stream: str, roster: tuple[str, ...]) -> bool:
    return stream[:2] in _PREFIXES and publisher_of(stream) in roster


_PREFIXES = {stream_of("", priority) for priority in range(MAX_PRIORITY + 1)}


def chunk_bytes(limits: RecordLimits) -> int:
    """Small enough that a budget is nearly used up before the next chunk fails to fit."""
    return min(CHUNK_BYTES, limits.budget // CHUNKS_PER_BUDGET)


def weight(size: int, limits: RecordLimits) -> int:
    """What a record of `size` bytes takes up of its stream, of a budget and of the quota."""
    return size + OVERHEAD * max(-(-size // chunk_bytes(limits)), 1)


def floors(ledger: Ledger) -> dict[str, int]:
    """How far each stream is known to have reached everyone who has not retired."""
    retired = ledger.gossip.retired
    if not retired:
        return {stream: min(row) for stream, row in ledger.gossip.holdings.items()}
    active = [seat for seat, peer in enumerate(ledger.roster) if peer not in retired]
    return {
        stream: min((row[n] for n in active), default=0) for stream, row in ledger.gossip.holdings.items()
    }


def backlog(ledger: Ledger, publisher: str) -> int:
    """The weight of what it has published that has yet to reach everyone."""
    return sum(
        max(ledger.gossip.holdings[stream]) - floor
        for stream, floor in floors(ledger).items()
        if publisher_of(stream) == publisher
    )


class Records:
    """One agent's part in this. `unsaved` holds the chunks that the step in hand has added."""

    def __init__(
        self, name: str, ledger: Ledger, chunk_store: ChunkStore | None, limits: RecordLimits
    ) -> None:
        self._name, self._ledger, self._chunk_store, self.limits = name, ledger, chunk_store, limits
        self._holdings = ledger.gossip.holdings
        self.unsaved: dict[tuple[str, int], Chunk] = {}

    def held_by(self, peer: str) -> dict[str, int]:
        seat = self._ledger.roster.index(peer)
        return {stream: row[seat] for stream, row in self._holdings.items()}

    def credit(self, peer: str, held: Mapping[str, int]) -> bool:
        """Take an agent's word for what it holds, and return whether that is new."""
        seat, changed = self._ledger.roster.index(peer), False
        for stream, position in held.items():
            if position > (row := self._row(stream))[seat]:
                row[seat], changed = position, True
        return changed

    def lacking(self, held: Mapping[str, int], offered: Mapping[str, int]) -> list[str]:
        """The streams in which `offered` has something beyond `held` that is still being forwarded."""
        streams = [stream for stream, end in offered.items() if end > held.get(stream, 0)]
        floor = floors(self._ledger) if streams and self._ledger.gossip.orders else {}
        return [stream for stream in streams if offered[stream] > floor.get(stream, 0)]

    def has_room(self, size: int) -> bool:
        return backlog(self._ledger, self._name) + weight(size, self.limits) <= self.limits.quota

    def publish(self, id_: str, record: Published, clock: float) -> Note:
        stream, data, most = stream_of(self._name, record.priority), record.data, chunk_bytes(self.limits)
        first = start = self.position(stream)
        last, crc = first + weight(len(data), self.limits), zlib.crc32(data)
        for offset in range(0, len(data) or 1, most):
            part = data[offset : offset + most]
            chunk = Chunk(stream, first, start, last, id_, record.topic, record.name, crc, clock, part)
            self.accept(chunk)
            start = chunk.end
        return {"id": id_, "topic": record.topic, "priority": record.priority, "bytes": len(data)}

    def position(self, stream: str) -> int:
        return self._row(stream)[self._ledger.roster.index(self._name)]

    def accept(self, chunk: Chunk) -> bool:
        if not self._is_next(chunk):
            return False
        self.unsaved[chunk.stream, chunk.start] = chunk
        return self.credit(self._name, {chunk.stream: chunk.end})

    def accept_slice(self, part: Slice) -> bool:
        """Add to the next chunk of a stream, and return whether that has grown.

        An unfinished chunk is stored in its own place, with the data so far. The agent's position stays at
        its start, so it is neither forwarded nor delivered, and the finished chunk replaces it.
        """
        chunk = part.chunk
        if not self._is_next(chunk):
            return False
        begun = self._chunk(chunk.stream, chunk.start)
        before = begun.data if begun else b""
        if part.offset > len(before):
            return False
        grown = replace(chunk, data=before[: part.offset] + chunk.data)
        if part.is_last:
            return self.accept(grown)
        if len(grown.data) <= len(before):
            return False
        self.unsaved[chunk.stream, chunk.start] = grown
        self.credit(self._name, {chunk.stream: chunk.start})
        return True

    def partial(self, offered: Mapping[str, int]) -> dict[str, int]:
        """How many bytes the agent has of the next chunk, in the streams in which `offered` is ahead."""
        streams = self.lacking(self.held_by(self._name), offered)
        begun = (self._chunk(stream, self.position(stream)) for stream in streams)
        return {chunk.stream: len(chunk.data) for chunk in begun if chunk}

    def pack(self, held: Mapping[str, int], room: int, turn: int) -> list[Chunk]:
        """Fill `room` with whole chunks that an agent lacks."""
        batch: list[Chunk] = []
        for chunk in self._chunks_for(held, turn):
            if (room := room - (chunk.end - chunk.start)) < 0:
                break
            batch.append(chunk)
        return batch

    def pack_slices(
        self, held: Mapping[str, int], partial: Mapping[str, int], room: int, turn: int
    ) -> list[Slice]:
        """Fill `room` with what an agent lacks, going on from the `partial` chunks that it has."""
        batch: list[Slice] = []
        for chunk in self._chunks_for(held, turn):
            is_begun = chunk.start == held.get(chunk.stream, 0)
            offset = min(partial.get(chunk.stream, 0), len(chunk.data)) if is_begun else 0
            if batch and room <= OVERHEAD:
                break
            data = chunk.data[offset : offset + max(room - OVERHEAD, 1)]
            batch.append(Slice(replace(chunk, data=data), offset, len(chunk.data)))
            room -= len(data) + OVERHEAD
        return batch

    def expire(self, clock: float, lifetime: float) -> tuple[list[str], float]:
        """Give up own records past their lifetime, by spreading word that everyone has them.

        Return their ids, and when the next is due.
        """
        expired, due = [], math.inf
        for stream, floor in floors(self._ledger).items():
            while publisher_of(stream) == self._name and (chunk := self._chunk(stream, floor)):
                if chunk.born + lifetime > clock:
                    due = min(due, chunk.born + lifetime)
                    break
                floor = chunk.last
                self._holdings[stream] = [max(position, floor) for position in self._holdings[stream]]
                expired.append(chunk.id)
        return expired, due

    def _next_for(self, stream: str, held: int) -> int:
        oldest = self._chunk(stream, floors(self._ledger)[stream]) if self._ledger.gossip.orders else None
        return max(held, oldest.first if oldest else 0)

    def _is_next(self, chunk: Chunk) -> bool:
        position = self.position(chunk.stream)
        if chunk.start == position:
            return True
        # A retired robot may be behind what the others have dropped, and then begins at a later record.
        return position < chunk.first == chunk.start <= floors(self._ledger)[chunk.stream]

    def _chunks_for(self, held: Mapping[str, int], turn: int) -> Iterator[Chunk]:
        """Yield what an agent lacks: urgent first, and the streams of one priority by turns."""
        lacking = self.lacking(held, self.held_by(self._name))
        for _, group in groupby(sorted(lacking, reverse=True), key=priority_of):
            queue = [(stream, self._next_for(stream, held.get(stream, 0))) for stream in group]
            queue = queue[turn % len(queue) :] + queue[: turn % len(queue)]
            for stream, start in queue:
                if start < self.position(stream) and (chunk := self._chunk(stream, start)):
                    yield chunk
                    queue.append((stream, chunk.end))

    def _row(self, stream: str) -> list[int]:
        if stream not in self._holdings:
            self._holdings[stream] = [0] * len(self._ledger.roster)
        return self._holdings[stream]

    def _chunk(self, stream: str, start: int) -> Chunk | None:
        return self.unsaved.get((stream, start)) or (
            self._chunk_store.chunk(stream, start) if self._chunk_store else None
        )
