"""What the user should know of a run although it breaks no guarantee."""

from collections.abc import Iterator

from rendezvous_sim.analysis.history import History
from rendezvous_sim.analysis.verifier import gone_robots, why_stranded


def remarks(history: History) -> list[str]:
    found = [
        f"{robot} has too many places to try every order of them, so its route may not be the shortest"
        for robot, track in history.tracks.items()
        if not all(each.get("exact", True) for each in (track.ready or {}, *track.plans))
    ]
    if history.ending in (None, "interrupted"):
        found.append("the run has not come to an end; this judges it as far as it got")
    if all(track.round_ends and not track.left for track in history.tracks.values()):
        found.append("no robot has moved, as no task or team calls for it")
    if late := sum(fault.start > history.now for fault in history.faults):
        found.append(f"the run ended before {late} of its faults began")
    if history.left_out:
        found.append(
            f"some logs end before others, so the last {history.left_out} entries of those are left out"
        )
    found += (
        f"{call.robot} does not know whether team {call.team} has moved, and looks for it at both points"
        for call in history.last_calls()
        if call.next is None
    )
    found += (
        why_stranded(robot, track.stranded) for robot, track in history.tracks.items() if track.stranded
    )
    if slow := {robot: track.slowness for robot, track in history.tracks.items() if track.slowness}:
        found.append(
            f"driving took up to {max(slow.values()):.0f} times as long as stated: {', '.join(slow)}"
        )
    found += _on_robots_that_came_back(history)
    found += _on_records_and_orders(history)
    if gone := gone_robots(history):
        retired, running = history.delivery_log.dismissed, _still_running(history)
        paused = [robot for robot, track in history.tracks.items() if track.paused and robot not in retired]
        to_come = [robot for robot, track in history.tracks.items() if not track.has_come]
        for what, names in (
            (
                "out of action at the end",
                [each for each in gone if each not in (*retired, *paused, *to_come)],
            ),
            ("paused at the end", paused),
            ("the run ended before these joined", to_come),
            ("retired", sorted(retired - running)),
            ("ordered to retire, but still running", sorted(running)),
        ):
            found += [f"{what}: {', '.join(names)}"] * bool(names)
        if len(parts := history.scenario.parts_without(gone)) > 1:
            listed = " and ".join(f"[{', '.join(part)}]" for part in parts)
            found.append(f"that cuts the team graph: the parts {listed} are disconnected and no longer meet")
    return found


def _still_running(history: History) -> set[str]:
    return {robot for robot, track in history.tracks.items() if track.active} & history.delivery_log.dismissed


def _on_robots_that_came_back(history: History) -> Iterator[str]:
    for robot, track in history.tracks.items():
        if track.active and history.deployed and track.schedule is None:
            yield f"{robot} is still looking for its teams"
        elif track.task_monitor.is_blind:
            yield f"{robot} has gone on from an old store, so its task cannot be judged since"
        elif entry := track.returned:
            what = "found the fleet" if entry["event"] == "join" else "began anew from an old store"
            yield f"{robot} {what} at {entry['t']:.0f} s"
        if track.unlogged:
            yield (
                f"the log of {robot} lacks {len(track.unlogged)} of its meetings or more, as its store was "
                "lost or restored; what it did in that time is not checked"
            )


def _on_records_and_orders(history: History) -> Iterator[str]:
    delivery_log = history.delivery_log
    if delivery_log.refused:
        yield f"{delivery_log.refused} records were refused, as their robots had used up the quota"
    parked = delivery_log.dismissed - _still_running(history)
    if marooned := sum(
        not each.expired and each.held_since.keys() <= parked for each in delivery_log.records.values()
    ):
        yield f"{marooned} records are held only by retired robots, and will not arrive"
    for name, visits in history.visits.items():
        reached = (each.held_since[name] for each in delivery_log.records.values() if name in each.held_since)
        last = max([0.0, *(time for time, _ in visits[-1:]), *reached])
        standing = any(
            track.active and history.point_of(robot) == history.place_of(name)
            for robot, track in history.tracks.items()
        )
        awaited = history.now and not standing and name not in delivery_log.dismissed
        if awaited and (not last or history.now - last > 2 * history.patience > 0):
            yield f"no robot has come to station {name}" + f" since {last:.0f} s" * bool(last)
    if late := sum(order.at > history.now > 0 for order in history.scenario.orders):
        yield f"the run ended before {late} of its orders were given"
