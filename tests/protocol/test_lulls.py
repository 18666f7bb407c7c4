"""An agent in a lull skips its decisions, and must act exactly as if it had taken them."""

import pytest

from rendezvous_sim import load_scenario
from rendezvous_sim.campaigns.trial import Bench
from rendezvous_sim.runners.in_process import InProcessFleet
from rendezvous_sim.world.world import Conditions
from robot_agent.protocol.controller import Controller


def commands_and_advances(bench, conditions, monkeypatch):
    commands, advances = [], []
    obeyed, advance = InProcessFleet.obeyed, Controller.advance

    def record(self, robot, command):
        commands.append((robot, command))
        obeyed(self, robot, command)

    def count(self):
        advances.append(self)
        advance(self)

    with monkeypatch.context() as patch:
        patch.setattr(InProcessFleet, "obeyed", record)
        patch.setattr(Controller, "advance", count)
        bench.simulate(conditions, lambda entry: None)
    return commands, len(advances)


@pytest.mark.parametrize(("example", "seeds"), [("five-ring", 6), ("triangle", 6), ("survey", 1)])
def test_lulls_change_no_command(example, seeds, monkeypatch):
    bench = Bench(load_scenario(example))
    until = 30 * bench.healthy_round_time()
    for faults, seed in [([], 0), *((bench.random_faults(seed), seed) for seed in range(seeds))]:
        conditions = Conditions(seed, faults, until=until)
        commands, advances = commands_and_advances(bench, conditions, monkeypatch)
        with monkeypatch.context() as patch:
            patch.setattr(Controller, "drive_on", lambda self: False)
            patch.setattr(Controller, "is_in_lull", lambda self: False)
            patch.setattr(Controller, "hear_routine", lambda self, sender, message: False)
            expected, all_advances = commands_and_advances(bench, conditions, monkeypatch)
        assert commands == expected
        assert advances < all_advances
