"""Merge the logs of robots on direct links into one trace, without trusting their clocks to agree.

Each log gives its own order and how long each step took, and `ties` how the logs bear on each other. Every
entry gets the earliest time that those allow.

A log that was lost or restored with its store lacks some meetings. Those of others then say that it is
`unlogged`.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from heapq import heapify, heappop, heappush

from rendezvous_sim.analysis.ties import Position, carriers, logged_partners, predecessors
from rendezvous_sim.scenario.model import Scenario
from rendezvous_sim.trace import TRACE_VERSION, Entry, signed
from robot_agent.protocol.events import Note


def merge_logs(scenario: Scenario, logs: Mapping[str, list[Note]]) -> Iterator[Entry]:
    entries = {
        name: list(_with_departures(name, scenario.robots[name].start, log))
        if name in scenario.robots
        else [signed(note, name, is_station=True) for note in log]
        for name, log in logs.items()
    }
    _mark_unlogged(entries)
    left_out = _trim(scenario, entries)
    yield {"t": 0.0, "event": "start", "version": TRACE_VERSION, "clock": "merged", "rounds": None}
    for log in entries.values():
        yield from (_at(0.0, entry) for entry in log[: _length_of_setup(log)])
    yield {"t": 0.0, "event": "deployed"}

    follows, brought_by = predecessors(entries), carriers(scenario, entries)
    times = _line_up(entries, follows, brought_by, switched_on={})
    if switched_on := _times_switched_on(entries, times, brought_by):
        times = _line_up(entries, follows, brought_by, switched_on)
    for (agent, index), time in times.items():
        yield _at(time, entries[agent][index])
    end = max(times.values(), default=0.0)
    yield {"t": round(end, 6), "event": "end", "reason": "merged", "left_out": left_out}


def _length_of_setup(log: list[Entry]) -> int:
    return next((index + 1 for index, entry in enumerate(log) if entry["event"] == "ready"), 0)


def _line_up(
    entries: Mapping[str, list[Entry]],
    follows: Mapping[Position, list[Position]],
    brought_by: Mapping[Position, list[Position]],
    switched_on: Mapping[Position, float],
) -> dict[Position, float]:
    """The earliest time for each entry after set-up, in the order of the trace."""
    done = {agent: _length_of_setup(log) for agent, log in entries.items()}

    def has_come(position: Position) -> bool:
        return position[1] < done[position[0]]

    def may_come(position: Position) -> bool:
        is_brought = position not in brought_by or any(map(has_come, brought_by[position]))
        return is_brought and all(map(has_come, follows.get(position, ())))

    times: dict[Position, float] = {}
    now = 0.0
    due = [
        (switched_on.get((agent, done[agent]), 0.0), agent)
        for agent, log in entries.items()
        if done[agent] < len(log)
    ]
    heapify(due)
    held: list[str] = []
    while due or held:
        if due:
            time, agent = heappop(due)
            if not may_come((agent, done[agent])):
                held.append(agent)
                continue
        else:
            # Either a record's true carrier has lost its log, or the logs contradict each other.
            # Go on regardless, and the verifier will say where.
            time, agent = now, next((each for each in held if (each, done[each]) in brought_by), held[0])
            held.remove(agent)
        now = times[agent, done[agent]] = max(now, time)
        done[agent] += 1
        if done[agent] < len(entries[agent]):
            by_its_clock = now + entries[agent][done[agent]].get("after", 0.0)
            heappush(due, (max(by_its_clock, switched_on.get((agent, done[agent]), 0.0)), agent))
        while held:
            heappush(due, (now, held.pop()))
    return times


def _times_switched_on(
    entries: Mapping[str, list[Entry]],
    times: Mapping[Position, float],
    brought_by: Mapping[Position, list[Position]],
) -> dict[Position, float]:
    """No log says for how long its agent was off. So count back from its next contact with another."""
    left_meeting = {
        (agent, entry["team"], entry["round"]): time
        for (agent, index), time in times.items()
        if (entry := entries[agent][index])["event"] == "meet"
    }
    switched_on = {}
    for agent, log in entries.items():
        first = _length_of_setup(log)
        start, seconds = (None if first else 0), 0.0
        for index, entry in enumerate(log[first:], start=first):
            if entry["event"] == "restart":
                start = index
            seconds = 0.0 if index == start else seconds + entry.get("after", 0.0)
            partners = logged_partners(entry)
            if start is not None and (partners or (agent, index) in brought_by):
                theirs = [left_meeting.get((other, entry["team"], entry["round"]), 0.0) for other in partners]
                switched_on[agent, start] = max([times[agent, index], *theirs]) - seconds
                start = None
    return switched_on


def _at(time: float, entry: Entry) -> Entry:
    return {"t": round(time, 6)} | {key: value for key, value in entry.items() if key != "after"}


def _with_departures(robot: str, at: str, log: list[Note]) -> Iterator[Entry]:
    """A robot logs only arrivals, as it sets out straight after whatever it logged before."""
    for note in log:
        if note["event"] == "arrive":
            yield {"event": "depart", "robot": robot, "from": at, "to": note["at"]}
            at = note["at"]
        elif note["event"] == "act":
            yield {"event": "work", "robot": robot, "action": note["action"], "at": at}
        yield signed(note, robot, is_station=False)


def _mark_unlogged(entries: Mapping[str, list[Entry]]) -> None:
    gaps = {robot: _gaps(log) for robot, log in entries.items()}
    for entry in (entry for log in entries.values() for entry in log if entry["event"] == "meet"):
        team, round_ = entry["team"], entry["round"]
        unlogged = [
            other
            for other in entry["with"]
            if any(
                before.get(team, -1) < round_ < after.get(team, math.inf)
                for before, after in gaps.get(other, ())
            )
        ]
        if unlogged:
            entry["unlogged"] = unlogged


def _gaps(log: list[Entry]) -> list[tuple[dict[str, int], dict[str, int]]]:
    """For each start that may follow a lost part, the rounds of its meetings just before and after it."""
    gaps: list[tuple[dict[str, int], dict[str, int]]] = []
    if not any(entry["event"] == "ready" for entry in log):
        gaps.append(({}, {}))
    last: dict[str, int] = {}
    for entry in log:
        if entry["event"] == "restart":
            gaps.append((dict(last), {}))
        elif entry["event"] == "meet" and entry["with"]:
            last[entry["team"]] = entry["round"]
            for _, after in gaps:
                after.setdefault(entry["team"], entry["round"])
    return gaps


def _trim(scenario: Scenario, entries: Mapping[str, list[Entry]]) -> int:
    """Cut each log at its first meeting that a partner's log does not reach, and count what that removes.

    Robots are never stopped or copied at the same instant. Each cut may call for more.
    """
    before, length = sum(map(len, entries.values())), -1
    while length != (length := sum(map(len, entries.values()))):
        reached: dict[tuple[str, str], float] = defaultdict(lambda: -1)
        last_place: dict[str, str | None] = {}
        for robot, log in entries.items():
            for entry in log:
                last_place[robot] = entry.get("spot", entry.get("at", last_place.get(robot)))
                if entry["event"] in ("meet", "miss"):
                    reached[robot, entry["team"]] = entry["round"]
        for log in entries.values():
            for index, entry in enumerate(log):
                others = logged_partners(entry)
                if any(
                    reached[each, entry["team"]] < entry["round"]
                    and last_place.get(each) != scenario.spot(each, entry["at"])
                    for each in others
                ):
                    del log[index:]
                    break
    return before - length
