"""Memory and processor use of agents that run on their own, as on robots, for docs/figures.md. Linux only.

Name the parts to run: waiting, berlin. By default, both.
"""

import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

from usage import free_address, peak_megabytes, processor_seconds

from robot_agent.protocol.stored_state import decode_state
from robot_agent.runtime.bundle import read_outline
from robot_agent.runtime.storage.store import look_into

SPEED = 10
SECONDS = 20
BERLIN = Path(__file__).parents[2] / "shared" / "maps" / "movingai" / "Berlin_1_256.map"


def start(stack: ExitStack, *words: object) -> subprocess.Popen[bytes]:
    command = [sys.executable, "-m", *map(str, words)]
    process = stack.enter_context(
        subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    )
    stack.callback(process.kill)
    return process


def wait_until(condition: Callable[[], bool]) -> None:
    for _ in range(300):
        if condition():
            return
        time.sleep(1)
    sys.exit("the fleet did not get that far in 300 s")


def waiting(stack: ExitStack, fleet: Path) -> None:
    options = "--out", fleet, "--simulator", free_address(), "--speed", SPEED
    start(stack, "rendezvous_sim", "deploy", "hosts", "twelve-robots", *options).wait()
    start(stack, "rendezvous_sim", "simulate", fleet / "simulator")
    agents = [start(stack, "robot_agent.runtime", fleet / f"r{number}") for number in range(1, 13)]
    trace = fleet / "simulator" / "run" / "trace.jsonl"
    wait_until(lambda: trace.exists() and trace.read_text().count('"event":"round"') >= 24)
    agents.pop().kill()
    time.sleep(25)  # Until all the others have come to wait for the dead robot, or for those who do.
    before = [processor_seconds(agent.pid) for agent in agents]
    time.sleep(SECONDS)
    shares = [
        (processor_seconds(agent.pid) - then) / SECONDS for agent, then in zip(agents, before, strict=True)
    ]
    print(f"largest peak resident memory: {max(peak_megabytes(agent.pid) for agent in agents):.0f} MB")
    print(f"largest share of a core while waiting: {max(shares):.2%}")


def berlin(stack: ExitStack, folder: Path) -> None:
    """The scenario that `init` writes for that map, on direct links, with a driver for whole stretches."""
    scenario, fleet, robots = folder / "berlin.yaml", folder / "fleet", ("r1", "r2", "r3")
    start(stack, "rendezvous_sim", "init", BERLIN, "--out", scenario).wait()
    options = [f"--robot={robot}={free_address()}" for robot in robots]
    options += ["--out", fleet, "--route-command", "true", "--speed", SPEED]
    start(stack, "rendezvous_sim", "deploy", "hosts", scenario, *options).wait()
    agents = [start(stack, "robot_agent.runtime", fleet / robot) for robot in robots]

    def rounds_of(bundle: Path) -> int:
        if not (bundle / "state.sqlite").exists():
            return 0
        state = look_into(bundle, read_outline(bundle).digest).state
        return decode_state(state).progress.round if state else 0

    wait_until(lambda: all(rounds_of(fleet / robot) >= 2 for robot in robots))
    print(
        f"largest peak resident memory on Berlin: {max(peak_megabytes(each.pid) for each in agents):.0f} MB"
    )


if __name__ == "__main__":
    parts = {"waiting": waiting, "berlin": berlin}
    for part in sys.argv[1:] or parts:
        with TemporaryDirectory() as temporary, ExitStack() as processes:
            parts[part](processes, Path(temporary))
