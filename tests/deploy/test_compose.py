import ipaddress
import json
import os
import shutil
import subprocess

import pytest
import yaml

from rendezvous_sim import InputError, generate_scenario, load_scenario
from rendezvous_sim.deploy.compose import VIEW, compose_file, deploy_compose, stack_file
from rendezvous_sim.deploy.volumes import prepare_volumes
from tests.report.support import fetch
from tests.support import ROOT, events, eventually, free_port, rendezvous, trace_in, unavailable

BASE = "robot-rendezvous-base:bookworm"


def test_the_files_at_the_root_are_what_deploy_compose_writes(tmp_path):
    deploy_compose(load_scenario("twelve-robots"), tmp_path, seed=0, speed=1, swarm=False)
    for name in ("compose.yaml", "Dockerfile", ".dockerignore"):
        assert (ROOT / name).read_text() == (tmp_path / name).read_text(), "run `make compose`"
    assert not list(tmp_path.rglob("*.key"))


def test_each_of_many_robots_has_its_own_volume_and_its_own_small_network():
    project = yaml.safe_load(compose_file(generate_scenario(100), seed=0, speed=1))
    robots = {
        name: service
        for name, service in project["services"].items()
        if name not in ("setup", "simulator", VIEW)
    }
    assert len(robots) == 100
    assert all(
        (each["networks"], each["volumes"]) == ([name], [f"{name}:/data"]) for name, each in robots.items()
    )
    subnets = {
        "10.1" + network["ipam"]["config"][0]["subnet"].split("}")[1]
        for network in project["networks"].values()
    }
    assert len(set(map(ipaddress.ip_network, subnets))) == 101
    assert [name for name, service in project["services"].items() if "ports" in service] == [VIEW]


def test_only_the_live_view_is_on_a_network_with_a_way_out_and_its_port_is_on_loopback():
    project = yaml.safe_load(compose_file(load_scenario("triangle"), seed=0, speed=1))
    services, view = project["services"], project["services"][VIEW]
    assert [name for name, network in project["networks"].items() if not network.get("internal")] == [VIEW]
    assert [name for name, service in services.items() if VIEW in service.get("networks", [])] == [VIEW]
    assert (view["networks"], view["volumes"]) == ([VIEW], ["simulator:/data:ro"])
    assert [port.split(":")[0] for port in view["ports"]] == ["127.0.0.1"]


def test_a_stack_hands_each_service_its_own_secrets_only(tmp_path):
    scenario = load_scenario("triangle")
    deploy_compose(scenario, tmp_path, seed=0, speed=1, swarm=True)
    stack = yaml.safe_load(stack_file(scenario, tmp_path))
    for name, service in stack["services"].items():
        files = [stack["secrets"][secret["source"]]["file"] for secret in service["secrets"]]
        assert len(files) == 3
        assert all(file.startswith(f"./bundles/{name}/") for file in files)


def test_volumes_are_filled_once_and_never_with_another_mission(tmp_path):
    assert "made the keys" in prepare_volumes(load_scenario("triangle"), tmp_path, seed=0, speed=1)[0]
    key = (tmp_path / "r1" / "robot.key").read_text()
    assert "resumes" in prepare_volumes(load_scenario("triangle"), tmp_path, seed=0, speed=1)[0]
    with pytest.raises(InputError, match="down --volumes"):
        prepare_volumes(load_scenario("five-ring"), tmp_path, seed=0, speed=1)
    assert (tmp_path / "r1" / "robot.key").read_text() == key


def test_no_docker_engine_is_named(tmp_path):
    env = os.environ | {"DOCKER_HOST": f"unix://{tmp_path}/nothing.sock"}
    assert "no Docker engine answers" in rendezvous("containers", "kill", "r1", status=2, env=env).stderr


def succeeds(*command):
    return (
        bool(shutil.which(command[0]))
        and subprocess.run(command, capture_output=True, check=False).returncode == 0
    )


class Project:
    def __init__(self, folder, network):
        self.folder, self.name = folder, f"rendezvous-test-{os.getpid()}"
        self.env = os.environ | {
            "COMPOSE_PROJECT_NAME": self.name,
            "RENDEZVOUS_BASE": BASE,
            "RENDEZVOUS_IMAGE": self.name,
            "RENDEZVOUS_PORT": str(free_port()),
            "RENDEZVOUS_NET": network,  # Each test has its own, as they may run side by side.
        }
        self.program = (
            ["docker", "compose"] if succeeds("docker", "compose", "version") else ["docker-compose"]
        )

    def compose(self, *words, status=0):
        done = subprocess.run(
            [*self.program, *words],
            cwd=self.folder,
            env=self.env,
            capture_output=True,
            text=True,
            timeout=500,
            check=False,
        )
        assert done.returncode == status, done.stdout + done.stderr
        return done.stdout

    def containers(self, *words):
        rendezvous("containers", *words, env=self.env)

    def inspect(self, service):
        container = self.compose("ps", "-q", service).strip()
        return json.loads(subprocess.check_output(["docker", "inspect", container]))[0]

    def trace(self):
        self.containers("fetch", "--out", self.folder / "run")
        return trace_in(self.folder / "run")

    def start(self):
        self.compose("up", "-d")
        self.wait_until_healthy("simulator")
        self.wait_until_all_meet()

    def wait_until_healthy(self, service):
        eventually(lambda: self.inspect(service)["State"]["Health"]["Status"] == "healthy")

    def wait_until_all_meet(self, memberships=6):
        def met():
            return {(each["robot"], each["team"]) for each in events(self.trace()[since:], "meet")}

        since = len(self.trace())
        eventually(lambda: len(met()) == memberships)


