"""Follow each record and each order through a trace."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from rendezvous_sim.trace import Entry

ROUNDING = 1e-5
"""Seconds, of the times in a trace."""


@dataclass
class RecordLog:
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


class DeliveryLog:
    """With `complete`, the trace is sure to hold every cause before its effect."""

    def __init__(self, lifetime: float | None) -> None:
        self._lifetime = lifetime or math.inf
        self.records: dict[str, RecordLog] = {}
        self.orders: dict[str, OrderLog] = {}
        self.refused = 0
        self.dismissed: set[str] = set()
        """The robots and stations for which an order to retire has been given."""
        self._last_ranks: dict[str, tuple[bool, float, str]] = {}

    def add(self, agent: str, entry: Entry, complete: bool) -> Iterator[str]:
        """Take in an entry, and yield what is wrong with it."""
        match entry["event"]:
            case "publish":
                record = self.records.setdefault(entry["id"], RecordLog())
                if record.publisher is not None:
                    yield f"the record {entry['id']} is published twice"
                record.publisher, record.size, record.held_since[agent] = agent, entry["bytes"], entry["t"]
            case "deliver":
                record = self.records.setdefault(entry["id"], RecordLog())
                if agent in record.held_since:
                    yield f"{agent} gets the record {entry['id']} twice"
                elif complete and record.publisher is None:
                    yield f"{agent} gets the record {entry['id']}, which nobody has published"
                record.held_since.setdefault(agent, entry["t"])
            case "expire":
                record = self.records.setdefault(entry["id"], RecordLog())
                record.expired, age = True, entry["t"] - record.held_since.get(agent, 0.0)
                if record.publisher != agent or (complete and age + ROUNDING < self._lifetime):
                    yield f"{agent} gives up the record {entry['id']}, which is another's or not too old"
            case "full":
                self.refused += 1
            case "order":
                self._give(agent, entry)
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
                    yield f"{agent} has an answer to order {order.id} that {order.robot} never gave"
            case "retask" | "decline":
                yield from self._decide(agent, entry, complete)
            case "retire":
                if complete and agent not in self.dismissed:
                    yield f"{agent} retires without an order"
                for each in self.orders.values():
                    if (each.robot, each.task) == (agent, None):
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
