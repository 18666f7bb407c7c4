"""One meeting: the members exchange their bids over a radio that may lose any frame.

A robot that drives off is out of earshot, so no handshake can end with everyone sure. Instead each robot
repeats all that it knows, in a `Hello`. It leaves once both of these hold:

- It waits for nobody any more: every member has been heard, or `patience` has given up on the absent.
- Each member that it has heard agrees on who is there, has left, or has fallen silent.

The bids and the choice are Algorithm 2, in `point_choice`. What a robot may then believe about the point is
the subject of `agreement`.
"""

from collections.abc import Container
from statistics import fmean
from typing import NamedTuple

from robot_agent.protocol.meeting import agreement, catch_up, fallback, retirement, survey
from robot_agent.protocol.meeting.pace import Stopwatch
from robot_agent.protocol.meeting.patience import Patience
from robot_agent.protocol.meeting.point_choice import bid_for
from robot_agent.protocol.meeting.retransmission import Retransmitter
from robot_agent.protocol.membership import joining, lives, pausing
from robot_agent.protocol.messages import BadFrameError, Bid, Hello, PaceReport, Standing
from robot_agent.protocol.robot import Robot
from robot_agent.protocol.round import execution
from robot_agent.protocol.timetable import keeping

LONG_SILENCE, SHARE_OF_A_ROUND = 20.0, 1 / 6
"""Seconds, and their limit. A member that has yet to hear this robot would wait on in vain."""


class _LastFrame(NamedTuple):
    time: float
    hello: Hello | None
    """None after a restart, when only the bid is left."""


class Overdue(NamedTuple):
    """The members for whom a robot has waited a whole round time, and how much longer it will."""

    team: str
    round: int
    members: list[str]
    seconds_left: float


