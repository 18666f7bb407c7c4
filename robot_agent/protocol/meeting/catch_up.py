"""What a robot does when it finds its team in a later round. Only robots in the same round meet.

It may simply jump to their round, and its other teams then follow it. But if everyone always did, a cycle of
teams could settle into another order of meetings, slower for ever, with the jump chasing itself round the
cycle. So each jump has a mark, which those who follow it take over. A robot that is just one round behind, or
that meets its own mark again, drives one more lap while the team waits.
"""

from robot_agent.protocol.messages import Hello
from robot_agent.protocol.robot import Robot
from robot_agent.protocol.state import State

MARKS = 1 << 16


def must_drive_a_lap(robot: Robot, team: str, ahead: Hello) -> bool:
    """Decide, and note the decision."""
    catch_up, round_ = robot.state.catch_up, robot.state.progress.round
    if ahead.round == round_ + 1:
        drives = True
    else:
        drives = ahead.jump is not None and ahead.jump == catch_up.jump
        new_mark = int(robot.draw("jump", team, ahead.round) * MARKS)
        catch_up.jump = new_mark if ahead.jump is None else ahead.jump
    if drives:
        catch_up.waiting_team = team
    return drives


def forget_jump(state: State) -> None:
    """The robot has lost a teammate, whose jump to rejoin it will be a new one."""
    state.catch_up.jump = None


def arrive(state: State, team: str) -> None:
    if state.catch_up.waiting_team == team:
        state.catch_up.waiting_team = None


def is_hurried(state: State) -> bool:
    """Whether some team is waiting for this robot to finish its extra lap."""
    return state.catch_up.waiting_team is not None
