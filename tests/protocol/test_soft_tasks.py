"""Giving soft tasks up and taking them up again: for blocks, teams, errands and orders."""

from random import Random

import pytest

from rendezvous_sim.campaigns.trial import Bench
from rendezvous_sim.report.series.notices import notice_of
from rendezvous_sim.scenario.faults import Block
from robot_agent.protocol.data.gossip import Order, pack_tasks
from robot_agent.protocol.membership.members import _order_content
from robot_agent.runtime.status.log_lines import describe
from tests.support import events, judge, scenario_from, seeds, simulate

MAP = {
    "locations": {
        **{"a": [0, 0], "hub": [5, 0], "b": [10, 0], "mud": [3, 3]},
        **{"north": [5, 9], "shed": [-4, 0], "once": [0, -4]},
    },
    "edges": [
        *(["a", "hub"], ["hub", "b"], ["a", "mud"], ["mud", "hub"]),
        *(["a", "north"], ["b", "north"], ["a", "shed"], ["a", "once"]),
    ],
}
SOFT_EVENTS = "leave_out", "give_up", "take_up"


def document(task, *soft, points=("hub",), **keys):
    robots = {"r1": {"start": "a", "task": task, "soft_task": soft}, "r2": {"start": "b", "task": "G F b"}}
    return {"robots": robots, "teams": {"t": {"robots": ["r1", "r2"], "points": points}}, "map": MAP} | keys


def pair(*tasks, **keys):
    return scenario_from(document(*tasks, **keys))


def faults(*edges, since=50, until=300, more=()):
    end = f", until: {until}" if until else ""
    blocks = (f"{{fault: block, edge: [{edge}], from: {since}{end}}}" for edge in edges)
    return f"[{', '.join([*blocks, *more])}]"


def changes(trace):
    return [(each["event"], each["number"]) for each in events(trace, *SOFT_EVENTS, robot="r1")]


def visits(trace, place):
    return [each["t"] for each in events(trace, "arrive", robot="r1", at=place)]


def statuses(result):
    return [soft["status"] for soft in result.soft_tasks["r1"]]


@pytest.mark.parametrize("objective", ["distance", "time"])
def test_a_goal_that_is_cut_off_is_given_up_and_taken_up_again(objective):
    result, trace = simulate(pair("G F a", "G F shed", objective=objective), faults("a, shed"), until=1200.0)
    assert (result.verdict, statuses(result), events(trace, "stranded")) == ("ok", ["kept"], [])
    assert changes(trace)[:2] == [("give_up", 1), ("take_up", 1)]
    assert events(trace, "give_up")[0]["reason"] == "with a - shed blocked, it leaves no way"
    assert (visits(trace, "shed")[-1] > 1100, result.incomplete_meetings) == (True, 0)


def test_a_detour_that_keeps_it_is_taken_however_long():
    result, trace = simulate(pair("G F a", "G !mud"), faults("a, hub"), until=600.0)
    assert (result.verdict, changes(trace), visits(trace, "mud")) == ("ok", [], [])
    assert visits(trace, "north")


def test_only_the_least_wanted_of_those_in_the_way_is_given_up():
    scenario = pair("G F a", "G !north", "G !mud", "G F shed")
    result, trace = simulate(scenario, faults("a, hub", until=None), until=600.0)
    assert (result.verdict, {number for _, number in changes(trace)}) == ("ok", {2})
    assert (visits(trace, "north"), bool(visits(trace, "mud"))) == ([], True)


def test_none_is_given_up_if_the_task_has_no_way_either():
    result, trace = simulate(pair("G F a & G F shed", "G !mud"), faults("a, shed"), until=900.0)
    assert (result.verdict, changes(trace), bool(events(trace, "stranded"))) == ("ok", [], True)


