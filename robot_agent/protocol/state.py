"""What a robot must not forget in a crash, in parts.

Each part has one owner: the module that its docstring names. Any module may read a part, but to change it, it
calls the owner. `tests/protocol/test_ownership.py` checks that by the names of the fields, so it would miss a
change through an alias. `stored_state` has the form on disk.

What a robot knows of the fleet and carries for it is saved beside this, in `data.ledger`. The state keeps no
clock reading, as a restarted robot's clock may read anything.
"""

from collections.abc import Mapping
from typing import Literal, NamedTuple

from msgspec import Struct, field

from robot_agent.planning.plan import Plan
from robot_agent.protocol.messages import Appointment, Bid, Life, Outcome, Timetable, Token


class SetupState(Struct):
    """Owner: `setup.handshake`."""

    hop: int = -1
    """The latest hop of the token or the outcome that this robot has dealt with."""
    unacknowledged: dict[str, Token | Outcome] = field(default_factory=dict)
    schedule: tuple[str | None, ...] | None = None
    """The team of each slot. None until set-up has a result."""
    deployed: bool = False
    started_without: tuple[str, ...] = ()
    """The robots for which the operator has told set-up not to wait."""
    teammate_hops: dict[str, int] = field(default_factory=dict)
    """The latest hop that each is known to have dealt with."""


class Progress(Struct):
    """Owner: `round.execution`."""

    at: str
    """The last location that the robot has reached."""
    round: int = 0
    laps: int = 0
    """Really driven, whereas `round` jumps when the robot adopts that of its team."""
    leg: int = 0
    step: int = 0
    """How many steps of that leg the robot has done."""
    moves_done: int = 0
    """How many `Move` commands it has finished in all, or found blocked."""


class Errand(NamedTuple):
    """A drive to the first of `places` that can be reached, in place of a round."""

    purpose: Literal["search", "park", "restart"]
    places: tuple[str, ...]


class Route(Struct):
    """Owner: `round.routes`."""

    plan: Plan | None = None
    places: tuple[str, ...] = ()
    """The point at which the plan meets each team."""
    rerouting: bool = False
    found_blocked: list[tuple[str, str]] = field(default_factory=list)
    """The edges that the robot itself has found blocked, in this round and since it last had to wait."""
    errand: Errand | None = None
    extra_stops: tuple[str, ...] = ()
    """Locations other than its teams' points at which a plan may end."""


class MeetingState(Struct):
    """Owner: `meeting.exchange`."""

    consensus_value: float = 0.0
    """The robot's number in the paper's consensus experiment."""
    bids: dict[str, Bid] = field(default_factory=dict)
    """Those of the meeting in progress, if any."""


class PendingMove(Struct):
    """A decision to move the point, which not all members are known to hold. Owner: `meeting.agreement`."""

    round: int
    point: str
    holders: list[str]
    """The members that are known to hold it."""
    without: tuple[str, ...] = ()
    """The members that need not hold it."""
    second_hand: tuple[str, ...] = ()
    """The members that do not remember it, and have it from another. Sorted."""


class AgreedPoint(Struct):
    """Where one team meets. Owner: `meeting.agreement`."""

    point: str
    version: int = 0
    """How many times it is known to have moved."""
    pending_move: PendingMove | None = None
    vouches_from: int | None = 0
    """The first round whose decision the robot cannot have forgotten. None until it meets after a restart."""
    is_guess: bool = False
    """The robot has lost its store, and no member has told it the point since."""

    @property
    def candidates(self) -> list[str]:
        """Where the team may be: at the point, or at the new one if a move is pending."""
        return [self.point, self.pending_move.point] if self.pending_move else [self.point]


class TimeLimits(Struct):
    """In seconds. Owner: `meeting.timing`."""

    patience: float = 0.0
    """Longer than any round of a healthy fleet."""
    round_time: float = 0.0
    """A guess at the usual round."""


class Drive(NamedTuple):
    """The seconds that the edges of one leg took, and should have taken."""

    taken: float
    stated: float


class Pace(Struct):
    """In seconds. Owner: `meeting.pace`."""

    work_clock: float = 0.0
    round_began: float = 0.0
    """By the work clock."""
    rounds: list[float] = field(default_factory=list)
    """How long the last few took by it."""
    drives: list[Drive] = field(default_factory=list)
    """Those of the last few legs."""
    reported_slowness: float = 0.0
    """How many times slower than stated the robot has said that it drives. 0 if it does not."""


