"""What one robot measures: how long a round takes, and how much slower it drives than the scenario states.

The time between two meetings is no measure of a round, as it includes waits for the dead: those would feed
on themselves. So each robot keeps a *work clock*, which runs while it drives, acts or talks, and stands while
it waits for a teammate. Those who meet take the latest of their readings, as with Lamport's clocks. The clock
then gains in a round what that round would have taken if nobody had been missing.
"""

from statistics import median_low

from robot_agent.protocol.robot import Robot
from robot_agent.protocol.round.blocks import Edge
from robot_agent.protocol.state import Drive, State

ROUNDS_KEPT = 3
"""Their median counts, since the clock jumps in a round in which robots that were apart meet again."""
DRIVES_KEPT = 2
"""The quicker counts, since a robot that was held up once is not slow."""
SHORTEST_DRIVE = 1.0
"""Seconds. A shorter one says nothing about a whole lap."""
MUCH_SLOWER = 3.0
"""A robot says so if its driving takes this many times as long as stated. Random times stay below 2."""
NOTABLE_DELAY = 10.0
"""Seconds in those drives. Less may be no more than a busy processor."""


def measured_round(state: State) -> float:
    return median_low(state.pace.rounds or [0.0])


def slowness(state: State) -> float:
    """How many times as long as stated its driving takes."""
    ratios = (max(taken, SHORTEST_DRIVE) / max(stated, SHORTEST_DRIVE) for taken, stated in state.pace.drives)
    return min(ratios, default=1.0)


def expected_lap(robot: Robot) -> float:
    """Seconds for the lap that it has planned. This knows of a change before any round has shown it."""
    plan = robot.state.route.plan
    if plan is None:
        return 0.0
    return slowness(robot.state) * robot.brief.typical_seconds(plan.lap.cost, len(plan.lap.path) - 1)


class Stopwatch:
    """Times one life of a robot. What it did of a leg before a restart goes unmeasured."""

    def __init__(self, robot: Robot) -> None:
        self._robot, self._pace = robot, robot.state.pace
        self._working_since = self._moving_since = robot.now
        self._edges: list[Edge] = []
        """Those of this leg so far..."""
        self._driving = 0.0
        """...and the seconds that they took."""

    def end_wait(self) -> None:
        self._working_since = self._robot.now

    def set_out(self) -> None:
        self._moving_since = self._robot.now

    def pass_edge(self, source: str, target: str) -> None:
        self._edges.append((source, target))
        self._driving += self._robot.now - self._moving_since

    def reach_point(self) -> None:
        """Random travel times count as at least their mean, or a run of luck would cut the waits short."""
        robot, pace = self._robot, self._pace
        luck = max(robot.brief.typical_seconds(0.0, len(self._edges)) - self._driving, 0.0)
        pace.work_clock += robot.now - self._working_since + luck
        self._working_since = robot.now
        if self._edges:
            length = sum(robot.brief.map.length(*edge) for edge in self._edges)
            drive = Drive(self._driving, robot.brief.typical_seconds(length, len(self._edges)))
            pace.drives = [*pace.drives, drive][-DRIVES_KEPT:]
            self._report_slowness()
        self._edges, self._driving = [], 0.0

    def meet(self, their_work_clock: float) -> None:
        self._pace.work_clock = max(self._pace.work_clock, their_work_clock)

    def end_round(self) -> None:
        pace = self._pace
        pace.rounds = [*pace.rounds, pace.work_clock - pace.round_began][-ROUNDS_KEPT:]
        pace.round_began = pace.work_clock

    def _report_slowness(self) -> None:
        """Once, and again if it doubles. A robot near the threshold does not say so in every round."""
        pace, factor = self._pace, slowness(self._robot.state)
        delay = sum(drive.taken - drive.stated for drive in pace.drives)
        if factor >= max(MUCH_SLOWER, 2 * pace.reported_slowness) and delay >= NOTABLE_DELAY:
            pace.reported_slowness = factor
            self._robot.note("slow", factor=round(factor, 1))
        elif factor < MUCH_SLOWER / 2:
            pace.reported_slowness = 0.0
