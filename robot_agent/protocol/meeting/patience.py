"""How long to wait for a teammate that is late, and how a fleet that has fallen out of step gets back in.

A healthy fleet must never miss a meeting, so a member that came last time is awaited with full patience. One
that did not keeps passing the point if it is alive, so whoever stands there for a whole round finds it. That
holds up the rest of the fleet, and is done only with a reason. One frame restores full patience.

Waits are in round times, which `survey` provides. The numbers are trade-offs between quick recovery and the
pace of a fleet with a dead robot, so judge a change by `benchmarks/faults.py`.
"""

import math
from collections.abc import Collection

from robot_agent.protocol.meeting import catch_up, survey
from robot_agent.protocol.meeting.timing import longest_talk_per_round
from robot_agent.protocol.messages import Hello
from robot_agent.protocol.robot import Robot
from robot_agent.protocol.round.blocks import suspected_blocks
from robot_agent.protocol.state import State
from robot_agent.updates import added_teams

PATIENCE = 2.25
"""Round times. With random travel times a round can take up to twice its mean."""
SEEKING = 1.9, 2.15
"""Round times, at random between these: two robots with equal waits could miss each other for ever.

They stay under `PATIENCE`, or a robot that seeks the dead would be given up by the living, again and again.
"""
SECOND_CHANCE = 1.0, 1.5
SECOND_CHANCES = 2
"""Round times, and how often. The member may only have been held up by a time-out of its own."""
WHOLE_ROUND = 1.1
"""Round times from the arrival, in which a member that is driving its laps must come by."""
HURRIED = 1.25
"""Round times. With less, a round that a new team or point has lengthened would end in a miss."""
REST_OF_A_ROUND = 0.75
"""Round times from one meeting, by which the next of that round is likely over if nobody has come."""
LISTEN = 2.0
"""Seconds. A robot that waits for nobody still listens for this long, in case the member is there."""
RECENT = 4
"""Rounds for which a time alone, or word that a robot is alive, counts as recent."""
PROBE_GAPS = 16, 64
"""From that many absences on, a robot seeks once in that many rounds.

Groups that gave up on each other must meet again. But a probe holds up the fleet, so probes grow rare.
"""
SWEEPS = 2
"""How often a robot tries all of a team's points before it takes the team for dead."""
TIE_BREAK, TIE_BREAK_CYCLE = 1e-4, 10_000
"""Seconds more for each later meeting of the schedule, and after how many meetings that starts again.

A robot that gives up at one point may reach the next in the very instant in which patience runs out there.
"""


def forget_absence(state: State, team: str, member: str) -> bool:
    """Return whether the member had been missing."""
    return state.attendance.absences.get(team, {}).pop(member, None) is not None


def excuse(state: State, team: str, members: Collection[str]) -> None:
    """They are away, or have yet to join. It is for them to find the team, and one frame ends this."""
    for member in members:
        state.attendance.excused[team] = tuple(sorted({*state.attendance.excused_from(team), member}))
        forget_absence(state, team, member)


def end_excuse(state: State, team: str, member: str) -> None:
    if member in (excused := state.attendance.excused_from(team)):
        state.attendance.excused[team] = tuple(each for each in excused if each != member)


def expect_everyone(state: State) -> None:
    """What the robot remembers of who is missing is out of date."""
    state.attendance.absences.clear()
    state.attendance.excused.clear()


def expect_later(state: State, team: str, members: Collection[str]) -> None:
    """They may not be on their way yet. Once they are, and miss this robot, they report themselves alive."""
    for member in members:
        end_excuse(state, team, member)
        state.attendance.absences.setdefault(team, {})[member] = SECOND_CHANCES + 1


def points_explored(robot: Robot, team: str) -> int | None:
    """How many of the team's points a restarted robot has tried in vain. None unless it tries one more now.

    One that has been told nothing of the team tries them in turn. One that remembers a point, or has been
    reminded of it, is most likely right, and the team only late or down. So it goes back there in every other
    round. Unless it knows its store to be lost, it tries others only if it has found none of its teams.
    """
    agreed, size = robot.state.points[team], len(robot.brief.teams[team].points)
    if agreed.vouches_from is not None:
        return None
    misses = min(robot.state.attendance.absent_from(team).values(), default=0)
    if agreed.is_guess and misses < SWEEPS * size:
        slots = robot.state.membership.slots
        if slots is not None and team not in slots and team not in added_teams(robot.ledger.updates):
            return misses
        return misses // 2 if misses and misses % 2 == 0 else None
    return 1 + misses // 2 % (size - 1) if misses % 2 and size > 1 and robot.is_alone else None


