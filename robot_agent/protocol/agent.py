"""The agent: events in, commands out, and no socket, clock, thread or file in between.

Every runner drives these classes, so what holds in a simulation holds on a robot.

Most events find a robot in a lull: it drives, or waits for a teammate, and has nothing to decide before its
alarm. A timer or a routine frame then changes no state, so the step at most repeats the robot's last frame.
An arrival in mid-leg changes only its progress.
"""

import math
from abc import ABC, abstractmethod
from random import Random

from robot_agent.brief import Brief
from robot_agent.outline import SignedUpdate
from robot_agent.planning.planner import Planner
from robot_agent.protocol.context import Context
from robot_agent.protocol.controller import Controller
from robot_agent.protocol.data.ledger import ChunkStore
from robot_agent.protocol.events import (
    Admitted,
    Arrived,
    Blocked,
    Command,
    Deployed,
    Event,
    Note,
    Ordered,
    Published,
    Received,
    Save,
    SetTimer,
    Started,
    StartWithout,
    TimerFired,
    make_id,
)
from robot_agent.protocol.frames import Envelope, decode
from robot_agent.protocol.meeting import agreement
from robot_agent.protocol.meeting.exchange import Overdue
from robot_agent.protocol.membership import joining
from robot_agent.protocol.membership.lives import FrameFilter
from robot_agent.protocol.messages import BadFrameError, Hello, Message, Notice, Query, Sync, Welcome
from robot_agent.protocol.phases import Phase
from robot_agent.protocol.robot import Robot
from robot_agent.protocol.round import planners
from robot_agent.protocol.round.lookahead import Lookahead
from robot_agent.protocol.setup.handshake import Awaited, Setup
from robot_agent.protocol.state import MeetingState, Progress, State
from robot_agent.protocol.stored_state import StateEncoder, decode_state


