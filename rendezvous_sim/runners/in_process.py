"""Every agent in this process. They share nothing: each sees its own brief and the frames sent to it."""

import sqlite3
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from pathlib import Path
from weakref import finalize

from rendezvous_sim.runners.backups import back_up_store
from rendezvous_sim.scenario.model import Scenario
from robot_agent.brief import AnyBrief, Brief
from robot_agent.outline import Peer
from robot_agent.planning.planner import Planner
from robot_agent.protocol.agent import Agent, BaseAgent
from robot_agent.protocol.data.ledger import Chunk
from robot_agent.protocol.events import Command, Event, Save
from robot_agent.protocol.station import Station
from robot_agent.runtime.bundle import LockstepLink, read_bundle, write_bundle
from robot_agent.runtime.host import Host
from robot_agent.runtime.network.sockets import KeyPair
from robot_agent.runtime.storage import record_tables


def planners_for(scenario: Scenario, briefs: Mapping[str, AnyBrief]) -> dict[str, Planner]:
    planners = {}
    for robot, brief in briefs.items():
        if isinstance(brief, Brief):
            with scenario.robots[robot].blame_task(robot):
                planners[robot] = brief.planner()
    return planners


class MemoryDisk:
    """Stores records with the code that a real store uses. Nobody can read its inbox, so it keeps none."""

    def __init__(self, owner: str) -> None:
        self._owner, self.state, self.ledger = owner, b"", b""

    @cached_property
    def db(self) -> sqlite3.Connection:
        db = sqlite3.connect(":memory:", isolation_level=None, check_same_thread=False)
        db.executescript(record_tables.SCHEMA)
        finalize(self, db.close)
        return db

    def chunk(self, stream: str, start: int) -> Chunk | None:
        return record_tables.SqlChunkStore(self.db, self._owner, 0).chunk(stream, start)

    def has_received(self, id_: str) -> bool:
        return record_tables.SqlChunkStore(self.db, self._owner, 0).has_received(id_)

    def copy(self) -> "MemoryDisk":
        copy = MemoryDisk(self._owner)
        copy.state, copy.ledger = self.state, self.ledger
        self.db.backup(copy.db)
        return copy

    def save(self, save: Save) -> None:
        self.state = save.state
        if save.ledger_update:
            self.ledger = save.ledger_update.ledger
            if save.ledger_update.chunks or save.ledger_update.floors:
                record_tables.SqlChunkStore(self.db, self._owner, 0).apply(save.ledger_update)


class InProcessFleet:
    """A planner holds nothing but results, so it can serve across crashes and across runs.

    Given `station_folder`, each station has a bundle and a store there, which the user can look into.
    Briefs that have `trust` need their `keys`.
    """

    def __init__(
        self,
        briefs: Mapping[str, AnyBrief],
        planners: dict[str, Planner],
        station_folder: Callable[[str], Path] | None = None,
        keys: Mapping[str, KeyPair] | None = None,
    ) -> None:
        self._keys = keys or {}
        self._folders: dict[str, Path] = {}
        self._briefs, self._planners, self._station_folder = briefs, planners, station_folder
        self._agents: dict[str, BaseAgent] = {}
        self._hosts: dict[str, Host] = {}
        self.disks = {name: MemoryDisk(name) for name in briefs}

    def start(self, robot: str) -> None:
        brief, disk = self._briefs[robot], self.disks[robot]
        secret = self._keys[robot].secret if self._keys else ""
        if isinstance(brief, Brief):
            self._agents[robot] = Agent(brief, self._planners[robot], disk.state, disk, secret)
        elif self._station_folder is None:
            self._agents[robot] = Station(brief, disk.state, disk, secret)
        else:
            folder = self._folders[robot] = self._station_folder(robot)
            keys = self._keys.get(robot) or KeyPair.generate()
            if not folder.exists():
                write_bundle(folder, brief, LockstepLink(Peer("", keys.public)), keys)
            self._hosts[robot] = Host(read_bundle(folder), folder)

    def kill(self, robot: str) -> None:
        if robot in self._hosts:
            self._hosts.pop(robot).close()
        else:
            del self._agents[robot]

    def back_up(self, robot: str) -> Callable[[], None]:
        if self._station_folder and not isinstance(self._briefs[robot], Brief):
            return back_up_store(partial(self._folders.get, robot))
        return partial(self.disks.__setitem__, robot, self.disks[robot].copy())

    def step(self, robot: str, now: float, event: Event) -> list[Command]:
        agent = self._agents.get(robot)
        return agent.handle(now, event) if agent else self._hosts[robot].step(now, event)

    def obeyed(self, robot: str, command: Command) -> None:
        if type(command) is Save:
            self.disks[robot].save(command)

    def close(self) -> None:
        for station in list(self._hosts):
            self.kill(station)
