import pytest

from rendezvous_sim import load_scenario
from rendezvous_sim.campaigns.trial import Bench
from tests.support import PAIR, events, faults_from, scenario_from, simulate

pytestmark = pytest.mark.system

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
    assert result.violations == ["no team is meeting: without r2, none has two working members"]
    assert "cuts the team graph: the parts [r1] and [r3]" in result.remarks[-1]
    assert events(trace, "round", robot="r1", round=9)


def test_the_papers_patience_stops_the_fleet_and_the_run_says_who_waits_for_whom():
    scenario = scenario_from("patience: forever" + PAIR)
    result, trace = simulate(scenario, "[{fault: crash, robot: r2, at: 70}]", rounds=10)
    assert result.verdict == "the fleet is stuck: r1 waits at near for r2 (out of action) of team t"
    assert not events(trace, "miss")


def test_a_robot_lost_at_time_zero_has_taken_its_turn_in_set_up():
    result, _ = simulate(RING, "[{fault: crash, robot: r3, at: 0}]", rounds=10)
    assert (result.verdict, len(result.cost_by_round)) == ("ok", 10)


def test_a_robot_that_never_takes_part_in_set_up_is_named():
    result, _ = simulate(RING, "[{fault: jam, robots: [r3]}]", rounds=10)
    assert result.verdict == "the fleet is stuck: in set-up, r1, r2, r4, r5 wait for r3"


def test_a_patience_shorter_than_a_lap_is_enough_for_robots_that_come_together():
    result, _ = simulate(
        scenario_from("patience: 3" + PAIR.replace("far, near], first: far", "far]")), until=900.0
    )
    assert (result.verdict, result.incomplete_meetings) == ("ok", 0)


def test_a_patience_that_is_too_short_is_named_as_the_cause():
    result, _ = simulate(scenario_from("patience: 1" + PAIR.replace('F b"', 'F b", speed: 9')), until=200.0)
    assert all(violation.endswith("is its patience too short?") for violation in result.violations)
    assert not result.ok


def test_a_very_long_drive_is_not_taken_for_a_stuck_fleet():
    result, _ = simulate(scenario_from(PAIR), "[{fault: slow, factor: 200}]", rounds=2)
    assert (result.verdict, len(result.cost_by_round)) == ("ok", 2)


def test_a_doubt_that_only_a_dead_robot_could_settle_is_reported():
    result, _ = simulate(scenario_from(PAIR), "[{fault: crash, robot: r2, at: 31, after: 2}]", rounds=20)
    assert result.violations == ["no team is meeting: without r2, none has two working members"]
    assert result.converged_round is None
    assert any("r1 does not know whether team t has moved" in remark for remark in result.remarks)


def test_a_chosen_patience_is_used():
    _, trace = simulate(scenario_from("patience: 77" + PAIR), "[{fault: crash, robot: r2, at: 40}]", rounds=3)
    came = events(trace, "arrive", robot="r1", at="near")[2]["t"]
    assert events(trace, "miss")[0]["t"] - came == pytest.approx(77)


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
