"""Who has how much of which stream: a row for each stream, with a seat for each on the roster.

Seats only rise. The least of a row is its *floor*, and what lies below that is dropped. Two things are kept
beside the rows, and are never sent:

- An agent that has lost its store, or has joined late, holds less than its seat says. `Ledger.behind` has the
  true position. The agent takes again what is still being forwarded, as others may need it to carry that.
- A stream that everyone has, and to which its publisher no longer adds, moves to `Ledger.finished`. So frames
  do not grow with every restart. The row comes back for as long as a partner mentions it.
"""

from collections.abc import Iterable, Mapping

from robot_agent.protocol.data.gossip import Gossip
from robot_agent.protocol.data.ledger import Ledger
from robot_agent.protocol.data.streams import boot_of, publisher_of, series_of


def floor_of(ledger: Ledger, row: list[int]) -> int:
    """How far a stream is known to have reached everyone who has not retired."""
    if not ledger.gossip.orders or not (retired := ledger.gossip.retired):
        return min(row)
    return min((end for peer, end in zip(ledger.roster, row, strict=False) if peer not in retired), default=0)


def floors(ledger: Ledger) -> dict[str, int]:
    return {stream: floor_of(ledger, row) for stream, row in ledger.gossip.holdings.items()}


def backlog(ledger: Ledger, publisher: str) -> int:
    """The weight of what it has published that has yet to reach everyone."""
    return sum(
        max(ledger.behind.get(stream, max(row)) - floor_of(ledger, row), 0)
        for stream, row in ledger.gossip.holdings.items()
        if publisher_of(stream) == publisher
    )


class Holdings:
    def __init__(self, name: str, ledger: Ledger) -> None:
        self._name, self._ledger, self._rows = name, ledger, ledger.gossip.holdings

    def floor(self, stream: str) -> int:
        return floor_of(self._ledger, self._rows[stream]) if stream in self._rows else 0

    def credited_to(self, peer: str) -> dict[str, int]:
        seat = self._ledger.roster.index(peer)
        return {stream: row[seat] for stream, row in self._rows.items()}

    def own(self) -> dict[str, int]:
        return self.credited_to(self._name) | self._ledger.behind

    def position(self, stream: str) -> int:
        return self._ledger.behind.get(stream, self._own_seat(stream))

    def may_skip_to(self, stream: str, position: int) -> bool:
        """Whether the others may have dropped what comes before, as this agent was not thought to lack it."""
        return position <= max(self._own_seat(stream), self.floor(stream))

    def advance(self, stream: str, position: int) -> None:
        """The agent itself now holds that much."""
        self.credit(self._name, {stream: position})
        self._note_position(stream, position)

    def credit(self, peer: str, held: Mapping[str, int]) -> bool:
        """Take an agent's word for what it holds, and return whether that is new."""
        seat, changed = self._ledger.roster.index(peer), False
        for stream, position in held.items():
            if position > (row := self._row(stream))[seat]:
                row[seat], changed = position, True
        return changed

    def lacking(self, held: Mapping[str, int], offered: Mapping[str, int]) -> list[str]:
        """The streams in which `offered` has something beyond `held` that is still being forwarded."""
        return [
            stream
            for stream, end in offered.items()
            if end > held.get(stream, 0) and end > self.floor(stream)
        ]

    def give_up(self, stream: str, position: int) -> None:
        """Spread word that everyone has the stream up to there."""
        self._rows[stream] = [max(end, position) for end in self._rows[stream]]

    def absorb(self, gossip: Gossip) -> None:
        """Merge all of the gossip. Its rows may be from an earlier edition of the roster."""
        gossip.holdings = {stream: self._widened(row) for stream, row in gossip.holdings.items()}
        own = self.own()
        self._ledger.gossip.absorb(gossip)
        for stream in gossip.holdings:
            self._note_position(stream, own.get(stream, 0))

    def widen(self) -> None:
        """The roster has grown."""
        for stream, row in self._rows.items():
            self._rows[stream] = self._widened(row)

    def recall(self, streams: Iterable[str]) -> bool:
        """Bring back the rows of any that are finished. Return whether there were such."""
        recalled = self._ledger.finished.keys() & streams
        for stream in sorted(recalled):
            self._rows[stream] = [self._ledger.finished.pop(stream)] * len(self._ledger.roster)
        return bool(recalled)

    def put_away_finished(self) -> bool:
        """Return whether any stream was."""
        newest = {series_of(stream): stream for stream in sorted(self._rows, key=boot_of)}
        older = (stream for stream in self._rows if stream != newest[series_of(stream)])
        finished = [stream for stream in older if self.floor(stream) == max(self._rows[stream])]
        for stream in finished:
            self._ledger.finished[stream] = max(self._rows.pop(stream))
            self._ledger.behind.pop(stream, None)
        return bool(finished)

    def _widened(self, row: list[int]) -> list[int]:
        """A newcomer is owed nothing that had reached everyone before word of it came."""
        missing = len(self._ledger.roster) - len(row)
        return row + [floor_of(self._ledger, row)] * missing if missing else row

    def _note_position(self, stream: str, position: int) -> None:
        if position < self._own_seat(stream):
            self._ledger.behind[stream] = position
        else:
            self._ledger.behind.pop(stream, None)

    def _own_seat(self, stream: str) -> int:
        return self._row(stream)[self._ledger.roster.index(self._name)]

    def _row(self, stream: str) -> list[int]:
        if stream not in self._rows and not self.recall([stream]):
            self._rows[stream] = [0] * len(self._ledger.roster)
        return self._rows[stream]