class BaseAgent(ABC):
    """One life of a process. `saved` is the last state that an earlier life saved, if any."""

    def __init__(self, context: Context, saved: bytes | None) -> None:
        self._context, self._saved = context, saved
        self._encoder = StateEncoder()
        self._timer = self._alarm = math.inf
        self._lull_until = -math.inf
        self._filter = FrameFilter(context, self._welcome_for)

    @property
    def takes_mail(self) -> bool:
        return bool(self._context.ledger.roster)

    @property
    def updates(self) -> tuple[SignedUpdate, ...]:
        return self._context.ledger.updates

    @property
    def stood_down(self) -> str | None:
        """Why it has left the mission to another machine. It then does nothing more."""
        return self._context.state.lives.stood_down

    def awaited_in_setup(self) -> Awaited | None:
        return None

    def overdue(self, now: float) -> Overdue | None:
        return None

    def handle(self, now: float, event: Event) -> list[Command]:
        """Take one step. `now` is the process's own clock, in seconds; the first event is `Started`."""
        context = self._context
        context.begin_step(now)
        if self.stood_down:
            return []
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
        is_lull = not self.stood_down and self._advance()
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

    def _whereabouts(self) -> Note:
        """How far its store has got, which tells of an old copy."""
        return {}

    def _welcome_for(self, teammate: str) -> Welcome | None:
        return None

    def _hear_notice(self, sender: str, notice: Notice) -> None:
        self._filter.hear(sender, notice, is_blank=False)

    def _hear_query(self, sender: str, query: Query, nonce: int) -> None:
        raise BadFrameError("malformed")

    def _drive_on(self) -> bool:
        """Take an arrival, if all that follows from it is the next edge. Return whether that is so."""
        return False

    def _take_news(self, event: Event) -> None:
        context = self._context
        if isinstance(event, Published | Ordered | Admitted) and event.ticket is not None:
            if not self.takes_mail or event.ticket <= context.ledger.ticket:
                return
            context.ledger.ticket, context.ledger_changed = event.ticket, True
        elif type(event) is Started:
            context.epoch = max(event.clock, context.ledger.clock) - context.now
            self._filter.start(event.nonce)
            if context.state.boots > 1:
                context.note("restart", **self._whereabouts())
                context.links.measuring = True  # What it knew of its links is lost.
        if type(event) is Published:
            context.publish(make_id(context.name, event.ticket, event.nonce), event)
        elif type(event) is Admitted:
            try:
                self._filter.take_updates(event.updates)
            except BadFrameError as error:
                context.dropped[str(error)] += 1
        else:
            self._take(event)

    def _receive(self, sender: str, frame: bytes) -> bool:
        """Return whether the frame was routine."""
        context = self._context
        try:
            envelope = decode(frame, has_outcome=context.state.setup.schedule is not None)
            is_routine = self._filter.screen(sender, envelope)
            changes_timeouts = context.links.note_received(context.name, envelope, len(frame), context.now)
            return self._dispatch(sender, envelope) and is_routine and not changes_timeouts
        except BadFrameError as error:
            context.dropped[str(error)] += 1
            return False

    def _dispatch(self, sender: str, envelope: Envelope) -> bool:
        message = envelope.message
        if type(message) is Notice:
            self._hear_notice(sender, message)
        elif type(message) is Query:
            self._hear_query(sender, message, envelope.credentials.nonce if envelope.credentials else 0)
        else:
            return self._hear(sender, message)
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
        secret: str = "",
    ) -> None:
        value = Random(f"{brief.seed}/{brief.robot}").random()
        state = decode_state(saved) if saved else State(Progress(brief.start), MeetingState(value))
        self._robot = Robot(brief, planner, state, chunk_store, secret)
        planners.resume(self._robot)
        super().__init__(self._robot, saved)
        self.lookahead = Lookahead(self._robot)

    @property
    def phase(self) -> Phase:
        return self._controller.phase

    def awaited_in_setup(self) -> Awaited | None:
        return self._setup.awaited()

    def overdue(self, now: float) -> Overdue | None:
        return self._controller.overdue(now)

    def _take(self, event: Event) -> None:
        if type(event) is Arrived:
            self._controller.arrive()
        elif isinstance(event, Blocked):
            self._controller.turn_back()
        elif isinstance(event, Started):
            agreement.doubt_memory(self._robot.state)
            self._setup = Setup(self._robot, event.unattended)
            self._controller = Controller(self._robot, event)
            self._setup.start()
        elif isinstance(event, Deployed):
            self._setup.deploy()
        elif isinstance(event, StartWithout):
            self._setup.start_without(event.robots)

    def _drive_on(self) -> bool:
        return self._controller.drive_on()

    def _hear(self, sender: str, message: Message) -> bool:
        robot = self._robot
        if isinstance(message, Hello) and robot.state.setup.schedule is None:
            robot.send((sender,), Query(robot.state.setup.hop))  # The fleet has begun without this robot.
        elif isinstance(message, (Hello, Sync)):
            if self._controller.hear_routine(sender, message):
                return True
            self._controller.hear(sender, message)
        elif sender in robot.brief.stations:
            raise BadFrameError("stranger")
        elif not isinstance(message, (Query, Notice)):
            self._setup.hear(sender, message)
        return False

    def _whereabouts(self) -> Note:
        state = self._robot.state
        progress, is_parked = state.progress, state.pausing.has_parked or state.retirement.parked
        leg = 0 if state.route.errand or progress.leg == len(state.teams) else progress.leg
        return {"schedule": state.setup.schedule, "round": progress.round, "leg": leg, "parked": is_parked}

    def _welcome_for(self, teammate: str) -> Welcome | None:
        return joining.welcome_for(self._robot, teammate)

    def _hear_query(self, sender: str, query: Query, nonce: int) -> None:
        self._setup.hear_query(sender, query)
        self._filter.welcome(sender, nonce)

    def _hear_notice(self, sender: str, notice: Notice) -> None:
        robot, welcome = self._robot, notice.welcome
        is_blank = robot.state.setup.schedule is None
        if welcome:
            joining.check_fit(robot, welcome)
        if self._filter.hear(sender, notice, is_blank) and robot.state.teams:
            joining.renew(robot, welcome)
        elif welcome and is_blank and notice.nonce == robot.credentials.nonce:
            joining.join(robot, welcome)

    def _advance(self) -> bool:
        self._setup.advance()
        self._controller.advance()
        return self._controller.is_in_lull()
