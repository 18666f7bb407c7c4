"""install.sh on a pretend machine: /opt and /etc are in a temporary folder, and its tools are stand-ins.

The agent is a stand-in too, but for the last test, as loading the real one takes a second each time.
"""

import os
import re
import shutil
import subprocess
import sys
from contextlib import closing

import pytest

from robot_agent.runtime.bundle import read_bundle
from robot_agent.runtime.storage.store import Store
from tests.support import rendezvous

TOOLS = "cat chmod cmp cp date dirname grep head install mkdir mv readlink rm sed touch uname"
PYTHON = """
case "$*" in
    *version_info*) echo {version} ;;
    *base_prefix*) echo {version} ;;
    *ensurepip*) exit {no_venv} ;;
    "-m venv "*) mkdir -p "$3/bin"; cp "$0" "$3/bin/python" ;;
    "-m pip install"*)
        echo "pip {version} [${{PYTHONPATH:-}}]" >> "$ROOT/calls"
        ! grep -qx {version} "$ROOT/no-wheels" ;;
    "-m "* | "-c ") ;;
    *) {agent} ;;
esac
"""
PRETEND_AGENT = '[ "$1" = -P ] || cat "$ROOT/status"'
STAND_INS = {
    "id": '[ "$1" = -u ] && echo 0 || grep -qx "$1" "$ROOT/users"',
    "useradd": 'for name; do :; done; echo "$name" >> "$ROOT/users"',
    "getent": '[ "$2" = dialout ] || [ "$2" = gpio ]',
    "runuser": '[ ! -e "$ROOT/private-python" ]',
    "journalctl": "echo 'from the journal'",
    "sleep": '[ ! -e "$ROOT/crashes" ] || echo 0 > "$ROOT/pid"',
    "systemctl": """case "$*" in
        *MainPID*) cat "$ROOT/pid" ;;
        *User*) sed -n s/^User=//p "$ROOT"/etc/systemd/system/*.d/* 2> /dev/null || true ;;
        restart*) echo 42 > "$ROOT/pid" ;;
    esac""",
    "usermod": "",
    "chown": "",
}


