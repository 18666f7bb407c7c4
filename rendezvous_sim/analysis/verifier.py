"""Judge a whole run: the checks that `history` cannot make one entry at a time."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator

from rendezvous_sim.analysis.deliveries import ignored_orders, lost_records
from rendezvous_sim.analysis.history import History
from rendezvous_sim.analysis.track import Call
from rendezvous_sim.scenario.faults import Corrupt, Crash, Delay, Duplicate, Fault, Jam, Loss, Throttle
from rendezvous_sim.trace import Entry

PATIENCES_TO_RECOVER = 10
"""After the last fault, a team that has not met for this many times the fleet's patience has failed to."""


def violations(history: History) -> list[str]:
    """Return the guarantees that the run broke, the earliest first."""
    found = list(history.violations)
    if history.start is None:
        found.append("the trace has no beginning")
    if history.ending == "stuck":
        found.append(f"the fleet is stuck: {'; '.join(who_waits(history))}")
    for track in history.tracks.values():
        found += track.task_monitor.violations(track.teams, track.round)
    calm, gone = calm_since(history), gone_robots(history)
    return [
        *found,
        *_schedule_violations(history),
        *_disagreements(history),
        *_moves_without_all(history),
        *_teams_not_meeting(history),
        *lost_records(history, calm, gone),
        *ignored_orders(history, calm, gone),
    ]


def who_waits(history: History) -> Iterator[str]:
    tracks, gone = history.tracks, gone_robots(history)
    if not history.deployed:
        yield f"in set-up, {who_waits_in_setup(history)}"
        return
    for robot, track in tracks.items():
        if robot not in gone and track.stranded:
            yield why_stranded(robot, track.stranded)
        elif robot not in gone and track.schedule is None:
            yield f"{robot} has not found its teams"
        elif robot not in gone and track.standing_at and track.calls_this_round < len(track.teams):
            team, place = track.teams[track.calls_this_round], history.point_of(robot)
            others = [other for other in history.scenario.teams[team].robots if other != robot]
            absent = [other for other in others if other in gone or history.point_of(other) != place]
            names = ", ".join(other + " (out of action)" * (other in gone) for other in absent or others)
            yield f"{robot} waits at {place} for {names} of team {team}"


def who_waits_in_setup(history: History) -> str:
    gone = [agent for agent in gone_robots(history) if agent in history.tracks]
    unready = [robot for robot, track in history.tracks.items() if not track.ready and robot not in gone]
    if len(gone) == len(history.tracks):
        return "every robot is out of action"
    unknown = "frames that are lost" if history.simulated else "a robot that is off or out of reach"
    return f"{', '.join(unready) or 'the others'} wait for {', '.join(gone) or unknown}"


def why_stranded(robot: str, report: Entry) -> str:
    edges = ", ".join(" - ".join(edge) for edge in report["edges"])
    return f"{robot} waits at {report['at']}: with {edges} blocked, its task or a team is out of reach"


def calm_since(history: History) -> float:
    """When the last fault that could keep live robots apart ended, or will; infinite if it never does."""
    begun = (fault for fault in history.faults if fault.start <= history.now)
    return max(0.0, history.last_upset, *map(troubles_until, begun))


def troubles_until(fault: Fault) -> float:
    """The loss of a robot for good is over once it has happened, and a fleet can live with a poor radio."""
    if fault.end < math.inf:
        return fault.end
    return fault.start if isinstance(fault, Crash | Jam) or is_mild(fault) else math.inf


def is_mild(fault: Fault) -> bool:
    """Whether teams must go on meeting while it lasts."""
    match fault:
        case Loss() | Corrupt():
            return fault.rate <= 0.5
        case Delay():
            return fault.seconds[1] <= 2
        case Throttle():
            return fault.rate >= 9600
    return isinstance(fault, Duplicate)


def gone_robots(history: History) -> list[str]:
    """The robots and stations that are down, jammed, retired, paused or yet to come at the end."""
    jams = [each for each in history.faults if isinstance(each, Jam) and each.start <= history.now < each.end]
    lost = history.logs_ended()
    return [
        agent
        for agent in history.scenario.agents
        if agent in history.stations_down
        or agent in lost
        or agent in history.delivery_log.dismissed
        or any(jam.hits(agent) for jam in jams)
        or (agent in history.tracks and not history.tracks[agent].active)
    ]


