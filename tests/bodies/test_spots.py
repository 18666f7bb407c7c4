import json
import math
import re
from itertools import combinations, pairwise

import numpy as np
import pytest

from rendezvous_sim import generate_scenario, load_scenario
from rendezvous_sim.api import rehearse_setup
from robot_agent.errors import InputError
from robot_agent.planning.geometry import distance_to_segment
from tests.bodies.support import YARD, Floor, possible_scenario
from tests.scenario.maps.support import ros_map, saved
from tests.support import events, rendezvous, scenario_from, seeds, simulate, write_tutorial


@seeds(2, 60)
def test_spots_on_random_floors_keep_every_rule_and_the_fleet_meets_there(tmp_path, seed):
    def run(scenario):
        return simulate(scenario, rounds=3, trace_frames=True)

    floor, scenario, (result, trace) = possible_scenario(tmp_path, seed, Floor.fleet, run)
    assert (result.verdict, result.incomplete_meetings) == ("ok", 0)
    robots, bodies = scenario.robots, scenario.bodies
    at = {
        (robot, point): robots[robot].site.locations[spot]
        for point, spots in bodies.spots.items()
        for robot, spot in spots.items()
    }

    for team in scenario.teams.values():
        for point in team.points:
            for one, other in combinations((at[robot, point] for robot in team.robots), 2):
                assert math.dist(one, other) <= bodies.range - 2 * bodies.tolerance + 1e-6
                assert floor.clearance(floor.along(one, other)) > 0
    for (robot, _), spot in at.items():
        for other in robots.keys() - {robot}:
            touching = robots[robot].radius + robots[other].radius - 1e-6
            goals = re.findall(r"F (p\d)", str(robots[other].task))
            taken = [each for (owner, _), each in at.items() if owner == other]
            taken += [scenario.site.locations[goal] for goal in goals]
            assert min(math.dist(spot, each) for each in taken) >= touching + 2 * bodies.tolerance
            walk = [robots[other].start, *(each["at"] for each in events(trace, "arrive", robot=other))]
            path = np.array([robots[other].site.locations[name] for name in walk])
            assert distance_to_segment(spot, path[:-1], path[1:]).min() >= touching + bodies.tolerance

    where = {name: robot.start for name, robot in robots.items()}
    for entry in events(trace, "arrive", "meet"):
        if entry["event"] == "arrive":
            where[entry["robot"]] = entry["at"]
        else:
            assert where[entry["robot"]] == entry["spot"] == bodies.spots[entry["at"]][entry["robot"]]
    assert scenario_from(scenario.as_document()) == scenario


def test_on_a_graph_spots_are_nearby_nodes_and_each_robot_keeps_to_its_side():
    scenario = scenario_from(YARD)
    assert scenario.bodies.spots == {"yard": {"cart": "yard", "scout": "bay"}}
    result, trace = simulate(scenario, rounds=2)
    assert {robot: lap.cost for robot, lap in result.laps.items()} == {"scout": 10, "cart": 10}
    assert {(each["at"], each["spot"]) for each in events(trace, "meet")} == {
        ("yard", "yard"),
        ("yard", "bay"),
    }


@pytest.mark.parametrize("doors", [[(10, 20)], [(10, 20), (45, 55)]])
def test_nobody_waits_in_a_door_even_if_the_point_is_there(tmp_path, doors):
    pixels = np.full((60, 100), 254)
    pixels[:, 50] = 0
    for top, bottom in doors:
        pixels[top:bottom, 50] = 254
    scenario = scenario_from(f"""
        robots:
          a: {{start: west, task: "patrol(west, east)"}}
          b: {{start: east, task: "patrol(west, east)"}}
        teams: {{t: {{robots: [a, b], points: [door]}}}}
        radio: {{range: 3}}
        map:
          file: {ros_map(tmp_path, pixels)}
          locations: {{west: [1, 4.5], door: [5.05, 4.5], east: [9, 4.5]}}
    """)
    for lap in simulate(scenario, rounds=1)[0].laps.values():
        crossings = [
            at[1] for name in lap.path if abs((at := scenario.site.locations[name])[0] - 5.05) < 0.11
        ]
        assert crossings
        assert all(4 < y < 5 for y in crossings)


def test_a_spot_is_not_behind_a_wall_from_its_teammate(tmp_path):
    pixels = np.full((40, 60), 254)
    pixels[:30, 30] = 0
    scenario = scenario_from(f"""
        robots: {{a: {{start: west, task: "G F west"}}, b: {{start: east, task: "G F east"}}}}
        teams: {{t: {{robots: [a, b], points: [near]}}}}
        radio: {{range: 3}}
        map: {{file: {ros_map(tmp_path, pixels)}, locations: {{west: [1, 3], near: [2.7, 3], east: [5, 3]}}}}
    """)
    assert all(scenario.site.locations[spot][0] < 3 for spot in scenario.bodies.spots["near"].values())


