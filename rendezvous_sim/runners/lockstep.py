"""Simulated time in lock step: one agent takes one step at a time, and a step takes no time.

The order of steps follows from the scenario and the conditions alone, so the trace is the same to the byte
wherever the agents run.
"""

import math
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

from rendezvous_sim.scenario.credentials import Admission
from rendezvous_sim.scenario.faults import Crash
from rendezvous_sim.scenario.model import Scenario
from rendezvous_sim.trace import Log
from rendezvous_sim.world.world import Conditions, World
from robot_agent.protocol.events import (
    Admitted,
    Arrived,
    Command,
    Deployed,
    Event,
    Move,
    Note,
    Save,
    Send,
    SetTimer,
    Started,
    TimerFired,
)

STALL = 3600.0
STALL_PATIENCES = 4
"""With nobody driving and no fault still to end, a fleet that is silent for longer than both is stuck."""


class Fleet(Protocol):
    """The agents, wherever they run."""

    def start(self, robot: str) -> None: ...

    def kill(self, robot: str) -> None: ...

    def back_up(self, robot: str) -> Callable[[], None]:
        """Return what puts this copy of the store in place of a later one, while the agent is down."""

    def step(self, robot: str, now: float, event: Event) -> list[Command]: ...

    def obeyed(self, robot: str, command: Command) -> None:
        """Called for each command that is carried out, which a crash can keep the last few from being."""


@dataclass(slots=True)
class _Life:
    """An agent from a start to the next crash."""

    agent: str
    booted_at: float
    now: float = 0.0
    """By its own clock. A timer may ring a rounding error early, and the clock must not go back."""
    timer: float | None = None
    is_over: bool = False


