"""Algorithm 3: each robot drives its path at its own pace, and waits at each meeting point in turn.

The paper's path for round n is `plan.legs`, one leg for each team in schedule order. Its index kappa is the
pair (`leg`, `step`), and its set K of meeting states holds the end of every leg. The paper's loop is turned
inside out: the counters are saved, and `next_phase` says what is due. So a restarted robot resumes in
mid-loop. The wait of lines 5 and 6 is in `meeting.exchange`, and `meeting.patience` says when to give it up.

Line 1 is the default of `Progress.round`. Blocked edges are not in the paper; see `routes`.
"""

from robot_agent.planning.plan import Step
from robot_agent.protocol.phases import Phase
from robot_agent.protocol.state import State

SHORTEST_ROUND = 1.0
"""Seconds. Without it, robots that never have to move would hold endless meetings in no time."""


def next_phase(state: State) -> Phase:
    progress, plan = state.progress, state.route.plan
    if plan is None or progress.leg == len(plan.legs):
        return Phase.PLANNING  # Line 8: go on to the next path.
    if state.route.rerouting:
        return Phase.REROUTING
    leg = plan.legs[progress.leg]
    if progress.step < len(leg):  # Lines 2 and 3: move towards the next state.
        return Phase.DRIVING if isinstance(leg[progress.step], str) else Phase.ACTING
    return Phase.MEETING  # Lines 4 to 7: wait for the team, and run Algorithm 2.


def next_step(state: State) -> Step:
    assert state.route.plan is not None
    return state.route.plan.legs[state.progress.leg][state.progress.step]


def passes_through(state: State) -> str | None:
    """Where the next step leads, if both it and the step after it are edges of the leg in hand."""
    progress, plan = state.progress, state.route.plan
    assert plan is not None
    match plan.legs[progress.leg][progress.step : progress.step + 2]:
        case str() as location, str():
            return location
    return None


def next_team(state: State) -> str:
    return state.teams[state.progress.leg]


def finish_step(state: State) -> Step:
    """Line 3 is done. Return the step."""
    progress, step = state.progress, next_step(state)
    if isinstance(step, str):
        progress.at = step
    progress.step += 1
    progress.moves_done += 1
    return step


def abandon_step(state: State) -> None:
    """The edge is blocked, and the robot is where it was."""
    state.progress.moves_done += 1


def finish_leg(state: State) -> bool:
    """The meeting is over, whether the team came or not. Return whether that ends the round."""
    assert state.route.plan is not None
    progress = state.progress
    progress.leg += 1
    progress.step = 0
    if progress.leg < len(state.route.plan.legs):
        return False
    progress.round += 1
    progress.laps += 1
    return True


def begin_round(state: State) -> None:
    state.progress.leg = state.progress.step = 0


def abandon_round(state: State) -> None:
    """For an errand. The teams that the robot has met in this round must not find it there again."""
    progress, plan = state.progress, state.route.plan
    if plan and not state.route.errand and 0 < progress.leg < len(plan.legs):
        progress.round += 1
    begin_round(state)


def finish_errand(state: State) -> None:
    state.progress.leg, state.progress.step = 1, 0


def restart_leg(state: State) -> None:
    """The leg has been planned anew from where the robot stands."""
    state.progress.step = 0


def skip_to_round(state: State, round_: int) -> None:
    """Adopt the round of a team that has gone on without this robot."""
    state.progress.round = round_