def test_a_point_without_room_is_dropped_with_a_warning_and_the_others_serve():
    scenario = scenario_from(YARD.replace("points: [yard]", "points: [gate, yard], first: gate"))
    assert (scenario.teams["crew"].points, scenario.teams["crew"].first) == (("yard",), None)
    (warning,) = scenario.warnings
    assert "team crew has no room at gate" in warning
    assert simulate(scenario, rounds=2)[0].verdict == "ok"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("range: 3", "range: 1.5", "team crew cannot meet at yard: .* raise radio.range to 1.7 or more"),
        ("range: 3", "range: 2", "team crew has no room at yard .* raise radio.range to at least 2.5"),
        ("[yard]}", "[gate]}", "team crew has no room at gate for scout and cart; too few locations"),
        ("G F gate", "patrol(gate, dock)", "team crew has no room at yard .* doorways of other robots"),
        ("range: 3", "range: far", "the range must be a finite number"),
        ("range: 3", "rnge: 3", "did you mean 'range'"),
        ("radio: {range: 3}", "tolerance: 0.1", "'tolerance' is for robots with bodies; add a range"),
        ("radio:", "spots: {yard: {cart: yard}}\nradio:", "scout meets at yard too"),
        ("radio:", "spots: {dock: {cart: dock}}\nradio:", "unknown point or station's place 'dock'"),
        ("radio:", "spots: {yard: {cart: yard, scout: yard}}\nradio:", "0 apart, and their bodies need 1.2"),
        ("radio:", "spots: {yard: {cart: dock, scout: bay}}\nradio:", "7 apart, and the range allows 2.5"),
        ("radio:", "spots: {yard: {cart: bay, scout: yard}}\nradio:", "leave scout no way"),
        ("radius: 0.3", "headings: {dock: 90}", "more than a full turn; write 90 deg"),
        ("radius: 0.3", "headings: {dok: 1}", "did you mean 'dock'"),
    ],
)
def test_bad_input_exits_with_2_before_anything_moves(tmp_path, old, new, message):
    (tmp_path / "yard.yaml").write_text(YARD.replace(old, new))
    said = rendezvous("run", "yard.yaml", "--out", "run", cwd=tmp_path, status=2).stderr
    assert re.search(rf"yard.yaml:\d+: .*{message}", said), said
    assert not (tmp_path / "run").exists()


def test_spare_points_do_not_wall_robots_in():
    points = generate_scenario(6, 2, locations=100)
    bodies = scenario_from(points.as_document() | {"radio": {"range": 25}})
    before, after = (simulate(each, rounds=3)[0].cost_by_round[-1] for each in (points, bodies))
    assert after < 1.5 * before


def test_the_range_that_an_error_asks_for_is_enough():
    close = YARD.replace("bay: [7, 0]", "bay: [6.2, 0]").replace("range: 3", "range: 1.7")
    assert simulate(scenario_from(close), rounds=1)[0].verdict == "ok"


def test_robots_on_different_floors_are_not_side_by_side(tmp_path):
    level = {"vertices": [[0, 0, {"lift": "lift"}], [9, 0, {}]], "lanes": [[0, 1], [1, 0]]}
    file = saved(tmp_path, json.dumps({"building_name": "b", "levels": {"L1": level, "L2": level}}))
    with pytest.raises(InputError, match=r"team t has no room at L1\.0"):
        scenario_from(f"""
            robots: {{a: {{start: L1.1, task: G F L1.1}}, b: {{start: L2.1, task: G F L2.1}}}}
            teams: {{t: {{robots: [a, b], points: [L1.0]}}}}
            radio: {{range: 3}}
            map: {{file: {file}}}
        """)


def test_init_writes_a_range_for_a_metric_map_and_check_shows_the_spots(tmp_path):
    folder = write_tutorial(tmp_path).parent
    rendezvous("init", "office.yaml", "--out", "first.yaml", cwd=folder)
    scenario = load_scenario(folder / "first.yaml")
    assert (scenario.bodies.range, rehearse_setup(scenario).deployed) == (3, True)
    (folder / "yard.yaml").write_text(YARD)
    printed = rendezvous("check", "yard.yaml", "--draw", "map.svg", cwd=folder).stdout
    assert re.search(r"yard +scout +bay +\[7, 0\]", printed)
    assert "bay (scout waits)" in (folder / "map.svg").read_text()


def test_laps_keep_the_whole_body_out_of_a_forbidden_region(tmp_path):
    text = """
        robots: {r: {start: a, task: "patrol(a, b) & avoid(wet)"}}
        map:
          file: %s
          locations: {a: [1, 2], b: [5, 2]}
          labels: {wet: {rectangle: [[2, 1], [4, 3]]}}
    """ % ros_map(tmp_path, np.full((40, 60), 254))  # noqa: UP031

    def nearest(scenario):
        path = [scenario.site.locations[name] for name in simulate(scenario, rounds=1)[0].laps["r"].path]
        assert all(edge[0] != edge[1] for edge in pairwise(path))
        return min(math.hypot(max(2 - x, x - 4, 0), max(1 - y, y - 3, 0)) for x, y in path)

    assert nearest(scenario_from(text)) < 0.2 <= nearest(scenario_from(text + "    radio: {range: 3}"))
