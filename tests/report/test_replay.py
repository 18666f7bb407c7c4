import dataclasses
import json
import random
import statistics
import tracemalloc
from bisect import bisect_right

import pytest

from rendezvous_sim import load_scenario, run
from rendezvous_sim.conclusion import write_report
from rendezvous_sim.report import replay as limits
from rendezvous_sim.report.recording import Recording
from rendezvous_sim.report.replay import encode, replay_of
from rendezvous_sim.scenario.site import Picture
from tests.report.support import write_run
from tests.support import PAIR, events, judge, scenario_from, simulate

SLOW_PAIR = PAIR.replace('"G F b"', '"G F b", speed: 0.5')


def replay(scenario, trace):
    return replay_of(Recording(scenario, trace), judge(scenario, trace))


def test_a_robot_drives_waits_for_the_slower_one_and_ends_idle():
    scenario = scenario_from(SLOW_PAIR)
    shown = replay(scenario, simulate(scenario, rounds=2)[1])
    fast, slow = shown.robots
    assert fast.states == [
        (0, "driving", None),
        (32, "waiting", "t"),
        (64, "driving", None),
        (101, "waiting", "t"),
        (138, "idle", None),
    ]
    assert slow.states == [(0, "driving", None), (138, "idle", None)]
    assert fast.rounds == [(0, 0), (64, 1)]
    assert shown.choices == [[(0, "far"), (64, "near")]]
    assert fast.tasks == [(0, "G F a", [("a", ["a"])])]


def test_a_meeting_lasts_from_the_last_arrival_and_waiting_for_the_dead_is_no_meeting():
    scenario = scenario_from(SLOW_PAIR)
    trace = simulate(scenario, "[{fault: delay, seconds: [1, 1], from: 30}]", rounds=1)[1]
    states = replay(scenario, trace).robots[0].states
    assert states[1:3] == [(32, "waiting", "t"), (64, "meeting", "t")]
    assert states[3].t == events(trace, "meet", robot="r1")[0]["t"] > 64

    three = SLOW_PAIR.replace("r1, r2", "r1, r2, r3").replace(
        "teams:", "  r3: {start: a, task: G F a}\nteams:"
    )
    scenario = scenario_from(three)
    trace = simulate(scenario, "[{fault: crash, robot: r3, at: 1}]", rounds=1)[1]
    assert events(trace, "meet", robot="r1")
    assert "meeting" not in {state.activity for state in replay(scenario, trace).robots[0].states}


def test_a_robot_that_crashes_on_an_edge_stands_there_until_its_restart():
    scenario = scenario_from(PAIR)
    trace = simulate(scenario, "[{fault: crash, robot: r1, at: 2, restart: 12}]", rounds=1)[1]
    halted = (0, 2, "a", "near", 0, 0.4)
    assert list(replay(scenario, trace).robots[0].moves)[:2] == [halted, (12, 15, "a", "near", 0.4, 1)]
    cut_short = replay(scenario, [entry for entry in trace if entry["t"] < 12]).robots[0]
    assert (list(cut_short.moves), cut_short.states[-1]) == ([halted], (2, "down", None))


def test_the_figures_hold_what_the_trace_and_the_summary_do():
    scenario = load_scenario("triangle")
    result, trace = simulate(scenario, "[{fault: crash, robot: r3, at: 150}]", rounds=4)
    figures = {each.name: {s.name: s.points for s in each.series} for each in replay(scenario, trace).figures}
    assert [y for _, y in figures["distance"]["fleet"]] == result.cost_by_round
    assert {robot: points[-1][1] for robot, points in figures["consensus"].items()} == pytest.approx(
        result.consensus, abs=1e-5
    )
    ends = [each["t"] for each in events(trace, "round", robot="r1")]
    assert [t for t, _ in figures["rounds"]["r1"]][:4] == pytest.approx([0, *ends[:3]], abs=1e-3)
    for series, event in {"whole team": "meet", "someone missing": "miss"}.items():
        calls = {(round(each["t"], 3), int(each["team"][1]) - 1) for each in events(trace, event)}
        assert set(figures["meetings"][series]) == calls != set()


def test_work_is_shown_and_an_unknown_event_is_not():
    scenario = scenario_from(PAIR.replace('"G F a"', '"G F pick", actions: {pick: {when: a, cost: 2}}'))
    trace = simulate(scenario, rounds=1)[1]
    states = replay(scenario, trace).robots[0].states
    (work, *_), (act, *_) = events(trace, "work"), events(trace, "act")
    assert states[states.index((work["t"], "working", "pick")) + 1].t == act["t"] == work["t"] + 2
    trace.insert(-1, {"t": trace[-1]["t"], "event": "from the future", "robot": "r1", "at": []})
    assert replay(scenario, trace).robots[0].states == states


def test_a_robot_is_stranded_until_it_departs_and_its_tries_are_listed_once():
    scenario = scenario_from(PAIR)
    trace = simulate(scenario, "[{fault: block, edge: [a, near], until: 30}]", rounds=1)[1]
    shown, free = replay(scenario, trace), events(trace, "depart", robot="r1")[0]["t"]
    assert shown.robots[0].states[:2] == [(0, "stranded", None), (free, "driving", None)]
    assert len(events(trace, "blocked")) > 2
    assert [notice.text for notice in shown.notices] == [
        "r1 finds the way from a to near blocked",
        "r1 is stranded at a",
    ]
    assert [(fault.until, list(fault.edge)) for fault in shown.faults] == [(30, ["a", "near"])]


