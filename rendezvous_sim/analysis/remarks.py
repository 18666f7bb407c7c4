"""What the user should know of a run although it breaks no guarantee."""

import networkx as nx

from rendezvous_sim.analysis.history import History
from rendezvous_sim.analysis.verifier import gone_robots, long_apart


def remarks(history: History) -> list[str]:
    found = [
        f"{robot} has too many recurring goals to try every order of them, so its lap may not be the shortest"
        for robot, track in history.tracks.items()
        if track.ready and not track.ready["exact"]
    ]
    if history.ending in (None, "interrupted"):
        found.append("the run has not come to an end; this judges it as far as it got")
    elif not history.deployed and history.ending != "stuck":
        found.append("the run ended before set-up did")
    if history.merged:  # The robots' logs cannot show a fault, so this is no proof of a broken promise.
        found += long_apart(history)
    if history.deployed and history.scenario.teams and not history.calls:
        found.append("no robot has reached a meeting yet")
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
    if gone := gone_robots(history):
        found.append(f"out of action at the end: {', '.join(gone)}")
        graph: nx.Graph[str] = nx.Graph()
        for team in history.scenario.teams.values():
            nx.add_path(graph, [robot for robot in team.robots if robot not in gone])
        parts = [
            [robot for robot in history.tracks if robot in part] for part in nx.connected_components(graph)
        ]
        if len(parts) > 1:
            listed = " and ".join(f"[{', '.join(part)}]" for part in parts)
            found.append(f"that cuts the team graph: the parts {listed} are disconnected and no longer meet")
    return found
