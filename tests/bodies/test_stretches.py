"""What a robot that drives straight from waypoint to waypoint would really see, judged by the verifier."""

import math
from itertools import groupby, pairwise

import numpy as np
import pytest
from msgspec.structs import replace

from rendezvous_sim import load_scenario
from rendezvous_sim.analysis.semantics import holds
from rendezvous_sim.api import rehearse_setup
from rendezvous_sim.runners.in_process import InProcessFleet, planners_for
from rendezvous_sim.runners.lockstep import Lockstep
from rendezvous_sim.scenario.briefs import floor_of, write_briefs
from rendezvous_sim.world.world import Conditions
from robot_agent.planning.geometry import distance_to_segment
from robot_agent.planning.stretches import steps_to_stop
from robot_agent.protocol.events import Move, Save
from tests.bodies.support import possible_scenario
from tests.runtime.support import LoneRobot, Recorder, count
from tests.scenario.maps.support import ros_map
from tests.support import events, scenario_from, seeds, write_tutorial


def drive(scenario):
    """Return the stretches of three rounds, how many of them came before the last round, and the log."""
    rehearse_setup(scenario)
    driver, robot = Recorder(), LoneRobot(scenario)
    robot.run(driver, count("round", 2))
    before = len(driver.stretches)
    log = robot.run(driver, count("round", 3))
    return driver.stretches, before, log


def sights(scenario, task, locations):
    """What the task can tell of each location."""
    labels = scenario.site.labels
    return [frozenset(a for a in task.atoms() if at in labels.get(a, [a])) for at in locations]


def without_repeats(items):
    return [item for item, _ in groupby(items)]


def locations_passed(floor, scenario, stretch):
    """Each cell to which the robot comes nearest on its way, and each place that it passes over."""
    names = list(scenario.site.locations)
    positions = np.array(list(scenario.site.locations.values()))
    is_cell = np.array([name in scenario.site.unnamed for name in names])
    passed = []
    for one, other in pairwise((stretch.start, *stretch.waypoints)):
        if (one.name, other.name) not in scenario.site.edges:
            line = floor.along((one.x, one.y), (other.x, other.y))
            assert floor.clearance(line) >= scenario.site.geometry.radius - 1e-6
            gaps = np.linalg.norm(line[1:-1, None] - positions, axis=2)
            passed += [names[n] for n in np.where(is_cell | (gaps < 0.02), gaps, np.inf).argmin(axis=1)]
        passed.append(other.name)
    return passed


@seeds(12, 200)
def test_straightening_never_changes_what_the_task_sees(tmp_path, seed):
    def lone(floor):
        return {"robots": {"r": floor.robot("p0")}, "map": floor.section}

    floor, scenario, (stretches, before, log) = possible_scenario(tmp_path, seed, lone, drive)
    task = scenario.robots["r"].task
    planned = ["p0", *(note["at"] for note in events(log, "arrive"))]
    driven = ["p0", *(at for stretch in stretches for at in locations_passed(floor, scenario, stretch))]
    assert without_repeats(sights(scenario, task, driven)) == without_repeats(sights(scenario, task, planned))

    # The robot is sure to be only where a stretch ends, so the task must hold on those locations alone.
    stops = ["p0", *(stretch.waypoints[-1].name for stretch in stretches)]
    if task.uses_next():
        corners = np.array([(each.x, each.y) for one in stretches for each in (one.start, *one.waypoints)])
        for location in planned:
            at = scenario.site.locations[location]
            assert distance_to_segment(at, corners[:-1], corners[1:]).min() < 1e-3
    else:
        for word in (stops, driven):
            assert holds(task, word, stops[before + 1 :], scenario.site.labels)


@pytest.mark.parametrize(
    ("path", "letters", "steps"),
    [
        ("abcd", [1, 0, 0, 0], 3),
        ("abcd", [1, 2, 0, 0], 1),
        ("abcd", [0, 0, 2, 2], 2),
        ("abcd", [2, 2, 0, 1], 3),
        ("abcd", [2, 0, 0, 2], 2),
        ("abcb", [0, 0, 0, 0], 2),
        ("abSd", [0, 0, 0, 0], 2),
    ],
)
def test_a_stretch_ends_where_the_robot_must_really_be(path, letters, steps):
    assert steps_to_stop(path, letters, blank=0, stops="S") == steps


def test_a_stretch_ends_at_each_action_and_where_the_robot_collects():
    scenario = scenario_from("""
        robots:
          r:
            start: a
            task: "patrol(a, look)"
            actions: {look: {when: e}}
            collects: [c]
        map:
          locations: {a: [0, 0], b: [1, 0], c: [2, 0], d: [2, 1], e: [3, 1]}
          edges: [[a, b], [b, c], [c, d], [d, e]]
    """)
    stretches, before, _ = drive(scenario)
    lap = {(each.start.name, *(point.name for point in each.waypoints)) for each in stretches[before:]}
    assert lap == {("a", "c"), ("c", "d", "e"), ("e", "d", "c"), ("c", "a")}


def test_no_line_is_drawn_across_cells_so_large_that_a_pillar_hides_between_them(tmp_path):
    pixels = np.full((50, 90), 254)
    pixels[27, 40] = 0
    scenario = scenario_from(f"""
        robots: {{r: {{start: x0.55y0.45, task: "patrol(x0.55y0.45, x8.55y4.45)"}}}}
        map: {{file: {ros_map(tmp_path, pixels)}, cell: 1, radius: 0.05}}
    """)
    for stretch in drive(scenario)[0]:
        for one, other in pairwise((stretch.start, *stretch.waypoints)):
            assert math.remainder(math.atan2(other.y - one.y, other.x - one.x), math.pi / 4) == pytest.approx(
                0
            )


class StretchCounter(InProcessFleet):
    """Asks each agent for a stretch whenever it sets out from the end of the last one."""

    def __init__(self, briefs, planners):
        super().__init__(briefs, planners)
        self.laps = {robot: [[]] for robot in briefs}
        self._ahead = {robot: [] for robot in briefs}

    def obeyed(self, robot, command):
        super().obeyed(robot, command)
        if isinstance(command, Save) and events(command.notes, "round"):
            self.laps[robot].append([])
        if isinstance(command, Move):
            if not self._ahead[robot]:
                self.laps[robot][-1].append(stretch := self._agents[robot].lookahead.stretch())
                self._ahead[robot] = list(stretch.path[1:])
            assert command.to == self._ahead[robot].pop(0)


def test_the_tutorials_laps_take_at_most_ten_driver_calls_each(tmp_path):
    scenario = load_scenario(write_tutorial(tmp_path))
    briefs = {
        name: replace(brief, floor=floor_of(scenario, name, brief.task))
        for name, brief in write_briefs(scenario, 0).items()
    }
    fleet = StretchCounter(briefs, planners_for(scenario, briefs))
    Lockstep(scenario, Conditions(rounds=3), fleet, lambda entry: None).run()
    laps = [lap for each in fleet.laps.values() for lap in each[:3]]
    assert all(1 <= len(lap) <= 10 for lap in laps)
    assert max(len(stretch.corners) for lap in laps for stretch in lap) <= 10