def test_it_is_given_up_rather_than_meet_at_another_point_than_the_team():
    scenario = pair("G F a", "G !mud & G !b", points=["hub", "north"])
    result, trace = simulate(scenario, faults("a, hub"), until=1200.0)
    assert (result.verdict, result.incomplete_meetings, statuses(result)) == ("ok", 0, ["kept"])
    assert changes(trace)[0] == ("give_up", 1)


def test_a_team_leaves_a_point_that_rules_out_a_soft_task_once_it_can():
    scenario = pair("G F a", "G !hub", points=["north", "hub"])
    result, trace = simulate(scenario, faults("a, north", "b, north", since=41), until=2500.0)
    assert events(trace, "meet", at="hub", next="hub")
    assert (result.verdict, result.points, statuses(result)) == ("ok", {"t": "north"}, ["kept"])


def test_a_robot_looks_for_a_teammate_that_can_reach_only_a_point_that_a_soft_task_forbids():
    scenario = document("G F a", "G !north", points=["hub", "north"])
    scenario["robots"]["r2"]["task"] = "G F b & G !a"
    result, trace = simulate(scenario_from(scenario), faults("hub, b", since=0, until=None), until=1500.0)
    assert (result.verdict, result.points, statuses(result)) == ("ok", {"t": "north"}, ["given up"])
    assert events(trace, "meet")[-1]["t"] > 1400


def test_one_that_forbids_where_the_robot_stands_begins_on_the_way():
    robot = {"start": "a", "task": "G F (shed | once)", "soft_task": "G !once"}
    scenario = scenario_from({"robots": {"r1": robot}, "map": MAP})
    result, trace = simulate(scenario, faults("a, shed", since=0, until=30), until=200.0)
    assert visits(trace, "once")
    assert (result.verdict, statuses(result), result.laps["r1"].path) == ("ok", ["kept"], ("shed",))
    assert events(trace, "take_up")[-1]["late"]
    stays = [each for each in trace if each["t"] < events(trace, "take_up")[-1]["t"]]
    assert "breaks a soft task" in judge(scenario, [*stays, events(trace, "take_up")[-1]]).verdict


@pytest.mark.parametrize("crashes", [(), (60, 95, 140, 333)])
def test_goals_that_are_done_stay_done(crashes):
    more = [f"{{fault: crash, robot: r1, at: {at}, restart: {at + 2}}}" for at in crashes]
    scenario = pair("G F a & F once", "F north", "G F shed")
    result, trace = simulate(scenario, faults("a, shed", since=55, more=more), until=1200.0)
    assert (result.verdict, changes(trace)[:2]) == ("ok", [("give_up", 2), ("take_up", 2)])
    assert (len(visits(trace, "once")), len(visits(trace, "north"))) == (1, 1)


@pytest.mark.parametrize("crash", [(), ("{fault: crash, robot: r1, at: 6, restart: 7}",)])
def test_a_pending_response_stays_pending(crash):
    robot = {"start": "once", "task": "G F a & G (once -> F north)", "soft_task": "!north U shed"}
    scenario = scenario_from({"robots": {"r1": robot}, "map": MAP})
    result, trace = simulate(scenario, faults("a, shed", since=0, until=None, more=crash), until=100.0)
    assert (result.verdict, changes(trace)[0], len(visits(trace, "north"))) == ("ok", ("give_up", 1), 1)


def test_a_goal_that_was_passed_in_this_round_is_not_passed_again():
    blocks = "[{fault: block, edge: [hub, b], robots: [r1]}, {fault: block, edge: [north, b], robots: [r1]}]"
    _, trace = simulate(pair("G F shed", "G F b"), blocks, rounds=1)
    assert (changes(trace), len(visits(trace, "shed"))) == ([("give_up", 1)], 1)
    assert visits(trace, "shed")[0] < events(trace, "give_up")[0]["t"]


