"""Whether robots with bodies stood within range of each other, and far enough apart."""

import math
from collections.abc import Iterator, Mapping

from rendezvous_sim.analysis.track import Track
from rendezvous_sim.scenario.model import Scenario

ROUNDING = 1e-6


class BodyChecks:
    """A robot that has stopped may be anywhere within the tolerance of its location."""

    def __init__(self, scenario: Scenario, tracks: Mapping[str, Track]) -> None:
        assert scenario.bodies is not None
        self._scenario, self._tracks = scenario, tracks
        self._range, self._tolerance = scenario.bodies.range, scenario.bodies.tolerance
        self._spots = {robot: set(scenario.spots_of(robot).values()) for robot in scenario.robots}

    def in_range(self, agent: str, here: str, other: str, there: str) -> bool:
        return self._gap(agent, here, other, there) <= self._range + ROUNDING

    def meeting(self, robot: str, other: str, spot: str) -> Iterator[str]:
        """The robot, where it stands, has met the other at the other's `spot`."""
        gap = self._gap(robot, self._tracks[robot].at, other, spot)
        least = self._bodies(robot, other) + 2 * self._tolerance
        if gap + 2 * self._tolerance > self._range + ROUNDING:
            yield f"{robot} meets {other} from {gap:.3g} away, which may be out of range"
        if gap < least - ROUNDING or not gap:
            yield f"{robot} meets {other} from {gap:.3g} away, but their bodies need {least:.3g}"

    def arrival(self, robot: str) -> Iterator[str]:
        """Only a task that came by order may take a robot to where another waits."""
        track = self._tracks[robot]
        for other, waiting in self._tracks.items():
            if other == robot or waiting.standing_at not in self._spots[other] or track.retasked:
                continue
            stops = 2 if track.at in self._spots[robot] else 1
            least = self._bodies(robot, other) + stops * self._tolerance
            if self._gap(robot, track.at, other, waiting.at) < least - ROUNDING:
                yield f"{robot} drives to {track.at}, too near {other}, which waits at {waiting.at}"

    def _bodies(self, robot: str, other: str) -> float:
        return self._scenario.robots[robot].radius + self._scenario.robots[other].radius

    def _gap(self, agent: str, here: str, other: str, there: str) -> float:
        """Not a number, so that no check fires, for a location that is reported elsewhere as on no map."""
        try:
            return math.dist(self._scenario.position(agent, here), self._scenario.position(other, there))
        except KeyError:
            return math.nan
