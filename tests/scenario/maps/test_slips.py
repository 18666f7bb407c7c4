"""Numbers that likely mean something else than they say, and the keys that settle it."""

import json
import math

import pytest

from rendezvous_sim import InputError, load_scenario, plan_lap
from rendezvous_sim.scenario.reader import EXAMPLES
from tests.scenario.maps.support import CASES, ros_map, route_graph, saved, site_from, two_rooms
from tests.support import rendezvous, scenario_from, shared, simulate

FLOORS = str(CASES / "wrong-floor/nav.yaml")


def chain_of(*places):
    edges = [[f"p{n}", f"p{n + 1}"] for n in range(len(places) - 1)]
    return {"locations": {f"p{n}": list(at) for n, at in enumerate(places)}, "edges": edges}


def with_heights(heights, step=4):
    return chain_of(*((step * n, step * (n % 2), z) for n, z in enumerate(heights)))


def both_ways(folder, nodes):
    pairs = zip(nodes, list(nodes)[1:], strict=False)
    return saved(folder, route_graph(nodes, [(*ends, {}) for pair in pairs for ends in (pair, pair[::-1])]))


@pytest.mark.parametrize(
    ("case", "slip", "cure", "length", "headings"),
    [
        (
            "s",
            "looks like a heading",
            "[x, y, yaw_deg]",
            8,
            {"dock": 0, "gate": math.pi, "shed": math.pi / 2},
        ),
        ("radians", "looks like a heading", "[x, y, yaw]", 8, {"dock": 0, "gate": 3.14, "shed": -1.57}),
        ("gps", "look like latitude and longitude", "[lat, lon]", 222.36, {}),
    ],
)
def test_the_warning_names_the_slip_and_the_key_that_settles_it(case, slip, cure, length, headings):
    file = CASES / f"yaw-as-height/{case}.yaml"
    said = rendezvous("check", file).stderr
    assert f"{case}.yaml:4: " in said
    assert slip in said
    assert f"coordinates: {cure}" in said

    scenario = scenario_from(f"{file.read_text()}  coordinates: {cure}\n")
    for each in scenario, scenario_from(scenario.as_document()):
        assert each.warnings == ()
        assert plan_lap(each, "r1", ["dock"]).cost == pytest.approx(length, abs=0.01)
        assert each.site.geometry.headings == pytest.approx(headings)
    as_typed = scenario_from(f"{file.read_text()}  coordinates: [x, y, z]\n")
    assert (as_typed.site, as_typed.warnings) == (load_scenario(file).site, ())
    assert scenario_from(as_typed.as_document()).warnings == ()


@pytest.mark.parametrize(
    ("section", "cure"),
    [
        (with_heights([0, 90]), "yaw_deg"),
        (with_heights([0, -90, 180, 270], step=200), "yaw_deg"),
        (with_heights([12.5, 137, -75]), "yaw_deg"),
        (with_heights([0, 1.5708, 0]), "yaw]"),
        (with_heights([0.785, 4.71, 0.3], step=50), "yaw]"),
        (with_heights([0.32, -2.13, 2.87]), "yaw]"),
        (chain_of((-122.4194, 37.7749), (-122.4180, 37.7755)), "[lon, lat]"),
        (chain_of((-33.8688, 151.2093, 30), (-33.91, 151.25, 45)), "[lat, lon]"),
    ],
)
def test_other_slips_of_those_kinds(section, cure):
    (warning,) = site_from(section).warnings
    assert cure in warning


@pytest.mark.parametrize(
    "section",
    [
        with_heights([0, 1, 2, 3]),
        with_heights([0, 1.5, 2.5, 1.2]),
        with_heights([-3, 0, 3, 6]),
        with_heights([0, 10, 30, 20]),
        with_heights([0, 45, 90, 120], step=100),
        with_heights([0, 90], step=300),
        with_heights([-1.23, 0.41, 1.57, 2.02], step=30),
        with_heights([412, 430, 455]),
        with_heights([0, -5.5, -20]),
        chain_of((0, 0, 0), (0, 0, 40), (3, 0, 100)),
        chain_of((0, 0, -2.85), (0, 0, 0), (0, 0, 2.85), (5, 0, 2.85)),
        chain_of((0, 0), (0.2, 0.1), (0.3, 0.3)),
        chain_of((1.1, 1.2), (1.3, 1.4)),
        chain_of((47, 8), (52, 9)),
        chain_of((47.4, 8.5)),
        chain_of((465000.1, 5249000.2), (465000.3, 5249000.4)),
    ],
)
def test_honest_maps_get_no_warning(section):
    assert site_from(section).warnings == ()


