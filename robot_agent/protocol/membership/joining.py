"""How a robot gets a schedule in mid-mission: one that is new, has lost its store, or was left out of set-up.

All three do the same. The robot asks any teammate that it can hear, and `search` takes it to one. The
teammate sends a `Welcome`, with the teams that both are in, and with the robot's own last *itinerary*: the
slots and points of all its teams, which every robot leaves with those that it meets. What the robot still
lacks it guesses, and each team puts that right at the first meeting. From there on it is like any robot that
was away.

A team that an update adds takes a slot after all the others. That is free for every member, so no other team
changes its order, and members may hear of the update at different times.
"""

from collections.abc import Mapping

from msgspec.structs import replace

from robot_agent.protocol.meeting import agreement, patience, timing
from robot_agent.protocol.messages import Appointment, BadFrameError, Hello, Timetable, Welcome
from robot_agent.protocol.robot import Robot
from robot_agent.protocol.round import planners
from robot_agent.protocol.setup.handshake import set_schedule
from robot_agent.protocol.state import AgreedPoint, State
from robot_agent.protocol.timetable import keeping
from robot_agent.updates import added_teams, read_update, updated_brief


def slot_of(state: State, team: str) -> int | None:
    """None if the team was added by an update, or the robot has yet to learn its slot."""
    slots = state.membership.slots
    return (state.setup.schedule or ()).index(team) if slots is None else slots.get(team)


def itinerary(robot: Robot) -> tuple[Appointment, ...]:
    return tuple(_appointment(robot, team) for team in _listed(robot))


def hear(robot: Robot, team: str, sender: str, hello: Hello) -> None:
    """In a meeting, keep the member's itinerary, and learn what this robot has had to guess."""
    state, standing = robot.state, hello.standing
    if standing is None:
        return
    membership = state.membership
    membership.itineraries[sender] = standing.itinerary
    if membership.slots is not None and standing.slot is not None:
        membership.slots.setdefault(team, standing.slot)
    if state.points[team].is_guess and hello.bid.time:
        keeping.take_due(state, team, hello.bid.time.due)


def welcome_for(robot: Robot, teammate: str) -> Welcome | None:
    """None if the two share no team yet, or the result of set-up is still on its way to the teammate."""
    state, timetable = robot.state, robot.state.times.timetable
    shared = [team for team in state.points if teammate in robot.brief.teams[team].robots]
    if not shared or teammate in state.setup.unacknowledged:
        return None
    if timetable:
        timetable = replace(timetable, due={team: timetable.due[team] for team in shared}, points={})
    return Welcome(
        founding_slots=_founding_slots(state),
        founders=() if robot.members.trust else robot.ledger.roster,
        timing=timing.fleet_timing(robot),
        shared={team: _appointment(robot, team) for team in shared},
        itinerary=state.membership.itineraries.get(teammate, ()),
        timetable=timetable,
    )


def check_fit(robot: Robot, welcome: Welcome) -> None:
    teams = updated_brief(robot.brief, robot.ledger.updates).teams
    for team, appointment in welcome.shared.items():
        if team not in teams or appointment.point >= len(teams[team].points):
            raise BadFrameError("malformed")
    if welcome.founders and robot.name not in welcome.founders:
        raise BadFrameError("malformed")


def join(robot: Robot, welcome: Welcome) -> None:
    """The robot has no schedule."""
    state, membership = robot.state, robot.state.membership
    _take_updates(robot)
    hints = _hints(robot, welcome)
    membership.slots = {team: each.slot for team, each in hints.items() if each.slot is not None}
    membership.founding_slots = welcome.founding_slots
    if welcome.founders or robot.members.trust:  # A mission of the first release has no roster.
        robot.set_roster(welcome.founders)
    robot.ledger.timing, robot.ledger_changed = welcome.timing, True

    added, points = added_teams(robot.ledger.updates), {}
    for name, team in robot.brief.teams.items():
        hint = hints.get(name)
        point = team.points[hint.point] if hint else team.first or team.points[0]
        has_never_met = name in added and not welcome.itinerary  # So it cannot have moved.
        points[name] = AgreedPoint(point, hint.version if hint else 0, None, None, is_guess=not has_never_met)
    _arrange(robot, points, welcome.timetable)
    state.membership.points_tried = 0
    _note_schedule(robot, "join")


def renew(robot: Robot, welcome: Welcome | None) -> None:
    """The robot has found out that its store is an old one."""
    state, hints = robot.state, _hints(robot, welcome) if welcome else {}
    state.membership.must_begin_anew, state.membership.forgotten_edition = True, robot.members.edition
    for name, agreed in state.points.items():
        if hint := hints.get(name):
            agreement.take_hint(agreed, robot.brief.teams[name].points[hint.point], hint.version)
        else:
            agreement.take_hint(agreed, agreed.point, agreed.version)
    patience.expect_everyone(state)


