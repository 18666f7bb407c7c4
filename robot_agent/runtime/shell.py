"""Run an agent by the wall clock: carry out its commands, and wake it for events and timers."""

import logging
import time
from typing import Protocol

from robot_agent.errors import ImpossibleMissionError
from robot_agent.protocol.agent import Agent
from robot_agent.protocol.events import Arrived, Event, Move, Note, Save, Send, SetTimer, Started, TimerFired

log = logging.getLogger(__name__)


class Surroundings(Protocol):
    """A robot's radio, wheels and store."""

    started: Started

    def save(self, state: bytes, notes: list[Note], moved_on: bool) -> None: ...

    def send(self, send: Send) -> None: ...

    def move(self, move: Move) -> None: ...

    def wait(self, seconds: float | None) -> list[Event]:
        """Return what has happened, waiting no longer than `seconds`. It may be nothing."""

    def close(self) -> None: ...


def run_by_wall_clock(agent: Agent, surroundings: Surroundings, speed: float) -> None:
    """Run until interrupted. It is safe to stop at any instant."""
    began = time.monotonic()
    timer: float | None = None

    def now() -> float:
        return (time.monotonic() - began) * speed

    events: list[Event] = [surroundings.started]
    while True:
        for event, command in ((each, command) for each in events for command in agent.handle(now(), each)):
            match command:
                case Save(state, notes):
                    kinds = {note["event"] for note in notes}
                    if "impossible" in kinds:
                        raise ImpossibleMissionError("the mission is impossible; `rendezvous check` says why")
                    surroundings.save(state, notes, isinstance(event, Arrived) or bool(kinds - {"restart"}))
                    for note in notes:
                        if line := describe(note):
                            log.log(logging.WARNING if note["event"] == "left_behind" else logging.INFO, line)
                case Send():
                    surroundings.send(command)
                case Move():
                    surroundings.move(command)
                case SetTimer(at):
                    timer = at
        events = surroundings.wait(None if timer is None else (timer - now()) / speed)
        if timer is not None and now() >= timer:
            timer = None
            events.insert(0, TimerFired())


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
        case "restart":
            return "restarted from the saved state"
        case "dropped":
            return "dropped frames: " + ", ".join(f"{count} {why}" for why, count in note["frames"].items())
    return None
