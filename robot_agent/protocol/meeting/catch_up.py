"""What a robot does when it finds its team in a later round. Only robots in the same round meet.

It may simply adopt their round. But if everyone always did, a cycle of teams could settle into another order
of meetings, slower for ever, with a jump in the numbers chasing itself round the cycle. So a robot that is
just one round behind, or that has jumped lately, drives one more lap while the team waits.
"""

from robot_agent.protocol.state import State

LAPS_BETWEEN_JUMPS = 10
"""A second jump within this many laps shows that jumping has not brought the fleet back into step."""


def must_drive_a_lap(state: State, team: str, their_round: int) -> bool:
    """Decide, and note the decision."""
    catch_up, progress = state.catch_up, state.progress
    if their_round == progress.round + 1:
        drives = True
    else:
        last_jump = catch_up.jumped_on_lap
        drives = last_jump is not None and progress.laps - last_jump <= LAPS_BETWEEN_JUMPS
        catch_up.jumped_on_lap = progress.laps
    if drives:
        catch_up.waiting_team = team
    return drives


def arrive(state: State, team: str) -> None:
    if state.catch_up.waiting_team == team:
        state.catch_up.waiting_team = None


def is_hurried(state: State) -> bool:
    """Whether some team is waiting for this robot to finish its extra lap."""
    return state.catch_up.waiting_team is not None