def test_nor_do_the_packaged_examples():
    assert [warning for name in EXAMPLES for warning in load_scenario(name).site.warnings] == []


def test_nor_do_public_graphs():
    files = [*shared("maps/nav2_route").iterdir(), *shared("maps/graphml").iterdir()]
    for file in [*files, shared("maps/rmf/office_nav.yaml")]:
        assert site_from({"file": str(file)}).warnings == (), file


@pytest.mark.parametrize("make", [two_rooms, lambda folder: both_ways(folder, {1: [1, 1], 2: [5, 2]})])
def test_a_heading_on_a_flat_map_from_a_file(tmp_path, make):
    section = {"file": make(tmp_path), "locations": {"dock": [1, 1, 90], "desk": [5, 2, 0]}}
    (warning,) = site_from(section).warnings
    assert "but the map is flat. If it is a heading, write coordinates: [x, y, yaw_deg]" in warning
    site = site_from(section | {"coordinates": ["x", "y", "yaw_deg"], "headings": {"desk": 1}})
    assert (site.warnings, site.locations["dock"]) == ((), (1, 1))
    assert site.geometry.headings == {"dock": math.pi / 2, "desk": 1}


@pytest.mark.parametrize(
    ("start", "end", "east", "north"),
    [
        ((0, 0), (0.01, 0), 0, 1105.74),  # From the lengths of a degree on WGS 84.
        ((0, 179.995), (0, -179.995), 1113.19, 0),
        ((45, 7), (45, 6.99), -788.47, 0.05),
        ((-60, -70), (-60.01, -70), 0, -1114.12),
    ],
)
def test_degrees_become_metres_east_and_north(start, end, east, north):
    site = site_from(chain_of(start, end) | {"coordinates": ["lat", "lon"]})
    assert site.locations == {"p0": (0, 0), "p1": pytest.approx((east, north), abs=0.01)}
    swapped = chain_of((*start[::-1], 5), end[::-1]) | {"coordinates": ["Longitude", "Latitude", "alt"]}
    site = site_from(swapped | {"datum": end[::-1]})
    assert site.locations == {"p0": pytest.approx((-east, -north, 5), abs=0.1), "p1": (0, 0)}


def test_regions_and_robots_own_maps_are_in_degrees_too_and_robots_can_have_bodies():
    section = chain_of((47, 8), (47.0001, 8), (47.0002, 8)) | {"coordinates": ["lat", "lon"]}
    section["labels"] = {"north": {"rectangle": [[47.00015, 7.9], [47.1, 8.1]]}}
    own = {"locations": {"p2": [47.0002, 8], "p0": [47, 8]}, "edges": [["p0", "p2"]]}
    robots = {"r1": {"start": "p0", "task": "patrol(p0, north)", "map": own}}
    scenario = scenario_from({"robots": robots, "map": section, "radio": {"range": 3}})
    assert (scenario.warnings, scenario.robots["r1"].site.labels["north"]) == ((), ("p2",))
    assert simulate(scenario, rounds=2)[0].laps["r1"].cost == pytest.approx(44.47, abs=0.01)


def test_a_graph_file_in_degrees(tmp_path):
    file = both_ways(tmp_path, {1: [8, 47], 2: [8, 47.001]})
    assert "write coordinates: [lon, lat]" in site_from({"file": file}).warnings[0]
    site = site_from({"file": file, "coordinates": ["lat", "lon"], "locations": {"gate": [47.0009, 8]}})
    assert (site.warnings, site.edges["1", "gate"]) == ((), pytest.approx(111.17, abs=0.01))


