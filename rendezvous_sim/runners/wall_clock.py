"""The simulator by the wall clock, for robots that others start: in containers, on Pis, by hand.

It waits for nobody. Its only memory is the trace, which reaches the disk before a robot is told of anything
in it, so it can be killed and started again. Simulated time stands still while it is down.
"""

import logging
import os
import time
from collections import Counter
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import BinaryIO

import msgspec

from rendezvous_sim.runners.folder import PULSE, TRACE, claim
from rendezvous_sim.runners.inbox import collect_faults
from rendezvous_sim.scenario.faults import Fault
from rendezvous_sim.scenario.model import Scenario
from rendezvous_sim.trace import (
    ROBOT_NOTES,
    STATION_NOTES,
    Entry,
    author,
    check_entry,
    encode_entry,
    read_trace,
    signed,
)
from rendezvous_sim.world.world import Conditions, World
from robot_agent.protocol.events import Event, Note, Received, Send
from robot_agent.runtime.network.sockets import Listener, wait_for
from robot_agent.runtime.network.wire import Outset, Refusal, Report, Status, from_robot, pack

CHORE_SECONDS = 0.5
OFFLINE_SECONDS = 5.0
"""Robots report every second. One that has been silent for this long is marked as offline."""
OTHER_RUN = "its store and the simulator's trace are from different runs; to begin anew, move both away"

log = logging.getLogger(__name__)


def simulate(
    scenario: Scenario, conditions: Conditions, listener: Listener, speed: float, folder: Path
) -> None:
    """Serve until the conditions are met or Ctrl-C, going on from the trace in `folder` if there is one."""
    with closing(listener), claim(folder, scenario, resume=True) as trace:
        server = Server(scenario, conditions, listener, trace)
        server.resume(read_trace(folder / TRACE))
        log.info("simulating %s on %s, into %s", scenario.name, listener.address, folder)
        server.serve(speed, folder)


