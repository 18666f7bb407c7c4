"""What became of records and orders: how long they took, and whether any is lost."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Collection, Iterator
from heapq import heappop, heappush
from typing import Any

import networkx as nx
import numpy as np

from rendezvous_sim.analysis.delivery_log import RecordLog
from rendezvous_sim.analysis.history import History
from rendezvous_sim.scenario.faults import Delay, Throttle

CHANCES = 12
"""A record is lost if this many meetings do not pass it on, beyond those that the budget explains."""
BYTES_PER_RECORD = 256
"""Generously, what a record takes of a budget beside its content."""
BYTES_ON_A_SLOW_RADIO = 100_000
"""What one meeting can still pass when each frame takes 2 s."""
SECONDS_OF_A_TRADE = 15
"""The least for which records may pass at one meeting. All who take from each other there share them."""


def travel_times(history: History) -> dict[str, list[tuple[float, float]]]:
    """When each record was made, and its seconds to the first station and to the last agent not retired."""
    to_station, to_everyone = [], []
    everyone = set(history.scenario.agents) - history.delivery_log.dismissed
    for record in history.delivery_log.records.values():
        if record.publisher is not None:
            held, made = record.held_since, record.held_since[record.publisher]
            if stations := [
                held[name] for name in history.visits if name in held and name != record.publisher
            ]:
                to_station.append((made, max(min(stations) - made, 0.0)))
            if not _lacking(history, record, everyone):
                to_everyone.append((made, max(held.values()) - made))
    return {"to_station": to_station, "to_everyone": to_everyone}


def latency(history: History) -> dict[str, dict[str, float] | None]:
    return {key: _spread([took for _, took in times]) for key, times in travel_times(history).items()}


def record_counts(history: History) -> dict[str, int]:
    everyone = set(history.scenario.agents) - history.delivery_log.dismissed
    records = history.delivery_log.records.values()
    unfinished = [record for record in records if _lacking(history, record, everyone)]
    expired = sum(record.expired for record in unfinished)
    lost = sum(
        not record.expired and not any(map(record.is_held_by, record.held_since)) for record in unfinished
    )
    return {
        "published": len(records),
        "everywhere": len(records) - len(unfinished),
        "on_their_way": len(unfinished) - expired - lost,
        "expired": expired,
        "refused": history.delivery_log.refused,
    } | ({"lost_with_a_store": lost} if lost else {})


def lost_records(history: History, calm: float, gone: Collection[str]) -> Iterator[str]:
    """A record that is still on its way at the end of a run is not lost. One that is passed over is."""
    if not history.simulated or not history.delivery_log.records:
        return
    records = {id_: record for id_, record in history.delivery_log.records.items() if not record.expired}
    budget: float = history.scenario.records.budget
    if any(isinstance(fault, Delay) and fault.end > calm for fault in history.faults):
        budget = min(budget, BYTES_ON_A_SLOW_RADIO)
    budget = min(budget, _bytes_by_rate(history, calm))
    for (holder, agent), times in _contacts(history, calm, gone).items():
        lacking = [
            (each.held_since[holder], id_)
            for id_, each in records.items()
            if each.is_held_by(holder) and _lacking(history, each, {agent})
        ]
        if lacking:
            since, id_ = min(lacking)
            rivals = (
                each
                for each in history.delivery_log.records.values()
                if each.held_since.get(agent, math.inf) >= since
            )
            explained = 4 * sum(each.size + BYTES_PER_RECORD for each in rivals) / budget
            if (chances := len(times) - bisect_right(times, since)) > CHANCES + explained:
                yield f"the record {id_} is lost: {holder} met {agent} {chances} times and never passed it on"
                return


def _bytes_by_rate(history: History, calm: float) -> float:
    """What the radio's rate lets one agent take in at one meeting."""
    scenario = history.scenario
    throttles = [fault.rate for fault in history.faults if isinstance(fault, Throttle) and fault.end > calm]
    rate = min([scenario.radio_rate or math.inf, *throttles])
    takers = max([2, *(len(team.robots) for team in scenario.teams.values())])
    return SECONDS_OF_A_TRADE * rate / 8 / takers


def ignored_orders(history: History, calm: float, gone: Collection[str]) -> Iterator[str]:
    """An order must have come if each hop of some way had its chances, and is due within a few rounds."""
    pending = [
        each for each in history.delivery_log.orders.values() if each.task and each.outcome == "on its way"
    ]
    if not history.simulated or not pending:
        return
    contacts = _contacts(history, calm, gone)
    for order in pending:
        has_it, queue = {}, [(order.given, order.station)]
        while queue:
            since, giver = heappop(queue)
            if giver not in has_it:
                has_it[giver] = since
                for (source, taker), times in contacts.items():
                    if source == giver and (sure := bisect_right(times, since) + CHANCES) < len(times):
                        heappush(queue, (times[sure], taker))
        ends = history.tracks[order.robot].round_ends if order.robot in history.tracks else None
        if ends and len(ends) == ends.maxlen and ends[0] > has_it.get(order.robot, math.inf):
            yield f"{order.robot} neither takes up nor refuses order {order.id}, which must have reached it"


def undelivered(history: History, calm: float, gone: Collection[str]) -> list[str]:
    """The records that have yet to reach an agent which is in touch, however indirectly, with a holder."""
    parts = list(nx.connected_components(nx.Graph(list(_contacts(history, calm, gone)))))
    return [
        id_
        for id_, record in history.delivery_log.records.items()
        if not record.expired
        and any(any(map(record.is_held_by, part)) and _lacking(history, record, part) for part in parts)
    ]


def _lacking(history: History, record: RecordLog, agents: set[str]) -> list[str]:
    """Those that are owed the record, and have never had it."""
    return [
        agent for agent in agents - record.held_since.keys() if history.delivery_log.is_owed(agent, record)
    ]


def _contacts(history: History, since: float, gone: Collection[str]) -> dict[tuple[str, str], list[float]]:
    """When each agent that is not gone had the chance to give records to another."""
    contacts = defaultdict(list)
    meetings = ((call.time, other, call.robot) for call in history.calls for other in call.met)
    visits = (
        (time, *pair)
        for station, seen in history.visits.items()
        for time, robot in seen
        for pair in ((robot, station), (station, robot))
    )
    for time, giver, taker in (*meetings, *visits):
        if time > since and giver not in gone and taker not in gone:
            contacts[giver, taker].append(time)
    return {pair: sorted(times) for pair, times in contacts.items()}


def _spread(seconds: list[float]) -> dict[str, Any] | None:
    if not seconds:
        return None
    median, nearly_worst, worst = np.round(np.percentile(seconds, [50, 95, 100]), 6).tolist()
    return {"records": len(seconds), "median": median, "p95": nearly_worst, "worst": worst}
