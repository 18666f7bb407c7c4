"""Memory and processor use of twelve-robots' agents while they wait, for docs/figures.md. Linux only."""

import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

from usage import peak_megabytes, processor_seconds

SPEED = 10
SECONDS = 20


with ExitStack() as stack:
    fleet = Path(stack.enter_context(TemporaryDirectory()))
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"127.0.0.1:{probe.getsockname()[1]}"

    def start(*words: object) -> subprocess.Popen[bytes]:
        command = [sys.executable, "-m", *map(str, words)]
        process = stack.enter_context(
            subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        )
        stack.callback(process.kill)
        return process

    start(
        "rendezvous_sim",
        "deploy",
        "hosts",
        "twelve-robots",
        "--out",
        fleet,
        "--simulator",
        address,
        "--speed",
        SPEED,
    ).wait()
    start("rendezvous_sim", "simulate", fleet / "simulator")
    agents = [start("robot_agent.runtime", fleet / f"r{number}") for number in range(1, 13)]
    trace = fleet / "simulator" / "run" / "trace.jsonl"
    for _ in range(600):
        if trace.exists() and trace.read_text().count('"event":"round"') >= 24:
            break
        time.sleep(0.5)
    agents.pop().kill()
    time.sleep(25)  # Until all the others have come to wait for the dead robot, or for those who do.
    before = [processor_seconds(agent.pid) for agent in agents]
    time.sleep(SECONDS)
    shares = [
        (processor_seconds(agent.pid) - then) / SECONDS for agent, then in zip(agents, before, strict=True)
    ]
    print(f"largest peak resident memory: {max(peak_megabytes(agent.pid) for agent in agents):.0f} MB")
    print(f"largest share of a core while waiting: {max(shares):.2%}")
