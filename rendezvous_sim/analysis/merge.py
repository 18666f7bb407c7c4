"""Merge the logs of robots on direct links into one trace, without trusting their clocks to agree.

Each log gives its own order and how long each step took. Meetings tie the logs together: if one robot heard
another, neither can have left before the other came. A delivery follows its record, and an answer its order.
Every entry gets the earliest time that allows.

A log that was lost or restored with its store lacks some meetings. Those of others then say that it is
`unlogged`.
"""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Mapping
from heapq import heapify, heappop, heappush
from typing import NamedTuple

from rendezvous_sim.scenario.model import Scenario
from rendezvous_sim.trace import TRACE_VERSION, Entry, signed
from robot_agent.protocol.events import Note

Position = tuple[str, int]
"""A robot, and an index into its entries."""


class _Stop(NamedTuple):
    round: float
    came: int
    left: int


def merge_logs(scenario: Scenario, logs: Mapping[str, list[Note]]) -> Iterator[Entry]:
    entries = {
        name: list(_with_departures(name, scenario.robots[name].start, log))
        if name in scenario.robots
        else [signed(note, name, is_station=True) for note in log]
        for name, log in logs.items()
    }
    _mark_unlogged(entries)
    left_out = _trim(scenario, entries)
    follows = _ties(entries)
    yield {"t": 0.0, "event": "start", "version": TRACE_VERSION, "clock": "merged", "rounds": None}
    done = {}
    for robot, log in entries.items():
        events = [entry["event"] for entry in log]
        done[robot] = events.index("ready") + 1 if "ready" in events else 0
        yield from (_at(0.0, entry) for entry in log[: done[robot]])
    yield {"t": 0.0, "event": "deployed"}

    now = 0.0
    due = [(0.0, robot) for robot, log in entries.items() if done[robot] < len(log)]
    heapify(due)
    held: list[str] = []
    while due or held:
        # With all held, the logs contradict each other. Go on regardless, and the verifier will say where.
        forced = not due
        time, robot = (now, held.pop(0)) if forced else heappop(due)
        if not forced and any(done[other] <= index for other, index in follows[robot, done[robot]]):
            held.append(robot)
            continue
        now = max(now, time)
        yield _at(now, entries[robot][done[robot]])
        done[robot] += 1
        if done[robot] < len(entries[robot]):
            heappush(due, (now + entries[robot][done[robot]].get("after", 0.0), robot))
        while held:
            heappush(due, (now, held.pop()))
    yield {"t": round(now, 6), "event": "end", "reason": "merged", "left_out": left_out}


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


def _logged_partners(entry: Entry) -> list[str]:
    return [other for other in entry.get("with", ()) if other not in entry.get("unlogged", ())]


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
                others = _logged_partners(entry)
                if any(
                    reached[each, entry["team"]] < entry["round"]
                    and last_place.get(each) != scenario.spot(each, entry["at"])
                    for each in others
                ):
                    del log[index:]
                    break
    return before - length


def _ties(entries: Mapping[str, list[Entry]]) -> dict[Position, list[Position]]:
    """For each entry, the entries of other robots that must come before it."""
    stops: dict[tuple[str, str], list[_Stop]] = defaultdict(list)
    for robot, log in entries.items():
        came = -1
        for index, entry in enumerate(log):
            if entry["event"] in ("meet", "miss"):
                stops[robot, entry["team"]].append(_Stop(entry["round"], came, index))
            if entry["event"] in ("meet", "miss", "arrive", "act"):
                came = index

    follows: dict[Position, list[Position]] = defaultdict(list)
    places = [((name, index), entry) for name, log in entries.items() for index, entry in enumerate(log)]
    origins = {entry["id"]: position for position, entry in places if entry["event"] in ("publish", "order")}
    deciding = "retask", "decline", "pause", "unpause"
    renewed = {name for (name, _), entry in places if entry["event"] in ("join", "outdated")}
    decisions = {  # An answer may be that of a robot's earlier store.
        entry["order"]: position
        for position, entry in places
        if entry["event"] in deciding and position[0] not in renewed
    }
    causes = {"deliver": origins, "answer": decisions} | dict.fromkeys(deciding, origins)
    for position, entry in places:
        if cause := causes.get(entry["event"], {}).get(entry.get("order", entry.get("id", ""))):
            follows[position].append(cause)
    for (robot, team), own_stops in list(stops.items()):
        for stop in own_stops:
            for other in _logged_partners(entries[robot][stop.left]):
                # The other may have gone on to adopt a later round, or have been stopped before it left.
                theirs = stops[other, team]
                match = bisect_left(theirs, stop.round, key=lambda each: each.round)
                last = len(entries[other]) - 1
                _, came, left = theirs[match] if match < len(theirs) else _Stop(0, last, last + 1)
                follows[robot, stop.left].append((other, came))
                follows[other, left].append((robot, stop.came))
    return follows