@pytest.fixture
def project(tmp_path, request):
    if not succeeds("docker", "info"):
        unavailable("there is no Docker engine")
    if not succeeds("docker", "image", "inspect", BASE) or not (ROOT / "wheels").is_dir():
        unavailable("there is nothing to build the image from offline: run `make offline-base`")
    project = Project(tmp_path / "fleet", request.param)
    rendezvous("deploy", "compose", "triangle", "--out", project.folder, "--speed", 60)
    shutil.copytree(ROOT / "wheels", project.folder / "wheels")
    yield project
    project.compose("down", "--volumes")
    succeeds("docker", "rmi", "--no-prune", project.name)


@pytest.mark.first
@pytest.mark.system
@pytest.mark.parametrize("project", ["10.230"], indirect=True)
def test_a_fleet_on_the_real_engine_survives_a_kill_a_cut_and_down_and_up(project):
    project.start()

    def inside(service, script):
        return project.compose("exec", "-T", service, "sh", "-c", script)

    assert inside("r1", "id -u; find / -xdev -name robot.key 2> /dev/null; ls /data/*.key").split() == [
        "10001",
        "/data/robot.key",
    ]
    (address,) = (
        network["IPAddress"] for network in project.inspect("r2")["NetworkSettings"]["Networks"].values()
    )
    connect = 's = socket.socket(); s.settimeout(2); print(s.connect_ex(("%s", 5870)))'
    probe = f"python3 -c 'import socket; {connect}'"
    assert inside("r1", probe % "simulator").strip() == "0"
    assert inside("r1", probe % address).strip() not in ("0", "111")  # Not even a refusal comes back.

    port = project.env["RENDEZVOUS_PORT"]
    eventually(lambda: f"live view: http://127.0.0.1:{port}/" in project.compose("logs", VIEW))
    assert b"<h1>triangle</h1>" in fetch(int(port), "/")[1]
    assert all(robot["calls"] for robot in json.loads(fetch(int(port), "/replay.json")[1])["robots"])
    (view,) = (each["IPAddress"] for each in project.inspect(VIEW)["NetworkSettings"]["Networks"].values())
    assert inside("r1", probe.replace("5870", port) % view).strip() not in ("0", "111")

    project.containers("kill", "r1", "--for", 1)
    project.containers("cut", "r2", "--for", 12)
    (project.folder / "faults.yaml").write_text("[{fault: loss, rate: 0.3, until: 100}]")
    project.containers("inject", project.folder / "faults.yaml")
    project.wait_until_all_meet()
    trace = project.trace()
    assert all(
        [events(trace, "restart", robot="r1"), events(trace, "offline", robot="r2"), events(trace, "fault")]
    )

    project.compose("stop", "r3")
    listed = subprocess.check_output(["docker", "ps", "-a", "-f", f"name={project.name}.r3"], text=True)
    assert "Exited (0)" in listed
    project.compose("down")
    project.compose("up", "-d")
    project.wait_until_all_meet()
    assert project.trace()[: len(trace)] == trace
    assert "verdict: ok" in rendezvous("verify", project.folder / "run").stdout
    project.wait_until_healthy("r1")


@pytest.mark.first
@pytest.mark.system
@pytest.mark.parametrize("project", ["10.231"], indirect=True)
def test_a_robot_is_added_and_another_replaced_while_the_rest_run_on(project):
    project.start()
    before = {name: project.inspect(name) for name in ("r1", "r2", "r3")}

    document = load_scenario("triangle").as_document()
    document["robots"]["r4"] = document["robots"]["r1"]
    (new := project.folder.parent / "new.json").write_text(json.dumps(document))
    printed = rendezvous("deploy", "compose", new, "--update", project.folder, "--replace=r2").stdout
    up, hand_over = (line.split()[2:] for line in printed.splitlines() if "docker compose" in line)
    project.compose(*up)
    answer = project.compose("exec", "-T", *hand_over[1:])  # The new r2 may have brought the update first.
    assert "admitted: r4, r2" in answer or "this update is known here" in answer
    project.wait_until_all_meet(memberships=8)

    kept = [
        name for name, old in before.items() if project.inspect(name)["State"]["Pid"] == old["State"]["Pid"]
    ]
    assert kept == ["r1", "r3"]
    for service in ("r1", "r2", "r4", "simulator", VIEW):
        search = "find /data /app -name operator.key"
        assert project.compose("exec", "-T", service, "sh", "-c", search) == ""
    assert events(project.trace(), "replace", robot="r2")
    assert "verdict: ok" in rendezvous("verify", project.folder / "run").stdout