def working_members(history: History, team: str, idle: Collection[str]) -> list[str]:
    """Word of a new team must reach all its members, unless some who might have carried it are idle."""
    members = [robot for robot in history.scenario.teams[team].robots if robot not in idle]
    if not idle or team in history.scenario.founders.teams:
        return members
    old = (history.tracks[robot] for robot in members if history.scenario.robots[robot].joins is None)
    informed = [robot for robot in members if team in history.tracks[robot].teams]
    return members if all(team in track.teams for track in old) else informed


def _schedule_violations(history: History) -> Iterator[str]:
    slots = defaultdict(set)
    for track in history.tracks.values():
        if track.ready and track.ready["event"] == "ready":
            for slot, team in enumerate(track.ready["schedule"]):
                slots[team].add(slot)
    for team in history.scenario.teams:
        if len(slots[team]) > 1:
            yield f"the members of team {team} meet it in different slots"


def _is_forgotten(history: History, call: Call, now: float) -> bool:
    """A miss that went with its store is known to nobody, and that round's meeting may yet take place."""
    spans = history.tracks[call.robot].forgotten
    return not call.met and any(backup < call.time <= lost <= now for backup, lost in spans)


def _disagreements(history: History) -> Iterator[str]:
    decided: dict[tuple[str, int], Call] = {}
    for call in history.calls:
        if call.next is not None and call.is_sure and call.robot not in history.delivery_log.dismissed:
            earlier = decided.setdefault((call.team, call.round), call)
            if _is_forgotten(history, earlier, call.time):
                earlier = decided[call.team, call.round] = call
            robot, point = earlier.robot, earlier.next
            if point != call.next:
                yield (
                    f"at {call.time:g} s, team {call.team} splits in round {call.round}: "
                    f"{robot} decides on {point} and {call.robot} on {call.next}"
                )


def _moves_without_all(history: History) -> Iterator[str]:
    """Whenever a robot takes a point to have moved, the whole team must have met since it last knew it."""
    full: dict[str, set[int]] = defaultdict(set)
    for call in history.calls:
        if call.complete and not call.excused:
            full[call.team].add(call.round)
    known: dict[tuple[str, str], tuple[int, str | None]] = {}
    for call in history.calls:
        if not call.is_sure:  # Whatever it learns next, the team has decided without it knowing.
            known[call.robot, call.team] = -1, None
        elif call.next is not None:
            first = history.tracks[call.robot].first_points.get(call.team)
            since, point = known.get((call.robot, call.team), (-1, first))
            point = point or call.next
            if call.next != point and not any(since < round_ <= call.round for round_ in full[call.team]):
                yield f"at {call.time:g} s, {call.robot} moves team {call.team} with a member absent"
            known[call.robot, call.team] = call.round, call.next


def _teams_not_meeting(history: History) -> Iterator[str]:
    teams = history.scenario.teams
    hint = "" if isinstance(history.scenario.patience, str) else "; is its patience too short?"
    for call in history.calls:
        if (
            not call.complete
            and call.robot not in history.delivery_log.dismissed
            and history.healthy_at(call.time)
        ):
            present = call.robot, *call.met
            absent = ", ".join(robot for robot in teams[call.team].robots if robot not in present)
            yield f"at {call.time:g} s, {call.robot} leaves team {call.team} without meeting {absent}{hint}"
    if history.start and history.ending == "rounds":
        for robot, track in history.tracks.items():
            if track.is_working and track.round < (history.start["rounds"] or 0):
                yield f"{robot} finishes only {track.round} of {history.start['rounds']} rounds"
    if history.ending != "stuck" and not history.merged and not history.healthy_at(history.now):
        for what in _long_apart(history):
            yield f"{what}, although no fault has kept it apart"


def _long_apart(history: History) -> Iterator[str]:
    teams, gone = history.scenario.teams, gone_robots(history)
    patience = history.patience or math.inf
    last_met = dict.fromkeys(teams, calm_since(history))
    for call in history.calls:
        if all(robot in (call.robot, *call.met, *gone) for robot in teams[call.team].robots):
            last_met[call.team] = max(last_met[call.team], call.time)
    for team, time in last_met.items():
        live = working_members(history, team, gone)
        if len(live) > 1 and history.now - time > PATIENCES_TO_RECOVER * patience:
            yield f"team {team} has not met in full since {time:g} s"
