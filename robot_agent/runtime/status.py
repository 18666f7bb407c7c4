"""Say where a robot is, whom it waits for and since when, and why it last stopped."""

import logging
import time
from contextlib import suppress
from pathlib import Path

from robot_agent.brief import AnyBrief, Brief
from robot_agent.planning.plan import Act
from robot_agent.protocol.state import State, decode_state
from robot_agent.runtime.last_stop import read_last_stop
from robot_agent.runtime.simulated import PULSE_SECONDS
from robot_agent.runtime.store import Snapshot

WARNING_FILE = "last-warning.txt"
PULSE_FILE = "pulse"
FILE_CLOCK_SECONDS = 0.02
"""A file's time may lag the clock by a tick of the kernel."""


class LastWarning(logging.Handler):
    """Keeps the latest warning of this run beside the store, where `--status` finds it."""

    def __init__(self, folder: Path) -> None:
        super().__init__(logging.WARNING)
        self._path = folder / WARNING_FILE
        with suppress(OSError):
            self._path.unlink()

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):
            self._path.write_text(record.getMessage(), encoding="utf-8", errors="backslashreplace")


def describe_status(brief: AnyBrief, snapshot: Snapshot, folder: Path) -> str:
    state = decode_state(snapshot.state) if snapshot.state else State(brief.start, 0.0)
    running = f"{brief.name}: {'running' if snapshot.running else 'not running'}"
    if isinstance(brief, Brief):
        lines = [
            f"{running}, in round {state.round}",
            f"{_activity(brief, state)} since {_when(snapshot.since)}",
        ]
    else:
        lines = [f"{running}, a station at {brief.start}"]
    pulse = folder / PULSE_FILE
    if snapshot.running and pulse.exists() and time.time() - pulse.stat().st_mtime > 2 * PULSE_SECONDS:
        lines.append(f"no word from the simulator since {_when(pulse.stat().st_mtime)}")
    if warning := _describe_warning(folder / WARNING_FILE, snapshot.since):
        lines.append(warning)
    return "\n".join(lines)


def describe_last_stop(folder: Path) -> str | None:
    stop = read_last_stop(folder)
    if stop is None:
        return None
    repeats = f", {stop.repeats} times in a row" if stop.repeats > 1 else ""
    return f"last stopped at {_when(stop.time)}{repeats}: {stop.reason}"


def _describe_warning(path: Path, moved_on_at: float) -> str | None:
    try:
        warned_at, text = path.stat().st_mtime, path.read_text("utf-8", errors="replace")
    except OSError:
        return None
    if warned_at + FILE_CLOCK_SECONDS < moved_on_at:
        return f"it has moved on since its last warning, at {_when(warned_at)}: {text}"
    return f"last warning, at {_when(warned_at)}: {text}"


def _when(then: float) -> str:
    return (
        f"{time.strftime('%Y-%m-%d %H:%M:%S', time.localtime(then))} ({max(time.time() - then, 0):.0f} s ago)"
    )


def _activity(brief: Brief, state: State) -> str:
    if not state.deployed:
        whom = ", ".join(state.unacknowledged) or ("its turn" if state.hop < 0 else "the rest of the fleet")
        return f"at {state.at}, in set-up, waiting for {whom}"
    if state.parked:
        return f"at {state.at}, retired"
    if state.rerouting:
        edges = " or ".join(map(" - ".join, state.bumped))
        return f"at {state.at}, with no way left, waiting for {edges} to open"
    if state.plan is None or state.leg == len(state.plan.legs):
        return f"at {state.at}, between rounds"
    if state.step < len(leg := state.plan.legs[state.leg]):
        step = leg[state.step]
        return (
            f"at {state.at}, doing {step.action}"
            if isinstance(step, Act)
            else f"driving from {state.at} to {step}"
        )
    team = list(state.teams)[state.leg]
    absent = [
        member
        for member in brief.teams[team].robots
        if member not in (*state.bids, *state.teams[team].without)
    ]
    return (
        f"at {state.at}, "
        + (f"waiting for {', '.join(absent)} of" if absent else "meeting")
        + f" team {team}"
    )
