"""The radio's rate: how it is written, and what it does to frames."""

import pytest

from rendezvous_sim.campaigns.fault_generator import simpler_faults
from rendezvous_sim.campaigns.trial import Bench
from rendezvous_sim.scenario.faults import Throttle, faults_document
from rendezvous_sim.world.world import Conditions, World
from robot_agent.errors import InputError
from robot_agent.protocol.events import Move, Received, Send
from tests.support import PAIR, example, faults_from, scenario_from

TWO_POINTS = """
radio: {rate: 8 kbit/s}
robots:
  a: {start: p, task: "G F p"}
  b: {start: p, task: "G F p"}
  c: {start: q, task: "G F q"}
  d: {start: q, task: "G F q"}
teams: {t: {robots: [a, b, c, d], points: [p, q]}}
map: {locations: {p: [0, 0], q: [0.01, 0]}, edges: [[p, q]]}
"""


def arrivals(sends, faults="[]", gated=True, moves=()):
    """Send frames of 1,000 bytes, each a second of air time. Return when who heard one."""
    scenario, heard = scenario_from(TWO_POINTS), []

    def tell(robot, event):
        if isinstance(event, Received):
            heard.append((round(world.clock.now, 6), robot))

    world = World(scenario, Conditions(faults=faults_from(faults, scenario)), lambda entry: None, tell)
    world.radio.gated = gated
    for sender, receivers in sends:
        world.send(sender, Send(tuple(receivers), bytes(1000)))
    for time, robot, move in moves:
        world.clock.at(time, world.move, robot, move)
    while world.clock.next_time < 100:
        world.clock.tick()
    return heard


def test_those_at_one_point_share_the_rate_and_those_at_another_have_their_own():
    assert sorted(arrivals([("a", "bcd"), ("b", "a"), ("c", "d")])) == [(1, "b"), (1, "d"), (2, "a")]


def test_the_whole_fleet_shares_the_rate_in_set_up():
    assert arrivals([("a", "bc"), ("c", "d")], gated=False) == [(1, "b"), (2, "c"), (3, "d")]


def test_a_frame_is_lost_if_a_agent_leaves_even_for_a_moment():
    there_and_back = [(0.3, "b", Move(1, "q")), (0.35, "b", Move(2, "p"))]
    assert arrivals([("a", "b"), ("b", "a")], moves=there_and_back) == []


def test_a_lost_frame_has_still_taken_its_air_time():
    assert arrivals([("a", "b"), ("a", "b")], "[{fault: loss, rate: 1, until: 1.5}]") == [(2, "b")]


def test_a_throttle_lowers_the_rate_for_as_long_as_it_lasts_and_never_raises_it():
    assert arrivals([("a", "b")], "[{fault: throttle, rate: 4 kbit/s, until: 1}]") == [(1.5, "b")]
    assert arrivals([("a", "b")], "[{fault: throttle, rate: 1 Mbit/s}]") == [(1, "b")]


@pytest.mark.parametrize(
    ("radio", "rate", "has_bodies"),
    [
        ("rate: 9600", 9600, False),
        ("rate: 9600 bit/s", 9600, False),
        ("rate: 57.6kbit/s", 57_600, False),
        ("rate: 2 Mbit/s, range: 30", 2_000_000, True),
        ("range: 30", None, True),
    ],
)
def test_rate_and_range_are_read_alone_or_together_and_written_back(radio, rate, has_bodies):
    scenario = scenario_from(f"radio: {{{radio}}}" + PAIR)
    assert (scenario.radio_rate, scenario.bodies is not None) == (rate, has_bodies)
    assert scenario_from(scenario.as_document()) == scenario


@pytest.mark.parametrize(
    "rate", ["0", "-5", "fast", "100 kB/s", "kbit/s", "1 mbit/s", "[9600]", "1e13", "nan"]
)
def test_a_bad_rate_is_refused_with_its_line(rate):
    with pytest.raises(InputError, match=r"test\.yaml:1: the rate"):
        scenario_from(f"radio: {{rate: {rate}}}" + PAIR)


def test_campaigns_vary_the_rate_by_a_fault_that_shrinks_and_replays():
    bench = Bench(example("triangle"))
    throttles = [
        each for seed in range(60) for each in bench.random_faults(seed) if isinstance(each, Throttle)
    ]
    assert len({each.rate for each in throttles}) > 3
    assert {each.start == 0 for each in throttles} == {True, False}
    assert faults_from(str(faults_document(throttles)), bench.scenario) == throttles
    without, (shorter,) = simpler_faults(throttles[:1])
    assert (without, shorter.rate, shorter.end < throttles[0].end) == ([], throttles[0].rate, True)
