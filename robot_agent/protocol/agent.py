"""The agent: events in, commands out, and no socket, clock, thread or file in between.

Every runner drives these classes, so what holds in a simulation holds on a robot.
"""

from abc import ABC, abstractmethod
from random import Random

from robot_agent.brief import AnyBrief, Brief
from robot_agent.planning.planner import Planner
from robot_agent.protocol.context import Context
from robot_agent.protocol.controller import Controller
from robot_agent.protocol.data.ledger import ChunkStore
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
from robot_agent.protocol.messages import BadFrameError, Hello, Message, Sync, decode
from robot_agent.protocol.phases import Phase
from robot_agent.protocol.robot import Robot
from robot_agent.protocol.round import orders
from robot_agent.protocol.round.lookahead import Lookahead
from robot_agent.protocol.setup.handshake import Awaited, Setup
from robot_agent.protocol.state import MeetingState, Progress, State
from robot_agent.protocol.stored_state import decode_state, encode_state


class BaseAgent(ABC):
    """One life of a process. `saved` is the last state that an earlier life saved, if any."""

    def __init__(self, brief: AnyBrief, context: Context, saved: bytes | None) -> None:
        self._context, self._saved = context, saved
        self._timer: float | None = None
        self._latest = dict.fromkeys(brief.contacts, (0, 0))

    @property
    def takes_mail(self) -> bool:
        return bool(self._context.ledger.roster)

    def awaited_in_setup(self) -> Awaited | None:
        return None

    def handle(self, now: float, event: Event) -> list[Command]:
        """Take one step. `now` is the process's own clock, in seconds; the first event is `Started`."""
        context = self._context
        context.begin_step(now)
        match event:
            case Received(sender, frame):
                self._receive(sender, frame)
            case TimerFired():
                self._timer = None
            case Started():
                context.epoch = max(event.clock, context.ledger.clock) - now
                context.state.boots += 1
                if context.state.boots > 1:
                    context.note("restart")
                    context.links.measuring = True  # What it knew of its links is lost.
                self._take(event)
            case Published() | Ordered():
                if self.takes_mail and event.ticket > context.ledger.ticket:
                    context.ledger.ticket, context.ledger_changed = event.ticket, True
                    if isinstance(event, Published):
                        context.publish(f"{context.name}/{event.ticket}", event)
                    else:
                        self._take(event)
            case _:
                self._take(event)
        context.expire()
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
            is_contact = envelope.fleet == self._context.fleet and sender in self._latest
            if not is_contact or envelope.sender != sender:
                raise BadFrameError("stranger")
            if (envelope.boot, envelope.serial) <= self._latest[sender]:
                raise BadFrameError("replayed")
            self._latest[sender] = envelope.boot, envelope.serial
            self._context.links.note_received(self._context.name, envelope, len(frame), self._context.now)
            self._hear(sender, envelope.message)
        except BadFrameError as error:
            self._context.dropped[str(error)] += 1

    def _commands(self) -> list[Command]:
        context = self._context
        commands: list[Command] = []
        state, ledger_update = encode_state(context.state), context.ledger_update()
        if state != self._saved or context.notes or ledger_update:
            self._saved = state
            commands.append(Save(state, context.notes, ledger_update))
        commands += context.actions
        if context.alarm != self._timer:
            self._timer = context.alarm
            commands.append(SetTimer(context.alarm))
        return commands


class Agent(BaseAgent):
    """A robot."""

    _setup: Setup
    _controller: Controller

    def __init__(
        self,
        brief: Brief,
        planner: Planner,
        saved: bytes | None = None,
        chunk_store: ChunkStore | None = None,
    ) -> None:
        value = Random(f"{brief.seed}/{brief.robot}").random()
        state = decode_state(saved) if saved else State(Progress(brief.start), MeetingState(value))
        self._robot = Robot(brief, planner, state, chunk_store)
        orders.resume_task(self._robot)
        super().__init__(brief, self._robot, saved)
        self.lookahead = Lookahead(self._robot)

    @property
    def phase(self) -> Phase:
        return self._controller.phase

    def awaited_in_setup(self) -> Awaited | None:
        return self._setup.awaited()

    def _take(self, event: Event) -> None:
        robot = self._robot
        match event:
            case Arrived():
                self._controller.arrive()
            case Blocked():
                self._controller.turn_back()
            case Started():
                self._setup = Setup(robot, event.unattended)
                self._controller = Controller(robot, event)
                self._setup.start()
            case Deployed():
                self._setup.deploy()

    def _hear(self, sender: str, message: Message) -> None:
        if isinstance(message, Hello | Sync):
            self._setup.overhear_meeting(sender)
            self._controller.hear(sender, message)
        elif sender in self._robot.brief.stations:
            raise BadFrameError("stranger")
        else:
            self._setup.hear(sender, message)

    def _advance(self) -> None:
        self._setup.advance()
        self._controller.advance()
