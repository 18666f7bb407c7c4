"""A station: a fixed radio. It trades with the robots that call, and hands them the user's orders."""

import math

from robot_agent.brief import StationBrief
from robot_agent.protocol.agent import BaseAgent
from robot_agent.protocol.events import Event, Ordered, Started
from robot_agent.protocol.ledger import Shelf
from robot_agent.protocol.messages import BadFrameError, Message, Trade
from robot_agent.protocol.news import News, Order
from robot_agent.protocol.orders import accept_retirement
from robot_agent.protocol.party import INSTANT, Party
from robot_agent.protocol.state import State, decode_state
from robot_agent.protocol.trade import Trader

UPGRADE_LEAD = 1e11
"""Earlier releases dated orders by Unix time. Fleet time starts past any such date in an upgraded fleet."""


class Station(BaseAgent):
    def __init__(self, brief: StationBrief, saved: bytes | None = None, shelf: Shelf | None = None) -> None:
        super().__init__(
            brief, Party(brief, decode_state(saved) if saved else State(brief.start, 0.0), shelf), saved
        )
        self._brief, self._trader = brief, Trader(self._party)
        self._idle = True
        self._started_at = self._exact_since = 0.0

    def _take(self, event: Event) -> None:
        party = self._party
        if isinstance(event, Started):
            self._start(event.exact_since)
        elif isinstance(event, Ordered):
            self._give(f"{party.name}/{event.ticket}", min(event.time, party.clock), event.robot, event.task)

    def _start(self, exact_since: float) -> None:
        party, ledger = self._party, self._party.ledger
        self._started_at, self._exact_since = party.clock, exact_since
        if ledger.roster and ledger.unsent is None:
            party.news.lead = UPGRADE_LEAD
        # Time that was lost after an order was given must not make the order newer.
        ledger.unsent = {robot: at for robot, at in (ledger.unsent or {}).items() if at >= exact_since}
        ledger.roster = tuple(sorted([*self._brief.contacts, *self._brief.stations]))
        party.ledger_changed = True

    def _hear(self, sender: str, message: Message) -> None:
        party = self._party
        if not isinstance(message, Trade):
            raise BadFrameError("malformed")
        if self._idle and not message.echo:
            self._trader.hang_up()
        if sender not in party.ledger.callers:
            party.ledger.callers.append(sender)
            party.ledger_changed = True
        known = dict(party.news.answers)
        self._trader.hear(sender, message)
        for robot, answer in party.news.answers.items():
            if answer != known.get(robot):
                party.note("answer", robot=robot, order=answer.order.id, reason=answer.refusal)
        accept_retirement(party)

    def _advance(self) -> None:
        party, ledger = self._party, self._party.ledger
        for planned in self._brief.orders[ledger.made :]:
            if party.now < planned.at - party.epoch:
                party.wake_at(planned.at - party.epoch)
                break
            ledger.made += 1
            self._give(f"{party.name}/planned-{ledger.made}", planned.at, planned.robot, planned.task)
        self._idle = self._trader.advance()
        if party.actions and ledger.unsent:  # An order that a robot may have seen must keep its date.
            ledger.unsent, party.ledger_changed = {}, True
        if self._idle and party.dropped:
            party.note("dropped", frames=dict(party.dropped))
            party.dropped.clear()

    def _give(self, id_: str, given: float, robot: str, task: str | None) -> None:
        """`given` is by the station's own clock."""
        party, unsent = self._party, self._party.ledger.unsent
        assert unsent is not None
        time, earlier = party.fleet_time(given), party.news.orders.get(robot)
        if earlier and not self._plan_overtook(robot, given):
            time = max(time, earlier.time + INSTANT, math.nextafter(earlier.time, math.inf))
        order = Order(id_, time, task)
        party.announce(News(orders={robot: order}))
        party.note("order", robot=robot, id=id_, task=task, time=time)
        if party.news.orders[robot] == order and given >= self._exact_since:
            unsent[robot] = given

    def _plan_overtook(self, robot: str, given: float) -> bool:
        """Whether a planned order fell due while this one lay in the outbox of a station that was down."""
        planned = self._brief.orders[: self._party.ledger.made]
        return any(each.robot == robot and given < each.at <= self._started_at for each in planned)
