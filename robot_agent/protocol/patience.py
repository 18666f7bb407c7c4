"""How long to wait for whom, and how a fleet that has fallen out of step gets back in.

A healthy fleet must never miss a meeting, so a member is awaited with full patience until it has once failed
to come. After that all waits are short, and serve to find each other again: everybody keeps passing the
point, so whoever stands there for about a round is found. `docs/protocol.md` has the reason for each rule.
"""

import math
from typing import NamedTuple

from robot_agent.protocol.messages import Hello
from robot_agent.protocol.news import News, Timing
from robot_agent.protocol.robot import Robot

LISTEN = 2.0
"""Seconds. A robot that waits for nobody still listens for this long."""
MARGIN = 1.5
"""Full patience lasts this many of the slowest rounds."""
SEEKING_ROUNDS = 8
NEWS_ROUNDS = 4
PROBE_EVERY = 64
FULL_PROBE_AFTER = 256
FULL_PROBE_CHANCE = 1 / 2048
LAPS_BETWEEN_JUMPS = 10
STAY = (15.0, 60.0)
SHARE_OF_PATIENCE = 1 / 8
"""A trade may take this much of the fleet's patience, within the bounds of `STAY`, in seconds."""
TALK_ROUND_TRIPS = 100
TALK_TEAM = 5
"""A team of this size needs under this many idle round trips for a meeting, and again for its news."""
TALK_BYTES = 300
"""A frame of such a meeting and its answer. The frames that a robot has measured may be smaller."""
LONGEST_TALK = 120.0
"""Seconds. It bounds the allowance for such a team on a link whose round trips are long through latency."""
MEETING_ROUND_TRIPS = 6
"""What a meeting usually takes."""


class Wait(NamedTuple):
    """In round times: a random span from the last call at the point, and a least one from the arrival."""

    shortest: float
    longest: float
    after_arrival: float
    most_of_patience: float
    """Caps the round time, so that a robot further on, with full patience, outlasts this wait."""


SEEKING = Wait(0.75, 3.25, 0.3, most_of_patience=1 / 4)
KNOWN_ALIVE = Wait(2.0, 5.0, 1.0, most_of_patience=1 / 5)
DISPLACED = Wait(3.0, 4.0, 3.0, most_of_patience=1 / 5)


def full_patience(slots: int, timing: Timing) -> float:
    """Rounds in which every slot takes the fleet's longest leg, plus the longest start."""
    return MARGIN * slots * (timing.longest_leg + 1) + timing.longest_first_leg


def longest_talk(robot: Robot) -> float:
    """A bound on the seconds that a meeting takes, if the fleet's links are like this robot's.

    Each member speaks to each, so the time grows with the square of a team's size.
    """
    link = robot.links.newest(robot.brief.teammates)
    round_trip = max(link.idle_round_trip, link.air_time(TALK_BYTES))
    largest = max(robot.links.largest_team, TALK_TEAM)
    return min(TALK_ROUND_TRIPS * round_trip, LONGEST_TALK) * (largest / TALK_TEAM) ** 2


def longest_stay(robot: Robot) -> float:
    """Seconds for which records may pass in one trade."""
    shortest, longest = STAY
    if not robot.state.teams:
        return longest
    return min(max(SHARE_OF_PATIENCE * robot.state.patience, shortest), longest)


def timing_for_patience(robot: Robot, patience: float) -> Timing:
    """A timing from which `full_patience` is at least that."""
    return Timing(longest_leg=patience / (MARGIN * len(robot.state.schedule or ())))


def set_waits(robot: Robot) -> None:
    """From the result of set-up, and whatever new tasks and detours have added to it."""
    state, chosen = robot.state, robot.brief.patience
    timing = robot.ledger.timing | (robot.news.timing or Timing())
    state.patience = max(
        full_patience(len(state.schedule or ()), timing), 0.0 if isinstance(chosen, str) else chosen
    )
    state.round_time = max(1.2 * timing.longest_lap, LISTEN)


def need_longer_waits(robot: Robot, timing: Timing) -> bool:
    """Tell the fleet if a new task or a detour takes longer than it allows for. Return whether it does."""
    patience, allowed = robot.state.patience, robot.ledger.timing | (robot.news.timing or Timing())
    if robot.state.teams and allowed | timing != allowed:
        robot.announce(News(timing=timing))
        set_waits(robot)
    return robot.state.patience > patience


