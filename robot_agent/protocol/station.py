"""A station: a fixed radio. It trades with the robots that call, and hands them the user's orders."""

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


class Station(BaseAgent):
    def __init__(self, brief: StationBrief, saved: bytes | None = None, shelf: Shelf | None = None) -> None:
        super().__init__(
            brief, Party(brief, decode_state(saved) if saved else State(brief.start, 0.0), shelf), saved
        )
        self._brief, self._trader = brief, Trader(self._party)
        self._idle = True

    def _take(self, event: Event) -> None:
        party = self._party
        if isinstance(event, Started):
            party.ledger.roster = tuple(sorted([*self._brief.contacts, *self._brief.stations]))
            party.ledger_changed = True
        elif isinstance(event, Ordered):
            self._give(f"{party.name}/{event.ticket}", event.time, event.robot, event.task)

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
        if self._idle and party.dropped:
            party.note("dropped", frames=dict(party.dropped))
            party.dropped.clear()

    def _give(self, id_: str, time: float, robot: str, task: str | None) -> None:
        party = self._party
        if earlier := party.news.orders.get(robot):
            time = max(time, earlier.time + INSTANT)
        party.announce(News(orders={robot: Order(id_, time, task)}))
        party.note("order", robot=robot, id=id_, task=task, time=time)
