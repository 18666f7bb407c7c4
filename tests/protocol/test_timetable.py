"""`objective: time`, and what `check` predicts under either objective."""

from itertools import permutations, product
from random import Random

import numpy as np
import pytest

from rendezvous_sim import generate_scenario, load_scenario
from rendezvous_sim.api import rehearse
from rendezvous_sim.scenario.briefs import write_briefs
from robot_agent.brief import Team
from robot_agent.protocol.messages import BadFrameError, Bid, LegTable, TimeBid, Timetable
from robot_agent.protocol.state import AgreedPoint, OwnTimes, Progress, State
from robot_agent.protocol.timetable import drafting, keeping
from robot_agent.protocol.timetable.event_graph import legs_of, rhythm_of
from robot_agent.protocol.timetable.leg_times import LegTimes, pack_table
from tests.support import events, rendezvous, scenario_from, seeds, simulate

LINE = """
objective: time
robots:
  slow: {start: x0, task: "G F x0", speed: 0.5}
  fast: {start: x12, task: "G F x12", speed: 1}
teams:
  t: {robots: [slow, fast], points: [x8, x6, x4, x2]}
map:
  locations: {x0: [0, 0], x2: [2, 0], x4: [4, 0], x6: [6, 0], x8: [8, 0], x12: [12, 0], x18: [18, 0]}
  edges: [[x0, x2], [x2, x4], [x4, x6], [x6, x8], [x8, x12], [x12, x18]]
"""
"""Every point costs the same distance. At x4, both take 16 s."""


def with_keys(scenario, **keys):
    return scenario_from({key: value for key, value in (scenario.as_document() | keys).items() if value})


def test_the_team_meets_where_both_take_equally_long():
    by_time, _ = simulate(scenario_from(LINE), rounds=6)
    by_distance, _ = simulate(scenario_from(LINE.replace("objective: time", "")), rounds=6)
    assert (by_time.points, by_time.round_time, by_time.converged_round) == ({"t": "x4"}, 16, 0)
    assert (by_distance.points, by_distance.round_time, by_distance.busiest) == ({"t": "x8"}, 32, "slow")


def test_a_first_point_is_honoured_and_then_left_for_that_of_the_timetable():
    result, _ = simulate(scenario_from(LINE.replace("x2]}", "x2], first: x8}")), rounds=6)
    assert (result.first_points, result.points, result.round_time) == ({"t": "x8"}, {"t": "x4"}, 16)


def test_goals_go_on_the_legs_that_have_time_for_them():
    """Each robot's goal lies 10 off its way, on one leg for the first and on the other for the second."""
    scenario = scenario_from("""
        objective: time
        robots: {r1: {start: a, task: G F g1}, r2: {start: b, task: G F g2}}
        teams: {ta: {robots: [r1, r2], points: [a]}, tb: {robots: [r1, r2], points: [b]}}
        map:
          locations: {a: [0, 0], b: [12, 0], g1: [1, 0], g2: [2, 0]}
          edges: [[a, b]]
          one_way: [[a, g1, 11], [g1, b, 11], [b, g1, 11], [g1, a, 12],
                    [a, g2, 12], [g2, b, 11], [b, g2, 11], [g2, a, 11]]
    """)
    by_time, by_distance = (
        simulate(with_keys(scenario, objective=each), rounds=6)[0] for each in ("time", None)
    )
    assert (by_distance.round_time, by_distance.cost_by_round[-1]) == (44, 68)
    assert (by_time.round_time, by_time.cost_by_round[-1]) == (35, 69)


@pytest.mark.parametrize(
    ("task", "point", "round_time"), [("G F x18", "x6", 24), ("true", "x2", 8)], ids=["longer", "shorter"]
)
def test_the_point_follows_a_new_task_also_after_a_restart(task, point, round_time):
    order = {"at": 40, "robot": "fast", "task": task}
    scenario = with_keys(scenario_from(LINE), stations={"desk": {"at": "x0"}}, orders=[order])
    result, _ = simulate(scenario, "[{fault: crash, robot: slow, at: 20, restart: 21}]", rounds=24)
    assert (result.verdict, result.points, result.round_time) == ("ok", {"t": point}, round_time)


