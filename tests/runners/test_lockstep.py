from rendezvous_sim.runners.in_process import InProcessFleet, planners_for
from rendezvous_sim.runners.lockstep import Lockstep
from rendezvous_sim.scenario.briefs import all_briefs
from rendezvous_sim.world.world import Conditions
from robot_agent.protocol.events import Started
from tests.support import PAIR, faults_from, scenario_from


class ClockWatcher(InProcessFleet):
    def __init__(self, briefs, planners):
        super().__init__(briefs, planners)
        self.lives = {robot: [] for robot in briefs}

    def step(self, robot, now, event):
        if isinstance(event, Started):
            self.lives[robot].append([])
        self.lives[robot][-1].append(now)
        return super().step(robot, now, event)


def test_the_clock_of_a_restarted_robot_never_goes_back():
    scenario = scenario_from(PAIR)
    briefs = all_briefs(scenario, 0)
    crashes = [
        f"{{fault: crash, robot: r{1 + n % 2}, at: {n * 170.3}, restart: {n * 170.3 + 7.1}}}"
        for n in range(1, 12)
    ]
    faults = faults_from(f"[{{fault: loss, rate: 0.5}}, {', '.join(crashes)}]", scenario)
    fleet = ClockWatcher(briefs, planners_for(scenario, briefs))
    Lockstep(scenario, Conditions(faults=faults, until=2100.0), fleet, lambda _: None).run()
    lives = [life for own in fleet.lives.values() for life in own]
    assert len(lives) == 13
    assert all(life == sorted(life) for life in lives)
