"""Algorithm 2: at a meeting the members exchange bids and move the team's point to the cheapest.

A robot that drives off is out of earshot, so no handshake can end with everyone sure. Instead each robot
repeats all that it knows, at once when that changes and ever more slowly while it does not. It leaves when
it waits for nobody any more (see `patience`) and each member that it has heard either agrees on who is
there, or has fallen silent. What it may then believe about the point is the subject of `agreement`.

The times here are for an instant link, and grow with what `link` has measured. A robot then speaks at most
once in a round trip, which includes the queue, so that a large team cannot fill the channel.
"""

from collections.abc import Container, Iterable
from statistics import fmean
from typing import NamedTuple

from robot_agent.protocol import agreement, fallback
from robot_agent.protocol.bidding import bid_for
from robot_agent.protocol.courier import may_take_leave
from robot_agent.protocol.link import PARCEL_SECONDS, Link
from robot_agent.protocol.messages import BadFrameError, Bid, Hello
from robot_agent.protocol.patience import Patience
from robot_agent.protocol.robot import Robot
from robot_agent.protocol.routes import known_blocks

REPEAT = 0.1
"""Seconds before news is repeated. The gap triples each time."""
CLOSING_REPEAT = 0.2
WAITING_REPEAT = 8.0
"""The longest gaps, when about to leave and while waiting. The second grows to a quarter of a long wait."""
SILENCE = 2.0
"""A member that does not answer for this long has gone."""
SILENT_TIMEOUTS = 4
"""The silence is longer by this many of the link's time-outs, so that it outlasts a few lost repeats."""
FAREWELLS = 3
"""Nobody can ask for a last frame again, so it is sent several times..."""
FAREWELL_SECONDS = 0.5
"""...as far as the copies fit into this much air time."""


class _Heard(NamedTuple):
    time: float
    hello: Hello | None
    """None after a restart, when only the bid is left."""


