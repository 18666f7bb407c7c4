"""A robot's state as the store holds it: one flat JSON object.

This is a stored format, to which `robot_agent.runtime.storage` gives a version. Its keys never change, and a
new one needs a default. `state` says what each means.
"""

from typing import Any

import msgspec
from msgspec import Raw, Struct, field

from robot_agent.planning.plan import Plan
from robot_agent.protocol.messages import Bid, Outcome, Timetable, Token
from robot_agent.protocol.state import (
    AgreedPoint,
    Attendance,
    CatchUp,
    Errand,
    Lives,
    MeetingState,
    Membership,
    OwnTimes,
    Pace,
    Pausing,
    PendingMove,
    Progress,
    Retirement,
    Route,
    Search,
    Searches,
    SetupState,
    State,
    Survey,
    TimeLimits,
)


class _StoredTeam(Struct, gc=False):
    point: str
    moves: int = 0
    doubt: PendingMove | None = None
    absences: dict[str, int] = field(default_factory=dict)
    without: tuple[str, ...] = ()
    search: Search | None = None
    vouches_from: int | None = 0
    is_guess: bool = False
    excused: tuple[str, ...] = ()


class _StoredPosition(Struct, gc=False, kw_only=True):
    """What an edge changes. It comes first, so that the rest can stay as it was encoded."""

    at: str
    step: int = 0
    moves: int = 0


class _StoredState(_StoredPosition, gc=False, kw_only=True):
    value: float
    boots: int = 0
    hop: int = -1
    unacknowledged: dict[str, Token | Outcome] = field(default_factory=dict)
    schedule: tuple[str | None, ...] | None = None
    teams: dict[str, _StoredTeam] = field(default_factory=dict)
    patience: float = 0.0
    round_time: float = 0.0
    deployed: bool = False
    alive: dict[str, int] = field(default_factory=dict)
    jump: int | None = field(name="jumped_on_lap", default=None)
    """An earlier release's lap number serves as a mark like any other."""
    catching_up_with: str | None = None
    laps: int = 0
    round: int = 0
    plan: Plan | None = None
    places: tuple[str, ...] = ()
    leg: int = 0
    bids: dict[str, Bid] = field(default_factory=dict)
    rerouting: bool = False
    bumped: list[tuple[str, str]] = field(default_factory=list)
    farewells: list[str] = field(default_factory=list)
    calls_in_vain: int = 0
    parked: bool = False
    timetable: Timetable | None = None
    pace: Pace = field(default_factory=Pace)
    survey: Survey = field(default_factory=Survey)
    started_without: tuple[str, ...] = ()
    teammate_hops: dict[str, int] = field(default_factory=dict)
    errand: Errand | None = None
    extra_stops: tuple[str, ...] = ()
    lives: Lives = field(default_factory=Lives)
    membership: Membership = field(default_factory=Membership)
    pausing: Pausing = field(default_factory=Pausing)


_encode = msgspec.json.Encoder().encode
_decode = msgspec.json.Decoder(_StoredState).decode


class _LastEncoded:
    def __init__(self) -> None:
        self._part: object = None
        self._json = Raw(b"null")

    def json_of(self, part: object) -> Any:
        """What is returned can stand in for the part, in anything that is to be encoded."""
        if part is not self._part:
            self._part, self._json = part, Raw(_encode(part))
        return self._json


class StateEncoder:
    """Encodes one agent's state at each step. Its large parts are frozen, and each is encoded only once."""

    def __init__(self) -> None:
        self._encoded = b""
        self._plan = _LastEncoded()
        self._message: _LastEncoded | None = None

    def encode(self, state: State) -> bytes:
        messages = state.setup.unacknowledged
        if messages:
            last = self._message = self._message or _LastEncoded()
            messages = {to: last.json_of(message) for to, message in messages.items()}
        else:
            self._message = None  # It is as large as the fleet.
        self._encoded = _encode(_flatten(state, self._plan.json_of(state.route.plan), messages))
        return self._encoded

    def encode_after_edge(self, progress: Progress) -> bytes:
        """Since `encode`, the robot has driven edges of one leg, and nothing else has changed."""
        position = _encode(_StoredPosition(at=progress.at, step=progress.step, moves=progress.moves_done))
        rest = self._encoded.index(b',"value":')  # No string holds that, as its quotes would be escaped.
        return position.removesuffix(b"}") + self._encoded[rest:]


