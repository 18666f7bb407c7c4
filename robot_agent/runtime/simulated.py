"""A robot's environment when a simulator provides both radio and motion, by the wall clock.

Either side may restart at any time. The robot reports what is outstanding again and again, and both notes
and moves are numbered, so nothing is lost or done twice.
"""

import time
from contextlib import suppress
from pathlib import Path

from robot_agent.errors import InputError
from robot_agent.protocol.events import Arrived, Blocked, Deployed, Event, Move, Received, Save, Send, Started
from robot_agent.protocol.state import Progress
from robot_agent.protocol.stored_state import decode_state
from robot_agent.runtime.network.sockets import Caller, wait_for
from robot_agent.runtime.network.wire import Outset, Refusal, Report, Status, from_simulator, pack
from robot_agent.runtime.status.describe import PULSE_SECONDS
from robot_agent.runtime.storage.moments import write_dated
from robot_agent.runtime.storage.store import Store
from robot_agent.runtime.wall_clock import moves_on

REPORT_SECONDS = 1.0
HURRIED_REPORT_SECONDS = 0.1
NOTES_AT_ONCE = 100


class SimulatedEnvironment:
    """The file `pulse` is rewritten while the simulator answers, for health checks."""

    started = Started()

    def __init__(self, simulator: Caller, store: Store, pulse: Path, start: str) -> None:
        progress = decode_state(store.state).progress if store.state else Progress(start)
        self._outset = Outset(store.logged, progress.at, progress.moves_done)
        self._simulator, self._store, self._pulse = simulator, store, pulse
        self._move: Move | None = None
        self._traced = self._reported = 0
        self._deployed = self._answered = False
        self._report_at = self._pulse_at = 0.0

    def save(self, save: Save, cause: Event) -> None:
        self._store.save(save.state, save.notes, moves_on(save, cause), save.ledger_update)
        if save.notes:
            self._report()

    def send(self, send: Send) -> None:
        self._simulator.send(pack(send))

    def move(self, move: Move) -> None:
        self._move = move
        self._report()

    def wait(self, seconds: float) -> list[Event]:
        if time.monotonic() >= self._report_at:
            self._report()
        until_report = self._report_at - time.monotonic()
        wait_for(self._simulator.sockets, min(seconds, until_report))
        events: list[Event] = []
        for message in map(from_simulator, self._simulator.receive()):
            match message:
                case Received():
                    events.append(message)
                case Status():
                    events += self._take_status(message)
                case Refusal(reason):
                    raise InputError(f"the simulator refuses this robot: {reason}")
        return events

    def close(self) -> None:
        self._simulator.close()

    def _report(self) -> None:
        notes = self._store.notes(after=self._traced, most=NOTES_AT_ONCE)
        self._reported = self._traced + len(notes)
        self._simulator.send(pack(Report(notes, self._store.logged, self._move, self._outset)))
        self._report_at = time.monotonic() + (REPORT_SECONDS if self._answered else HURRIED_REPORT_SECONDS)

    def _take_status(self, status: Status) -> list[Event]:
        events: list[Event] = []
        self._answered = True
        if time.monotonic() >= self._pulse_at:
            self._pulse_at = time.monotonic() + PULSE_SECONDS
            with suppress(OSError):  # A full disk is for the store to report.
                write_dated(self._pulse)
        if status.traced // NOTES_AT_ONCE > self._traced // NOTES_AT_ONCE:
            self._store.forget_notes(up_to=status.traced)
        progress, self._traced = status.traced > self._traced, status.traced
        if progress and self._store.logged > self._reported:  # A sync can make many notes at once.
            self._report()
        if status.deployed and not self._deployed:
            self._deployed = True
            events.append(Deployed())
        if self._move and status.moves >= self._move.number:
            self._move = None
            events.append(Blocked() if status.blocked else Arrived())
        return events
