"""Each agent in an OS process of its own, with its own bundle, store and ZeroMQ socket."""

import os
import subprocess
import sys
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Self

from rendezvous_sim.errors import RobotDiedError
from robot_agent.brief import AnyBrief, Brief
from robot_agent.errors import InputError
from robot_agent.protocol.events import Command, Event
from robot_agent.runtime.bundle import LockstepLink, Peer, write_bundle
from robot_agent.runtime.network.sockets import KeyPair, Listener, wait_for
from robot_agent.runtime.network.wire import Done, Step, from_robot, pack

WATCH_SECONDS = 0.2


class ProcessFleet:
    """A context manager: on leaving it, however that happens, nothing remains but the stations' folders."""

    def __init__(self, briefs: Mapping[str, AnyBrief], station_folder: Callable[[str], Path]) -> None:
        self._briefs, self._station_folder = briefs, station_folder
        self._processes: dict[str, subprocess.Popen[bytes]] = {}
        self._answers: dict[str, list[Command]] = {}
        self._starting: set[str] = set()

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            root = Path(stack.enter_context(TemporaryDirectory(prefix="rendezvous-")))
            own, keys = KeyPair.generate(), {robot: KeyPair.generate() for robot in self._briefs}
            listener = Listener(
                "tcp://127.0.0.1:*", own, {robot: pair.public for robot, pair in keys.items()}
            )
            self._listener = stack.enter_context(closing(listener))
            self._link, self._keys = LockstepLink(Peer(listener.address, own.public)), keys
            self._errors = {robot: root / f"{number}.txt" for number, robot in enumerate(self._briefs)}
            stack.callback(self._kill_all)
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def start(self, robot: str) -> None:
        brief, errors_path = self._briefs[robot], self._errors[robot]
        folder = errors_path.with_suffix("") if isinstance(brief, Brief) else self._station_folder(robot)
        if not folder.exists():
            write_bundle(folder, brief, self._link, self._keys[robot])
        with errors_path.open("wb") as errors:
            self._processes[robot] = subprocess.Popen(
                [sys.executable, "-P", "-m", "robot_agent.runtime", str(folder)],
                stdin=subprocess.PIPE,  # It closes when this process ends, and the robot follows.
                stdout=errors,
                stderr=errors,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            )
        self._starting.add(robot)

    def kill(self, robot: str) -> None:
        self._await_greeting(robot)  # Or it could arrive later, and pass for that of the next process.
        with self._processes.pop(robot) as process:
            process.kill()

    def step(self, robot: str, now: float, event: Event) -> list[Command]:
        self._await_greeting(robot)
        self._listener.send(robot, pack(Step(now, event)))
        return self._answer(robot)

    def obeyed(self, robot: str, command: Command) -> None:
        """Nothing to do: a process saves its own state."""

    def _await_greeting(self, robot: str) -> None:
        if robot in self._starting:
            self._answer(robot)
            self._starting.remove(robot)

    def _answer(self, robot: str) -> list[Command]:
        while robot not in self._answers:
            if not wait_for(self._listener.sockets, WATCH_SECONDS):
                self._check_alive()
            for sender, data in self._listener.receive():
                if isinstance(message := from_robot(data), Done):
                    self._answers[sender] = message.commands
        return self._answers.pop(robot)

    def _check_alive(self) -> None:
        for robot, process in self._processes.items():
            if (status := process.poll()) is not None:
                said = self._errors[robot].read_text(errors="replace").strip().splitlines()[-1:]
                if status == 2 and said:
                    raise InputError(f"robot {robot}: {said[0].removeprefix('error: ')}")
                how = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
                raise RobotDiedError(": ".join([f"the process of robot {robot} {how}", *said]))

    def _kill_all(self) -> None:
        for process in self._processes.values():
            process.kill()
        self._starting.clear()
        for robot in list(self._processes):
            self.kill(robot)
