"""How long the rounds of a run took, and which robot the others waited for."""

from collections import defaultdict

from rendezvous_sim.analysis.history import History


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
