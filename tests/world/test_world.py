from collections import Counter

import pytest

from rendezvous_sim import load_scenario
from rendezvous_sim.world.world import Conditions, World
from robot_agent.protocol.events import Arrived, Move, Send
from tests.support import events, faults_from

SCENARIO = load_scenario("five-ring")


class Bare:
    """A deployed world with no agents."""

    def __init__(self, faults="[]"):
        self.trace, self.told = [], []
        conditions = Conditions(faults=faults_from(faults, SCENARIO))
        self.world = World(SCENARIO, conditions, self.trace.append, lambda *told: self.told.append(told))
        self.world.radio.gated = True

    def pass_time(self, until):
        while self.world.clock.next_time <= until:
            self.world.clock.tick()
        self.world.clock.now = until

    def put(self, **places):
        for robot, place in places.items():
            self.world.motion.bodies[robot].at = place
        return self

    def heard(self, sender, receiver, times=1):
        self.told.clear()
        for _ in range(times):
            self.world.send(sender, Send((receiver,), b"hello"))
        return [event.frame for _, event in self.told]


@pytest.mark.parametrize(
    ("places", "gets_through"),
    [
        ({"r1": "pd", "r2": "pd"}, True),
        ({"r1": "pd", "r2": "hub"}, False),
        ({"r1": "hub", "r2": "hub"}, False),
        ({"r1": "pe", "r2": "pe"}, False),
        ({"r1": "pd", "r4": "pd"}, False),
    ],
    ids=["their point", "apart", "not a point", "another team's point", "not teammates"],
)
def test_the_gate(places, gets_through):
    assert bool(Bare().put(**places).heard(*places)) == gets_through


def test_before_deployment_teammates_and_only_they_talk_anywhere():
    bare = Bare().put(r1="pe")
    bare.world.radio.gated = False
    assert (bare.heard("r1", "r2"), bare.heard("r1", "r4"), bare.heard("r1", "nobody")) == (
        [b"hello"],
        [],
        [],
    )


def test_a_robot_that_has_set_out_hears_nothing_and_its_late_frames_are_lost():
    bare = Bare("[{fault: delay, seconds: [1, 1]}]").put(r1="pd", r2="pd")
    assert bare.heard("r1", "r2") == []
    bare.pass_time(1)
    assert len(bare.told) == 1
    bare.heard("r1", "r2")
    bare.world.move("r1", Move(1, "hub"))
    bare.heard("r2", "r1")
    bare.pass_time(9)
    assert bare.told == [("r1", Arrived())]


def test_radio_faults_strike_at_their_rates_and_only_in_their_time():
    def heard(fault, now=0):
        bare = Bare(f"[{{fault: {fault}, until: 10}}]").put(r1="pd", r2="pd")
        bare.pass_time(now)
        return Counter(frame == b"hello" for frame in bare.heard("r1", "r2", times=2000))

    assert heard("loss, rate: 0.3")[True] == pytest.approx(1400, abs=70)
    assert heard("duplicate, rate: 0.3")[True] == pytest.approx(2600, abs=70)
    assert heard("corrupt, rate: 0.3")[False] == pytest.approx(600, abs=70)
    assert heard("jam, robots: [r1]") == heard("jam, robots: [r2]") == {}
    assert heard("jam, robots: [r3]") == heard("jam", now=10) == {True: 2000}


def test_a_move_along_no_edge_or_out_of_turn_is_refused():
    bare = Bare().put(r1="pd")
    assert not bare.world.move("r1", Move(1, "pe"))
    assert not bare.world.move("r1", Move(2, "hub"))
    assert [entry["event"] for entry in bare.trace] == ["refused", "refused"]


def test_a_slow_spell_covers_only_its_part_of_an_edge():
    bare = Bare("[{fault: slow, factor: 4, from: 1, until: 9}]")
    bare.world.move("r1", Move(1, "pe"))
    bare.pass_time(99)
    assert events(bare.trace, "arrive")[0]["t"] == 1 + 8 + 2


def test_a_halted_robot_goes_on_from_where_it_stopped():
    bare = Bare()
    bare.world.move("r1", Move(1, "pe"))
    bare.pass_time(2)
    bare.world.motion.halt("r1")
    bare.pass_time(20)
    bare.world.move("r1", Move(1, "pe"))
    bare.pass_time(99)
    assert [(entry["event"], entry["t"]) for entry in bare.trace] == [("depart", 0), ("arrive", 23)]
