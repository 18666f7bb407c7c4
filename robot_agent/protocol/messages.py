"""What robots say to each other. `frames` carries it."""

from typing import Annotated, Literal

import msgpack
import msgspec
from msgspec import Meta, Struct, field

from robot_agent.protocol.data.gossip import Amount, Count, Gossip, Number, Order, Timing
from robot_agent.protocol.data.ledger import OVERHEAD, Chunk

Slot = Annotated[int, Meta(ge=0, le=1 << 16)]
Stamp = Annotated[int, Meta(ge=0)]

Laps = tuple[Amount | None, ...]
"""For each of a team's points, the cost of one robot's lap. None where it cannot go."""
FeasiblePoints = dict[str, dict[str, Amount]]
"""For each team of one robot, points such that it can serve any combination, each with a rough cost."""


class LegTable(Struct, frozen=True, array_like=True):
    """How long one robot's legs take. See `timetable.leg_times`."""

    points: tuple[str, ...]
    """That of each stop."""
    unit: Amount
    data: bytes
    """Compressed bytes (stops, stops, sets of goals), in units of that many seconds."""
    speed: Amount
    """The length that it drives in a second."""


class LegOffer(Struct, frozen=True, array_like=True):
    """What a robot adds to its offer under `objective: time`."""

    tables: tuple[LegTable, ...]
    """One for each of its sets of feasible points."""
    pinned: tuple[str, ...]
    """Those of its teams whose first point the scenario names."""


class Token(Struct, frozen=True, tag="token", array_like=True):
    """Travels along the sequence during set-up and gathers what every robot has to say."""

    hop: Count
    position: Count
    slots: dict[str, Slot]
    offers: dict[str, bytes | tuple[FeasiblePoints, ...]]
    """Packed, so that passing the token on costs next to nothing. Unpacked in states of the first release."""
    timing: Timing
    legs: dict[str, bytes] = field(default_factory=dict)
    """Under `objective: time`, each robot's `LegOffer`, packed too."""
    without: tuple[str, ...] = ()
    """The robots for which set-up does not wait."""
    way_back: tuple[str, ...] | None = None
    """If set-up was begun anew, the token goes depth first. These are the robots through which it came."""


class Timetable(Struct, frozen=True, array_like=True):
    """Under `objective: time`. Both mappings are by team."""

    round_time: Annotated[float, Meta(gt=0, le=1e100)]
    price: Amount
    """The seconds of delay that one unit of length is worth."""
    due: dict[str, Number]
    """When each meets, in seconds from the beginning of a round."""
    points: dict[str, str]
    """Those for which it was drawn up."""


class KnownOutcome(Struct, frozen=True, tag="outcome", array_like=True):
    """All that a robot reads of an `Outcome` once it has one. The rest is as large as the fleet."""

    hop: Count


class Outcome(Struct, frozen=True, tag="outcome", array_like=True):
    """The result of set-up, which spreads from the robot that held the token last."""

    hop: Count
    slots: dict[str, Slot]
    points: dict[str, str]
    timing: Timing
    robots: tuple[str, ...] = ()
    timetable: Timetable | None = None
    without: tuple[str, ...] = ()


class Ack(Struct, frozen=True, tag="ack", array_like=True):
    hop: Count


class TimeBid(Struct, frozen=True, array_like=True):
    """What a bid says besides under `objective: time`. See `timetable.keeping`."""

    due: Number
    """When the robot takes the team to be due."""
    costs: tuple[tuple[Count | Amount, ...], ...]
    """Of its lap, for each shift of that time and each point."""


class Bid(Struct, frozen=True, array_like=True):
    """What one robot brings to one meeting."""

    laps: Laps | None
    """Their lengths. None is a veto."""
    value: Number
    """Its number in the consensus experiment."""
    without: tuple[str, ...] = ()
    """The members that it no longer counts, as they have retired. One that lists itself is taking leave."""
    time: TimeBid | None = None


class PaceReport(Struct, frozen=True, array_like=True):
    """What a robot knew of the round time when it came to a meeting. Times are in milliseconds."""

    work_clock: Count
    survey: Count
    """The number of the latest that it has heard of. The rest is about that one."""
    reported: bytes | None
    """A bit for each on the roster that has reported. None once all have."""
    longest: Count
    earlier: Count = 0
    """The round time that holds until the survey is over."""


class Appointment(Struct, frozen=True, array_like=True):
    """When and where one team meets, as far as a robot knows."""

    slot: Slot | None
    point: Count
    """A position in the team's list."""
    version: Count


class Standing(Struct, frozen=True, array_like=True):
    """What a member says in case another has lost its store, or it has itself. See `agreement`."""

    slot: Slot | None
    point: Count | None
    """The team's, as a position in its list. None if the robot only guesses."""
    new_point: Count | None
    """That of a pending move..."""
    second_hand: tuple[str, ...]
    """...and the members that have it only from another."""
    vouches_from: Count | None
    itinerary: tuple[Appointment, ...]
    """Of all its teams. The others keep this for it."""
    is_away: bool = False
    """It is about to park, and is not to be awaited."""


