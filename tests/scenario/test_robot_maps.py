import pytest

from rendezvous_sim import InputError, load_scenario, plan_lap, run
from rendezvous_sim.scenario.node import Node
from tests.scenario.maps.support import grid_text, route_graph, saved, two_rooms
from tests.support import events, scenario_from, trace_in

YARD = {
    "locations": {"dock": [0, 0], "pond": [4, 0], "gate": [8, 0], "hill": [4, 3]},
    "edges": [["dock", "pond"], ["pond", "gate"], ["dock", "hill"], ["hill", "gate"]],
    "labels": {"wet": ["pond"], "east": {"rectangle": [[6, -1], [10, 1]]}},
}


def fleet(own, shared=YARD, task="G F dock", points=("dock",)):
    """Read a scenario in which robot `own` has that map, and check that it reads back."""
    robots = {
        "plain": {"start": "dock", "task": "G F dock"},
        "own": {"start": "dock", "task": task, "map": own},
    }
    teams = {"t": {"robots": list(robots), "points": points}}
    scenario = scenario_from({"robots": robots, "teams": teams, "map": shared})
    assert scenario_from(scenario.as_document()) == scenario
    return scenario


@pytest.mark.parametrize(
    ("own", "lap"),
    [
        ({}, 16),
        ({"without": ["wet"]}, 20),
        ({"without": ["pond"]}, 20),
        ({"without": ["mud"], "labels": {"mud": {"rectangle": [[3, -1], [5, 1]]}}}, 20),
        ({"edges": [["dock", "gate", 1]]}, 2),
        ({"one_way": [["dock", "gate", 1]], "without": ["wet"]}, 11),
        ({"locations": {"dock": [0, 0], "gate": [8, 0, 6]}, "edges": [["dock", "gate"]]}, 20),
    ],
)
def test_a_robot_plans_on_its_own_map_and_the_others_do_not(own, lap):
    scenario = fleet(own)
    assert [plan_lap(scenario, robot, ["gate"]).cost for robot in ("own", "plain")] == [lap, 16]


def test_a_task_may_forbid_what_the_robots_map_lacks():
    scenario = fleet({"without": ["wet"]}, task="G F east & G !pond & G !wet")
    assert plan_lap(scenario, "own", ["dock"]).path == ("dock", "hill", "gate", "hill", "dock")


def test_a_whole_map_takes_the_shared_labels_unless_it_has_its_own():
    own = {"locations": {"dock": [0, 0], "pond": [4, 0], "roof": [9, 0, 5]}}
    assert fleet(own).robots["own"].site.labels == {
        "wet": ("pond",),
        "east": ("roof",),
        "gate": (),
        "hill": (),
    }
    assert fleet(own | {"labels": {"wet": ["roof"]}}).robots["own"].site.labels["wet"] == ("roof",)


def test_a_wide_robot_loses_the_door_and_the_places_where_it_does_not_fit(tmp_path):
    places = {"dock": [1.5, 1.5], "desk": [5, 2], "nook": [2.7, 0.4]}
    shared = {"file": two_rooms(tmp_path), "locations": places, "edges": [["nook", "dock"]]}
    scenario = fleet(
        {"radius": 0.5, "cell": 0.2}, shared | {"labels": {"west": {"rectangle": [[0, 0], [3, 3]]}}}
    )
    site = scenario.robots["own"].site
    assert (site.locations["desk"], site.labels["nook"]) == ((5, 2), ())
    west = set(site.labels["west"])
    assert west == {name for name, (x, _) in site.locations.items() if x < 3}
    assert all((a in west) == (b in west) for a, b in site.edges)
    with pytest.raises(InputError, match="f:1: 'nook' is not on this robot's map"):
        site.location(Node("f", 1, "nook"))


def test_a_file_of_its_own_takes_the_shared_places(tmp_path):
    ground = saved(tmp_path, grid_text(".@.", ".@.", "..."), "ground.map")
    air = saved(tmp_path, grid_text("...", "...", "..."), "air.map")
    scenario = fleet({"file": air}, {"file": ground, "locations": {"dock": [0, 0], "gate": [2, 0]}})
    assert [plan_lap(scenario, robot, ["gate"]).cost for robot in ("own", "plain")] == [4, 12]


def test_nodes_of_two_files_that_share_only_a_number_are_not_one_place(tmp_path):
    def graph(name, third):
        edges = [(1, 2, {}), (2, 3, {}), (3, 1, {})]
        return {"file": saved(tmp_path, route_graph({1: [0, 0], 2: [1, 0], 3: third}, edges), name)}

    scenario = fleet(graph("air.json", [5, 5]), graph("ground.json", [0, 1]) | {"locations": {"dock": 1}})
    assert list(scenario.robots["own"].site.locations) == ["dock", "2", "air.3"]


def test_a_label_gives_the_points_that_every_member_has():
    shared = YARD | {"labels": {"middle": ["pond", "hill"]}}
    assert fleet({"without": ["pond"]}, shared, points="middle").teams["t"].points == ("hill",)
    assert fleet({}, shared, points=["hill", "dock", "middle"]).teams["t"].points == ("hill", "dock", "pond")


@pytest.mark.parametrize(
    ("own", "points", "message"),
    [
        ({"without": ["wet"]}, ["dock", "pond"], "point 'pond' is not on the map of own"),
        (
            {"locations": {"dock": [0, 0], "roof": [1, 1]}},
            ["roof"],
            "point 'roof' is not on the map of plain",
        ),
        ({"without": ["wet"]}, "wet", "no location of 'wet' is on the map of every member"),
        ({}, "wett", "unknown location 'wett'; did you mean 'wet'"),
        ({}, ["wet", "wet"], "point 'wet' is listed twice"),
        ({"without": ["wett"]}, "dock", "unknown location or label 'wett'; did you mean 'wet'"),
        ({"without": list(YARD["locations"])}, "dock", "this leaves the robot no location at all"),
        ({"cell": 1}, "dock", "'cell' is for the file of an occupancy map"),
    ],
)
def test_errors(own, points, message):
    with pytest.raises(InputError, match=f"test.yaml:1: {message}"):
        fleet(own, points=points)


def test_in_the_mixed_fleet_only_the_drone_crosses_the_river(tmp_path):
    scenario = load_scenario("mixed-fleet")
    assert scenario.robots["west"].site is scenario.robots["east"].site
    assert run(scenario, rounds=2, in_process=True, out=tmp_path).verdict == "ok"
    arrivals = events(trace_in(tmp_path), "arrive")
    assert {each["robot"] for each in arrivals if each["at"] in scenario.site.labels["river"]} == {"drone"}


def test_own_maps_have_a_limit(monkeypatch):
    monkeypatch.setattr("rendezvous_sim.scenario.site.MAX_OWN_SIZE", 11)
    with pytest.raises(InputError, match="own maps have more than 11 locations and edges"):
        fleet({})
