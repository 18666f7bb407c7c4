"""Set-up: a token visits every robot, the last one draws the result, and the result spreads back.

On its turn a robot chooses slots for its teams (`schedule`), and adds the points that its task allows
(`first_points`) and how long its legs can take (`meeting.timing`). Messages pass between teammates only. Each
is saved and repeated until it is acknowledged, so loss and crashes delay set-up and do not change its result.

Any robot can begin set-up anew: without some robots, if the operator says so, or because a teammate has lost
its store and perhaps the token with it. A new attempt has greater hop numbers, and so supersedes the old.
"""

from collections.abc import Iterable
from typing import Literal, NamedTuple

from msgspec.structs import replace

from robot_agent.planning.planner import Option
from robot_agent.protocol.data.gossip import Timing
from robot_agent.protocol.meeting import agreement, patience
from robot_agent.protocol.meeting.timing import set_limits, timing_of
from robot_agent.protocol.messages import (
    Ack,
    BadFrameError,
    FeasiblePoints,
    KnownOutcome,
    Outcome,
    Query,
    Token,
    pack_legs,
    pack_offer,
    unpack_offer,
)
from robot_agent.protocol.robot import Robot
from robot_agent.protocol.setup import schedule, token_route
from robot_agent.protocol.setup.first_points import NoPointError, feasible_points, first_points
from robot_agent.protocol.state import State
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
FIRST_QUERY, SLOWEST_QUERY = 5.0, 60.0
"""Seconds between a waiting robot's questions whether the fleet has begun without it. They double."""
HOPS = STARTERS = 1 << 16
"""A hop number counts attempts, then tells apart robots that begin one at once, then counts hops."""


class Awaited(NamedTuple):
    """What holds a robot in set-up, and the teammates from whom it can come."""

    what: Literal["answer", "token", "result", "fleet"]
    teammates: list[str]


def set_schedule(state: State, schedule: tuple[str | None, ...]) -> None:
    """Set-up has nothing more to decide for this robot."""
    if state.setup.schedule is None:
        state.setup.unacknowledged.clear()
        state.setup.teammate_hops.clear()
    state.setup.schedule = schedule


