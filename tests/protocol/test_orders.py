import pytest

from rendezvous_sim import load_scenario
from rendezvous_sim.api import rehearse_setup
from rendezvous_sim.campaigns.trial import Bench
from tests.support import events, example, faults_from, scenario_from, seeds, simulate

LINE = """
robots:
  r1: {start: a, task: "G F a"}
  r2: {start: b, task: "G F b"}
  r3: {start: b, task: "G F c"}
teams:
  t: {robots: [r1, r2, r3], points: [near, mid, far]}
stations: {desk: {at: a}}
map:
  locations: {a: [0, 0], b: [8, 0], c: [4, 0], near: [4, 3], mid: [4, 30], far: [4, 60], isle: [9, 9]}
  edges: [[a, near], [b, near], [c, near], [near, mid], [mid, far]]
"""


def line(*orders):
    return scenario_from(f"orders: [{', '.join(orders)}]{LINE}")


def outcomes(result):
    return [(order["outcome"], order["reason"]) for order in result.orders]


def test_an_order_changes_the_lap_of_the_robot_furthest_from_the_station_and_its_answer_comes_back():
    result, trace = simulate(load_scenario("survey"), rounds=12)
    before, *_, after = events(trace, "plan", robot="scout")
    assert ("lake" in before["lap"], "lake" in after["lap"]) == (False, True)
    (given,), (taken,), (answer,) = (
        events(trace, kind, robot="scout") for kind in ("order", "retask", "answer")
    )
    assert 100 == given["t"] < taken["t"] < answer["t"] == result.orders[0]["acknowledged"]
    assert (taken["task"], answer["station"], answer["reason"]) == ("G F ridge & G F lake", "base", None)
    assert (result.verdict, result.incomplete_meetings) == ("ok", 0)


def test_teams_move_their_points_to_suit_new_tasks():
    result, _ = simulate(
        line("{at: 30, robot: r2, task: G F far}", "{at: 30, robot: r3, task: G F far}"), rounds=12
    )
    assert (result.verdict, result.first_points, result.points) == ("ok", {"t": "near"}, {"t": "far"})


def test_a_task_with_far_longer_legs_makes_nobody_miss_a_meeting():
    result, trace = simulate(example("survey", **far_goal()), rounds=12)
    assert events(trace, "retask")[0]["patience"] > 10 * events(trace, "ready")[0]["patience"]
    assert (result.verdict, result.incomplete_meetings, result.laps["scout"].cost > 5000) == ("ok", 0, True)


def far_goal():
    site = load_scenario("survey").as_document()["map"]
    site = site | {
        "locations": site["locations"] | {"peak": [3000, 0]},
        "edges": [*site["edges"], ["ridge", "peak"]],
    }
    return {"map": site, "orders": [{"at": 10, "robot": "scout", "task": "G F peak"}]}


@pytest.mark.parametrize(
    ("task", "reason"),
    [
        ("G F isle", "the task cannot be done from near, where the robot is"),
        ("G F b & G !near", "the task cannot be done from near, where the robot is"),
        ("F G b", "the task does not let the robot keep coming to near, where team t meets"),
    ],
)
def test_an_order_that_cannot_be_met_is_refused_and_the_old_task_goes_on(task, reason):
    result, trace = simulate(line(f"{{at: 30, robot: r2, task: '{task}'}}"), rounds=10)
    assert outcomes(result) == [("refused", reason)]
    assert events(trace, "answer")[0]["reason"] == reason
    assert (result.verdict, events(trace, "retask"), len(events(trace, "plan", robot="r2"))) == ("ok", [], 2)


def test_the_newest_order_wins_whichever_arrives_last():
    stations = {"base": {"at": "base"}, "hut": {"at": "ridge"}}
    orders = [
        {"at": 100, "station": "base", "robot": "scout", "task": "G F ridge & G F lake"},
        {"at": 101, "station": "hut", "robot": "scout", "task": "G F ridge & G F orchard"},
    ]
    result, trace = simulate(example("survey", stations=stations, orders=orders), rounds=14)
    assert [each["task"] for each in events(trace, "retask")] == ["G F ridge & G F orchard"]
    assert (result.verdict, outcomes(result)) == ("ok", [("superseded", None), ("accepted", None)])


def test_a_new_task_and_its_progress_outlast_a_crash():
    scenario = line("{at: 30, robot: r2, task: 'in_order(c, a) & G F b & G (a -> X G !c)'}")
    taken = events(simulate(scenario, rounds=9)[1], "retask")[0]["t"]
    for delay in (0.001, 4, 9, 14):
        result, trace = simulate(
            scenario, f"[{{fault: crash, robot: r2, at: {taken + delay}, restart: {taken + 20}}}]", rounds=9
        )
        goals = [each["at"] for each in events(trace, "arrive", robot="r2") if each["at"] in "ac"]
        assert (result.verdict, goals, len(events(trace, "retask"))) == ("ok", ["c", "a"], 1)


def test_a_station_that_is_down_at_the_time_gives_its_order_when_it_is_back():
    result, _ = simulate(
        line("{at: 30, robot: r2, task: G F c}"),
        "[{fault: crash, robot: desk, at: 0, restart: 80}]",
        rounds=15,
    )
    assert (result.verdict, result.orders[0]["given"], outcomes(result)) == ("ok", 80, [("accepted", None)])


