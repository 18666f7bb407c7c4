"""Run an agent by the wall clock: carry out its commands, and wake it for events and timers."""

import logging
from collections.abc import Callable
from typing import Protocol

from msgspec.structs import replace

from robot_agent.errors import ImpossibleMissionError
from robot_agent.protocol.data.ledger import decode_ledger
from robot_agent.protocol.events import Arrived, Event, Move, Note, Save, Send, SetTimer, Started, TimerFired
from robot_agent.runtime.host import Host
from robot_agent.runtime.status.setup_log import SetupLog
from robot_agent.runtime.storage.mission_clock import RECORD_SECONDS, record_clock
from robot_agent.runtime.storage.moments import steady_seconds

MAIL_SECONDS = 0.5
"""How often the outbox is looked at."""
_WARNINGS = "left_behind", "full", "stranded", "decline", "stalled", "slow"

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
    started = replace(environment.started, clock=start.now, exact_since=start.exact_since)
    try:
        _obey_agent(host, environment, started, now, speed)
    finally:
        record_clock(store.clock_path, store.clock(), speed)


def _obey_agent(
    host: Host, environment: Environment, started: Started, now: Callable[[], float], speed: float
) -> None:
    timer: float | None = None
    setup_log = SetupLog()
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
                            log.log(logging.WARNING if note["event"] in _WARNINGS else logging.INFO, line)
                case Send():
                    environment.send(command)
                case Move():
                    environment.move(command)
                case SetTimer(at):
                    timer = at
        setup_log.update(host.agent.awaited_in_setup(), steady_seconds())
        events = environment.wait(
            MAIL_SECONDS if timer is None else min((timer - now()) / speed, MAIL_SECONDS)
        )
        if timer is not None and now() >= timer:
            timer = None
            events.insert(0, TimerFired())


def moves_on(save: Save, cause: Event) -> bool:
    """Whether the robot has begun something else, for `--status`."""
    milestones = "ready", "plan", "meet", "miss", "round", "retire"
    return isinstance(cause, Arrived) or any(note["event"] in milestones for note in save.notes)


def describe(note: Note) -> str | None:
    """A note as a line for people, if it is worth one."""
    match note["event"]:
        case "ready":
            return f"set-up done; schedule: {' '.join(team or '-' for team in note['schedule'])}"
        case "plan":
            return f"round {note['round']}: new plan, with a lap of {note['cost']:.2f}"
        case "meet":
            moved = f"; next time at {note['next']}" if note["next"] not in (None, note["at"]) else ""
            others = ", ".join(note["with"]) or "nobody else"
            return f"round {note['round']}: team {note['team']} met at {note['at']}, with {others}{moved}"
        case "miss":
            return f"round {note['round']}: found nobody of team {note['team']} at {note['at']}"
        case "left_behind":
            return (
                f"{note['by']} is holding meetings while this robot is still in set-up; "
                "if its store was lost, put it back, or move away all the robots' stores to begin anew"
            )
        case "stranded":
            edges = ", ".join(" - ".join(edge) for edge in note["edges"])
            return f"waiting at {note['at']}: with {edges} blocked, the task or a team is out of reach"
        case "trespass":
            return f"the driver has taken the robot into {note['area']}, at ({note['x']}, {note['y']})"
        case "full":
            return f"refused a record on {note['topic']}: undelivered records have used up the quota"
        case "stalled":
            return (
                f"the link to {note['peer']} has carried nothing in {note['syncs']} syncs in a row, "
                "although records are waiting; check the radios and their rate"
            )
        case "slow":
            return f"driving takes {note['factor']:g} times as long as the scenario states; check its speed"
        case "expire":
            return f"gave up the record {note['id']}, which is past its lifetime"
        case "order":
            return f"order {note['id']} for {note['robot']}: {note['task'] or 'retire'}"
        case "answer":
            return f"{note['robot']} answers order {note['order']}: {note['reason'] or 'accepted'}"
        case "retask":
            return f"took up the task {note['task']}"
        case "decline":
            return f"refused order {note['order']}: {note['reason']}"
        case "retire":
            return "retired, and parked for good"
        case "restart":
            return "restarted from the saved state"
        case "dropped":
            return "dropped frames: " + ", ".join(f"{count} {why}" for why, count in note["frames"].items())
    return None
