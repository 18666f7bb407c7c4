"""A fleet as containers: a Compose project for one machine, or a Swarm stack for several.

Every robot has a volume and an internal network of its own, which it shares with the simulator alone.
Docker's default pools run out at about 30 networks, so each gets a /29 out of one /16 instead.

A published port needs a network that is not internal. So the live view is a service apart, on a network of
its own: robots cannot read it, and the simulator gains no way out.
"""

import shutil
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml

from rendezvous_sim.api import rehearse_setup
from rendezvous_sim.deploy import FILES
from rendezvous_sim.deploy.addresses import DEFAULT_PORT
from rendezvous_sim.deploy.deployment import (
    SIMULATOR,
    Deployment,
    copy_package,
    deploy_with_simulator,
    folders_of,
    new_mission_file,
    require_empty,
    write_scenario,
    write_simulator_key,
)
from rendezvous_sim.deploy.mission_file import ComposeProject, write_mission
from rendezvous_sim.runners.folder import PULSE, SCENARIO, writing
from rendezvous_sim.scenario.model import Scenario
from rendezvous_sim.scenario.reader import EXAMPLES, load_scenario
from robot_agent import __version__
from robot_agent.errors import InputError
from robot_agent.runtime.network.sockets import KeyPair

COMPOSE_FILE = "compose.yaml"
STACK_FILE = "stack.yaml"
OPERATOR_VOLUME = "operator.keys"
UPDATE_LABEL = "robot-rendezvous.update"
USER = 10001
"""The user in the image."""
ROLE_LABEL = "robot-rendezvous.role"
ROBOT_LABEL = "robot-rendezvous.robot"
RUN_FOLDER = "/data/run"
VIEW = "live.view"
"""No robot's service or first volume has a dot in its name."""
VIEW_PORT = 8700
MOST_SECRET_BYTES = 500_000

Service = dict[str, Any]


def deploy_compose(scenario: Scenario, out: Path, seed: int, speed: float, swarm: bool) -> None:
    """Write a folder that is laid out like the repository, so that one Dockerfile serves both."""
    require_empty(out)
    rehearse_setup(scenario)
    with writing(out):
        for package in ("robot_agent", "rendezvous_sim"):
            copy_package(package, out)
        shutil.copy(FILES / "Dockerfile", out)
        shutil.copy(FILES / "dockerignore", out / ".dockerignore")
        if swarm:
            deployment, keys = deploy_for_containers(scenario, seed, speed)
            write_simulator_key(out / "bundles", keys)
            deployment.write_bundles(out / "bundles")
            (out / STACK_FILE).write_text(stack_file(scenario, out), encoding="utf-8")
        else:
            mission = new_mission_file(scenario, seed, speed, ComposeProject())
            write_mission(out, mission)
            write_scenario(out, mission)
            (out / COMPOSE_FILE).write_text(compose_file(scenario, seed, speed), encoding="utf-8")


def deploy_for_containers(scenario: Scenario, seed: int, speed: float) -> tuple[Deployment, KeyPair]:
    address, listen = f"tcp://{SIMULATOR}:{DEFAULT_PORT}", f"tcp://0.0.0.0:{DEFAULT_PORT}"
    return deploy_with_simulator(scenario, seed, speed, address, listen)


def compose_file(scenario: Scenario, seed: int, speed: float, replaced: Sequence[Sequence[str]] = ()) -> str:
    """`replaced` has an item for every update. A replacement gets a new volume, and the old one is kept."""
    folders, services = folders_of(scenario), _services(scenario, bundle="/data")
    volume_of = {name: name for name in (SIMULATOR, OPERATOR_VOLUME, *folders.values())}
    volumes, replacements = list(volume_of), list[str]()
    for number, names in enumerate(replaced, start=1):
        for folder in (folders[name] for name in names):
            volume_of[folder] = f"{folder}.{number}"
            volumes.append(volume_of[folder])
            services[folder]["volumes"] = [f"{volume_of[folder]}:/data"]
            replacements += "--replace", str(number), folder
    # Compose 2 forgets a volume that no service mounts, and `down --volumes` would leave it behind.
    mounts = volume_of | {f"{each}.old": each for each in volumes if each not in volume_of.values()}
    example = _is_example(scenario)
    setup = {
        "image": _IMAGE,
        "build": {"context": ".", "args": {"BASE": "${RENDEZVOUS_BASE:-python:3.12-slim}"}},
        "pull_policy": "never",
        "command": [
            *(
                "rendezvous",
                "deploy",
                "volumes",
                scenario.name if example else f"/{SCENARIO}",
                "--out",
                "/fleet",
            ),
            *("--seed", str(seed), "--speed", f"${{RENDEZVOUS_SPEED:-{speed:g}}}"),
            *replacements,
        ],
        "user": "root",  # New volumes belong to root. It hands them over to the image's user, and ends.
        "cap_drop": ["ALL"],
        "cap_add": ["CHOWN", "DAC_OVERRIDE"],
        "network_mode": "none",
        "volumes": [f"{volume}:/fleet/{name}" for name, volume in mounts.items()]
        + [f"./{SCENARIO}:/{SCENARIO}:ro"] * (not example),
    }
    only_compose = {
        "pull_policy": "never",
        "restart": "unless-stopped",
        "security_opt": ["no-new-privileges:true"],
        "depends_on": {"setup": {"condition": "service_completed_successfully"}},
    }
    services[VIEW] = _live_view(scenario)
    for name in (SIMULATOR, VIEW) if replaced else ():  # A new label makes `up` start them anew.
        services[name].setdefault("labels", {})[UPDATE_LABEL] = str(len(replaced))
    services = {"setup": setup} | {name: service | only_compose for name, service in services.items()}
    networks = _networks(scenario, {}) | {VIEW: _subnet(scenario, _LAST_SUBNET)}
    return _dump({"services": services, "networks": networks, "volumes": dict.fromkeys(volumes)})


