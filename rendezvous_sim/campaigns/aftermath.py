"""How well a fleet keeps meeting right after a fault that never ends."""

from collections import Counter
from itertools import pairwise
from typing import NamedTuple

from rendezvous_sim.analysis.history import History
from rendezvous_sim.analysis.verifier import gone_robots, violations
from rendezvous_sim.campaigns.trial import Bench
from rendezvous_sim.scenario.faults import Fault
from rendezvous_sim.world.world import Conditions

ROUNDS = 20


class Aftermath(NamedTuple):
    """Over the teams that have two working members left. A meeting counts if all of those were there."""

    meetings: float
    """As a share of one for each team and round. A team that holds more does not make up for another."""
    standstill: float
    """The most rounds that passed without any, in the whole fleet."""
    broken: list[str]


def aftermath(
    bench: Bench, faults: list[Fault], seed: int, start: float, round_time: float
) -> Aftermath | None:
    """Measure `ROUNDS` rounds of that length from `start` on. Return None if no team is left."""
    end, history = start + ROUNDS * round_time, History(bench.scenario)
    broken = bench.simulate(Conditions(seed, faults, until=end), history.add) + violations(history)
    lost = {*gone_robots(history), *(robot for robot, track in history.tracks.items() if track.stranded)}
    members = {name: set(team.robots) - lost for name, team in bench.scenario.teams.items()}
    working = {name: robots for name, robots in members.items() if len(robots) > 1}
    if not working:
        return None
    held: dict[tuple[str, int], float] = {}
    for call in history.calls:
        if call.time > start and call.team in working and working[call.team] <= {call.robot, *call.met}:
            held[call.team, call.round] = call.time
    longest_gap = max(later - earlier for earlier, later in pairwise([start, *sorted(held.values()), end]))
    meetings = sum(min(count, ROUNDS) for count in Counter(team for team, _ in held).values())
    return Aftermath(meetings / (ROUNDS * len(working)), longest_gap / round_time, broken)
