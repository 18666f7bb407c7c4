"""Run an agent by the wall clock: carry out its commands, and wake it for events and timers."""

import logging
from collections.abc import Callable
from typing import Protocol

from msgspec.structs import replace

from robot_agent.errors import ImpossibleMissionError, InputError
from robot_agent.protocol.data.ledger import decode_ledger
from robot_agent.protocol.events import Arrived, Event, Move, Save, Send, SetTimer, Started, TimerFired
from robot_agent.runtime.host import Host
from robot_agent.runtime.nonces import new_nonce
from robot_agent.runtime.status.log_lines import WARNINGS, describe
from robot_agent.runtime.status.wait_log import WaitLog
from robot_agent.runtime.storage.mission_clock import RECORD_SECONDS, record_clock
from robot_agent.runtime.storage.moments import steady_seconds

MAIL_SECONDS = 0.5
"""How often the outbox is looked at."""

log = logging.getLogger(__name__)


class Environment(Protocol):
    """A robot's radio, driver and store."""

    started: Started

    def save(self, save: Save, cause: Event) -> None: ...

    def send(self, send: Send) -> None: ...

    def move(self, move: Move) -> None: ...

    def wait(self, seconds: float) -> list[Event]:
        """Return what has happened, waiting no longer than `seconds`. It may be nothing."""

    def close(self) -> None: ...


def run_by_wall_clock(host: Host, environment: Environment, speed: float) -> None:
    """Run until interrupted. It is safe to stop at any instant."""
    store = host.store
    start = record_clock(store.clock_path, decode_ledger(store.ledger).clock, speed)
    began = steady_seconds()

    def now() -> float:
        return (steady_seconds() - began) * speed

    store.clock = lambda: start.now + now()
    if store.since > start.now:  # It is Unix time, or a power cut has set the clock back.
        store.save(store.state, [], moved_on=True)
    started = replace(environment.started, clock=start.now, exact_since=start.exact_since, nonce=new_nonce())
    try:
        _obey_agent(host, environment, started, now, speed)
    finally:
        record_clock(store.clock_path, store.clock(), speed)


def _obey_agent(
    host: Host, environment: Environment, started: Started, now: Callable[[], float], speed: float
) -> None:
    timer: float | None = None
    wait_log = WaitLog(speed)
    recorded_at = now()
    events: list[Event] = [started]
    while True:
        if now() >= recorded_at + RECORD_SECONDS * speed:
            recorded_at = now()
            record_clock(host.store.clock_path, host.store.clock(), speed)
        steps = ((each, host.agent.handle(now(), each)) for each in host.with_mail(events))
        for event, command in ((each, command) for each, commands in steps for command in commands):
            match command:
                case Save(_, notes):
                    if any(note["event"] == "impossible" for note in notes):
                        raise ImpossibleMissionError("the mission is impossible; `rendezvous check` says why")
                    environment.save(command, event)
                    for note in notes:
                        if line := describe(note):
                            log.log(logging.WARNING if note["event"] in WARNINGS else logging.INFO, line)
                case Send():
                    environment.send(command)
                case Move():
                    environment.move(command)
                case SetTimer(at):
                    timer = at
        if reason := host.agent.stood_down:
            raise InputError(
                f"this machine has stood down, as {reason}; leave it off, or replace that other machine "
                "with a new folder from `rendezvous deploy hosts --update --replace`"
            )
        wait_log.update(host.agent.awaited_in_setup(), host.agent.overdue(now()), steady_seconds())
        events = environment.wait(
            MAIL_SECONDS if timer is None else min((timer - now()) / speed, MAIL_SECONDS)
        )
        if timer is not None and now() >= timer:
            timer = None
            events.insert(0, TimerFired())


def moves_on(save: Save, cause: Event) -> bool:
    """Whether the robot has begun something else, for `--status`."""
    milestones = "ready", "plan", "meet", "miss", "round", "retire", "join", "park"
    return isinstance(cause, Arrived) or any(note["event"] in milestones for note in save.notes)
