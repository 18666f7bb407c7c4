"""What a driver is asked to do, and how it answers. Lengths are in the map's units and angles in radians."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol, runtime_checkable


@dataclass(frozen=True)
class Drive:
    """One edge. After a failure or a restart the robot may already be anywhere along it, even at its end."""

    source: str
    target: str
    coordinates: tuple[float, ...]
    """Of the target: two or three, as on the map."""
    length: float
    seconds: float
    """How long the scenario expects it to take."""
    yaw: float = 0.0
    """The heading to arrive with."""


@dataclass(frozen=True)
class Waypoint:
    name: str
    x: float
    y: float
    z: float
    yaw: float
    """The heading to arrive with, from the x axis towards the y axis."""


@dataclass(frozen=True)
class Progress:
    passed: int | None
    position: tuple[float, float] | None


@dataclass(frozen=True)
class Stretch:
    """The way to the robot's next stop. The straight lines from `start` through the `waypoints` are clear.

    The robot must really get to the last waypoint. It need only pass near the others.
    """

    start: Waypoint
    waypoints: tuple[Waypoint, ...]
    length: float
    seconds: float
    """How long the scenario expects it to take."""
    resumed: bool = False
    """An earlier attempt may have left the robot anywhere on the way."""
    _on_progress: Callable[[Progress], None] = field(default=lambda _: None, repr=False, compare=False)

    def report(self, *, passed: int | None = None, position: tuple[float, float] | None = None) -> None:
        """Say how many of the waypoints are behind the robot, or where it is. Any thread may call this."""
        count = None if passed is None else int(passed)
        where = None if position is None else (float(position[0]), float(position[1]))
        self._on_progress(Progress(count, where))

    def passed_at(self, x: float, y: float) -> int:
        """How many waypoints a robot at (x, y) has behind it, going by the nearest line."""
        from robot_agent.planning.geometry import distance_to_segment  # Reading a bundle needs no numpy.

        corners = [(each.x, each.y) for each in (self.start, *self.waypoints)]
        return int(distance_to_segment((x, y), corners[:-1], corners[1:]).argmin())


@dataclass(frozen=True)
class Work:
    """One action. After a failure or a restart it is asked for again, and may already be done."""

    action: str
    location: str
    coordinates: tuple[float, ...]
    seconds: float
    """How long the scenario expects it to take."""


class BlockedError(Exception):
    """The way cannot be passed, and the robot is back at its start or at the last waypoint it reported."""


class NotReadyError(Exception):
    """The robot cannot drive just now, whatever the way. The agent asks again for as long as it takes."""


@runtime_checkable
class Driver(Protocol):
    """Takes one edge at a time. A robot that has actions also needs `act(work)`."""

    def move(self, drive: Drive) -> None:
        """Return once the robot stands at the target; raise if it cannot. Runs in a thread of its own."""

    def stop(self) -> None:
        """Give up the move in hand, if there is one. Called from another thread."""


@runtime_checkable
class StretchDriver(Protocol):
    """Takes the whole way to the next stop. A robot that has actions also needs `act(work)`."""

    def drive_stretch(self, stretch: Stretch) -> None:
        """Return once the robot stands at the last waypoint; raise if it cannot. Runs in its own thread."""

    def stop(self) -> None:
        """Give up the stretch in hand, if there is one. Called from another thread."""
