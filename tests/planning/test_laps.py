import csv
import itertools
import math
from pathlib import Path
from random import Random

import numpy as np
import pytest

from rendezvous_sim import ImpossibleMissionError, InputError, load_scenario, plan_lap
from rendezvous_sim.analysis.semantics import holds
from rendezvous_sim.scenario.briefs import task_of
from robot_agent.planning.graph import MarkedGraph
from robot_agent.planning.laps import legs
from robot_agent.planning.planner import Planner
from tests.support import scenario_from, seeds

PLACES = ["a", "b", "c", "d"]
CLAUSES = [
    "G F {0}",
    "G F ({0} | {1})",
    "F {0}",
    "G !{0}",
    "F G !{0}",
    "!{0} U {1}",
    "G ({0} -> F {1})",
    "G ({0} -> (!{1} U {2}))",
    "G F ({0} & F {1})",
    "G ({0} -> X {1})",
    "G F ({0} & X X {0})",
    "G ({0} -> X (!{0} U {1}))",
    "(G !{0} | G !{1})",
    "(G F {0} -> G F {1})",
]


def reference_laps():
    """Lengths from a separate exact solver."""
    with (Path(__file__).parent / "twelve-robots.laps.tsv").open() as file:
        return list(csv.DictReader(file, delimiter="\t"))


def lone_robot(task, locations, **edges):
    robots = {"r": {"start": next(iter(locations)), "task": task}}
    return scenario_from({"robots": robots, "map": {"locations": locations, **edges}})


def planner_for(scenario, robot, points):
    return Planner(scenario.site.map, task_of(scenario, robot), scenario.robots[robot].start, points, 0.5)


def test_reference_lengths_are_reproduced(translator):
    scenario, rows = load_scenario("twelve-robots"), reference_laps()
    assert len(rows) == 96
    for row in rows:
        lap = plan_lap(scenario, row["robot"], row["meeting_points_in_order"].split())
        assert lap.cost == pytest.approx(float(row["shortest_lap"]), abs=1e-4), row


def test_reordering_clauses_changes_no_length(translator):
    scenario, random = load_scenario("twelve-robots"), Random(1)
    document = scenario.as_document()
    for name, robot in scenario.robots.items():
        clauses = [f"({clause})" for clause in robot.task.args]
        document["robots"][name]["task"] = " & ".join(random.sample(clauses, len(clauses)))
    shuffled = scenario_from(document)
    assert shuffled != scenario
    for name, teams in scenario.teams_of.items():
        points = [random.choice(scenario.teams[team].points) for team in teams]
        assert plan_lap(shuffled, name, points).cost == pytest.approx(plan_lap(scenario, name, points).cost)


def walks(edges, start, most_steps):
    found = frontier = [[start]]
    for _ in range(most_steps):
        frontier = [[*walk, target] for walk in frontier for source, target in edges if source == walk[-1]]
        found = found + frontier
    return found


def passes_in_order(lap, points):
    remaining = iter(lap)
    return all(point in remaining for point, _ in itertools.groupby(points))


def brute_force(scenario, points):
    """The shortest of all laps of up to seven steps that satisfy the task after a prefix of up to four."""
    edges, task = scenario.site.edges, scenario.robots["r"].task
    prefixes = walks(edges, "a", 4)
    laps = [
        (sum(edges[step] for step in itertools.pairwise(lap)), lap)
        for start in points[-1:] or PLACES
        for lap in walks(edges, start, 7)
        if lap[-1] == start and passes_in_order(lap, points) and (len(lap) > 1 or not task.uses_next())
    ]
    for length, lap in sorted(laps):
        if any(holds(task, prefix, lap[1:] or lap, {}) for prefix in prefixes if prefix[-1] == lap[0]):
            return length
    return math.inf


def compare_with_brute_force(seed):
    """On 50 random maps and tasks. Return how many had the same finite length."""
    random, compared = Random(seed), 0
    for _ in range(50):
        pairs = random.sample(list(itertools.permutations(PLACES, 2)), random.randint(5, 7))
        task = " & ".join(f"({each.format(*random.sample(PLACES, 3))})" for each in random.sample(CLAUSES, 2))
        one_way = [[*pair, random.choice([0, 1, 2, 3, 5])] for pair in pairs]
        scenario = lone_robot(task, {place: [0, 0] for place in PLACES}, one_way=one_way)
        points = random.choices(PLACES, k=random.randint(0, 2))
        expected, planner = brute_force(scenario, points), planner_for(scenario, "r", points)
        if (lap := planner.shortest_lap(points)) is None:
            assert expected == math.inf, (task, one_way, points)
            continue
        # The planner may beat the brute force only with a walk longer than those that it tried.
        plan = planner.plan(tuple(points), None)
        route = ["a", *itertools.chain(*plan.legs)]
        assert holds(scenario.robots["r"].task, route, plan.lap.path[1:] or plan.lap.path, {})
        assert lap.cost == sum(scenario.site.edges[step] for step in itertools.pairwise(lap.path))
        assert passes_in_order(lap.path, points)
        assert lap.cost == expected or (lap.cost < expected and max(len(lap.path) - 3, len(route)) > 5)
        compared += lap.cost == expected
    return compared


