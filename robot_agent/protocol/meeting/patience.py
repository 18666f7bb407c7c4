"""How long to wait for a teammate that is late, and how a fleet that has fallen out of step gets back in.

A healthy fleet must never miss a meeting, so a member that came last time is awaited with full patience. For
one that did not, waits are short, and serve to find each other again: everybody keeps passing the point, so
whoever stands there for about a round is found. One frame from the member restores full patience. After a
long absence the team also looks for it at other points; see `fallback`.

Full patience is derived, in `timing`. The other numbers are not: they are trade-offs between quick recovery
and the pace of a fleet with a dead robot, so judge a change by `benchmarks/faults.py`.
"""

import math
from typing import NamedTuple

from robot_agent.protocol.meeting.timing import longest_talk_per_round, usual_talk_per_round
from robot_agent.protocol.messages import Hello
from robot_agent.protocol.robot import Robot
from robot_agent.protocol.state import State

LISTEN = 2.0
"""Seconds. A robot that waits for nobody still listens for this long, in case the member is there."""
SEEKING_ROUNDS = 8
"""After losing or finding anyone, a robot looks for the absent for this many rounds, and then gives up."""
ALIVE_ROUNDS = 4
"""Rounds for which word that a robot is alive is passed on. It may have died since."""
PROBE_EVERY = 64
"""Rounds. Groups that gave up on each other must meet again. All probe in one round, to stall only once."""
FULL_PROBE_AFTER = 256
FULL_PROBE_CHANCE = 1 / 2048
"""After that many absences, this share of rounds has a full wait, as the round time is only a guess."""


class Wait(NamedTuple):
    """A short wait. Its lengths are in round times."""

    shortest: float
    longest: float
    """It ends a random time between these after the robot last left the point..."""
    after_arrival: float
    """...but no sooner than this after it came back."""
    most_of_patience: float
    """Caps the round time, so that a robot further on, with full patience, outlasts this wait."""


SEEKING = Wait(shortest=0.75, longest=3.25, after_arrival=0.3, most_of_patience=1 / 4)
"""For a member that is probably driving its laps, out of step."""
KNOWN_ALIVE = Wait(shortest=2.0, longest=5.0, after_arrival=1.0, most_of_patience=1 / 5)
"""For one that is reported alive, and so is probably held up by a wait of its own."""
DISPLACED = Wait(shortest=3.0, longest=4.0, after_arrival=3.0, most_of_patience=1 / 5)
"""At a fallback point, where those who come searching only pass by."""


def forget_absence(state: State, team: str, member: str) -> bool:
    """Return whether the member had been missing."""
    return state.attendance.absences.get(team, {}).pop(member, None) is not None


