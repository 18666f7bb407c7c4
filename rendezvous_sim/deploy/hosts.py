"""A folder for each robot's machine: its bundle, the agent's code, a systemd unit and an install script."""

import dataclasses
import logging
from collections.abc import Iterable
from pathlib import Path

from msgspec.structs import replace

from rendezvous_sim.deploy import FILES
from rendezvous_sim.deploy.addresses import Address, check_addresses
from rendezvous_sim.deploy.deployment import (
    Deployment,
    copy_package,
    deploy_with_simulator,
    new_deployment,
    require_empty,
    write_simulator_key,
)
from rendezvous_sim.deploy.hazards import driving_warnings
from rendezvous_sim.deploy.mask import write_mask
from rendezvous_sim.deploy.mission_file import DirectLinks
from rendezvous_sim.runners.folder import writing
from rendezvous_sim.scenario.briefs import floor_of, task_of
from rendezvous_sim.scenario.model import Scenario
from robot_agent.brief import Brief
from robot_agent.errors import InputError
from robot_agent.runtime.drivers import DriverSettings

log = logging.getLogger(__name__)


def deploy_through_simulator(
    scenario: Scenario, out: Path, seed: int, speed: float, simulator: Address
) -> Deployment:
    require_empty(out)
    deployment, keys = deploy_with_simulator(scenario, seed, speed, simulator.to_call, simulator.to_listen)
    with writing(out):
        write_simulator_key(out, keys)
        write_folders(deployment, out)
    return deployment


def deploy_direct(scenario: Scenario, out: Path, seed: int, speed: float, links: DirectLinks) -> Deployment:
    check_addresses(links.addresses, scenario.agents)
    require_empty(out)
    deployment = new_deployment(scenario, seed, speed, links)
    check_driver(scenario, scenario.agents, links.driver)
    with writing(out):
        write_folders(deployment, out)
    return deployment


def check_driver(scenario: Scenario, agents: Iterable[str], driver: DriverSettings) -> None:
    acting = [name for name in agents if name in scenario.robots and scenario.robots[name].actions]
    if acting and driver.kinds and not driver.factory and not driver.act_command:
        raise InputError(f"{acting[0]} has actions; name the program that does them with --act-command")
    for warning in driving_warnings(scenario, driver):
        log.warning("warning: %s", warning)


def write_folders(deployment: Deployment, out: Path) -> None:
    deployment = _with_floors(deployment)
    deployment.write_bundles(out)
    for name in deployment.briefs:
        _add_mask(deployment, name, out)
        _add_installer(out / deployment.mission.folders[name])
    deployment.write_operator_files(out)


def _with_floors(deployment: Deployment) -> Deployment:
    """Only a robot with a driver of its own needs these. Its bundle.json may be given one later."""
    scenario, briefs = deployment.scenario, dict(deployment.briefs)
    for name, brief in deployment.briefs.items():
        if isinstance(brief, Brief) and isinstance(deployment.mission.links, DirectLinks):
            briefs[name] = replace(brief, floor=floor_of(scenario, name, task_of(scenario, name)))
    return dataclasses.replace(deployment, briefs=briefs)


def _add_mask(deployment: Deployment, name: str, out: Path) -> None:
    brief, links = deployment.briefs[name], deployment.mission.links
    if isinstance(brief, Brief) and isinstance(links, DirectLinks) and links.driver_of(name).kinds:
        site = deployment.scenario.robots[name].site
        write_mask(out / deployment.mission.folders[name], site, brief.floor.keep_out)


def _add_installer(folder: Path) -> None:
    copy_package("robot_agent", folder / "code")
    (folder / "requirements.txt").write_bytes((FILES / "requirements-robot.txt").read_bytes())
    for template, file in {
        "install.sh": "install.sh",
        "agent.env": "agent.env",
        "agent.service": f"robot-agent-{folder.name}.service",
    }.items():
        (folder / file).write_text((FILES / template).read_text().replace("@NAME@", folder.name))
    (folder / "install.sh").chmod(0o755)
