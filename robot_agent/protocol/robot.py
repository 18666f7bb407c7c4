"""What the parts of an agent share: the brief, the state, the time, and the commands of this step."""

from collections import Counter
from hashlib import blake2b
from typing import Any

from robot_agent.brief import Brief
from robot_agent.planning.planner import Planner
from robot_agent.protocol.events import Move, Note, Send
from robot_agent.protocol.messages import Envelope, Message, encode
from robot_agent.protocol.state import State


class Robot:
    def __init__(self, brief: Brief, planner: Planner, state: State) -> None:
        self.name = brief.robot
        self.brief = brief
        self.planner = planner
        self.state = state
        self.dropped: Counter[str] = Counter()
        """Bad frames since the last report. Not saved, or a flood of them would wear out the disk."""
        self._serial = 0
        self.begin_step(0.0)

    def begin_step(self, now: float) -> None:
        self.now = now
        self.notes: list[Note] = []
        self.actions: list[Send | Move] = []
        self.alarm: float | None = None

    def send(self, to: tuple[str, ...], message: Message) -> None:
        self._serial += 1
        envelope = Envelope(self.brief.fleet, self.name, self.state.boots, self._serial, message)
        self.actions.append(Send(to, encode(envelope)))

    def move(self, to: str) -> None:
        self.actions.append(Move(self.state.moves + 1, to))

    def draw(self, *occasion: object) -> float:
        """A random number in [0, 1) that every robot of the fleet draws alike for the same occasion."""
        return int.from_bytes(blake2b(repr((self.brief.seed, occasion)).encode(), digest_size=6).digest()) / (
            1 << 48
        )

    def note(self, event: str, **details: Any) -> None:
        self.notes.append({"event": event, **details})

    def wake_at(self, time: float) -> None:
        """Ask to be advanced again by `time`. Requests hold for one step, and the earliest wins."""
        self.alarm = time if self.alarm is None else min(self.alarm, time)
