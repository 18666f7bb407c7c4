"""A robot as a carrier: it collects records, and trades after each meeting and at each station."""

import json
from collections.abc import Callable

from robot_agent.protocol import orders
from robot_agent.protocol.events import Published
from robot_agent.protocol.messages import Trade
from robot_agent.protocol.news import News, Sighting
from robot_agent.protocol.patience import set_waits
from robot_agent.protocol.records import publisher_of
from robot_agent.protocol.robot import Robot
from robot_agent.protocol.trade import Trader

STAY = (15.0, 60.0)
"""Seconds. A trade may take an eighth of the fleet's patience, but within these bounds."""
LAST_ROUNDS = 8
"""A retired robot drives at most this many, in search of someone to take its records."""


def has_news(robot: Robot) -> bool:
    news = robot.news
    return bool(robot.ledger.roster and (news.holdings or news.blocks or robot.brief.stations))


class Courier:
    def __init__(self, robot: Robot, collect_until: float | None) -> None:
        self._robot, self._state, self._collect_until = robot, robot.state, collect_until
        self._trader = Trader(robot)
        self._collects = frozenset(robot.brief.collects)
        self._leave_at: float | None = None
        self._called_at = robot.now

    def arrive(self) -> None:
        robot = self._robot
        in_time = self._collect_until is None or robot.clock < self._collect_until
        if self._state.at in self._collects and in_time and not robot.retiring:
            self._collect()
        if robot.brief.stations:
            self.trade_with([])

    def trade_with(self, teammates: list[str]) -> None:
        """And with any station here."""
        robot, state = self._robot, self._state
        stations = [name for name, place in robot.brief.stations.items() if place == state.at]
        if not robot.ledger.roster or not (teammates or stations):
            return
        if robot.brief.stations:
            earlier = robot.news.sightings.get(robot.name)
            missing = tuple(dict.fromkeys(name for known in state.teams.values() for name in known.absences))
            sighting = Sighting(
                earlier.serial + 1 if earlier else 0, robot.clock, state.at, state.round, missing
            )
            robot.announce(News(sightings={robot.name: sighting}))
        self._leave_at = None
        self._trader.call([*stations, *(name for name in teammates if name > robot.name)], first=True)
        self._trader.call(teammates, first=False)

    def keep_in_touch(self, present: Callable[[], list[str]]) -> None:
        """During a long wait, trade once a round with any who may lack, or have, an order that ends it."""
        robot = self._robot
        if self._state.at in robot.brief.stations.values() or (robot.news.orders and robot.news.retired):
            if robot.now >= self._called_at + self._state.round_time:
                self.hang_up()
                self.trade_with(present())
                self._trader.advance()
            robot.wake_at(self._called_at + self._state.round_time)

    def hear(self, sender: str, trade: Trade) -> None:
        robot = self._robot
        self._trader.hear(sender, trade)
        if robot.news.timing:
            set_waits(robot)
        if (order := orders.unanswered(robot)) and order.task is None:
            orders.answer(robot, order)

    def advance(self) -> bool:
        """Return whether the robot is free to go on."""
        robot = self._robot
        if self._trader.advance():
            return True
        if self._leave_at is None:
            share = self._state.patience / 8 if self._state.teams else STAY[1]
            self._leave_at = robot.now + min(max(share, STAY[0]), STAY[1])
        return robot.now >= self._leave_at

    def hang_up(self) -> None:
        self._trader.hang_up()
        self._leave_at, self._called_at = None, self._robot.now

    def may_park(self) -> bool:
        """A retired robot first takes leave of each of its teams, and hands over what it has published."""
        robot, state = self._robot, self._state
        if not robot.retiring or set(state.farewells) != set(state.teams):
            return False
        handed_over = all(map(self._is_handed_over, robot.news.holdings))
        return handed_over or len(state.farewells) > LAST_ROUNDS * len(state.teams) > 0

    def _is_handed_over(self, lane: str) -> bool:
        """Its own records may go to anyone. Those that it took from another who retires must go further."""
        robot, publisher = self._robot, publisher_of(lane)
        held = dict(zip(robot.ledger.roster, robot.news.holdings[lane], strict=True))
        own = held.pop(robot.name)
        takers = (
            end for party, end in held.items() if publisher == robot.name or not robot.news.retires(party)
        )
        return own <= max(takers, default=0)

    def _collect(self) -> None:
        robot, place = self._robot, self._state.at
        data = json.dumps({"robot": robot.name, "at": place, "round": self._state.round}).encode()
        if robot.records.has_room(len(data)):
            robot.ledger.made += 1
            robot.publish(f"{robot.name}/visit-{robot.ledger.made}", Published(0, place, 0, None, data))
        else:
            robot.note("full", topic=place)
