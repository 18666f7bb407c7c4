import pytest

from rendezvous_sim import generate_scenario
from rendezvous_sim.campaigns.trial import Bench
from robot_agent.protocol.stored_state import decode_state
from tests.protocol.test_records import RELAY, Tapped
from tests.support import events, scenario_from, seeds, simulate

YARD = """
robots:
  r1: {start: a, task: "G F a"}
  r2: {start: b, task: "G F b & G !wet"}
teams:
  t: {robots: [r1, r2], points: [hub, north, south]}
map:
  locations: {a: [0, 0], b: [10, 0], hub: [5, 0], north: [5, 9], south: [5, -12], wet: [8, 1]}
  edges: [[a, hub], [b, hub], [a, north], [b, north], [a, south], [b, south], [b, wet], [wet, hub]]
"""
SCENARIO = scenario_from(YARD)


def block(*edges, since=22, until=None):
    end = f", until: {until}" if until else ""
    return "[" + ", ".join(f"{{fault: block, edge: [{edge}], from: {since}{end}}}" for edge in edges) + "]"


def test_a_robot_drives_round_a_block_by_a_way_that_its_task_allows_and_tries_again_later():
    result, trace = simulate(SCENARIO, block("b, hub", until=400), until=1500.0)
    tries = [each["t"] for each in events(trace, "blocked", robot="r2")]
    assert 2 <= len(tries) <= 5
    assert not events(trace, "arrive", robot="r2", at="wet")
    assert (result.verdict, result.incomplete_meetings) == ("ok", 0)
    assert (result.points, result.cost_by_round[-1]) == ({"t": "hub"}, 20)


def test_a_robot_that_is_told_of_a_block_does_not_try_it():
    scenario = scenario_from(
        """
        robots:
          first: {start: hub, task: "G F a", speed: 2}
          second: {start: hub, task: "G F b & G F far"}
        teams: {t: {robots: [first, second], points: [hub]}}
        map:
          locations: {hub: [0, 0], a: [5, 0], b: [9, 0], far: [0, 50], side: [3, -9]}
          edges: [[hub, a], [a, b], [hub, side], [side, a], [hub, far]]
        """
    )
    _, trace = simulate(scenario, "[{fault: block, edge: [hub, a], robots: [first]}]", rounds=2)
    assert [each["robot"] for each in events(trace, "blocked")] == ["first"]
    assert [each["round"] for each in events(trace, "plan", robot="second") if "side" in each["lap"]] == [1]


def test_goals_met_before_the_block_are_not_met_again_in_that_round():
    scenario = scenario_from(
        """
        robots: {r: {start: a, task: "patrol(a, b, c, d)"}}
        teams: {t: {robots: [r], points: [a]}}
        map:
          locations: {a: [0, 0], b: [9, 0], c: [9, 9], d: [0, 9], e: [-2, 4]}
          one_way: [[a, b], [b, c], [c, d], [d, a], [d, e], [e, a]]
        """
    )
    result, trace = simulate(scenario, block("d, a", since=1), rounds=1)
    assert (result.verdict, [each["at"] for each in events(trace, "arrive")]) == ("ok", list("bcdea"))


def test_a_team_whose_point_is_cut_off_meets_at_the_next_on_its_list_and_moves_there():
    result, trace = simulate(SCENARIO, block("a, hub", "b, hub", "wet, hub", since=18), rounds=60)
    assert {each["at"] for each in events(trace, "meet") if each["t"] > 30} == {"north"}
    assert (result.verdict, result.incomplete_meetings) == ("ok", 0)


@seeds(2, 5)
def test_a_team_finds_a_member_that_alone_is_cut_off_and_whose_first_fallback_is_no_use(seed):
    """r2 can reach north and south, r1 only hub and south, and neither can tell the other."""
    scenario = scenario_from(
        YARD.replace('"G F a"', '"G F a & G !north & G !b"').replace("G !wet", "G !wet & G !a")
    )
    result, trace = simulate(scenario, block("b, hub", since=18), seed=seed, until=6000.0)
    late = [each for each in events(trace, "meet", "miss", robot="r1") if each["t"] > 4000]
    assert events(late, "meet", at="south")
    assert len(events(late, "meet")) > len(late) / 2
    assert result.verdict == "ok"


def test_with_no_way_left_a_robot_waits_says_why_and_goes_on_when_an_edge_opens():
    faults = (
        block("a, hub", "a, north", since=18)[:-1]
        + ", {fault: block, edge: [a, south], from: 18, until: 300}]"
    )
    result, trace = simulate(SCENARIO, faults, rounds=30)
    stranded = events(trace, "stranded", robot="r1")
    assert sorted(stranded[0]["edges"]) == [("a", "hub"), ("a", "north"), ("a", "south")]
    assert stranded[-1]["t"] < 300 < events(trace, "depart", robot="r1", to="south")[0]["t"] < 320
    assert (result.verdict, events(trace, "meet", "miss", robot="r1")[-1]["event"]) == ("ok", "meet")


def test_the_fleet_learns_to_wait_for_a_detour_that_is_longer_than_its_patience():
    scenario = scenario_from(YARD.replace("[hub, north, south]", "[hub]").replace("[5, -12]", "[5, -99]"))
    result, trace = simulate(scenario, block("a, hub", "a, north", since=18), until=30_000.0)
    assert result.laps["r1"].cost > 5 * events(trace, "ready")[0]["patience"]
    assert (result.verdict, [each for each in events(trace, "miss") if each["t"] > 10_000]) == ("ok", [])


