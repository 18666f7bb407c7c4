"""One deployment: a key and a bundle for every robot and station, and a folder for the simulator."""

import dataclasses
import re
import shutil
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import msgspec
from msgspec import Meta, Struct
from msgspec.structs import replace

from rendezvous_sim.api import rehearse_setup
from rendezvous_sim.deploy.addresses import parse_address
from rendezvous_sim.deploy.mission_file import (
    MISSION,
    MISSION_VERSION,
    OPERATOR_KEY,
    UPDATE,
    AnyLinks,
    DirectLinks,
    MissionFile,
    SimulatorLinks,
    scenario_text,
    write_mission,
)
from rendezvous_sim.runners.folder import SCENARIO, folder_names, write_json
from rendezvous_sim.scenario.briefs import all_briefs
from rendezvous_sim.scenario.credentials import sign_mission
from rendezvous_sim.scenario.document import parse_document
from rendezvous_sim.scenario.model import Scenario
from rendezvous_sim.scenario.reader import load_scenario, read_scenario
from rendezvous_sim.scenario.site import Site
from robot_agent import __version__
from robot_agent.brief import AnyBrief, Brief
from robot_agent.errors import InputError
from robot_agent.outline import Peer, PublicKey
from robot_agent.runtime.bundle import (
    BUNDLE_VERSION,
    DirectLink,
    Link,
    SimulatorLink,
    read_key,
    read_versioned,
    write_bundle,
    write_key,
)
from robot_agent.runtime.drivers import DriverSettings
from robot_agent.runtime.network.sockets import KeyPair, Listener
from robot_agent.updates import write_update_file

SIMULATOR = "simulator"
SIMULATOR_SETTINGS = "simulator.json"
SIMULATOR_KEY = "simulator.key"


class SimulatorSettings(Struct, frozen=True, forbid_unknown_fields=True):
    version: int
    listen: str
    speed: Annotated[float, Meta(gt=0)]
    seed: int
    robots: dict[str, PublicKey]


@dataclass(frozen=True)
class SimulatorBundle:
    scenario: Scenario
    settings: SimulatorSettings
    keys: KeyPair

    def listen(self) -> Listener:
        return Listener(self.settings.listen, self.keys, self.settings.robots)


def read_simulator_bundle(folder: Path) -> SimulatorBundle:
    settings = read_versioned(folder / SIMULATOR_SETTINGS, SimulatorSettings)
    scenario = load_scenario(folder / SCENARIO)
    if settings.robots.keys() != set(scenario.agents):
        raise InputError(f"{folder}: {SCENARIO} and {SIMULATOR_SETTINGS} name different robots; deploy anew")
    return SimulatorBundle(scenario, settings, read_key(folder / SIMULATOR_KEY))


@dataclass(frozen=True)
class Deployment:
    """A mission, and the briefs and fresh keys of those whose folders are to be written.

    It holds no schedule and no point: the robots still work those out themselves.
    """

    scenario: Scenario
    mission: MissionFile
    briefs: dict[str, AnyBrief]
    keys: dict[str, KeyPair]
    operator: KeyPair

    def write_bundles(self, out: Path) -> None:
        bundle_links = {name: self._link(brief) for name, brief in self.briefs.items()}  # One may be refused.
        for name, link in bundle_links.items():
            write_bundle(out / self.mission.folders[name], self.briefs[name], link, self.keys[name])
        if isinstance(links := self.mission.links, SimulatorLinks):
            mission, folder = self.mission, out / SIMULATOR
            folder.mkdir(exist_ok=True)
            write_scenario(folder, mission)
            settings = SimulatorSettings(
                BUNDLE_VERSION, links.listen, mission.speed, mission.seed, mission.link_keys
            )
            write_json(folder / SIMULATOR_SETTINGS, msgspec.to_builtins(settings))

    def write_operator_files(self, home: Path) -> None:
        """None of these belongs on a robot, but for the update file."""
        home.mkdir(exist_ok=True)
        write_key(home / OPERATOR_KEY, self.operator)
        write_scenario(home, self.mission)
        if self.mission.trust and self.mission.trust.updates:
            write_update_file(home / UPDATE, self.mission.trust.updates)
        write_mission(home, self.mission)

    def _link(self, brief: AnyBrief) -> Link:
        mission, links = self.mission, self.mission.links
        if isinstance(links, SimulatorLinks):
            return SimulatorLink(links.simulator, mission.speed)
        assert isinstance(links, DirectLinks)
        contacts = brief.contacts if isinstance(brief, Brief) else self.scenario.robots
        return DirectLink(
            parse_address(links.addresses[brief.name]).to_listen,
            {name: Peer(links.addresses[name], mission.link_keys[name]) for name in contacts},
            _driver_of(links.driver_of(brief.name), mission.folders[brief.name]),
            mission.speed,
        )


