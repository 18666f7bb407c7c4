"""The parts of a brief that need no map. What only looks into a store reads these, and loads no planner."""

from collections.abc import Collection
from typing import Annotated

from msgspec import Meta, Struct, field

from robot_agent.parking import linked_parts

PublicKey = Annotated[str, Meta(pattern=r"^[0-9a-zA-Z.:+=^!/*?&<>()\[\]{}@%$#-]{40}$")]
"""Of a link, in Z85."""


class Peer(Struct, frozen=True, forbid_unknown_fields=True):
    address: str
    key: PublicKey


class SignedUpdate(Struct, frozen=True, array_like=True):
    """See `updates`."""

    body: bytes
    signature: bytes


class Trust(Struct, frozen=True, omit_defaults=True):
    """Whose signatures count. A mission that an earlier release deployed has none, and runs unsigned."""

    operator: bytes
    keys: dict[str, bytes]
    """Of the robots and stations with which the mission began."""
    updates: tuple[SignedUpdate, ...] = ()
    """Those that had been made when this brief was written."""


class Team(Struct, frozen=True, omit_defaults=True):
    """One of the robot's own teams. `neighbours` are the teams that share a robot with it."""

    robots: tuple[str, ...]
    points: tuple[str, ...]
    neighbours: tuple[str, ...]
    first: str | None = None
    """Where to hold the first meeting, if the tasks allow it."""


class RecordLimits(Struct, frozen=True):
    """The same for the whole fleet. Sizes are in bytes."""

    budget: int = 4_000_000
    """What a robot or station takes in at one meeting."""
    quota: int = 64_000_000
    """What it may have published that has not yet reached everyone."""
    keep: int = 64_000_000
    """What a robot holds of others' records for its programs to read. A station holds them all."""
    lifetime: float | None = None
    """Seconds after which a record is given up."""


class RobotOutline(Struct, frozen=True):
    """Some fields of a `Brief`. Decoding a brief as this skips the others."""

    name: str = field(name="robot")
    start: str
    teams: dict[str, Team]
    stations: dict[str, str] = field(default_factory=dict)
    records: RecordLimits | None = None
    trust: Trust | None = None


class PlannedOrder(Struct, frozen=True, omit_defaults=True):
    """`task` and `pause` are as in `gossip.Order`."""

    at: float
    robot: str
    task: str | None
    pause: bool | str | None = None


class StationBrief(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    """A station knows no robot's task, only which names an order for that robot may use."""

    fleet: str
    name: str
    start: str
    """Where it stands."""
    stations: tuple[str, ...]
    common_names: tuple[str, ...]
    own_names: dict[str, tuple[str, ...]]
    """For every robot of the fleet, the names that it has beside the common ones."""
    orders: tuple[PlannedOrder, ...] = ()
    """In order of time."""
    records: RecordLimits | None = None
    teams: tuple[tuple[str, ...], ...] = ()
    """The members of each, so that it can warn of a retirement that splits the fleet..."""
    points: tuple[tuple[str, ...], ...] = ()
    """...and the points of each, and where each station stands, so that it can check where a robot parks."""
    places: tuple[str, ...] = ()
    trust: Trust | None = None

    @property
    def contacts(self) -> list[str]:
        return list(self.own_names)

    def parts_without(self, gone: Collection[str]) -> list[set[str]]:
        """The other robots, in the groups that teams still link."""
        return linked_parts(self.teams, (robot for robot in self.own_names if robot not in gone))


AnyOutline = RobotOutline | StationBrief
