"""Nav2 keep-out masks as regions."""

import math
import shutil

import numpy as np
import pytest
from PIL import Image

from rendezvous_sim import InputError, load_scenario, plan_lap
from rendezvous_sim.deploy.mask import write_mask
from rendezvous_sim.scenario.bodies.keep_out import keep_out_areas
from rendezvous_sim.scenario.maps import keep_out_mask
from robot_agent.planning.geometry import in_polygon
from tests.scenario.maps.support import CASES, grid_text, ros_map, route_graph, saved, site_from
from tests.support import events, rendezvous, scenario_from, simulate, trace_in

CASE = CASES / "keepout"
MASK = np.asarray(Image.open(CASE / "mask.pgm"))
LAP = 20.35


def hall(mask, task="patrol(a, b) & avoid(no_go)", **robot):
    section = {"file": str(CASE / "hall.yaml"), "locations": {"a": [1, 1], "b": [9, 1]}}
    robots = {"r1": {"start": "a", "task": task} | robot}
    return {"robots": robots, "map": section | {"labels": {"no_go": {"file": str(mask)}}}}


def lap(document):
    return plan_lap(scenario_from(document), "r1", ["a"])


def in_case_mask(x, y):
    return MASK[len(MASK) - 1 - int(y / 0.05), int(x / 0.05)] == 0


def areas_of(scenario):
    robot = scenario.robots["r1"]
    return keep_out_areas(robot, robot.compile(robot.task, []))


def test_the_lap_avoids_the_mask_and_the_run_does_not_need_its_file(tmp_path):
    shutil.copytree(CASE, tmp_path / "in")
    scenario = load_scenario(tmp_path / "in/s.yaml")
    rendezvous("run", tmp_path / "in/s.yaml", "--in-process", "--rounds", 2, "--out", tmp_path / "run")
    shutil.rmtree(tmp_path / "in")
    rendezvous("verify", tmp_path / "run")
    stored = load_scenario(tmp_path / "run/scenario.json")
    assert (stored, areas_of(stored), scenario.warnings) == (scenario, areas_of(scenario), ())
    trace = trace_in(tmp_path / "run")
    assert events(trace, "plan")[-1]["cost"] == pytest.approx(LAP, abs=0.01)
    assert not any(in_case_mask(*stored.site.locations[each["at"]]) for each in events(trace, "arrive"))


def test_a_mask_that_keeps_nobody_out_gets_a_warning_with_the_cure():
    (warning,) = scenario_from(hall(CASE / "mask.yaml", "patrol(a, b)")).warnings
    assert "the mask of 'no_go' keeps no robot out; add '& avoid(no_go)'" in warning


@pytest.mark.parametrize("robot", [{"map": {"without": ["no_go"]}}, {"soft_task": "avoid(no_go)"}], ids=str)
def test_a_mask_that_one_robot_heeds_gets_no_warning(robot):
    assert scenario_from(hall(CASE / "mask.yaml", "patrol(a, b)", **robot)).warnings == ()


def test_a_mask_that_only_an_order_names_gets_no_warning():
    order = {"at": 5, "robot": "r1", "task": "patrol(a, b) & avoid(no_go)"}
    document = hall(CASE / "mask.yaml", "patrol(a, b)") | {"stations": {"desk": {"at": "a"}}}
    assert scenario_from(document | {"orders": [order]}).warnings == ()


@pytest.mark.parametrize(
    ("pixels", "keys"),
    [
        (MASK.repeat(2, 0).repeat(2, 1), {"resolution": 0.025}),
        (np.pad(MASK, [(3, 20), (40, 7)], constant_values=254), {"origin": [-2, -1, 0]}),
        (MASK[:, 60:140], {"origin": [3, 0, 0]}),
        (np.rot90(MASK, -1), {"origin": [10, 0, math.pi / 2]}),
        (255 - MASK, {"negate": 1}),
        (np.where(MASK, 128, 0), {"mode": "scale", "free_thresh": 0, "occupied_thresh": 1}),
        (np.where(MASK, 255, 100), {"mode": "raw"}),
        (np.where(MASK, 205, 0), {"free_thresh": 0.25}),
        (np.dstack([0 * MASK, np.where(MASK, 0, 255)]), {}),
    ],
)
def test_the_same_area_however_the_mask_is_saved(tmp_path, pixels, keys):
    expected = site_from(hall(CASE / "mask.yaml")["map"]).labels
    mask = ros_map(tmp_path, pixels, **{"resolution": 0.05} | keys)
    assert site_from(hall(mask)["map"]).labels == expected


