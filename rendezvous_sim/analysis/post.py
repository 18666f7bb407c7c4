"""Follow each record and each order through a trace."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from rendezvous_sim.trace import Entry

ROUNDING = 1e-5
"""Seconds, of the times in a trace."""


@dataclass
class Journey:
    """Of one record. By the wall clock, word of a delivery can reach the trace before that of the record."""

    publisher: str | None = None
    size: int = 0
    held_since: dict[str, float] = field(default_factory=dict)
    """The publisher included."""
    expired: bool = False


@dataclass
class OrderLog:
    id: str
    station: str
    robot: str
    task: str | None
    rank: tuple[bool, float, str]
    given: float
    outcome: str = "on its way"
    """Or accepted, refused, superseded."""
    reason: str | None = None
    decided: float | None = None
    acknowledged: float | None = None
    """When the answer was first back at a station."""


class Post:
    """With `complete`, the trace is sure to hold every cause before its effect."""

    def __init__(self, lifetime: float | None) -> None:
        self._lifetime = lifetime or math.inf
        self.records: dict[str, Journey] = {}
        self.orders: dict[str, OrderLog] = {}
        self.refused = 0
        self.dismissed: set[str] = set()
        """The robots and stations for which an order to retire has been given."""
        self._last_ranks: dict[str, tuple[bool, float, str]] = {}

    def add(self, party: str, entry: Entry, complete: bool) -> Iterator[str]:
        """Take in an entry, and yield what is wrong with it."""
        match entry["event"]:
            case "publish":
                journey = self.records.setdefault(entry["id"], Journey())
                if journey.publisher is not None:
                    yield f"the record {entry['id']} is published twice"
                journey.publisher, journey.size, journey.held_since[party] = party, entry["bytes"], entry["t"]
            case "deliver":
                journey = self.records.setdefault(entry["id"], Journey())
                if party in journey.held_since:
                    yield f"{party} gets the record {entry['id']} twice"
                elif complete and journey.publisher is None:
                    yield f"{party} gets the record {entry['id']}, which nobody has published"
                journey.held_since.setdefault(party, entry["t"])
            case "expire":
                journey = self.records.setdefault(entry["id"], Journey())
                journey.expired, age = True, entry["t"] - journey.held_since.get(party, 0.0)
                if journey.publisher != party or (complete and age + ROUNDING < self._lifetime):
                    yield f"{party} gives up the record {entry['id']}, which is another's or not too old"
            case "full":
                self.refused += 1
            case "order":
                self._give(party, entry)
            case "redate" if order := self.orders.get(entry["id"]):
                order.rank = order.task is None, entry["time"], order.id
                if order.outcome == "superseded":
                    order.outcome = "on its way"
                self._supersede(order.robot)
            case "answer" if (order := self.orders.get(entry["order"])) and order.acknowledged is None:
                order.acknowledged = entry["t"]
                if order.task is None:
                    order.outcome = "accepted"
                elif complete and (order.decided is None or order.reason != entry["reason"]):
                    yield f"{party} has an answer to order {order.id} that {order.robot} never gave"
            case "retask" | "decline":
                yield from self._decide(party, entry, complete)
            case "retire":
                if complete and party not in self.dismissed:
                    yield f"{party} retires without an order"
                for each in self.orders.values():
                    if (each.robot, each.task) == (party, None):
                        each.outcome, each.decided = "accepted", entry["t"]

    def _give(self, station: str, entry: Entry) -> None:
        robot, task = entry["robot"], entry["task"]
        new = OrderLog(
            entry["id"], station, robot, task, (task is None, entry["time"], entry["id"]), entry["t"]
        )
        self.orders[new.id] = new
        if task is None:
            self.dismissed.add(robot)
        self._supersede(robot)

    def _supersede(self, robot: str) -> None:
        rivals = [order for order in self.orders.values() if order.robot == robot]
        for order in rivals:
            if order.outcome == "on its way" and order.rank < max(each.rank for each in rivals):
                order.outcome = "superseded"

    def _decide(self, robot: str, entry: Entry, complete: bool) -> Iterator[str]:
        order = self.orders.get(entry["order"])
        if order is None:
            if complete:
                yield f"{robot} acts on order {entry['order']}, which no station has given"
            return
        if order.robot != robot or entry.get("task", order.task) != order.task:
            yield f"{robot} takes order {order.id} for something that it does not say"
        if robot in self._last_ranks and order.rank <= self._last_ranks[robot]:
            yield f"{robot} acts on order {order.id}, although it has had that or a newer one"
        self._last_ranks[robot] = order.rank
        order.outcome = "accepted" if entry["event"] == "retask" else "refused"
        order.reason, order.decided = entry.get("reason"), entry["t"]
