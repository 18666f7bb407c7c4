"""Judge a whole run: the checks that `history` cannot make one entry at a time."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby, pairwise

from rendezvous_sim.analysis.history import History, Track
from rendezvous_sim.analysis.semantics import holds
from rendezvous_sim.scenario.faults import Corrupt, Crash, Delay, Duplicate, Fault, Jam, Loss

PATIENCES_TO_RECOVER = 10
"""After the last fault, a team that has not met for this many times the fleet's patience has failed to."""


def violations(history: History) -> list[str]:
    """Return the guarantees that the run broke, the earliest first."""
    found = list(history.violations)
    if history.start is None:
        found.append("the trace has no beginning")
    if history.ending == "stuck":
        found.append(f"the fleet is stuck: {'; '.join(who_waits(history))}")
    for robot, track in history.tracks.items():
        found += _task_violations(history, robot, track)
    return [
        *found,
        *_schedule_violations(history),
        *_disagreements(history),
        *_moves_without_all(history),
        *_teams_not_meeting(history),
    ]


def who_waits(history: History) -> Iterator[str]:
    tracks, gone = history.tracks, gone_robots(history)
    if not history.deployed:
        unready = [robot for robot, track in tracks.items() if not track.ready and robot not in gone]
        awaited = ", ".join(gone) or "frames that are lost"
        yield f"in set-up, {', '.join(unready) or 'the others'} wait for {awaited}"
        return
    for robot, track in tracks.items():
        if robot not in gone and track.standing_at and track.calls_this_round < len(track.teams):
            team, place = track.teams[track.calls_this_round], track.standing_at
            others = [other for other in history.scenario.teams[team].robots if other != robot]
            absent = [other for other in others if other in gone or tracks[other].standing_at != place]
            names = ", ".join(other + " (out of action)" * (other in gone) for other in absent or others)
            yield f"{robot} waits at {place} for {names} of team {team}"


def calm_since(history: History) -> float:
    """When the last fault that could keep live robots apart ended, or will; infinite if it never does."""
    begun = (fault for fault in history.faults if fault.start <= history.now)
    return max(0.0, history.last_upset, *map(troubles_until, begun))


def troubles_until(fault: Fault) -> float:
    """The loss of a robot for good is over once it has happened, and a fleet can live with a poor radio."""
    if fault.end < math.inf:
        return fault.end
    match fault:
        case Crash() | Jam() | Duplicate():
            return fault.start
        case Loss() | Corrupt() if fault.rate <= 0.5:
            return fault.start
        case Delay() if fault.seconds[1] <= 2:
            return fault.start
    return math.inf


def gone_robots(history: History) -> list[str]:
    jams = [each for each in history.faults if isinstance(each, Jam) and each.start <= history.now < each.end]
    return [
        robot for robot, track in history.tracks.items() if track.down or any(j.hits(robot) for j in jams)
    ]


def _task_violations(history: History, robot: str, track: Track) -> Iterator[str]:
    """The task must hold on the walk so far, the rest of the round in hand, and then the lap for ever."""
    if not track.plans:
        if len(track.walk) > 1:
            yield f"{robot} drives without a plan"
        return
    site, plan = history.scenario.site, track.plans[-1]
    driven, lap = track.walk[track.round_began :], plan["lap"]
    ahead = [track.walk[-1], *track.route[len(driven) :]]
    if driven != track.route[: len(driven)]:
        yield f"{robot} strays from its plan in round {track.round}"
    if (
        not lap
        or not ahead[-1] == lap[0] == lap[-1]
        or any(edge not in site.edges for edge in pairwise(ahead + lap[1:]))
    ):
        yield f"the final lap of {robot} is not a closed walk that it can drive from where it is"
        return
    if not math.isclose(sum(site.edges[edge] for edge in pairwise(lap)), plan["cost"], rel_tol=1e-6):
        yield f"the final lap of {robot} is not as long as it claims"
    remaining = iter(lap)
    if not all(point in remaining for point, _ in groupby(plan["points"].get(team) for team in track.teams)):
        yield f"the final lap of {robot} does not pass its meeting points in schedule order"
    task = history.scenario.robots[robot].task
    for clause in task.args if task.op == "&" else [task]:
        if not holds(clause, track.walk + ahead[1:], lap[1:] or lap, site.labels):
            yield f"{robot} breaks its task: {clause} does not hold"


def _schedule_violations(history: History) -> Iterator[str]:
    slots = defaultdict(set)
    for robot, track in history.tracks.items():
        if track.ready:
            if sorted(track.teams) != sorted(history.scenario.teams_of[robot]):
                yield f"the schedule of {robot} does not hold each of its teams once"
            for slot, team in enumerate(track.ready["schedule"]):
                slots[team].add(slot)
    for team in history.scenario.teams:
        if len(slots[team]) > 1:
            yield f"the members of team {team} meet it in different slots"


def _disagreements(history: History) -> Iterator[str]:
    decided: dict[tuple[str, int], tuple[str, str]] = {}
    for call in history.calls:
        if call.next is not None:
            robot, point = decided.setdefault((call.team, call.round), (call.robot, call.next))
            if point != call.next:
                yield (
                    f"at {call.time:g} s, team {call.team} splits in round {call.round}: "
                    f"{robot} decides on {point} and {call.robot} on {call.next}"
                )


def _moves_without_all(history: History) -> Iterator[str]:
    """Whenever a robot takes a point to have moved, the whole team must have met since it last knew it."""
    full: dict[str, set[int]] = defaultdict(set)
    for call in history.calls:
        if call.complete:
            full[call.team].add(call.round)
    known: dict[tuple[str, str], tuple[int, str]] = {}
    for call in history.calls:
        if call.next is not None and (ready := history.tracks[call.robot].ready):
            since, point = known.get((call.robot, call.team), (-1, ready["points"].get(call.team)))
            if call.next != point and not any(since < round_ <= call.round for round_ in full[call.team]):
                yield f"at {call.time:g} s, {call.robot} moves team {call.team} with a member absent"
            known[call.robot, call.team] = call.round, call.next


def _teams_not_meeting(history: History) -> Iterator[str]:
    teams = history.scenario.teams
    hint = "" if isinstance(history.scenario.patience, str) else "; is its patience too short?"
    for call in history.calls:
        absent = ", ".join(robot for robot in teams[call.team].robots if robot not in (call.robot, *call.met))
        if absent and history.healthy_at(call.time):
            yield f"at {call.time:g} s, {call.robot} leaves team {call.team} without meeting {absent}{hint}"
    if history.start and history.ending == "rounds":
        for robot, track in history.tracks.items():
            if not track.down and track.round < (history.start["rounds"] or 0):
                yield f"{robot} finishes only {track.round} of {history.start['rounds']} rounds"
    if history.ending != "stuck" and not history.merged and not history.healthy_at(history.now):
        for what in long_apart(history):
            yield f"{what}, although no fault has kept it apart"


def long_apart(history: History) -> Iterator[str]:
    teams, gone = history.scenario.teams, gone_robots(history)
    patience = max(
        (track.ready["patience"] for track in history.tracks.values() if track.ready), default=math.inf
    )
    last_met = dict.fromkeys(teams, calm_since(history))
    for call in history.calls:
        if all(robot in (call.robot, *call.met, *gone) for robot in teams[call.team].robots):
            last_met[call.team] = max(last_met[call.team], call.time)
    for team, time in last_met.items():
        live = [robot for robot in teams[team].robots if robot not in gone]
        if len(live) > 1 and history.now - time > PATIENCES_TO_RECOVER * patience:
            yield f"team {team} has not met in full since {time:g} s"