class Meeting:
    """One robot's part in one meeting, from its arrival (or its restart) until it leaves."""

    def __init__(self, robot: Robot, patience: Patience, team: str) -> None:
        self._robot, self._state, self._patience = robot, robot.state, patience
        self._name, self._team, self._known = team, robot.brief.teams[team], robot.state.teams[team]
        self._others = tuple(member for member in self._team.robots if member != robot.name)
        self._heard = {
            member: _Heard(robot.now, None) for member in self._others if member in self._state.bids
        }
        self._seen = set(self._heard)
        """Who has been here, in this round or in another."""
        self._said: Hello | None = None
        self._arrived = self._news_at = self._sent_at = self._repeat_at = robot.now
        self._gap = REPEAT
        self._size = 0
        """Of its last frame, in bytes. Those of the others are much the same."""
        if self._state.catching_up_with == team:
            self._state.catching_up_with = None
        self._too_late = self._trading = False
        if not self._state.bids:
            # Once this robot has taken leave, a retired member may park without a word to it.
            maybe_gone = self._others if self._name in self._state.farewells else self._known.absences
            self._leave_out(robot.news.retired.intersection(maybe_gone))
            self._leave_out([robot.name] * may_take_leave(robot))
            self._add_bid(robot.name, bid_for(self._robot, self._name))

    def traders(self) -> list[str]:
        """Those who are here, if any of them has something to trade."""
        trading = self._trading or self._robot.has_news
        return [member for member in self._others if member in self._seen and trading]

    def hear(self, sender: str, hello: Hello) -> None:
        state = self._state
        if (hello.team, hello.at) != (self._name, self._robot.point):
            return  # Another team's meeting at the same point.
        laps = hello.bid.laps
        fits = laps is None or len(laps) == len(self._team.points)
        if sender not in self._others or not fits or not set(hello.bid.without) <= set(self._team.robots):
            raise BadFrameError("malformed")
        self._trading |= hello.trading
        self._leave_out(hello.bid.without)
        if hello.round > state.round and sender not in self._known.without:
            self._catch_up(hello.round)
        if hello.round == state.round:
            self._time_first_answer(sender, hello)
            self._heard[sender] = _Heard(self._robot.now, hello)
            if sender not in state.bids:
                self._add_bid(sender, hello.bid)
        self._seen.add(sender)
        self._patience.hear(self._name, sender, hello)
        agreement.learn(self._known, self._team, sender, hello)
        # Some may have had all the bids before this robot did.
        for member, (_, earlier) in self._heard.items():
            if earlier and self._known.doubt:
                agreement.learn(self._known, self._team, member, earlier)
        if hello.round < state.round or self._robot.name not in hello.heard or not hello.waiting:
            answer_at = self._sent_at + max(REPEAT, self._timeout())  # It needs an answer.
            self._repeat_at = min(self._repeat_at, answer_at)
        if hello.round < state.round and not hello.leaving:
            raise BadFrameError("stale")  # It tells of the sender and the point, but its bid does not count.

    def advance(self) -> bool:
        """Say what is due, and return whether the meeting is over."""
        robot, deadline = self._robot, self._deadline()
        hello = self._hello(waiting=robot.now < deadline, leaving=False)
        if hello != self._said:
            self._repeat_at, self._gap = max(robot.now, self._next_turn()), REPEAT
            self._news_at = self._repeat_at
        leave_at = deadline if hello.waiting else self._last_answer_due()
        if robot.now >= leave_at or self._too_late:
            if self._said is None and self._known.without:  # One that was retired in its absence may be here.
                robot.send(self._others, hello)
            self._leave()
            return True
        if robot.now >= self._repeat_at:
            self._size = robot.send(self._others, hello)
            self._said, self._sent_at = hello, robot.now
            self._repeat_at = robot.now + max(self._gap, self._timeout())
            slowest = (
                max(WAITING_REPEAT, (robot.now - self._news_at) / 4) if hello.waiting else CLOSING_REPEAT
            )
            self._gap = min(3 * self._gap, slowest)
        robot.wake_at(min(leave_at, self._repeat_at))
        return False

    def _time_first_answer(self, sender: str, hello: Hello) -> None:
        """On an instant link, a member acknowledges this robot's bid in the moment in which it is sent."""
        name, earlier = self._robot.name, self._heard[sender].hello if sender in self._heard else None
        if name in hello.heard and not (earlier and name in earlier.heard):
            self._robot.links.note_answer(self._sent_at, self._robot.now)

    def _link(self) -> Link:
        """The slowest to those who are here."""
        links = self._robot.links
        here = [links.to(member) for member in self._others if member in self._seen]
        return max(here, key=lambda link: link.round_trip) if here else links.newest(self._others)

    def _bytes_for_all(self) -> int:
        """What the channel carries if each who is here speaks once to each."""
        others = max(len(self._seen), 1)
        return self._size * others * (others + 1)

    def _timeout(self) -> float:
        return self._link().timeout(self._bytes_for_all())

    def _silence(self) -> float:
        """Others may be trading here, and then a frame and its answer each wait behind a parcel."""
        if self._link().is_instant:
            return SILENCE
        return SILENCE + SILENT_TIMEOUTS * self._timeout() + 2 * PARCEL_SECONDS

    def _next_turn(self) -> float:
        """The earliest time at which to speak again."""
        if self._said is None:
            return self._sent_at
        link = self._link()
        return self._sent_at + max(link.round_trip, link.air_time(self._size * len(self._seen)))

    def _add_bid(self, member: str, bid: Bid) -> None:
        self._state.bids[member] = bid
        agreement.decide(self._known, self._team, self._robot.name, self._state.round, self._state.bids)
        if member == self._robot.name:
            agreement.recount(self._known, self._team, member, bid)

    def _leave_out(self, members: Iterable[str]) -> None:
        for member in members:
            self._known.without = tuple(sorted({*self._known.without, member}))
            self._known.absences.pop(member, None)

    def _awaited(self, present: Container[str]) -> list[str]:
        return [each for each in self._others if each not in present and each not in self._known.without]

    def _catch_up(self, ahead: int) -> None:
        """The team has gone on without this robot. Join their meeting, now or after one more lap."""
        state = self._state
        if self._patience.must_drive_a_lap(ahead):
            self._too_late, state.catching_up_with, ahead = True, self._name, ahead - 1
        if ahead > state.round:
            state.round, state.bids, self._heard = ahead, {}, {}
            self._add_bid(self._robot.name, bid_for(self._robot, self._name))

    def _deadline(self) -> float:
        if not (absent := self._awaited(self._heard)):
            return self._robot.now
        hurried = self._state.catching_up_with is not None or any(
            hello and hello.hurried for _, hello in self._heard.values()
        )
        return self._patience.deadline(self._name, absent, self._arrived, hurried)

    def _last_answer_due(self) -> float:
        """When to stop listening to the members that have not yet agreed that the meeting is complete."""
        due, silence = self._robot.now, self._silence()
        for time, hello in self._heard.values():
            agrees = hello and not hello.waiting and self._state.bids.keys() <= set(hello.heard)
            if not agrees and not (hello and hello.leaving):
                due = max(due, max(time, self._news_at) + silence)
        return due

    def _hello(self, waiting: bool, leaving: bool) -> Hello:
        state, known = self._state, self._known
        return Hello(
            team=self._name,
            round=state.round,
            at=self._robot.point,
            bid=state.bids[self._robot.name],
            heard=tuple(sorted(state.bids)),
            waiting=waiting,
            leaving=leaving,
            moves=known.moves,
            unsure_since=known.doubt.round if known.doubt else None,
            hurried=state.catching_up_with is not None,
            alive=dict(state.alive),
            searching=bool(known.absences)
            and fallback.proposes_search(self._robot, self._name, bool(known_blocks(self._robot))),
            trading=self._robot.has_news,
        )

    def _leave(self) -> None:
        robot, state = self._robot, self._state
        staying = tuple(each for each in self._others if each in self._seen and not self._has_left(each))
        farewell = self._hello(waiting=False, leaving=True)
        air_time = 0.0
        for _ in range(FAREWELLS if staying else 0):
            air_time += self._link().air_time(robot.send(staying, farewell) * len(staying))
            if air_time > FAREWELL_SECONDS:
                break
        state.value = fmean(bid.value for bid in state.bids.values())
        where: dict[str, object] = {"team": self._name, "round": state.round, "at": robot.point}
        if robot.brief.spots:
            where["spot"] = state.at
        point = None if self._known.doubt else self._known.point
        if self._known.without:
            where["without"] = self._known.without
        if (met := [member for member in self._others if member in state.bids]) or not self._awaited(()):
            robot.note("meet", **where, **{"with": met}, next=point, value=state.value)
        else:
            robot.note("miss", **where, next=point)
        absent, self._known.search = self._awaited(self._seen), None
        proposed = farewell.searching or any(hello and hello.searching for _, hello in self._heard.values())
        if absent and proposed and (place := fallback.place_to_search(robot, self._name, state.bids)):
            self._known.search = state.round + 1, place
        self._patience.leave(self._name, absent)
        if robot.name in state.bids[robot.name].without:
            state.farewells.append(self._name)
        state.calls_in_vain += robot.retiring
        state.bids.clear()

    def _has_left(self, member: str) -> bool:
        hello = self._heard[member].hello if member in self._heard else None
        return hello is not None and hello.leaving
