"""One run of a campaign, and what it measures. Durations are in healthy round times."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from rendezvous_sim.analysis.history import Call, History
from rendezvous_sim.analysis.summary import converged_round
from rendezvous_sim.analysis.verifier import calm_since, gone_robots, violations, who_waits
from rendezvous_sim.campaigns.witness import WitnessedFleet
from rendezvous_sim.runners.in_process import planners_for
from rendezvous_sim.runners.lockstep import Lockstep
from rendezvous_sim.scenario.briefs import reseed, write_briefs
from rendezvous_sim.scenario.faults import Crash, Fault, Jam
from rendezvous_sim.scenario.model import Scenario
from rendezvous_sim.trace import Entry, Log
from rendezvous_sim.world.world import Conditions

HEALTHY_ROUNDS = 40
PACE_WINDOW = (30, 50)
DEAD_PACE_WINDOW = (50, 100)
"""After the last fault; the second applies if a robot is gone for good."""
CLEAN_STRETCH = 20
"""A fleet has recovered once it has gone this long without an incomplete meeting..."""
RECOVERY_LIMIT = 300
"""...and has failed to if that has not happened by this long after the last fault."""


@dataclass(frozen=True)
class Trial:
    seed: int
    faults: list[Fault]
    broken: list[str]
    lost_robots: list[str]
    incomplete_meetings: int
    recovery: float
    """From the last fault to the last meeting that lacked a live member."""
    pace: float | None
    """The full meetings per round time of the slowest team that has two live members, if any has."""


class Bench:
    """Runs one scenario again and again, planning each lap only once."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._briefs = write_briefs(scenario, seed=0)
        self._planners = planners_for(scenario, self._briefs)

    def healthy_round_time(self) -> float:
        """Seconds per round of the slowest robot once plans have settled, with no faults."""
        ends: dict[int, float] = {}

        def watch(entry: Entry) -> None:
            if entry["event"] == "round":
                ends[entry["round"] + 1] = entry["t"]

        self.simulate(Conditions(rounds=HEALTHY_ROUNDS), watch)
        last = max(ends)
        return (ends[last] - ends.get(last // 2, 0.0)) / (last - last // 2)

    def simulate(self, conditions: Conditions, record: Log) -> list[str]:
        """Run, and return how restarted robots contradicted themselves."""
        fleet = WitnessedFleet(reseed(self._briefs, conditions.seed), self._planners)
        Lockstep(self.scenario, conditions, fleet, record).run()
        return fleet.contradictions

    def trial(self, faults: list[Fault], seed: int, round_time: float) -> tuple[Trial, Conditions]:
        """Run past the last fault for long enough to measure, and longer if the fleet has not recovered."""
        for_good = any(fault.end == math.inf and isinstance(fault, Crash | Jam) for fault in faults)
        window = DEAD_PACE_WINDOW if for_good else PACE_WINDOW
        last_fault = max(
            (fault.start if fault.end == math.inf else fault.end for fault in faults), default=0.0
        )
        for span in (window[1] + 2, 2 * window[1], RECOVERY_LIMIT):
            conditions = Conditions(seed, faults, until=last_fault + span * round_time)
            history = History(self.scenario)
            broken = self.simulate(conditions, history.add) + violations(history)
            trial = _measure(
                history, Trial(seed, faults, broken, gone_robots(history), 0, 0, None), round_time, window
            )
            unsettled = not trial.lost_robots and converged_round(history) is None
            unrecovered = trial.recovery > span - CLEAN_STRETCH
            if broken or not (unsettled or unrecovered):
                return trial, conditions
        failure = "meetings are still missed" if unrecovered else "plans have not settled"
        waits = "; ".join(who_waits(history))
        message = f"{RECOVERY_LIMIT} round times after the last fault, {failure}{waits and ': '}{waits}"
        return replace(trial, broken=[message]), conditions


def _measure(history: History, trial: Trial, round_time: float, window: tuple[int, int]) -> Trial:
    live = {name: set(team.robots) - set(trial.lost_robots) for name, team in history.scenario.teams.items()}
    calm = calm_since(history) if calm_since(history) < math.inf else 0.0
    incomplete: list[Call] = []
    meetings: dict[str, dict[int, float]] = defaultdict(dict)
    for call in history.calls:
        if live[call.team] <= {call.robot, *call.met}:
            meetings[call.team][call.round] = call.time
        elif call.robot not in trial.lost_robots:
            incomplete.append(call)

    def pace(times: list[float]) -> float:
        """Count the meetings in the window, with a share of those that straddle its ends."""
        edges = [calm + rounds * round_time for rounds in window]
        before, after = np.interp(edges, [0.0, *times], range(len(times) + 1))
        return float(after - before) / (window[1] - window[0])

    return replace(
        trial,
        incomplete_meetings=len(incomplete),
        recovery=max(incomplete[-1].time - calm, 0.0) / round_time if incomplete else 0.0,
        pace=min(
            (pace(sorted(meetings[name].values())) for name in live if len(live[name]) > 1), default=None
        ),
    )
