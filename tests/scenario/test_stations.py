import json

import pytest

from rendezvous_sim import InputError, load_scenario
from rendezvous_sim.api import rehearse_setup
from rendezvous_sim.scenario.briefs import all_briefs
from robot_agent.brief import RecordLimits
from tests.support import PAIR, faults_from, rendezvous, scenario_from

HEAD = """stations: {desk: {at: a}}
orders: [{at: 5, robot: r2, task: "G F far"}]
records: {budget: 2 kB}"""


@pytest.mark.parametrize("name", ["survey", "warehouse"])
def test_examples_read_back_as_they_are_written(name):
    scenario = load_scenario(name)
    assert scenario_from(json.dumps(scenario.as_document())) == scenario


def test_sizes_take_units():
    scenario = scenario_from("records: {budget: 1.5MB, quota: 2e9, keep: 30 kb, lifetime: 60}" + PAIR)
    assert scenario.records == RecordLimits(1_500_000, 2_000_000_000, 30_000, 60)
    assert scenario_from(json.dumps(scenario.as_document())) == scenario


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("at: a}", "at: nea}", "1: unknown location 'nea'; did you mean 'near'"),
        ("desk", "r1", "1: 'r1' is both a robot and a station"),
        ("stations: {desk: {at: a}}", "", "1: an order is handed in at a station"),
        ("robot: r2", "robot: r9", "2: unknown robot 'r9'"),
        ("robot: r2", "robot: r2, station: dusk", "2: unknown station 'dusk'; did you mean 'desk'"),
        ("{at: a}}", "{at: a}, hut: {at: b}}", "2: an order has no 'station'"),
        ("G F far", "G F fra", "2: in the order for r2: unknown name 'fra'"),
        ("G F far", "G far & F !far", "2: the order for r2 contradicts itself"),
        (', task: "G F far"', "", "2: an order has either a task or 'retire: true'"),
        ("robot: r2", "robot: r2, retire: true", "2: an order has either"),
        (
            "[{at: 5",
            "[{at: 1, robot: r2, retire: true}, {at: 5",
            "2: the order on line 2 has retired r2 by then",
        ),
        ("2 kB", "2 MiB", "3: the budget, in bytes or with kB, MB or GB, must be a finite number"),
        ("robot: r2", "robot: r2, retire: ture", "2: retire must be true or false"),
        ('"G F far"', "patrol(far, b)", "2: YAML ends a value at a comma"),
        ("records: {budget: 2 kB}", "image: floor.pgm", "3: this is a map, not a scenario"),
        ("records: {budget: 2 kB}", "version: 0", "3: this release reads .* not 0; write version: 1"),
        ("2 kB", "12", "3: the budget must be between 1 kB and 1000 GB"),
    ],
)
def test_mistakes_are_named(old, new, message):
    with pytest.raises(InputError, match=f"test.yaml:{message}"):
        scenario_from(HEAD.replace(old, new) + PAIR)


def test_a_block_must_name_an_edge():
    with pytest.raises(InputError, match="no edge joins a and b; a has edges to near"):
        faults_from("[{fault: block, edge: [a, b]}]", scenario_from(PAIR))


@pytest.mark.parametrize(
    ("at", "change", "warned"),
    [
        ("a", ("", ""), False),
        ("near", ("", ""), True),
        ("near", ("[far, near], first: far", "[near]"), False),
        ("near", ("G F a", "G F a & G F b"), False),
        ("a", ("G F a", "G F (a | b)"), True),
        ("a", ("G F a", "F a"), True),
    ],
    ids=["a goal", "one point of two", "the only point", "on the only way", "one goal of two", "once"],
)
def test_check_warns_unless_some_robot_must_keep_coming(at, change, warned):
    history = rehearse_setup(scenario_from(f"stations: {{desk: {{at: {at}}}}}" + PAIR.replace(*change)))
    assert bool(history.warnings) == warned


def test_check_prints_the_warning_and_teams_to_pin(tmp_path):
    robots, rest = PAIR.split("teams:")
    path, source = tmp_path / "fleet.yaml", robots + rest[rest.index("map:") :]
    path.write_text("stations: {desk: {at: far}}" + source)
    printed = rendezvous("check", path)
    assert "fleet.yaml:1: no task makes a robot keep coming to station desk" in printed.stderr
    pinned = printed.stdout[printed.stdout.index("\nteams:") :].split("\n\n")[0]
    assert scenario_from(source + pinned).teams == scenario_from(source).teams


@pytest.mark.parametrize(
    ("edge", "message"),
    [
        ("[x1y13, x2y13]", "x1y13 is called 'charger'"),
        ("[[1, 13], [2, 13]]", "not coordinates"),
        ("[tables, dock]", "is a label"),
    ],
)
def test_a_block_on_a_grid_gets_help_with_names(edge, message):
    with pytest.raises(InputError, match=message):
        faults_from(f"[{{fault: block, edge: {edge}}}]", load_scenario("warehouse"))


def test_an_order_that_looks_impossible_and_a_name_for_two_places_are_warned_of():
    (warning,) = rehearse_setup(
        scenario_from(HEAD.replace("G F far", "patrol(a, b) & avoid(near)") + PAIR)
    ).warnings
    assert "test.yaml:2: r2 will probably refuse this order" in warning
    own = (
        'F b", map: {locations: {b: [8, 0], near: [4, 3, 9], far: [50, 50]}, edges: [[b, near], [near, far]]}'
    )
    (warning,) = scenario_from(PAIR.replace('F b"', own)).warnings
    assert "'far' is at [50, 50] for r2 but at [4, 30] on the shared map" in warning


def test_a_station_is_told_no_task():
    assert "G F b" not in repr(all_briefs(scenario_from(HEAD + PAIR), 0)["desk"])
