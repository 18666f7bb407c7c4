"""A fork server: it imports the agent's code once, and forks a process for each robot of a simulation.

Imports take most of an agent's start. The server holds no brief, key, socket or thread, so a robot inherits
nothing but code, and then starts from its bundle as `robot-agent` does.

Each line of standard input is a request in JSON, and gets one line in reply. When the input closes, which it
does however the simulator ends, the server kills its robots. If the server dies, theirs closes, and they end.
"""

import os
import signal
import sys

import msgspec
from msgspec import Struct

from robot_agent.startup import STOP_SIGNALS, starting


class Start(Struct, frozen=True, tag=True):
    """The paths are bytes, as they need not be UTF-8."""

    robot: str
    bundle: bytes
    output: bytes
    """The file for all that the robot prints."""


class Kill(Struct, frozen=True, tag=True):
    """The reply comes once the process is gone."""

    robot: str


class Poll(Struct, frozen=True, tag=True):
    """Look for robots that have ended."""


class Stop(Struct, frozen=True, tag=True):
    """Kill all the robots and end, with no reply."""


Request = Start | Kill | Poll | Stop


class Reply(Struct, frozen=True):
    pid: int | None
    """Of the robot that was just started."""
    deaths: dict[str, int]
    """The robots that have ended unasked, each with its exit status or minus its signal."""


class _Server:
    def __init__(self) -> None:
        self._pids: dict[str, int] = {}
        self._deaths: dict[str, int] = {}
        self._lifeline, self._held_end = os.pipe()

    def serve(self) -> Start | None:
        """Returns many times: in each robot's process with its request, and at last in the server."""
        for line in sys.stdin.buffer:
            pid = None
            match request := msgspec.json.decode(line, type=Request):
                case Start(robot):
                    pid = os.fork()
                    if pid == 0:
                        self._redirect(request.output)
                        return request
                    self._pids[robot] = pid
                case Kill(robot):
                    self._kill([robot])
                case Poll():
                    self._reap()
                case Stop():
                    break
            sys.stdout.buffer.write(msgspec.json.encode(Reply(pid, self._deaths)) + b"\n")
            sys.stdout.buffer.flush()
        self._kill(list(self._pids))
        return None

    def _redirect(self, output: bytes) -> None:
        """In a robot's process: put the lifeline and its own file in place of the server's streams."""
        os.close(self._held_end)
        os.dup2(self._lifeline, sys.stdin.fileno())
        os.close(self._lifeline)
        os.dup(sys.stdout.fileno())  # Kept open, so that the replies end only once every process has.
        with open(output, "wb") as file:  # noqa: PTH123
            os.dup2(file.fileno(), sys.stdout.fileno())
            os.dup2(file.fileno(), sys.stderr.fileno())

    def _kill(self, robots: list[str]) -> None:
        pids = [self._pids.pop(robot) for robot in robots if robot in self._pids]
        for pid in pids:
            os.kill(pid, signal.SIGKILL)
        for pid in pids:
            os.waitpid(pid, 0)

    def _reap(self) -> None:
        for robot, pid in list(self._pids.items()):
            ended, status = os.waitpid(pid, os.WNOHANG)
            if ended:
                del self._pids[robot]
                self._deaths[robot] = os.waitstatus_to_exitcode(status)


def main() -> None:
    signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)  # They are for the simulator, which then ends us.
    with starting():
        from robot_agent.runtime import cli, launch  # noqa: F401
    if start := _Server().serve():
        signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
        cli.main([os.fsdecode(start.bundle)], prog_name="robot-agent")


if __name__ == "__main__":
    main()
