"""Set-up: a token visits every robot, the last one draws the result, and the result spreads back.

On its turn a robot chooses slots for its teams (`schedule`), and adds the points that its task allows
(`first_points`) and how long its legs can take (`meeting.timing`). Messages pass between teammates only. Each
is saved and repeated until it is acknowledged, so loss and crashes delay set-up and do not change its result.
"""

import sys
from typing import Literal, NamedTuple

from msgspec.structs import replace

from robot_agent.planning.planner import Option
from robot_agent.protocol.data.gossip import Timing
from robot_agent.protocol.meeting import agreement
from robot_agent.protocol.meeting.timing import set_limits, timing_of
from robot_agent.protocol.messages import (
    Ack,
    BadFrameError,
    FeasiblePoints,
    KnownOutcome,
    Outcome,
    Token,
    pack_legs,
    pack_offer,
    unpack_offer,
)
from robot_agent.protocol.robot import Robot
from robot_agent.protocol.setup import schedule, token_route
from robot_agent.protocol.setup.first_points import NoPointError, feasible_points, first_points
from robot_agent.protocol.timetable import drafting, keeping

FIRST_REPEAT = 0.25
SLOWEST_REPEAT = 4.0
"""Seconds. The gap doubles from the first to the second, but is never under the link's time-out."""
SLOWEST_TIMEOUTS = 4
"""The whole fleet shares the channel, so on a slow link the gap grows to this many time-outs."""
QUIET = 10.0
"""An unattended robot stays until nobody has asked for an acknowledgement for this long..."""
LONGEST_STAY = 300.0
"""...and up to this long for those that it is owed, whose senders may already have driven off."""


class Awaited(NamedTuple):
    """What holds a robot in set-up, and the teammates from whom it can come."""

    what: Literal["answer", "token", "result", "fleet"]
    teammates: list[str]