class Hello(Struct, frozen=True, tag="hello", array_like=True):
    """All that a robot knows of the meeting it stands in. Each one supersedes those before it."""

    team: str
    round: Count
    at: str
    bid: Bid
    heard: tuple[str, ...]
    """Whose bids it holds, its own included."""
    waiting: bool
    """It would still wait for a member that it has not heard."""
    leaving: bool
    point_version: Count
    """How many times it knows the team's point to have moved."""
    unsure_since: Count | None
    """The round of a decision to move, if it does not know whether every member has it."""
    hurried: bool
    """Another team may be waiting for it: it has a lap to catch up, or is back with an old store."""
    alive: dict[str, Count]
    """Robots that have lately missed someone, with the round in which they last did. Empty if all is well."""
    searching: bool = False
    """It proposes to look for the absent at another point next time."""
    wants_sync: bool = False
    """It has gossip or records, so all are to stay for a sync."""
    pace: PaceReport | None = None
    jump: Count | None = None
    """The mark of its last jump to a later round."""
    standing: Standing | None = None


class Slice(Struct, frozen=True, array_like=True):
    """Part of a chunk, for a link on which a whole one would take too long."""

    chunk: Chunk
    """With only this part of its data."""
    offset: Count
    size: Count
    """Of all the chunk's data."""

    @property
    def is_last(self) -> bool:
        return self.offset + len(self.chunk.data) == self.size

    @property
    def is_sound(self) -> bool:
        """It lies within its chunk, and the chunk within its record."""
        chunk = self.chunk
        return self.offset + len(chunk.data) <= self.size <= chunk.last - chunk.start - OVERHEAD


class Transfer(Struct, frozen=True, array_like=True):
    """What a sync says besides, once its sender measures its links. It shows that slices are understood."""

    partial: dict[str, Count]
    """For each stream in which it has begun the next chunk, how many bytes of that it holds."""
    slices: list[Slice]
    leaving: bool = False


class Sync(Struct, frozen=True, tag="trade", array_like=True):
    """One side of a sync between two agents that stand at the same place."""

    at: str
    stamp: Stamp
    echo: Stamp
    """The stamp of the last frame that it has heard from the other in this sync, or 0."""
    busy: bool
    """It needs an answer."""
    held: dict[str, Count]
    """How far it has got in each stream."""
    has_budget: bool
    """It has budget left."""
    room: Count
    """How many bytes it asks of the other just now."""
    chunks: list[Chunk]
    gossip: Gossip | None
    clock: Number
    transfer: Transfer | None = None


class Query(Struct, frozen=True, tag="query", array_like=True):
    """From a robot that lacks the result of set-up."""

    hop: Annotated[int, Meta(ge=-1)]
    without: tuple[str, ...] = ()
    """As in a token."""


class Welcome(Struct, frozen=True, array_like=True):
    """What a teammate can tell such a robot. See `membership.joining`."""

    founding_slots: Slot
    """The length of the schedule that set-up agreed."""
    founders: tuple[str, ...]
    """Empty in a signed mission, as the brief names them."""
    timing: Timing
    shared: dict[str, Appointment]
    """The teams that both are in."""
    itinerary: tuple[Appointment, ...]
    """The last that the robot itself sent."""
    timetable: Timetable | None


class Life(Struct, frozen=True, array_like=True):
    """One start of one machine. See `membership.lives`."""

    boot: Count
    nonce: Count = 0
    origin: Count = 0
    """The boot at which its store joined the mission. A newer store has a greater one."""
    code: bytes = b""
    """Shows that it holds the name's secret key."""


class Notice(Struct, frozen=True, tag="notice", array_like=True):
    """The reply to a query, or to a frame that was refused. Without further fields, it tells the edition."""

    nonce: Count | None
    """Of the life that it answers. None if it was not asked for."""
    latest: Life | None = None
    """The latest life that was heard of under that name."""
    verdict: Literal["outdated", "rival"] | None = None
    """The receiver's store is older than that life's, or that life is running too."""
    welcome: Welcome | None = None
    retirement: Order | None = None


Message = Token | Outcome | Ack | Hello | Sync | Query | Notice


class BadFrameError(Exception):
    """The frame must be dropped. The argument is the heading under which it is counted."""


def pack_offer(offer: tuple[FeasiblePoints, ...]) -> bytes:
    return bytes(msgpack.packb(offer))


def unpack_offer(offer: bytes | tuple[FeasiblePoints, ...]) -> tuple[FeasiblePoints, ...]:
    try:
        return (
            msgspec.convert(msgpack.unpackb(offer), tuple[FeasiblePoints, ...])
            if isinstance(offer, bytes)
            else offer
        )
    except (ValueError, TypeError, msgspec.ValidationError) as error:
        raise BadFrameError("malformed") from error


def pack_legs(offer: LegOffer) -> bytes:
    return msgspec.msgpack.encode(offer)


def unpack_legs(packed: bytes) -> LegOffer:
    try:
        return msgspec.msgpack.decode(packed, type=LegOffer)
    except msgspec.DecodeError as error:
        raise BadFrameError("malformed") from error
