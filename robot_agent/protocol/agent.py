"""The agent: events in, commands out, and no socket, clock, thread or file in between.

Every runner drives these classes, so what holds in a simulation holds on a robot.

Most events find a robot in a lull: it drives, or waits for a teammate, and has nothing to decide before its
alarm. A timer or a routine frame then changes no state, so the step at most repeats the robot's last frame.
An arrival in mid-leg changes only its progress.
"""

import math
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
from robot_agent.protocol.stored_state import StateEncoder, decode_state


class BaseAgent(ABC):
    """One life of a process. `saved` is the last state that an earlier life saved, if any."""

    def __init__(self, brief: AnyBrief, context: Context, saved: bytes | None) -> None:
        self._context, self._saved = context, saved
        self._encoder = StateEncoder()
        self._timer = self._alarm = math.inf
        self._lull_until = -math.inf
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
        if type(event) is Received:
            is_routine = self._receive(event.sender, event.frame)
        elif type(event) is TimerFired:
            self._timer, is_routine = math.inf, True
        elif type(event) is Arrived and now < self._lull_until and self._drive_on():
            self._saved = self._encoder.encode_after_edge(context.state.progress)
            return [Save(self._saved, []), *context.actions]
        else:
            self._take_news(event)
            is_routine = False
        if is_routine and now < self._lull_until:
            if context.repeater:
                context.repeater.repeat()
            return self._with_timer([*context.actions])
        context.repeater = None
        context.expire()
        is_lull = self._advance()
        self._alarm = context.alarm
        self._lull_until = context.alarm if is_lull else -math.inf
        return self._commands()

    @abstractmethod
    def _take(self, event: Event) -> None: ...

    @abstractmethod
    def _hear(self, sender: str, message: Message) -> bool:
        """Return whether it was routine: it has changed nothing on which a decision rests."""

    @abstractmethod
    def _advance(self) -> bool:
        """Return whether a lull follows."""

    def _drive_on(self) -> bool:
        """Take an arrival, if all that follows from it is the next edge. Return whether that is so."""
        return False

    def _take_news(self, event: Event) -> None:
        context = self._context
        if type(event) is Published or type(event) is Ordered:
            if not self.takes_mail or event.ticket <= context.ledger.ticket:
                return
            context.ledger.ticket, context.ledger_changed = event.ticket, True
        elif type(event) is Started:
            context.epoch = max(event.clock, context.ledger.clock) - context.now
            context.state.boots += 1
            if context.state.boots > 1:
                context.note("restart")
                context.links.measuring = True  # What it knew of its links is lost.
        if type(event) is Published:
            context.publish(f"{context.name}/{event.ticket}", event)
        else:
            self._take(event)

    def _receive(self, sender: str, frame: bytes) -> bool:
        """Return whether the frame was routine."""
        context = self._context
        try:
            envelope = decode(frame, has_outcome=context.state.setup.schedule is not None)
            latest = self._latest.get(sender)
            if latest is None or envelope.fleet != context.fleet or envelope.sender != sender:
                raise BadFrameError("stranger")
            number = envelope.boot, envelope.serial
            if number <= latest:
                raise BadFrameError("replayed")
            self._latest[sender] = number
            changes_timeouts = context.links.note_received(context.name, envelope, len(frame), context.now)
            return self._hear(sender, envelope.message) and not changes_timeouts
        except BadFrameError as error:
            context.dropped[str(error)] += 1
            return False

    def _commands(self) -> list[Command]:
        context = self._context
        state, ledger_update = self._encoder.encode(context.state), context.ledger_update()
        if state == self._saved and not context.notes and not ledger_update:
            return self._with_timer([*context.actions])
        self._saved = state
        return self._with_timer([Save(state, context.notes, ledger_update), *context.actions])

    def _with_timer(self, commands: list[Command]) -> list[Command]:
        timer, repeater = self._alarm, self._context.repeater
        if repeater and repeater.due_at < timer:
            timer = repeater.due_at
        if timer != self._timer:
            self._timer = timer
            commands.append(SetTimer(None if timer == math.inf else timer))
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
        if type(event) is Arrived:
            self._controller.arrive()
        elif isinstance(event, Blocked):
            self._controller.turn_back()
        elif isinstance(event, Started):
            self._setup = Setup(self._robot, event.unattended)
            self._controller = Controller(self._robot, event)
            self._setup.start()
        elif isinstance(event, Deployed):
            self._setup.deploy()

    def _drive_on(self) -> bool:
        return self._controller.drive_on()

    def _hear(self, sender: str, message: Message) -> bool:
        if isinstance(message, (Hello, Sync)):
            if self._controller.hear_routine(sender, message):
                return True
            self._setup.overhear_meeting(sender)
            self._controller.hear(sender, message)
        elif sender in self._robot.brief.stations:
            raise BadFrameError("stranger")
        else:
            self._setup.hear(sender, message)
        return False

    def _advance(self) -> bool:
        self._setup.advance()
        self._controller.advance()
        return self._controller.is_in_lull()
