"""The second thing that a robot or station saves, beside its state: what it carries for the fleet.

The ledger changes only when there is gossip, so it is not written with every move. The records themselves are
too large for it, and lie in a chunk store, in chunks. All of these are stored formats.
"""

from typing import Protocol

import msgspec
from msgspec import Raw, Struct, field
from msgspec.structs import replace

from robot_agent.outline import SignedUpdate
from robot_agent.protocol.data.gossip import Count, Gossip, Number, Order, Timing

OVERHEAD = 128
"""Bytes that a chunk counts for beside its data, so that empty records fill a budget and a quota too."""


class Chunk(Struct, frozen=True, array_like=True):
    """Part of a record. The record takes up its stream from `first` to `last`, and the chunk from `start`."""

    stream: str
    first: Count
    start: Count
    last: Count
    id: str
    topic: str
    name: str | None
    """Of the file, if it was one."""
    crc: Count
    """Of the whole record."""
    born: Number
    """By the clock of the publisher, which alone reads it."""
    data: bytes
    may_be_repeat: bool = False
    """As in `Published`. A receiver then looks for the id in its inbox."""
    signature: bytes = b""
    """The publisher's, of all the above."""

    @property
    def end(self) -> int:
        return self.start + OVERHEAD + len(self.data)


class AdoptedSoftTask(Struct, frozen=True):
    """As `AdoptedTask`. One that is left out has the `reason`, and null for an automaton."""

    text: str
    automaton: Raw
    in_one_order: bool = False
    reason: str | None = None


class AdoptedTask(Struct, frozen=True):
    """A task that came by order. The automaton is kept, as a later translator might number it otherwise."""

    text: str
    automaton: Raw
    """An `Automaton`, left as JSON: only a robot that takes the task up needs it."""
    start: str
    condition: int
    all_edges: bool = False
    """It cannot be done without the edges that the brief closes."""
    in_one_order: bool = False
    """The automaton allows only one order of the task's places."""
    soft_tasks: tuple[AdoptedSoftTask, ...] = ()


class KeptTasks(Struct, frozen=True):
    """Which soft tasks the robot keeps, and where it was in them and in its task when that last changed."""

    soft: tuple[int, ...]
    """Their positions in the list, from 0."""
    states: tuple[int | None, ...]
    """Of the automata, that of the hard task first. None for a task that began there."""
    start: str
    condition: int
    round: int
    shunned: tuple[str, ...] = ()
    """The points that rule out a soft task which it has given up."""
    late: tuple[int, ...] = ()
    """Of the `soft`, those that could not begin where it took them up, and so begin on its way."""

    def only(self, soft: tuple[int, ...]) -> "KeptTasks":
        """With these soft tasks. Those that it lacks begin anew."""
        states = dict(zip(self.soft, self.states[1:], strict=True))
        late = tuple(index for index in self.late if index in soft)
        return replace(self, soft=soft, states=(self.states[0], *map(states.get, soft)), late=late)


class Ledger(Struct):
    roster: tuple[str, ...] = ()
    """Every robot and station: the founders sorted, then the later ones. Empty until set-up has told."""
    timing: Timing = Timing()
    gossip: Gossip = field(name="news", default_factory=Gossip)
    clock: float = 0.0
    """Seconds since the first start, when this was saved."""
    ticket: int = 0
    """The last one taken from the outbox."""
    serial: int = field(name="made", default=0)
    """How many records the robot has collected, or how many planned orders the station has given."""
    task: AdoptedTask | None = None
    callers: list[str] = field(default_factory=list)
    """The robots that have ever come to this station."""
    unsent: dict[str, float] | None = None
    """For each newest order that has yet to leave this station, when it was given, by the own clock.

    None at a robot, and at a station that an earlier release ran last.
    """
    updates: tuple[SignedUpdate, ...] = ()
    answered: dict[str, Order] | None = None
    """The last orders that this store's agent has dealt with. None if an earlier release ran last."""
    behind: dict[str, int] = field(default_factory=dict)
    finished: dict[str, int] = field(default_factory=dict)
    """For these two, see `holdings`."""
    kept: KeptTasks | None = None
    """None while the robot has the soft tasks with which it began its task."""


class LedgerUpdate(Struct, frozen=True):
    """The part of a `Save` that concerns the ledger."""

    ledger: bytes
    chunks: list[Chunk]
    floors: dict[str, int]
    """Streams in which the records up to this point need no more forwarding."""
    ticket: int


class ChunkStore(Protocol):
    """What earlier `Save` commands have stored. An agent only reads it."""

    @property
    def ledger(self) -> bytes: ...

    def chunk(self, stream: str, start: int) -> Chunk | None: ...

    def has_received(self, id_: str) -> bool: ...


encode_ledger = msgspec.json.Encoder().encode
_decode_ledger = msgspec.json.Decoder(Ledger).decode


def decode_ledger(data: bytes) -> Ledger:
    return _decode_ledger(data) if data else Ledger()
