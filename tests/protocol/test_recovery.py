import pytest

from rendezvous_sim import load_scenario
from rendezvous_sim.campaigns.trial import Bench
from tests.support import PAIR, events, faults_from, scenario_from, simulate

RING = load_scenario("five-ring")
ROUND = 19.0
"""Seconds, in a healthy five-ring."""


def trial(faults, seed=0):
    return Bench(RING).trial(faults_from(faults, RING), seed, ROUND)[0]


def test_the_healthy_round_time():
    assert Bench(RING).healthy_round_time() == pytest.approx(ROUND)


def test_steady_loss_costs_little_pace():
    outcome = trial("[{fault: loss, rate: 0.3}]")
    assert outcome.broken == []
    assert 0.9 <= outcome.pace < 1


@pytest.mark.parametrize("robot", RING.robots)
def test_the_others_go_on_without_a_dead_robot(robot):
    outcome = trial(f"[{{fault: crash, robot: {robot}, at: 30}}]")
    assert (outcome.broken, outcome.lost_robots) == ([], [robot])
    assert outcome.pace >= 0.8


@pytest.mark.parametrize(
    "faults",
    [
        "[{fault: crash, robot: r2, at: 30, restart: 6000}]",
        "[{fault: jam, robots: [r2], from: 30, until: 6000}]",
        "[{fault: jam, from: 30, until: 2000}]",
        "[{fault: jam, robots: [r1, r4], from: 30, until: 2000}]",
    ],
    ids=["long crash", "long jam", "all jammed", "ring cut in two"],
)
def test_robots_rejoin_after_a_hundred_rounds_and_more(faults):
    outcome = trial(faults)
    assert outcome.broken == []
    assert outcome.incomplete_meetings > 100
    assert outcome.recovery <= 10
    assert outcome.pace == pytest.approx(1, abs=0.01)


def test_an_outage_within_patience_costs_no_meeting():
    result, _ = simulate(RING, "[{fault: crash, robot: r2, at: 30, restart: 50}]", rounds=8)
    assert (result.verdict, result.incomplete_meetings) == ("ok", 0)


def test_a_loss_that_cuts_the_team_graph_is_reported_and_the_rest_keep_driving():
    result, trace = simulate(load_scenario("one-side-only"), "[{fault: crash, robot: r2, at: 50}]", rounds=10)
    assert result.verdict == "ok"
    assert "cuts the team graph: the parts [r1] and [r3]" in result.remarks[-1]
    assert events(trace, "round", robot="r1", round=9)


def test_the_papers_patience_stops_the_fleet_and_the_run_says_who_waits_for_whom():
    scenario = scenario_from("patience: forever" + PAIR)
    result, trace = simulate(scenario, "[{fault: crash, robot: r2, at: 70}]", rounds=10)
    assert result.verdict == "the fleet is stuck: r1 waits at near for r2 (out of action) of team t"
    assert not events(trace, "miss")


def test_a_robot_that_dies_in_set_up_is_named():
    result, _ = simulate(RING, "[{fault: crash, robot: r3, at: 0}]", rounds=10)
    assert result.verdict.startswith("the fleet is stuck: in set-up")
    assert result.verdict.endswith("wait for r3")


def test_a_chosen_patience_is_used():
    _, trace = simulate(scenario_from("patience: 77" + PAIR), "[{fault: crash, robot: r2, at: 40}]", rounds=3)
    assert events(trace, "miss")[0]["t"] - events(trace, "meet", robot="r1")[0]["t"] == pytest.approx(77)


def test_a_robot_that_missed_the_last_word_finds_the_new_point():
    """r2 dies holding both bids, before it can hear that r1 holds them too."""
    faults = """
        - {fault: slow, robots: [r1], factor: 2, until: 60}
        - {fault: crash, robot: r2, at: 61, restart: 70, after: 2}
    """
    result, trace = simulate(scenario_from(PAIR), faults, rounds=3)
    meetings = [(meet["at"], meet["next"]) for meet in events(trace, "meet", robot="r2")]
    assert meetings[:2] == [("far", None), ("near", "near")]
    assert (result.verdict, result.incomplete_meetings) == ("ok", 0)
