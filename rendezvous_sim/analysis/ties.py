"""Which entries in the logs of different agents must have come before which.

If one robot heard another, neither can have left before the other came. A delivery follows its record, and an
answer its order. A station gets a record only once some robot has brought it.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from rendezvous_sim.scenario.model import Scenario
from rendezvous_sim.trace import Entry

Position = tuple[str, int]
"""An agent, and an index into its entries."""


class _Stop(NamedTuple):
    round: float
    came: int
    left: int


def logged_partners(entry: Entry) -> list[str]:
    return [other for other in entry.get("with", ()) if other not in entry.get("unlogged", ())]


def predecessors(entries: Mapping[str, list[Entry]]) -> dict[Position, list[Position]]:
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
            for other in logged_partners(entries[robot][stop.left]):
                # The other may have gone on to adopt a later round, or have been stopped before it left.
                theirs = stops[other, team]
                match = bisect_left(theirs, stop.round, key=lambda each: each.round)
                last = len(entries[other]) - 1
                _, came, left = theirs[match] if match < len(theirs) else _Stop(0, last, last + 1)
                follows[robot, stop.left].append((other, came))
                follows[other, left].append((robot, stop.came))
    return follows


def carriers(scenario: Scenario, entries: Mapping[str, list[Entry]]) -> dict[Position, list[Position]]:
    """For each delivery to a station, each robot's first call there with the record. One came before it."""
    found: dict[Position, list[Position]] = {}
    for name in scenario.stations.keys() & entries.keys():
        calls: dict[str, list[Position]] = defaultdict(list)
        for robot in scenario.robots.keys() & entries.keys():
            point = scenario.stations[name].at
            places = point, scenario.spot(robot, point)
            for id_, index in _brought(entries[robot], scenario.robots[robot].start, places):
                calls[id_].append((robot, index))
        for index, entry in enumerate(entries[name]):
            if entry["event"] == "deliver" and entry["id"] in calls:
                found[name, index] = calls[entry["id"]]
    return found


def _brought(log: list[Entry], at: str, places: tuple[str, ...]) -> Iterator[tuple[str, int]]:
    """Yield each record that the robot gets, with the first entry at which it has it at one of the places."""
    carried = []
    for index, entry in enumerate(log):
        if entry["event"] in ("publish", "deliver", "redeliver"):
            carried.append(entry["id"])
        elif entry["event"] == "arrive":
            at = entry["at"]
        if at in places:
            yield from ((id_, index) for id_ in carried)
            carried = []