def encode_state(state: State) -> bytes:
    return StateEncoder().encode(state)


def _flatten(state: State, plan: Plan | None, unacknowledged: dict[str, Token | Outcome]) -> _StoredState:
    setup, progress, route, retirement = state.setup, state.progress, state.route, state.retirement
    teams = {
        team: _StoredTeam(
            point=agreed.point,
            moves=agreed.version,
            doubt=agreed.pending_move,
            absences=state.attendance.absences.get(team, {}),
            without=retirement.left_out.get(team, ()),
            search=state.searches.planned.get(team),
            vouches_from=agreed.vouches_from,
            is_guess=agreed.is_guess,
            excused=state.attendance.excused.get(team, ()),
        )
        for team, agreed in state.points.items()
    }
    return _StoredState(
        at=progress.at,
        value=state.meeting.consensus_value,
        boots=state.boots,
        hop=setup.hop,
        unacknowledged=unacknowledged,
        schedule=setup.schedule,
        teams=teams,
        patience=state.limits.patience,
        round_time=state.limits.round_time,
        deployed=setup.deployed,
        alive=state.attendance.alive,
        catching_up_with=state.catch_up.waiting_team,
        laps=progress.laps,
        round=progress.round,
        plan=plan,
        places=route.places,
        leg=progress.leg,
        step=progress.step,
        moves=progress.moves_done,
        bids=state.meeting.bids,
        rerouting=route.rerouting,
        bumped=route.found_blocked,
        farewells=retirement.teams_left,
        calls_in_vain=retirement.fruitless_meetings,
        parked=retirement.parked,
        timetable=state.times.timetable,
        jump=state.catch_up.jump,
        pace=state.pace,
        survey=state.survey,
        started_without=setup.started_without,
        teammate_hops=setup.teammate_hops,
        errand=route.errand,
        extra_stops=route.extra_stops,
        lives=state.lives,
        membership=state.membership,
        pausing=state.pausing,
    )


def decode_state(data: bytes) -> State:
    stored = _decode(data)
    teams = stored.teams.items()
    return State(
        times=OwnTimes(stored.timetable),
        progress=Progress(stored.at, stored.round, stored.laps, stored.leg, stored.step, stored.moves),
        meeting=MeetingState(stored.value, stored.bids),
        boots=stored.boots,
        setup=SetupState(
            stored.hop,
            stored.unacknowledged,
            stored.schedule,
            stored.deployed,
            stored.started_without,
            stored.teammate_hops,
        ),
        route=Route(
            stored.plan, stored.places, stored.rerouting, stored.bumped, stored.errand, stored.extra_stops
        ),
        points={
            name: AgreedPoint(team.point, team.moves, team.doubt, team.vouches_from, team.is_guess)
            for name, team in teams
        },
        limits=TimeLimits(stored.patience, stored.round_time),
        pace=stored.pace,
        survey=stored.survey,
        attendance=Attendance(
            {name: team.absences for name, team in teams},
            stored.alive,
            {name: team.excused for name, team in teams if team.excused},
        ),
        lives=stored.lives,
        membership=stored.membership,
        pausing=stored.pausing,
        catch_up=CatchUp(stored.catching_up_with, stored.jump),
        searches=Searches({name: team.search for name, team in teams if team.search}),
        retirement=Retirement(
            left_out={name: team.without for name, team in teams},
            teams_left=stored.farewells,
            fruitless_meetings=stored.calls_in_vain,
            parked=stored.parked,
        ),
    )