class Survey(Struct):
    """The fleet's latest measurement of its round time. Owner: `meeting.survey`."""

    number: int = 0
    reported: bytes | None = b""
    """A bit for each on the roster that is known to have reported. None once all have."""
    longest: float = 0.0
    """The longest round that any robot is known to have measured, in seconds..."""
    claimed: float = 0.0
    """...and that this one has."""
    earlier: float = 0.0
    """The round time when this survey began."""
    steady_since: int = 0
    """The lap on which the robot joined this survey, or last changed its plan."""
    announced: str | None = None
    """The last order for whose task it has begun a survey."""


class Attendance(Struct):
    """Owner: `meeting.patience`."""

    absences: dict[str, dict[str, int]] = field(default_factory=dict)
    """For each team, and each member that was missing last time, from how many meetings in a row."""
    alive: dict[str, int] = field(default_factory=dict)
    """Robots that have lately missed someone, and so are alive, with the round in which they last did."""
    excused: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """For each team, the members that are paused or have yet to join. Nobody waits for them."""

    def excused_from(self, team: str) -> tuple[str, ...]:
        return self.excused.get(team, ())

    def absent_from(self, team: str) -> Mapping[str, int]:
        return self.absences.get(team, {})


class CatchUp(Struct):
    """Owner: `meeting.catch_up`."""

    waiting_team: str | None = None
    """The team that waits while this robot drives the lap that it is behind."""
    jump: int | None = None
    """The mark of its last jump to a later round. None if it has lost a teammate since."""


class Search(NamedTuple):
    """A round in which those who met last will go to another point than the team's."""

    round: int
    point: str


class Searches(Struct):
    """Owner: `meeting.fallback`."""

    planned: dict[str, Search] = field(default_factory=dict)
    """By team."""


class Retirement(Struct):
    """Owner: `meeting.retirement`."""

    left_out: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """For each team, the members that have retired and taken leave, or have retired and not come. Sorted."""
    teams_left: list[str] = field(default_factory=list)
    """The teams of which this robot has taken leave."""
    fruitless_meetings: int = 0
    """Since it learnt of its own retirement, or anyone last took records from it."""
    parked: bool = False

    def left_out_of(self, team: str) -> tuple[str, ...]:
        return self.left_out.get(team, ())


class OwnTimes(Struct):
    """Owner: `timetable.keeping`."""

    timetable: Timetable | None = None
    """For the robot's own teams, in schedule order. None under `objective: distance`."""


class Lives(Struct, omit_defaults=True):
    """Owner: `membership.lives`."""

    origin: int = 0
    has_lost_a_store: bool = False
    latest_lives: dict[str, Life] = field(default_factory=dict)
    last_rounds: dict[str, int] = field(default_factory=dict)
    """Both are by peer."""
    stood_down: str | None = None
    """Why this machine no longer takes part."""


class Membership(Struct, omit_defaults=True):
    """Owner: `membership.joining`."""

    edition: int = 0
    """How many updates the schedule allows for."""
    slots: dict[str, int] | None = None
    """Those that the robot knows of its founding teams. None while its schedule is that of set-up."""
    founding_slots: int = 0
    itineraries: dict[str, tuple[Appointment, ...]] = field(default_factory=dict)
    """The last of each teammate."""
    points_tried: int = 0
    """In the search for its teams."""
    must_begin_anew: bool = False
    forgotten_edition: int = 0
    """The teams of that many updates may have met with a later copy of this store."""


class Pausing(Struct, omit_defaults=True):
    """Owner: `membership.pausing`."""

    parks_at: str | None = None
    """None unless it has accepted an order to pause."""
    teams_told: tuple[str, ...] = ()
    has_parked: bool = False


class State(Struct):
    progress: Progress
    meeting: MeetingState = field(default_factory=MeetingState)
    boots: int = 0
    """Rises with each start. `membership.lives` counts them."""
    setup: SetupState = field(default_factory=SetupState)
    route: Route = field(default_factory=Route)
    points: dict[str, AgreedPoint] = field(default_factory=dict)
    """By team, in schedule order. Empty until set-up has a result."""
    limits: TimeLimits = field(default_factory=TimeLimits)
    pace: Pace = field(default_factory=Pace)
    survey: Survey = field(default_factory=Survey)
    attendance: Attendance = field(default_factory=Attendance)
    catch_up: CatchUp = field(default_factory=CatchUp)
    searches: Searches = field(default_factory=Searches)
    retirement: Retirement = field(default_factory=Retirement)
    times: OwnTimes = field(default_factory=OwnTimes)
    lives: Lives = field(default_factory=Lives)
    membership: Membership = field(default_factory=Membership)
    pausing: Pausing = field(default_factory=Pausing)

    @property
    def teams(self) -> list[str]:
        """In schedule order. Leg i of a round leads to team i."""
        return list(self.points)
