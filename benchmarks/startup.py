"""How long the commands take to start, and a fleet of processes to run, for docs/figures.md.

Given the path of another checkout, it also times that, in turns with this one.
"""

import argparse
import os
import resource
import socket
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import NamedTuple

ROOT = Path(__file__).resolve().parent.parent
BERLIN = ROOT.parent / "shared" / "maps" / "movingai" / "Berlin_1_256.map"
RENDEZVOUS = "-m", "rendezvous_sim"
ROBOT_AGENT = "-m", "robot_agent.runtime"
START_REPEATS = 21
FIRST_START_SECONDS = 120


class Seconds(NamedTuple):
    wall: float
    processor: float
    """User and system, with that of all descendants."""


class Checkout(NamedTuple):
    name: str
    root: Path
    folder: Path
    """For what its commands write."""

    def start(self, *words: object) -> subprocess.Popen[bytes]:
        environment = os.environ | {"PYTHONPATH": str(self.root)}
        environment.pop("PYTHONDONTWRITEBYTECODE", None)
        command = [sys.executable, *map(str, words)]
        return subprocess.Popen(
            command, cwd=self.folder, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
        )

    def run(self, *words: object) -> Seconds:
        began, used = time.perf_counter(), _processor_seconds()
        process = self.start(*words)
        _, errors = process.communicate()
        if process.returncode:
            sys.exit(f"{self.name}: {' '.join(map(str, words))} failed:\n{errors.decode()}")
        return Seconds(time.perf_counter() - began, _processor_seconds() - used)


def _processor_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def deploy(checkout: Checkout, scenario: str, out: str) -> None:
    """Leave in OUT/r1 the bundle and the store of a robot that was killed while it waited for a simulator."""
    with closing(socket.create_server(("127.0.0.1", 0))) as silent:
        address = f"127.0.0.1:{silent.getsockname()[1]}"
        checkout.run(*RENDEZVOUS, "deploy", "hosts", scenario, "--out", out, "--simulator", address)
        silent.settimeout(FIRST_START_SECONDS)
        with checkout.start(*ROBOT_AGENT, f"{out}/r1") as agent:
            try:
                silent.accept()[0].close()  # It calls once its store is open.
            finally:
                agent.kill()


def time_in_turns(
    checkouts: list[Checkout], commands: dict[str, tuple[str, ...]], repeats: int
) -> dict[tuple[str, str], Seconds]:
    """Return the medians, by the titles of the commands and the names of the checkouts."""
    samples: dict[tuple[str, str], list[Seconds]] = {}
    for _ in range(repeats):
        for title, words in commands.items():
            for checkout in checkouts:
                samples.setdefault((title, checkout.name), []).append(checkout.run(*words))
    return {key: Seconds(*map(median, zip(*times, strict=True))) for key, times in samples.items()}


def show(times: dict[tuple[str, str], Seconds], floor: str) -> None:
    print(f"{'':40} {'checkout':>10} {'wall':>9} {'CPU':>9}  wall against `{floor}`")
    for (title, checkout), (wall, processor) in times.items():
        ratio = wall / times[floor, checkout].wall
        print(f"{title:40} {checkout:>10} {wall:7.3f} s {processor:7.3f} s  {ratio:.1f}", flush=True)


def starts(checkouts: list[Checkout], large_map: Path) -> None:
    commands = {
        "import click": ("-c", "import click"),
        "rendezvous --help": (*RENDEZVOUS, "--help"),
        "robot-agent --status, twelve-robots": (*ROBOT_AGENT, "--status", "small/r1"),
    }
    for checkout in checkouts:
        deploy(checkout, "twelve-robots", "small")
    if large_map.exists():
        commands[f"robot-agent --status, {large_map.stem}"] = (*ROBOT_AGENT, "--status", "large/r1")
        for checkout in checkouts:
            checkout.run(*RENDEZVOUS, "init", large_map.resolve(), "--out", "large.yaml")
            deploy(checkout, "large.yaml", "large")
    else:
        print(f"{large_map} is absent, so no large map is tried")
    show(time_in_turns(checkouts, commands, START_REPEATS), "import click")


def runs(checkouts: list[Checkout], repeats: int) -> None:
    fleet = *RENDEZVOUS, "run", "twelve-robots", "--rounds", "10"
    in_process, as_processes = "run twelve-robots --in-process", "run twelve-robots"
    commands = {in_process: (*fleet, "--in-process", "--out", "one"), as_processes: (*fleet, "--out", "many")}
    times = time_in_turns(checkouts, commands, repeats)
    show(times, in_process)
    for checkout in checkouts:
        traces = {(checkout.folder / out / "trace.jsonl").read_bytes() for out in ("one", "many")}
        if len(traces) > 1:
            sys.exit(f"{checkout.name}: the two runners wrote different traces")
    if len(checkouts) > 1:
        ours, theirs = (times[as_processes, checkout.name].wall for checkout in checkouts)
        print(f"as processes, this checkout takes {ours / theirs:.2f} of the other's wall time")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, nargs="?", help="another checkout, to compare with")
    parser.add_argument("--map", type=Path, default=BERLIN, help="a large map, for --status")
    parser.add_argument("--runs", type=int, default=5, help="how often each fleet is run")
    options = parser.parse_args()
    if options.runs < 1:
        parser.error("--runs must be at least 1")
    if options.other and not (options.other / "rendezvous_sim").is_dir():
        parser.error(f"{options.other} is not a checkout of this project")
    roots = {"this": ROOT, "other": options.other.resolve()} if options.other else {"this": ROOT}
    with TemporaryDirectory() as folder:
        checkouts = [Checkout(name, root, Path(folder, name)) for name, root in roots.items()]
        for checkout in checkouts:
            checkout.folder.mkdir()
        starts(checkouts, options.map)
        print()
        runs(checkouts, options.runs)


if __name__ == "__main__":
    main()