@pytest.mark.parametrize(
    ("edges", "ending"),
    [
        (["a, hub", "a, north", "a, south"], "rounds"),
        (["a, hub", "a, north", "a, south", "b, hub", "b, north", "b, south"], "blocked"),
    ],
)
def test_a_run_with_robots_shut_in_for_good_ends_and_says_so(edges, ending):
    result, trace = simulate(SCENARIO, block(*edges, since=18), rounds=30)
    assert (len(result.violations), trace[-1]["reason"]) == (1, ending)
    assert result.verdict.startswith("no team is meeting: without r1")
    assert any(remark.startswith("r1 waits at") and "a - hub" in remark for remark in result.remarks)


def test_the_papers_patience_and_a_robot_shut_in_stop_the_fleet():
    result, _ = simulate(
        scenario_from("patience: forever" + YARD),
        block("a, hub", "a, north", "a, south", since=18),
        rounds=30,
    )
    assert result.verdict.startswith("the fleet is stuck: r1 waits at")


def test_a_robot_without_teams_drives_round_a_block_and_returns_to_its_lap():
    scenario = scenario_from(
        """
        robots: {r: {start: a, task: "patrol(a | c, b)"}}
        map: {locations: {a: [0, 0], b: [1, 0], c: [9, 0]}, edges: [[a, b], [b, c]]}
        """
    )
    result, trace = simulate(scenario, block("a, b", since=2.5, until=50), until=600.0)
    assert events(trace, "arrive", at="c")
    assert (result.verdict, result.laps["r"].cost) == ("ok", 2)


@pytest.mark.parametrize("after", [None, 1])
def test_a_crash_at_the_instant_of_a_block_loses_nothing(after):
    bump = events(simulate(SCENARIO, block("b, hub"), rounds=5)[1], "blocked")[0]["t"]
    for at in (bump - 0.01, bump, bump + 0.01):
        crash = f"{{fault: crash, robot: r2, at: {at}, restart: 60{', after: 1' if after else ''}}}"
        result, trace = simulate(SCENARIO, f"{block('b, hub')[:-1]}, {crash}]", rounds=8)
        assert (result.verdict, bool(events(trace, "restart"))) == ("ok", True)


@pytest.mark.long
def test_a_slice_of_the_campaign_with_points_cut_off_for_good():
    bench = Bench(generate_scenario(5, seed=1))
    cutting = [
        seed
        for seed in range(120)
        if any(type(each).__name__ == "Block" and each.until is None for each in bench.random_faults(seed))
    ]
    trials = [
        bench.trial(bench.random_faults(seed), seed, bench.healthy_round_time())[0] for seed in cutting[:2]
    ]
    assert [(trial.broken, trial.blocked_for_good) for trial in trials] == [([], True)] * 2


DIAMOND = """
robots: {r: {start: a, task: "G F a & G F g"}}
stations: {desk: {at: a}}
map:
  locations: {a: [0, 0], b: [2, 2], c: [2, -3], g: [4, 0]}
  edges: [[a, b], [a, c], [b, g], [c, g]]
"""


def test_a_stranded_robot_does_not_grow_and_takes_up_an_order_that_frees_it():
    scenario = scenario_from('orders: [{at: 3000, robot: r, task: "G F a & G F b"}]' + DIAMOND)
    result, trace = simulate(scenario, block("b, g", "c, g", since=0), until=3200.0)
    assert max(len(each["route"]) for each in events(trace, "plan")) <= 6
    assert (result.verdict, result.remarks, result.orders[0]["outcome"]) == ("ok", [], "accepted")
    assert events(trace, "round")[0]["t"] > 3000


def test_a_robot_that_remembers_a_block_which_has_ended_is_not_taken_for_shut_in():
    faults = "[{fault: block, edge: [b, g], until: 5}, {fault: block, edge: [c, g]}]"
    result, trace = simulate(scenario_from(DIAMOND), faults, rounds=5)
    assert (bool(events(trace, "stranded")), trace[-1]["reason"], result.verdict) == (True, "rounds", "ok")


def test_a_run_ends_when_one_robot_waits_for_ever_and_another_drives_on():
    scenario = scenario_from("patience: forever" + YARD.replace("G !wet", "G !wet & G !a"))
    result, _ = simulate(scenario, block("b, hub", since=18), rounds=9)
    assert result.verdict.startswith("the fleet is stuck: r1 waits at hub for r2")


def test_a_detour_that_turns_out_to_be_blocked_too_does_not_lengthen_the_waits():
    yard = YARD.replace("[hub, north, south]", "[hub]").replace("[5, -12]", "[5, -99]")
    fleet = Tapped(scenario_from(yard))
    fleet.run(faults=block("a, hub", "a, north", "a, south", since=18, until=30), until=200.0)
    patience = events(fleet.trace, "ready")[0]["patience"]
    assert max(each["cost"] for each in events(fleet.trace, "plan")) > 5 * patience
    assert [decode_state(disk.state).limits.patience for disk in fleet.disks.values()] == [patience, patience]


def test_a_robot_stranded_at_its_point_gets_the_order_that_frees_it_from_a_teammate():
    scenario = scenario_from('orders: [{at: 100, robot: scout, task: "G F gate"}]' + RELAY)
    result, trace = simulate(scenario, block("dock, shed", since=27.5), until=400.0)
    assert {each["at"] for each in events(trace, "stranded")} == {"dock"}
    assert (result.verdict, result.remarks, result.orders[0]["outcome"]) == ("ok", [], "accepted")
