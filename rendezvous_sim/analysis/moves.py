"""Follow a robot along the edges of its map, and check that it could have driven them."""

from rendezvous_sim.analysis.facts import Facts
from rendezvous_sim.analysis.track import Track
from rendezvous_sim.trace import Entry


def try_edge(facts: Facts, robot: str, track: Track, entry: Entry) -> None:
    source, target, passes = entry["from"], entry["to"], entry["event"] == "depart"
    if not facts.deployed or track.retired:
        facts.add_violations(
            f"{robot} moves {'after it has retired' if track.retired else 'before set-up is over'}"
        )
    if track.paused:
        facts.add_violations(f"{robot} moves while it is paused")
    if source != track.standing_at:
        facts.add_violations(f"{robot} jumps to {source}: it departs from there without having arrived")
    if (source, target) not in facts.scenario.robots[robot].site.edges:
        facts.add_violations(f"{robot} jumps from {source} to {target}, along no edge")
    if passes:
        if facts.blocks and _is_blocked(facts, robot, source, target):
            facts.add_violations(f"{robot} drives from {source} to {target}, although that edge is blocked")
        track.heading, track.left[source] = target, facts.now


def _is_blocked(facts: Facts, robot: str, source: str, target: str) -> bool:
    """Both just before and just after, as times in a trace are rounded."""
    return all(
        any(block.stops(robot, source, target, time) for block in facts.blocks)
        for time in (facts.now - 1e-6, facts.now + 1e-6)
    )


def arrive(facts: Facts, robot: str, track: Track, at: str) -> None:
    if at != track.heading:
        facts.add_violations(f"{robot} jumps from {track.at} to {at}")
    track.task_monitor.move(at)
    track.may_hold_old_bids = False
    track.at, track.heading, track.arrived = at, None, facts.now
    if facts.stations_at:
        _visit(facts, robot, track)
    if facts.bodies:
        facts.add_violations(*facts.bodies.arrival(robot))


def _visit(facts: Facts, robot: str, track: Track) -> None:
    point = facts.points_at.get((robot, track.at), track.at)
    if track.at == facts.scenario.spot(robot, point):
        for station in facts.stations_at.get(point, ()):
            facts.visits[station].append((facts.now, robot))
