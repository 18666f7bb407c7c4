"""Other people's maps, where the folder of outside data is present."""

import json

import pytest
from scipy.sparse.csgraph import dijkstra

from rendezvous_sim import InputError, plan_lap, run
from rendezvous_sim.scenario.starter import starter
from robot_agent.planning.graph import adjacency
from tests.scenario.maps.support import saved, site_from
from tests.support import scenario_from, shared


@pytest.mark.parametrize(
    "file",
    [
        "graphml/casa_small.gml",
        "graphml/walksheds.graphml",
        pytest.param("movingai/Berlin_1_256.map", marks=pytest.mark.long),
        "movingai/random-32-32-10.map",
        "movingai/room-32-32-4.map",
        pytest.param("movingai/warehouse-10-20-10-2-1.map", marks=pytest.mark.long),
        "nav2_route/aws_graph.geojson",
        "nav2_route/depot_graph.geojson",
        "nav2_route/sample_graph.geojson",
        "rmf/office_nav.yaml",
        "ros/aws_small_warehouse/map.yaml",
        pytest.param("ros/depot.yaml", marks=pytest.mark.long),
        "ros/tb3_sandbox.yaml",
    ],
)
@pytest.mark.system
def test_a_fleet_runs(tmp_path, file):
    scenario = saved(tmp_path, starter(shared(f"maps/{file}"), tmp_path).text, "fleet.yaml")
    result = run(scenario, rounds=2, in_process=True, out=tmp_path / "run")
    assert result.verdict == "ok"
    assert all(lap.cost > 0 for lap in result.laps.values())
    assert (tmp_path / "run" / "scenario.json").stat().st_size < 300_000


def test_a_building_file_says_how_to_get_its_graph():
    with pytest.raises(InputError, match="building_map_generator nav"):
        site_from({"file": str(shared("maps/rmf/office.building.yaml"))})


def test_every_optimal_length_of_the_benchmark():
    file = str(shared("maps/movingai/random-32-32-10.map"))
    lines = shared("maps/movingai/random-32-32-10-random-1.scen").read_text().splitlines()[1:]
    rows = [json.loads(f"[{','.join(line.split()[4:])}]") for line in lines]
    map_ = site_from({"file": file}).map
    sources, targets, lengths = map_.edges
    distances = dijkstra(adjacency(len(map_.locations), sources, targets, lengths))
    index = {at: number for number, at in enumerate(map_.coordinates)}
    found = [distances[index[x, y], index[u, v]] for x, y, u, v, _ in rows]
    assert len(found) > 400
    assert found == pytest.approx([row[4] for row in rows], abs=1e-6)

    for x, y, u, v, length in rows[:5]:
        section = {"file": file, "locations": {"a": [x, y], "b": [u, v]}}
        scenario = scenario_from({"robots": {"r": {"start": "a", "task": "G F b"}}, "map": section})
        assert plan_lap(scenario, "r", ["a"]).cost == pytest.approx(2 * length)