class Patience:
    def __init__(self, robot: Robot) -> None:
        self._robot, self._state = robot, robot.state
        self._since: dict[str, float] = {}
        """When the wait for each team began: as the robot last left its point, not as it came back."""
        self._seek()

    def deadline(self, team: str, absent: list[str], arrived: float, hurried: bool) -> float:
        """When to stop waiting for the `absent`. `hurried`: someone here has a lap to make up."""
        chosen = self._robot.brief.patience
        if (
            chosen == "forever"
            and not self._is_displaced(team)
            and not all(map(self._robot.news.retires, absent))
        ):
            return math.inf
        self._since.setdefault(team, arrived)
        deadlines = (self._deadline(team, member, arrived, hurried) for member in absent)
        link = self._robot.links.newest(self._robot.brief.teammates)
        deadline = max(arrived + LISTEN + 2 * link.idle_round_trip, *deadlines)
        return deadline if isinstance(chosen, str) else min(deadline, arrived + chosen)

    def hear(self, team: str, sender: str, hello: Hello) -> None:
        state = self._state
        if state.teams[team].absences.pop(sender, 0):
            self._seek()
        if hello.round < state.round:  # It may have to drive a lap before it can meet.
            self._since[team] = self._robot.now
        for name, round_ in hello.alive.items():
            state.alive[name] = max(min(round_, hello.round), state.alive.get(name, 0))
        self._update_news()

    def must_drive_a_lap(self, ahead: int) -> bool:
        """Whether a robot that finds its team in round `ahead` must drive to catch up, not just count.

        If everyone always adopted the higher number, a cycle of teams could settle into another order of
        meetings, slower for ever, with a jump in the numbers chasing itself round the cycle.
        """
        state = self._state
        if ahead == state.round + 1:
            return True
        again = state.jumped_on_lap is not None and state.laps - state.jumped_on_lap <= LAPS_BETWEEN_JUMPS
        state.jumped_on_lap = state.laps
        return again

    def leave(self, team: str, absent: list[str]) -> None:
        self._since[team] = self._robot.now
        absences = self._state.teams[team].absences
        for member in absent:
            if member not in absences:
                self._seek()
            absences[member] = absences.get(member, 0) + 1
        self._update_news()

    def _deadline(self, team: str, member: str, arrived: float, hurried: bool) -> float:
        robot, state = self._robot, self._state
        patience = state.patience + self._longest_talk_per_round()
        absences = state.teams[team].absences.get(member, 0)
        doubt = state.teams[team].doubt
        astray = (
            doubt is not None and state.round > doubt.round + 1
        )  # The first place tried is nearly always right.
        if not absences and not hurried and not astray:
            return (self._since[team] if isinstance(robot.brief.patience, str) else arrived) + patience
        if absences >= FULL_PROBE_AFTER and robot.draw("probe", state.round) < FULL_PROBE_CHANCE:
            return arrived + patience  # Reunion does not hang on the guess of the round time.

        alone = all(
            {robot.name, *state.teams[name].absences, *state.teams[name].without} >= set(each.robots)
            for name, each in robot.brief.teams.items()
        )
        if absences and not hurried and self._is_displaced(team):
            wait = DISPLACED
        elif absences and not hurried and member in state.alive:
            wait = KNOWN_ALIVE
        elif not absences or alone or state.round < self._seeking_until or state.round % PROBE_EVERY == 0:
            wait = SEEKING
        else:
            return arrived
        # Members draw alike, so that they leave together. A robot alone must not, or two would stay in phase.
        chance = robot.draw(robot.name, team, state.laps) if alone else robot.draw(team, state.round)
        round_time = min(state.round_time + self._usual_talk_per_round(), wait.most_of_patience * patience)
        rounds = wait.shortest + chance * (wait.longest - wait.shortest)
        return max(self._since[team] + rounds * round_time, arrived + wait.after_arrival * round_time)

    def _longest_talk_per_round(self) -> float:
        """What meetings and trades can add to a round. Set-up's bounds are for driving only."""
        robot, talk = self._robot, longest_talk(self._robot)
        if talk == 0:
            return 0.0
        slots, stations = len(self._state.schedule or ()), len(robot.brief.stations)
        trades = slots + stations if robot.has_news else 1  # The first record comes unannounced.
        return MARGIN * slots * talk + trades * (talk + longest_stay(robot))

    def _usual_talk_per_round(self) -> float:
        link = self._robot.links.newest(self._robot.brief.teammates)
        if link.is_instant:
            return 0.0
        per_slot = MEETING_ROUND_TRIPS * link.round_trip + self._robot.last_stay
        return len(self._state.schedule or ()) * per_slot

    def _is_displaced(self, team: str) -> bool:
        """It cannot get to the team's point, so it must wait elsewhere for those who come searching."""
        robot, state, known = self._robot, self._state, self._state.teams[team]
        if robot.point in (known.point, known.doubt and known.doubt.point):
            return False
        laps = state.bids[robot.name].laps
        return laps is None or laps[robot.brief.teams[team].points.index(known.point)] is None

    def _seek(self) -> None:
        self._seeking_until = self._state.round + SEEKING_ROUNDS

    def _update_news(self) -> None:
        """A robot that misses anyone spreads word that it is alive, as others may be missing it."""
        state = self._state
        if any(known.absences for known in state.teams.values()):
            state.alive[self._robot.name] = state.round
        if state.alive:
            state.alive = {name: at for name, at in state.alive.items() if at >= state.round - NEWS_ROUNDS}
