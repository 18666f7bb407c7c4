"""Files that are refused, with the real cause."""

import pytest

from rendezvous_sim import InputError
from tests.scenario.maps.support import CASES, route_graph, saved, site_from
from tests.support import rendezvous, scenario_from

HALL = CASES / "keepout/hall.yaml"
ROUND = "a list takes square brackets, not round ones"


@pytest.mark.parametrize(
    ("command", "file", "cause"),
    [
        ("init", "tagged.yaml", "tagged.yaml:1: !Ts is a YAML tag"),
        ("check", "tagged.yaml", "tagged.yaml:1: !Ts is a YAML tag"),
        ("check", "both.yaml", "two places at once"),
        ("init", "both.yaml", "this is a scenario, not a map"),
        ("check", "tuple.yaml", f"tuple.yaml:5: {ROUND}; write a: [6, 1.5]"),
        ("init", "waypoints.geojson", "waypoints but no edges"),
        ("init", "oneway.graphml", "the map has no way back"),
    ],
)
def test_the_cases(tmp_path, command, file, cause):
    assert cause in rendezvous(command, CASES / "messages" / file, status=2, cwd=tmp_path).stderr
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("waypoints:\n  - {x: 1, y: 2}", "waypoints but no edges"),
        ('<?xml version="1.0"?><gpx><wpt lat="47" lon="8"/></gpx>', "waypoints but no edges"),
        (route_graph({1: [0, 0], 2: [3, 0]}, []), "waypoints but no edges"),
        ("levels: {L1: {vertices: [[0, 0], [1, 0]], lanes: []}}", "waypoints but no edges"),
        (route_graph({1: [0, 0], 2: [3, 0], 3: [6, 0]}, [(1, 2, {}), (2, 3, {})]), "no way back"),
    ],
)
def test_other_maps_on_which_no_lap_can_be_driven(tmp_path, text, cause):
    assert cause in rendezvous("init", saved(tmp_path, text), status=2, cwd=tmp_path).stderr


def test_a_scenario_can_give_the_edges_that_a_file_lacks(tmp_path):
    file = saved(tmp_path, route_graph({1: [0, 0], 2: [3, 0]}, []))
    assert site_from({"file": file, "edges": [[1, 2]]}).edges == {("1", "2"): 3, ("2", "1"): 3}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("locations: {a: (6, 1), b: (7, 1)}", rf"{ROUND}; write a: \[6, 1\]"),
        ("locations: {a: (6, 1, 2)}", rf"{ROUND}; write a: \[6, 1, 2\]"),
        ("locations:\n  a: (6, 1)", ROUND),
        (f"file: {HALL}\nlocations:\n  a: (6, 1)", ROUND),
        (f"file: {HALL}\nlocations:\n  a: 6, 1.5", r"must be a list such as \[x, y\]"),
        (f"file: {HALL}\nlocations: {{a: 6, 1.5}}", r"must be a list such as \[x, y\]"),
        ("locations: {a: [0, 0], b: [1, 0]}\nedges: [(a, b)]", ROUND),
        ("locations: {a: [0, 0]}\nlabels: {wet: {rectangle: [(0, 0), (1, 1)]}}", ROUND),
        ("locations: {a: [0, 0]}\nlabels: {wet: {polygon: [(0, 0), (1, 1), (0, 1)]}}", ROUND),
        ("locations: !include places.yaml", "!include is a YAML tag"),
        ("locations: {a: !Point [0, 0]}", "!Point is a YAML tag"),
        ("locations: !!omap []", "!!omap is a YAML tag"),
    ],
)
def test_other_brackets_and_tags(text, cause):
    with pytest.raises(InputError, match=cause):
        site_from(text)


@pytest.mark.parametrize("line", ["task: !wet U a", "soft_task: [G F a, !wet U a]", "task:\n      !wet"])
def test_a_formula_that_begins_with_a_negation_still_needs_quotes(line):
    with pytest.raises(InputError, match="put the whole formula in quotes"):
        scenario_from(f"robots:\n  r1:\n    {line}\n")