def stack_file(scenario: Scenario, out: Path) -> str:
    """Volumes do not span machines, so in a swarm each bundle travels as secrets that only its owner gets."""
    services, secrets = _services(scenario, bundle="/run/secrets"), {}
    for name, service in services.items():
        service["secrets"] = []
        for path in sorted((out / "bundles" / name).iterdir()):
            if path.stat().st_size > MOST_SECRET_BYTES:
                raise InputError(f"{path} is over Swarm's limit of 500 kB for a secret; use `deploy hosts`")
            secrets[f"{name}-{path.name}"] = {"file": f"./{path.relative_to(out)}"}
            owner = {"uid": str(USER), "gid": str(USER), "mode": 0o600}
            service["secrets"].append({"source": f"{name}-{path.name}", "target": path.name, **owner})
        # No virtual address: that would be one more of the few in each network.
        service["deploy"] = {"endpoint_mode": "dnsrr", "restart_policy": {"condition": "any", "delay": "2s"}}
    networks = _networks(scenario, {"driver": "overlay"})
    volumes = dict.fromkeys(services)
    return _dump(
        {"version": "3.8", "services": services, "networks": networks, "volumes": volumes, "secrets": secrets}
    )


_IMAGE = f"${{RENDEZVOUS_IMAGE:-robot-rendezvous:{__version__}}}"
_LAST_SUBNET = 2**13 - 1


def _services(scenario: Scenario, bundle: str) -> dict[str, Service]:
    def service(
        name: str, command: list[str], networks: list[str], pulse: str, labels: dict[str, str]
    ) -> Service:
        fresh_pulse = f"test -n \"$$(find {pulse} -newermt '20 seconds ago')\""
        return {
            "image": _IMAGE,
            "command": command,
            "labels": labels,
            "networks": networks,
            "volumes": [f"{name}:/data"],
            "read_only": True,
            "cap_drop": ["ALL"],
            "healthcheck": {"test": fresh_pulse, "interval": "5s", "start_period": "120s"},
        }

    names = folders_of(scenario)
    command = ["rendezvous", "simulate", bundle, "--out", RUN_FOLDER]
    simulator = service(
        SIMULATOR, command, list(names.values()), f"{RUN_FOLDER}/{PULSE}", {ROLE_LABEL: SIMULATOR}
    )
    services = {SIMULATOR: simulator | {"sysctls": {"net.ipv4.ip_forward": 0}}}
    for robot, name in names.items():
        labels = {ROLE_LABEL: "robot", ROBOT_LABEL: robot.replace("$", "$$")}
        services[name] = service(
            name, ["robot-agent", bundle, "--state", "/data"], [name], "/data/pulse", labels
        )
    return services


def _live_view(scenario: Scenario) -> Service:
    port = f"${{RENDEZVOUS_PORT:-{VIEW_PORT + _fleet_number(scenario)}}}"
    return {
        "image": _IMAGE,
        "command": ["rendezvous", "watch", RUN_FOLDER, "--port", port, "--in-container"],
        "ports": [f"127.0.0.1:{port}:{port}"],
        "networks": [VIEW],
        "volumes": [f"{SIMULATOR}:/data:ro"],
        "read_only": True,
        "cap_drop": ["ALL"],
    }


def _networks(scenario: Scenario, extra: dict[str, str]) -> dict[str, Any]:
    return {
        name: {"internal": True, **_subnet(scenario, number), **extra}
        for number, name in enumerate(folders_of(scenario).values())
    }


def _subnet(scenario: Scenario, number: int) -> dict[str, Any]:
    prefix = f"${{RENDEZVOUS_NET:-10.{128 + _fleet_number(scenario)}}}"
    return {"ipam": {"config": [{"subnet": f"{prefix}.{number // 32}.{number % 32 * 8}/29"}]}}


def _fleet_number(scenario: Scenario) -> int:
    """Fleets whose numbers differ share neither addresses nor a port."""
    return zlib.crc32(scenario.name.encode()) % 100


def _is_example(scenario: Scenario) -> bool:
    return scenario.name in EXAMPLES and load_scenario(EXAMPLES[scenario.name]) == scenario


def _dump(document: dict[str, Any]) -> str:
    class Dumper(yaml.SafeDumper):
        def ignore_aliases(self, data: object) -> bool:
            return True

    text = yaml.dump(
        document, Dumper=Dumper, sort_keys=False, default_flow_style=None, width=110, allow_unicode=True
    )
    return "# Written by `rendezvous deploy compose`.\n" + text
