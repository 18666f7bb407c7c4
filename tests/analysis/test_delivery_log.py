"""The verifier, given traces of a fleet with records, orders, blocks and actions that have been doctored."""

import copy
import json

import pytest

from rendezvous_sim import load_scenario, run, verify
from tests.analysis.test_verifier import insert_after
from tests.support import PAIR, events, judge, scenario_from, simulate

SURVEY, WAREHOUSE = load_scenario("survey"), load_scenario("warehouse")


@pytest.fixture(scope="module")
def honest():
    result, trace = simulate(SURVEY, rounds=30, trace_frames=True)
    assert result.verdict == "ok"
    return trace


def doubled(trace):
    first = events(trace, "deliver")[0]
    insert_after(trace, first, first)


def lost(trace):
    trace.remove(events(trace, "deliver", to="base", id="scout/visit-1")[0])


def invented(trace):
    insert_after(trace, events(trace, "deliver")[0], {"event": "deliver", "to": "base", "id": "ghost/1"})


def teleported(trace):
    lost(trace)
    made = events(trace, "publish", id="scout/visit-1")[0]
    insert_after(trace, made, {"event": "deliver", "to": "base", "id": made["id"]})


def new_task_ignored(trace):
    for entry in events(trace, "order", "retask", robot="scout"):
        entry["task"] = "G F ridge & G F mill"


def old_task_broken_before_the_order(trace):
    events(trace, "plan", robot="scout", round=1)[0].update(lap=["pass", "lake", "pass"])


def another_task_taken(trace):
    events(trace, "retask")[0]["task"] = "G F ridge"


def order_never_given(trace):
    trace.remove(events(trace, "order", robot="scout")[0])


def order_taken_twice(trace):
    refusal = events(trace, "decline")[0]
    insert_after(trace, refusal, refusal)


def order_ignored(trace):
    order = {
        "event": "order",
        "station": "base",
        "robot": "runner",
        "id": "base/9",
        "task": "G F camp",
        "time": 0,
    }
    insert_after(trace, events(trace, "round")[0], order)


def given_up_without_a_lifetime(trace):
    lost(trace)
    made = events(trace, "publish", id="scout/visit-1")[0]
    insert_after(trace, made, {"event": "expire", "robot": "scout", "id": made["id"]})


def answer_made_up(trace):
    events(trace, "answer", robot="ranger")[0]["reason"] = None


def member_left_out(trace):
    events(trace, "meet", team="high")[3]["without"] = ["scout"]


def parks_unasked(trace):
    trace.insert(-1, {"t": trace[-1]["t"], "event": "retire", "robot": "scout"})


def through_a_block(trace):
    trace.insert(
        1, {"t": 0, "event": "fault", "spec": {"fault": "block", "edge": ["ridge", "pass"], "from": 40}}
    )


def station_hears_from_afar(trace):
    insert_after(
        trace, events(trace, "arrive", at="ridge")[0], {"event": "frame", "from": "scout", "to": "base"}
    )


@pytest.mark.parametrize(
    ("doctor", "violation"),
    [
        (doubled, "twice"),
        (lost, "the record scout/visit-1 is lost: runner met base"),
        (invented, "which nobody has published"),
        (teleported, "where nobody who has it stands"),
        (new_task_ignored, "scout breaks its task: G F mill does not hold"),
        (old_task_broken_before_the_order, "scout breaks its task: G F ridge does not hold"),
        (another_task_taken, "for something that it does not say"),
        (order_never_given, "which no station has given"),
        (order_taken_twice, "although it has had that or a newer one"),
        (order_ignored, "runner neither takes up nor refuses order base/9"),
        (given_up_without_a_lifetime, "scout gives up the record scout/visit-1"),
        (answer_made_up, "that ranger never gave"),
        (member_left_out, "that no order has retired"),
        (parks_unasked, "retires without an order"),
        (through_a_block, "although that edge is blocked"),
        (station_hears_from_afar, "a frame passes from scout at ridge to base at base"),
    ],
)
def test_each_lie_is_named(honest, doctor, violation):
    trace = copy.deepcopy(honest)
    doctor(trace)
    assert any(violation in each for each in judge(SURVEY, trace).violations)


def test_an_action_out_of_place_or_left_out_is_caught():
    _, trace = simulate(WAREHOUSE, rounds=2)
    for entry in events(trace, "work", "act", robot="north", action="pick")[:2]:
        trace.remove(entry)
    assert "north does drop at table1, where and when it cannot" in judge(WAREHOUSE, trace).verdict


def test_latency_and_waiting_by_hand():
    """Both take 5 s to the point. r2 collects at 10 s and hands over at 15 s; r1 is at the desk at 20 s."""
    source = PAIR.replace("[far, near], first: far", "[near]").replace('F b"', 'F b", collects: [b]')
    result, _ = simulate(scenario_from("stations: {desk: {at: a}}" + source), rounds=4)
    ten = {"records": 2, "median": 10, "p95": 10, "worst": 10}
    assert (result.latency, result.waiting) == ({"to_station": ten, "to_everyone": ten}, {"r1": 0, "r2": 0})
    assert result.records == {"published": 3, "everywhere": 2, "on_their_way": 1, "expired": 0, "refused": 0}
    result, _ = simulate(scenario_from(source.replace('F a"', 'F a", speed: 2')), rounds=4)
    assert result.waiting == {"r1": 2.5 + 3 * 5, "r2": 0}


def test_a_summary_that_misstates_the_records_is_caught_and_a_folder_of_the_users_stays(tmp_path):
    (tmp_path / "stations").mkdir()
    run(scenario_from(PAIR), rounds=1, out=tmp_path, in_process=True)
    summary = json.loads((tmp_path / "summary.json").read_text())
    summary["records"]["everywhere"] = 9
    (tmp_path / "summary.json").write_text(json.dumps(summary))
    assert verify(tmp_path).verdict == "the trace does not bear out the records in summary.json"
    assert not (tmp_path / "earlier").exists()
