"""One deployment: a key and a bundle for every robot and station, and a folder for the simulator."""

import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import msgspec
from msgspec import Meta, Struct

from rendezvous_sim.api import rehearse_setup
from rendezvous_sim.runners.folder import SCENARIO, folder_names, write_json
from rendezvous_sim.scenario.briefs import all_briefs
from rendezvous_sim.scenario.model import Scenario
from rendezvous_sim.scenario.reader import load_scenario
from robot_agent.errors import InputError
from robot_agent.runtime.bundle import (
    BUNDLE_VERSION,
    Link,
    Peer,
    PublicKey,
    SimulatorLink,
    read_key,
    read_versioned,
    write_bundle,
    write_key,
)
from robot_agent.runtime.network.sockets import KeyPair, Listener

DEFAULT_PORT = 5870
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


class Deployment:
    """Makes fresh keys. It holds no schedule and no point: the robots still work those out themselves."""

    def __init__(self, scenario: Scenario, seed: int, speed: float) -> None:
        rehearse_setup(scenario)  # An impossible mission is better found here than on twelve machines.
        self.scenario, self._seed, self._speed = scenario, seed, speed
        self.briefs = all_briefs(scenario, seed)
        self.keys = {robot: KeyPair.generate() for robot in scenario.agents}
        self.folders = folder_names(scenario.agents)

    def write_robots(self, out: Path, links: Mapping[str, Link]) -> None:
        for robot, link in links.items():
            write_bundle(out / self.folders[robot], self.briefs[robot], link, self.keys[robot])

    def write_with_simulator(self, out: Path, address: str, listen: str) -> None:
        """The simulator's settings come last, so a deployment that has them is complete."""
        keys, folder = KeyPair.generate(), out / SIMULATOR
        self.write_robots(
            out, dict.fromkeys(self.keys, SimulatorLink(Peer(address, keys.public), self._speed))
        )
        folder.mkdir(exist_ok=True)
        write_key(folder / SIMULATOR_KEY, keys)
        write_json(folder / SCENARIO, self.scenario.as_document(), indent=None)
        robots = {robot: pair.public for robot, pair in self.keys.items()}
        settings = SimulatorSettings(BUNDLE_VERSION, listen, self._speed, self._seed, robots)
        write_json(folder / SIMULATOR_SETTINGS, msgspec.to_builtins(settings))


def require_empty(out: Path) -> None:
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError(
            f"{out} is in use, and may hold the keys of a running fleet; choose a new or empty folder"
        )


def copy_package(package: str, into: Path) -> None:
    """Ship the very code that wrote the deployment, however it was installed."""
    shutil.copytree(str(files(package)), into / package, ignore=shutil.ignore_patterns("__pycache__"))
