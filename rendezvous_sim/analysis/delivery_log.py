"""Follow each record and each order through a trace."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from typing import Any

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
    lost_by: dict[str, bool] = field(default_factory=dict)
    """For each holder that has lost it with a store, whether it lacks it still."""

    def is_held_by(self, agent: str) -> bool:
        return agent in self.held_since and not self.lost_by.get(agent)

    @property
    def made(self) -> float:
        return self.held_since[self.publisher] if self.publisher else -math.inf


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
    pause: bool | str | None = None

    @property
    def key(self) -> tuple[str, bool]:
        """Only orders with the same key supersede each other."""
        return self.robot, self.pause is None

    def as_document(self) -> dict[str, Any]:
        unlisted = ("rank",) if self.pause is not None else ("rank", "pause")
        return {key: value for key, value in asdict(self).items() if key not in unlisted}


class DeliveryLog:
    """With `complete`, the trace is sure to hold every cause before its effect."""

    def __init__(self, lifetime: float | None) -> None:
        self._lifetime = lifetime or math.inf
        self.records: dict[str, RecordLog] = {}
        self.orders: dict[str, OrderLog] = {}
        self.refused = 0
        self.dismissed: set[str] = set()
        """The robots and stations for which an order to retire has been given."""
        self.owed_from: dict[str, float] = {}
        """A robot that joins later is owed only the records that are made from then on."""
        self._last_ranks: dict[tuple[str, bool], tuple[bool, float, str]] = {}
        self._answers: set[tuple[str, str | None]] = set()

    def is_owed(self, agent: str, record: RecordLog) -> bool:
        return record.made > self.owed_from[agent] if agent in self.owed_from else True

    def add(self, agent: str, entry: Entry, complete: bool) -> Iterator[str]:
        """Take in an entry, and yield what is wrong with it."""
        match entry["event"]:
            case "publish":
                record = self.records.setdefault(entry["id"], RecordLog())
                if record.publisher is not None:
                    yield f"the record {entry['id']} is published twice"
                record.publisher, record.size, record.held_since[agent] = agent, entry["bytes"], entry["t"]
            case "deliver" | "redeliver":
                record = self.records.setdefault(entry["id"], RecordLog())
                if record.lost_by.get(agent):
                    record.lost_by[agent] = False
                elif agent in record.held_since:
                    yield f"{agent} gets the record {entry['id']} twice"
                elif complete and record.publisher is None:
                    yield f"{agent} gets the record {entry['id']}, which nobody has published"
                record.held_since.setdefault(agent, entry["t"])
            case "expire":
                record = self.records.setdefault(entry["id"], RecordLog())
                record.expired, age = True, entry["t"] - record.held_since.get(agent, 0.0)
                if record.publisher != agent or (complete and age + ROUNDING < self._lifetime):
                    yield f"{agent} gives up the record {entry['id']}, which is another's or not too old"
            case "replace":
                self._lose_store(agent, entry.get("backup", -math.inf))
            case "full":
                self.refused += 1
            case "order" if entry["id"] not in self.orders:  # A blank station may give a planned one again.
                self._give(agent, entry)
            case "redate" if order := self.orders.get(entry["id"]):
                order.rank = order.task is None, entry["time"], order.id
                if order.outcome == "superseded":
                    order.outcome = "on its way"
                self._supersede(order.key)
            case "answer" if (order := self.orders.get(entry["order"])) and order.acknowledged is None:
                order.acknowledged = entry["t"]
                if order.task is None:
                    order.outcome = "accepted"
                elif complete and (order.id, entry["reason"]) not in self._answers:
                    yield f"{agent} has an answer to order {order.id} that {order.robot} never gave"
            case "retask" | "decline" | "pause" | "unpause":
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
        new.pause = entry.get("pause")
        self.orders[new.id] = new
        if task is None:
            self.dismissed.add(robot)
        self._supersede(new.key)

    def _lose_store(self, agent: str, backup: float) -> None:
        for record in self.records.values():
            if agent in record.lost_by or record.held_since.get(agent, -math.inf) > backup - ROUNDING:
                record.lost_by[agent] = True
        self._last_ranks = {key: rank for key, rank in self._last_ranks.items() if key[0] != agent}

    def _supersede(self, key: tuple[str, bool]) -> None:
        rivals = [order for order in self.orders.values() if order.key == key]
        for order in rivals:
            if order.outcome == "on its way" and order.rank < max(each.rank for each in rivals):
                order.outcome = "superseded"

    def _decide(self, robot: str, entry: Entry, complete: bool) -> Iterator[str]:
        order = self.orders.get(entry["order"])
        if order is None:
            if complete:
                yield f"{robot} acts on order {entry['order']}, which no station has given"
            return
        fitting = "retask" if order.pause is None else "pause" if order.pause else "unpause"
        taken = "; soft: ".join([entry["task"], *entry.get("soft_tasks", ())]) if "task" in entry else None
        says_so = entry["event"] in ("decline", fitting) and taken in (None, order.task)
        if order.robot != robot or not says_so:
            yield f"{robot} takes order {order.id} for something that it does not say"
        if order.key in self._last_ranks and order.rank <= self._last_ranks[order.key]:
            yield f"{robot} acts on order {order.id}, although it has had that or a newer one"
        self._last_ranks[order.key] = order.rank
        self._answers.add((order.id, entry.get("reason")))
        order.outcome = "refused" if entry["event"] == "decline" else "accepted"
        order.reason, order.decided = entry.get("reason"), entry["t"]
