"""The agent: events in, commands out, and no socket, clock, thread or file in between.

Every runner drives these classes, so what holds in a simulation holds on a robot.
"""

from abc import ABC, abstractmethod
from random import Random

from robot_agent.brief import AnyBrief, Brief
from robot_agent.planning.planner import Planner
from robot_agent.protocol import orders
from robot_agent.protocol.events import (
    Arrived,
    Blocked,
    Command,
    Deployed,
    Event,
    Ordered,
    Published,
    Received,
    Save,
    SetTimer,
    Started,
    TimerFired,
)
from robot_agent.protocol.ledger import Shelf
from robot_agent.protocol.lookahead import Lookahead
from robot_agent.protocol.messages import BadFrameError, Hello, Message, Trade, decode
from robot_agent.protocol.party import Party
from robot_agent.protocol.robot import Robot
from robot_agent.protocol.rounds import Rounds
from robot_agent.protocol.setup import Awaited, Setup
from robot_agent.protocol.state import State, decode_state, encode_state


class BaseAgent(ABC):
    """One life of a process. `saved` is the last state that an earlier life saved, if any."""

    def __init__(self, brief: AnyBrief, party: Party, saved: bytes | None) -> None:
        self._party, self._saved = party, saved
        self._timer: float | None = None
        self._latest = dict.fromkeys(brief.contacts, (0, 0))

    @property
    def takes_mail(self) -> bool:
        return bool(self._party.ledger.roster)

    def awaited_in_setup(self) -> Awaited | None:
        return None

    def handle(self, now: float, event: Event) -> list[Command]:
        """Take one step. `now` is the process's own clock, in seconds; the first event is `Started`."""
        party = self._party
        party.begin_step(now)
        match event:
            case Received(sender, frame):
                self._receive(sender, frame)
            case TimerFired():
                self._timer = None
            case Started():
                party.epoch = max(event.clock, party.ledger.clock) - now
                party.state.boots += 1
                if party.state.boots > 1:
                    party.note("restart")
                    party.links.measuring = True  # What it knew of its links is lost.
                self._take(event)
            case Published() | Ordered():
                if self.takes_mail and event.ticket > party.ledger.ticket:
                    party.ledger.ticket, party.ledger_changed = event.ticket, True
                    if isinstance(event, Published):
                        party.publish(f"{party.name}/{event.ticket}", event)
                    else:
                        self._take(event)
            case _:
                self._take(event)
        party.expire()
        self._advance()
        return self._commands()

    @abstractmethod
    def _take(self, event: Event) -> None: ...

    @abstractmethod
    def _hear(self, sender: str, message: Message) -> None: ...

    @abstractmethod
    def _advance(self) -> None: ...

    def _receive(self, sender: str, frame: bytes) -> None:
        try:
            envelope = decode(frame)
            if (envelope.fleet, envelope.sender) != (self._party.fleet, sender) or sender not in self._latest:
                raise BadFrameError("stranger")
            if (envelope.boot, envelope.serial) <= self._latest[sender]:
                raise BadFrameError("replayed")
            self._latest[sender] = envelope.boot, envelope.serial
            self._party.links.note_received(self._party.name, envelope, len(frame), self._party.now)
            self._hear(sender, envelope.message)
        except BadFrameError as error:
            self._party.dropped[str(error)] += 1

    def _commands(self) -> list[Command]:
        party = self._party
        commands: list[Command] = []
        state, shelving = encode_state(party.state), party.shelving()
        if state != self._saved or party.notes or shelving:
            self._saved = state
            commands.append(Save(state, party.notes, shelving))
        commands += party.actions
        if party.alarm != self._timer:
            self._timer = party.alarm
            commands.append(SetTimer(party.alarm))
        return commands


class Agent(BaseAgent):
    """A robot."""

    _setup: Setup
    _rounds: Rounds

    def __init__(
        self, brief: Brief, planner: Planner, saved: bytes | None = None, shelf: Shelf | None = None
    ) -> None:
        value = Random(f"{brief.seed}/{brief.robot}").random()
        self._robot = Robot(
            brief, planner, decode_state(saved) if saved else State(brief.start, value), shelf
        )
        orders.resume_task(self._robot)
        super().__init__(brief, self._robot, saved)
        self.lookahead = Lookahead(self._robot)

    def awaited_in_setup(self) -> Awaited | None:
        return self._setup.awaited()

    def _take(self, event: Event) -> None:
        robot = self._robot
        match event:
            case Arrived():
                self._rounds.arrive()
            case Blocked():
                self._rounds.turn_back()
            case Started():
                self._setup, self._rounds = Setup(robot, event.unattended), Rounds(robot, event)
                self._setup.start()
            case Deployed() if robot.state.schedule is not None:
                robot.state.deployed = True
                robot.state.unacknowledged.clear()

    def _hear(self, sender: str, message: Message) -> None:
        if isinstance(message, Hello | Trade):
            self._setup.overhear_meeting(sender)
            self._rounds.hear(sender, message)
        elif sender in self._robot.brief.stations:
            raise BadFrameError("stranger")
        else:
            self._setup.hear(sender, message)

    def _advance(self) -> None:
        self._setup.advance()
        if self._robot.state.deployed:
            self._rounds.advance()
