"""Bytes written and syncs for each metre driven, for docs/figures.md. Needs Linux and strace.

    python benchmarks/writes.py DEPOT_YAML [CASE ...]

Real agents drive whole rounds on Nav2's depot map, with their meetings. The bytes are `write_bytes` of
/proc/PID/io: what an agent sends to the block layer, without the file system's own records. TMPDIR must be
on a disk.
"""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from usage import children, free_address

from robot_agent.protocol.stored_state import decode_state
from robot_agent.runtime.bundle import read_bundle
from robot_agent.runtime.storage.store import look_into

FIRST_ROUND = 2
"""By then the laps have settled."""
ROUNDS = 8
PATIENCE_SECONDS = 600
RENDEZVOUS = sys.executable, "-m", "rendezvous_sim"
AGENT = sys.executable, "-m", "robot_agent.runtime"

SCENARIO = """
robots:
  r1: {{start: p1, task: "patrol(p1, p3{upload})", speed: {speed}{collects}}}
  r2: {{start: p4, task: "patrol(p4, p5)", speed: {speed}}}
  r3: {{start: p6, task: "patrol(p6, p8)", speed: {speed}}}
teams:
  t1: {{robots: [r1, r2], points: [home]}}
  t2: {{robots: [r1, r3], points: [p2]}}
patience: forever
map:
  file: {depot}
  locations: {{home: [9, 9], p1: [2, 2], p2: [4, 8], p3: [2, 13], p4: [8, 13.5], p5: [12, 8], p6: [10, 2],
              p8: [20, 8], dock: [6, 5]}}
{stations}
"""
PLAIN = {"upload": "", "collects": "", "stations": ""}
WITH_RECORDS = {
    "upload": ", dock",
    "collects": ", collects: [p3]",
    "stations": "stations: {base: {at: dock}}",
}
CASES = {
    "timed": (PLAIN, []),
    "drive-command": (PLAIN, ["--drive-command", "true"]),
    "simulator": (PLAIN, []),
    "route-command": (PLAIN, ["--route-command", "true"]),
    "records": (WITH_RECORDS, []),
}
ROBOTS = "r1", "r2", "r3"


class Reading(NamedTuple):
    written: int
    syncs: int
    edges: int
    metres_per_edge: float

    def metres_since(self, earlier: "Reading") -> float:
        return (self.edges - earlier.edges) * self.metres_per_edge


class Fleet:
    """The agents of one case. They and their files last as long as `stack`."""

    def __init__(self, case: str, depot: Path, stack: ExitStack, robot_speed: float, clock_speed: float):
        self.folder = Path(stack.enter_context(TemporaryDirectory()))
        self._stack, self._simulated, self._tracers = stack, case == "simulator", {}
        details, options = CASES[case]
        agents = [*ROBOTS, "base"] if details["stations"] else ROBOTS
        self.bundles = {agent: self.folder / "fleet" / agent for agent in agents}

        (self.folder / "depot.yaml").write_text(SCENARIO.format(depot=depot, speed=robot_speed, **details))
        links = [f"--robot={agent}={free_address()}" for agent in agents]
        if self._simulated:
            links = ["--simulator", free_address()]
        deploy = ["deploy", "hosts", "depot.yaml", "--out", "fleet", "--speed", str(clock_speed)]
        command = [*RENDEZVOUS, *deploy, *links, *options]
        subprocess.run(command, cwd=self.folder, check=True, stdout=subprocess.DEVNULL)

    def start(self) -> None:
        if self._simulated:
            self._launch("simulator", *RENDEZVOUS, "simulate", "fleet/simulator")
        for agent, bundle in self.bundles.items():
            strace = "strace", "-f", "--seccomp-bpf", "-e", "trace=fsync,fdatasync", "-o", f"{agent}.syncs"
            self._tracers[agent] = self._launch(agent, *strace, *AGENT, bundle)

    def await_round(self, number: int) -> None:
        log, deadline = self.folder / "r1.log", time.monotonic() + PATIENCE_SECONDS
        while f"round {number}: team" not in log.read_text():
            if time.monotonic() > deadline:
                sys.exit(f"round {number} did not come:\n{log.read_text()}")
            time.sleep(0.05)

    def reading(self, robot: str) -> Reading:
        (agent,) = children(self._tracers[robot])
        written = int(Path(f"/proc/{agent}/io").read_text().split("\nwrite_bytes:")[1].split()[0])
        syncs = (self.folder / f"{robot}.syncs").read_text().count("sync(")
        bundle = self.bundles[robot]
        state = decode_state(look_into(bundle, read_bundle(bundle).digest).state)
        assert state.route.plan is not None
        lap = state.route.plan.lap
        return Reading(written, syncs, state.progress.moves_done, lap.cost / (len(lap.path) - 1))

    def _launch(self, name: str, *words: object) -> int:
        log = self._stack.enter_context((self.folder / f"{name}.log").open("w"))
        # Through a pipe, or the agent's own messages would count as its writes.
        relay = self._stack.enter_context(subprocess.Popen(["cat"], stdin=subprocess.PIPE, stdout=log))
        command = list(map(str, words))
        process = subprocess.Popen(
            command, cwd=self.folder, stdout=relay.stdin, stderr=relay.stdin, process_group=0
        )
        self._stack.enter_context(process)
        self._stack.callback(os.killpg, process.pid, signal.SIGKILL)
        return process.pid


def measure(case: str, depot: Path, stack: ExitStack) -> None:
    fleet = Fleet(case, depot, stack, robot_speed=15, clock_speed=4)
    fleet.start()
    readings = []
    for number in (FIRST_ROUND, FIRST_ROUND + ROUNDS):
        fleet.await_round(number)
        readings.append([fleet.reading(robot) for robot in ROBOTS])
    written = syncs = edges = metres = 0.0
    for before, after in zip(*readings, strict=True):
        written += after.written - before.written
        syncs += after.syncs - before.syncs
        edges += after.edges - before.edges
        metres += after.metres_since(before)
    print(
        f"{case}: {written / metres:,.0f} bytes and {syncs / metres:.2f} syncs a metre; "
        f"{written / edges:,.0f} bytes an edge; {metres:,.0f} m in {ROUNDS} rounds",
        flush=True,
    )


def main(measure_case: Callable[[str, Path, ExitStack], None], usage: str) -> None:
    if len(sys.argv) < 2 or not CASES.keys() >= set(sys.argv[2:]):
        sys.exit(f"{usage}\nThe cases are {', '.join(CASES)}.")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that the agents end too.
    for case in sys.argv[2:] or CASES:
        with ExitStack() as stack:
            measure_case(case, Path(sys.argv[1]).resolve(), stack)


if __name__ == "__main__":
    main(measure, __doc__)
