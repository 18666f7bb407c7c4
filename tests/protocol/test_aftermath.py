"""Whole fleets in the first rounds after a fault, and healthy ones whose rounds suddenly get longer."""

import pytest

from rendezvous_sim import load_scenario
from rendezvous_sim.campaigns.aftermath import aftermath
from rendezvous_sim.campaigns.chains import chain_scenario
from rendezvous_sim.campaigns.trial import Bench
from rendezvous_sim.scenario.faults import Block, Crash, Slow
from tests.protocol.test_records import Tapped, record
from tests.support import events, scenario_from, simulate

HUB = scenario_from(
    """
    robots: {a: &robot {start: home, task: "G F home"}, b: *robot, c: *robot, d: *robot}
    teams:
      t: {robots: [a, b, c], points: [p, q, far]}
      u: {robots: [c, d], points: [r]}
    map:
      locations: {home: [0, 0], p: [30, 0], q: [0, 32], r: [-30, 0], far: [0, -200]}
      edges: [[home, p], [home, q], [home, r], [home, far]]
    """
)
"""The point `far` is never used, but makes set-up's patience many rounds long."""
ROUND = 120.0
STRIKES = 10.4 * ROUND


@pytest.mark.parametrize("robot", HUB.robots)
def test_a_death_stops_a_settled_fleet_only_briefly(robot):
    after = aftermath(Bench(HUB), [Crash(robot=robot, start=STRIKES)], 0, STRIKES, ROUND)
    assert (after.broken, after.meetings >= 0.75) == ([], True)
    assert after.standstill <= (2.26 if robot in "cd" else 2)  # With one team left, it is that team's wait.


def test_a_team_that_loses_its_point_and_a_member_keeps_its_pace():
    faults = [Block(edge=("home", "p"), start=STRIKES), Crash(robot="a", start=STRIKES)]
    after = aftermath(Bench(HUB), faults, 0, STRIKES, ROUND)
    assert (after.broken, after.meetings >= 0.7) == ([], True)


@pytest.mark.parametrize("start", [0.0, 200.0])
def test_robots_twenty_times_slower_than_stated_hold_their_meetings(start):
    bench = Bench(load_scenario("five-ring"))
    round_time = 20 * bench.healthy_round_time()
    after = aftermath(bench, [Slow(start=start, factor=20)], 0, start + 9 * round_time, round_time)
    assert (after.broken, after.meetings >= 0.9) == ([], True)


def test_the_summary_names_those_that_drove_much_slower_than_stated():
    result, trace = simulate(HUB, "[{fault: slow, factor: 20, robots: [a, d]}]", rounds=4)
    assert [(each["robot"], each["factor"]) for each in events(trace, "slow")] == [("a", 20), ("d", 20)]
    assert result.remarks == ["driving took up to 20 times as long as stated: a, d"]


def test_the_summary_says_how_long_a_crash_kept_a_team_apart():
    result, trace = simulate(HUB, "[{fault: crash, robot: a, at: 1250, restart: 1800}]", until=3000.0)
    times = [each["t"] for each in events(trace, "meet", robot="a")]
    before, after = max(t for t in times if t < 1250), min(t for t in times if t > 1800)
    assert result.longest_gap == {"team": "t", "from": before, "seconds": pytest.approx(after - before)}
    assert simulate(HUB, rounds=1)[0].longest_gap is None


def test_a_robot_that_returns_is_back_in_step_within_five_rounds():
    fault = Crash(robot="c", start=STRIKES, restart=STRIKES + 6 * ROUND)
    trial, _, _ = Bench(HUB).trial([fault], 0, ROUND)
    assert (trial.broken, trial.incomplete_meetings > 0, trial.recovery <= 5) == ([], True, True)


def chain_with_a_far_place():
    document = chain_scenario(12).as_document()
    document["map"]["locations"]["far"] = [0, 500]
    document["map"]["edges"].append(["home0", "far", 500])
    return document


def test_a_delay_that_takes_many_rounds_to_cross_a_chain_costs_no_meeting():
    document = chain_with_a_far_place()
    document["robots"]["r0"]["start"] = "far"
    result, _ = simulate(scenario_from(document), rounds=12)
    assert (result.verdict, result.incomplete_meetings) == ("ok", 0)


def test_a_settled_chain_misses_no_meeting_when_a_task_gets_longer_within_the_bounds_of_set_up():
    document = chain_with_a_far_place()
    document["robots"]["r0"]["task"] = "G F home0 & F far"
    document["stations"] = {"base": {"at": "home0"}}
    document["orders"] = [{"at": 2500, "robot": "r0", "task": "G F home0 & F far"}]
    result, trace = simulate(scenario_from(document), until=4500.0)
    assert events(trace, "retask")[0]["patience"] < 1.1 * events(trace, "ready")[0]["patience"]
    assert events(trace, "arrive", at="far")[-1]["t"] > 2500
    assert (result.verdict, result.incomplete_meetings) == ("ok", 0)


def test_the_stays_for_a_record_that_crosses_a_chain_cost_no_meeting():
    fleet = Tapped(scenario_from(chain_scenario(12).as_document() | {"radio": {"rate": 100_000}}))
    result = fleet.run([(1200, "r0", record(1, 150_000))], rounds=32)
    assert (result.verdict, result.incomplete_meetings, result.records["everywhere"]) == ("ok", 0, 1)


@pytest.mark.system
@pytest.mark.parametrize("ring", [False, True], ids=["chain", "ring"])
def test_thirty_robots_in_a_row_keep_their_promises(ring):
    bench = Bench(chain_scenario(30, ring=ring))
    assert bench.trial(bench.random_faults(1), 1, bench.healthy_round_time())[0].broken == []
