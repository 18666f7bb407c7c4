"""The longest that a record takes to reach a station, in a fleet that keeps its rhythm."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import networkx as nx

STATION = ""
"""No team has this name."""


class Contact(NamedTuple):
    """A moment in each round at which a robot can hand its records on."""

    time: float
    team: str
    """Or `STATION`."""


def oldest_record(contacts: Mapping[str, Sequence[Contact]], round_time: float) -> tuple[float, str] | None:
    """Return the seconds, and the robot that publishes it. None if some robot's records never arrive.

    Each robot's contacts are in order, and span less than a round. The worst moment is just after one.

    >>> meeting = Contact(0, "t")
    >>> oldest_record({"far": [meeting], "near": [meeting, Contact(3, STATION)]}, round_time=10)
    (13, 'far')
    """
    backwards: nx.MultiDiGraph[str] = nx.MultiDiGraph()
    backwards.add_node(STATION)
    waits = []
    for robot, own in contacts.items():
        if not own:
            return None
        for number, contact in enumerate(own):
            wait = contact.time - own[number - 1].time + (round_time if number == 0 else 0)
            waits.append((robot, wait, contact.team))
            backwards.add_edge(contact.team, own[number - 1].team, weight=max(wait, 0))
    onward = nx.single_source_dijkstra_path_length(backwards, STATION)
    if any(team not in onward for _, _, team in waits):
        return None
    return max((wait + onward[team], robot) for robot, wait, team in waits)