def test_a_live_robot_retires_without_a_missed_meeting_or_a_lost_record():
    result, trace = simulate(
        example("survey", orders=[{"at": 100, "robot": "scout", "retire": True}]), rounds=16
    )
    (parked,) = events(trace, "retire", robot="scout")
    assert events(trace, "arrive", robot="scout")[-1]["t"] <= parked["t"]
    own = {each["id"] for each in events(trace, "publish", robot="scout")}
    assert own and own <= {each["id"] for each in events(trace, "deliver", to="base")}
    assert (result.verdict, result.incomplete_meetings, result.points["high"]) == ("ok", 0, "meadow")
    assert result.orders[0]["acknowledged"] > 100
    assert "retired: scout" in result.remarks


def test_retiring_a_dead_robot_lets_its_team_stop_waiting_and_move_again():
    orders = ["{at: 900, robot: r2, task: G F far}", "{at: 900, robot: r1, task: G F a & G F far}"]
    dead = "[{fault: crash, robot: r3, at: 20}]"
    kept, _ = simulate(line(*orders), dead, until=9000.0)
    result, trace = simulate(line(*orders, "{at: 900, robot: r3, retire: true}"), dead, until=9000.0)
    assert (kept.points, result.points, result.verdict) == ({"t": "near"}, {"t": "far"}, "ok")
    last = events(trace, "meet", robot="r1")[-1]
    came = [each["t"] for each in events(trace, "arrive", robot="r1") if each["t"] <= last["t"]][-1]
    assert (last["without"], last["t"]) == (("r3",), came)


def test_a_robot_that_returns_after_it_was_retired_learns_of_it_and_parks():
    result, trace = simulate(
        line("{at: 900, robot: r3, retire: true}"),
        "[{fault: crash, robot: r3, at: 20, restart: 2500}]",
        until=6000.0,
    )
    assert (result.verdict, len(events(trace, "retire", robot="r3"))) == ("ok", 1)


def test_a_fleet_that_is_retired_altogether_comes_to_an_end():
    result, trace = simulate(line(*(f"{{at: 9, robot: r{n}, retire: true}}" for n in (1, 2, 3))), rounds=50)
    assert (result.verdict, len(events(trace, "retire")), trace[-1]["reason"]) == ("ok", 3, "no robots")


@seeds(4, 12)
def test_a_retirement_in_the_middle_of_decisions_never_splits_a_team(seed):
    scenario = line(
        "{at: 0, robot: r2, task: G F far}",
        "{at: 0, robot: r1, task: G F a & G F far}",
        f"{{at: {15 * seed}, robot: r3, retire: true}}",
    )
    faults = faults_from("[{fault: loss, rate: 0.85, from: 1, until: 1500}]", scenario)
    assert Bench(scenario).trial(faults, seed, 130.0)[0].broken == []


def test_neighbours_that_retire_together_still_pass_their_records_on():
    orders = [{"at": 100, "robot": robot, "retire": True} for robot in ("scout", "ranger")]
    result, trace = simulate(example("survey", orders=orders), rounds=20)
    own = {each["id"] for each in events(trace, "publish") if each["robot"] != "farmer"}
    assert own <= {each["id"] for each in events(trace, "deliver", to="base")}
    assert (result.verdict, len(events(trace, "retire"))) == ("ok", 2)


def test_records_that_a_dead_robot_takes_into_retirement_are_reported():
    scenario = example("survey", orders=[{"at": 100, "robot": "scout", "retire": True}])
    result, _ = simulate(scenario, "[{fault: crash, robot: scout, at: 60}]", rounds=12)
    assert "1 records are held only by retired robots, and will not arrive" in result.remarks


@pytest.mark.parametrize(("station", "at"), [("a", 21), ("near", 500)])
def test_retirement_ends_even_the_papers_endless_wait(station, at):
    source = LINE.replace("{at: a}", f"{{at: {station}}}")
    scenario = scenario_from(f"patience: forever\norders: [{{at: {at}, robot: r3, retire: true}}]{source}")
    result, _ = simulate(
        scenario,
        "[{fault: crash, robot: r3, at: 20}]" if at > 99 else "[{fault: crash, robot: r3, at: 27}]",
        rounds=9,
    )
    assert (result.verdict, len(result.cost_by_round)) == ("ok", 9)


def test_orders_that_cut_the_links_are_warned_of_beforehand_and_remarked_on_afterwards():
    orders = [
        {"at": 100, "robot": "runner", "task": "G F ford"},
        {"at": 9000, "robot": "ranger", "retire": True},
    ]
    scenario = example("survey", orders=orders)
    away, split = rehearse_setup(scenario).warnings
    assert "after this order, no task makes a robot keep coming to station base" in away
    assert "without ranger, no team links [runner, farmer] and [scout]" in split
    assert "no robot has come to station base since 124 s" in simulate(scenario, rounds=20)[0].remarks
    assert rehearse_setup(load_scenario("survey")).warnings == []


def test_a_campaign_asks_only_for_the_answer_to_a_robots_newest_order():
    scenario = line("{at: 5, robot: r2, task: G F c}", "{at: 25, robot: r2, task: G F b}")
    bench, faults = (
        Bench(scenario),
        faults_from("[{fault: crash, robot: desk, at: 32, restart: 150}]", scenario),
    )
    trial, _, history = bench.trial(faults, 0, bench.healthy_round_time())
    assert [(each.outcome, each.acknowledged is None) for each in history.delivery_log.orders.values()] == [
        ("accepted", True),
        ("accepted", False),
    ]
    assert trial.broken == []


def test_a_robot_that_its_retirement_cannot_reach_is_not_called_retired():
    orders = [{"at": at, "robot": robot, "retire": True} for at, robot in [(100, "ranger"), (400, "scout")]]
    result, _ = simulate(example("survey", orders=orders), until=600.0)
    assert result.remarks == ["retired: ranger", "ordered to retire, but still running: scout"]