def test_teammates_are_warned_before_a_long_one_is_taken_up():
    scenario = document("G F a", "G F far")
    scenario["map"] = {
        "locations": MAP["locations"] | {"far": [-300, 0]},
        "edges": [*MAP["edges"], ["shed", "far"]],
    }
    result, trace = simulate(scenario_from(scenario), faults("a, shed", since=0, until=400), until=4000.0)
    assert (result.verdict, bool(visits(trace, "far")), result.incomplete_meetings) == ("ok", True, 0)


def test_a_robot_with_an_old_store_begins_them_anew_with_its_task():
    old = "{fault: crash, robot: r1, at: 500, restart: 510, store: restored, backup: 200}"
    scenario = ordered({"at": 30, "task": "G F a", "soft_task": ["G F shed", "G !a", "F once"]})
    result, trace = simulate(scenario, faults("a, shed", since=0, until=260, more=[old]), until=1200.0)
    assert (result.verdict, statuses(result)) == ("ok", ["kept", "left out", "kept"])
    assert (len(events(trace, "anew")), len(visits(trace, "once"))) == (1, 2)


def test_one_that_is_taken_up_again_begins_anew():
    scenario = pair("G F a", "F once & G F shed")
    result, trace = simulate(scenario, faults("a, shed", until=70), until=600.0)
    assert (result.verdict, changes(trace)) == ("ok", [("give_up", 1), ("take_up", 1)])
    assert len(visits(trace, "once")) == 2


def test_one_that_can_no_longer_be_met_stays_given_up():
    scenario = pair("G F a & G (hub -> G !shed)", "F shed")
    result, trace = simulate(scenario, faults("a, shed", since=0, until=20), until=400.0)
    assert (result.verdict, changes(trace), statuses(result)) == ("ok", [("give_up", 1)], ["given up"])


def ordered(*orders, soft=("G !north",), points=("hub", "north")):
    orders = [{"robot": "r1"} | each for each in orders]
    return pair("G F a", *soft, points=points, stations={"base": {"at": "a"}}, orders=orders)


def test_an_order_replaces_the_soft_tasks_and_they_outlast_a_crash():
    scenario = ordered({"at": 30, "task": "G F a & G !mud", "soft_task": ["F mud", "G F shed", "F once"]})
    crashes = [f"{{fault: crash, robot: r1, at: {at}, restart: {at + 2}}}" for at in (150, 260)]
    result, trace = simulate(scenario, faults("a, shed", since=200, more=crashes), until=1000.0)
    assert (result.verdict, statuses(result)) == ("ok", ["left out", "kept", "kept"])
    assert result.soft_tasks["r1"][0]["reason"] == "it clashes with G !mud of the task"
    assert result.orders[0]["task"] == "G F a & G !mud; soft: F mud; soft: G F shed; soft: F once"
    assert (len(visits(trace, "once")), visits(trace, "shed")[-1] > 900) == (1, True)
    assert scenario_from(scenario.as_document()) == scenario

    del events(trace, "retask")[0]["soft_tasks"][-1]
    assert "for something that it does not say" in judge(scenario, trace).verdict


def test_an_order_without_any_ends_them():
    result, trace = simulate(ordered({"at": 30, "task": "G F a"}, soft=["G F shed"]), until=400.0)
    assert (result.verdict, result.soft_tasks, visits(trace, "shed")[-1] < 200) == ("ok", {}, True)


def test_the_soft_task_of_an_order_waits_for_the_team_to_move():
    scenario = document("G F a", points=["hub", "north"], stations={"base": {"at": "a"}})
    scenario["robots"]["r3"] = {"start": "shed", "task": "G F shed"}
    scenario["teams"]["u"] = {"robots": ["r1", "r3"], "points": ["shed"]}
    scenario["orders"] = [{"at": 200, "robot": "r1", "task": "G F a", "soft_task": "G !hub"}]
    result, trace = simulate(scenario_from(scenario), until=900.0)
    assert (result.verdict, changes(trace)) == ("ok", [("give_up", 1), ("take_up", 1)])
    assert events(trace, "give_up")[0]["reason"] == "it would keep the robot from hub, where team t meets"
    assert result.points["t"] == "north"


