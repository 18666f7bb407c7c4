"""What goes into an agent (events) and what comes out (commands).

Whoever drives an agent must carry out its commands in order. A `Save` always comes first, so nothing is
sent or driven that a crash could make the robot forget.
"""

from typing import Any

from msgspec import Struct

from robot_agent.outline import SignedUpdate
from robot_agent.protocol.data.ledger import LedgerUpdate

Note = dict[str, Any]
"""A line for the trace, without its time and robot."""


class Started(Struct, frozen=True, tag=True):
    """The process is up."""

    rounds: int | None = None
    """Stop for good after this many."""
    unattended: bool = False
    """Nobody will say `Deployed`: the robots end set-up among themselves."""
    clock: float = 0.0
    """The seconds that are known to have passed since the first start."""
    collect_until: float | None = None
    """Make no records after this time, so that a campaign can see the last one arrive."""
    exact_since: float = 0.0
    """From this reading on, `clock` has counted all the time that passed, as the machine has stayed on."""
    nonce: int = 0
    """Differs from that of every other start under this name. Only a simulated first start has 0."""


class Deployed(Struct, frozen=True, tag=True):
    """Set-up is over and the robot may drive. If it lacks the result, it looks for its teams."""


class StartWithout(Struct, frozen=True, tag=True):
    """The operator says that set-up is not to wait for these robots. Repeats are harmless."""

    robots: tuple[str, ...]


class Arrived(Struct, frozen=True, tag=True):
    """The last `Move` is done."""


class Blocked(Struct, frozen=True, tag=True):
    """The last `Move` is over, as its edge cannot be passed. The robot is where it was."""


class Received(Struct, frozen=True, tag=True):
    """The link vouches for the sender, and for nothing about the frame."""

    sender: str
    frame: bytes


class TimerFired(Struct, frozen=True, tag=True):
    pass


class Published(Struct, frozen=True, tag=True):
    """From the outbox, in which programs leave records and orders. Tickets rise, and repeats are harmless."""

    ticket: int
    topic: str
    priority: int
    name: str | None
    data: bytes
    nonce: int = 0
    """Part of the id, since a blank or restored store gives its tickets out again."""
    may_be_repeat: bool = False
    """It lay in the outbox when the agent started. If the store is a backup, it has gone out before."""


class Ordered(Struct, frozen=True, tag=True):
    ticket: int
    robot: str
    task: str | None
    time: float
    """When it was handed in, by the station's own clock. Earlier releases wrote Unix time."""
    pause: bool | str | None = None
    """With `task`, as in `gossip.Order`."""
    stolen: bool = False
    """Of a retirement: revoke the key without waiting for the robot to hand over its records."""
    nonce: int = 0


class Admitted(Struct, frozen=True, tag=True):
    """The operator hands in every update so far. A simulator gives no ticket."""

    updates: tuple[SignedUpdate, ...]
    ticket: int | None = None


Mail = Published | Ordered | Admitted
Event = Started | Deployed | StartWithout | Arrived | Blocked | Received | TimerFired | Mail


def make_id(agent: str, serial: object, nonce: int) -> str:
    """Of a record or an order.

    >>> make_id("scout", 7, 0xBEEF), make_id("scout", "visit-7", 0)
    ('scout/7-beef', 'scout/visit-7')
    """
    return f"{agent}/{serial}-{nonce:x}" if nonce else f"{agent}/{serial}"


class Save(Struct, frozen=True, tag=True):
    """Store the state and log the notes as one act: the log never reports what the robot may forget."""

    state: bytes
    notes: list[Note]
    ledger_update: LedgerUpdate | None = None


class Send(Struct, frozen=True, tag=True):
    to: tuple[str, ...]
    frame: bytes
    is_reply: bool = False
    """It is for the machine that spoke last under that name, which may not be the one at its address."""


class Move(Struct, frozen=True, tag=True):
    """Drive along one edge, or do an `action` at `to`, where the robot stands.

    Moves are numbered, as a restarted robot asks again for its unfinished one.
    """

    number: int
    to: str
    action: str | None = None


class SetTimer(Struct, frozen=True, tag=True):
    """Fire once, when the robot's clock reads `at`, instead of any earlier request. None cancels."""

    at: float | None


Command = Save | Send | Move | SetTimer
