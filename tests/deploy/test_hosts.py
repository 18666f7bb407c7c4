import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from rendezvous_sim.deploy import FILES
from rendezvous_sim.deploy.addresses import parse_address
from robot_agent.errors import InputError
from robot_agent.runtime.bundle import read_bundle
from tests.support import ROBOT_AGENT, ROOT, rendezvous

DIRECT = ["--robot", "r1=127.0.0.1:7001", "--robot", "r2=pi2.local", "--robot", "r3=localhost:7003"]


@pytest.fixture(scope="module")
def deployed(tmp_path_factory):
    out = tmp_path_factory.mktemp("fleet")
    rendezvous("deploy", "hosts", "triangle", "--out", out)
    return out


def test_each_folder_holds_one_secret_of_mode_600_and_loopback_is_the_default(deployed):
    keys = {path.parent.name: path for path in deployed.rglob("*.key")}
    assert keys.keys() == {"r1", "r2", "r3", "simulator", deployed.name}
    for owner, key in keys.items():
        assert key.stat().st_mode & 0o777 == 0o600
        holders = [
            path
            for path in deployed.rglob("*")
            if path.is_file() and key.read_bytes().strip() in path.read_bytes()
        ]
        assert holders == [keys[owner]]
    assert (
        json.loads((deployed / "simulator" / "simulator.json").read_text())["listen"]
        == "tcp://127.0.0.1:5870"
    )
    assert "G F v2" not in (deployed / "r1" / "brief.json").read_text()


def test_the_code_in_a_folder_is_enough_to_run_it(deployed):
    script = "import robot_agent.runtime.launch, robot_agent.runtime.cli as cli; print(cli.__file__)"
    done = subprocess.run(
        [sys.executable, "-B", "-c", script],
        cwd=deployed / "r1" / "code",
        capture_output=True,
        text=True,
        check=True,
    )
    assert Path(done.stdout.strip()).is_relative_to(deployed / "r1")
    assert (
        "ExecStart=/opt/robot-agent/r1/robot-agent"
        in (deployed / "r1" / "robot-agent-r1.service").read_text()
    )


def test_direct_bundles_know_only_teammates_and_listen_widely_only_when_told(tmp_path):
    rendezvous(
        "deploy", "hosts", "one-side-only", "--out", tmp_path, *DIRECT, "--drive-command", "go 'to {x}'"
    )
    first, second = (read_bundle(tmp_path / robot).link for robot in ("r1", "r2"))
    assert (first.listen, second.listen) == ("tcp://127.0.0.1:7001", "tcp://*:5870")
    assert {name: peer.address for name, peer in first.teammates.items()} == {"r2": "tcp://pi2.local:5870"}
    assert first.driver.command == ("go", "to {x}")


@pytest.mark.parametrize(
    ("text", "to_call", "to_listen"),
    [
        ("[::1]:7001", "tcp://[::1]:7001", "tcp://[::1]:7001"),
        ("0:0::1", "tcp://[::1]:5870", "tcp://[::1]:5870"),
        ("tcp://[FD00::2]", "tcp://[fd00::2]:5870", "tcp://*:5870"),
        ("fe80::2%wlan0", "tcp://[fe80::2%wlan0]:5870", "tcp://*:5870"),
        ("[fe80::2%wlan0]:7001", "tcp://[fe80::2%wlan0]:7001", "tcp://*:7001"),
        ("::ffff:127.0.0.1", "tcp://127.0.0.1:5870", "tcp://127.0.0.1:5870"),
        ("localhost", "tcp://localhost:5870", "tcp://127.0.0.1:5870"),
        ("pi_2.local.:6000", "tcp://pi_2.local.:6000", "tcp://*:6000"),
    ],
)
def test_forms_of_address(text, to_call, to_listen):
    address = parse_address(text)
    assert (address.to_call, address.to_listen) == (to_call, to_listen)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (DIRECT[:4], "no address for r3"),
        ([*DIRECT, "--robot", "r4=x"], "'r4', which is not in the scenario"),
        ([*DIRECT[:4], "--robot", "r3=pi2.local"], "have the same address"),
        (["--simulator", "desk:99999"], "is not an address"),
        (["--simulator", "[::1]:0"], "is not an address"),
        (["--simulator", "[desk]:5870"], "is not an address"),
        (["--simulator", "desk..local"], "is not an address"),
        (["--simulator", "fe80::2%a/b"], "is not an address"),
        (["--simulator", "fe80::2"], "add the interface that reaches it, as in fe80::2%wlan0"),
        ([*DIRECT[:2], "--robot=r2=fd00::2", "--robot=r3=[FD00:0::2]:5870"], "have the same address"),
        (["--driver", "my:Driver"], "a simulator moves the robots itself"),
    ],
)
def test_bad_options_write_nothing(tmp_path, options, message):
    assert message in rendezvous("deploy", "hosts", "triangle", "--out", tmp_path, *options, status=2).stderr
    assert not list(tmp_path.iterdir())


def test_an_earlier_deployment_is_never_overwritten(deployed):
    assert (
        "may hold the keys" in rendezvous("deploy", "hosts", "triangle", "--out", deployed, status=2).stderr
    )


@pytest.mark.parametrize(
    ("file", "change", "message"),
    [
        ("brief.json", lambda text: text.replace('"start":"v1"', '"start":"v2"'), "has been edited"),
        ("brief.json", None, "cannot be read: No such file"),
        ("robot.key", lambda text: text[:20], "does not hold a key"),
        ("bundle.json", lambda text: text.replace("speed", "sped"), "unknown field `sped`"),
        ("bundle.json", lambda text: text.replace('"version": 4', '"version": 5'), "version 5; upgrade"),
    ],
)
def test_a_spoilt_bundle_is_named(deployed, tmp_path, file, change, message):
    path = shutil.copytree(deployed / "r1", tmp_path / "r1") / file
    if change:
        path.write_text(change(path.read_text()))
    else:
        path.unlink()
    with pytest.raises(InputError, match=message):
        read_bundle(path.parent)


def test_a_missing_bundle_exits_with_2(tmp_path):
    done = subprocess.run([*ROBOT_AGENT, tmp_path / "nothing"], capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "check the path" in done.stderr


def test_deployments_pin_the_versions_that_are_tested():
    tested = set((ROOT / "constraints.txt").read_text().splitlines())
    pins = [
        line.split(";")[0]
        for path in FILES.glob("requirements-*")
        for line in path.read_text().splitlines()
        if "==" in line
    ]
    assert len(pins) == 14
    assert set(pins) <= tested
