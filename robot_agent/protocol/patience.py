"""How long to wait for whom."""

import math

from robot_agent.protocol.messages import Hello
from robot_agent.protocol.robot import Robot

LISTEN = 2.0


def healthy_bound(slots: int, longest_leg: float, longest_first_leg: float) -> float:
    return 1.5 * slots * (longest_leg + 1) + longest_first_leg


class Patience:
    def __init__(self, robot: Robot) -> None:
        self._robot, self._state = robot, robot.state
        self._since: dict[str, float] = {}

    def deadline(self, team: str, member: str, arrived: float) -> float:
        robot, state = self._robot, self._state
        if robot.brief.patience == "forever":
            return math.inf
        since = self._since.setdefault(team, arrived)
        absences = state.teams[team].absences.get(member, 0)
        if absences == 0:
            return max(since + state.patience, arrived + LISTEN)
        lone = all(
            len(known.absences) == len(robot.brief.teams[name].robots) - 1
            for name, known in state.teams.items()
        )
        if absences <= 6 or lone or member in state.alive or robot.draw(state.round) < 0.015:
            return max(
                since + (0.1 + 0.35 * robot.draw(team, state.round)) * state.patience,
                arrived + max(0.04 * state.patience, LISTEN),
            )
        return arrived + LISTEN

    def hear(self, team: str, sender: str, hello: Hello) -> None:
        state = self._state
        state.teams[team].absences.pop(sender, None)
        if hello.round < state.round:
            self._since[team] = self._robot.now
        for name, round_ in hello.alive.items():
            state.alive[name] = max(round_, state.alive.get(name, 0))
        self._refresh()

    def _refresh(self) -> None:
        state = self._state
        if any(known.absences for known in state.teams.values()):
            state.alive[self._robot.name] = state.round
        state.alive = {name: round_ for name, round_ in state.alive.items() if round_ >= state.round - 4}

    def must_catch_up(self, ahead: int) -> bool:
        state = self._state
        gap = ahead - state.round
        lap = gap == 1 or (state.jumped_on_lap is not None and state.laps - state.jumped_on_lap <= 10)
        if gap > 1:
            state.jumped_on_lap = state.laps
        return lap

    def leave(self, team: str, absent: list[str]) -> None:
        self._since[team] = self._robot.now
        absences = self._state.teams[team].absences
        for member in absent:
            absences[member] = absences.get(member, 0) + 1
        self._refresh()