def probe_number(absences: int, round_: int) -> int | None:
    """If that round has a probe. All probe in the same rounds, so that their waits overlap."""
    gap = max((gap for gap in PROBE_GAPS if absences >= gap), default=None)
    return round_ // gap if gap and round_ % gap == 0 else None


class Patience:
    def __init__(self, robot: Robot) -> None:
        self._robot, self._state = robot, robot.state
        self._since: dict[str, float] = {}
        """When the wait for each team began. That is the latest of these:

        - The robot last left the team's point. So all members' waits end together, whenever they arrive.
        - It heard a member that is a round behind, and needs time to catch up.
        - It first arrived there since it started. This is not saved, so a restart begins the wait anew.
        """
        self._visited: set[str] = set()
        """The teams whose points it has left since it started."""
        self._last_heard: dict[str, float] = {}
        """When it last heard each teammate, in any team."""
        self._alone_on_lap = robot.state.progress.laps
        """When it was last missing all its teammates, or else when it started."""
        self._was_under_way = robot.state.setup.deployed
        """It has restarted in mid-mission."""

    def deadline(self, team: str, absent: list[str], arrived: float, hurried: bool) -> float:
        """When to stop waiting for the `absent`. `hurried`: another team may await someone here."""
        robot = self._robot
        if self._waits_for_ever(team, absent):
            return math.inf
        self._since.setdefault(team, arrived)
        deadline = max(self._deadline_for(team, member, arrived, hurried) for member in absent)
        round_trips = 2 * robot.links.newest(robot.brief.teammates).idle_round_trip
        if deadline <= arrived + round_trips:
            deadline = arrived + LISTEN + round_trips
        fixed = robot.brief.fixed_patience
        return deadline if fixed is None else min(deadline, arrived + fixed)

    def seeks(self, member: str) -> bool:
        """Whether there is reason to think that a missing member is alive, and only out of step."""
        return member in self._state.attendance.alive or self._was_lately_alone()

    def hear(self, team: str, sender: str, hello: Hello) -> None:
        self._last_heard[sender] = self._robot.now
        forget_absence(self._state, team, sender)
        if hello.standing and hello.standing.is_away:
            excuse(self._state, team, [sender])
        else:
            end_excuse(self._state, team, sender)
        if hello.round < self._state.progress.round:  # It may have to drive a lap before it can meet.
            self._since[team] = self._robot.now
        alive = self._state.attendance.alive
        for name, round_ in hello.alive.items():
            alive[name] = max(min(round_, hello.round), alive.get(name, 0))
        self._update_alive()

    def start_afresh(self) -> None:
        """The robot has been away, so its waits begin as after a restart."""
        self._since.clear()
        self._visited.clear()
        self._alone_on_lap = self._state.progress.laps

    def leave(self, team: str, absent: list[str]) -> None:
        self._since[team] = self._robot.now
        self._visited.add(team)
        absences = self._state.attendance.absences.setdefault(team, {})
        for member in absent:
            if member not in absences:
                catch_up.forget_jump(self._state)
            absences[member] = absences.get(member, 0) + 1
        if absent and self._robot.is_alone:
            self._alone_on_lap = self._state.progress.laps
        self._update_alive()

    def _deadline_for(self, team: str, member: str, arrived: float, hurried: bool) -> float:
        """The rules of the two tables under "Waiting" in `docs/protocol.md`. The first that fits counts."""
        state = self._state
        absences, round_time = state.attendance.absent_from(team).get(member, 0), survey.round_time(state)
        since = self._since[team]
        if member in state.attendance.excused_from(team) and member not in state.attendance.alive:
            return arrived
        if team not in self._visited:  # The team may have held this round's meeting without it.
            if catch_up.is_hurried(state):
                return arrived
            if state.membership.must_begin_anew and self._last_heard:
                return max(self._last_heard.values()) + REST_OF_A_ROUND * round_time
        if hurried:
            return since + HURRIED * round_time
        if self._is_exploring(team) or self._may_have_outdated_point(team):
            return arrived + WHOLE_ROUND * round_time
        if absences == 0 and not self._may_be_at_wrong_point(team):
            return max(self._end_of_patience(team, arrived), self._due_from_other_team(member, arrived))
        end_of_seeking = since + self._draw(SEEKING, team) * round_time
        if member in state.attendance.alive or self._robot.is_alone:
            return max(end_of_seeking, arrived + WHOLE_ROUND * round_time)
        is_probe = probe_number(absences, state.progress.round) is not None
        if absences == 0 or self.seeks(member) or is_probe:
            return end_of_seeking
        if absences <= SECOND_CHANCES:
            return since + self._draw(SECOND_CHANCE, team) * round_time
        return arrived

    def _end_of_patience(self, team: str, arrived: float) -> float:
        robot, state = self._robot, self._state
        if robot.brief.fixed_patience is not None:
            return arrived + robot.brief.fixed_patience
        patience = PATIENCE * survey.round_time(state)
        if not survey.is_settled(state) and not self._knows_of_a_fault():
            patience = max(patience, state.limits.patience)
        schedule = state.setup.schedule or ()
        meetings_before = state.progress.round * len(schedule) + schedule.index(team)
        tie_break = TIE_BREAK * (meetings_before % TIE_BREAK_CYCLE)
        return self._since[team] + patience + longest_talk_per_round(robot) + tie_break

    def _due_from_other_team(self, member: str, arrived: float) -> float:
        """A meeting that ended late can use up the patience for the next, while its members drive there."""
        heard = self._last_heard.get(member, math.inf)
        return heard + REST_OF_A_ROUND * survey.round_time(self._state) if heard < arrived else -math.inf

    def _is_exploring(self, team: str) -> bool:
        """It stands where the team may be, if its store is lost or old."""
        agreed = self._state.points[team]
        is_guess = agreed.is_guess or self._robot.point not in agreed.candidates
        return is_guess and points_explored(self._robot, team) is not None

    def _may_have_outdated_point(self, team: str) -> bool:
        """Until it hears someone, a restarted robot cannot tell whether its store is an old one.

        Points move as long as plans change, so one that was saved after they had settled most likely holds.
        """
        has_no_news = self._was_under_way and not self._last_heard and team not in self._visited
        return has_no_news and not survey.is_settled(self._state)

    def _knows_of_a_fault(self) -> bool:
        """Set-up's long patience is for a healthy fleet. After a fault it only puts off the recovery."""
        state = self._state
        has_just_restarted = state.boots > 1 and self._was_lately_alone()
        return has_just_restarted or bool(state.attendance.alive or suspected_blocks(self._robot))

    def _was_lately_alone(self) -> bool:
        return self._state.progress.laps < self._alone_on_lap + RECENT

    def _draw(self, rounds: tuple[float, float], team: str) -> float:
        shortest, longest = rounds
        chance = self._robot.draw(self._robot.name, team, self._state.progress.laps)
        return shortest + chance * (longest - shortest)

    def _waits_for_ever(self, team: str, absent: list[str]) -> bool:
        """The paper's policy, if it is chosen. It makes no sense at a fallback point, or for the retired."""
        if self._robot.brief.patience != "forever" or self._is_displaced(team):
            return False
        awaited = set(absent).difference(self._state.attendance.excused_from(team))
        return not self._state.points[team].is_guess and not all(map(self._robot.gossip.retires, awaited))

    def _may_be_at_wrong_point(self, team: str) -> bool:
        """With a move pending, the first place tried is nearly always right. Later ones are guesses."""
        pending = self._state.points[team].pending_move
        return pending is not None and self._state.progress.round > pending.round + 1

    def _is_displaced(self, team: str) -> bool:
        """It cannot get to the team's point."""
        robot, agreed = self._robot, self._state.points[team]
        if robot.point in agreed.candidates:
            return False
        laps = self._state.meeting.bids[robot.name].laps
        return laps is None or laps[robot.brief.teams[team].points.index(agreed.point)] is None

    def _update_alive(self) -> None:
        """A robot that misses anyone, or has lost its store, says that it is alive: others may miss it.

        So does one that seeks an excused member. If it alone waited, it could hold that member up elsewhere.
        """
        attendance, round_ = self._state.attendance, self._state.progress.round
        is_coming_back = any(agreed.is_guess for agreed in self._state.points.values())
        excused = (member for members in attendance.excused.values() for member in members)
        is_seeking = any(member in attendance.alive for member in excused)
        if any(attendance.absences.values()) or is_coming_back or is_seeking:
            attendance.alive[self._robot.name] = round_
        attendance.alive = {name: at for name, at in attendance.alive.items() if at >= round_ - RECENT}
