"""Where one robot was at any time. The trace has only the ends of each edge, so the pace between is even."""

from array import array
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from rendezvous_sim.report.series.thinning import Floats
from rendezvous_sim.scenario.model import Scenario

NEARLY_THERE = 0.95
"""How far along its edge a robot is shown at most, while the trace has no arrival for it."""


class Move(NamedTuple):
    """From `t` to `until`, the robot goes from the share `start` of an edge to the share `end`."""

    t: float
    until: float
    source: str
    target: str
    start: float = 0
    end: float = 1

    def share(self, time: float) -> float:
        """How much of the edge lies behind the robot at `time`.

        >>> move = Move(10, 20, "dock", "gate")
        >>> move.share(12), move.share(99)
        (0.2, 1)
        """
        if time >= self.until:
            return self.end
        return self.start + (self.end - self.start) * (time - self.t) / (self.until - self.t)


Way = tuple[str, str, float, float]
"""A move without its times."""


class Moves:
    """A compact list. Moves are most of a trace, and those of one lap differ from the next only in time."""

    def __init__(self) -> None:
        self._times = array("d")
        self._ways: list[Way] = []
        self._shared: dict[Way, Way] = {}

    def extend(self, moves: Iterable[Move]) -> None:
        for move in moves:
            self.add(move.t, move.until, move[2:])

    def add(self, t: float, until: float, way: Way) -> None:
        self._times.append(t)
        self._times.append(until)
        self._ways.append(self._shared.setdefault(way, way))

    def starts(self) -> Floats:
        return np.array(self._times[::2])

    def places(self) -> set[str]:
        return {place for way in self._shared for place in way[:2]}

    def only(self, numbers: Iterable[int]) -> "Moves":
        chosen = Moves()
        for number in numbers:
            chosen.add(self._times[2 * number], self._times[2 * number + 1], self._ways[number])
        return chosen

    def copy(self) -> "Moves":
        same = Moves()
        same._times, same._ways, same._shared = self._times[:], self._ways.copy(), self._shared.copy()
        return same

    def __iter__(self) -> Iterator[Move]:
        for t, until, way in zip(self._times[::2], self._times[1::2], self._ways, strict=True):
            yield Move(t, until, *way)


class Trail:
    def __init__(self, scenario: Scenario, robot: str) -> None:
        self._spec, self._edge_seconds = scenario.robots[robot], scenario.edge_seconds
        self.at = self._spec.start
        self.heading: str | None = None
        self._moves = Moves()
        self._stretches: list[tuple[float, float]] = []
        """When it has rolled on the present edge. A crash ends a stretch, and a restart begins the next."""
        self._rolling_since: float | None = None

    def depart(self, time: float, source: str, target: str) -> None:
        self.at, self.heading, self._stretches, self._rolling_since = source, target, [], time

    def halt(self, time: float) -> None:
        self._stretches, self._rolling_since = self._rolled(time), None

    def resume(self, time: float) -> None:
        if self.heading and self._rolling_since is None:
            self._rolling_since = time

    def arrive(self, time: float, at: str) -> None:
        if self._stretches:
            stretches = self._rolled(time)
            if seconds := sum(end - start for start, end in stretches):
                self._moves.extend(self._along(at, stretches, seconds, most=1))
            else:
                self._moves.add(time, time, (self.at, at, 0, 1))
        else:
            began = time if self._rolling_since is None else self._rolling_since
            self._moves.add(began, time, (self.at, at, 0, 1))
        self.stop_at(at)

    def put_back(self, time: float, at: str) -> None:
        """It is carried there, with another store."""
        self._moves.add(time, time, (at, at, 0, 1))
        self.stop_at(at)

    def stop_at(self, at: str) -> None:
        self.at, self.heading, self._stretches, self._rolling_since = at, None, [], None

    def moves(self, now: float) -> list[Move]:
        return list(self.compact_moves(now))

    def compact_moves(self, now: float) -> Moves:
        """On an edge that it has yet to finish, the robot is taken to go at its usual pace."""
        moves = self._moves.copy()
        if self.heading is None:
            return moves
        length = self._spec.site.edges.get((self.at, self.heading), 0)
        usual = sum(self._edge_seconds) / 2 if self._edge_seconds else length / self._spec.speed
        moves.extend(self._along(self.heading, self._rolled(now), usual or 1, NEARLY_THERE))
        return moves

    def _rolled(self, now: float) -> list[tuple[float, float]]:
        return self._stretches + ([] if self._rolling_since is None else [(self._rolling_since, now)])

    def _along(
        self, target: str, stretches: list[tuple[float, float]], seconds: float, most: float
    ) -> list[Move]:
        moves: list[Move] = []
        for start, end in stretches:
            before = moves[-1].end if moves else 0
            after = min(most, round(before + (end - start) / seconds, 4))
            moves.append(Move(start, end, self.at, target, before, after))
        return moves