def test_a_fleet_that_stood_still_can_be_given_a_very_long_task():
    still = LINE.replace("G F x0", "G F x8").replace("G F x12", "G F x8")
    far = scenario_from(still.replace("[x12, x18]]", "[x12, x18, 5000]]"))
    orders = [{"at": 20, "robot": "fast", "task": "G F x18"}]
    result, _ = simulate(with_keys(far, stations={"d": {"at": "x8"}}, orders=orders), rounds=16)
    assert (result.verdict, result.dropped_frames, result.round_time) == ("ok", {}, 10_008)


def test_the_point_follows_a_detour():
    scenario = scenario_from(LINE.replace("[x12, x18]]", "[x12, x18], [x18, x8, 4]]"))
    result, trace = simulate(scenario, "[{fault: block, edge: [x8, x12], from: 20}]", rounds=16)
    assert (result.verdict, result.points, events(trace, "miss")) == ("ok", {"t": "x6"}, [])


def test_the_point_follows_a_retirement():
    document = scenario_from(LINE).as_document()
    document["robots"]["third"] = {"start": "x8", "task": "G F x8"}
    document["teams"]["t"]["robots"] += ("third",)
    orders = [{"at": 40, "robot": "fast", "retire": True}]
    result, _ = simulate(
        scenario_from(document | {"stations": {"d": {"at": "x0"}}, "orders": orders}), rounds=24
    )
    assert (result.verdict, result.first_points, result.points) == ("ok", {"t": "x4"}, {"t": "x2"})


@seeds(2, 20)
@pytest.mark.system
def test_a_generated_fleet_comes_near_its_bound_and_both_objectives_are_predicted(seed):
    fleet, results = generate_scenario(6 + seed, seed, speed_ratio=1 + seed % 3), {}
    for objective in ("distance", "time"):
        scenario = with_keys(fleet, objective=objective)
        (_, prediction), (result, trace) = rehearse(scenario), simulate(scenario, rounds=16)
        assert (result.verdict, events(trace, "miss")) == ("ok", [])
        assert prediction.round_time == pytest.approx(result.round_time, rel=0.05)
        assert prediction.lower_bound <= result.round_time + 1e-5
        results[objective] = result
    assert results["time"].round_time <= 1.2 * prediction.lower_bound
    assert results["time"].cost_by_round[-1] <= 1.15 * results["distance"].cost_by_round[-1]


@pytest.mark.system
def test_the_papers_fleet_at_speed_1():
    _, prediction = rehearse(with_keys(load_scenario("twelve-robots"), travel_time=None, objective="time"))
    assert prediction.lower_bound == pytest.approx(280.125, abs=1e-3)
    assert prediction.round_time <= 1.1 * prediction.lower_bound


@pytest.mark.parametrize("seed", range(3))
def test_the_bound_is_that_of_trying_every_choice(seed):
    scenario = generate_scenario(5, seed, speed_ratio=2)
    briefs = write_briefs(scenario, 0)
    planners = {robot: brief.planner() for robot, brief in briefs.items()}

    def slowest(points):
        return max(
            min(map(planners[robot].shortest_length, permutations([points[team] for team in brief.teams])))
            * brief.seconds_per_length
            for robot, brief in briefs.items()
        )

    choices = product(*(team.points for team in scenario.teams.values()))
    best = min(slowest(dict(zip(scenario.teams, choice, strict=True))) for choice in choices)
    assert rehearse(scenario)[1].lower_bound == pytest.approx(best)


@pytest.mark.parametrize("objective", ["distance", "time"])
def test_no_record_is_older_than_predicted_and_some_come_near_it(objective):
    scenario = with_keys(load_scenario("survey"), objective=objective, orders=None, travel_time=None)
    oldest, _ = rehearse(scenario)[1].oldest_record
    _, trace = simulate(scenario, rounds=20)
    published = {each["id"]: each["t"] for each in events(trace, "publish") if each["t"] > trace[-1]["t"] / 3}
    arrivals = [each for each in events(trace, "deliver") if each["to"] in scenario.stations]
    ages = [each["t"] - published[each["id"]] for each in arrivals if each["id"] in published]
    assert 0.6 * oldest < max(ages) <= oldest + 1e-6


