"""The driver for Nav2. The agent never imports ROS: `nav2_bridge.py` does, in a process of its own."""

import json
import logging
import math
import subprocess
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from pathlib import Path

import msgspec
from msgspec import Struct

from robot_agent.planning.geometry import distance_to_segment
from robot_agent.runtime.drivers.interface import NotReadyError, Stretch, Waypoint
from robot_agent.runtime.drivers.programs import ActCommand
from robot_agent.runtime.drivers.ros_environment import ros_command, ros_variables
from robot_agent.runtime.drivers.settings import Nav2Settings

BRIDGE = Path(__file__).with_name("nav2_bridge.py")
STARTING_SECONDS = 15.0
"""For the bridge to load ROS, before the log says that it has not."""
STOPPING_SECONDS = 4.0
"""For the bridge to cancel a goal. One that takes longer hangs, and is replaced."""
ARRIVING_METRES = 0.5
"""Nav2's usual goal tolerance, and as much again for a robot that is off its line."""
PASSING_METRES = 0.7
"""Nav2 counts a waypoint as passed from this far."""

log = logging.getLogger(__name__)


class Nav2Driver(ActCommand):
    """Gives each stretch to Nav2's action `navigate_through_poses`."""

    def __init__(self, settings: Nav2Settings, act_arguments: tuple[str, ...] = ()) -> None:
        super().__init__(act_arguments)
        self._settings = settings
        self._stopped = threading.Event()
        self._bridge: _Bridge | None = None
        with suppress(NotReadyError):  # The first stretch reports it.
            self._running_bridge()  # Discovery takes seconds, so it begins now.

    def drive_stretch(self, stretch: Stretch) -> None:
        self._stopped = stopped = threading.Event()
        bridge = self._running_bridge()
        bridge.await_start()
        done = 0
        for waypoints in split_into_goals(stretch):
            if done:
                stretch.report(passed=done)
            bridge.navigate(waypoints, partial(_report, stretch, done), stopped)
            done += len(waypoints)

    def stop(self) -> None:
        self._stopped.set()
        if self._bridge:
            self._bridge.cancel()
        super().stop()

    def close(self) -> None:
        """End the bridge now. It also ends by itself when the agent does."""
        if self._bridge:
            self._bridge.close()

    def _running_bridge(self) -> "_Bridge":
        if self._bridge is None or self._bridge.down:
            self._bridge = _Bridge(self._settings)
        return self._bridge


def split_into_goals(stretch: Stretch) -> list[tuple[Waypoint, ...]]:
    """One goal, unless the stretch comes by its own end early.

    Up to Kilted, Nav2 succeeds as soon as the robot is at the last pose, whatever waypoints are left.
    """
    corners = (stretch.start, *stretch.waypoints)
    goals = []
    while len(corners) > 1:
        last = next(end for end in range(len(corners) - 1, 0, -1) if not _ends_early(corners[: end + 1]))
        goals.append(corners[1 : last + 1])
        corners = corners[last:]
    return goals


def _ends_early(corners: tuple[Waypoint, ...]) -> bool:
    *way, end = [(each.x, each.y) for each in corners]
    far = [index for index, corner in enumerate(way) if math.dist(corner, end) > PASSING_METRES]
    if not far or far[-1] == 0:
        return False
    return bool(distance_to_segment(end, way[: far[-1]], way[1 : far[-1] + 1]).min() < ARRIVING_METRES)


class _Line(Struct):
    """From the bridge, whose first lines describe them."""

    event: str
    goal: int | None = None
    reason: str = ""
    passed: int = 0
    position: tuple[float, float] | None = None


def _report(stretch: Stretch, done: int, line: _Line) -> None:
    stretch.report(passed=done + line.passed, position=line.position)


@dataclass(frozen=True)
class _Goal:
    number: int
    on_progress: Callable[[_Line], None]
    outcome: Future[_Line] = field(default_factory=Future)


class _Bridge:
    """One run of the bridge's process."""

    def __init__(self, settings: Nav2Settings) -> None:
        command = ros_command(str(BRIDGE), settings.namespace, settings.frame)
        try:
            self._process = subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=ros_variables(),
                start_new_session=True,  # It must outlive the agent's process group, to cancel the goal.
            )
        except OSError as error:
            raise NotReadyError(f"cannot start the bridge to Nav2: {error}") from error
        self.down = ""
        """Why it ended, once it has."""
        self._up_by = time.monotonic() + STARTING_SECONDS
        self._started = threading.Event()
        self._numbers = count()
        self._goal: _Goal | None = None
        self._lock = threading.Lock()
        """Guards `down`, `_goal` and the pipe to the process."""
        threading.Thread(target=self._listen, daemon=True).start()

    def await_start(self) -> None:
        if not self._started.wait(max(self._up_by - time.monotonic(), 0)):
            raise NotReadyError("ROS is still loading; if this goes on, check that its setup.sh returns")

    def navigate(
        self, waypoints: tuple[Waypoint, ...], on_progress: Callable[[_Line], None], stopped: threading.Event
    ) -> None:
        with self._lock:
            if stopped.is_set():
                raise InterruptedError("stopped")
            if self.down:
                raise NotReadyError(self.down)
            self._goal = goal = _Goal(next(self._numbers), on_progress)
            self._send({"goal": goal.number, "poses": [(each.x, each.y, each.yaw) for each in waypoints]})
        outcome = goal.outcome.result()
        if outcome.event != "arrived":
            errors = {"failed": RuntimeError, "stopped": InterruptedError}
            raise errors.get(outcome.event, NotReadyError)(outcome.reason)

    def cancel(self) -> None:
        with self._lock:
            goal = self._goal
            if goal is None:
                return
            self._send({})
        if not wait([goal.outcome], STOPPING_SECONDS).done:
            self.close()

    def close(self) -> None:
        self._end("the bridge to Nav2 was closed")

    def _send(self, command: dict[str, object]) -> None:
        assert self._process.stdin is not None
        with suppress(BrokenPipeError):  # `_listen` is about to say why.
            self._process.stdin.write(json.dumps(command).encode() + b"\n")
            self._process.stdin.flush()

    def _listen(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as output:
            for text in output:
                try:
                    self._heed(msgspec.json.decode(text, type=_Line))
                except (msgspec.DecodeError, UnicodeDecodeError):
                    log.info("%s", text.decode(errors="replace").rstrip())
        self._end(f"the bridge to Nav2 ended with status {self._process.wait()}; the log may say why")

    def _heed(self, line: _Line) -> None:
        goal = self._goal
        if line.event == "up":
            self._started.set()
        elif line.event == "down":
            self._end(line.reason)
        elif line.event == "warning":
            log.warning("%s", line.reason)
        elif goal is None or goal.number != line.goal:
            return
        elif line.event == "progress":
            goal.on_progress(line)
        else:
            with self._lock:
                if self._goal is goal:
                    self._goal = None
                    goal.outcome.set_result(line)

    def _end(self, reason: str) -> None:
        """Closing its input makes the bridge cancel what it can, and exit."""
        assert self._process.stdin is not None
        with self._lock:
            self.down = self.down or reason
            with suppress(BrokenPipeError):
                self._process.stdin.close()
            if self._goal:
                self._goal.outcome.set_result(_Line("not ready", reason=self.down))
                self._goal = None
        self._started.set()
