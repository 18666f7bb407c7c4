"""Each agent in an OS process of its own, with its own bundle, store and ZeroMQ socket."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Self

from rendezvous_sim.runners.affinity import on_one_core, share_cores_with
from rendezvous_sim.runners.backups import back_up_store
from rendezvous_sim.runners.forks import Forks
from rendezvous_sim.scenario.credentials import Mission
from robot_agent.brief import Brief
from robot_agent.outline import Peer
from robot_agent.protocol.events import Command, Event
from robot_agent.runtime.bundle import LockstepLink, write_bundle
from robot_agent.runtime.network.sockets import KeyPair, Listener, wait_for
from robot_agent.runtime.network.wire import Done, Step, from_robot, pack

WATCH_SECONDS = 0.2


class ProcessFleet:
    """A context manager: on leaving it, however that happens, nothing remains but the stations' folders."""

    def __init__(self, mission: Mission, station_folder: Callable[[str], Path]) -> None:
        self._briefs, self._keys, self._station_folder = mission.briefs, mission.keys, station_folder
        self._folders: dict[str, Path] = {}
        self._answers: dict[str, list[Command]] = {}
        self._starting: dict[str, int] = {}
        """The process id of each robot that has yet to say that it is up."""

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            root = Path(stack.enter_context(TemporaryDirectory(prefix="rendezvous-")))
            self._forks = stack.enter_context(closing(Forks(root)))  # Unpinned: robots start side by side.
            stack.enter_context(on_one_core())  # Before the listener starts its thread.
            own, keys = KeyPair.generate(), self._keys
            listener = Listener(
                "tcp://127.0.0.1:*", own, {robot: pair.public for robot, pair in keys.items()}
            )
            self._listener = stack.enter_context(closing(listener))
            self._link = LockstepLink(Peer(listener.address, own.public))
            robots = (name for name, brief in self._briefs.items() if isinstance(brief, Brief))
            self._folders = {robot: root / str(number) for number, robot in enumerate(robots)}
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def start(self, robot: str) -> None:
        brief = self._briefs[robot]
        if robot not in self._folders:
            self._folders[robot] = self._station_folder(robot)
        folder = self._folders[robot]
        if not folder.exists():
            write_bundle(folder, brief, self._link, self._keys[robot])
        self._starting[robot] = self._forks.start(robot, folder)

    def kill(self, robot: str) -> None:
        self._await_greeting(robot)  # Or it could arrive later, and pass for that of the next process.
        self._forks.kill(robot)

    def back_up(self, robot: str) -> Callable[[], None]:
        self._await_greeting(robot)
        return back_up_store(partial(self._folders.get, robot))

    def step(self, robot: str, now: float, event: Event) -> list[Command]:
        self._await_greeting(robot)
        self._listener.send(robot, pack(Step(now, event)))
        if message := self._listener.await_message():
            self._take(*message)
        return self._answer(robot)

    def obeyed(self, robot: str, command: Command) -> None:
        """Nothing to do: a process saves its own state."""

    def _await_greeting(self, robot: str) -> None:
        if robot in self._starting:
            self._answer(robot)
            share_cores_with(self._starting.pop(robot))

    def _answer(self, robot: str) -> list[Command]:
        while robot not in self._answers:
            if not wait_for(self._listener.sockets, WATCH_SECONDS):
                self._forks.check_alive()
            for sender, data in self._listener.receive():
                self._take(sender, data)
        return self._answers.pop(robot)

    def _take(self, sender: str, data: bytes) -> None:
        if isinstance(message := from_robot(data), Done):
            self._answers[sender] = message.commands
