"""Commands that neither plan nor talk are quick, as a fresh interpreter loads no large library for them."""

import subprocess
import sys
from contextlib import closing

import pytest

from rendezvous_sim import cli, load_scenario, run
from rendezvous_sim.scenario.briefs import all_briefs
from robot_agent.runtime.bundle import DirectLink, read_bundle, read_outline, write_bundle
from robot_agent.runtime.drivers import DriverSettings
from robot_agent.runtime.host import Host
from robot_agent.runtime.network.sockets import KeyPair

OPERATOR, AGENT = "rendezvous_sim", "robot_agent.runtime"
LIST_MODULES = """
import atexit, runpy, sys
before = set(sys.modules)
atexit.register(lambda: print(*set(sys.modules) - before, file=sys.stderr))
runpy.run_module(sys.argv.pop(1), run_name="__main__")
"""
FOR_A_STORE = {"click", "msgspec", "msgpack"}
MSGSPEC_MAY_LOAD = {"typing_extensions", "cython_runtime"}


def loaded_by(command, *arguments):
    """Return what the command prints, and the libraries that it loads beyond Python's own."""
    words = [sys.executable, "-c", LIST_MODULES, command, *map(str, arguments)]
    done = subprocess.run(words, capture_output=True, text=True, check=True)
    packages = {module.partition(".")[0] for module in done.stderr.splitlines()[-1].split()}
    others = packages - sys.stdlib_module_names - {"robot_agent", "rendezvous_sim"} - MSGSPEC_MAY_LOAD
    return done.stdout, {package for package in others if not package.startswith("_")}


@pytest.fixture(scope="module")
def robot(tmp_path_factory):
    folder = tmp_path_factory.mktemp("robot")
    link = DirectLink("tcp://127.0.0.1:*", {}, DriverSettings())
    write_bundle(folder, all_briefs(load_scenario("survey"), 0)["farmer"], link, KeyPair.generate())
    with closing(Host(read_bundle(folder), folder)):
        return folder


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    run("survey", rounds=3, out=folder, in_process=True)
    return folder / "stations" / "base"


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("--help", "Plan, run and judge"),
        ("--version", "version"),
        ("export --help", "consensus|rounds"),
        ("deploy hosts --help", "--nav2"),
    ],
)
def test_help_loads_only_click(arguments, said):
    printed, libraries = loaded_by(OPERATOR, *arguments.split())
    assert said in printed
    assert libraries == {"click"}


def test_help_lists_every_command():
    printed, _ = loaded_by(OPERATOR, "--help")
    listed = [line.split()[0] for line in printed.partition("Commands:\n")[2].splitlines()]
    assert listed == sorted(cli.main.commands)


@pytest.mark.parametrize(
    ("agent", "arguments", "said"),
    [
        ("robot", "--help", "Run one robot"),
        ("robot", "--status", "farmer: not running, in round 0"),
        ("robot", "publish notes --text hello", "farmer/1"),
        ("station", "--status", "base: not running, a station at"),
        ("station", "fleet", "farmer"),
        ("station", "records", "farmer/"),
    ],
)
def test_looking_into_a_store_loads_neither_the_planner_nor_zeromq(request, agent, arguments, said):
    printed, libraries = loaded_by(AGENT, request.getfixturevalue(agent), *arguments.split())
    assert said in printed
    assert libraries <= FOR_A_STORE


def test_a_large_library_would_be_seen():
    assert "numpy" in loaded_by(OPERATOR, "check", "triangle")[1]


def test_an_outline_agrees_with_its_brief(robot):
    brief, outline = read_bundle(robot).brief, read_outline(robot).brief
    assert brief.teams
    assert brief.stations
    for name in outline.__struct_fields__:
        assert getattr(outline, name) == getattr(brief, name)
