"""Robots that are added to a running mission, or that it begins without."""

import pytest

from rendezvous_sim import InputError
from robot_agent.protocol.events import Deployed, Published, StartWithout
from tests.membership.support import OpenNetwork, chain, deliveries, meetings
from tests.support import events, example, judge, scenario_from, simulate

pytestmark = pytest.mark.system

D = {"start": "pass", "task": "G F pass", "collects": ["pass"], "joins": 100}
FAR = {"robots": ["c", "d"], "points": ["mill", "ridge"], "first": "mill"}


def with_d(teams=None, d=D, **changes):
    document = chain().as_document()
    return chain(
        robots=document["robots"] | {"d": d}, teams=document["teams"] | (teams or {"far": FAR}), **changes
    )


@pytest.mark.parametrize(
    "changes", [{}, {"stations": {}}, {"objective": "time"}, {"patience": "forever"}], ids=str
)
def test_a_newcomer_joins_and_no_other_team_misses_a_meeting_or_changes_its_slot(changes):
    result, trace = simulate(with_d(**changes), until=600.0)
    assert result.violations == []
    assert len(meetings(trace, "far", after=500)) > 4
    assert events(trace, "miss") == []
    assert result.schedules["c"] == [*events(trace, "ready", robot="c")[0]["schedule"], "far"]
    assert result.points["far"] == "ridge"


def test_nobody_knows_of_it_before_it_joins_and_the_news_travels_by_meetings():
    _, trace = simulate(with_d(), until=300.0, trace_frames=True)
    assert not [each for each in trace if each["t"] < 100 and {"d", "far"} & set(map(str, each.values()))]
    told = [each.get("robot", each.get("station")) for each in events(trace, "update")]
    assert told == ["base", "a", "b", "c"]


def test_its_records_reach_everyone_and_it_gets_those_made_since():
    result, trace = simulate(with_d(), until=700.0, collect_until=500.0)
    made = events(trace, "publish")
    assert {each["id"] for each in made if each["robot"] == "d"} <= set(deliveries(trace, "base"))
    assert {each["id"] for each in made if each["robot"] != "d" and each["t"] > 100} <= set(
        deliveries(trace, "d")
    )
    assert result.records["on_their_way"] == 0 < len(events(trace, "publish", robot="d"))


def test_a_newcomer_in_two_teams_and_a_team_with_two_old_members():
    teams = {"far": FAR, "wide": {"robots": ["a", "c", "d"], "points": ["mill"]}}
    result, trace = simulate(with_d(teams), until=1500.0)
    assert result.violations == []
    assert all(len(each["with"]) == 2 for each in meetings(trace, "wide", after=1200))
    assert all(meetings(trace, team, after=1400) for team in ("low", "high", "far", "wide"))


def test_a_newcomer_that_never_comes_costs_its_teammate_no_wait():
    result, trace = simulate(with_d(), "[{fault: crash, robot: d, at: 1}]", until=600.0)
    assert result.violations == []
    assert events(trace, "miss") == []
    assert events(trace, "meet", team="far", excused=["d"])


def test_an_order_for_a_newcomer_reaches_it():
    result, _ = simulate(with_d(orders=[{"at": 100, "robot": "d", "task": "G F shed"}]), until=600.0)
    assert result.violations == []
    assert "shed" in result.laps["d"].path


def test_a_robot_whose_ordered_task_rules_out_the_new_team_says_so():
    teams = {"far": {"robots": ["c", "d"], "points": ["pond"]}}
    _, trace = simulate(
        with_d(teams, orders=[{"at": 0, "robot": "c", "task": "G F ridge & G !pond"}], d=D | {"joins": 300}),
        until=600.0,
    )
    assert [each["team"] for each in events(trace, "unable", robot="c")] == ["far"]
    assert meetings(trace, "high", after=550)


def test_a_lone_robot_gets_a_teammate():
    robots = {"c": {"start": "ridge", "task": "G F ridge & G F pass"}, "d": D}
    result, trace = simulate(chain(robots=robots, teams={"far": FAR}, sequence=[], stations={}), until=400.0)
    assert result.violations == []
    assert meetings(trace, "far", after=350)


