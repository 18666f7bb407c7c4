"""See the agent's moves through with a real driver.

The agent asks for one edge at a time. A driver that takes stretches is given the whole way to the next stop,
and the agent is told of each edge once the driver has passed it. So a restart or a retry goes on from the
last waypoint that the driver has reported.

A way that keeps failing is blocked, but the agent needs to know at which edge. The navigator finds that by
bisection: it asks for the first half of the way that failed, and so on, until a single edge fails.
"""

import logging
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

from robot_agent.brief import Brief
from robot_agent.protocol.events import Arrived, Blocked, Move, Note
from robot_agent.protocol.round.lookahead import Lookahead
from robot_agent.runtime.drivers import (
    BlockedError,
    Drive,
    DriverSettings,
    NotReadyError,
    Stretch,
    StretchDriver,
    Work,
)
from robot_agent.runtime.drivers.interface import Progress
from robot_agent.runtime.motion.attempts import Attempts, Ended
from robot_agent.runtime.motion.jobs import Jobs
from robot_agent.runtime.motion.keep_out import KeepOutWatch

TRIES = 4
"""Failures in a row after which a way counts as blocked. Someone who crosses it is gone by then."""
FIRST_RETRY = 1.0
SLOWEST_RETRY = 30.0
"""Seconds before the next try. They double with each failure."""
NOT_READY_RETRY = 2.0
"""Seconds between tries while the driver says that it is not ready."""
LEAST_TIMEOUT = 30.0
TIMEOUT_FACTOR = 5
"""By default a call hangs after the least timeout, in seconds, plus this many times its expected time."""
STEPS_AFTER_A_BLOCK = 2
"""Driven one by one, as an obstacle on a grid is usually wider than one edge."""

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Outcome:
    """How one move has ended: the entry for the robot's log, and the event for the agent."""

    note: Note
    event: Arrived | Blocked
    length: float = 0.0
    """Of the edge that was driven."""


@dataclass
class _Call:
    job: Drive | Stretch | Work
    path: tuple[str, ...] = ()
    """For a move, its locations."""
    corners: tuple[int, ...] = ()
    """The positions of its waypoints in `path`."""
    passed: int = 0
    """The position in `path` up to which the robot has got."""

    @property
    def is_stay(self) -> bool:
        return isinstance(self.job, Drive) and self.path[0] == self.path[1]

    @property
    def steps_left(self) -> int:
        return len(self.path) - 1 - self.passed

    def __str__(self) -> str:
        if isinstance(self.job, Work):
            return f"{self.job.action} at {self.job.location}"
        return f"move from {self.path[0]} to {self.path[-1]}"


