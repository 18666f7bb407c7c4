"""How long to wait for whom."""

from robot_agent.protocol.robot import Robot


def healthy_bound(slots: int, longest_leg: float, longest_first_leg: float) -> float:
    return 1.5 * slots * (longest_leg + 1) + longest_first_leg


class Patience:
    def __init__(self, robot: Robot) -> None:
        self._robot = robot

    def deadlines(self, team: str) -> dict[str, float]:
        robot = self._robot
        return {
            m: robot.now + robot.state.patience for m in robot.brief.teams[team].robots if m != robot.name
        }

    def left(self, team: str, met: list[str]) -> None:
        pass
