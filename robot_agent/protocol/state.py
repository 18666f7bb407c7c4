"""What a robot must not forget in a crash.

This is a stored format: `robot_agent.runtime.store` gives it a version. No clock reading is kept, as a
restarted robot's clock may read anything.
"""

import msgspec
from msgspec import Struct, field

from robot_agent.planning.plan import Plan
from robot_agent.protocol.messages import Bid, Outcome, Token


class Doubt(Struct):
    """A decision to move the point that this robot holds, and `holders` are known to hold too."""

    round: int
    point: str
    holders: list[str]
    without: tuple[str, ...] = ()
    """The members that need not hold it."""


class TeamState(Struct):
    point: str
    moves: int = 0
    doubt: Doubt | None = None
    absences: dict[str, int] = field(default_factory=dict)
    """For each member that was missing last time, from how many meetings in a row."""
    without: tuple[str, ...] = ()
    """The members that have retired and taken leave, or have retired and not come. Sorted."""
    search: tuple[int, str] | None = None
    """A round in which those who met last will look for the absent at another point, and that point."""


class State(Struct):
    at: str
    """The last location that the robot has reached."""
    value: float
    """The robot's number in the consensus experiment."""
    boots: int = 0

    # Set-up
    hop: int = -1
    """The latest hop of the token or the outcome that this robot has dealt with."""
    unacknowledged: dict[str, Token | Outcome] = field(default_factory=dict)
    schedule: tuple[str | None, ...] | None = None
    """None until set-up has a result."""
    teams: dict[str, TeamState] = field(default_factory=dict)
    """In schedule order."""
    patience: float = 0.0
    round_time: float = 0.0
    """Both in seconds. The second is a guess."""
    deployed: bool = False

    # Trouble: see `patience`
    alive: dict[str, int] = field(default_factory=dict)
    jumped_on_lap: int | None = None
    catching_up_with: str | None = None
    """The team that waits while this robot drives a lap."""

    # The round
    laps: int = 0
    """Really driven, whereas `round` jumps when the robot adopts that of its team."""
    round: int = 0
    plan: Plan | None = None
    places: tuple[str, ...] = ()
    """Where the plan meets each team."""
    leg: int = 0
    step: int = 0
    """How many steps of that leg the robot has done."""
    moves: int = 0
    """How many it has finished in all, or found blocked."""
    bids: dict[str, Bid] = field(default_factory=dict)
    """Those of the meeting in progress, if any."""

    # Blocked edges: see `routes`
    rerouting: bool = False
    bumped: list[tuple[str, str]] = field(default_factory=list)
    """The edges that the robot itself has found blocked, in this round and since it last had to wait."""

    # Retirement
    farewells: list[str] = field(default_factory=list)
    """The teams of which it has taken leave."""
    calls_in_vain: int = 0
    """At meeting points, since it learnt of its retirement or anyone last took records from it."""
    parked: bool = False


encode_state = msgspec.json.Encoder().encode
decode_state = msgspec.json.Decoder(State).decode