def new_deployment(scenario: Scenario, seed: int, speed: float, links: AnyLinks) -> Deployment:
    """For a scenario in which no robot joins later."""
    rehearse_setup(scenario)  # An impossible mission is better found here than on twelve machines.
    stored = with_maps_as_stored(scenario)
    signed = sign_mission(stored, all_briefs(stored, seed))
    mission = replace(
        new_mission_file(stored, seed, speed, links),
        link_keys={name: pair.public for name, pair in signed.keys.items()},
        trust=next(iter(signed.briefs.values())).trust,
    )
    return Deployment(scenario, mission, signed.briefs, signed.keys, signed.operator)


def new_mission_file(scenario: Scenario, seed: int, speed: float, links: AnyLinks) -> MissionFile:
    empty = MissionFile(
        version=MISSION_VERSION,
        release=__version__,
        seed=seed,
        speed=speed,
        links=links,
        folders={},
        scenario="",
    )
    return with_scenario(empty, scenario)


def with_scenario(mission: MissionFile, scenario: Scenario) -> MissionFile:
    return replace(
        mission,
        folders=folders_of(scenario) | mission.folders,
        no_room=mission.no_room
        | {name: team.no_room for name, team in scenario.teams.items() if team.no_room},
        scenario=scenario_text(scenario),
    )


def folders_of(scenario: Scenario) -> dict[str, str]:
    """In the order of admission, so that a new robot changes nobody's name or number."""
    return folder_names(dict.fromkeys([*scenario.founders.agents, *scenario.agents]))


def with_maps_as_stored(scenario: Scenario) -> Scenario:
    """Storing a map may reorder its edges, once. Updates name edges by position, so briefs follow suit."""
    stored = read_scenario(parse_document(scenario_text(scenario), MISSION))
    return with_maps_of(stored, scenario)


def with_maps_of(source: Scenario, scenario: Scenario) -> Scenario:
    """A robot that `source` lacks keeps a map of its own."""

    def site_of(name: str, site: Site) -> Site:
        if name in source.robots:
            return source.robots[name].site
        return source.site if site is scenario.site else site

    robots = {
        name: dataclasses.replace(robot, site=site_of(name, robot.site))
        for name, robot in scenario.robots.items()
    }
    return dataclasses.replace(scenario, site=source.site, robots=robots)


def deploy_with_simulator(
    scenario: Scenario, seed: int, speed: float, address: str, listen: str
) -> tuple[Deployment, KeyPair]:
    """Also return the simulator's keys."""
    keys = KeyPair.generate()
    return new_deployment(scenario, seed, speed, SimulatorLinks(Peer(address, keys.public), listen)), keys


def write_simulator_key(out: Path, keys: KeyPair) -> None:
    (out / SIMULATOR).mkdir(parents=True, exist_ok=True)
    write_key(out / SIMULATOR / SIMULATOR_KEY, keys)


def write_scenario(folder: Path, mission: MissionFile) -> None:
    (folder / SCENARIO).write_text(mission.scenario + "\n", encoding="utf-8")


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


def require_empty(out: Path) -> None:
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError(
            f"{out} is in use, and may hold the keys of a running fleet; choose a new or empty folder"
        )


def copy_package(package: str, into: Path) -> None:
    """Ship the very code that wrote the deployment, however it was installed."""
    shutil.copytree(str(files(package)), into / package, ignore=shutil.ignore_patterns("__pycache__"))
