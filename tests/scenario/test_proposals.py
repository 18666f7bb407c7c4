import pytest

from rendezvous_sim import ImpossibleMissionError, InputError, generate_scenario, load_scenario
from rendezvous_sim.api import rehearse_setup
from rendezvous_sim.scenario.proposals import detour_maps
from rendezvous_sim.scenario.proposals import proposer as proposals
from tests.scenario.maps.support import grid_text, saved
from tests.support import scenario_from, simulate


def on_a_line(tasks, **keys):
    """Robots, given as name: (start, task), on the locations p0 to p10."""
    robots = {name: {"start": start, "task": task} for name, (start, task) in tasks.items()}
    line = {
        "locations": {f"p{x}": [x, 0] for x in range(11)},
        "edges": [[f"p{x}", f"p{x + 1}"] for x in range(10)],
    }
    return scenario_from({"robots": robots, "map": line} | keys)


def leaving_out(what, scenario):
    document = scenario.as_document()
    del document["sequence"]
    teams = document.pop("teams")
    if what == "points":
        document["teams"] = {name: {"robots": team["robots"]} for name, team in teams.items()}
    return scenario_from(document)


def test_robots_team_up_with_those_whose_tasks_are_near_and_meet_in_between():
    scenario = on_a_line({"a": ("p9", "G F p0"), "c": ("p9", "G F p10"), "b": ("p0", "G F p4")})
    teams = {team.robots: team.points for team in scenario.teams.values()}
    assert {robots: points[0] for robots, points in teams.items()} == {("a", "b"): "p2", ("b", "c"): "p7"}
    assert {"p0", "p4"} < set(teams["a", "b"]) <= {"p0", "p1", "p2", "p3", "p4"}
    assert all(team.proposed for team in scenario.teams.values())
    assert scenario_from(scenario.as_document()) == scenario


def test_points_are_neither_forbidden_nor_behind_what_is():
    scenario = on_a_line({"a": ("p0", "G F p0 & G !p3"), "b": ("p10", "G F p10 & G !p1")})
    assert scenario.teams["t1"].points == ("p2",)


def test_points_are_on_every_members_map():
    document = load_scenario("mixed-fleet").as_document()
    scenario = scenario_from({key: document[key] for key in ("robots", "map")})
    assert [team.robots for team in scenario.teams.values()] == [("drone", "west"), ("drone", "east")]
    assert simulate(scenario, rounds=2)[0].verdict == "ok"


def test_what_is_given_is_kept():
    teams = {"given": {"robots": ["a", "b"], "points": ["p9"]}, "open": {"robots": ["b", "c"], "first": "p8"}}
    scenario = on_a_line(dict.fromkeys("abc", ("p0", "G F p1")), teams=teams)
    assert [(team.points, team.proposed) for team in scenario.teams.values()] == [
        (("p9",), False),
        (("p8", "p1"), True),
    ]


def test_a_lasting_choice_is_made_to_suit_the_fleet():
    tasks = {"a": ("p5", "F G (p0 | p1 | p2) | F G p9"), "b": ("p5", "F G p0 | F G p9"), "c": ("p9", "G p9")}
    scenario = on_a_line(tasks)
    assert [team.points for team in scenario.teams.values()] == [("p9",), ("p9",)]
    assert simulate(scenario, rounds=2)[0].verdict == "ok"


def test_no_robot_gets_more_than_three_teams_unless_it_must():
    scenario = on_a_line({f"r{number}": ("p0", "G F p0") for number in range(20)})
    assert (len(scenario.teams), max(map(len, scenario.teams_of.values()))) == (19, 3)
    hub = on_a_line({f"r{x}": (f"p{x}", f"G p{x}") for x in range(6)} | {"hub": ("p0", "G F p0")})
    assert len(hub.teams_of["hub"]) == 6


@pytest.mark.parametrize("what", ["teams", "points"])
@pytest.mark.parametrize("source", ["triangle", "one-side-only", 1, 2, 3])
def test_proposals_are_repeatable_and_run(source, what):
    given = load_scenario(source) if isinstance(source, str) else generate_scenario(7, source)
    scenario = leaving_out(what, given)
    assert scenario == leaving_out(what, given) == scenario_from(scenario.as_document())
    assert simulate(scenario, rounds=2)[0].verdict == "ok"


def test_of_a_large_region_a_few_cells_that_can_be_reached_are_kept(tmp_path):
    rows = ["....@" + "." * 9] * 5 + ["@@@@@" + "." * 9]
    section = {"file": saved(tmp_path, grid_text(*rows)), "labels": {"hall": {"rectangle": [[0, 0], [5, 4]]}}}
    robots = {"a": {"start": "x9y0", "task": "G F x9y0"}, "b": {"start": "x9y4", "task": "G F x9y4"}}
    teams = {"t": {"robots": ["a", "b"], "points": "hall"}}
    team = scenario_from({"robots": robots, "teams": teams, "map": section}).teams["t"]
    assert (set(team.points), team.proposed) == ({"x5y0", "x5y2", "x5y4"}, True)


def test_a_lone_robot_needs_no_team():
    assert on_a_line({"a": ("p0", "G F p1")}).teams == {}


def test_robots_that_can_never_meet():
    tasks = {"a": ("p0", "G !p3"), "b": ("p10", "G !p7")}
    with pytest.raises(ImpossibleMissionError, match=r"test.yaml:1: found no teams that link b to a"):
        on_a_line(tasks)
    with pytest.raises(ImpossibleMissionError, match=r"test.yaml:1: no point of team t suits a and b"):
        on_a_line(tasks, teams={"t": {"robots": ["a", "b"]}})


def test_an_impossible_task_is_blamed_and_not_the_teams():
    with pytest.raises(ImpossibleMissionError, match="the task of a contradicts itself"):
        rehearse_setup(on_a_line({"a": ("p0", "G F p1 & G !p1"), "b": ("p0", "G F p0")}))


@pytest.mark.parametrize(
    ("module", "limit", "most"), [(detour_maps, "MAX_ENTRIES", 22), (proposals, "MAX_LINKED", 2)]
)
def test_a_fleet_can_be_too_large(monkeypatch, module, limit, most):
    monkeypatch.setattr(module, limit, most)
    assert on_a_line(dict.fromkeys("ab", ("p0", "G F p1"))).teams
    with pytest.raises(InputError, match="too large to propose"):
        on_a_line(dict.fromkeys("abc", ("p0", "G F p1")))