class Meeting:
    """One robot's part in one meeting, from its arrival (or its restart) until it leaves."""

    def __init__(self, robot: Robot, patience: Patience, stopwatch: Stopwatch, team: str) -> None:
        self._robot, self._state, self._patience = robot, robot.state, patience
        self._stopwatch, self._pace = stopwatch, survey.report(robot)
        self._was_waiting = False
        self._name, self._team, self._agreed = team, robot.brief.teams[team], robot.state.points[team]
        self._bids = robot.state.meeting.bids
        self._others = tuple(member for member in self._team.robots if member != robot.name)
        self._in_round = {
            member: _LastFrame(robot.now, None) for member in self._others if member in self._bids
        }
        """The latest frame of each member that is in this robot's round."""
        self._seen_at_all = set(self._in_round)
        """Who has been here, in this round or in another."""
        self._retransmitter = Retransmitter(robot, self._others, self._seen_at_all)
        self._slot, self._itinerary = joining.slot_of(robot.state, team), joining.itinerary(robot)
        self._arrived = self._waits_until = robot.now
        self.only_waits = False
        """It has said all that it knows. Neither that nor its deadline changes as time passes."""
        self._must_drive_a_lap = False
        self._sync_is_wanted = False
        catch_up.arrive(self._state, team)
        if not self._bids:  # Or else the robot has restarted, and must stand by its bid.
            retirement.begin_meeting(robot, team)
            retirement.tell_revoked(robot, team)
            pausing.begin_meeting(robot, team)
            self._bid()

    def hear_routine(self, sender: str, hello: Hello) -> bool:
        """Return whether the frame is for another team, or only repeats its sender's last in this round."""
        if hello != self._latest_from(sender) or self._agreed.is_guess:
            return hello.team != self._name
        self._in_round[sender] = _LastFrame(self._robot.now, hello)
        if self._robot.name not in hello.heard or not hello.waiting:
            self._retransmitter.answer_soon()
        return True

    def hear(self, sender: str, hello: Hello) -> None:
        if (hello.team, hello.at) != (self._name, self._robot.point):
            return  # Another team's meeting at the same point.
        self._check_fit(sender, hello)
        self._sync_is_wanted |= hello.wants_sync
        retirement.hear(self._robot, self._name, sender, hello.bid.without)
        if hello.round > self._round and sender not in self._left_out:
            self._catch_up(hello)
        if hello.round == self._round:
            self._time_first_answer(sender, hello)
            self._in_round[sender] = _LastFrame(self._robot.now, hello)
            if sender not in self._bids:
                self._add_bid(sender, hello.bid)
        if hello.pace:
            self._hear_pace(hello.pace)
        self._seen_at_all.add(sender)
        self._patience.hear(self._name, sender, hello)
        lives.note_round(self._state, sender, hello.round)
        joining.hear(self._robot, self._name, sender, hello)
        self._settle_pending_move(sender, hello)

        is_behind = hello.round < self._round
        if is_behind or self._robot.name not in hello.heard or not hello.waiting:
            self._retransmitter.answer_soon()
        if is_behind and not hello.leaving:
            self._robot.dropped["stale"] += 1  # It has told of the sender, but its bid does not count.

    def advance(self) -> bool:
        """Say what is due, and return whether the meeting is over."""
        robot, retransmitter = self._robot, self._retransmitter
        deadline = self._waits_until = self._deadline()
        hello = self._hello(waiting=robot.now < deadline, leaving=False)
        if self._was_waiting:
            self._stopwatch.end_wait()
        self._was_waiting = hello.waiting or any(each.waiting for each in self._hellos())
        retransmitter.update(hello)
        leave_at = deadline if hello.waiting else self._last_answer_due()
        if robot.now < leave_at and not self._must_drive_a_lap:
            retransmitter.compare(hello, self._hellos())
            retransmitter.send_if_due(hello)
            robot.wake_at(leave_at)
            robot.repeater = retransmitter
            self.only_waits = hello.waiting and hello == retransmitter.last_sent
            return False
        if retransmitter.last_sent is None and self._left_out:
            robot.send(self._others, hello)  # A member that was retired in its absence may be here.
        self._leave()
        return True

    def overdue(self, now: float) -> Overdue | None:
        if not self._arrived + survey.round_time(self._state) < now < self._waits_until:
            return None
        return Overdue(self._name, self._round, self._awaited(self._in_round), self._waits_until - now)

    def sync_partners(self) -> list[str]:
        """Those who are here, if any of them has something to sync."""
        wanted = self._sync_is_wanted or self._robot.has_gossip
        return [member for member in self._others if member in self._seen_at_all and wanted]

    @property
    def _round(self) -> int:
        return self._state.progress.round

    @property
    def _left_out(self) -> tuple[str, ...]:
        return self._state.retirement.left_out_of(self._name)

    def _bid(self) -> None:
        """While a move is pending, the bid is a veto."""
        laps, time = (None, None) if self._agreed.pending_move else bid_for(self._robot, self._name)
        if self._agreed.is_guess:  # Its time is a guess too, and must not become the team's.
            time = None
        bid = Bid(laps, self._state.meeting.consensus_value, self._left_out, time)
        self._add_bid(self._robot.name, bid)
        agreement.recount(self._agreed, self._team, self._robot.name, bid)

    def _add_bid(self, member: str, bid: Bid) -> None:
        self._bids[member] = bid
        agreement.decide(self._state, self._name, self._team, self._robot.name)

    def _check_fit(self, sender: str, hello: Hello) -> None:
        laps, without = hello.bid.laps, hello.bid.without
        fits_points = laps is None or len(laps) == len(self._team.points)
        fits_points &= keeping.fits(hello.bid.time, self._team)
        if standing := hello.standing:
            fits_points &= max(standing.point or 0, standing.new_point or 0) < len(self._team.points)
        if sender not in self._others or not fits_points or not set(without) <= set(self._team.robots):
            raise BadFrameError("malformed")

    def _catch_up(self, ahead: Hello) -> None:
        """The team has gone on without this robot. Join their meeting, now or after one more lap."""
        new_round = ahead.round
        if catch_up.must_drive_a_lap(self._robot, self._name, ahead):
            self._must_drive_a_lap = True
            new_round -= 1
        if new_round > self._round:
            execution.skip_to_round(self._state, new_round)
            self._bids.clear()
            self._in_round.clear()
            self._bid()

    def _hear_pace(self, theirs: PaceReport) -> None:
        """The robot's own report changes only with the survey, since each change costs frames."""
        self._stopwatch.meet(theirs.work_clock / survey.MILLISECONDS)
        survey.hear(self._robot, theirs)
        if theirs.survey > self._pace.survey:
            self._pace = survey.report(self._robot)

    def _time_first_answer(self, sender: str, hello: Hello) -> None:
        """On an instant link, a member acknowledges this robot's bid in the moment in which it is sent."""
        me, earlier = self._robot.name, self._latest_from(sender)
        if me in hello.heard and not (earlier and me in earlier.heard):
            self._robot.links.note_answer(self._retransmitter.sent_at, self._robot.now)

    def _settle_pending_move(self, sender: str, hello: Hello) -> None:
        me = self._robot.name
        agreement.learn(self._agreed, self._team, me, sender, hello)
        for member, last in self._in_round.items():  # Some may have had all the bids before this robot.
            if last.hello and self._agreed.pending_move:
                agreement.learn(self._agreed, self._team, me, member, last.hello)

    def _awaited(self, present: Container[str]) -> list[str]:
        return [each for each in self._others if each not in present and each not in self._left_out]

    def _deadline(self) -> float:
        """When to stop waiting for members that have not come."""
        absent = self._awaited(self._in_round)
        if not absent or retirement.is_refused(self._robot):
            return self._robot.now
        hurried = catch_up.is_hurried(self._state) or any(hello.hurried for hello in self._hellos())
        return self._patience.deadline(self._name, absent, self._arrived, hurried)

    def _last_answer_due(self) -> float:
        """When to stop listening to the members that have not yet agreed that the meeting is complete."""
        robot = self._robot
        due, silence = robot.now, self._retransmitter.silence()
        long_silence = max(silence, min(LONG_SILENCE, SHARE_OF_A_ROUND * survey.round_time(self._state)))
        for time, hello in self._in_round.values():
            agrees = hello and not hello.waiting and self._bids.keys() <= set(hello.heard)
            has_left = hello and hello.leaving
            if not agrees and not has_left:
                lacks_my_bid = hello and hello.waiting and robot.name not in hello.heard
                last_word = max(time, self._retransmitter.changed_at)
                due = max(due, last_word + (long_silence if lacks_my_bid else silence))
        return due

    def _hello(self, waiting: bool, leaving: bool) -> Hello:
        robot, pending_move = self._robot, self._agreed.pending_move
        return Hello(
            team=self._name,
            round=self._round,
            at=robot.point,
            bid=self._bids[robot.name],
            heard=tuple(sorted(self._bids)),
            waiting=waiting,
            leaving=leaving,
            point_version=self._agreed.version,
            unsure_since=pending_move.round if pending_move else None,
            hurried=catch_up.is_hurried(self._state) or self._state.membership.must_begin_anew,
            alive=dict(self._state.attendance.alive),
            searching=fallback.proposes_search(robot, self._patience, self._name),
            wants_sync=robot.has_gossip,
            pace=self._pace,
            jump=self._state.catch_up.jump,
            standing=self._standing(),
        )

    def _standing(self) -> Standing:
        agreed, pending, points = self._agreed, self._agreed.pending_move, self._team.points
        return Standing(
            slot=self._slot,
            point=None if agreed.is_guess else points.index(agreed.point),
            new_point=points.index(pending.point) if pending else None,
            second_hand=pending.second_hand if pending else (),
            vouches_from=agreed.vouches_from,
            itinerary=self._itinerary,
            is_away=self._state.pausing.parks_at is not None,
        )

    def _leave(self) -> None:
        robot, state = self._robot, self._state
        farewell = self._hello(waiting=False, leaving=True)
        staying = tuple(
            each for each in self._others if each in self._seen_at_all and not self._has_left(each)
        )
        self._retransmitter.send_farewell(staying, farewell)
        state.meeting.consensus_value = fmean([bid.value for bid in self._bids.values()])
        self._note_outcome()

        absent = self._absent()
        fallback.cancel_search(state, self._name)
        if absent or self._excused():
            searching = any(hello.searching for hello in (farewell, *self._hellos()))
            fallback.plan_next_round(robot, self._name, searching, misses_anyone=bool(absent))
        if len(self._bids) > 1 and (open_points := fallback.open_to_all(robot, self._name)):
            robot.open_points[self._name] = open_points
        self._patience.leave(self._name, absent)
        agreement.end_meeting(self._agreed, self._round, had_company=bool(self._hellos()))
        pausing.end_meeting(state, self._name)
        retirement.end_meeting(robot, self._name, took_leave=robot.name in farewell.bid.without)
        self._bids.clear()

    def _absent(self) -> list[str]:
        """One that came in another round is late, but not lost.

        One that fell silent before the others came is absent for all, or some would wait for it twice.
        """
        lists = [hello.heard for hello in self._hellos() if not hello.waiting]
        silent = (member for member in self._in_round if (last := self._latest_from(member)) and last.waiting)
        vanished = {member for member in silent if not all(member in heard for heard in lists)}
        return self._awaited((self._seen_at_all - vanished).union(self._excused()))

    def _excused(self) -> tuple[str, ...]:
        return self._state.attendance.excused_from(self._name)

    def _note_outcome(self) -> None:
        robot = self._robot
        where: dict[str, object] = {"team": self._name, "round": self._round, "at": robot.point}
        if robot.brief.spots:
            where["spot"] = self._state.progress.at
        if self._left_out:
            where["without"] = self._left_out
        if excused := [member for member in self._excused() if member not in self._bids]:
            where["excused"] = excused
        next_point = None if self._agreed.pending_move else self._agreed.point
        met = [member for member in self._others if member in self._bids]
        is_only_member = not self._awaited(present=self._excused())
        if met or is_only_member:
            value = self._state.meeting.consensus_value
            robot.note("meet", **where, **{"with": met}, next=next_point, value=value)
        else:
            robot.note("miss", **where, next=next_point)

    def _hellos(self) -> list[Hello]:
        return [hello for _, hello in self._in_round.values() if hello]

    def _latest_from(self, member: str) -> Hello | None:
        return self._in_round[member].hello if member in self._in_round else None

    def _has_left(self, member: str) -> bool:
        hello = self._latest_from(member)
        return hello is not None and hello.leaving
