"""Say where a robot is, whom it waits for and since when, and why it last stopped."""

import logging
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from robot_agent.outline import AnyOutline, RobotOutline, Team
from robot_agent.planning.plan import Act
from robot_agent.protocol.data.ledger import decode_ledger
from robot_agent.protocol.phases import Phase
from robot_agent.protocol.round import execution
from robot_agent.protocol.state import Progress, State
from robot_agent.protocol.stored_state import decode_state
from robot_agent.runtime.status.last_stop import read_last_stop
from robot_agent.runtime.status.log_lines import ERRANDS
from robot_agent.runtime.storage.moments import Moment, read_dated, write_dated
from robot_agent.runtime.storage.store import Snapshot
from robot_agent.updates import teams_of

WARNING_FILE = "last-warning.txt"
PULSE_FILE = "pulse"
PULSE_SECONDS = 5.0
"""How often an agent rewrites that file while its simulator answers."""
UNSIGNED = "this mission was deployed by an earlier release, so its orders and records are not signed"
TOLERANCE_SECONDS = 0.03
"""The uptime is read in hundredths of a second, so two dates may be off by this much."""


class LastWarning(logging.Handler):
    """Keeps the latest warning of this run beside the store, where `--status` finds it."""

    def __init__(self, folder: Path) -> None:
        super().__init__(logging.WARNING)
        self._path = folder / WARNING_FILE
        with suppress(OSError):
            self._path.unlink()

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):
            write_dated(self._path, record.getMessage())


class _Past(NamedTuple):
    """A time in the past, as far as it is known."""

    unix: float | None
    """If `exact`, by the wall clock as it is set now."""
    age: float
    """In seconds. Unless `exact`, a reboot lies between, and this is the least that it can be."""
    exact: bool = True

    def __str__(self) -> str:
        if self.unix is None:
            return f"before the last reboot (over {int(self.age)} s ago)"
        date = time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(self.unix))
        return f"{date} ({self.age:.0f} s ago)" if self.exact else f"{date} (before the last reboot)"


def describe_status(brief: AnyOutline, snapshot: Snapshot, folder: Path, speed: float = 1.0) -> str:
    began = _activity_began(snapshot, speed)
    state = decode_state(snapshot.state) if snapshot.state else State(Progress(brief.start))
    running = f"{brief.name}: {'running' if snapshot.running else 'not running'}"
    if isinstance(brief, RobotOutline):
        teams = brief.teams | teams_of(brief.name, decode_ledger(snapshot.ledger).updates)
        lines = [
            f"{running}, in round {state.progress.round}",
            f"{_activity(teams, state)} since {began}",
        ]
        if factor := state.pace.reported_slowness:
            lines.append(f"driving takes {factor:.0f} times as long as the scenario states")
    else:
        lines = [f"{running}, a station at {brief.start}"]
    if state.lives.stood_down:
        lines.append(f"stood down, as {state.lives.stood_down}")
    if brief.trust is None:
        lines.append(UNSIGNED)
    pulse = read_dated(folder / PULSE_FILE)
    if snapshot.running and pulse:
        heard = _date(pulse[0])
        if not heard.exact or heard.age > 2 * PULSE_SECONDS:
            lines.append(f"no word from the simulator since {heard}")
    if warning := _describe_warning(folder / WARNING_FILE, began):
        lines.append(warning)
    return "\n".join(lines)


def describe_last_stop(folder: Path) -> str | None:
    stop = read_last_stop(folder)
    if stop is None:
        return None
    repeats = f", {stop.repeats} times in a row" if stop.repeats > 1 else ""
    return f"last stopped at {_date(stop.moment)}{repeats}: {stop.reason}"


def _describe_warning(path: Path, moved_on: _Past) -> str | None:
    warning = read_dated(path)
    if warning is None:
        return None
    warned, text = _date(warning[0]), warning[1]
    if warned.exact and warned.unix and moved_on.unix and warned.unix + TOLERANCE_SECONDS < moved_on.unix:
        return f"it has moved on since its last warning, at {warned}: {text}"
    return f"last warning, at {warned}: {text}"


def _activity_began(snapshot: Snapshot, speed: float) -> _Past:
    clock = snapshot.clock
    if clock is None:
        return _date(Moment(snapshot.since))
    age = max(clock.now - snapshot.since, 0.0) / speed
    if snapshot.since < clock.exact_since or clock.now == clock.exact_since > 0:
        return _Past(None, age, exact=False)
    return _Past(clock.taken.unix - age, age)


def _date(then: Moment) -> _Past:
    """Within a boot, count back from now: the wall clock may have been set since."""
    now = Moment.now()
    if not then.boot:
        return _Past(then.unix, max(now.unix - then.unix, 0.0))
    age = now.seconds_since(then)
    return _Past(then.unix, 0.0, exact=False) if age is None else _Past(now.unix - age, age)


def _activity(teams: dict[str, Team], state: State) -> str:
    at = state.progress.at
    if not state.setup.deployed:
        turn = "its turn" if state.setup.hop < 0 else "the rest of the fleet"
        return f"at {at}, in set-up, waiting for {', '.join(state.setup.unacknowledged) or turn}"
    if state.retirement.parked:
        return f"at {at}, retired"
    if state.pausing.has_parked:
        return f"at {at}, paused"
    if (errand := state.route.errand) and state.route.places and not state.route.rerouting:
        return f"at {at}, {ERRANDS[errand.purpose].format(state.route.places[0])}"
    match execution.next_phase(state):
        case Phase.PLANNING:
            return f"at {at}, between rounds"
        case Phase.REROUTING:
            edges = " or ".join(map(" - ".join, state.route.found_blocked))
            return f"at {at}, with no way left, waiting for {edges} to open"
        case Phase.MEETING:
            return f"at {at}, {_meeting(teams, state)}"
    step = execution.next_step(state)
    return f"at {at}, doing {step.action}" if isinstance(step, Act) else f"driving from {at} to {step}"


def _meeting(teams: dict[str, Team], state: State) -> str:
    team = execution.next_team(state)
    accounted_for = {*state.meeting.bids, *state.retirement.left_out_of(team)}
    absent = [member for member in teams[team].robots if member not in accounted_for]
    return f"waiting for {', '.join(absent)} of team {team}" if absent else f"meeting team {team}"
