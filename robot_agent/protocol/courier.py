"""A robot as a carrier: it collects records, and trades after each meeting and at each station."""

import json
from collections.abc import Callable

from robot_agent.protocol import orders
from robot_agent.protocol.events import Published
from robot_agent.protocol.messages import Trade
from robot_agent.protocol.news import News, Sighting
from robot_agent.protocol.party import INSTANT
from robot_agent.protocol.patience import (
    SHARE_OF_PATIENCE,
    STAY,
    longest_stay,
    longest_talk,
    need_longer_waits,
    set_waits,
    timing_for_patience,
)
from robot_agent.protocol.records import publisher_of
from robot_agent.protocol.robot import Robot
from robot_agent.protocol.trade import Trader

LAST_ROUNDS = 8
"""A retired robot drives at most this many in a row in which nobody takes any of its records."""


def may_take_leave(robot: Robot) -> bool:
    """A retired robot first hands over its records, as nobody waits for it once it has taken leave."""
    state = robot.state
    return robot.retiring and (not _owed(robot) or state.calls_in_vain > LAST_ROUNDS * len(state.teams) > 0)


def call_places(robot: Robot, place: str) -> set[str]:
    """Where the robot calls a station that stands at `place`. If its laps take in its spot, only there."""
    spot = robot.brief.spots.get(place, place)
    return {spot} if spot == place or robot.planner.must_visit(spot) else {spot, place}


def _owed(robot: Robot) -> int:
    """Its own records may go to anyone. Those of a teammate that retires too it must take and pass on."""
    owed, retires = 0, robot.news.retires
    for lane, row in robot.news.holdings.items():
        held, publisher = dict(zip(robot.ledger.roster, row, strict=True)), publisher_of(lane)
        own = held.pop(robot.name)
        if retires(publisher) and publisher in robot.brief.teammates:
            owed += max(held[publisher] - own, 0)
        taken = (end for party, end in held.items() if publisher == robot.name or not retires(party))
        owed += max(own - max(taken, default=0), 0)
    return owed


class Courier:
    def __init__(self, robot: Robot, collect_until: float | None) -> None:
        self._robot, self._state, self._collect_until = robot, robot.state, collect_until
        self._trader = Trader(robot)
        self._collects = frozenset(robot.brief.collects)
        self._busy_since: float | None = None
        self._passing_since = self._called_at = robot.now
        """The first is when the news was through, and the stay for records began."""
        self._leaving = False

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
        stations = self._stations_here()
        if not robot.ledger.roster or not (teammates or stations):
            return
        if robot.brief.stations:
            earlier = robot.news.sightings.get(robot.name)
            missing = tuple(dict.fromkeys(name for known in state.teams.values() for name in known.absences))
            sighting = Sighting(
                earlier.serial + 1 if earlier else 0, robot.clock, state.at, state.round, missing
            )
            robot.announce(News(sightings={robot.name: sighting}))
        self._busy_since, self._leaving = None, False
        self._trader.call([*stations, *(name for name in teammates if name > robot.name)], first=True)
        self._trader.call(teammates, first=False)

    def keep_in_touch(self, present: Callable[[], list[str]]) -> None:
        """During a long wait, trade once a round with any who may lack, or have, an order that ends it."""
        robot = self._robot
        if self._stations_here() or (robot.news.orders and robot.news.retired):
            if robot.now >= self._called_at + self._state.round_time:
                self.hang_up()
                self.trade_with(present())
                self._trader.advance()
            robot.wake_at(self._called_at + self._state.round_time)

    def hear(self, sender: str, trade: Trade) -> None:
        robot = self._robot
        owed, partial_steps = _owed(robot) if self._state.calls_in_vain else 0, self._trader.partial_steps
        self._trader.hear(sender, trade)
        if owed and (_owed(robot) < owed or self._trader.partial_steps > partial_steps):
            self._state.calls_in_vain = 0
        if robot.news.timing:
            set_waits(robot)
        orders.accept_retirement(robot)

    def advance(self) -> bool:
        """Return whether the robot is free to go on."""
        robot = self._robot
        if self._leaving or self._trader.advance():
            return True
        if self._busy_since is None:
            self._busy_since = self._passing_since = robot.now
        robot.last_stay = robot.now - self._busy_since
        if robot.last_stay < longest_talk(robot) and self._trader.has_news_to_pass:
            self._passing_since = robot.now
        stayed = robot.now - self._passing_since
        share = SHARE_OF_PATIENCE * self._state.patience if self._state.teams else STAY[1]
        if share <= stayed < STAY[0] and self._trader.has_records_to_pass:
            # The fleet's patience is too short for this radio. Spread word of that before staying longer.
            need_longer_waits(robot, timing_for_patience(robot, STAY[0] / SHARE_OF_PATIENCE))
            self._trader.say_goodbye()
            self.hang_up()
            return True
        if stayed >= longest_stay(robot):
            return True
        if longest_talk(robot):  # Frames may be far apart.
            robot.wake_at(self._passing_since + longest_stay(robot) + INSTANT)
        return False

    def may_drive_off(self) -> bool:
        """End the trade, and stay in earshot until the last frames have had time to arrive."""
        robot = self._robot
        if not self._leaving:
            self._trader.say_goodbye()
            self._leaving = True
        if robot.now < robot.links.delivered_at:
            robot.wake_at(robot.links.delivered_at)
            return False
        self.hang_up()
        return True

    def hang_up(self) -> None:
        self._trader.hang_up()
        self._busy_since, self._called_at, self._leaving = None, self._robot.now, False

    def may_park(self) -> bool:
        return may_take_leave(self._robot) and set(self._state.farewells) == set(self._state.teams)

    def _stations_here(self) -> list[str]:
        robot = self._robot
        return [
            name
            for name, place in robot.brief.stations.items()
            if self._state.at in call_places(robot, place)
        ]

    def _collect(self) -> None:
        robot, place = self._robot, self._state.at
        data = json.dumps({"robot": robot.name, "at": place, "round": self._state.round}).encode()
        if robot.records.has_room(len(data)):
            robot.ledger.made += 1
            robot.publish(f"{robot.name}/visit-{robot.ledger.made}", Published(0, place, 0, None, data))
        else:
            robot.note("full", topic=place)