def test_check_and_run_say_it(tmp_path):
    (path := tmp_path / "line.yaml").write_text(LINE.replace("objective: time", "stations: {desk: {at: x0}}"))
    said = rendezvous("check", path).output
    assert "round time: 32.0 s, limited by slow; no round can be under 16.0 s" in said
    assert "`objective: time`" in said
    assert "longest for a record to reach a station: 48.0 s, from fast" in said
    said = rendezvous("run", path, "--in-process", "--out", tmp_path / "run").output
    assert "round time: 32.0 s; slow waited least" in said


def test_an_unknown_objective_is_refused_with_the_choices(tmp_path):
    (path := tmp_path / "line.yaml").write_text(LINE.replace("objective: time", "objective: speed"))
    result = rendezvous("check", path, status=2)
    assert "line.yaml:2: unknown objective 'speed'; the choices are 'distance'" in result.output


@pytest.mark.parametrize("seed", range(20))
def test_the_round_time_is_what_a_long_run_of_the_event_graph_gains_in_a_round(seed):
    random, slots = Random(seed), {team: slot for slot, team in enumerate("abcdef")}
    robots = [sorted(random.sample("abcdef", random.randint(1, 4))) for _ in range(5)] + [list(slots)]
    legs = [leg for teams in robots for leg in legs_of("", teams, [random.randint(0, 30) for _ in teams])]
    met, ends = dict.fromkeys(slots, 0.0), []
    for _ in range(400):
        for team in slots:
            met[team] = max(met[leg.source] + leg.seconds for leg in legs if leg.target == team)
        ends.append(met["a"])
    round_time, due, _ = rhythm_of(legs, slots)
    assert round_time == pytest.approx((ends[-1] - ends[-61]) / 60)
    assert all(
        due[leg.source] + leg.seconds - leg.wraps * round_time <= due[leg.target] + 1e-6 for leg in legs
    )


def test_a_table_with_many_goals_joins_them_until_it_fits():
    seconds = np.random.default_rng(0).uniform(1, 9, (6, 6, 256))
    assert pack_table("abcdef", seconds, 1.0, most_bytes=50) is None
    table = pack_table("abcdef", seconds, 1.0, most_bytes=200)
    (whole_lap,) = LegTimes(table).laps(("a",))
    assert (len(table.data) <= 200, whole_lap[0]) == (True, pytest.approx(seconds[0, 0, -1], abs=table.unit))


def test_the_longest_leg_of_a_table_is_never_rounded_up_to_no_way():
    for seconds in np.random.default_rng(0).uniform(1, 999, 100):
        table = pack_table("a", np.full((1, 1, 1), seconds), 1.0, None)
        assert LegTimes(table).laps(("a",)).tolist() == [[pytest.approx(seconds)]]


def test_a_fleet_whose_tables_do_not_fit_still_gets_a_timetable(monkeypatch):
    monkeypatch.setattr(drafting, "TOKEN_BYTES", 0)
    result, _ = simulate(scenario_from(LINE), rounds=6)
    assert (result.points, result.round_time) == ({"t": "x4"}, 16)


@pytest.mark.parametrize("data", [b"", b"junk", pack_table("abc", np.ones((3, 3, 1)), 1.0, None).data])
def test_a_damaged_table_is_a_bad_frame(data):
    with pytest.raises(BadFrameError):
        LegTimes(LegTable(("a", "b"), 1.0, data, 1.0))


def settled(*time_bids):
    state = State(
        Progress("p"), points={"t": AgreedPoint("p")}, times=OwnTimes(Timetable(100, 0.05, {"t": 7}, {}))
    )
    bids = {robot: Bid((1, 1), 0, time=each) for robot, each in zip("ab", time_bids, strict=True)}
    return keeping.settle(state, "t", Team(("a", "b"), ("p", "q"), ()), bids), state.times.timetable.due["t"]


def test_a_team_moves_its_point_and_its_time_only_for_a_clear_gain():
    indifferent = TimeBid(7, ((0, 0), (0, 0)))
    assert settled(indifferent, TimeBid(7, ((50, 45), (40, 31)))) == ("p", 7)
    assert settled(indifferent, TimeBid(7, ((50, 45), (40, 30)))) == ("q", 5)


def test_members_that_differ_on_the_time_settle_that_first():
    assert settled(TimeBid(5, ((900, 0),)), TimeBid(7, ((900, 0),))) == ("p", 5)
