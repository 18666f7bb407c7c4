"""Where each robot really is, and how long its moves take."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from random import Random

from rendezvous_sim.scenario.faults import Fault, Slow
from rendezvous_sim.scenario.model import Scenario
from rendezvous_sim.trace import Log
from rendezvous_sim.world.clock import Clock
from robot_agent.protocol.events import Move


@dataclass
class Body:
    at: str
    """Its location, or the one that it left."""
    random: Random
    heading: str | None = None
    moves: int = 0
    work: float = 0.0
    """Seconds that the rest of the edge takes at full speed, counted from `rolling_since`."""
    rolling_since: float | None = None
    trip: int = 0
    """Counts starts and halts, so that an arrival which a halt has overtaken is ignored."""


class Motion:
    def __init__(
        self,
        scenario: Scenario,
        faults: list[Fault],
        seed: int,
        clock: Clock,
        log: Log,
        arrived: Callable[[str], None],
    ) -> None:
        self._scenario, self._faults = scenario, faults
        self._clock, self._log, self._arrived = clock, log, arrived
        self.bodies = {
            name: Body(robot.start, Random(f"{seed}/motion/{name}"))
            for name, robot in scenario.robots.items()
        }

    def standing_at(self, robot: str) -> str | None:
        body = self.bodies[robot]
        return None if body.heading else body.at

    def drive(self, robot: str, move: Move) -> bool:
        """Begin a move, or go on with it after a halt. Return False, and do nothing, if it is impossible."""
        body = self.bodies[robot]
        if (move.number, move.to) == (body.moves, body.at) and not body.heading:
            self._clock.at(self._clock.now, self._arrived, robot)  # It crashed before it took in its arrival.
            return True
        possible = (
            move.to == body.heading if body.heading else (body.at, move.to) in self._scenario.site.edges
        )
        if move.number != body.moves + 1 or not possible:
            return False
        if not body.heading:
            self._log({"event": "depart", "robot": robot, "from": body.at, "to": move.to})
            self.set_out(robot, move.to)
        if body.rolling_since is None:
            body.rolling_since = self._clock.now
            body.trip += 1
            self._clock.at(self._arrival_time(robot, body.work), self._arrive, robot, body.trip)
        return True

    def set_out(self, robot: str, to: str) -> None:
        """Put a robot at the beginning of an edge, at rest."""
        body, seconds = self.bodies[robot], self._scenario.edge_seconds
        body.heading = to
        if seconds:
            body.work = body.random.uniform(*seconds)
        else:
            body.work = self._scenario.site.edges[body.at, to] / self._scenario.robots[robot].speed

    def put_at_end(self, robot: str) -> None:
        body = self.bodies[robot]
        assert body.heading is not None
        body.at, body.heading, body.rolling_since = body.heading, None, None
        body.moves += 1

    def halt(self, robot: str) -> None:
        """Stop a robot where it is, even half-way along an edge."""
        body, now = self.bodies[robot], self._clock.now
        if body.rolling_since is not None:
            for start, end, factor in self._paces(robot, body.rolling_since):
                body.work -= max(min(end, now) - start, 0) / factor
            body.rolling_since = None
            body.trip += 1

    def _arrive(self, robot: str, trip: int) -> None:
        if trip == self.bodies[robot].trip:
            self.put_at_end(robot)
            self._log({"event": "arrive", "robot": robot, "at": self.bodies[robot].at})
            self._arrived(robot)

    def _arrival_time(self, robot: str, work: float) -> float:
        for start, end, factor in self._paces(robot, self._clock.now):
            if start + work * factor <= end:
                break
            work -= (end - start) / factor
        return start + work * factor

    def _paces(self, robot: str, since: float) -> list[tuple[float, float, float]]:
        """Split the time from `since` on into stretches (start, end, how many times slower the robot is)."""
        spells = [
            each for each in self._faults if isinstance(each, Slow) and each.hits(robot) and each.end > since
        ]
        if not spells:
            return [(since, math.inf, 1.0)]
        times = sorted(
            {since, math.inf, *(max(time, since) for each in spells for time in (each.start, each.end))}
        )
        return [
            (start, end, math.prod(each.factor for each in spells if each.start <= start < each.end))
            for start, end in pairwise(times)
        ]
