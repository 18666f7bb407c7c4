"""The simulator's gate and the verifier, with bodies; and stations and orders."""

from dataclasses import replace

import numpy as np
import pytest
from msgspec import structs

from rendezvous_sim.report.recording import Recording
from rendezvous_sim.runners.in_process import InProcessFleet, planners_for
from rendezvous_sim.runners.lockstep import Lockstep
from rendezvous_sim.scenario.briefs import all_briefs
from rendezvous_sim.world.world import Conditions, World
from robot_agent.brief import PlannedOrder
from robot_agent.protocol.events import Send
from tests.bodies.support import YARD
from tests.scenario.maps.support import ros_map
from tests.support import events, judge, scenario_from, simulate


def with_bodies(scenario, **changes):
    return replace(scenario, bodies=replace(scenario.bodies, **changes))


@pytest.mark.parametrize(
    ("metres", "scout_at", "heard"),
    [(3, "bay", True), (1.9, "bay", False), (99, "gate", False), (3, "yard", False)],
)
def test_frames_pass_only_between_spots_within_range(metres, scout_at, heard):
    told = []
    world = World(
        with_bodies(scenario_from(YARD), range=metres), Conditions(), print, lambda *each: told.append(each)
    )
    world.radio.gated = True
    world.motion.bodies["cart"].at, world.motion.bodies["scout"].at = "yard", scout_at
    world.send("cart", Send(("scout",), b"hello"))
    assert bool(told) == heard


@pytest.mark.parametrize(
    ("changes", "violation"),
    [
        ({"range": 1.9}, "a frame passes from scout at bay to cart at yard, which is out of range"),
        ({"range": 2.2}, "from 2 away, which may be out of range"),
        ({"range": 9, "tolerance": 0.7}, "from 2 away, but their bodies need 2.1"),
        ({"range": 9, "tolerance": 0.7}, "too near"),
        (
            {"spots": {"yard": {"cart": "yard", "scout": "gate"}}},
            "scout meets team crew at yard, but is not there",
        ),
    ],
)
def test_verify_checks_range_and_spacing(changes, violation):
    scenario = scenario_from(YARD)
    result, trace = simulate(scenario, rounds=2, trace_frames=True)
    assert result.verdict == "ok"
    assert any(violation in each for each in judge(with_bodies(scenario, **changes), trace).violations)


def test_the_report_knows_that_a_robot_at_its_spot_is_waiting():
    scenario = scenario_from(YARD.replace('"G F dock"', '"G F dock", speed: 0.1'))
    recording = Recording(scenario, simulate(scenario, rounds=1)[1])
    assert (5, "waiting", "crew") in recording.timelines["scout"].states
    assert {(spot.robot, spot.at, spot.radius) for spot in recording.stage.spots} == {
        ("scout", "bay", 0.3),
        ("cart", "yard", 0.4),
    }


@pytest.fixture
def hall(tmp_path):
    return f"""
        robots:
          a: {{start: west, task: "patrol(west, desk)", collects: [west]}}
          b: {{start: east, task: "patrol(east, desk)", collects: [east]}}
          c: {{start: south, task: "G F south", collects: [south]}}
        teams: {{t: {{robots: [a, b, c], points: [middle]}}}}
        stations: {{base: {{at: desk}}}}
        radio: {{range: 3}}
        map:
          file: {ros_map(tmp_path, np.full((80, 100), 254))}
          cell: 0.4
          locations: {{west: [1, 4], east: [9, 4], desk: [5, 7], middle: [5, 3], south: [5, 0.5]}}
    """


def places_of_deliveries(trace, station):
    """Where the robots stood whose frames reached the station."""
    at, found = {}, set()
    for entry in trace:
        if entry["event"] == "arrive":
            at[entry["robot"]] = entry["at"]
        elif entry["event"] == "frame" and entry["to"] == station:
            found.add((entry["from"], at[entry["from"]]))
    return found


def test_robots_that_share_a_station_visit_its_place_and_call_from_their_own_spots(hall):
    scenario = scenario_from(hall)
    result, trace = simulate(scenario, rounds=4, trace_frames=True)
    spots = scenario.bodies.spots["desk"]
    assert (result.verdict, set(spots), "desk" in spots.values()) == ("ok", {"a", "b"}, False)
    assert places_of_deliveries(trace, "base") == set(spots.items())
    assert {each["id"][0] for each in events(trace, "deliver", to="base")} == {"a", "b", "c"}


def test_a_team_that_meets_at_a_station_calls_it_from_its_spots(hall):
    scenario = scenario_from(hall.replace("at: desk", "at: middle"))
    result, trace = simulate(scenario, rounds=3, trace_frames=True)
    assert (result.verdict, result.records["everywhere"] > 3) == ("ok", True)
    assert places_of_deliveries(trace, "base") == set(scenario.bodies.spots["middle"].items())


def test_an_ordered_task_keeps_the_spots_and_survives_a_restart(hall):
    scenario = scenario_from(hall + '    orders: [{at: 1, robot: c, task: "patrol(south, desk)"}]')
    result, trace = simulate(
        scenario, "[{fault: crash, robot: c, at: 150, restart: 151}]", until=300.0, trace_frames=True
    )
    (retask,) = events(trace, "retask")
    assert (result.verdict, retask["task"], retask["t"] < 150) == ("ok", "G F south & G F desk", True)
    assert {at for robot, at in places_of_deliveries(trace, "base") if robot == "c"} == {
        scenario.spot("c", "desk")
    }


def test_an_unforeseen_order_may_lead_to_where_another_robot_waits(hall):
    scenario = scenario_from(hall)
    taken, briefs, trace = scenario.spot("a", "middle"), all_briefs(scenario, 0), []
    order = PlannedOrder(1, "c", f"G F south & G F {taken}")
    briefs["base"] = structs.replace(briefs["base"], orders=(order,))
    fleet = InProcessFleet(briefs, planners_for(scenario, briefs))
    Lockstep(scenario, Conditions(until=200.0), fleet, trace.append).run()
    result = judge(scenario, trace)
    assert (result.verdict, result.orders[0]["outcome"]) == ("ok", "accepted")
    assert taken in result.laps["c"].path