def test_records_orders_and_retirement_are_shown_as_the_summary_has_them():
    document = json.loads(json.dumps(load_scenario("survey").as_document()))
    document["orders"].append({"at": 700, "station": "base", "robot": "scout", "retire": True})
    scenario = scenario_from(document)
    result, trace = simulate(scenario, "[{fault: crash, robot: base, at: 20, restart: 30}]", rounds=25)
    shown = replay(scenario, trace)
    for series, stated in zip(shown.figures[-1].series, result.latency.values(), strict=True):
        seconds = [y for _, y in series.points]
        assert (len(seconds), statistics.median(seconds), max(seconds)) == pytest.approx(
            (stated["records"], stated["median"], stated["worst"]), abs=1e-2
        )
    (base,), scout = shown.stations, shown.robots[-1]
    assert [state[:2] for state in base.states] == [(0, "idle"), (20, "down"), (30, "idle")]
    assert base.receipts[-1].total == len(events(trace, "deliver", to="base"))
    assert scout.tasks[-1][1:] == ("G F ridge & G F lake", [("ridge", ["ridge"]), ("lake", ["lake"])])
    assert scout.states[-1][:2] == (pytest.approx(events(trace, "retire")[0]["t"], abs=1e-3), "retired")
    assert all(call.complete for robot in shown.robots for call in robot.calls)
    assert "base learns that scout has accepted its order" in [notice.text for notice in shown.notices]


def test_a_long_run_is_sampled_but_whole_at_its_ends_and_at_its_first_violation(monkeypatch):
    scenario = scenario_from(SLOW_PAIR)
    trace = simulate(scenario, rounds=200)[1]
    wrong = events(trace, "depart", robot="r1")[200]
    wrong["from"] = "b"
    whole = replay(scenario, trace)
    for limit in ("MOST_ROWS", "MOST_FIGURE_POINTS"):
        monkeypatch.setattr(limits, limit, 300)
    thin = replay(scenario, trace)

    assert (whole.thinned, len(thin.thinned)) == ([], 2)
    assert sum(len([*r.moves]) + len(r.states) + len(r.calls) + len(r.rounds) for r in thin.robots) < 350
    assert max(sum(len(series.points) for series in each.series) for each in thin.figures) <= 300
    all_moves, kept = list(whole.robots[0].moves), list(thin.robots[0].moves)
    assert set(all_moves[:3] + all_moves[199:202] + all_moves[-3:]) <= set(kept)
    step = float(thin.thinned[0].split("every ")[1].split()[0])
    for number in range(1, int(whole.seconds / step)):
        shown, true = (rows[bisect_right(rows, (number * step - 1e-6,)) - 1] for rows in (kept, all_moves))
        assert shown == true


def test_of_a_pictured_map_only_the_cells_in_use_are_sent():
    scenario = scenario_from(PAIR.replace("far: [4, 30]", "far: [4, 30], cell: [1, 1], named: [2, 2]"))
    picture = Picture(b"", (0, 0), (9, 0), (0, 31))
    site = dataclasses.replace(
        scenario.site,
        picture=picture,
        unnamed=frozenset({"cell", "far"}),
        labels={"wet": ("a", "cell", "far")},
    )
    robots = {name: dataclasses.replace(robot, site=site) for name, robot in scenario.robots.items()}
    scenario = dataclasses.replace(scenario, site=site, robots=robots)
    shown = replay(scenario, [{"t": 0, "event": "depart", "robot": "r1", "from": "a", "to": "cell"}])
    stage = Recording(scenario).stage
    assert ([place.name for place in stage.places], stage.edges) == (["a", "b", "near", "far", "named"], [])
    assert [place.name for place in shown.places] == ["cell"]
    assert [(region.name, region.cells) for region in stage.regions] == [("wet", [(0, 0), (1, 1), (4, 30)])]


def test_a_trace_with_entries_missing_or_repeated_still_gives_a_replay_in_time_order():
    scenario = load_scenario("triangle")
    trace = simulate(scenario, "[{fault: crash, robot: r1, at: 15, restart: 40}]", rounds=3)[1]
    for seed in range(30):
        chance = random.Random(seed)
        mangled = [chance.choice(trace) if chance.random() < 0.1 else entry for entry in trace]
        for robot in json.loads(encode(replay(scenario, mangled)))["robots"]:
            for series in ("moves", "states", "calls", "rounds", "plans"):
                times = [row[0] for row in robot[series]]
                assert times == sorted(times)


def test_a_run_killed_in_the_middle_of_a_line_gives_a_report_and_no_summary(tmp_path):
    scenario = scenario_from(PAIR)
    trace = simulate(scenario, rounds=3)[1][:20]
    with (write_run(tmp_path, scenario, trace) / "trace.jsonl").open("a") as file:
        file.write('{"t": 99, "eve')
    assert f'"seconds":{trace[-1]["t"]},"seed":0,"ending":null' in write_report(tmp_path).read_text()
    assert not (tmp_path / "summary.json").exists()


def test_the_report_of_twelve_robots_is_small_and_needs_no_network(tmp_path):
    run("twelve-robots", out=tmp_path, in_process=True)
    page = (tmp_path / "report.html").read_text()
    assert 100_000 < len(page.encode()) < 2_000_000
    assert ("connect-src 'none'" in page, "://" in page, str(tmp_path) in page) == (True, False, False)


def test_a_lap_that_is_driven_again_costs_a_few_bytes_a_move():
    recording = Recording(scenario_from(PAIR), [{"t": 0, "event": "deployed"}])
    tracemalloc.start()
    for move in range(2000):
        source, target = ("a", "near") if move % 2 == 0 else ("near", "a")
        recording.add({"t": move + 0.0, "event": "depart", "robot": "r1", "from": source, "to": target})
        recording.add({"t": move + 1.0, "event": "arrive", "robot": "r1", "at": target})
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert (len(recording.timelines["r1"].trail.moves(2000)), recording.history.violations) == (2000, [])
    assert kept < 60 * 2000