class Setup:
    def __init__(self, robot: Robot, unattended: bool) -> None:
        self._robot, self._brief, self._state = robot, robot.brief, robot.state.setup
        self._backoff = 1
        self._unattended, self._left_behind = unattended, False
        self._began = self._repeat_at = self._asked_at = robot.now

    def start(self) -> None:
        if not self._robot.planner.components:
            self._robot.note("impossible", cause="task")
        elif self._state.hop < 0 and token_route.goes_first(self._brief):
            self._take_turn(Token(0, 0, {}, {}, Timing()))

    def deploy(self) -> None:
        """The simulator says that every robot has the result."""
        if self._state.schedule is not None:
            self._state.deployed = True
            self._state.unacknowledged.clear()

    def awaited(self) -> Awaited | None:
        state = self._state
        if state.deployed:
            return None
        if state.unacknowledged:
            return Awaited("answer", list(state.unacknowledged))
        if state.schedule is None:
            return Awaited("token" if state.hop < 0 else "result", self._brief.teammates)
        return None if self._unattended else Awaited("fleet", [])

    def hear(self, sender: str, message: Token | Outcome | KnownOutcome | Ack) -> None:
        unacknowledged = self._state.unacknowledged
        self._robot.links.note_answer(self._began, self._robot.now)  # On an instant link, set-up is too.
        if isinstance(message, Ack):
            if sender in unacknowledged and unacknowledged[sender].hop <= message.hop:
                del unacknowledged[sender]
        elif self._robot.planner.components:
            if message.hop > self._state.hop and self._state.schedule is None:
                try:
                    if isinstance(message, Token):
                        self._take_turn(message)
                    elif isinstance(message, Outcome):
                        self._adopt(message, sender)
                except LookupError as error:  # It names teams or robots that do not fit this brief.
                    raise BadFrameError("malformed") from error
            self._robot.send((sender,), Ack(message.hop))
            self._asked_at = self._robot.now

    def overhear_meeting(self, sender: str) -> None:
        """With no simulator to notice, this is how a robot learns that the fleet has begun without it."""
        if self._unattended and self._state.schedule is None and not self._left_behind:
            self._left_behind = True
            self._robot.note("left_behind", by=sender)

    def advance(self) -> None:
        robot, state = self._robot, self._state
        if self._unattended and state.schedule is not None and not state.deployed:
            quiet = QUIET + robot.links.newest(self._brief.teammates).timeout(0)
            leave_at = self._asked_at + (LONGEST_STAY if state.unacknowledged else quiet)
            state.deployed = robot.now >= leave_at
            if not state.deployed:
                robot.wake_at(leave_at)
        if not state.unacknowledged:
            return
        if robot.now >= self._repeat_at:
            self._send_unacknowledged()
        robot.wake_at(self._repeat_at)

    def _send_unacknowledged(self) -> None:
        robot, unacknowledged = self._robot, self._state.unacknowledged
        size = sum(robot.send((teammate,), message) for teammate, message in unacknowledged.items())
        timeout = robot.links.newest(unacknowledged).timeout(size)
        gap = self._backoff * max(FIRST_REPEAT, timeout)
        slowest = max(SLOWEST_REPEAT, SLOWEST_TIMEOUTS * timeout)
        self._repeat_at = robot.now + min(gap, slowest)
        if gap < slowest:
            self._backoff *= 2

    def _take_turn(self, token: Token) -> None:
        if self._robot.name not in token.offers:
            token = self._contribute(token)
        offers = token.offers
        hop = token.hop + 1
        if successor := token_route.hand_over(
            self._brief, token.position, offers, lambda robot: unpack_offer(offers[robot])[0]
        ):
            teammate, position = successor
            self._send_reliably([teammate], replace(token, hop=hop, position=position))
            self._state.hop = token.hop
            return
        try:
            outcome = _conclude(token, hop)
        except NoPointError as error:
            self._robot.note(
                "impossible", cause="team", team=error.team, robots=error.robots, alone=error.alone
            )
            self._state.hop = token.hop
        else:
            self._adopt(outcome, None)

    def _contribute(self, token: Token) -> Token:
        brief, options = self._brief, self._options()
        offer: list[FeasiblePoints] = []
        offered = []
        for option in options:
            feasible = feasible_points(brief.teams, option)
            if not any(
                all(feasible[team].keys() == other[team].keys() for team in feasible) for other in offer
            ):
                offer.append(feasible)
                offered.append(option)
        slots = schedule.choose_slots(brief, token.slots)
        offers = {**token.offers, brief.robot: pack_offer(tuple(offer))}
        timing = token.timing | timing_of(brief, self._robot.planner)
        legs = token.legs
        if brief.objective == "time" and brief.teams:
            legs = {**legs, brief.robot: pack_legs(drafting.offer_legs(brief, self._robot.planner, offered))}
        return Token(token.hop, token.position, slots, offers, timing, legs)

    def _adopt(self, outcome: Outcome, sender: str | None) -> None:
        brief, state = self._brief, self._state
        own_schedule = schedule.schedule_of(brief, outcome.slots)
        points = {team: outcome.points[team] for team in own_schedule if team is not None}
        if (outcome.robots and brief.robot not in outcome.robots) or not any(
            all(points[team] in allowed for team, allowed in zip(brief.teams, option.points, strict=True))
            for option in self._options()
        ):
            raise BadFrameError("malformed")
        state.hop, state.schedule = outcome.hop, own_schedule
        robot = self._robot
        robot.ledger.roster = tuple(
            map(sys.intern, sorted(dict.fromkeys([*outcome.robots, *brief.stations])))
        )
        robot.ledger.timing = outcome.timing
        robot.ledger_changed = True
        set_limits(robot)
        agreement.begin(robot.state, points)
        if outcome.timetable:
            keeping.adopt(robot.state, outcome.timetable)
        self._send_reliably([teammate for teammate in brief.teammates if teammate != sender], outcome)
        exact = robot.planner.plan(tuple(points.values()), None, keeping.budgets_of(robot)).lap.exact
        self._robot.note(
            "ready", schedule=own_schedule, points=points, patience=robot.state.limits.patience, exact=exact
        )

    def _options(self) -> list[Option]:
        return self._robot.planner.options([team.points for team in self._brief.teams.values()])

    def _send_reliably(self, teammates: list[str], message: Token | Outcome) -> None:
        self._state.unacknowledged.update(dict.fromkeys(teammates, message))
        self._backoff, self._repeat_at = 1, self._robot.now


def _conclude(token: Token, hop: int) -> Outcome:
    """What the last robot makes of all the offers."""
    offers = {robot: unpack_offer(offer) for robot, offer in token.offers.items()}
    robots = tuple(sorted(offers))  # Which spares each of them most of the work of sorting.
    outcome = Outcome(hop, token.slots, first_points(offers), token.timing, robots)
    return drafting.with_timetable(outcome, offers, token.legs) if token.legs else outcome