class Lockstep:
    def __init__(
        self,
        scenario: Scenario,
        conditions: Conditions,
        fleet: Fleet,
        record: Log,
        admissions: Sequence[Admission] = (),
    ) -> None:
        self._admissions = admissions
        self._scenario, self._conditions, self._fleet = scenario, conditions, fleet
        self.world = World(scenario, conditions, record, self._tell)
        self._clock = self.world.clock
        self._lives: dict[str, _Life] = {}
        self._outages: Counter[str] = Counter()
        self._doomed: dict[str, Crash] = {}
        self._stall = STALL
        ends = (fault.end for fault in conditions.faults if fault.end < math.inf)
        resumes = (order.at for order in scenario.orders if order.pause is False)
        self._active_at = max([0.0, *ends, *resumes, *scenario.joining_times])
        self._boots: Counter[str] = Counter()
        self._backups: dict[Crash, Callable[[], None]] = {}
        """What puts each in place, and the robot where it had been."""
        self._admitted: list[Admission] = []
        self._waiting_to_join = set(scenario.robots) - set(scenario.founders.robots)
        self._refused = False

    def run(self, speed: float | None = None) -> None:
        """Run to the end. With `speed`, let that many simulated seconds pass in each real one."""
        conditions, clock = self._conditions, self._clock
        self.world.begin("simulated")
        reason = "interrupted"
        try:
            for crash in (each for each in conditions.faults if isinstance(each, Crash) and each.store):
                if crash.backup:
                    clock.at(crash.backup, self._back_up, crash)
                else:
                    self._back_up(crash)
            for robot in self._scenario.robots:
                self._boot(robot)
            for admission in self._admissions:
                clock.at(admission.at, self._admit, admission)
            for fault in conditions.faults:
                if isinstance(fault, Crash):
                    # On a clear radio set-up takes no time, so a robot lost "at 0" can still take its turn.
                    earliest = math.ulp(0.0) if fault.restart is None else 0.0
                    clock.at(max(fault.start, earliest), self._crash, fault)
            began = None
            while not (ending := self._ending()):
                if speed and clock.next_time > clock.now:
                    began = began or time.monotonic()
                    time.sleep(max(began + clock.next_time / speed - time.monotonic(), 0))
                clock.run(until=-math.inf if speed else self._safe_until())
            reason = ending
        finally:
            self.world.log({"event": "end", "reason": reason})

    def _safe_until(self) -> float:
        """Until then, time alone cannot end the run. Whatever else can end it pauses the clock."""
        until = self._conditions.until
        if until is not None:
            return min(until, self._active_at + self._stall)
        return -math.inf if self.world.shut_in else self._active_at + self._stall

    def _ending(self) -> str | None:
        world, clock, until = self.world, self._clock, self._conditions.until
        if self._refused:
            return "refused"
        if world.finished:
            return "rounds"
        if world.deployed and until is None and self._only_shut_in():
            return "blocked"
        if clock.next_time > self._active_at + self._stall and (
            until is None or until > self._active_at + self._stall
        ):
            if world.idle() >= self._scenario.robots.keys():
                return "no robots"
            if all(
                world.motion.bodies[each].rolling_since is None for each in world.unfinished - world.shut_in
            ):
                return "stuck"
        if until is not None and clock.next_time > until:
            clock.now = until
            return "until"
        return None

    def _only_shut_in(self) -> bool:
        """Such robots try their edges for ever, so the fleet never falls silent."""
        world = self.world
        if not world.shut_in or not world.idle() >= self._scenario.robots.keys():
            return False
        crashes = (each for each in self._conditions.faults if isinstance(each, Crash))
        return not any(self._clock.now <= each.end < math.inf for each in crashes)

    def _boot(self, robot: str) -> None:
        """Stations and later robots have no part in set-up, and start when it is over."""
        takes_part = robot in self._scenario.founders.robots
        if robot in self._waiting_to_join or not (takes_part or self.world.deployed):
            return
        if not takes_part:
            self.world.switch_on(robot)
        self._fleet.start(robot)
        self._lives[robot] = _Life(robot, self._clock.now)
        # Under faults, robots that stopped at their last round would look dead to those still on their way.
        conditions = self._conditions
        rounds = None if conditions.faults or self._scenario.changes_members else conditions.rounds
        started = Started(
            rounds, clock=self._clock.now, collect_until=conditions.collect_until, nonce=self._boots[robot]
        )
        self._boots[robot] += 1
        self._tell(robot, started)
        if self.world.deployed:
            self._tell(robot, Deployed())
        for admission in self._admitted:
            if robot in admission.handed_to:
                self._tell(robot, Admitted(admission.updates))

    def _admit(self, admission: Admission) -> None:
        self._clock.pause()
        self._admitted.append(admission)
        self._waiting_to_join.difference_update(admission.robots)
        for agent in admission.handed_to:
            self._tell(agent, Admitted(admission.updates))
        for robot in admission.robots:
            if robot not in self.world.down:
                self._boot(robot)

    def _back_up(self, crash: Crash) -> None:
        """A lost store is a backup from before the first start."""
        agent, motion = crash.robot, self.world.motion
        put_store_back, body = self._fleet.back_up(agent), motion.bodies.get(agent)
        position = body and (body.at, body.moves, body.blocked)
        details = {"store": "restored", "backup": crash.backup} if self._boots[agent] else {"store": "lost"}

        def restore() -> None:
            put_store_back()
            if position:
                motion.put_back(agent, *position)
            self.world.replace_store(agent, **details)

        self._backups[crash] = restore

    def _tell(self, robot: str, event: Event) -> None:
        if type(event) is Arrived:
            self._stir(robot)
        if life := self._lives.get(robot):
            self._clock.at(self._clock.now, self._step, life, event)

    def _step(self, life: _Life, event: Event, local_time: float = 0.0) -> None:
        if life.is_over:
            return
        # Each life has a clock of its own, so nothing can come to rely on clocks that agree.
        robot, age = life.agent, self._clock.now - life.booted_at
        life.now = max(life.now, age, local_time)
        commands = self._fleet.step(robot, life.now, event)
        if robot in self._doomed and {Save, Send} <= set(map(type, commands)):
            crash = self._doomed.pop(robot)
            self._obey(life, commands[: crash.after])
            self._kill(crash)
        elif commands:
            self._obey(life, commands)

    def _obey(self, life: _Life, commands: list[Command]) -> None:
        robot = life.agent
        for command in commands:
            self._fleet.obeyed(robot, command)
            if type(command) is Send:
                self.world.send(robot, command)
            elif type(command) is SetTimer:
                life.timer = command.at
                if command.at is not None:
                    self._clock.at(life.booted_at + command.at, self._ring, life, command.at)
            elif type(command) is Save:
                self._stir(robot)
                if command.notes:
                    self._take_notes(robot, command.notes)
            elif type(command) is Move and not self.world.move(robot, command):
                self._refused = True
                self._clock.pause()

    def _take_notes(self, robot: str, notes: list[Note]) -> None:
        world, deployed = self.world, self.world.deployed
        self._clock.pause()
        for note in notes:
            world.take_note(robot, note)
            self._stall = max(self._stall, STALL_PATIENCES * note.get("patience", 0.0))
        if world.deployed and not deployed:
            for agent in self._scenario.agents:
                if agent not in world.down and agent not in self._lives:
                    self._boot(agent)

    def _stir(self, robot: str) -> None:
        """Count a sign of life, if it comes from a robot that the run is waiting for."""
        world, now = self.world, self._clock.now
        if now > self._active_at and robot in world.unfinished and robot not in world.shut_in:
            self._active_at = now

    def _ring(self, life: _Life, at: float) -> None:
        if life.timer == at:
            life.timer = None
            self._step(life, TimerFired(), at)  # `at` itself, lest rounding make the timer early.

    def _crash(self, crash: Crash) -> None:
        if crash.after is None:
            self._kill(crash)
        else:
            self._doomed[crash.robot] = crash

    def _kill(self, crash: Crash) -> None:
        robot = crash.robot
        self._clock.pause()
        self._outages[robot] += 1
        if robot not in self.world.down:
            self.world.log_about(robot, "crash")
            self.world.down.add(robot)
            if robot in self._scenario.robots:
                self.world.motion.halt(robot)
            if life := self._lives.pop(robot, None):
                life.is_over = True
                self._fleet.kill(robot)
        if crash.restart is not None:
            self._clock.at(crash.restart, self._restart, crash)

    def _restart(self, crash: Crash) -> None:
        robot = crash.robot
        self._clock.pause()
        if crash.store and self._boots[robot]:
            self._backups[crash]()
        self._outages[robot] -= 1
        if not self._outages[robot]:
            self.world.down.remove(robot)
            self._boot(robot)
