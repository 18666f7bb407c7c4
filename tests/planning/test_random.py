"""Random maps and tasks, against brute force and the lengths that a planner on the whole product gave."""

import math
from functools import cache
from itertools import chain, pairwise
from pathlib import Path
from random import Random

from robot_agent.planning.planner import Planner
from tests.planning.brute_force import WholeProduct
from tests.planning.random_cases import random_case
from tests.support import scenario_from, seeds

BATCH = 50
RECORDED = [float(each) for each in (Path(__file__).parent / "random.laps.txt").read_text().split()]


@cache
def loaded(case):
    document, points = random_case(case)
    return scenario_from(document).robots["r"], points


def planned(case):
    robot, points = loaded(case)
    return Planner(robot.site.map, robot.compile(robot.task, points), robot.start, points, 0.5), robot, points


def joined(trail):
    assert all(before[-1] == after[0] for before, after in pairwise(trail))
    return [trail[0][0], *chain.from_iterable(leg[1:] for leg in trail)]


def as_state(planner, number):
    return divmod(number, planner.task.automaton.states)


def component_at_end(planner, whole, plan):
    return whole.component(as_state(planner, plan.trail[-1][-1]))


@seeds(2, len(RECORDED) // BATCH)
def test_laps_are_the_shortest(translator, method, seed):
    for case in range(seed * BATCH, (seed + 1) * BATCH):
        planner, robot, points = planned(case)
        whole, index = WholeProduct(planner.map, planner.task), planner.map.index
        initial = whole.initial(index[robot.start])
        lap = planner.shortest_lap(points)
        assert (lap.cost if lap else math.inf) == RECORDED[case], case
        assert (
            whole.shortest_lap(whole.reachable(initial), [index[each] for each in points]) == RECORDED[case]
        )
        if lap is None:
            continue

        first = planner.plan(tuple(points), None)
        again = planner.plan(tuple(points), first.anchor)
        assert as_state(planner, first.trail[0][0]) in initial, case
        assert whole.is_enough(whole.walk(joined(first.trail))[1], component_at_end(planner, whole, first)), (
            case
        )
        assert whole.walk(joined(again.trail)) == (again.lap.cost, whole.every), case
        assert first.trail[-1][-1] == again.trail[0][0] == again.trail[-1][-1], case
        assert lap.exact


@seeds(1, 20)
def test_detours_are_the_shortest_and_keep_the_task(method, seed):
    detours = 0
    for case in range(seed * 2 * BATCH, (seed + 1) * 2 * BATCH):
        planner, _, points = planned(case)
        if not points or RECORDED[case] == math.inf:
            continue
        random, plan = Random(case), planner.plan(tuple(points), None)
        leg = random.randrange(len(points))
        position = planner.position(plan, leg, random.randint(0, len(plan.legs[leg])))
        driven = [edge for edge in pairwise(plan.lap.path) if edge[0] != edge[1]]
        blocked = frozenset(random.sample(driven, min(len(driven), 2)))
        whole, stops = (
            WholeProduct(planner.map, planner.task, blocked),
            [planner.map.index[p] for p in points],
        )

        anchor = as_state(planner, plan.trail[-1][-1])
        linked = whole.component(anchor)
        if whole.shortest_lap([anchor], []) < math.inf:
            assert planner.lap_cost(points, plan.anchor, blocked) == whole.shortest_lap(linked, stops), case

        unblocked = WholeProduct(planner.map, planner.task)
        reachable = whole.reachable([as_state(planner, position.state)])
        at_home = reachable & unblocked.component(anchor)
        found = planner.reroute(position, plan.anchor, [[point] for point in points], blocked)
        assert (found is not None) == (whole.shortest_lap(at_home, stops) < math.inf), case
        if found:
            trail = joined(found[0].trail)
            assert trail[0] == position.state
            marks = whole.walk(trail)[1] | position.collected
            assert whole.is_enough(marks, component_at_end(planner, whole, found[0])), case
            detours += 1
    assert detours >= 10


@seeds(1, 20)
def test_a_location_must_be_visited_if_no_lap_does_without_it(seed):
    answers = set()
    for case in range(seed * BATCH, (seed + 1) * BATCH):
        planner, robot, _ = planned(case)
        whole = WholeProduct(planner.map, planner.task)
        reachable = whole.reachable(whole.initial(planner.map.index[robot.start]))
        for location in sorted(robot.task.atoms() & robot.site.locations.keys() | {robot.start}):
            closed = [edge for edge in robot.site.edges if location in edge]
            elsewhere = {
                state for state in reachable if state[0] // whole.width != planner.map.index[location]
            }
            needed = WholeProduct(planner.map, planner.task, closed).shortest_lap(elsewhere, []) == math.inf
            assert planner.must_visit(location) == needed, (case, location)
            answers.add(needed)
    assert answers == {True, False}


def test_most_recorded_cases_have_a_lap():
    assert sum(map(math.isfinite, RECORDED)) >= 5000