@seeds(1, 3)
def test_laps_match_brute_force_on_small_random_maps(translator, method, seed):
    assert compare_with_brute_force(seed) >= 15


@pytest.mark.long
def test_laps_match_brute_force_on_5000_small_random_maps(translator, method):
    assert sum(map(compare_with_brute_force, range(100))) >= 15 * 100


def test_a_round_that_joins_a_new_lap_still_meets_every_goal():
    scenario = load_scenario("twelve-robots")
    planner = planner_for(scenario, "r6", ["v287", "v266", "v250", "v251", "v240", "v257"])
    before = planner.plan(("v287", "v266", "v250"), None)
    joining = planner.plan(("v251", "v240", "v257"), before.anchor)
    settled = planner.plan(("v251", "v240", "v257"), joining.anchor)
    assert {"v8", "v121", "v12", "v79"} <= set(itertools.chain(*joining.legs))
    assert [leg[-1] for leg in joining.legs] == ["v251", "v240", "v257"]
    assert tuple(itertools.chain(*settled.legs)) == settled.lap.path[1:]
    assert joining.lap == settled.lap


def ring_of_goals(count):
    corners = {
        f"g{n}": [100 * math.cos(math.tau * n / count), 100 * math.sin(math.tau * n / count)]
        for n in range(count)
    }
    goals = Random(0).sample(list(corners), count)
    edges = [list(pair) for pair in itertools.combinations(corners, 2)]
    return lone_robot(" & ".join(f"G F {goal}" for goal in goals), corners, edges=edges)


@pytest.mark.parametrize(("count", "exact"), [(legs.MOST_GOALS, True), (20, False)])
def test_many_goals_fall_back_to_a_good_order_and_say_so(count, exact):
    planner = planner_for(ring_of_goals(count), "r", ["g3"])
    lap = planner.shortest_lap(["g3"])
    assert lap.exact == exact
    assert len(set(lap.path)) == count
    assert lap.cost == pytest.approx(count * 200 * math.sin(math.pi / count))


def test_alpha_weighs_the_way_there_against_the_lap():
    def settles_at(alpha):
        edges = [["s", "n1", 1], ["n1", "n2", 10], ["s", "f1", 50], ["f1", "f2", 1]]
        places = {place: [0, 0] for place in ["s", "n1", "n2", "f1", "f2"]}
        scenario = lone_robot("(G F n1 & G F n2) | (G F f1 & G F f2)", places, edges=edges)
        return set(Planner(scenario.site.map, task_of(scenario, "r"), "s", [], alpha).plan((), None).lap.path)

    assert settles_at(0.9) == {"n1", "n2"}
    assert settles_at(0.1) == {"f1", "f2"}


def test_plan_lap_names_what_is_wrong():
    scenario = load_scenario("triangle")
    with pytest.raises(InputError, match="unknown robot 'r11'; did you mean 'r1'"):
        plan_lap(scenario, "r11", [])
    with pytest.raises(InputError, match="unknown location 'v99'"):
        plan_lap(scenario, "r1", ["v99"])
    with pytest.raises(ImpossibleMissionError, match=r"no lap of r1 .* passes v3"):
        plan_lap(scenario, "r1", ["v3"])


def test_with_no_marks_to_collect_every_component_that_has_a_cycle_accepts():
    source, target = np.array([0, 1, 2]), np.array([1, 2, 1])
    graph = MarkedGraph(4, source, target, np.ones(3), np.zeros(3, int), np.zeros(3, int))
    assert [nodes.tolist() for nodes in graph.accepting_components(0)] == [[1, 2]]


def test_the_example_in_the_docs():
    cells = {(x, y): f"c{x}{y}" for x in range(5) for y in range(3) if (x, y) not in [(1, 1), (2, 1)]}
    cells |= {(0, 0): "a", (4, 0): "m", (2, 2): "pit", (4, 2): "b"}
    edges = [[cells[x, y], cells[to]] for x, y in cells for to in [(x + 1, y), (x, y + 1)] if to in cells]
    scenario = lone_robot("G F a & G F b & G !pit", {name: at for at, name in cells.items()}, edges=edges)
    planner = planner_for(scenario, "r", ["m"])
    assert planner.shortest_lap(["m"]).cost == 12