class Setup:
    def __init__(self, robot: Robot, unattended: bool) -> None:
        self._robot, self._brief, self._state = robot, robot.brief, robot.state.setup
        self._backoff = 1
        self._unattended = unattended
        self._query_gap, self._query_at = FIRST_QUERY, robot.now + FIRST_QUERY
        self._began = self._repeat_at = self._asked_at = robot.now

    def start(self) -> None:
        if not self._robot.planner.components:
            self._robot.note("impossible", cause="task")
        elif self._state.schedule is not None:
            return
        elif self._brief.teams and self._robot.members.admitted_by(self._robot.name):
            self.deploy()
        elif self._state.hop < 0 and token_route.goes_first(self._brief):
            self._take_turn(Token(0, 0, {}, {}, Timing()))

    def deploy(self) -> None:
        """The others are under way. A robot that lacks the result has to go and find them."""
        self._state.deployed = True
        self._state.unacknowledged.clear()

    def start_without(self, robots: Iterable[str]) -> None:
        without = tuple(sorted({*robots, *self._state.started_without} - {self._robot.name}))
        if self._is_open and without != self._state.started_without:
            self._begin_anew(without)

    def hear_query(self, sender: str, query: Query) -> None:
        if self._state.schedule is not None and sender not in self._state.unacknowledged:
            self._asked_at = self._robot.now
        elif self._is_open and query.hop < self._state.teammate_hops.get(sender, -1):
            self._begin_anew(self._state.started_without)
        elif sender not in self._state.started_without:
            self.start_without(query.without)  # Its token may be waiting for a robot that this one knows of.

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
                self._note_hop(sender, message.hop)
        elif self._robot.planner.components:
            if self._is_open and sender not in self._state.started_without:
                try:
                    if isinstance(message, Token) and message.hop > self._state.hop:
                        self._take_turn(message)
                        self._note_hop(sender, message.hop - 1)
                    elif isinstance(message, Outcome):
                        self._adopt(message, sender)
                except LookupError as error:  # It names teams or robots that do not fit this brief.
                    raise BadFrameError("malformed") from error
            self._robot.send((sender,), Ack(message.hop))
            self._asked_at = self._robot.now

    def advance(self) -> None:
        robot, state = self._robot, self._state
        if self._unattended and state.schedule is not None and not state.deployed:
            quiet = QUIET + robot.links.newest(self._brief.teammates).timeout(0)
            leave_at = self._asked_at + (LONGEST_STAY if state.unacknowledged else quiet)
            state.deployed = robot.now >= leave_at
            if not state.deployed:
                robot.wake_at(leave_at)
        if self._is_open:
            self._query()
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

    @property
    def _is_open(self) -> bool:
        return self._state.schedule is None and not self._state.deployed

    def _note_hop(self, teammate: str, hop: int) -> None:
        if self._is_open:
            self._state.teammate_hops[teammate] = hop

    def _query(self) -> None:
        robot = self._robot
        if robot.now >= self._query_at:
            robot.send(tuple(self._brief.teammates), Query(self._state.hop, self._state.started_without))
            self._query_gap = min(2 * self._query_gap, SLOWEST_QUERY)
            self._query_at = robot.now + self._query_gap
        robot.wake_at(self._query_at)

    def _begin_anew(self, without: tuple[str, ...]) -> None:
        attempt = max(self._state.hop, 0) // (STARTERS * HOPS) + 1
        starter = int(self._robot.draw("set-up", self._robot.name) * STARTERS)
        self._state.started_without = without
        self._state.teammate_hops.clear()
        self._take_turn(Token((attempt * STARTERS + starter) * HOPS, 0, {}, {}, Timing(), {}, without, ()))

    def _take_turn(self, token: Token) -> None:
        state = self._state
        if not set(state.started_without) <= set(token.without):
            state.hop = token.hop
            self._begin_anew(tuple(sorted({*state.started_without, *token.without})))
            return
        if self._robot.name not in token.offers:
            token = self._contribute(token)
        successor = token_route.pass_on(self._brief, token)
        state.started_without = token.without
        if token.way_back is not None:  # What is unanswered is of an earlier attempt, or has arrived.
            state.unacknowledged.clear()
        if successor:
            self._send_reliably([successor[0]], successor[1])
            state.hop = token.hop
            return
        try:
            outcome = _conclude(token, token.hop + 1)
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
        return replace(token, slots=slots, offers=offers, timing=timing, legs=legs)

    def _adopt(self, outcome: Outcome, sender: str | None) -> None:
        brief, state = self._brief, self._state
        own_schedule = schedule.schedule_of(brief, outcome.slots)
        points = {team: outcome.points[team] for team in own_schedule if team is not None}
        if (outcome.robots and brief.robot not in outcome.robots) or not any(
            all(points[team] in allowed for team, allowed in zip(brief.teams, option.points, strict=True))
            for option in self._options()
        ):
            raise BadFrameError("malformed")
        robot = self._robot
        state.hop = outcome.hop
        set_schedule(robot.state, own_schedule)
        robot.set_roster(outcome.robots)
        robot.ledger.timing = outcome.timing
        set_limits(robot)
        agreement.begin(robot.state, points)
        if outcome.timetable:
            keeping.adopt(robot.state, outcome.timetable)
        for team in points:
            patience.excuse(robot.state, team, set(outcome.without).intersection(brief.teams[team].robots))
        self._send_reliably(
            [each for each in brief.teammates if each not in (sender, *outcome.without)], outcome
        )
        exact = robot.planner.plan(tuple(points.values()), None, keeping.budgets_of(robot)).lap.exact
        details = {"patience": robot.state.limits.patience, "exact": exact}
        without = {"without": outcome.without} if outcome.without else {}
        robot.note("ready", schedule=own_schedule, points=points, **details, **without)

    def _options(self) -> list[Option]:
        return self._robot.planner.options([team.points for team in self._brief.teams.values()])

    def _send_reliably(self, teammates: list[str], message: Token | Outcome) -> None:
        self._state.unacknowledged.update(dict.fromkeys(teammates, message))
        self._backoff, self._repeat_at = 1, self._robot.now


def _conclude(token: Token, hop: int) -> Outcome:
    """What the last robot makes of all the offers."""
    offers = {robot: unpack_offer(offer) for robot, offer in token.offers.items()}
    robots = tuple(sorted(offers))  # Which spares each of them most of the work of sorting.
    outcome = Outcome(hop, token.slots, first_points(offers), token.timing, robots, without=token.without)
    return drafting.with_timetable(outcome, offers, token.legs) if token.legs else outcome
