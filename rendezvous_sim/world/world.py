"""The world that robots act on, whichever clock drives it and wherever the agents run."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

import msgspec

from rendezvous_sim.scenario.faults import Block, Crash, Fault
from rendezvous_sim.scenario.impossible import explain
from rendezvous_sim.scenario.model import Scenario
from rendezvous_sim.trace import TRACE_VERSION, Entry, signed
from rendezvous_sim.world.active_faults import ActiveFaults
from rendezvous_sim.world.clock import Clock
from rendezvous_sim.world.motion import Motion
from rendezvous_sim.world.radio import Radio
from robot_agent.protocol.events import Deployed, Event, Move, Note, Received, Send

MOST_SEARCHES = 40
"""A run waits for a robot that looks for its teams until it has tried this many points."""


@dataclass(frozen=True)
class Conditions:
    """Besides the scenario, all that a trace depends on. The run ends at `rounds` or `until`, if given."""

    seed: int = 0
    faults: list[Fault] = field(default_factory=list)
    rounds: int | None = None
    until: float | None = None
    trace_frames: bool = False
    collect_until: float | None = None


class World:
    """`record` takes the entries of the trace, and `tell` the events for a robot that is not `down`."""

    def __init__(
        self,
        scenario: Scenario,
        conditions: Conditions,
        record: Callable[[Entry], None],
        tell: Callable[[str, Event], None],
    ) -> None:
        self._scenario, self._conditions = scenario, conditions
        self._record, self._tell = record, tell
        self.clock = Clock()
        self._logged_at = self._stamp = 0.0
        faults, seed = ActiveFaults(conditions.faults, self.clock), conditions.seed
        self.motion = Motion(scenario, faults, seed, self.clock, self.log, tell)
        self.radio = Radio(scenario, faults, seed, self.clock, self.motion, self._deliver)
        self.down: set[str] = set()
        self.unready = set(scenario.founders.robots)
        self._yet_to_come = set(scenario.robots) - self.unready
        self.unfinished = set(scenario.robots)
        """The robots that have not finished `conditions.rounds` rounds."""
        self.shut_in: set[str] = set()
        """The robots that blocks without an end have left no way."""
        self._parked: set[str] = set()
        self._searches: Counter[str] = Counter()
        self._delivered: dict[str, set[str]] = {
            fault.robot: set() for fault in conditions.faults if isinstance(fault, Crash) and fault.store
        }
        """For each that will lose its store. The trace calls only the first time a delivery."""

    @property
    def deployed(self) -> bool:
        return self.radio.gated

    @property
    def finished(self) -> bool:
        idle = self.idle()
        return self.unfinished <= idle and self.deployed and len(self.unfinished) < len(self._scenario.robots)

    def idle(self) -> set[str]:
        """The robots for which a run does not wait: down, parked, shut in for good, or not in the fleet."""
        others = self._parked, self.shut_in, self._yet_to_come
        return self.down.union(*others) if any(others) else self.down

    def begin(self, clock: str) -> None:
        """Write the head of the trace."""
        seed, rounds = self._conditions.seed, self._conditions.rounds
        self.log({"event": "start", "version": TRACE_VERSION, "clock": clock, "seed": seed, "rounds": rounds})
        for fault in self._conditions.faults:
            self.announce(fault)

    def announce(self, fault: Fault) -> None:
        self.log({"event": "fault", "spec": msgspec.to_builtins(fault)})

    def log(self, entry: Entry) -> None:
        if self.clock.now != self._logged_at:  # Rounding is slow, and entries come in bursts.
            self._logged_at, self._stamp = self.clock.now, round(self.clock.now, 6)
        self._record({"t": self._stamp, **entry})

    def take_note(self, robot: str, note: Note) -> None:
        if note["event"] == "impossible":
            raise explain(self._scenario, robot, note)
        if note["event"] == "deliver" and robot in self._delivered:
            if note["id"] in self._delivered[robot]:
                note = {"event": "redeliver", "id": note["id"]}
            self._delivered[robot].add(note["id"])
        self.log(signed(note, robot, robot in self._scenario.stations))
        self.count(robot, note)
        self.deploy_if_ready()

    def switch_on(self, robot: str) -> None:
        """For a robot that the mission has begun without."""
        if robot in self._yet_to_come:
            self.log_about(robot, "switch_on")
            self.count(robot, {"event": "switch_on"})

    def replace_store(self, agent: str, **details: object) -> None:
        """Its body must have been put back."""
        where = {"at": self.motion.bodies[agent].at} if agent in self.motion.bodies else {}
        self.log_about(agent, "replace", **where, **details)
        self.count(agent, {"event": "replace"})

    def log_about(self, agent: str, event: str, **details: object) -> None:
        self.log(signed({"event": event, **details}, agent, agent in self._scenario.stations))

    def deploy_if_ready(self) -> None:
        if not self.unready and not self.deployed:
            self.log({"event": "deployed"})
            self.radio.gated = True
            for each in self._scenario.robots:
                self._tell(each, Deployed())

    def count(self, robot: str, note: Note) -> None:
        """Keep track of how far the fleet has got."""
        rounds = self._conditions.rounds
        if note["event"] in ("ready", "join"):
            self._yet_to_come.update(self.unready.intersection(note.get("without", ())))
            self._yet_to_come.discard(robot)
            self.unready -= {robot, *self._yet_to_come}
            del self._searches[robot]
        elif note["event"] == "switch_on":
            self._yet_to_come.discard(robot)
        elif note["event"] == "plan" and note.get("errand") == "search":
            self._searches[robot] += 1
            if self._searches[robot] > MOST_SEARCHES:
                self._yet_to_come.add(robot)
        elif note["event"] == "replace":
            self._parked.discard(robot)
            self.shut_in.discard(robot)
            if robot in self._scenario.robots:
                self.unfinished.add(robot)
                self.unready |= set() if self.deployed else {robot}
        elif note["event"] == "unpause":
            self._parked.discard(robot)
        elif note["event"] == "stranded":
            lasting = [
                set(each.edge)
                for each in self._conditions.faults
                if isinstance(each, Block) and each.end == math.inf and each.hits(robot)
            ]
            if all(set(edge) in lasting for edge in note["edges"]):
                self.shut_in.add(robot)
        elif note["event"] in ("retire", "park") or (note["event"] == "restart" and note.get("parked")):
            self._parked.add(robot)
        elif note["event"] == "round" and rounds is not None and note["round"] + 1 >= rounds:
            self.unfinished.discard(robot)

    def send(self, robot: str, send: Send) -> None:
        self.radio.transmit(robot, send.to, send.frame)

    def move(self, robot: str, move: Move) -> bool:
        done = self.radio.gated and self.motion.drive(robot, move)
        if not done:
            self.log({"event": "refused", "robot": robot, "to": move.to})
        return done

    def _deliver(self, sender: str, receiver: str, frame: bytes) -> None:
        if receiver not in self.down:
            if self._conditions.trace_frames:
                self.log({"event": "frame", "from": sender, "to": receiver, "bytes": len(frame)})
            self._tell(receiver, Received(sender, frame))
