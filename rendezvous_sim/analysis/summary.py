"""What came of a run, as `summary.json` holds it."""

from itertools import pairwise
from pathlib import Path
from typing import Any

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from rendezvous_sim.analysis.deliveries import latency, record_counts
from rendezvous_sim.analysis.history import History
from rendezvous_sim.analysis.progress import TOO_SHORT, progress_of
from rendezvous_sim.analysis.remarks import remarks
from rendezvous_sim.analysis.round_time import busiest_robot, longest_gap, measured_round_time
from rendezvous_sim.analysis.track import Track
from rendezvous_sim.analysis.verifier import violations
from rendezvous_sim.trace import Entry
from robot_agent.planning.plan import Lap

SUMMARY_VERSION = 1


class Result(Struct, frozen=True, kw_only=True):
    """The keys of `summary.json` as attributes, and the `folder` that holds the run's files."""

    verdict: str
    violations: list[str]
    remarks: list[str]
    schedules: dict[str, list[str | None]]
    first_points: dict[str, str]
    points: dict[str, str]
    laps: dict[str, Lap]
    cost_by_round: list[float]
    converged_round: int | None
    consensus: dict[str, float]
    seconds: float
    round_time: float | None
    busiest: str | None
    incomplete_meetings: int
    longest_gap: dict[str, Any] | None = None
    dropped_frames: dict[str, int]
    latency: dict[str, dict[str, float] | None]
    waiting: dict[str, float]
    records: dict[str, int]
    orders: list[dict[str, Any]]
    soft_tasks: dict[str, list[dict[str, Any]]]
    folder: Path

    @property
    def ok(self) -> bool:
        return not self.violations

    @property
    def too_short(self) -> bool:
        """Whether the run is not `ok` only because it ended before it could show that the mission works."""
        return self.verdict.startswith(TOO_SHORT)

    def as_document(self) -> dict[str, Any]:
        keys = {key: value for key, value in msgspec.structs.asdict(self).items() if key != "folder"}
        return {"version": SUMMARY_VERSION, **msgspec.to_builtins(keys)}


def summarise(history: History, folder: Path) -> Result:
    tracks, teams = history.tracks, history.scenario.teams
    readies = {robot: track.ready for robot, track in tracks.items() if track.ready}
    guessers_first = sorted(readies, key=lambda robot: readies[robot]["event"] == "ready")
    first = {team: point for robot in guessers_first for team, point in tracks[robot].first_points.items()}
    first = {team: first[team] for team in teams if team in first}
    planned = {robot: track for robot, track in tracks.items() if track.plans}
    live_rounds = [track.round for track in tracks.values() if track.is_working]
    rounds = min(live_rounds, default=0)
    if history.start and history.start["rounds"]:
        rounds = min(rounds, history.start["rounds"])
    broken, progress = violations(history), progress_of(history)
    if not broken:
        broken = progress.objections
    elif history.ending != "stuck" and not history.healthy_at(history.now):  # Else they are listed already.
        broken += progress.failures
    return Result(
        verdict=broken[0] if broken else "ok",
        violations=broken,
        remarks=progress.remarks + remarks(history),
        schedules={
            robot: list(tracks[robot].schedule or ready["schedule"]) for robot, ready in readies.items()
        },
        first_points=first,
        points=first | {call.team: call.at for call in history.calls if call.met or call.complete},
        laps={robot: _lap(track.plans[-1]) for robot, track in planned.items()},
        cost_by_round=[
            sum(_cost_in(track, round_) for track in planned.values()) for round_ in range(rounds)
        ],
        converged_round=converged_round(history),
        consensus={robot: track.value for robot, track in tracks.items() if track.value is not None},
        seconds=history.now,
        round_time=measured_round_time(history),
        busiest=busiest_robot(history),
        incomplete_meetings=sum(not call.complete for call in history.calls),
        longest_gap=longest_gap(history),
        dropped_frames=dict(history.dropped),
        latency=latency(history),
        waiting={robot: round(track.waited_by(history.now), 6) for robot, track in tracks.items()},
        records=record_counts(history),
        orders=[order.as_document() for order in history.delivery_log.orders.values()],
        soft_tasks=soft_task_outcomes(history),
        folder=folder,
    )


def soft_task_outcomes(history: History) -> dict[str, list[dict[str, Any]]]:
    """Of the soft tasks that go with each robot's last task, in order of priority."""
    return {
        robot: [
            {
                "task": str(soft.formula),
                "status": soft.status if monitor.can_judge else "unknown",
                "reason": soft.reason,
                "times_given_up": soft.times_given_up,
            }
            for soft in monitor.soft_tasks
        ]
        for robot, track in history.tracks.items()
        if (monitor := track.task_monitor).soft_tasks
    }


def converged_round(history: History) -> int | None:
    """The last round with a new lap, provided that every live robot has since seen its teams stay put."""
    latest = 0
    for track in history.tracks.values():
        laps = [(plan["round"], (plan["points"], plan["lap"])) for plan in track.plans]
        latest = max([latest, *(round_ for (_, old), (round_, new) in pairwise(laps) if new != old)])
    settled = all(call.next == call.at for call in history.last_calls() if history.tracks[call.robot].active)
    finished = [track.round > latest for track in history.tracks.values() if track.active]
    return latest if settled and finished and all(finished) else None


def _lap(plan: Entry) -> Lap:
    actions = plan.get("actions", {}).get("lap", ())
    lap = Lap(tuple(plan["lap"]), plan["cost"], exact=plan.get("exact", True))
    return replace(lap, actions=tuple(map(tuple, actions))) if actions else lap


def _cost_in(track: Track, round_: int) -> float:
    joins_later = track.ready and track.ready["event"] == "join" and round_ < track.plans[0]["round"]
    if joins_later or ((track.retired or track.paused) and round_ > track.round):
        return 0.0
    return float(
        next((plan for plan in reversed(track.plans) if plan["round"] <= round_), track.plans[0])["cost"]
    )