def test_a_projected_street_map_keeps_its_lengths_and_they_fit_its_coordinates():
    file = str(shared("maps/graphml/walksheds.graphml"))
    site = site_from({"file": file, "coordinates": ["lon", "lat"]})
    assert site.edges == site_from({"file": file}).edges
    ratios = sorted(
        math.dist(*map(site.locations.get, edge)) / far for edge, far in site.edges.items() if far
    )
    assert ratios[len(ratios) // 2] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    ("section", "message"),
    [
        (chain_of((0, 0)) | {"coordinates": "gps"}, r"must be a list such as \[lat, lon\]"),
        (chain_of((0, 0)) | {"coordinates": ["y", "x"]}, r"unknown coordinates \[y, x\]"),
        (chain_of((0, 0)) | {"datum": [47, 8]}, "a datum is for latitude and longitude"),
        (chain_of((0, 0, 1)) | {"coordinates": ["x", "y"]}, "add z, yaw or yaw_deg"),
        (chain_of((0, 0, 90)) | {"coordinates": ["x", "y", "yaw"]}, "for degrees, write yaw_deg"),
        (chain_of((-122, 37)) | {"coordinates": ["lat", "lon"]}, "there is no latitude -122"),
        (chain_of((47, 8), (8, 47)) | {"coordinates": ["lat", "lon"]}, "km from the datum.*check the order"),
        ({"file": FLOORS, "coordinates": ["lat", "lon"]}, "not in latitude and longitude"),
        ({"file": FLOORS, "locations": {"desk": [10, 0, 1.57]}}, "third coordinate counts floors from 0"),
        ({"file": FLOORS, "labels": {"a": {"polygon": [], "floor": "L3"}}}, "unknown floor 'L3'"),
    ],
)
def test_wrong_keys(section, message):
    with pytest.raises(InputError, match=f"test.yaml:1: .*{message}"):
        site_from(section)


def test_a_place_that_fits_two_floors_is_told_which_it_got(tmp_path):
    said = rendezvous("run", CASES / "wrong-floor/s.yaml", "--in-process", "--out", tmp_path).stderr
    assert "s.yaml:5: 'desk' is taken to be on floor L2, but could be on floor L1" in said
    for desk, floor in ([10.1, 0, 0], 0), ([10.1, 0, 1], 1), ("L1.2", 0):
        site = site_from({"file": FLOORS, "locations": {"desk": desk}})
        assert (site.warnings, site.locations["desk"][2]) == ((), floor)


def test_so_is_one_on_any_graph_with_heights_but_not_on_a_slope_or_in_a_wing(tmp_path):
    nodes = {1: [0, 0, 0], 2: [9, 0, 0], 3: [9, 0, 3], 4: [0.1, 0, 3], 5: [0, 20, 3], 6: [0, 22, 3.5]}
    file = both_ways(tmp_path, nodes)
    (warning,) = site_from({"file": file, "locations": {"desk": [0, 0], "wing": [0, 20.9]}}).warnings
    assert "'desk' is taken to be at height 0, but could be at height 3" in warning


def test_a_region_on_several_floors_can_name_one(tmp_path):
    mask = {"file": ros_map(tmp_path, [[0]], resolution=2, origin=[9, -1, 0])}
    for shape in {"rectangle": [[9, -1], [11, 1]]}, mask:
        site = site_from({"file": FLOORS, "labels": {"end": shape}})
        assert "lies on the floors L1, L2; add floor: L1" in site.warnings[0]
        for floor, held in ("L2", ("L2.2",)), ("all", ("L1.2", "L2.2")):
            site = site_from({"file": FLOORS, "labels": {"end": shape | {"floor": floor}}})
            assert (site.warnings, site.labels["end"]) == ((), held)
            assert bool(site.geometry.outlines_of("end")) == (floor == "all")


@pytest.mark.parametrize(
    ("frames", "warns"),
    [(["map", "odom"], True), ([None, "dock"], True), (["/map", None], False), (["site", "site"], False)],
)
def test_nav2_nodes_in_different_frames(tmp_path, frames, warns):
    graph = json.loads(route_graph({1: [0, 0], 2: [3, 0]}, [(1, 2, {}), (2, 1, {})]))
    for feature, frame in zip(graph["features"][2:], frames, strict=True):
        feature["properties"]["frame"] = frame
    section = {"file": saved(tmp_path, json.dumps(graph))}
    warnings = scenario_from({"robots": {"r1": {"start": "1", "task": "true"}}, "map": section}).warnings
    assert [f"node 1 in 'map', node 2 in '{frames[1]}'" in each for each in warnings] == [True] * warns
