"""Judge whether the mission is working at the end of a run. A fleet that does nothing breaks no other rule.

Set-up must be over, each team with two working members must be meeting, and so must at least one team.
Only a team's latest meetings count, so one that has recovered is meeting whether or not the trace shows what
had kept it apart. A recent fault can excuse a team, but never the whole fleet.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import pairwise

from rendezvous_sim.analysis.history import History
from rendezvous_sim.analysis.track import Call
from rendezvous_sim.analysis.verifier import (
    PATIENCES_TO_RECOVER,
    gone_robots,
    is_mild,
    who_waits_in_setup,
    working_members,
)
from rendezvous_sim.scenario.faults import Block, Crash, Jam

TOO_SHORT = "too short to tell"

RECENT_MEETINGS = 10
"""A member must have held more than half of this many, its latest..."""
MISSES_IN_A_ROW = 3
"""...and not have missed this many at the end. Fewer misses than this prove nothing."""
HELD_TO_RECOVER = 2
"""After this many held in a row, earlier misses no longer count."""
SILENT_PATIENCES = 3
"""A healthy team meets within every patience, and one time-out elsewhere delays it by one more."""
SETUP_SECONDS = 60.0
"""A run that ends in set-up before this may just have been stopped while its robots were starting."""


@dataclass
class Progress:
    failures: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    """What the run ended too soon to show."""
    remarks: list[str] = field(default_factory=list)

    @property
    def objections(self) -> list[str]:
        """Why the run is not ok; empty if the mission is working."""
        if self.failures or not self.doubts:
            return self.failures
        others = f" (and {len(self.doubts) - 1} more)" if len(self.doubts) > 1 else ""
        return [f"{TOO_SHORT}: {self.doubts[0]}{others}"]


@dataclass(frozen=True)
class _Lapse:
    """How a team falls short of meeting."""

    text: str
    certain: bool
    has_met: bool


def progress_of(history: History) -> Progress:
    if not history.deployed:
        text = f"set-up has not ended after {history.now:g} s: {who_waits_in_setup(history)}"
        return Progress(doubts=[text]) if history.now < SETUP_SECONDS else Progress(failures=[text])
    if any(len(set(team.robots) - _off_duty(history)) > 1 for team in history.scenario.teams.values()):
        return _progress_of_teams(history)
    return _progress_without_teams(history)


def _off_duty(history: History) -> set[str]:
    """The robots that the operator has retired, paused or not yet added."""
    away = (robot for robot, track in history.tracks.items() if track.paused or not track.has_come)
    return history.delivery_log.dismissed.union(away)


def _progress_of_teams(history: History) -> Progress:
    idle = {*gone_robots(history), *(robot for robot, track in history.tracks.items() if track.stranded)}
    calls: dict[tuple[str, str], list[Call]] = defaultdict(list)
    for call in history.calls:
        if idle.issuperset(call.excused):
            calls[call.team, call.robot].append(call)
    judged: list[_Lapse | None] = []
    for name in history.scenario.teams:
        working = {robot: calls[name, robot] for robot in working_members(history, name, idle)}
        if len(working) > 1:
            judged.append(_lapse_of(history, name, working))
    if not judged:
        return _progress_with_no_team_left(history, idle)

    lapses = [lapse for lapse in judged if lapse]
    some_team_meets = len(lapses) < len(judged)
    upset = _last_upset(history)
    recovering = history.now < upset + PATIENCES_TO_RECOVER * history.patience
    progress = Progress()
    for lapse in lapses:
        if recovering and some_team_meets and lapse.has_met:
            progress.remarks.append(f"{lapse.text}; a recent fault may explain that")
        elif not lapse.certain:
            progress.doubts.append(lapse.text)
        elif recovering and (some_team_meets or (lapse.has_met and upset <= history.now)):
            progress.doubts.append(f"{lapse.text}, and may yet recover from a fault")
        else:
            progress.failures.append(lapse.text)
    if progress.failures and not some_team_meets and len(judged) > 1:
        progress.failures[0] = f"no team is meeting: {progress.failures[0]}"
    return progress


def _lapse_of(history: History, team: str, calls: dict[str, list[Call]]) -> _Lapse | None:
    """Judge a team by the calls of its working members. A meeting is held if all of those were there."""
    held = {robot: [calls.keys() <= {robot, *call.met} for call in own] for robot, own in calls.items()}
    times = [call.time for robot in calls for call, ok in zip(calls[robot], held[robot], strict=True) if ok]
    if not times:
        if missed := max(map(len, held.values())):
            return _Lapse(f"team {team} has held 0 of {missed} meetings", certain=True, has_met=False)
        overdue = history.now > SILENT_PATIENCES * history.patience
        return _Lapse(f"team {team} has not met in {history.now:g} s", certain=overdue, has_met=False)

    # The trace does not show that a detour or a slow radio has raised the patience, but the team's pace does.
    intervals = (
        later.time - earlier.time
        for robot in calls
        for (earlier, first), (later, second) in pairwise(zip(calls[robot], held[robot], strict=True))
        if first and second
    )
    longest_silence = SILENT_PATIENCES * max(history.patience, max(intervals, default=0.0))
    stopped = any(history.has_stopped(history.tracks[robot]) for robot in calls)
    silent = history.now - max(times) > longest_silence and not stopped
    apart = f"team {team} has not met in full since {max(times):g} s"
    if any(outcomes[-MISSES_IN_A_ROW:] == [False] * MISSES_IN_A_ROW for outcomes in held.values()) or silent:
        return _Lapse(apart, certain=True, has_met=True)

    recent = [outcomes[-RECENT_MEETINGS:] for outcomes in held.values()]
    poor = [each for each in recent if 2 * sum(each) <= len(each) and not all(each[-HELD_TO_RECOVER:])]
    if not poor:
        return None
    worst = max(poor, key=lambda each: each.count(False))
    text = f"team {team} has held only {sum(worst)} of its last {len(worst)} meetings"
    return _Lapse(text, certain=worst.count(False) >= MISSES_IN_A_ROW, has_met=True)


def _progress_with_no_team_left(history: History, idle: set[str]) -> Progress:
    """An outage that has only just begun and may end is a gap, as when robots are switched off first."""
    last_met = max((call.time for call in history.calls if call.met), default=-math.inf)
    lasting = any(
        isinstance(fault, Crash | Jam | Block) and fault.start <= history.now and fault.end == math.inf
        for fault in history.faults
    )
    if not lasting and history.now - last_met <= history.patience:
        return Progress()
    names = ", ".join(robot for robot in history.tracks if robot in idle)
    return Progress(failures=[f"no team is meeting: without {names}, none has two working members"])


def _progress_without_teams(history: History) -> Progress:
    """Judge a lone robot, or a fleet whose teams the operator has ended by retiring their members."""
    had_teams = any(len(team.robots) > 1 for team in history.scenario.founders.teams.values())
    if had_teams and not any(call.met for call in history.calls):
        return Progress(failures=["no team ever met before its members were retired"])
    off_duty = _off_duty(history)
    left = {robot: track for robot, track in history.tracks.items() if robot not in off_duty}
    working = {robot: track for robot, track in left.items() if track.active and not track.stranded}
    if left and not working:
        return Progress(failures=[f"no robot is working: {', '.join(left)} cannot go on"])
    if not left and not had_teams and not any(track.round_ends for track in history.tracks.values()):
        return Progress(failures=["no robot finished a round before it was retired"])
    progress = Progress()
    for robot, track in working.items():
        if not track.round_ends:
            progress.doubts.append(f"{robot} has not finished a round in {history.now:g} s")
        elif _stands_still(history, robot):
            progress.failures.append(
                f"no robot is working: {robot} has got nowhere since {track.stirred:g} s"
            )
    if len(progress.failures) < len(working):
        progress.failures.clear()
    return progress


def _stands_still(history: History, robot: str) -> bool:
    """Whether it has taken no step for much longer than any step took before."""
    track = history.tracks[robot]
    if history.has_stopped(track) or history.healthy_at(history.now) or not track.plans[-1:]:
        return False
    longest = max(history.patience, track.longest_step)
    return track.plans[-1]["cost"] > 0 and history.now - track.stirred > PATIENCES_TO_RECOVER * longest


def _last_upset(history: History) -> float:
    """When the last fault that may explain a gap ended, or will.

    A fleet needs time to adapt to the loss of a robot or an edge. A poor radio or a slow drive that never
    ends is no gap, but the conditions in which the fleet has to work.
    """
    moments = [history.last_upset, *history.logs_ended().values()]
    for fault in history.faults:
        if fault.start > history.now:
            continue
        if fault.end == math.inf:
            if isinstance(fault, Crash | Jam | Block):
                moments.append(fault.start)
        elif not is_mild(fault):
            moments.append(fault.end)
    return max(moments)
