import copy
import json

import pytest

from rendezvous_sim import InputError, load_scenario, run, verify
from rendezvous_sim.analysis.semantics import holds
from robot_agent.logic import parse
from tests.support import events, judge, rendezvous, simulate

SCENARIO = load_scenario("triangle")


@pytest.fixture(scope="module")
def honest():
    result, trace = simulate(SCENARIO, rounds=4, trace_frames=True)
    assert result.verdict == "ok"
    return trace


def insert_after(trace, entry, *new):
    position = next(n for n, each in enumerate(trace) if each is entry) + 1
    trace[position:position] = [{"t": entry["t"], **each} for each in new]


def forbidden_visit(trace):
    there_and_back = [("v4", "v3"), ("v3", "v4")]
    steps = [
        {"robot": "r1", **step}
        for a, b in there_and_back
        for step in ({"event": "depart", "from": a, "to": b}, {"event": "arrive", "at": b})
    ]
    insert_after(trace, events(trace, "arrive", robot="r1", at="v4")[0], *steps)


def jump(trace):
    arrival = events(trace, "arrive", robot="r2")[2]
    trace.remove(arrival)
    trace.remove(events(trace, "depart", robot="r2")[3])


def move_along_no_edge(trace):
    events(trace, "depart", robot="r2")[0]["to"] = events(trace, "arrive", robot="r2")[0]["at"] = "v8"


def frame_across_a_distance(trace):
    insert_after(
        trace, events(trace, "arrive", robot="r1", at="v1")[0], {"event": "frame", "from": "r1", "to": "r2"}
    )


def skipped_meeting(trace):
    for meet in events(trace, "meet", team="t2", round=1):
        trace.remove(meet)


def skipped_last_round(trace):
    for entry in events(trace, "meet", "round", round=3):
        trace.remove(entry)


def phantom_meeting(trace):
    meet = events(trace, "meet", robot="r1", team="t1", round=1)[0]
    meet["with"] = ["r2", "r3"]


def lonely_meeting(trace):
    events(trace, "meet", robot="r1", round=2)[0]["with"] = []


def split_decision(trace):
    events(trace, "meet", robot="r1", team="t1", round=0)[0]["next"] = "v9"


def lazy_final_lap(trace):
    plan = events(trace, "plan", robot="r2")[-1]
    plan["lap"], plan["cost"] = ["v10", "v2", "v10"], 20.0


def understated_lap(trace):
    events(trace, "plan", robot="r2")[-1]["cost"] = 1.0


def clashing_slots(trace):
    events(trace, "ready", robot="r1")[0]["schedule"] = ["t1", None, "t3"]


def time_travel(trace):
    events(trace, "arrive")[5]["t"] = 0


@pytest.mark.parametrize(
    ("doctor", "verdict"),
    [
        (forbidden_visit, "r1 breaks its task: G !v3 does not hold"),
        (jump, "r2 jumps"),
        (move_along_no_edge, "along no edge"),
        (frame_across_a_distance, "a frame passes from r1 at v1 to r2"),
        (skipped_meeting, "skips its meeting with team t2"),
        (skipped_last_round, "finishes only 3 of 4 rounds"),
        (phantom_meeting, "claims to have met r3"),
        (lonely_meeting, "r1 leaves team t1 without meeting r2"),
        (split_decision, "team t1 splits in round 0"),
        (lazy_final_lap, "r2 breaks its task: G F v7 does not hold"),
        (understated_lap, "not as long as it claims"),
        (clashing_slots, "team t3 meet it in different slots"),
        (time_travel, "time runs backwards"),
    ],
)
def test_doctored_traces_are_rejected(honest, doctor, verdict):
    trace = copy.deepcopy(honest)
    doctor(trace)
    assert any(verdict in violation for violation in judge(SCENARIO, trace).violations)


def test_a_team_that_stays_apart_after_faults_is_caught():
    _, trace = simulate(SCENARIO, "[{fault: jam, robots: [r3], from: 100}]", until=9000.0)
    assert judge(SCENARIO, trace).verdict == "ok"
    events(trace, "fault")[0]["spec"] = {"fault": "duplicate", "rate": 0.1}
    assert "team t2 has not met in full" in judge(SCENARIO, trace).verdict
    events(trace, "fault")[0]["spec"] = {"fault": "jam", "from": 5000}
    assert "without meeting" in judge(SCENARIO, trace).verdict


def test_a_trace_cut_off_anywhere_is_judged_as_far_as_it_goes(honest):
    for length in range(1, len(honest), 7):
        result = judge(SCENARIO, honest[:length])
        all_have_met = {each["team"] for each in events(honest[:length], "meet")} == set(SCENARIO.teams)
        assert (result.ok, result.too_short) == (all_have_met, not all_have_met)
        assert "has not come to an end" in result.remarks[0]


def test_the_command_exits_with_1_for_a_doctored_folder_and_2_for_a_broken_one(tmp_path):
    run(SCENARIO, rounds=2, out=tmp_path, in_process=True)
    assert "verdict: ok" in rendezvous("verify", tmp_path).stdout
    trace = (tmp_path / "trace.jsonl").read_text()
    (tmp_path / "trace.jsonl").write_text(trace.replace('"at":"v8"}', '"at":"v3"}', 1))
    assert "jumps" in rendezvous("verify", tmp_path, status=1).stdout
    (tmp_path / "trace.jsonl").write_text(trace.replace('"at":"v8"}', '"at":8}', 1))
    assert "not an entry of a trace" in rendezvous("verify", tmp_path, status=2).stderr


def test_a_summary_must_agree_with_its_trace(tmp_path):
    run(SCENARIO, rounds=2, out=tmp_path, in_process=True)
    summary = json.loads((tmp_path / "summary.json").read_text())
    summary["laps"]["r1"]["path"][1] = "v3"
    (tmp_path / "summary.json").write_text(json.dumps(summary))
    assert verify(tmp_path).verdict == "the trace does not bear out the laps in summary.json"


def test_a_folder_without_a_run(tmp_path):
    with pytest.raises(InputError, match=r"holds no trace\.jsonl"):
        verify(tmp_path)


@pytest.mark.parametrize(
    ("task", "walk", "loop", "expected"),
    [
        ("a U b", "aa", "b", True),
        ("a U b", "a", "a", False),
        ("a W b", "a", "a", True),
        ("a W b", "ac", "b", False),
        ("b R !c", "ab", "c", True),
        ("b R !c", "ac", "b", False),
        ("G (a -> X b)", "c", "bca", True),
        ("G (a -> X b)", "b", "cba", False),
        ("G (c -> F a)", "b", "abc", True),
        ("G (c -> F a)", "a", "bc", False),
        ("F G (a <-> !b)", "c", "ab", True),
    ],
)
def test_semantics(task, walk, loop, expected):
    assert holds(parse(task, ["a", "b", "c"]), walk, loop, {}) == expected
