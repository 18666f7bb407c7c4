"""A station: a fixed radio. It syncs with the robots that call, and hands them the user's orders."""

import math

from robot_agent.brief import StationBrief
from robot_agent.protocol.agent import BaseAgent
from robot_agent.protocol.context import INSTANT, Context
from robot_agent.protocol.data.gossip import Gossip, Order
from robot_agent.protocol.data.ledger import ChunkStore
from robot_agent.protocol.data.sync import Syncer
from robot_agent.protocol.events import Event, Ordered, Started
from robot_agent.protocol.messages import BadFrameError, Message, Sync
from robot_agent.protocol.round.orders import accept_retirement
from robot_agent.protocol.state import Progress, State
from robot_agent.protocol.stored_state import decode_state

UPGRADE_LEAD = 1e11
"""Earlier releases dated orders by Unix time. Fleet time starts past any such date in an upgraded fleet."""


class Station(BaseAgent):
    def __init__(
        self, brief: StationBrief, saved: bytes | None = None, chunk_store: ChunkStore | None = None
    ) -> None:
        super().__init__(
            brief,
            Context(brief, decode_state(saved) if saved else State(Progress(brief.start)), chunk_store),
            saved,
        )
        self._brief, self._syncer = brief, Syncer(self._context)
        self._idle = True
        self._started_at = self._exact_since = 0.0

    def _take(self, event: Event) -> None:
        context = self._context
        if isinstance(event, Started):
            self._start(event.exact_since)
        elif isinstance(event, Ordered):
            self._give(
                f"{context.name}/{event.ticket}", min(event.time, context.clock), event.robot, event.task
            )

    def _start(self, exact_since: float) -> None:
        context, ledger = self._context, self._context.ledger
        self._started_at, self._exact_since = context.clock, exact_since
        if ledger.roster and ledger.unsent is None:
            context.gossip.lead = UPGRADE_LEAD
        # Time that was lost after an order was given must not make the order newer.
        ledger.unsent = {robot: at for robot, at in (ledger.unsent or {}).items() if at >= exact_since}
        ledger.roster = tuple(sorted([*self._brief.contacts, *self._brief.stations]))
        context.ledger_changed = True

    def _hear(self, sender: str, message: Message) -> bool:
        context = self._context
        if not isinstance(message, Sync):
            raise BadFrameError("malformed")
        if self._idle and not message.echo:
            self._syncer.hang_up()
        if sender not in context.ledger.callers:
            context.ledger.callers.append(sender)
            context.ledger_changed = True
        known = dict(context.gossip.answers)
        self._syncer.hear(sender, message)
        for robot, answer in context.gossip.answers.items():
            if answer != known.get(robot):
                context.note("answer", robot=robot, order=answer.order.id, reason=answer.refusal)
        accept_retirement(context)
        return False

    def _advance(self) -> bool:
        context, ledger = self._context, self._context.ledger
        for planned in self._brief.orders[ledger.serial :]:
            if context.now < planned.at - context.epoch:
                context.wake_at(planned.at - context.epoch)
                break
            ledger.serial += 1
            self._give(f"{context.name}/planned-{ledger.serial}", planned.at, planned.robot, planned.task)
        self._idle = self._syncer.advance()
        if context.actions and ledger.unsent:  # An order that a robot may have seen must keep its date.
            ledger.unsent, context.ledger_changed = {}, True
        if self._idle:
            context.report_dropped_frames()
        return False

    def _give(self, id_: str, given: float, robot: str, task: str | None) -> None:
        """`given` is by the station's own clock."""
        context, unsent = self._context, self._context.ledger.unsent
        assert unsent is not None
        time, earlier = context.fleet_time(given), context.gossip.orders.get(robot)
        if earlier and not self._plan_overtook(robot, given):
            time = max(time, earlier.time + INSTANT, math.nextafter(earlier.time, math.inf))
        order = Order(id_, time, task)
        context.announce(Gossip(orders={robot: order}))
        context.note("order", robot=robot, id=id_, task=task, time=time)
        if context.gossip.orders[robot] == order and given >= self._exact_since:
            unsent[robot] = given

    def _plan_overtook(self, robot: str, given: float) -> bool:
        """Whether a planned order fell due while this one lay in the outbox of a station that was down."""
        planned = self._brief.orders[: self._context.ledger.serial]
        return any(each.robot == robot and given < each.at <= self._started_at for each in planned)
