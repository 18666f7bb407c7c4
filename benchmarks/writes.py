"""Bytes written and syncs for each metre driven, for docs/figures.md. Needs Linux and strace.

    python benchmarks/writes.py DEPOT_YAML [CASE ...]

Real agents drive whole rounds on Nav2's depot map, with their meetings. The bytes are `write_bytes` of
/proc/PID/io: what an agent sends to the block layer, without the file system's own records. TMPDIR must be
on a disk. To measure another release, put its checkout on PYTHONPATH.
"""

import os
import signal
import subprocess
import sys
import time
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
SPEED = 4
PATIENCE_SECONDS = 600

SCENARIO = """
robots:
  r1: {{start: p1, task: "patrol(p1, p3{upload})", speed: 15{collects}}}
  r2: {{start: p4, task: "patrol(p4, p5)", speed: 15}}
  r3: {{start: p6, task: "patrol(p6, p8)", speed: 15}}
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


class Reading(NamedTuple):
    written: int
    syncs: int
    edges: int
    metres_per_edge: float


def take_reading(bundle: Path, tracer: int) -> Reading:
    (agent,) = children(tracer)
    written = int(Path(f"/proc/{agent}/io").read_text().split("\nwrite_bytes:")[1].split()[0])
    syncs = bundle.with_suffix(".syncs").read_text().count("sync(")
    state = decode_state(look_into(bundle, read_bundle(bundle).digest).state)
    assert state.route.plan is not None
    lap = state.route.plan.lap
    return Reading(written, syncs, state.progress.moves_done, lap.cost / (len(lap.path) - 1))


def await_round(log: Path, number: int) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while f"round {number}: team" not in log.read_text():
        if time.monotonic() > deadline:
            sys.exit(f"round {number} did not come:\n{log.read_text()}")
        time.sleep(0.05)


def measure(case: str, depot: Path, stack: ExitStack) -> None:
    folder = Path(stack.enter_context(TemporaryDirectory()))
    fleet, (details, options) = folder / "fleet", CASES[case]
    robots = ["r1", "r2", "r3"]
    agents = [*robots, "base"] if details["stations"] else robots

    def start(name: str, *words: object) -> subprocess.Popen[bytes]:
        log = stack.enter_context((folder / f"{name}.log").open("w"))
        # Through a pipe, or the agent's own messages would count as its writes.
        relay = stack.enter_context(subprocess.Popen(["cat"], stdin=subprocess.PIPE, stdout=log))
        command = list(map(str, words))
        process = subprocess.Popen(
            command, cwd=folder, stdout=relay.stdin, stderr=relay.stdin, process_group=0
        )
        stack.enter_context(process)
        stack.callback(os.killpg, process.pid, signal.SIGKILL)
        return process

    (folder / "depot.yaml").write_text(SCENARIO.format(depot=depot, **details))
    links = [f"--robot={agent}={free_address()}" for agent in agents]
    if case == "simulator":
        links = ["--simulator", free_address()]
    rendezvous = [sys.executable, "-m", "rendezvous_sim"]
    deploy = ["deploy", "hosts", "depot.yaml", "--out", fleet, "--speed", str(SPEED), *links, *options]
    subprocess.run([*rendezvous, *deploy], cwd=folder, check=True, stdout=subprocess.DEVNULL)
    if case == "simulator":
        start("simulator", *rendezvous, "simulate", fleet / "simulator")
    tracers = {}
    for agent in agents:
        strace = (
            "strace",
            "-f",
            "--seccomp-bpf",
            "-e",
            "trace=fsync,fdatasync",
            "-o",
            fleet / f"{agent}.syncs",
        )
        tracers[agent] = start(agent, *strace, sys.executable, "-m", "robot_agent.runtime", fleet / agent).pid

    readings = []
    for number in (FIRST_ROUND, FIRST_ROUND + ROUNDS):
        await_round(folder / "r1.log", number)
        readings.append([take_reading(fleet / robot, tracers[robot]) for robot in robots])
    written = syncs = edges = metres = 0.0
    for before, after in zip(*readings, strict=True):
        written += after.written - before.written
        syncs += after.syncs - before.syncs
        edges += after.edges - before.edges
        metres += (after.edges - before.edges) * after.metres_per_edge
    print(
        f"{case}: {written / metres:,.0f} bytes and {syncs / metres:.2f} syncs a metre; "
        f"{written / edges:,.0f} bytes an edge; {metres:,.0f} m in {ROUNDS} rounds",
        flush=True,
    )


if __name__ == "__main__":
    if len(sys.argv) < 2 or not CASES.keys() >= set(sys.argv[2:]):
        sys.exit(f"{__doc__}\nThe cases are {', '.join(CASES)}.")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that the agents end too.
    for each in sys.argv[2:] or CASES:
        with ExitStack() as processes:
            measure(each, Path(sys.argv[1]).resolve(), processes)