def test_a_robot_parks_where_only_a_soft_task_forbids():
    orders = [{"at": 30, "robot": "r1", "pause": "north"}, {"at": 300, "robot": "r1", "resume": True}]
    scenario = pair(
        "G F a", "G !north", points=["hub", "north"], stations={"base": {"at": "b"}}, orders=orders
    )
    result, trace = simulate(scenario, until=1500.0)
    assert [each["at"] for each in events(trace, "park")] == ["north"]
    assert (result.verdict, changes(trace)[0], statuses(result)) == ("ok", ("give_up", 1), ["kept"])


def with_newcomer(*points):
    scenario = document("G F a", "G !north")
    scenario["robots"]["r3"] = {"start": "north", "task": "G F north", "joins": 100}
    scenario["teams"]["new"] = {"robots": ["r1", "r3"], "points": points}
    return scenario_from(scenario)


def test_a_team_that_an_update_adds_meets_where_the_soft_tasks_allow():
    result, trace = simulate(with_newcomer("north", "shed"), until=900.0)
    assert (result.verdict, changes(trace), result.points["new"]) == ("ok", [], "shed")


@pytest.mark.parametrize("more", [(), ("{fault: crash, robot: r1, at: 400, restart: 410, store: lost}",)])
def test_a_team_that_an_update_adds_comes_before_a_soft_task(more):
    result, trace = simulate(with_newcomer("north"), faults(more=more), until=1500.0)
    assert (result.verdict, statuses(result), events(trace, "unable")) == ("ok", ["given up"], [])
    assert events(trace, "meet", team="new")[-1]["t"] > 1400


def test_a_blank_store_looks_for_its_team_where_only_a_soft_task_forbids():
    lost = "{fault: crash, robot: r1, at: 900, restart: 910, store: lost}"
    scenario = document("G F a", "G !hub", points=["north", "hub"])
    scenario["robots"]["r2"]["task"] = "G F b & G !a"
    blocks = faults("b, north", since=0, until=None, more=[lost])
    result, trace = simulate(scenario_from(scenario), blocks, until=1500.0)
    assert [each["t"] > 910 for each in events(trace, "join", robot="r1")] == [True]
    assert (result.verdict, events(trace, "meet", robot="r1")[-1]["t"] > 1400) == ("ok", True)


def test_soft_tasks_are_signed_and_an_order_without_any_is_signed_as_ever():
    lists = (), ("F a",), ("F a", "F b"), ("F b", "F a")
    signed = [_order_content("r1", Order("base/1", 2.0, pack_tasks("G F a", each))) for each in lists]
    assert (signed[0], len(set(signed))) == (("order", "r1", "base/1", 2.0, "G F a", None), len(lists))


def test_the_log_and_the_report_tell_of_each_change():
    _, trace = simulate(pair("G F a", "G F shed", "G !a"), faults("a, shed", until=70), until=300.0)
    entries = events(trace, *SOFT_EVENTS)
    assert list(map(describe, entries)) == [
        "leaves out soft task 2, G !a: it cannot be done on this map from a",
        "gives up soft task 1, G F shed, for now: with a - shed blocked, it leaves no way",
        "takes up soft task 1 again: G F shed",
    ]
    assert notice_of(0, entries[-1]).text == "r1 takes up the soft task G F shed again"
    assert all(notice_of(0, each) for each in entries)


def test_a_campaign_with_blocks():
    bench = Bench(pair("G F a & F once", "G !mud", "G F shed", points=["hub", "north"]))
    schedules = enumerate(map(bench.random_faults, range(20)))
    with_blocks = [(seed, drawn) for seed, drawn in schedules if Block in map(type, drawn)]
    assert len(with_blocks) >= 3
    trials = [bench.trial(drawn, seed, bench.healthy_round_time()) for seed, drawn in with_blocks]
    assert [trial.broken for trial, _, _ in trials] == [[]] * len(trials)
    monitors = [history.tracks["r1"].task_monitor for _, _, history in trials]
    assert any(soft.times_given_up for monitor in monitors for soft in monitor.soft_tasks)


