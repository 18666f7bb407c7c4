"""Lines that the architecture draws, held by reading the imports."""

import ast
import subprocess
import sys

from tests.support import ROOT


def imports_in(*folders):
    found = set()
    for path in (path for folder in folders for path in (ROOT / folder).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                found.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                found.update(f"{node.module}.{alias.name}" for alias in node.names)
    assert found
    return found


def among(imports, *modules):
    return {name for name in imports if any(f"{name}.".startswith(f"{module}.") for module in modules)}


def test_the_robot_never_imports_the_simulator():
    assert not among(imports_in("robot_agent"), "rendezvous_sim")


def test_an_agent_does_no_io():
    io = (
        "robot_agent.runtime",
        "zmq",
        "socket",
        "time",
        "datetime",
        "threading",
        "os",
        "pathlib",
        "sqlite3",
        "logging",
    )
    assert not among(imports_in("robot_agent/protocol", "robot_agent/planning"), *io)


def test_the_verifier_shares_no_planning_code():
    shared = among(imports_in("rendezvous_sim/analysis"), "robot_agent")
    plain_data = {
        "robot_agent.errors.InputError",
        "robot_agent.logic.Formula",
        "robot_agent.planning.plan.Lap",
        "robot_agent.protocol.events.Note",
    }
    assert shared <= plain_data


def test_a_robot_loads_nothing_that_only_the_operator_needs():
    script = "import sys, robot_agent.runtime.cli, robot_agent.runtime.launch; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout.split()
    assert "zmq" in loaded
    assert not among(loaded, "yaml", "networkx", "rich", "docker", "spot", "distributed")