def test_a_run_by_rounds_waits_for_a_newcomer_that_has_started_but_not_for_a_later_one():
    assert meetings(simulate(with_d(), rounds=6)[1], "far")
    result, _ = simulate(with_d(d=D | {"joins": 5000}), rounds=3)
    assert (result.verdict, "the run ended before these joined: d" in result.remarks) == ("ok", True)


def test_the_verifier_objects_if_a_team_never_begins_or_a_member_is_excused_for_nothing():
    scenario = with_d()
    _, trace = simulate(scenario, until=200.0)
    events(trace, "meet", robot="a")[3]["excused"] = ["b"]
    assert "does not wait for a member of team low that has no excuse" in judge(scenario, trace).verdict
    result, _ = simulate(scenario, "[{fault: loss, rate: 1, robots: [d], until: 290}]", until=300.0)
    assert "team far has not met" in result.verdict


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"teams": {"high": {"robots": ["b", "c", "d"], "points": ["pass"]}}},
            "at the start no team links c to a",
        ),
        ({"orders": [{"at": 5, "robot": "d", "retire": True}]}, "d joins only at 100 s"),
        ({"d": D | {"joins": "soon"}}, "the time at which it joins"),
    ],
)
def test_a_wrong_join_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        with_d(**changes)


def test_a_scenario_with_joins_and_pauses_reads_back_the_same():
    orders = [{"at": 5, "robot": "c", "pause": "pass"}, {"at": 9, "robot": "c", "resume": True}]
    scenario = with_d(orders=[*orders, {"at": 20, "robot": "b", "pause": True}])
    assert scenario_from(scenario.as_document()) == scenario


# Starting without a robot


@pytest.mark.parametrize(
    ("missing", "objective"),
    [("r1", "distance"), *(pytest.param(f"r{n}", "time", marks=pytest.mark.long) for n in range(1, 6))],
)
def test_one_command_starts_the_fleet_without_a_robot_which_joins_when_it_starts(missing, objective):
    scenario = example("five-ring", objective=objective)
    network = OpenNetwork(scenario)
    machines = {name: network.switch_on(name) for name in scenario.robots if name != missing}
    network.run(100)
    assert not any(machine.noted("ready") for machine in machines.values())
    network.tell(next(iter(machines.values())), StartWithout((missing,)))
    network.run(200)
    assert all(machine.noted("round", round=3) and not machine.noted("miss") for machine in machines.values())
    late = network.switch_on(missing)
    network.run(600)
    assert all(late.noted("meet", team=team)[-1]["t"] > 850 for team in scenario.teams_of[missing])
    assert all(note["t"] < 700 for machine in machines.values() for note in machine.noted("miss"))


def test_parts_that_only_the_missing_robot_links_are_started_one_by_one():
    network = OpenNetwork(chain())
    a, c, base = (network.switch_on(name) for name in ("a", "c", "base"))
    for machine in a, c:
        assert not machine.noted("ready")
        network.tell(machine, StartWithout(("b",)))
        network.run(50)
    assert a.noted("ready")[0]["schedule"].index("low") == c.noted("ready")[0]["schedule"].index("high")
    network.tell(c, Published(1, "notes", 0, None, b"hello"))
    network.switch_on("b")
    network.run(400)
    assert base.noted("deliver", id="c/1")


def test_two_commands_at_once_add_up():
    scenario = example("five-ring")
    network = OpenNetwork(scenario)
    machines = [network.switch_on(name) for name in ("r1", "r2", "r3")]
    network.tell(machines[0], StartWithout(("r5",)))
    network.tell(machines[2], StartWithout(("r4",)))
    network.run(100)
    assert [machine.noted("ready")[0]["without"] for machine in machines] == [("r4", "r5")] * 3


def test_a_blank_robot_that_hears_nobody_stays_put_until_it_is_told_that_the_fleet_has_begun():
    network = OpenNetwork(chain())
    c = network.switch_on("c")
    network.run(1000)
    assert c.noted("plan") == []
    network.tell(c, Deployed())
    network.run(1)
    assert c.noted("plan", errand="search")