@pytest.mark.parametrize("seed", range(6))
def test_no_edge_outside_the_region_crosses_the_mask_and_the_areas_are_its_pixels(tmp_path, seed):
    random = np.random.default_rng(seed)
    marked = random.random((30, 40)) < 0.04
    size, yaw = random.choice([0.02, 0.07, 0.2]), random.uniform(-1, 1)
    mask = ros_map(tmp_path, np.where(marked, 0, 254), resolution=float(size), origin=[3, 1, yaw])
    turn = np.array([[math.cos(yaw), -math.sin(yaw)], [math.sin(yaw), math.cos(yaw)]])

    def is_marked(points):
        columns, rows = np.floor((points - [3, 1]) @ turn / size + 1).astype(int).T
        return np.pad(marked[::-1], 1)[rows.clip(0, 31), columns.clip(0, 41)]

    nodes = random.uniform(2, 5, (12, 2)) - [0, 1.5]
    typed = {
        "locations": dict(enumerate(nodes.tolist())),
        "edges": [[n, m] for n in range(12) for m in range(n)],
    }
    for section in hall(mask)["map"], typed | {"labels": {"no_go": {"file": mask}}}:
        site = site_from(section)
        held = set(site.labels["no_go"])
        ends = np.array(
            [[site.locations[end] for end in edge] for edge in site.edges if held.isdisjoint(edge)]
        )
        assert held
        assert not is_marked(np.linspace(ends[:, 0], ends[:, 1], 200).reshape(-1, 2)).any()
    points = random.uniform(0, [40 * size, 30 * size], (2000, 2)) @ turn.T + [3, 1]
    inside = np.any([in_polygon(points, np.array(each)) for each in site.geometry.masks["no_go"]], axis=0)
    assert (inside == is_marked(points)).all()


def test_a_line_thinner_than_a_cell_is_a_wall_and_its_gap_is_a_door(tmp_path):
    line = np.full((100, 200), 254)
    line[20:, 100] = 0
    assert 19 < lap(hall(ros_map(tmp_path, line, resolution=0.05))).cost < 22
    diagonal = np.where(np.eye(100, 200, 50), 0, 254)  # Its pixels touch only at their corners.
    rendezvous_says = rendezvous(
        "check", saved(tmp_path, str(hall(ros_map(tmp_path, diagonal, resolution=0.05))), "s.yaml"), status=2
    )
    assert "cannot be done" in rendezvous_says.stderr


def test_on_a_grid_of_the_same_pixels_the_region_is_just_those_cells(tmp_path):
    mask = ros_map(tmp_path, [[254, 0, 254], [254] * 3, [254, 0, 254]], resolution=1, origin=[-0.5, -0.5, 0])
    section = {"file": saved(tmp_path, grid_text(*["..."] * 3)), "labels": {"no_go": {"file": mask}}}
    assert site_from(section).labels["no_go"] == ("x1y0", "x1y2")


@pytest.mark.parametrize("typed", [True, False])
def test_an_edge_of_a_graph_through_the_mask_is_closed_only_to_those_who_avoid_it(tmp_path, typed):
    nodes, edges = {"a": [1, 1], "b": [9, 1], "c": [1, 4.5], "d": [9, 4.5]}, ["ab", "ac", "cd", "db"]
    lines = [(*ends, {}) for edge in edges for ends in (edge, edge[::-1])]
    section = {"locations": nodes, "edges": list(map(list, edges))}
    section = section if typed else {"file": saved(tmp_path, route_graph(nodes, lines))}
    section |= {"labels": {"no_go": {"file": str(CASE / "mask.yaml")}}}
    assert lap(hall("", "patrol(a, b)") | {"map": section}).cost == pytest.approx(16)
    scenario = scenario_from(hall("") | {"map": section})
    assert in_case_mask(*scenario.site.locations["a~b"])
    stored = scenario_from(scenario.as_document())
    assert (stored, areas_of(stored)) == (scenario, areas_of(scenario))
    assert simulate(stored, rounds=2)[0].laps["r1"].cost == pytest.approx(30)


