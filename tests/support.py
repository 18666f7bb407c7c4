"""Helpers that several test files use."""

import json
import logging
import os
import re
import socket
import subprocess
import sys
import textwrap
import time
from contextlib import chdir, contextmanager
from pathlib import Path
from unittest.mock import patch

import pytest
from click.testing import CliRunner

from rendezvous_sim import cli as operator_cli
from rendezvous_sim.analysis.history import History
from rendezvous_sim.analysis.summary import summarise
from rendezvous_sim.campaigns.trial import Bench
from rendezvous_sim.scenario.document import parse_document
from rendezvous_sim.scenario.faults import read_faults
from rendezvous_sim.scenario.reader import load_scenario, read_scenario
from rendezvous_sim.trace import read_trace
from rendezvous_sim.world.world import Conditions
from robot_agent.runtime import cli as agent_cli

ROOT = Path(__file__).parent.parent
RENDEZVOUS = [sys.executable, "-m", "rendezvous_sim"]
ROBOT_AGENT = [sys.executable, "-m", "robot_agent.runtime"]

PAIR = """
robots:
  r1: {start: a, task: "G F a"}
  r2: {start: b, task: "G F b"}
teams:
  t: {robots: [r1, r2], points: [far, near], first: far}
map:
  locations: {a: [0, 0], b: [8, 0], near: [4, 3], far: [4, 30]}
  edges: [[a, near], [b, near], [near, far]]
"""
"""Two robots whose first meeting moves their point from `far` to `near`."""


def shared(relative):
    """Return a file from the folder of outside data beside the checkout, or skip the test."""
    path = ROOT.parent / "shared" / relative
    if not path.exists():
        pytest.skip(f"../shared/{relative} is absent")
    return path


def unavailable(reason):
    """Skip a test that this machine cannot run, unless this is CI, which must run them all."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def seeds(quick, total):
    """Run a test with that many seeds: the first few on every change, and the rest in `make exhaustive`."""
    cases = [pytest.param(seed, marks=[pytest.mark.long] * (seed >= quick)) for seed in range(total)]
    return pytest.mark.parametrize("seed", cases)


def quick_cases(quick, cases):
    """For `parametrize`: the first few on every change, and the rest in `make exhaustive`."""
    rows = (case if isinstance(case, tuple) else (case,) for case in cases)
    return [
        pytest.param(*row, marks=[pytest.mark.long] * (number >= quick)) for number, row in enumerate(rows)
    ]


def scenario_from(source):
    text = textwrap.dedent(source).lstrip("\n") if isinstance(source, str) else json.dumps(source)
    return read_scenario(parse_document(text, "test.yaml"))


def faults_from(text, scenario):
    return read_faults(parse_document(textwrap.dedent(text).lstrip("\n"), "faults.yaml"), scenario)


def simulate(scenario, faults="[]", **conditions):
    """Run in memory, and return the result and the trace."""
    trace = []
    conditions = Conditions(faults=faults_from(faults, scenario), **conditions)
    assert Bench(scenario).simulate(conditions, trace.append) == []
    return judge(scenario, trace), trace


def judge(scenario, trace):
    return summarise(History(scenario, trace), Path())


def events(trace, *kinds, **keys):
    return [
        each for each in trace if each["event"] in kinds and all(each.get(k) == v for k, v in keys.items())
    ]


def notes_of(commands):
    return [note for command in commands for note in getattr(command, "notes", [])]


def trace_in(folder):
    path = Path(folder) / "trace.jsonl"
    return list(read_trace(path)) if path.exists() else []


def rendezvous(*arguments, status=0, **options):
    return _invoke(operator_cli.main, arguments, status, **options)


def robot_agent(*arguments, status=0, **options):
    return _invoke(agent_cli.main, arguments, status, **options)


def _invoke(command, arguments, status, cwd=".", **options):
    """Run a command in this process, which saves a second of imports. Its warnings go to standard error."""
    with (
        chdir(cwd),
        patch("signal.signal"),
        patch.object(logging.root, "handlers", [*logging.root.handlers, logging.lastResort]),
    ):
        done = CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False, **options)
    assert done.exit_code == status, done.output
    return done


def rendezvous_process(*arguments, status=0, **options):
    done = subprocess.run(
        [*RENDEZVOUS, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=400,
        check=False,
        **options,
    )
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done


def eventually(condition, seconds=180):
    """Wait for a condition and return its value. The limit only ends a hang; it does not measure speed."""
    deadline = time.monotonic() + seconds
    while True:
        began = time.thread_time()
        if value := condition():
            return value
        assert time.monotonic() < deadline, "still not so"
        time.sleep(0.1 + 2 * (time.thread_time() - began))  # Leave the processor to what is awaited.


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Processes:
    """Named child processes, each with a log."""

    def __init__(self, folder):
        self.folder, self.running = folder, {}

    def start(self, name, *command):
        with (self.folder / f"{name}.log").open("ab") as log:
            self.running[name] = subprocess.Popen(list(map(str, command)), stdout=log, stderr=log)
        return self.running[name]

    def kill(self, name):
        process = self.running.pop(name)
        process.kill()
        return process.wait()

    def log(self, name):
        return (self.folder / f"{name}.log").read_text()


@contextmanager
def processes(folder):
    group = Processes(folder)
    try:
        yield group
    finally:
        for name in list(group.running):
            group.kill(name)


def example(name, **changes):
    """A packaged example with some of its top-level keys replaced."""
    return scenario_from(load_scenario(name).as_document() | changes)


def tutorial_blocks():
    return re.findall("```sh\n(.*?)```", (ROOT / "docs" / "tutorial.md").read_text(), re.DOTALL)


def write_tutorial(folder):
    """Write the tutorial's map and scenario, and return the path of the scenario."""
    writing = [block for block in tutorial_blocks() if "<<'END'" in block]
    subprocess.run(["sh", "-ec", "".join(writing)], cwd=folder, check=True)
    return folder / "fleet.yaml"
