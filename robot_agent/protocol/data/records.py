"""Store, carry, forward: the records themselves.

Records form `streams`, which everyone takes in order, chunk by chunk. So one number says all that an agent
has of a stream, a chunk is either the next one or of no use, and nothing can be delivered twice. What
everyone has is dropped. Only a publisher is held to the quota: if a full carrier could refuse, two full
carriers would block each other for good.
"""

import math
import zlib
from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import TYPE_CHECKING

from msgspec.structs import replace

from robot_agent.outline import RecordLimits
from robot_agent.protocol.data.holdings import Holdings, backlog, floors
from robot_agent.protocol.data.ledger import OVERHEAD, Chunk, ChunkStore, Ledger
from robot_agent.protocol.data.streams import boot_of, priority_of, publisher_of, series_of
from robot_agent.protocol.events import Note, Published
from robot_agent.protocol.messages import BadFrameError, Slice

if TYPE_CHECKING:  # The mailbox needs this module, and no signatures.
    from robot_agent.protocol.membership.members import Members

MAX_RECORD_BYTES = 32_000_000
CHUNK_BYTES = 32_000
CHUNKS_PER_BUDGET = 8
"""A small budget gets chunks small enough for this many to fit, so that little of it goes unused."""


def chunk_bytes(limits: RecordLimits) -> int:
    """Small enough that a budget is nearly used up before the next chunk fails to fit."""
    return min(CHUNK_BYTES, limits.budget // CHUNKS_PER_BUDGET)


def weight(size: int, limits: RecordLimits) -> int:
    """What a record of `size` bytes takes up of its stream, of a budget and of the quota."""
    return size + OVERHEAD * max(-(-size // chunk_bytes(limits)), 1)


class Records:
    """One agent's part in this. `unsaved` holds the chunks that the step in hand has added."""

    def __init__(
        self, members: "Members", ledger: Ledger, chunk_store: ChunkStore | None, limits: RecordLimits
    ) -> None:
        self._name, self._ledger, self._chunk_store, self.limits = members.name, ledger, chunk_store, limits
        self._members, self.holdings = members, Holdings(members.name, ledger)
        self.unsaved: dict[tuple[str, int], Chunk] = {}

    def has_room(self, size: int) -> bool:
        return backlog(self._ledger, self._name) + weight(size, self.limits) <= self.limits.quota

    def publish(self, stream: str, id_: str, record: Published, clock: float) -> Note:
        data, most = record.data, chunk_bytes(self.limits)
        first = start = self.holdings.position(stream)
        last, crc = first + weight(len(data), self.limits), zlib.crc32(data)
        for offset in range(0, len(data) or 1, most):
            part = data[offset : offset + most]
            chunk = Chunk(
                stream,
                first,
                start,
                last,
                id_,
                record.topic,
                record.name,
                crc,
                clock,
                part,
                record.may_be_repeat,
            )
            self._keep(self._members.signed_chunk(chunk))
            start = chunk.end
        return {"id": id_, "topic": record.topic, "priority": record.priority, "bytes": len(data)}

    def accept(self, chunk: Chunk) -> bool:
        if not self._is_next(chunk):
            return False
        if not self._members.is_genuine_chunk(chunk):
            if self._chunk(chunk.stream, chunk.start):  # Any of its slices may be the false one.
                self.unsaved[chunk.stream, chunk.start] = replace(chunk, data=b"")
            raise BadFrameError("forged")
        self._keep(chunk)
        return True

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
        self.holdings.advance(chunk.stream, chunk.start)
        return True

    def is_news(self, chunk: Chunk) -> bool:
        """Whether the record is for this agent's inbox."""
        store = self._chunk_store
        is_repeat = chunk.may_be_repeat and store is not None and store.has_received(chunk.id)
        return publisher_of(chunk.stream) != self._name and not is_repeat

    def partial(self, offered: Mapping[str, int]) -> dict[str, int]:
        """How many bytes the agent has of the next chunk, in the streams in which `offered` is ahead."""
        streams = self.holdings.lacking(self.holdings.own(), offered)
        begun = (self._chunk(stream, self.holdings.position(stream)) for stream in streams)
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
            signature = chunk.signature if offset + len(data) == len(chunk.data) else b""
            batch.append(Slice(replace(chunk, data=data, signature=signature), offset, len(chunk.data)))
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
                self.holdings.give_up(stream, floor)
                expired.append(chunk.id)
        return expired, due

    def _keep(self, chunk: Chunk) -> None:
        self.unsaved[chunk.stream, chunk.start] = chunk
        self.holdings.advance(chunk.stream, chunk.end)

    def _next_for(self, stream: str, held: int) -> int:
        floor = self.holdings.floor(stream)
        oldest = self._chunk(stream, floor) if held < floor else None
        return max(held, oldest.first if oldest else 0)

    def _is_next(self, chunk: Chunk) -> bool:
        """An agent that is behind what the others have dropped begins at a later record."""
        position = self.holdings.position(chunk.stream)
        if chunk.start > chunk.first:  # Below the floor, the record's earlier chunks are gone.
            return chunk.start == position and chunk.last > self.holdings.floor(chunk.stream)
        return position <= chunk.start and self.holdings.may_skip_to(chunk.stream, chunk.start)

    def _chunks_for(self, held: Mapping[str, int], turn: int) -> Iterator[Chunk]:
        """Yield what an agent lacks: urgent first, and the publishers of one priority by turns."""
        lacking = sorted(self.holdings.lacking(held, self.holdings.own()), key=series_of, reverse=True)
        for _, group in groupby(lacking, key=priority_of):
            queue = [self._chunks_of(list(series), held) for _, series in groupby(group, key=series_of)]
            queue = queue[turn % len(queue) :] + queue[: turn % len(queue)]
            for chunks in queue:
                if chunk := next(chunks, None):
                    yield chunk
                    queue.append(chunks)

    def _chunks_of(self, series: list[str], held: Mapping[str, int]) -> Iterator[Chunk]:
        for stream in sorted(series, key=boot_of):
            start = self._next_for(stream, held.get(stream, 0))
            while start < self.holdings.position(stream) and (chunk := self._chunk(stream, start)):
                yield chunk
                start = chunk.end

    def _chunk(self, stream: str, start: int) -> Chunk | None:
        return self.unsaved.get((stream, start)) or (
            self._chunk_store.chunk(stream, start) if self._chunk_store else None
        )
