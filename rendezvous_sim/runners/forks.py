"""The simulator's end of the fork server, which starts, kills and watches the robots' processes."""

import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import msgspec

from rendezvous_sim.errors import RobotDiedError
from robot_agent.errors import InputError
from robot_agent.runtime.fork_server import Kill, Poll, Reply, Request, Start, Stop


class Forks:
    """What each process prints goes to a file in `folder`."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._outputs: dict[str, Path] = {}
        self._server_output = folder / "server.txt"
        with self._server_output.open("wb") as output:
            self._server = subprocess.Popen(
                [sys.executable, "-P", "-m", "robot_agent.runtime.fork_server"],
                stdin=subprocess.PIPE,  # It closes when this process ends, and the robots follow.
                stdout=subprocess.PIPE,
                stderr=output,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # Threads do not survive a fork.
            )

    def start(self, robot: str, bundle: Path) -> int:
        """Return the id of the new process."""
        output = self._outputs.setdefault(robot, self._folder / f"{len(self._outputs)}.txt")
        pid = self._ask(Start(robot, os.fsencode(bundle), os.fsencode(output))).pid
        assert pid
        return pid

    def kill(self, robot: str) -> None:
        self._ask(Kill(robot))

    def check_alive(self) -> None:
        for robot, status in self._ask(Poll()).deaths.items():
            said = _last_line(self._outputs[robot])
            if status == 2 and said:
                raise InputError(f"robot {robot}: {said.removeprefix('error: ')}")
            raise _death_of(f"the process of robot {robot}", status, said)

    def close(self) -> None:
        """Return once the server and every robot have ended."""
        self._server.communicate(_encode(Stop()))

    def _ask(self, request: Request) -> Reply:
        requests, replies = self._server.stdin, self._server.stdout
        assert requests and replies
        with suppress(BrokenPipeError):
            os.write(requests.fileno(), _encode(request))
        if reply := replies.readline():
            return msgspec.json.decode(reply, type=Reply)
        status = self._server.wait()
        raise _death_of("the parent process of the robots", status, _last_line(self._server_output))


def _encode(request: Request) -> bytes:
    return msgspec.json.encode(request) + b"\n"


def _last_line(output: Path) -> str:
    return output.read_text(errors="replace").strip().rpartition("\n")[2] if output.exists() else ""


def _death_of(who: str, status: int, said: str) -> RobotDiedError:
    how = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
    return RobotDiedError(f"{who} {how}: {said}" if said else f"{who} {how}")