def note_begun_anew(state: State) -> None:
    state.membership.must_begin_anew = False
    patience.expect_everyone(state)


def note_point_tried(state: State) -> None:
    state.membership.points_tried += 1


def reschedule(robot: Robot) -> None:
    """Between rounds, add the teams that updates have brought, and sort those whose slots are now known."""
    state, membership = robot.state, robot.state.membership
    if membership.slots is None:
        if not robot.ledger.updates:
            return
        membership.founding_slots = _founding_slots(state)
        membership.slots = {team: slot for slot, team in enumerate(state.setup.schedule or ()) if team}
    has_news = _take_updates(robot)

    new, forgotten = {}, added_teams(robot.ledger.updates[: membership.forgotten_edition])
    for name, team in robot.brief.teams.items():
        if name in state.points:
            continue
        if planners.serves(robot, team.points):
            new[name] = AgreedPoint(team.first or team.points[0], 0, None, None, is_guess=name in forgotten)
        elif has_news:
            robot.note("unable", team=name)
    before = state.teams
    if new or _schedule(robot, before) != state.setup.schedule:
        _arrange(robot, new, state.times.timetable)
    for name in (name for name in new if name not in forgotten):
        _expect_members(robot, name)
    if state.teams != before:
        _note_schedule(robot, "reschedule")


def _take_updates(robot: Robot) -> bool:
    """Return whether they have changed the brief."""
    before = robot.brief
    if robot.state.membership.edition < robot.members.edition:
        robot.state.membership.edition = robot.members.edition
        robot.update_brief()
    brief = robot.brief
    if (brief.teams, brief.spots, brief.closed_edges) == (before.teams, before.spots, before.closed_edges):
        return False
    planners.refit(robot)
    return True


def _arrange(robot: Robot, new: Mapping[str, AgreedPoint], timetable: Timetable | None) -> None:
    state = robot.state
    schedule = _schedule(robot, [*state.points, *new])
    set_schedule(state, schedule)
    agreement.arrange(state, [team for team in schedule if team], new)
    if timetable:
        keeping.adopt(state, timetable)
    timing.set_limits(robot)
    if new:
        timing.raise_limits(robot, timing.timing_of(robot.brief, robot.planner))


def _schedule(robot: Robot, teams: list[str]) -> tuple[str | None, ...]:
    """Parts of a fleet that were set up apart may have chosen the same slot. One team then moves up."""
    membership, added = robot.state.membership, list(added_teams(robot.ledger.updates))
    length, slots = membership.founding_slots, membership.slots or {}
    wanted = {
        team: length + added.index(team) if team in added else slots.get(team, length) for team in teams
    }
    schedule: list[str | None] = []
    for team in sorted(teams, key=lambda team: (team in added, wanted[team], team)):
        schedule += [None] * (wanted[team] - len(schedule)) + [team]
    return (*schedule, *[None] * (length + len(added) - len(schedule)))


def _expect_members(robot: Robot, team: str) -> None:
    """Wait for nobody in a new team: newcomers will come looking, and the others may not know of it."""
    updates = map(read_update, robot.ledger.updates)
    newcomers = next(update.keys for update in updates if team in update.teams)
    others = set(robot.brief.teams[team].robots) - {robot.name}
    patience.excuse(robot.state, team, sorted(others & newcomers.keys()))
    patience.expect_later(robot.state, team, sorted(others - newcomers.keys()))


def _hints(robot: Robot, welcome: Welcome) -> dict[str, Appointment]:
    own = dict(zip(_listed(robot), welcome.itinerary, strict=False))
    fitting = {team: each for team, each in own.items() if each.point < len(robot.brief.teams[team].points)}
    return fitting | {team: each for team, each in welcome.shared.items() if team in robot.brief.teams}


def _listed(robot: Robot) -> list[str]:
    """The teams of an itinerary, in an order to which updates only add."""
    added = added_teams(robot.ledger.updates)
    teams = robot.brief.teams
    return [*sorted(team for team in teams if team not in added), *(team for team in added if team in teams)]


def _appointment(robot: Robot, team: str) -> Appointment:
    if (agreed := robot.state.points.get(team)) is None:
        return Appointment(None, 0, 0)
    point = robot.brief.teams[team].points.index(agreed.point)
    return Appointment(slot_of(robot.state, team), point, agreed.version)


def _founding_slots(state: State) -> int:
    membership = state.membership
    return len(state.setup.schedule or ()) if membership.slots is None else membership.founding_slots


def _note_schedule(robot: Robot, event: str) -> None:
    state = robot.state
    points = {team: agreed.point for team, agreed in state.points.items()}
    robot.note(event, schedule=state.setup.schedule, points=points, patience=state.limits.patience)