HARD = "G F a", "G F a & F once", "G F a & G (mud -> F b)", "G F (shed | once)", "!b U once", "G F a | G F b"
SOFT = (
    *("G F shed", "G !mud", "G !north", "G !hub", "F once", "F (shed & F north)", "G (a -> F once)"),
    *("G (a -> X !hub)", "!hub U shed", "F G !mud", "G F mud | G F once", "G !a"),
)


@seeds(quick=12, total=300)
def test_random_soft_tasks_outlast_random_blocks_and_crashes(seed):
    random = Random(seed)
    points = random.sample(["hub", "north", "mud"], random.randint(1, 3))
    objective = random.choice(["distance", "time"])
    scenario = document(random.choice(HARD), *random.sample(SOFT, 3), points=points, objective=objective)
    scenario["robots"]["r2"]["soft_task"] = random.choice(SOFT)
    if random.random() < 0.2:
        del scenario["teams"], scenario["robots"]["r2"]
    more = [
        f"{{fault: block, edge: [{a}, {b}], from: {random.randrange(150)}, until: 250}}"
        for a, b in random.sample(MAP["edges"], 3)
    ]
    more += [
        f"{{fault: crash, robot: r1, at: {at}, restart: {at + 1}}}" for at in range(seed % 30 + 9, 400, 37)
    ]
    result, _ = simulate(scenario_from(scenario), faults(more=more), until=2500.0)
    assert result.verdict == "ok"
    assert "given up" not in [soft["status"] for own in result.soft_tasks.values() for soft in own]


def grid(width, height):
    """Most of its cells are named by no task, so the planner takes shortcuts over them."""
    cells = {f"c{x}_{y}": [x, y] for x in range(width) for y in range(height)}
    steps = [(name, f"c{x + dx}_{y + dy}") for name, (x, y) in cells.items() for dx, dy in ((1, 0), (0, 1))]
    return {"locations": cells, "edges": [list(step) for step in steps if step[1] in cells]}


@seeds(quick=3, total=60)
def test_soft_tasks_with_actions_and_orders_on_a_grid(seed):
    random = Random(seed)
    soft = ["G F c0_6", "G !c3_0", "F c6_6", "G (pick -> X !c1_0)", "G F (c0_6 & full)", "G !(c2_0 & full)"]
    actions = {
        "pick": {"when": "c0_0", "set": {"load": "full"}},
        "drop": {"when": "c4_0", "set": {"load": "bare"}},
    }
    task = "G F pick & G (pick -> F drop) & F c3_3"
    robot = {"start": "c0_0", "task": task, "soft_task": random.sample(soft, 3)}
    scenario = {
        "robots": {
            "r1": robot | {"modes": {"load": ["bare", "full"]}, "actions": actions},
            "r2": {"start": "c6_0", "task": "G F c6_0"},
        },
        "teams": {"t": {"robots": ["r1", "r2"], "points": ["c3_0", "c5_2"]}},
        "stations": {"base": {"at": "c6_0"}},
        "orders": [
            {
                "at": random.randrange(300),
                "robot": "r1",
                "task": task,
                "soft_task": ["G F c0_6", *random.sample(soft, 2)],
            }
        ],
        "map": grid(7, 7),
    }
    crashes = [
        f"{{fault: crash, robot: r1, at: {at}, restart: {at + 1}}}" for at in range(20 + seed, 500, 83)
    ]
    blocks = faults("c0_6, c0_5", "c0_6, c1_6", since=0, until=400, more=crashes)
    result, trace = simulate(scenario_from(scenario), blocks, until=1200.0)
    assert (result.verdict, statuses(result)[0], bool(events(trace, "take_up"))) == ("ok", "kept", True)
    assert not events(trace, "stranded")
