"""How long the rounds of a run took, at most and on average, and which robot the others waited for."""

from collections import defaultdict
from typing import Any

from rendezvous_sim.analysis.history import History
from rendezvous_sim.analysis.track import Call


def measured_round_time(history: History) -> float | None:
    """The mean over the later half of a robot's rounds, for the slowest one that is up. None before two."""
    last_calls = defaultdict(list)
    for call in history.calls:
        if [call.team] == history.tracks[call.robot].teams[-1:]:
            last_calls[call.robot].append(call.time)
    means = []
    for robot, track in history.tracks.items():
        ends = last_calls[robot] or list(track.round_ends)
        ends = ends[(len(ends) - 1) // 2 :]
        if track.active and len(ends) > 1:
            means.append((ends[-1] - ends[0]) / (len(ends) - 1))
    return round(max(means), 6) if means else None


def busiest_robot(history: History) -> str | None:
    """Of those that are up, the one that stood waiting least."""
    waited = {robot: track.waited_by(history.now) for robot, track in history.tracks.items() if track.active}
    return min(waited, key=waited.__getitem__, default=None)


def longest_gap(history: History) -> dict[str, Any] | None:
    """The longest time from one full meeting of a team to its next."""
    last: dict[str, Call] = {}
    longest: dict[str, Any] | None = None
    for call in (each for each in history.calls if each.complete):
        before = last.get(call.team, call)
        seconds = round(call.time - before.time, 6)
        if before.round != call.round and (longest is None or seconds > longest["seconds"]):
            longest = {"team": call.team, "from": before.time, "seconds": seconds}
        last[call.team] = call
    return longest
