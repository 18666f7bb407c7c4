"""A station: a fixed radio. It syncs with the robots that call, and hands them the user's orders."""

import math

from msgspec.structs import replace

from robot_agent.brief import StationBrief
from robot_agent.protocol.agent import BaseAgent
from robot_agent.protocol.context import INSTANT, Context
from robot_agent.protocol.data.gossip import Gossip, Order, order_key, robot_of
from robot_agent.protocol.data.ledger import ChunkStore
from robot_agent.protocol.data.sync import Syncer
from robot_agent.protocol.events import Event, Ordered, Started, make_id
from robot_agent.protocol.messages import BadFrameError, Message, Sync
from robot_agent.protocol.round.orders import accept_retirement
from robot_agent.protocol.state import Progress, State
from robot_agent.protocol.stored_state import decode_state

UPGRADE_LEAD = 1e11
"""Earlier releases dated orders by Unix time. Fleet time starts past any such date in an upgraded fleet."""


class Station(BaseAgent):
    def __init__(
        self,
        brief: StationBrief,
        saved: bytes | None = None,
        chunk_store: ChunkStore | None = None,
        secret: str = "",
    ) -> None:
        state = decode_state(saved) if saved else State(Progress(brief.start))
        super().__init__(Context(brief, state, chunk_store, secret), saved)
        self._brief, self._syncer = brief, Syncer(self._context)
        self._idle = True
        self._started_at = self._exact_since = 0.0

    def _take(self, event: Event) -> None:
        context = self._context
        if isinstance(event, Started):
            self._start(event.exact_since)
        elif isinstance(event, Ordered):
            id_, given = make_id(context.name, event.ticket, event.nonce), min(event.time, context.clock)
            self._give(event.robot, Order(id_, given, event.task, event.pause))
            if event.stolen:
                context.announce(Gossip(revoked=(event.robot,)))

    def _start(self, exact_since: float) -> None:
        context, ledger = self._context, self._context.ledger
        self._started_at, self._exact_since = context.clock, exact_since
        if ledger.roster and ledger.unsent is None:
            context.gossip.lead = UPGRADE_LEAD
        # Time that was lost after an order was given must not make the order newer.
        ledger.unsent = {key: at for key, at in (ledger.unsent or {}).items() if at >= exact_since}
        context.set_roster(self._brief.contacts)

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
        for key, answer in context.gossip.answers.items():
            if answer != known.get(key):
                context.note("answer", robot=robot_of(key), order=answer.order.id, reason=answer.refusal)
        self._skip_orders_given()
        accept_retirement(context)
        return False

    def _advance(self) -> bool:
        context, ledger = self._context, self._context.ledger
        for planned in self._brief.orders[ledger.serial :]:
            if context.now < planned.at - context.epoch:
                context.wake_at(planned.at - context.epoch)
                break
            ledger.serial += 1
            order = Order(self._planned_id(ledger.serial), planned.at, planned.task, planned.pause)
            self._give(planned.robot, order)
        self._idle = self._syncer.advance()
        if context.actions and ledger.unsent:  # An order that a robot may have seen must keep its date.
            ledger.unsent, context.ledger_changed = {}, True
        if self._idle:
            context.report_dropped_frames()
        return False

    def _give(self, robot: str, order: Order) -> None:
        """The order's time is when it was given, by the station's own clock."""
        context, unsent, key = self._context, self._context.ledger.unsent, order_key(robot, order.pause)
        assert unsent is not None
        given, earlier = order.time, context.gossip.orders.get(key)
        time = context.fleet_time(given)
        if earlier and not self._plan_overtook(key, given):
            time = max(time, earlier.time + INSTANT, math.nextafter(earlier.time, math.inf))
        order = context.members.signed_order(key, replace(order, time=time))
        context.announce(Gossip(orders={key: order}))
        pause = {} if order.pause is None else {"pause": order.pause}
        context.note("order", robot=robot, id=order.id, task=order.text, time=time, **pause)
        if context.gossip.orders[key] == order and given >= self._exact_since:
            unsent[key] = given

    def _plan_overtook(self, key: str, given: float) -> bool:
        """Whether a planned order fell due while this one lay in the outbox of a station that was down."""
        planned = self._brief.orders[: self._context.ledger.serial]
        return any(
            order_key(each.robot, each.pause) == key and given < each.at <= self._started_at
            for each in planned
        )

    def _skip_orders_given(self) -> None:
        """The clock of a blank store starts anew, and must not repeat the orders that the fleet has had."""
        ledger = self._context.ledger
        ids = {order.id for order in ledger.gossip.orders.values()}
        for number in range(ledger.serial + 1, len(self._brief.orders) + 1):
            if self._planned_id(number) in ids:
                ledger.serial = number

    def _planned_id(self, number: int) -> str:
        return f"{self._context.name}/planned-{number}"
