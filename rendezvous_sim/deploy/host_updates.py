"""`deploy hosts --update`: add robots to the folders of a running mission, or replace some."""

import fcntl
import logging
import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from msgspec.structs import replace

from rendezvous_sim.api import rehearse_setup
from rendezvous_sim.deploy.addresses import check_addresses
from rendezvous_sim.deploy.admission import admit, read_operator_key
from rendezvous_sim.deploy.changes import NO_CHANGE, check_replaced, describe, receiver
from rendezvous_sim.deploy.deployment import SIMULATOR, SIMULATOR_SETTINGS
from rendezvous_sim.deploy.edits import Edit, read_edit
from rendezvous_sim.deploy.hosts import check_driver, write_folders
from rendezvous_sim.deploy.mission_file import UPDATE, DirectLinks, MissionFile, SimulatorLinks
from rendezvous_sim.deploy.staging import draft_in, put_in_place
from rendezvous_sim.runners.folder import SCENARIO, writing
from rendezvous_sim.scenario.node import Node
from robot_agent import __version__
from robot_agent.errors import InputError
from robot_agent.runtime.drivers import DriverSettings
from robot_agent.runtime.storage.store import LOCK_NAME, try_lock

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class HostOptions:
    replaced: Sequence[str]
    addresses: Mapping[str, str]
    driver: DriverSettings
    """For the robots that are admitted. With none given, they get the mission's."""


def update_hosts(root: Node, folder: Path, mission: MissionFile, options: HostOptions) -> list[str]:
    """Return what to tell the operator."""
    edit = read_edit(root, mission)
    replaced = check_replaced(options.replaced, edit)
    admitted = (*edit.newcomers, *replaced)
    mission = _with_links(mission, edit, admitted, options)
    if not admitted:
        return [NO_CHANGE]
    operator = read_operator_key(folder, mission)
    for name in replaced:
        _require_stopped(name, folder / mission.folders[name])
    if edit.newcomers:
        rehearse_setup(edit.grown)
    if isinstance(links := mission.links, DirectLinks):
        for driver in dict.fromkeys(map(links.driver_of, admitted)):
            check_driver(edit.grown, [name for name in admitted if links.driver_of(name) == driver], driver)
    if mission.release != __version__:
        log.warning(
            "warning: the fleet began with release %s, and the new folders hold %s; upgrade the others",
            *(mission.release, __version__),
        )
    deployment = admit(mission, edit, replaced, operator)
    changes = describe(edit, replaced, deployment.mission.update_count)
    with draft_in(folder, [*changes, *_next_steps(folder, deployment.mission, edit, replaced)]) as draft:
        write_folders(deployment, draft)
    return put_in_place(folder, folder)


def _with_links(
    mission: MissionFile, edit: Edit, admitted: Sequence[str], options: HostOptions
) -> MissionFile:
    links, has_driver = mission.links, options.driver != DriverSettings()
    if not isinstance(links, DirectLinks):
        if options.addresses or has_driver:
            raise InputError(
                "this mission runs through a simulator, so it takes neither --robot nor a driver"
            )
        return mission
    for name, address in options.addresses.items():
        if name not in admitted and links.addresses.get(name, address) != address:
            raise InputError(
                f"{name} is at {links.addresses[name]}; for a new machine there add --replace {name}, "
                "or else change the address in the bundle.json of its teammates"
            )
    if has_driver and not admitted and options.driver != links.driver:
        raise InputError("an update changes no running robot's driver; edit that in its bundle.json")
    addresses = {**links.addresses, **options.addresses}
    check_addresses(addresses, edit.grown.agents)
    own_drivers = links.own_drivers | dict.fromkeys(admitted if has_driver else (), options.driver)
    return replace(mission, links=replace(links, addresses=addresses, own_drivers=own_drivers))


def _require_stopped(name: str, folder: Path) -> None:
    """An agent that ran on would write into the new folder."""
    if (folder / LOCK_NAME).exists():
        with writing(folder), (folder / LOCK_NAME).open() as lock:
            if not try_lock(lock, fcntl.LOCK_SH):
                raise InputError(f"{name} is running from {folder}; stop it, and then replace it")


def _next_steps(folder: Path, mission: MissionFile, edit: Edit, replaced: Sequence[str]) -> Iterator[str]:
    def quoted(name: str) -> str:
        return shlex.quote(str(folder / name))

    yield "next:"
    if isinstance(mission.links, SimulatorLinks):
        yield f"- stop the simulator, and start it again with: rendezvous simulate {quoted(SIMULATOR)}"
        yield f"  if it runs from a copy of that folder, copy {SCENARIO} and {SIMULATOR_SETTINGS} there first"
    if name := receiver(edit, replaced):
        own = mission.folders[name]
        yield f"- hand the update to {name}; the robots pass it on"
        program = f"/opt/robot-agent/{own}/robot-agent"
        yield f"  copy {quoted(UPDATE)} to its machine, and run there: sudo {program} admit {UPDATE}"
        yield f"  or, if it runs here: robot-agent {quoted(own)} admit {quoted(UPDATE)}"
    for name in (*edit.newcomers, *replaced):
        own, robots = mission.folders[name], edit.grown.robots
        place = robots[name].start if name in robots else edit.grown.stations[name].at
        install = "sudo ./install.sh" + " --replace" * (name in replaced)
        yield f"- put {name} at {place}, copy {quoted(own)} to its machine, and run there: {install}"
        yield f"  or run it here with: robot-agent {quoted(own)}"