class Patience:
    def __init__(self, robot: Robot) -> None:
        self._robot, self._state = robot, robot.state
        self._since: dict[str, float] = {}
        """When the wait for each team began. That is the latest of these:

        - The robot last left the team's point. So all members' waits end together, whenever they arrive.
        - It heard a member that is a round behind, and needs time to catch up.
        - It first arrived there since it started. This is not saved, so a restart begins the wait anew.
        """
        self._begin_seeking()

    def deadline(self, team: str, absent: list[str], arrived: float, hurried: bool) -> float:
        """When to stop waiting for the `absent`. `hurried`: someone here has a lap to make up."""
        robot = self._robot
        if self._waits_for_ever(team, absent):
            return math.inf
        self._since.setdefault(team, arrived)
        round_trip = robot.links.newest(robot.brief.teammates).idle_round_trip
        listened = arrived + LISTEN + 2 * round_trip
        deadline = max(listened, *(self._deadline_for(team, member, arrived, hurried) for member in absent))
        fixed = robot.brief.fixed_patience
        return deadline if fixed is None else min(deadline, arrived + fixed)

    def hear(self, team: str, sender: str, hello: Hello) -> None:
        if forget_absence(self._state, team, sender):
            self._begin_seeking()
        if hello.round < self._state.progress.round:  # It may have to drive a lap before it can meet.
            self._since[team] = self._robot.now
        alive = self._state.attendance.alive
        for name, round_ in hello.alive.items():
            alive[name] = max(min(round_, hello.round), alive.get(name, 0))
        self._update_alive()

    def leave(self, team: str, absent: list[str]) -> None:
        self._since[team] = self._robot.now
        absences = self._state.attendance.absences.setdefault(team, {})
        for member in absent:
            if member not in absences:
                self._begin_seeking()
            absences[member] = absences.get(member, 0) + 1
        self._update_alive()

    def _deadline_for(self, team: str, member: str, arrived: float, hurried: bool) -> float:
        """One rule for each row of the table in `docs/protocol.md`. The first that fits counts."""
        robot, attendance, round_ = self._robot, self._state.attendance, self._state.progress.round
        absences = attendance.absent_from(team).get(member, 0)
        if absences == 0:
            if hurried or self._may_be_at_wrong_point(team):
                return self._end_of(SEEKING, team, arrived)
            began = self._since[team] if robot.brief.fixed_patience is None else arrived
            return began + self._full_patience()
        if absences >= FULL_PROBE_AFTER and robot.draw("probe", round_) < FULL_PROBE_CHANCE:
            return arrived + self._full_patience()
        if not hurried and self._is_displaced(team):
            return self._end_of(DISPLACED, team, arrived)
        if not hurried and member in attendance.alive:
            return self._end_of(KNOWN_ALIVE, team, arrived)
        if round_ < self._seeking_until or self._misses_everyone() or round_ % PROBE_EVERY == 0:
            return self._end_of(SEEKING, team, arrived)
        return arrived  # The dead must not slow the living.

    def _full_patience(self) -> float:
        return self._state.limits.patience + longest_talk_per_round(self._robot)

    def _end_of(self, wait: Wait, team: str, arrived: float) -> float:
        robot, progress = self._robot, self._state.progress
        # Members draw alike, so that they leave together. A robot alone must not, or two would stay in phase.
        if self._misses_everyone():
            chance = robot.draw(robot.name, team, progress.laps)
        else:
            chance = robot.draw(team, progress.round)
        rounds = wait.shortest + chance * (wait.longest - wait.shortest)
        round_time = self._state.limits.round_time + usual_talk_per_round(robot)
        round_time = min(round_time, wait.most_of_patience * self._full_patience())
        return max(self._since[team] + rounds * round_time, arrived + wait.after_arrival * round_time)

    def _waits_for_ever(self, team: str, absent: list[str]) -> bool:
        """The paper's policy, if it is chosen. It makes no sense at a fallback point, or for the retired."""
        if self._robot.brief.patience != "forever" or self._is_displaced(team):
            return False
        return not all(map(self._robot.gossip.retires, absent))

    def _may_be_at_wrong_point(self, team: str) -> bool:
        """With a move pending, the first place tried is nearly always right. Later ones are guesses."""
        pending = self._state.points[team].pending_move
        return pending is not None and self._state.progress.round > pending.round + 1

    def _misses_everyone(self) -> bool:
        robot, state = self._robot, self._state
        for name, team in robot.brief.teams.items():
            gone = {*state.attendance.absent_from(name), *state.retirement.left_out_of(name)}
            if set(team.robots) - gone - {robot.name}:
                return False
        return True

    def _is_displaced(self, team: str) -> bool:
        """It cannot get to the team's point, so it must wait elsewhere for those who come searching."""
        robot, agreed = self._robot, self._state.points[team]
        if robot.point in agreed.candidates:
            return False
        laps = self._state.meeting.bids[robot.name].laps
        return laps is None or laps[robot.brief.teams[team].points.index(agreed.point)] is None

    def _begin_seeking(self) -> None:
        self._seeking_until = self._state.progress.round + SEEKING_ROUNDS

    def _update_alive(self) -> None:
        """A robot that misses anyone spreads word that it is alive, as others may be missing it."""
        attendance, round_ = self._state.attendance, self._state.progress.round
        if any(attendance.absences.values()):
            attendance.alive[self._robot.name] = round_
        attendance.alive = {name: at for name, at in attendance.alive.items() if at >= round_ - ALIVE_ROUNDS}
