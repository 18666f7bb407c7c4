"""`mission.json`: what the operator's folder remembers of a deployment, so that it can be updated."""

import json
from pathlib import Path
from typing import Annotated

import msgspec
from msgspec import Meta, Struct, field

from rendezvous_sim.scenario.document import parse_document
from rendezvous_sim.scenario.model import Scenario
from rendezvous_sim.scenario.node import Node
from robot_agent.errors import InputError
from robot_agent.outline import Peer, PublicKey, Trust
from robot_agent.runtime.drivers import DriverSettings

MISSION = "mission.json"
MISSION_VERSION = 1
OPERATOR_KEY = "operator.key"
UPDATE = "update.json"
RESTORE = "restore it from your backup of the deployment"


class DirectLinks(Struct, frozen=True, tag="direct"):
    addresses: dict[str, str]
    driver: DriverSettings
    own_drivers: dict[str, DriverSettings] = field(default_factory=dict)
    """Of robots that an update gave another."""

    def driver_of(self, name: str) -> DriverSettings:
        return self.own_drivers.get(name, self.driver)


class SimulatorLinks(Struct, frozen=True, tag="simulator"):
    simulator: Peer
    listen: str


class ComposeProject(Struct, frozen=True, tag="compose"):
    """It has no keys. Its `setup` service makes those, and keeps a mission file of its own in a volume."""

    replaced: tuple[tuple[str, ...], ...] = ()
    """For every update, the robots and stations that it replaces."""


AnyLinks = DirectLinks | SimulatorLinks | ComposeProject


class MissionFile(Struct, frozen=True, omit_defaults=True, kw_only=True):
    """A stored format. It holds no secret."""

    version: int
    release: str
    seed: int
    speed: Annotated[float, Meta(gt=0)]
    links: AnyLinks
    folders: dict[str, str]
    link_keys: dict[str, PublicKey] = field(default_factory=dict)
    trust: Trust | None = None
    no_room: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """By team, as in `TeamSpec`. An edited scenario may go on naming these points."""
    updates_before: int = 0
    """How many updates a Compose project had had when this mission began."""
    scenario: str
    """As JSON. `joins` is the number of the update that admitted a robot."""

    @property
    def update_count(self) -> int:
        if isinstance(self.links, ComposeProject):
            return len(self.links.replaced)
        return len(self.trust.updates) if self.trust else 0

    def document(self) -> Node:
        return parse_document(self.scenario, MISSION)


class _Versioned(Struct):
    version: int


def scenario_text(scenario: Scenario) -> str:
    return json.dumps(scenario.as_document(), ensure_ascii=False)


def write_mission(folder: Path, mission: MissionFile) -> None:
    (folder / MISSION).write_bytes(msgspec.json.format(msgspec.json.encode(mission)) + b"\n")


def read_mission(folder: Path) -> MissionFile:
    path = folder / MISSION
    try:
        data = path.read_bytes().removeprefix(b"\xef\xbb\xbf")
        if (version := msgspec.json.decode(data, type=_Versioned).version) > MISSION_VERSION:
            raise InputError(f"{path} is of version {version}; upgrade robot-rendezvous on this machine")
        return msgspec.json.decode(data, type=MissionFile)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}; {RESTORE}") from error
    except (ValueError, msgspec.DecodeError) as error:
        raise InputError(f"{path} is damaged: {error}; {RESTORE}") from error
