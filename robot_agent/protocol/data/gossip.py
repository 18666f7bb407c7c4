"""Gossip: the small facts that spread from meeting to meeting until everyone has them.

Every part merges by taking the greater of two values. So gossip may come late, twice or in any order, and its
size depends on the fleet and never on the length of the mission.
"""

from collections.abc import Callable, Iterable
from typing import Annotated, Any, TypeVar

from msgspec import Meta, Struct, field
from msgspec.structs import astuple

T = TypeVar("T")

Count = Annotated[int, Meta(ge=0, le=1 << 48)]
Amount = Annotated[float, Meta(ge=0, le=1e100)]
Number = Annotated[float, Meta(ge=-1e100, le=1e100)]

TASK_SEPARATOR = "\x1f"
"""ASCII's unit separator."""


class Timing(Struct, frozen=True, array_like=True):
    """The most seconds that any robot needs."""

    longest_leg: Amount = 0.0
    longest_first_leg: Amount = 0.0
    """From its start. Both are bounds, over all points and travel times."""
    longest_lap: Amount = 0.0
    """At typical travel times, through the first points that suit it."""

    def __or__(self, other: "Timing") -> "Timing":
        return Timing(*map(max, astuple(self), astuple(other)))


def order_key(robot: str, pause: bool | str | None) -> str:
    """A robot's newest pause or resume is kept beside its newest task. Neither supersedes the other."""
    return robot if pause is None else pause_key(robot)


def pause_key(robot: str) -> str:
    return f"{robot}\tpause"


def robot_of(key: str) -> str:
    return key.partition("\t")[0]


def pack_tasks(task: object, soft_tasks: Iterable[object]) -> str:
    """As one text, an order's tasks are signed together, and an order with no soft task takes no extra byte.

    An earlier release cannot read the text, and so refuses the order instead of dropping its soft tasks.
    """
    return TASK_SEPARATOR.join(map(str, (task, *soft_tasks)))


def describe_order(task: str | None, pause: bool | str | None) -> str | None:
    """What an order says, for people. None is a retirement."""
    if isinstance(pause, str):
        return f"pause at {pause}"
    if pause is None:
        return task and task.replace(TASK_SEPARATOR, "; soft: ")
    return "pause" if pause else "resume"


class Order(Struct, frozen=True, array_like=True):
    id: str
    time: Amount
    """In fleet time, but later than any order for that robot that the station had heard of."""
    task: str | None
    """None retires the robot. Empty if the order pauses or resumes it. Else see `pack_tasks`."""
    pause: bool | str | None = None
    """True or a place pauses the robot, and False resumes it."""
    signature: bytes = b""

    @property
    def station(self) -> str:
        return self.id.rpartition("/")[0]

    @property
    def text(self) -> str | None:
        return describe_order(self.task, self.pause)

    @property
    def rank(self) -> tuple[bool, float, str]:
        """The newest wins, but there is no way back from retirement."""
        return self.task is None, self.time, self.id


class Answer(Struct, frozen=True, array_like=True):
    order: Order
    refusal: str | None
    parks_at: str | None = None


class Sighting(Struct, frozen=True, array_like=True):
    """What a robot last said of itself."""

    serial: Count
    time: Number
    """By the clock of whoever holds this. Each hand-over converts it, so clocks need not agree."""
    at: str
    round: Count
    missing: tuple[str, ...]
    """The teammates that did not come last time."""


class Block(Struct, frozen=True, array_like=True):
    """An edge that a robot tried in round `seen`, and that is to be avoided before round `until`."""

    edge: tuple[str, str]
    """Its ends, sorted."""
    seen: Count
    until: Count


class Gossip(Struct, omit_defaults=True):
    holdings: dict[str, list[Count]] = field(default_factory=dict)
    """For each stream of records, how far each agent of the roster is known to have got in it."""
    orders: dict[str, Order] = field(default_factory=dict)
    answers: dict[str, Answer] = field(default_factory=dict)
    """These two hold the latest for each `order_key`..."""
    sightings: dict[str, Sighting] = field(default_factory=dict)
    """...and this for each robot."""
    blocks: list[Block] = field(default_factory=list)
    timing: Timing | None = None
    """What new tasks and detours need beyond the result of set-up."""
    lead: Amount = 0.0
    """How far fleet time is ahead of the clock of whoever holds this. See `Context.fleet_time`."""
    revoked: tuple[str, ...] = ()
    """The retired whose frames are no longer heard. Sorted."""

    @property
    def retired(self) -> set[str]:
        return {robot for robot, order in self.orders.items() if order.task is None}

    def retires(self, robot: str) -> bool:
        return robot in self.orders and self.orders[robot].task is None

    def absorb(self, other: "Gossip") -> None:
        for stream, row in other.holdings.items():
            self.holdings[stream] = list(map(max, row, self.holdings.get(stream, row)))
        _keep_greater(self.orders, other.orders, lambda order: order.rank)
        _keep_greater(self.answers, other.answers, lambda answer: answer.order.rank)
        _keep_greater(self.sightings, other.sightings, lambda sighting: sighting.serial)
        if other.blocks:
            blocks = {block.edge: block for block in self.blocks}
            _keep_greater(blocks, {block.edge: block for block in other.blocks}, astuple)
            self.blocks = list(blocks.values())
        if other.revoked:
            self.revoked = tuple(sorted(self.retired & {*self.revoked, *other.revoked}))
        if other.timing:
            self.timing = other.timing | (self.timing or other.timing)


def _keep_greater(own: dict[Any, T], other: dict[Any, T], rank: Callable[[T], Any]) -> None:
    for key, value in other.items():
        if key not in own or rank(value) > rank(own[key]):
            own[key] = value
