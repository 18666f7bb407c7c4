"""See the agent's moves through with a real driver.

The agent asks for one edge at a time. A driver that takes stretches is given the whole way to the next stop,
and the agent is told of each edge once the driver has passed it. So a restart or a retry goes on from the
last waypoint that the driver has reported.

A way that keeps failing is blocked, but the agent needs to know at which edge. The navigator finds that by
bisection: it asks for the first half of the way that failed, and so on, until a single edge fails.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

from robot_agent.brief import Brief
from robot_agent.protocol.events import Arrived, Blocked, Move, Note
from robot_agent.protocol.lookahead import Lookahead
from robot_agent.runtime.attempts import Attempts, Ended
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
from robot_agent.runtime.jobs import Jobs
from robot_agent.runtime.keep_out import KeepOutWatch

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
    """An entry for the robot's log, and the event for the agent, if it is to have one."""

    note: Note
    event: Arrived | Blocked | None = None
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
    """The position in `path` up to which the agent has been told."""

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
        self._lookahead, self._jobs = lookahead, Jobs(brief, speed)
        self._watch = KeepOutWatch(brief.floor.keep_out, lookahead.forbids)
        self._attempts = Attempts(self._driver.stop)
        self.descriptor = self._attempts.descriptor
        """Readable when `take_outcomes` may have something."""
        self._move: Move | None = None
        self._answered_requests = 0
        """Told of several edges at once, the agent still asks for each but the first. Those are done."""
        self._call: _Call | None = None
        self._resumed = resumed
        self._failures, self._pause = 0, 0.0
        self._suspect_steps = 0
        """How many of the next steps are thought to hold a blocked edge."""
        self._why_not_ready: str | None = None

    def request(self, move: Move) -> None:
        if self._answered_requests:
            self._answered_requests -= 1
        else:
            self._move = move

    def keep_moving(self) -> None:
        """Call the driver if it is idle and has work. The agent must have had every event so far."""
        if self._call is None and self._move is not None:
            self._call = self._next_call(self._move)
            job = self._call.job
            timeout = self._timeout or LEAST_TIMEOUT + TIMEOUT_FACTOR * job.seconds
            self._attempts.begin(lambda report: self._call_driver(job, report), self._pause, timeout)

    def take_outcomes(self) -> list[Outcome]:
        outcomes: list[Outcome] = []
        for report in self._attempts.take_reports():
            assert self._call is not None
            if isinstance(report, Ended):
                outcomes += self._end(self._call, report.failure)
            else:
                outcomes += self._take_progress(self._call, report)
        self._answered_requests = max(sum(each.event is not None for each in outcomes) - 1, 0)
        return outcomes

    def close(self) -> None:
        self._attempts.close()

    def _next_call(self, move: Move) -> _Call:
        here = self._lookahead.at
        if move.action is not None:
            return _Call(self._jobs.work(move.action, here))
        if not isinstance(self._driver, StretchDriver):
            return _Call(self._jobs.drive(here, move.to), (here, move.to), (1,))
        most_steps = max(self._suspect_steps // 2, 1) if self._suspect_steps else None
        plan = self._lookahead.stretch(most_steps)
        return _Call(self._jobs.stretch(plan, self._resumed), plan.path, plan.corners)

    def _call_driver(self, job: Drive | Stretch | Work, report: Callable[[Progress], None]) -> None:
        if isinstance(job, Stretch):
            job = replace(job, _on_progress=report)
        method = {Drive: "move", Stretch: "drive_stretch", Work: "act"}[type(job)]
        getattr(self._driver, method)(job)

    def _take_progress(self, call: _Call, progress: Progress) -> list[Outcome]:
        outcomes = []
        if progress.position and (trespass := self._watch.check(*progress.position)):
            outcomes.append(Outcome(trespass))
        # Only the call's return says that the robot has stopped at the last waypoint.
        if (waypoints := min(progress.passed or 0, len(call.corners) - 1)) > 0:
            outcomes += self._pass_up_to(call, call.corners[waypoints - 1])
        return outcomes

    def _pass_up_to(self, call: _Call, position: int) -> list[Outcome]:
        edges = list(pairwise(call.path[call.passed : position + 1]))
        if edges:
            call.passed, self._move, self._failures = position, None, 0
            self._suspect_steps = max(self._suspect_steps - len(edges), 0)
        return [
            Outcome({"event": "arrive", "at": target}, Arrived(), self._jobs.length(source, target))
            for source, target in edges
        ]

    def _end(self, call: _Call, failure: BaseException | None) -> list[Outcome]:
        self._call, self._pause, self._resumed = None, 0.0, failure is not None
        if isinstance(failure, NotReadyError):
            self._wait_for_driver(str(failure))
            return []
        self._why_not_ready = None
        if failure is not None:
            return self._fail(call, failure)
        self._watch.reset()
        if isinstance(call.job, Work):
            self._move, self._failures = None, 0
            return [Outcome({"event": "act", "action": call.job.action, "at": call.job.location}, Arrived())]
        return self._pass_up_to(call, len(call.path) - 1)

    def _wait_for_driver(self, why: str) -> None:
        if why != self._why_not_ready:
            log.warning("waiting for the driver: %s", why)
        self._why_not_ready, self._pause = why, NOT_READY_RETRY

    def _fail(self, call: _Call, failure: BaseException) -> list[Outcome]:
        self._failures += 1
        what = f"{call} failed (attempt {self._failures}): {str(failure) or repr(failure)}"
        bisecting = self._suspect_steps > 0 and call.steps_left > 1
        gives_up = isinstance(failure, BlockedError) or bisecting or self._failures >= TRIES
        if isinstance(call.job, Work) or not gives_up:
            self._pause = min(FIRST_RETRY * 2 ** min(self._failures - 1, 16), SLOWEST_RETRY)
            log.warning("%s; trying again in %g s", what, self._pause)
            return []
        self._failures = 0
        if call.steps_left > 1:
            log.warning("%s; trying a part of the way", what)
            self._suspect_steps = call.steps_left
            return []
        log.warning("%s; taking the edge to be blocked", what)
        self._move, self._suspect_steps = None, STEPS_AFTER_A_BLOCK
        return [Outcome({"event": "blocked", "from": call.path[-2], "to": call.path[-1]}, Blocked())]
