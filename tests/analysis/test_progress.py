"""No fleet that does nothing, or next to nothing, gets an ok."""

import json
import math

import pytest

from rendezvous_sim import load_scenario, run, verify
from rendezvous_sim.analysis.merge import merge_logs
from tests.deploy.test_direct import logs_of
from tests.support import PAIR, events, example, judge, rendezvous, scenario_from, simulate

RING, TWO = load_scenario("five-ring"), scenario_from(PAIR)
ALONE = """
robots: {r: {start: a, task: "G F a & G F b"}}
map: {locations: {a: [0, 0], b: [5, 0]}, edges: [[a, b]]}
"""
TEAM_OF_ONE = ALONE + "teams: {t: {robots: [r], points: [a]}}"


def merged(scenario, trace, until=None):
    """Judge the robots' own logs, which show no fault. `until` has the times at which some were copied."""
    kept = [each for each in trace if each["t"] <= (until or {}).get(each.get("robot"), math.inf)]
    return judge(scenario, merge_logs(scenario, logs_of(kept, dict.fromkeys(scenario.robots, 1))))


def by_the_wall_clock(trace):
    return [trace[0] | {"clock": "wall"}, *(each for each in trace[1:] if each["event"] != "fault")]


def crashes(robots, at):
    return json.dumps([{"fault": "crash", "robot": robot, "at": at} for robot in robots])


def test_a_set_up_that_never_ends_fails_run_verify_and_the_summary(tmp_path):
    (tmp_path / "jam.yaml").write_text("[{fault: jam, robots: [r2]}]")
    options = "--until", 3000, "--faults", tmp_path / "jam.yaml", "--in-process", "--out", tmp_path
    verdict = "set-up has not ended after 3000 s: r1, r3 wait for r2"
    assert f"verdict: {verdict}" in rendezvous("run", "triangle", *options, status=1).stdout
    assert f"verdict: {verdict}" in rendezvous("verify", tmp_path, status=1).stdout
    assert json.loads((tmp_path / "summary.json").read_text())["verdict"] == verdict


def test_merged_logs_of_robots_that_missed_every_meeting():
    _, trace = simulate(TWO, "[{fault: jam, from: 1}]", rounds=6)
    assert not events(trace, "meet")
    assert merged(TWO, trace).verdict.startswith("team t has held 0 of")


@pytest.mark.parametrize("name", ["triangle", "five-ring"])
def test_robots_far_too_slow_for_their_patience(name):
    scenario = example(name, patience=20)
    faults = "[{fault: slow, factor: 10}, {fault: slow, factor: 1.7, robots: [r2]}]"
    result, trace = simulate(scenario, faults, rounds=10)
    assert 0 < len(events(trace, "meet")) < len(events(trace, "miss")) / 5
    for each in (result, merged(scenario, trace), judge(scenario, by_the_wall_clock(trace))):
        assert any(violation.startswith("no team is meeting") for violation in each.violations)


def test_one_slow_robot_fails_its_teams_although_others_meet():
    impatient = example("five-ring", patience=20)
    result, _ = simulate(impatient, "[{fault: slow, factor: 10, robots: [r1]}]", rounds=20)
    assert result.verdict.startswith("team ")


@pytest.mark.parametrize("end", [{"rounds": 12}, {"until": 500.0}], ids=["rounds", "until"])
@pytest.mark.parametrize(
    "faults",
    [
        crashes(RING.robots, at=0),
        crashes(RING.robots, at=100),
        crashes(["r1", "r3", "r4"], at=100),
        "[{fault: jam}]",
        "[{fault: jam, from: 30}]",
        "[{fault: jam, from: 30, until: 100000}]",
        "[{fault: loss, rate: 1}]",
        "[{fault: loss, rate: 1, from: 30}]",
        "[{fault: loss, rate: 1, from: 30, until: 100000}]",
        "[{fault: corrupt, rate: 1, from: 30}]",
        "[{fault: delay, seconds: [9000, 9000], from: 30}]",
    ],
)
def test_faults_that_stop_every_team_are_no_excuse(faults, end):
    result, _ = simulate(RING, faults, **end)
    assert not result.ok
    assert not result.verdict.startswith("too short")


def test_a_fleet_lost_for_good_just_before_the_end():
    for faults in ("[{fault: jam, from: 99}]", crashes(RING.robots, at=99)):
        assert simulate(RING, faults, until=100.0)[0].verdict.startswith("no team is meeting")


def test_a_fleet_that_hardly_moves():
    result, trace = simulate(RING, "[{fault: slow, factor: 1000}]", until=500.0)
    assert not events(trace, "meet")
    assert result.verdict.startswith("no team is meeting")


def test_a_fleet_that_falls_silent_by_the_wall_clock():
    trace = by_the_wall_clock(simulate(RING, until=200.0)[1])[:-1]
    off = [{"t": 205, "event": "offline", "robot": robot} for robot in RING.robots]

    def verdict(*entries, at):
        return judge(RING, [*trace, *entries, {"t": at, "event": "end", "reason": "interrupted"}]).verdict

    assert verdict(at=210) == verdict(*off, at=210) == "ok"
    assert verdict(at=400).startswith("no team is meeting")
    assert verdict(*off, at=400).startswith("no team is meeting")


def test_a_simulator_that_no_robot_joined():
    start = {"t": 0, "event": "start", "version": 1, "clock": "wall", "rounds": None}
    for seconds, verdict in ((5, "too short to tell: set-up"), (500, "set-up has not ended")):
        assert judge(RING, [start, {"t": seconds, "event": "end", "reason": "until"}]).verdict.startswith(
            verdict
        )


