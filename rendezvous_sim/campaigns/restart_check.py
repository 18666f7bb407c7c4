"""Check that a restarted robot never contradicts what it sent, which no trace can show."""

from collections import defaultdict, deque
from collections.abc import Callable, Mapping

from rendezvous_sim.runners.in_process import InProcessFleet
from robot_agent.brief import AnyBrief
from robot_agent.planning.planner import Planner
from robot_agent.protocol.events import Command, Send
from robot_agent.protocol.frames import decode
from robot_agent.protocol.messages import Hello
from robot_agent.runtime.network.sockets import KeyPair

FRAMES_KEPT = 32
"""Enough to look back past those of a sync."""


class RestartCheckedFleet(InProcessFleet):
    """Compares each robot's last meeting frame before a crash with its first one after."""

    def __init__(
        self,
        briefs: Mapping[str, AnyBrief],
        planners: dict[str, Planner],
        keys: Mapping[str, KeyPair] | None = None,
    ) -> None:
        super().__init__(briefs, planners, keys=keys)
        self.contradictions: list[str] = []
        self._last_frames: dict[str, deque[bytes]] = defaultdict(lambda: deque(maxlen=FRAMES_KEPT))
        self._last_words: dict[str, Hello] = {}

    def obeyed(self, robot: str, command: Command) -> None:
        super().obeyed(robot, command)
        if isinstance(command, Send):
            self._last_frames[robot].append(command.frame)
            after = decode(command.frame).message if robot in self._last_words else None
            if isinstance(after, Hello) and (slip := contradiction(self._last_words.pop(robot), after)):
                self.contradictions.append(f"after a restart, {robot} {slip} team {after.team}")

    def back_up(self, robot: str) -> Callable[[], None]:
        """A robot cannot stand by what its store no longer holds."""
        put_back = super().back_up(robot)

        def restore() -> None:
            put_back()
            self._last_words.pop(robot, None)

        return restore

    def kill(self, robot: str) -> None:
        super().kill(robot)
        for frame in self._last_frames.pop(robot, ()):
            if isinstance(hello := decode(frame).message, Hello):
                self._last_words[robot] = hello


def contradiction(before: Hello, after: Hello) -> str | None:
    if after.round < before.round:
        return "is back in an earlier round with"
    if (after.team, after.round) != (before.team, before.round):
        return None
    if before.leaving and not after.leaving:
        return "is back in a meeting that it had left, of"
    if after.bid != before.bid:
        return "changes its bid to"
    if not set(after.heard) >= set(before.heard) or after.point_version < before.point_version:
        return "forgets what it had acknowledged to"
    return None
