"""Say where a robot is, whom it waits for and since when."""

import time

from robot_agent.brief import Brief
from robot_agent.protocol.state import State, decode_state
from robot_agent.runtime.store import Snapshot


def describe_status(brief: Brief, snapshot: Snapshot) -> str:
    state = decode_state(snapshot.state) if snapshot.state else State(brief.start, 0.0)
    since = time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(snapshot.since))
    return "\n".join(
        [
            f"{brief.robot}: {'running' if snapshot.running else 'not running'}, in round {state.round}",
            f"{_activity(brief, state)} since {since} ({max(time.time() - snapshot.since, 0):.0f} s)",
        ]
    )


def _activity(brief: Brief, state: State) -> str:
    if not state.deployed:
        whom = ", ".join(state.unacknowledged) or ("its turn" if state.hop < 0 else "the rest of the fleet")
        return f"at {state.at}, in set-up, waiting for {whom}"
    if state.plan is None or state.leg == len(state.plan.legs):
        return f"at {state.at}, between rounds"
    if state.step < len(leg := state.plan.legs[state.leg]):
        return f"driving from {state.at} to {leg[state.step]}"
    team = list(state.teams)[state.leg]
    absent = [member for member in brief.teams[team].robots if member not in state.bids]
    return (
        f"at {state.at}, "
        + (f"waiting for {', '.join(absent)} of" if absent else "meeting")
        + f" team {team}"
    )
