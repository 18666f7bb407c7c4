"""Where each robot really is, and how long its moves take."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from random import Random

from rendezvous_sim.scenario.faults import Block
from rendezvous_sim.scenario.model import Scenario
from rendezvous_sim.trace import Log
from rendezvous_sim.world.active_faults import ActiveFaults
from rendezvous_sim.world.clock import Clock
from robot_agent.protocol.events import Arrived, Blocked, Move


@dataclass(slots=True)
class Body:
    at: str
    """Its location, or the one that it left."""
    random: Random
    heading: str | None = None
    action: str | None = None
    """What it is doing, if its heading is where it stands."""
    moves: int = 0
    blocked: bool = False
    """How the last of its moves ended."""
    work: float = 0.0
    """Seconds that the rest of the edge takes at full speed, counted from `rolling_since`."""
    rolling_since: float | None = None
    trip: int = 0
    """Counts starts and halts, so that an arrival which a halt has overtaken is ignored."""


class Motion:
    def __init__(
        self,
        scenario: Scenario,
        faults: ActiveFaults,
        seed: int,
        clock: Clock,
        log: Log,
        tell: Callable[[str, Arrived | Blocked], None],
    ) -> None:
        self._scenario, self._faults = scenario, faults
        self._clock, self._log, self._tell = clock, log, tell
        self.bodies = {
            name: Body(robot.start, Random(f"{seed}/motion/{name}"))
            for name, robot in scenario.robots.items()
        }

    def standing_at(self, agent: str) -> str | None:
        body = self.bodies.get(agent)
        if body is None:
            return self._scenario.stations[agent].at
        return None if body.heading else body.at

    def drive(self, robot: str, move: Move) -> bool:
        """Begin a move, or go on with it after a halt. Return False, and do nothing, if it is impossible."""
        body = self.bodies[robot]
        if move.number == body.moves and not body.heading and (body.blocked or move.to == body.at):
            self._clock.at(self._clock.now, self._report, robot)  # It crashed before it took in the outcome.
            return True
        if move.number != body.moves + 1 or not self._is_possible(robot, move):
            return False
        if not body.heading:
            if move.action:
                self._log({"event": "work", "robot": robot, "action": move.action, "at": body.at})
            elif self._is_blocked(robot, body.at, move.to):
                self._log({"event": "blocked", "robot": robot, "from": body.at, "to": move.to})
                self.turn_back(robot)
                self._clock.at(self._clock.now, self._report, robot)
                return True
            else:
                self._log({"event": "depart", "robot": robot, "from": body.at, "to": move.to})
            self.set_out(robot, move.to, move.action)
        if body.rolling_since is None:
            body.rolling_since = self._clock.now
            body.trip += 1
            self._clock.at(self._arrival_time(robot, body.work), self._arrive, robot, body.trip)
        return True

    def set_out(self, robot: str, to: str, action: str | None = None) -> None:
        """Put a robot at the beginning of an edge or an action, at rest."""
        body, spec, seconds = self.bodies[robot], self._scenario.robots[robot], self._scenario.edge_seconds
        body.heading, body.action = to, action
        if seconds:
            body.work = body.random.uniform(*seconds)
        else:
            body.work = (spec.actions[action].cost if action else spec.site.edges[body.at, to]) / spec.speed

    def put_at_end(self, robot: str) -> None:
        body = self.bodies[robot]
        assert body.heading is not None
        body.at, body.heading, body.action, body.rolling_since = body.heading, None, None, None
        body.moves, body.blocked = body.moves + 1, False

    def turn_back(self, robot: str) -> None:
        body = self.bodies[robot]
        body.moves, body.blocked = body.moves + 1, True

    def put_back(self, robot: str, at: str, moves: int, blocked: bool = False) -> None:
        """Carry a robot to where its new store has it, with the count of moves that it has."""
        body = self.bodies[robot]
        self.bodies[robot] = Body(at, body.random, moves=moves, blocked=blocked, trip=body.trip + 1)

    def halt(self, robot: str) -> None:
        """Stop a robot where it is, even half-way along an edge."""
        body, now = self.bodies[robot], self._clock.now
        if body.rolling_since is not None:
            for start, end, factor in self._paces(robot, body.rolling_since):
                body.work -= max(min(end, now) - start, 0) / factor
            body.rolling_since = None
            body.trip += 1

    def _is_possible(self, robot: str, move: Move) -> bool:
        body, spec = self.bodies[robot], self._scenario.robots[robot]
        if body.heading:
            return (move.to, move.action) == (body.heading, body.action)
        if move.action is not None:
            return move.to == body.at and move.action in spec.actions
        return (body.at, move.to) in spec.site.edges

    def _is_blocked(self, robot: str, source: str, target: str) -> bool:
        for fault in self._faults.now():
            if isinstance(fault, Block) and fault.stops(robot, source, target, self._clock.now):
                return True
        return False

    def _arrive(self, robot: str, trip: int) -> None:
        body = self.bodies[robot]
        if trip != body.trip:
            return
        action = body.action
        self.put_at_end(robot)
        if action:
            self._log({"event": "act", "robot": robot, "action": action, "at": body.at})
        else:
            self._log({"event": "arrive", "robot": robot, "at": body.at})
        self._tell(robot, Arrived())

    def _report(self, robot: str) -> None:
        self._tell(robot, Blocked() if self.bodies[robot].blocked else Arrived())

    def _arrival_time(self, robot: str, work: float) -> float:
        if not self._faults.slowdowns():
            return self._clock.now + work
        for start, end, factor in self._paces(robot, self._clock.now):
            if start + work * factor <= end:
                break
            work -= (end - start) / factor
        return start + work * factor

    def _paces(self, robot: str, since: float) -> list[tuple[float, float, float]]:
        """Split the time from `since` on into stretches (start, end, how many times slower the robot is)."""
        faults = [each for each in self._faults.slowdowns() if each.end > since and each.hits(robot)]
        if not faults:
            return [(since, math.inf, 1.0)]
        times = sorted(
            {since, math.inf, *(max(time, since) for each in faults for time in (each.start, each.end))}
        )
        return [
            (start, end, math.prod(each.factor for each in faults if each.start <= start < each.end))
            for start, end in pairwise(times)
        ]
