"""One run of a campaign, and what it measures. Durations are in healthy round times."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rendezvous_sim.analysis.deliveries import undelivered
from rendezvous_sim.analysis.history import History
from rendezvous_sim.analysis.progress import progress_of
from rendezvous_sim.analysis.summary import converged_round
from rendezvous_sim.analysis.track import Call
from rendezvous_sim.analysis.verifier import gone_robots, violations, who_waits
from rendezvous_sim.campaigns.block_targets import BlockTargets
from rendezvous_sim.campaigns.fault_generator import random_blocks, random_faults, random_throttle
from rendezvous_sim.campaigns.restart_check import RestartCheckedFleet
from rendezvous_sim.runners.in_process import planners_for
from rendezvous_sim.runners.lockstep import Lockstep
from rendezvous_sim.scenario.briefs import all_briefs, reseed
from rendezvous_sim.scenario.credentials import sign_mission
from rendezvous_sim.scenario.faults import Block, Crash, Fault, Jam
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
QUICK_RECOVERY = 35
"""Most fleets have by then, so a trial that measures no pace stops here first."""
COLLECTING = 5
"""Robots make records until this long after the last fault, so that all have time to arrive."""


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
    records: int = 0
    """How many were published."""

    @property
    def blocked_for_good(self) -> bool:
        return any(isinstance(fault, Block) and fault.end == math.inf for fault in self.faults)


class Bench:
    """Runs one scenario again and again, planning each lap only once."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._mission = sign_mission(scenario, all_briefs(scenario, seed=0))
        self._planners = planners_for(scenario, self._mission.briefs)

    def healthy_round_time(self) -> float:
        """Seconds per round of the slowest robot once plans have settled, with no faults."""
        ends = self._healthy[1]
        last = max(ends)
        return (ends[last] - ends.get(last // 2, 0.0)) / (last - last // 2)

    def healthy_laps(self) -> dict[str, list[str]]:
        return {robot: track.plans[-1]["lap"] for robot, track in self._healthy[0].tracks.items()}

    def block_targets(self) -> BlockTargets:
        return BlockTargets(self._healthy[0], self._planners)

    def random_faults(self, seed: int) -> list[Fault]:
        round_time, targets = self.healthy_round_time(), self.block_targets()
        faults = random_faults(self.scenario.agents, round_time, seed) + random_throttle(round_time, seed)
        faults = [fault for fault in faults if self._leaves_a_team(self._killed_by([fault]))]
        with_blocks = [*faults, *random_blocks(targets, round_time, seed)]
        lost = self._killed_by(faults) | self._walled_in_by(with_blocks, seed, round_time)
        return with_blocks if self._leaves_a_team(lost) else faults

    def _leaves_a_team(self, lost: set[str]) -> bool:
        """No protocol can recover from the loss of robots without which no team can meet.

        The order to resume may depend on a lost robot, so one that pauses counts as gone too.
        """
        gone = lost.union(order.robot for order in self.scenario.orders if order.retires or order.pause)
        return not lost or any(len(set(team.robots) - gone) > 1 for team in self.scenario.teams.values())

    def _killed_by(self, faults: list[Fault]) -> set[str]:
        crashes = (fault for fault in faults if isinstance(fault, Crash) and fault.end == math.inf)
        return {crash.robot for crash in crashes} & self.scenario.robots.keys()

    def _walled_in_by(self, faults: list[Fault], seed: int, round_time: float) -> set[str]:
        """The robots that stand at a location when every edge from it is blocked for good."""
        shut = {
            frozenset(fault.edge) for fault in faults if isinstance(fault, Block) and fault.end == math.inf
        }
        if not shut:
            return set()
        last = max(fault.start if fault.end == math.inf else fault.end for fault in faults)
        history = History(self.scenario)
        self.simulate(Conditions(seed, faults, until=last + round_time), history.add)
        return {
            robot
            for robot, track in history.tracks.items()
            if all(
                frozenset(edge) in shut
                for edge in self.scenario.robots[robot].site.edges
                if edge[0] == track.at
            )
        }

    @cached_property
    def _healthy(self) -> tuple[History, dict[int, float]]:
        history, ends = History(self.scenario), {}

        def watch(entry: Entry) -> None:
            history.add(entry)
            if entry["event"] == "round":
                ends[entry["round"] + 1] = entry["t"]

        self.simulate(Conditions(rounds=HEALTHY_ROUNDS, collect_until=0.0), watch)
        return history, ends

    def simulate(self, conditions: Conditions, record: Log) -> list[str]:
        """Run, and return how restarted robots contradicted themselves."""
        mission = self._mission
        fleet = RestartCheckedFleet(reseed(mission.briefs, conditions.seed), self._planners, mission.keys)
        Lockstep(self.scenario, conditions, fleet, record, mission.admissions).run()
        return fleet.contradictions

    def trial(
        self, faults: list[Fault], seed: int, round_time: float, with_pace: bool = True
    ) -> tuple[Trial, Conditions, History]:
        """Run past the last fault for long enough to measure, and longer if the fleet has not recovered."""
        for_good = any(fault.end == math.inf and isinstance(fault, Crash | Jam | Block) for fault in faults)
        window = DEAD_PACE_WINDOW if for_good else PACE_WINDOW
        upsets = [fault.start if fault.end == math.inf else fault.end for fault in faults]
        last = max(
            [0.0, *upsets, *(order.at for order in self.scenario.orders), *self.scenario.joining_times]
        )
        for span in (window[1] + 2 if with_pace else QUICK_RECOVERY, 2 * window[1], RECOVERY_LIMIT):
            conditions = Conditions(
                seed, faults, until=last + span * round_time, collect_until=last + COLLECTING * round_time
            )
            history = History(self.scenario)
            broken = self.simulate(conditions, history.add) + violations(history)
            stranded = [robot for robot, track in history.tracks.items() if track.stranded and for_good]
            lost = list(dict.fromkeys(gone_robots(history) + stranded))
            trial = Trial(seed, faults, broken, lost, 0, 0, None, len(history.delivery_log.records))
            trial = _measure(history, trial, last, round_time, window)
            trial = trial if with_pace else replace(trial, pace=None)
            failure = _not_yet(history, trial, span, round_time)
            if broken or not failure:
                return trial, conditions, history
        waits = "; ".join(who_waits(history))
        message = f"{RECOVERY_LIMIT} round times after the last fault, {failure}{waits and ': '}{waits}"
        return replace(trial, broken=[message]), conditions, history


def _not_yet(history: History, trial: Trial, span: float, round_time: float) -> str | None:
    """Say which promise has yet to come true. Plans never settle while robots keep trying a blocked edge."""
    if objections := progress_of(history).objections:
        return objections[0]
    lately = history.now - CLEAN_STRETCH * round_time
    if trial.blocked_for_good:
        met = {call.team for call in history.calls if call.time > lately and _has_all(history, call, trial)}
        if apart := [
            name
            for name, team in history.scenario.teams.items()
            if name not in met and len(set(team.robots) - set(trial.lost_robots)) > 1
        ]:
            return f"team {apart[0]} has found no point at which to meet"
    elif trial.recovery > span - CLEAN_STRETCH:
        return "meetings are still missed"
    elif not trial.lost_robots and converged_round(history) is None:
        return "plans have not settled"
    if late := undelivered(history, lately, trial.lost_robots):
        return f"{len(late)} records have not reached everyone, such as {late[0]}"
    # Only a robot's latest answer travels, so an earlier one may be overtaken.
    newest = {
        each.key: each for each in sorted(history.delivery_log.orders.values(), key=lambda each: each.rank)
    }
    in_doubt = (each for each in newest.values() if each.acknowledged is None)
    called_on = all(visits and visits[-1][0] > lately for visits in history.visits.values())
    if not trial.lost_robots and called_on and (order := next(in_doubt, None)):
        return f"order {order.id} has had no answer"
    return None


def _has_all(history: History, call: Call, trial: Trial) -> bool:
    return {call.robot, *call.met, *trial.lost_robots} >= set(history.scenario.teams[call.team].robots)


def _measure(
    history: History, trial: Trial, calm: float, round_time: float, window: tuple[int, int]
) -> Trial:
    live = {name: set(team.robots) - set(trial.lost_robots) for name, team in history.scenario.teams.items()}
    calm = max(calm, history.last_upset)
    incomplete: list[Call] = []
    meetings: dict[str, dict[int, float]] = defaultdict(dict)
    for call in history.calls:
        if _has_all(history, call, trial):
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