class Navigator:
    """With `resumed`, an earlier process may have left the robot anywhere on its way."""

    def __init__(
        self, brief: Brief, lookahead: Lookahead, settings: DriverSettings, speed: float, resumed: bool
    ) -> None:
        self._driver, self._timeout = settings.build(bool(brief.task.acts)), settings.timeout
        self._map, self._lookahead, self._jobs = brief.map, lookahead, Jobs(brief, speed)
        self._watch = KeepOutWatch(brief.floor.keep_out, lookahead.forbids)
        self._attempts = Attempts(self._driver.stop)
        self.descriptor = self._attempts.descriptor
        """Readable when `poll` has something to take in."""
        self._move: Move | None = None
        """The request that the agent waits for."""
        self._outcomes: deque[Outcome] = deque()
        """Each waits for the agent to ask for its move, which it may put off."""
        self._call: _Call | None = None
        self._resumed = resumed
        self._failures, self._pause = 0, 0.0
        self._suspect_steps = 0
        """How many of the next steps are thought to hold a blocked edge."""
        self._why_not_ready: str | None = None

    @property
    def has_outcome(self) -> bool:
        return self._move is not None and bool(self._outcomes)

    @property
    def is_ahead(self) -> bool:
        """Whether the robot has passed edges of which the agent has yet to be told."""
        return bool(self._outcomes)

    def request(self, move: Move) -> None:
        self._move = move

    def keep_moving(self) -> None:
        """Call the driver, if it is idle and the agent asks for a move that is not done yet."""
        if self._call is None and self._move is not None and not self._outcomes:
            self._call = self._next_call(self._move)
            job = self._call.job
            timeout = self._timeout or LEAST_TIMEOUT + TIMEOUT_FACTOR * job.seconds
            if self._call.is_stay:  # A driver would turn the robot to some heading.
                self._attempts.begin(lambda _: None, job.seconds, timeout)
            else:
                self._attempts.begin(lambda report: self._call_driver(job, report), self._pause, timeout)

    def poll(self) -> list[Note]:
        """Take in what the driver has reported, and return the entries that go to the log at once."""
        notes = []
        for report in self._attempts.take_reports():
            assert self._call is not None
            if isinstance(report, Ended):
                self._end(self._call, report.failure)
                continue
            if report.position and (trespass := self._watch.check(*report.position)):
                notes.append(trespass)
            self._pass_waypoints(self._call, report.passed or 0)
        return notes

    def take_outcome(self) -> tuple[Outcome, float]:
        """Answer the agent's request. With it comes that move's share of the way not yet accounted for."""
        length = sum(each.length for each in self._outcomes)
        outcome, self._move = self._outcomes.popleft(), None
        return outcome, outcome.length / length if length else 1.0

    def close(self) -> None:
        self._attempts.close()

    def _next_call(self, move: Move) -> _Call:
        here = self._lookahead.at
        if move.action is not None:
            return _Call(self._jobs.work(move.action, here))
        if move.to == here or not isinstance(self._driver, StretchDriver):
            return _Call(self._jobs.drive(here, move.to), (here, move.to), (1,))
        most_steps = max(self._suspect_steps // 2, 1) if self._suspect_steps else None
        plan = self._lookahead.stretch(most_steps)
        return _Call(self._jobs.stretch(plan, self._resumed), plan.path, plan.corners)

    def _call_driver(self, job: Drive | Stretch | Work, report: Callable[[Progress], None]) -> None:
        if isinstance(job, Stretch):
            job = replace(job, _on_progress=report)
        method = {Drive: "move", Stretch: "drive_stretch", Work: "act"}[type(job)]
        getattr(self._driver, method)(job)

    def _pass_waypoints(self, call: _Call, count: int) -> None:
        """Only the call's return says that the robot has stopped at the last one."""
        if (count := min(count, len(call.corners) - 1)) > 0:
            self._pass_up_to(call, call.corners[count - 1])

    def _pass_up_to(self, call: _Call, position: int) -> None:
        for source, target in pairwise(call.path[call.passed : position + 1]):
            note = {"event": "arrive", "at": target}
            self._outcomes.append(Outcome(note, Arrived(), self._map.length(source, target)))
            call.passed += 1
            self._failures = 0
            self._suspect_steps = max(self._suspect_steps - 1, 0)

    def _end(self, call: _Call, failure: BaseException | None) -> None:
        self._call, self._pause, self._resumed = None, 0.0, failure is not None
        if isinstance(failure, NotReadyError):
            self._wait_for_driver(str(failure))
            return
        self._why_not_ready = None
        if failure is not None:
            self._fail(call, failure)
        elif isinstance(call.job, Work):
            self._failures = 0
            note = {"event": "act", "action": call.job.action, "at": call.job.location}
            self._outcomes.append(Outcome(note, Arrived()))
        else:
            self._watch.reset()
            self._pass_up_to(call, len(call.path) - 1)

    def _wait_for_driver(self, why: str) -> None:
        if why != self._why_not_ready:
            log.warning("waiting for the driver: %s", why)
        self._why_not_ready, self._pause = why, NOT_READY_RETRY

    def _fail(self, call: _Call, failure: BaseException) -> None:
        self._failures += 1
        what = f"{call} failed (attempt {self._failures}): {str(failure) or repr(failure)}"
        bisecting = self._suspect_steps > 0 and call.steps_left > 1
        gives_up = isinstance(failure, BlockedError) or bisecting or self._failures >= TRIES
        if isinstance(call.job, Work) or not gives_up:
            self._pause = min(FIRST_RETRY * 2 ** min(self._failures - 1, 16), SLOWEST_RETRY)
            log.warning("%s; trying again in %g s", what, self._pause)
            return
        self._failures = 0
        if call.steps_left > 1:
            log.warning("%s; trying a part of the way", what)
            self._suspect_steps = call.steps_left
        else:
            log.warning("%s; taking the edge to be blocked", what)
            self._suspect_steps = STEPS_AFTER_A_BLOCK
            note = {"event": "blocked", "from": call.path[-2], "to": call.path[-1]}
            self._outcomes.append(Outcome(note, Blocked()))