def test_a_run_too_short_to_tell_says_so(tmp_path):
    printed = rendezvous("run", "triangle", "--until", 1, "--in-process", "--out", tmp_path, status=1).stdout
    assert "verdict: too short to tell: team t1 has not met in 1 s (and 2 more)" in printed
    assert (verify(tmp_path).ok, verify(tmp_path).too_short) == (False, True)
    assert run("triangle", rounds=1, in_process=True, out=tmp_path).ok


def test_merged_logs_that_end_just_after_set_up():
    assert merged(TWO, simulate(TWO, until=5.0)[1]).verdict.startswith("too short to tell")


def test_merged_logs_of_a_team_that_met_at_first_and_then_never_again():
    _, trace = simulate(TWO, "[{fault: jam, from: 600}]", until=900.0)
    assert len(events(trace, "meet")) > 3 * len(events(trace, "miss"))
    assert merged(TWO, trace).verdict.startswith("team t has not met in full since")


def test_merged_logs_of_a_fleet_that_recovered_from_a_long_partition():
    _, trace = simulate(TWO, "[{fault: jam, from: 100, until: 2500}]", until=2900.0)
    first, second = [each["t"] for each in events(trace, "meet", robot="r1") if each["t"] > 2500][:2]
    assert len(events(trace, "miss", robot="r1")) > 10
    assert not merged(TWO, trace, dict.fromkeys(TWO.robots, first + 1)).ok
    assert merged(TWO, trace, dict.fromkeys(TWO.robots, second + 1)).verdict == "ok"


@pytest.mark.system
def test_a_slow_robot_is_not_excused_as_one_whose_log_has_ended():
    faults = "[{fault: slow, factor: 30, robots: [r1]}, {fault: jam, robots: [r1], from: 1}]"
    _, trace = simulate(RING, faults, until=6000.0)
    arrivals = [each["t"] for each in events(trace, "arrive", robot="r1") if each["t"] > 1200]
    assert len(arrivals) > 3
    for end in arrivals:
        assert not merged(RING, trace, dict.fromkeys(RING.robots, end - 1)).ok


def test_a_robot_whose_log_ends_is_out_of_action_and_a_remark():
    result = merged(RING, simulate(RING, crashes(["r3"], at=100), until=900.0)[1])
    assert (result.verdict, "out of action at the end: r3" in result.remarks) == ("ok", True)
    assert not merged(TWO, simulate(TWO, crashes(["r2"], at=100), until=900.0)[1]).ok


@pytest.mark.parametrize(
    ("outcomes", "verdict"),
    [
        ("+", "ok"),
        ("+-", "too short to tell"),
        ("++++++++--", "ok"),
        ("+++++++---", "team t has not met in full"),
        ("+-+-+-+-+-+", "team t has held only 5 of its last 10"),
        ("+--+--+--+--+", "team t has held only 4 of its last 10"),
        ("-+-++-+-++-+", "ok"),
        ("----------++", "ok"),
    ],
)
def test_the_share_of_meetings_that_a_team_must_hold(outcomes, verdict):
    scenario = scenario_from(PAIR.replace("far, near], first: far", "near]"))
    _, trace = simulate(scenario, rounds=len(outcomes))
    for entry in events(trace, "meet"):
        if outcomes[entry["round"]] == "-":
            entry.update({"event": "miss", "with": []})
    assert merged(scenario, trace).verdict.startswith(verdict)


def test_a_recent_fault_explains_a_gap_in_some_teams():
    result, _ = simulate(RING, "[{fault: loss, rate: 1, robots: [r3], from: 100, until: 900}]", until=800.0)
    assert result.verdict == "ok"
    assert result.remarks[0].endswith("a recent fault may explain that")
    assert not simulate(RING, "[{fault: loss, rate: 1, robots: [r3], from: 100}]", until=800.0)[0].ok


def test_a_run_that_ends_as_the_fault_does_is_too_short_to_tell():
    result, _ = simulate(RING, "[{fault: jam, from: 100, until: 799}]", until=800.0)
    assert result.verdict.startswith("too short to tell")


@pytest.mark.parametrize("source", [ALONE, TEAM_OF_ONE], ids=["no team", "team of one"])
@pytest.mark.parametrize(
    ("faults", "verdict"),
    [
        ("[]", "ok"),
        ("[{fault: jam, from: 1}]", "ok"),
        (crashes("r", at=0), "no robot is working"),
        (crashes("r", at=50), "no robot is working"),
        ("[{fault: block, edge: [a, b]}]", "no robot is working"),
        ("[{fault: slow, factor: 1000}]", "too short to tell"),
        ("[{fault: slow, factor: 1000, from: 50}]", "no robot is working"),
    ],
)
def test_a_lone_robot_must_be_doing_its_rounds(source, faults, verdict):
    assert simulate(scenario_from(source), faults, until=900.0)[0].verdict.startswith(verdict)


def test_a_task_that_calls_for_no_move_is_remarked_on():
    result, _ = simulate(scenario_from(ALONE.replace(" & G F b", "")), until=50.0)
    assert (result.verdict, result.remarks) == ("ok", ["no robot has moved, as no task or team calls for it"])


def test_a_fleet_retired_before_it_did_anything():
    def retiring(source, stations):
        orders = [{"at": 0, "station": at, "robot": robot, "retire": True} for robot, at in stations.items()]
        desks = {at: {"at": at} for at in stations.values()}
        return scenario_from(scenario_from(source).as_document() | {"stations": desks, "orders": orders})

    result, trace = simulate(retiring(PAIR, {"r1": "a", "r2": "b"}), "[{fault: jam, from: 1}]", until=900.0)
    assert not events(trace, "meet")
    assert not result.ok
