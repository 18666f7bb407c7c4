"""How the fleet agrees on its round time, and knows when that may be relied on.

A robot's own rounds can be far shorter than those to come: a slow robot many teams away holds it up only
later. So the round time is the longest that any robot has measured, and it counts as *settled* only once
every robot has reported, after some laps without a change of plan. Frames carry both facts along.

A robot that has reported, and whose plan then changes or whose rounds get shorter, begins a new survey. Word
of that travels by the same meetings as any delay, so a change announced a round ahead surprises nobody.
"""

from robot_agent.protocol.meeting import pace
from robot_agent.protocol.messages import PaceReport
from robot_agent.protocol.robot import Robot
from robot_agent.protocol.round.blocks import suspected_blocks
from robot_agent.protocol.state import State

SHORTEST_ROUND_TIME = 2.0
"""Seconds. No wait is shorter than the silence of a meeting."""
OUTDATED, FAR_OUTDATED = 1.1, 2.0
"""A round time is measured anew when it is this many times each of the last rounds."""
MILLISECONDS, MOST_MILLISECONDS = 1000, 1 << 48
"""In a second, and in a frame. Whole ones take fewer bytes there."""


def is_settled(state: State) -> bool:
    return state.survey.reported is None


def round_time(state: State) -> float:
    """Until the survey is over, neither the last one's result nor set-up's guess is ruled out."""
    return max(_surveyed(state), SHORTEST_ROUND_TIME if is_settled(state) else state.limits.round_time)


def report(robot: Robot) -> PaceReport:
    """Add what the robot has measured, and return what it says of that in the meeting that now begins."""
    state, survey = robot.state, robot.state.survey
    _drop_outdated(robot)
    measured = pace.expected_lap(robot)
    if _is_steady(state):
        measured = max(measured, pace.measured_round(state))
        _add_reported(robot, _bits(robot, {robot.name, *robot.brief.stations, *_idle(robot)}))
    survey.claimed = max(survey.claimed, _whole(measured) / MILLISECONDS)
    survey.longest = max(survey.longest, survey.claimed)
    return PaceReport(
        _whole(state.pace.work_clock),
        survey.number,
        survey.reported,
        _whole(survey.longest),
        _whole(survey.earlier),
    )


def hear(robot: Robot, theirs: PaceReport) -> None:
    survey = robot.state.survey
    if theirs.survey > survey.number:
        _join(robot.state, theirs.survey, earlier=0.0)
    if theirs.survey == survey.number:
        survey.longest = max(survey.longest, theirs.longest / MILLISECONDS)
        survey.earlier = max(survey.earlier, theirs.earlier / MILLISECONDS)
        _add_reported(robot, _everyone(robot) if theirs.reported is None else int.from_bytes(theirs.reported))


def note_change(robot: Robot) -> None:
    """Its plan has changed, or some robot's will. Searches and detours come and go, and do not count."""
    state = robot.state
    if state.attendance.alive or suspected_blocks(robot):
        return
    if _has_reported(robot):
        _begin(state, round_time(state))
    state.survey.steady_since = state.progress.laps


def announce_task(robot: Robot, order: str) -> bool:
    """Return whether the robot must keep its old task for one more round, while the word gets ahead."""
    state, survey = robot.state, robot.state.survey
    nobody_has_settled = survey.number == 0 and not _has_reported(robot)
    if nobody_has_settled or survey.announced == order or robot.brief.patience != "auto" or not state.teams:
        return False
    survey.announced = order
    _begin(state, round_time(state))
    return True


def _drop_outdated(robot: Robot) -> None:
    """A robot takes back only its own claim, unless robots are missing: the one that made it may be gone.

    The missing may have longer rounds than those who are left, so a robot that is alone keeps what it knows.
    """
    state, survey = robot.state, robot.state.survey
    lately = max(pace.expected_lap(robot), SHORTEST_ROUND_TIME, *state.pace.rounds)
    if not state.attendance.alive:
        if is_settled(state) and survey.claimed > OUTDATED * lately:
            _begin(state, round_time(state))
    elif _surveyed(state) > FAR_OUTDATED * lately and _is_steady(state) and not robot.is_alone:
        _begin(state, lately)


def _idle(robot: Robot) -> set[str]:
    """The robots that have no round to report."""
    excused = (member for members in robot.state.attendance.excused.values() for member in members)
    return robot.gossip.retired.union(excused)


def _surveyed(state: State) -> float:
    survey = state.survey
    return survey.longest if is_settled(state) else max(survey.longest, survey.earlier)


def _is_steady(state: State) -> bool:
    return min(state.progress.laps - state.survey.steady_since, len(state.pace.rounds)) >= pace.ROUNDS_KEPT


def _begin(state: State, earlier: float) -> None:
    _join(state, max(state.progress.round, state.survey.number + 1), _whole(earlier) / MILLISECONDS)


def _join(state: State, number: int, earlier: float) -> None:
    survey = state.survey
    survey.number, survey.reported, survey.earlier = number, b"", earlier
    survey.longest = survey.claimed = 0.0
    survey.steady_since = state.progress.laps


def _whole(seconds: float) -> int:
    return min(round(seconds * MILLISECONDS), MOST_MILLISECONDS)


def _has_reported(robot: Robot) -> bool:
    reported = robot.state.survey.reported
    return reported is None or bool(int.from_bytes(reported) & _bits(robot, {robot.name}))


def _add_reported(robot: Robot, bits: int) -> None:
    """A store of the first release has no roster, and its robot cannot tell who has yet to report."""
    survey, everyone = robot.state.survey, _everyone(robot)
    if survey.reported is None or not everyone:
        return
    bits = (bits | int.from_bytes(survey.reported)) & everyone
    survey.reported = None if bits == everyone else bits.to_bytes((bits.bit_length() + 7) // 8)


def _everyone(robot: Robot) -> int:
    return (1 << len(robot.ledger.roster)) - 1


def _bits(robot: Robot, names: set[str]) -> int:
    return sum(1 << number for number, name in enumerate(robot.ledger.roster) if name in names)
