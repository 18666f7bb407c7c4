"""Fleets on a simulated radio with a rate: set-up, meetings, and one record of 100 kB for a whole team."""

import json
from random import Random

from rendezvous_sim import load_scenario
from rendezvous_sim.runners.in_process import InProcessFleet, planners_for
from rendezvous_sim.runners.lockstep import Lockstep
from rendezvous_sim.scenario.briefs import all_briefs
from rendezvous_sim.scenario.document import parse_document
from rendezvous_sim.scenario.model import Scenario
from rendezvous_sim.scenario.reader import read_scenario
from rendezvous_sim.trace import Entry
from rendezvous_sim.world.world import Conditions
from robot_agent.protocol.events import Published

RECORD_BYTES = 100_000
PUBLISHED_AT = 20.0


def scenario_of(document: dict[str, object], rate: int) -> Scenario:
    return read_scenario(parse_document(json.dumps(document | {"radio": {"rate": rate}}), "radio.json"))


def count_incomplete(scenario: Scenario, trace: list[Entry]) -> int:
    calls = [entry for entry in trace if entry["event"] in ("meet", "miss")]
    return sum(len(call.get("with", ())) < len(scenario.teams[call["team"]].robots) - 1 for call in calls)


def measure_twelve_robots(rate: int) -> None:
    scenario, trace = scenario_of(load_scenario("twelve-robots").as_document(), rate), list[Entry]()
    briefs = all_briefs(scenario, seed=0)
    fleet = InProcessFleet(briefs, planners_for(scenario, briefs))
    Lockstep(scenario, Conditions(rounds=5), fleet, trace.append).run()
    deployed = next(entry["t"] for entry in trace if entry["event"] == "deployed")
    print(
        f"twelve-robots at {rate} bit/s: set-up {deployed:.0f} s, "
        f"{(trace[-1]['t'] - deployed) / 5:.0f} s a round, "
        f"{count_incomplete(scenario, trace)} incomplete meetings"
    )


def measure_transfer(members: int, rate: int) -> None:
    robots = [f"r{number}" for number in range(members)]
    document: dict[str, object] = {
        "robots": {robot: {"start": "home", "task": "G F home"} for robot in robots},
        "teams": {"t": {"robots": robots, "points": ["near"]}},
        "map": {"locations": {"home": [0, 0], "near": [1, 0]}, "edges": [["home", "near"]]},
    }
    scenario, trace = scenario_of(document, rate), list[Entry]()
    briefs = all_briefs(scenario, seed=0)
    fleet = InProcessFleet(briefs, planners_for(scenario, briefs))
    air_time = 8 * RECORD_BYTES * (members - 1) / rate
    conditions = Conditions(until=PUBLISHED_AT + 20 + 3.5 * air_time, trace_frames=True)
    runner = Lockstep(scenario, conditions, fleet, trace.append)
    record = Published(1, "map", 0, None, Random(0).randbytes(RECORD_BYTES))
    runner.world.clock.at(PUBLISHED_AT, runner._tell, "r0", record)
    runner.run()

    deliveries = [entry["t"] for entry in trace if entry["event"] == "deliver"]
    assert len(deliveries) == members - 1, "the record has not reached everyone"
    frames = [entry for entry in trace if entry["event"] == "frame"]
    sent = sum(frame["bytes"] for frame in frames if PUBLISHED_AT <= frame["t"] <= deliveries[-1])
    print(
        f"{members} robots at {rate} bit/s: delivered in {deliveries[-1] - PUBLISHED_AT:.0f} s, "
        f"{len(deliveries) * RECORD_BYTES / sent:.0%} content, "
        f"{count_incomplete(scenario, trace)} incomplete meetings"
    )


if __name__ == "__main__":
    for members, rate in [(2, 100_000), (5, 100_000), (2, 9600), (5, 9600), (2, 2400)]:
        measure_transfer(members, rate)
    for rate in (100_000, 9600, 2400):
        measure_twelve_robots(rate)