class Machine:
    def __init__(self, root, folder):
        self.root, self.home = root, root / "opt/robot-agent/r1"
        self.folder = shutil.copytree(folder, root / "r1", ignore=shutil.ignore_patterns("robot_agent"))
        script = self.folder / "install.sh"
        script.write_text(re.sub(r"/(opt|etc)/", rf"{root}/\1/", script.read_text()))
        (root / "etc/systemd/system").mkdir(parents=True)
        (root / "bin").mkdir()
        for tool in TOOLS.split():
            (root / "bin" / tool).symlink_to(shutil.which(tool))
        for name, body in STAND_INS.items():
            self.add_program(name, f'echo "{name} $*" >> "$ROOT/calls"\n{body}')
        for name, text in {"users": "ubuntu\n", "no-wheels": "", "status": "r1: running, in round 0"}.items():
            (root / name).write_text(text)
        self.add_python("python3", "3.11")

    def add_program(self, name, body):
        (self.root / "bin" / name).write_text(f"#!/bin/sh\n{body}\n")
        (self.root / "bin" / name).chmod(0o755)

    def add_python(self, name, version, venv=True, agent=PRETEND_AGENT):
        self.add_program(name, PYTHON.format(version=version, no_venv=int(not venv), agent=agent))

    def run(self, *command, status=0, **environment):
        environment |= {"PATH": str(self.root / "bin"), "ROOT": str(self.root)}
        done = subprocess.run(
            command, env=environment, umask=0o077, capture_output=True, text=True, timeout=120, check=False
        )
        assert done.returncode == status, done.stdout + done.stderr
        return done.stdout + done.stderr

    def install(self, *arguments, **options):
        (self.root / "calls").write_text("")
        return self.run(self.folder / "install.sh", *arguments, **options)

    def calls(self, program):
        lines = (self.root / "calls").read_text().splitlines()
        return [line.removeprefix(f"{program} ") for line in lines if line.startswith(f"{program} ")]

    def installed(self):
        return {path: path.read_bytes() for path in self.home.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    out = tmp_path_factory.mktemp("fleet")
    rendezvous("deploy", "hosts", "triangle", "--out", out)
    return out


@pytest.fixture
def machine(fleet, tmp_path):
    return Machine(tmp_path, fleet / "r1")


def test_the_service_has_a_home_the_groups_that_exist_and_an_environment_that_is_kept(machine):
    assert "r1 is running as robot-agent" in machine.install()
    unit = (machine.root / "etc/systemd/system/robot-agent-r1.service").read_text().splitlines()
    assert {
        "StateDirectory=robot-agent/r1",
        "Environment=HOME=/var/lib/robot-agent/r1",
        "Environment=FASTDDS_BUILTIN_TRANSPORTS=UDPv4",
        "EnvironmentFile=-/etc/robot-agent/r1.env",
        "KillMode=control-group",
    } <= set(unit)
    assert machine.calls("usermod") == [
        f"--append --groups {each} robot-agent" for each in ("dialout", "gpio")
    ]
    environment = machine.root / "etc/robot-agent/r1.env"
    assert "\n#ROBOT_AGENT_ROS_SETUP=" in environment.read_text()
    environment.write_text("export ROS_DOMAIN_ID=7\n")
    assert "begin with 'export'" in machine.install()
    assert environment.read_text() == "export ROS_DOMAIN_ID=7\n"
    assert machine.calls("useradd") == []


def test_a_chosen_user_is_remembered_and_must_exist(machine):
    assert "there is no user ubunto" in machine.install("--user", "ubunto", status=2)
    assert not machine.home.exists()
    machine.install("--user", "ubuntu")
    assert "running as ubuntu" in machine.install()
    assert machine.calls("chown") == [f"-R ubuntu: {machine.home}/bundle"]


@pytest.mark.parametrize("arguments", [["--usr", "x"], ["--user"], ["a", "b"], [""]])
def test_wrong_arguments_show_the_usage(machine, arguments):
    assert "usage: " in machine.install(*arguments, status=2)


def test_the_keep_out_mask_is_readable_by_all_and_never_stale(machine):
    masks = "keepout.yaml", "keepout.pgm"
    for name in masks:
        (machine.folder / name).write_text(name)
        (machine.folder / name).chmod(0o600)
    machine.install()
    for name in masks:
        assert (machine.home / name).read_text() == name
        assert (machine.home / name).stat().st_mode & 0o777 == 0o644
        (machine.folder / name).unlink()
    assert [path.stat().st_mode & 0o777 for path in (machine.home, machine.home.parent)] == [0o755] * 2
    assert (machine.home / "bundle/robot.key").stat().st_mode & 0o777 == 0o600
    machine.install()
    assert not list(machine.home.glob("keepout*"))


@pytest.mark.parametrize("first_line", ["r1: running, in round 0", "r1: not running, in round 0"])
def test_a_service_that_does_not_stay_up_fails_with_the_agents_error(machine, first_line):
    (machine.root / "crashes").touch()
    (machine.root / "status").write_text(f"{first_line}\nlast stopped: error: no such driver\n")
    said = machine.install(status=2)
    assert all(words in said for words in ("error: no such driver", "from the journal", "does not stay up"))


def test_the_first_python_that_is_new_enough_and_has_venv_and_wheels_is_used(machine):
    machine.add_python("python3", "3.10")
    machine.add_python("python3.12", "3.12", venv=False)
    machine.add_python("python3.13", "3.13")
    machine.add_python("python3.11", "3.11")
    (machine.root / "no-wheels").write_text("3.13\n")
    assert "sudo apt install python3.12-venv" in machine.install(PYTHONPATH="/ros")
    assert machine.calls("pip") == ["3.13 []", "3.11 []"]
    assert not (machine.home / "venv.old").exists()


@pytest.mark.parametrize(
    ("release", "advice"),
    [
        ("ID=ubuntu\nUBUNTU_CODENAME=jammy", "sudo apt install python3.12-venv"),
        ("ID=ubuntu\nUBUNTU_CODENAME=noble", "sudo apt install python3-venv"),
        ("VERSION_CODENAME=bookworm\nID=debian", "sudo apt install python3-venv"),
        ("VERSION_CODENAME=bullseye\nID=raspbian", "uv python install"),
        ("ID=arch", "this system's package manager"),
    ],
)
def test_with_no_python_the_advice_suits_the_system(machine, release, advice):
    machine.add_python("python3", "3.10")
    (machine.root / "etc/os-release").write_text(release + "\n")
    said = machine.install(status=2)
    assert "python3 is Python 3.10, which is too old" in said
    assert advice in said


def test_a_python_that_cannot_serve_is_named(machine):
    assert "PYTHON is /no/python, which cannot be run" in machine.install(PYTHON="/no/python", status=2)
    (machine.root / "private-python").touch()
    assert "the user robot-agent may not run python3" in machine.install(status=2)


def test_a_venv_is_kept_until_it_breaks_or_another_python_is_chosen(machine):
    machine.install()
    (machine.home / "venv/my_driver.py").touch()
    machine.add_python("python3", "3.12")
    machine.install()
    assert machine.calls("pip") == ["3.11 []"]
    assert "must be installed again" in machine.install(PYTHON="python3")
    assert machine.calls("pip") == ["3.12 []"]
    assert (machine.home / "venv.old/my_driver.py").exists()
    (machine.home / "venv/bin/python").unlink()
    assert "made a new venv" in machine.install()


def test_an_upgrade_without_libraries_changes_nothing_and_leaves_the_robot_running(machine):
    machine.install()
    (machine.home / "venv/my_driver.py").touch()
    (machine.home / "bundle/state.sqlite").write_text("state")
    before = machine.installed()
    machine.add_python("python3.12", "3.12")
    (machine.root / "no-wheels").write_text("3.11\n3.12\n")
    assert "the libraries could not be installed" in machine.install(status=2)
    assert machine.installed() == before
    assert [call for call in machine.calls("systemctl") if not call.startswith("show")] == []


def test_an_address_edited_in_place_is_not_lost(machine):
    machine.install()
    (machine.home / "bundle/bundle.json").write_text("edited")
    assert "bundle.json.old" in machine.install()
    assert (machine.home / "bundle/bundle.json.old").read_text() == "edited"


@pytest.mark.system
def test_the_real_agent_in_a_folder_beside_ros_and_an_upgrade_that_it_refuses(machine, fleet):
    shutil.copytree(fleet / "r1/code", machine.folder / "code", dirs_exist_ok=True)
    machine.add_python("python3", "3.11", agent=f'exec {sys.executable} "$@"')
    machine.home = machine.root / "my robot"
    ros = machine.root / "ros"
    ros.mkdir()
    (ros / "numpy.py").write_text("raise ImportError('built for another Python')")
    machine.install(machine.home, PYTHONPATH=str(ros))
    assert machine.calls("systemctl") == []

    bundle = machine.home / "bundle"
    with closing(Store(bundle, read_bundle(bundle).digest)):
        pass
    (machine.home / "agent.env").write_text("TZ=UTC+12\n")
    (bundle / "last-warning.txt").write_text("old")
    os.utime(bundle / "last-warning.txt", (86400, 86400))
    said = machine.run(machine.home / "robot-agent", "--status", PYTHONPATH=str(ros))
    assert "r1: not running" in said
    assert "at 1970-01-01 12:00:00" in said

    before = machine.installed()
    (machine.folder / "brief.json").write_text("cut short")
    assert "brief.json has been edited" in machine.install(machine.home, status=2)
    assert machine.installed() == before


@pytest.mark.parametrize("as_service", [True, False])
def test_a_replacement_sets_the_old_state_aside_only_when_told(machine, as_service):
    arguments = [] if as_service else [machine.home]
    machine.install(*arguments)
    (machine.home / "bundle/state.sqlite").write_text("the old store")
    old_key = (machine.folder / "robot.key").read_text()
    machine.install("--replace", *arguments)
    assert (machine.home / "bundle/state.sqlite").exists()  # The key is the same, so this is an upgrade.

    (machine.folder / "robot.key").write_text("a new key")
    before = machine.installed()
    assert "run this again with --replace first" in machine.install(*arguments, status=2)
    if not as_service:
        assert "is running; stop it first" in machine.install("--replace", *arguments, status=2)
        (machine.root / "status").write_text("r1: stopped")
    assert machine.installed() == before
    assert "bundle.replaced-1" in machine.install("--replace", *arguments)
    assert (machine.home / "bundle/robot.key").read_text() == "a new key"
    assert not (machine.home / "bundle/state.sqlite").exists()
    assert (machine.home / "bundle.replaced-1/state.sqlite").read_text() == "the old store"
    assert (machine.home / "bundle.replaced-1/robot.key").read_text() == old_key
