"""A folder for each robot's machine: its bundle, the agent's code, a systemd unit and an install script."""

import logging
import re
from collections.abc import Mapping
from pathlib import Path

from msgspec.structs import replace

from rendezvous_sim.deploy import FILES
from rendezvous_sim.deploy.deployment import DEFAULT_PORT, Deployment, copy_package, require_empty
from rendezvous_sim.deploy.hazards import driving_warnings
from rendezvous_sim.deploy.mask import write_mask
from rendezvous_sim.runners.folder import SCENARIO, write_json, writing
from rendezvous_sim.scenario.briefs import floor_of
from robot_agent.brief import Brief
from robot_agent.errors import InputError, suggest
from robot_agent.runtime.bundle import DirectLink, Peer
from robot_agent.runtime.drivers import DriverSettings
from robot_agent.runtime.network.addresses import Endpoint, parse_endpoint

log = logging.getLogger(__name__)


class Address(Endpoint):
    @property
    def to_call(self) -> str:
        return str(self)

    @property
    def to_listen(self) -> str:
        """Loopback stays private. Otherwise all interfaces, as a radio may come up after the agent does."""
        if self.host.lower() == "localhost":
            return f"tcp://127.0.0.1:{self.port}"
        if self.host == "::1" or re.fullmatch(r"127\.[\d.]+", self.host):
            return self.to_call
        return f"tcp://*:{self.port}"


def parse_address(text: str) -> Address:
    return Address(*parse_endpoint(text, DEFAULT_PORT))


def deploy_through_simulator(deployment: Deployment, out: Path, simulator: Address) -> None:
    require_empty(out)
    with writing(out):
        deployment.write_with_simulator(out, simulator.to_call, simulator.to_listen)
        _add_installers(deployment, out)


def deploy_direct(
    deployment: Deployment, out: Path, addresses: Mapping[str, Address], driver: DriverSettings, speed: float
) -> None:
    robots = deployment.scenario.agents
    owners: dict[Address, str] = {}
    for robot, address in addresses.items():
        if robot not in robots:
            raise InputError(f"--robot names {robot!r}, which is not in the scenario{suggest(robot, robots)}")
        if owners.setdefault(address, robot) != robot:
            raise InputError(f"{owners[address]} and {robot} have the same address; give one another port")
    if missing := [robot for robot in robots if robot not in addresses]:
        raise InputError(f"no address for {', '.join(missing)}; add --robot {missing[0]}=HOST and so on")
    acting = [name for name, robot in deployment.scenario.robots.items() if robot.actions]
    if acting and driver.kinds and not driver.factory and not driver.act_command:
        raise InputError(f"{acting[0]} has actions; name the program that does them with --act-command")
    require_empty(out)
    peers = {
        robot: Peer(address.to_call, deployment.keys[robot].public) for robot, address in addresses.items()
    }
    links = {
        robot: DirectLink(
            addresses[robot].to_listen,
            {name: peers[name] for name in brief.contacts},
            _driver_of(driver, deployment.folders[robot]),
            speed,
        )
        for robot, brief in deployment.briefs.items()
    }
    for warning in driving_warnings(deployment.scenario, driver):
        log.warning("warning: %s", warning)
    with writing(out):
        _add_floors(deployment, out, with_masks=bool(driver.kinds))
        deployment.write_robots(out, links)
        write_json(out / SCENARIO, deployment.scenario.as_document(), indent=None)
        _add_installers(deployment, out)


def _driver_of(driver: DriverSettings, folder: str) -> DriverSettings:
    """Give a robot its own namespace. ROS allows no hyphen in one, and no digit at the start of a part."""
    if driver.nav2 is None:
        return driver
    name = folder.replace("-", "_")
    namespace, frame = (each.replace("{robot}", name) for each in (driver.nav2.namespace, driver.nav2.frame))
    if not re.fullmatch(r"/?([A-Za-z_][A-Za-z0-9_]*(/|$))*", namespace):
        raise InputError(
            f"{namespace!r} is not a ROS namespace; give --nav2-namespace parts of letters, digits and _ "
            "that begin with no digit, as in robot_{robot}"
        )
    return replace(driver, nav2=replace(driver.nav2, namespace=namespace, frame=frame))


def _add_floors(deployment: Deployment, out: Path, with_masks: bool) -> None:
    """Only a robot with a driver of its own needs these. Its bundle.json may be given one later."""
    for name, robot in deployment.scenario.robots.items():
        brief = deployment.briefs[name]
        assert isinstance(brief, Brief)
        floor = floor_of(deployment.scenario, name, brief.task)
        deployment.briefs[name] = replace(brief, floor=floor)
        if with_masks:
            write_mask(out / deployment.folders[name], robot.site, floor.keep_out)


def _add_installers(deployment: Deployment, out: Path) -> None:
    for name in deployment.folders.values():
        folder = out / name
        copy_package("robot_agent", folder / "code")
        (folder / "requirements.txt").write_bytes((FILES / "requirements-robot.txt").read_bytes())
        for template, file in {
            "install.sh": "install.sh",
            "agent.env": "agent.env",
            "agent.service": f"robot-agent-{name}.service",
        }.items():
            (folder / file).write_text((FILES / template).read_text().replace("@NAME@", name))
        (folder / "install.sh").chmod(0o755)