@pytest.mark.parametrize("own", [{}, {"radius": 0.25}, {"file": str(CASE / "hall.yaml"), "cell": 0.2}])
def test_a_robots_own_map_can_leave_the_mask_out(own):
    document = hall(CASE / "mask.yaml", "patrol(a, b)", map=own | {"without": ["no_go"]})
    assert lap(document).cost == pytest.approx(LAP, abs=0.4)
    assert [area.name for area in areas_of(scenario_from(document))] == ["no_go"]


def test_a_body_keeps_its_radius_from_the_mask_and_nav2_gets_the_mask_back(tmp_path):
    scenario = scenario_from(hall(CASE / "mask.yaml") | {"radio": {"range": 3}})
    result, _ = simulate(scenario, rounds=2)
    rows, columns = np.nonzero(MASK[::-1] == 0)
    centres = (np.column_stack([columns, rows]) + 0.5) * 0.05
    path = np.array([scenario.site.locations[name] for name in result.laps["r1"].path])
    assert result.verdict == "ok"
    assert np.linalg.norm(path[:, None] - centres, axis=2).min() >= 0.2

    write_mask(tmp_path, scenario.site, areas_of(scenario))
    assert np.count_nonzero(np.asarray(Image.open(tmp_path / "keepout.pgm")) == 0) == len(centres)
    assert site_from(hall(tmp_path / "keepout.yaml")["map"]).labels == scenario.site.labels


def test_an_intricate_mask_is_covered_by_fewer_and_larger_rectangles(tmp_path, monkeypatch):
    monkeypatch.setattr(keep_out_mask, "MOST_RECTANGLES", 10)
    site = site_from(hall(ros_map(tmp_path, np.where(np.eye(41), 0, 254)))["map"])
    centres = np.array([(0.05 + n / 10, 4.05 - n / 10) for n in range(41)])
    assert 1 < len(outlines := site.geometry.masks["no_go"]) <= 10
    assert np.any([in_polygon(centres, np.array(each)) for each in outlines], axis=0).all()


@pytest.mark.parametrize(
    ("pixels", "keys", "cause"),
    [([[254]], {}, "none of its pixels is occupied"), ([[0]], {"origin": [50, 0, 0]}, "check its origin")],
)
def test_a_mask_that_covers_nothing_gets_a_warning(tmp_path, pixels, keys, cause):
    document = hall(ros_map(tmp_path, pixels, **keys))
    assert f"covers no location or edge; {cause}" in scenario_from(document).warnings[0]
    assert lap(document).cost < 17


def test_a_mask_given_as_the_map_has_no_free_pixel(tmp_path):
    said = rendezvous("init", CASE / "speed.yaml", "--out", tmp_path / "s.yaml", status=2).stderr
    assert "no pixel of the map is free" in said
    assert "cell" not in said.partition("speed.yaml")[2]


@pytest.mark.parametrize(
    ("region", "message"),
    [
        ({"file": "absent.yaml"}, "cannot find the mask"),
        ({"file": str(CASE / "mask.pgm")}, "an image alone has no scale"),
        ({"file": str(CASES / "wrong-floor/nav.yaml")}, "a mask is a YAML file that names an image"),
        ({"file": "mask.yaml", "rectangle": []}, "or one mask"),
        ("mask.yaml", "to read a mask, write no_go: {file: mask.yaml}"),
    ],
)
def test_wrong_masks(region, message):
    with pytest.raises(InputError, match=message):
        site_from({"locations": {"a": [0, 0]}, "labels": {"no_go": region}})