class Server:
    def __init__(
        self, scenario: Scenario, conditions: Conditions, listener: Listener, trace: BinaryIO
    ) -> None:
        self._scenario, self._conditions, self._listener, self._trace = scenario, conditions, listener, trace
        self._world = World(scenario, conditions, self._record, self._tell)
        self._traced: Counter[str] = Counter()
        self._heard_at = dict.fromkeys(scenario.agents, time.monotonic())
        self._owed_status: set[str] = set()
        self._unsynced = False
        self._finished = dict.fromkeys(scenario.robots, 0)
        self._dropped: Counter[str] = Counter()

    def resume(self, entries: Iterable[Entry]) -> None:
        world, faults, begun = self._world, [], False
        for entry in entries:
            world.clock.now, begun = entry["t"], True
            agent = author(entry) or ""
            match entry["event"]:
                case "work":
                    world.motion.set_out(agent, entry["at"], entry["action"])
                case "blocked":
                    world.motion.turn_back(agent)
                case "depart":
                    world.motion.set_out(agent, entry["to"])
                case "arrive" | "act":
                    world.motion.put_at_end(agent)
                case "deployed":
                    world.radio.gated = True
                case "fault":
                    faults.append(msgspec.convert(entry["spec"], Fault))
                case "offline":
                    world.down.add(agent)
                case "online":
                    world.down.discard(agent)
                case "switch_on":
                    world.count(agent, entry)
                case "replace":
                    self._rewind(agent, Outset(entry["logged"], entry.get("at", ""), entry["moves"]))
                    world.count(agent, entry)
                case event if event in ROBOT_NOTES or event in STATION_NOTES:
                    self._traced[agent] += 1
                    world.count(agent, entry)
        if not begun:
            return world.begin("wall")
        log.info("resuming at %.1f s, with the faults that the trace holds", world.clock.now)
        self._conditions.faults[:] = faults
        world.log({"event": "resume", "rounds": self._conditions.rounds})
        return world.deploy_if_ready()

    def serve(self, speed: float, folder: Path) -> None:
        world, clock, until = self._world, self._world.clock, self._conditions.until
        zero, chores_at, reason = time.monotonic() - clock.now / speed, 0.0, "interrupted"
        try:
            while not world.finished and (until is None or clock.now < until):
                wait_for(
                    self._listener.sockets, min(zero + clock.next_time / speed, chores_at) - time.monotonic()
                )
                now = max((time.monotonic() - zero) * speed, clock.now)
                while clock.next_time <= now:
                    clock.tick()
                clock.now = now
                for robot, data in self._listener.receive():
                    self._hear(robot, data)
                if time.monotonic() >= chores_at:
                    chores_at = time.monotonic() + CHORE_SECONDS
                    self._do_chores(folder)
                self._confirm()
            reason = "rounds" if world.finished else "until"
        finally:
            world.log({"event": "end", "reason": reason, "dropped": self._dropped})

    def _hear(self, robot: str, data: bytes) -> None:
        self._heard_at[robot] = time.monotonic()
        if robot in self._world.down:
            self._world.down.remove(robot)
            self._world.log_about(robot, "online")
        if self._world.deployed:
            self._world.switch_on(robot)
        match from_robot(data):
            case Send() as send:
                self._world.send(robot, send)
            case Report() as report:
                if objection := self._take_report(robot, report):
                    log.warning("refused %s: %s", robot, objection)
                    self._listener.send(robot, pack(Refusal(objection)))
                else:
                    self._owed_status.add(robot)
            case _:
                self._dropped[robot] += 1
                if self._dropped[robot] == 1:
                    log.warning(
                        "dropping what %s sends that makes no sense; does it run another release?", robot
                    )

    def _take_report(self, robot: str, report: Report) -> str | None:
        if (outset := report.outset) and report.logged < self._traced[robot]:
            if (
                robot in self._scenario.robots
                and outset.at not in self._scenario.robots[robot].site.locations
            ):
                return OTHER_RUN
            self._rewind(robot, outset)
            store = "restored" if outset.logged else "lost"
            self._world.replace_store(robot, store=store, logged=outset.logged, moves=outset.moves)
        earliest = report.notes[0][0] if report.notes else report.logged + 1
        if not earliest - 1 <= self._traced[robot] <= report.logged:
            return OTHER_RUN
        for number, note in report.notes:
            if number == self._traced[robot] + 1:
                if not _is_sound(robot, note, robot in self._scenario.stations):
                    return "it reports something that this release does not know"
                self._traced[robot] += 1
                self._world.take_note(robot, note)
        # A move waits for the notes made before it, or the trace would have them out of order.
        move = report.move if self._traced[robot] == report.logged else None
        mobile = self._world.deployed and robot in self._scenario.robots
        if move and not (mobile and self._world.motion.drive(robot, move)):
            return f"it asks for a move to {move.to!r} that it cannot make from where it is"
        return None

    def _rewind(self, agent: str, outset: Outset) -> None:
        """Its store is blank or an old copy. An operator would put the robot where that has it."""
        self._traced[agent] = outset.logged
        if agent in self._scenario.robots:
            self._world.motion.put_back(agent, outset.at, outset.moves)

    def _do_chores(self, folder: Path) -> None:
        world = self._world
        for robot, heard_at in self._heard_at.items():
            if robot not in world.down and time.monotonic() - heard_at > OFFLINE_SECONDS:
                world.down.add(robot)
                world.log_about(robot, "offline")
        for fault in collect_faults(folder, self._scenario, world.clock.now):
            self._conditions.faults.append(fault)
            world.announce(fault)
        (folder / PULSE).touch()

    def _confirm(self) -> None:
        if self._unsynced:
            self._trace.flush()
            os.fsync(self._trace.fileno())
            self._unsynced = False
        for robot in self._owed_status:
            body = self._world.motion.bodies.get(robot)
            moves, blocked = (body.moves, body.blocked) if body else (0, False)
            status = Status(self._traced[robot], moves, self._world.deployed, blocked)
            self._listener.send(robot, pack(status))
        self._owed_status.clear()

    def _tell(self, robot: str, event: Event) -> None:
        if isinstance(event, Received):
            self._listener.send(robot, pack(event))
        else:
            self._owed_status.add(robot)

    def _record(self, entry: Entry) -> None:
        self._trace.write(encode_entry(entry))
        self._unsynced = True
        match entry["event"]:
            case "deployed":
                log.info(
                    "%.1f s: set-up is over; the radio now reaches only across meeting points", entry["t"]
                )
            case "offline" | "online" as event:
                log.info("%.1f s: %s is %s", entry["t"], author(entry), event)
            case "replace":
                log.warning(
                    "%.1f s: the store of %s is %s, and it rejoins; to begin anew, move the trace away",
                    *(entry["t"], author(entry), "blank" if entry["store"] == "lost" else "an old copy"),
                )
            case "fault":
                log.info("%.1f s: fault %s", entry["t"], msgspec.json.encode(entry["spec"]).decode())
            case "round":
                before = self._slowest_round()
                self._finished[entry["robot"]] = entry["round"] + 1
                if (after := self._slowest_round()) > before:
                    log.info("%.1f s: every live robot has finished round %d", entry["t"], after - 1)

    def _slowest_round(self) -> int:
        idle = self._world.idle()
        return min((count for robot, count in self._finished.items() if robot not in idle), default=0)


def _is_sound(robot: str, note: Note, is_station: bool) -> bool:
    """Whether the note is one that a robot may make, and would read back from the trace."""
    try:
        entry = check_entry(msgspec.json.decode(encode_entry(signed(note, robot, is_station) | {"t": 0})))
    except (TypeError, ValueError, msgspec.MsgspecError, RecursionError):
        return False
    return entry["event"] in (STATION_NOTES if is_station else ROBOT_NOTES)
