"""The later of two orders wins, at stations whose clocks disagree and that have not heard of each other's."""

from random import Random

import pytest
from msgspec.structs import replace

from rendezvous_sim.runners.lockstep import Lockstep
from rendezvous_sim.scenario.briefs import all_briefs
from rendezvous_sim.world.world import Conditions
from robot_agent.protocol.data.gossip import Gossip, Order
from robot_agent.protocol.data.ledger import decode_ledger, encode_ledger
from robot_agent.protocol.events import Ordered, Received, Started
from robot_agent.protocol.frames import Envelope, encode
from robot_agent.protocol.messages import Sync
from robot_agent.protocol.station import Station
from tests.protocol.test_records import Tapped
from tests.support import events, faults_from, judge, notes_of, scenario_from, seeds

SITE = """
robots:
  ferry: {start: mid, task: "patrol(w, e)"}
  worker: {start: mid, task: "G F a"}
teams:
  t: {robots: [ferry, worker], points: [mid]}
stations: {west: {at: w}, east: {at: e}}
map:
  locations: {w: [-50, 0], mid: [0, 0], e: [50, 0], a: [0, 3], old: [1, 3], new: [2, 3]}
  edges: [[w, mid], [mid, e], [mid, a], [mid, old], [mid, new]]
"""
LAP_SECONDS = 200
OLD, NEW = "G F old", "G F new"


class Skewed(Tapped):
    """Each clock starts `ahead` of the true time, and stands still while its agent is down."""

    def __init__(self, ahead=(), planned=""):
        super().__init__(scenario_from(f"orders: [{planned}]{SITE}"))
        self.ahead, self.lost_from, self.before_restart = dict(ahead), {}, lambda disk: None

    def kill(self, agent):
        super().kill(agent)
        self.lost_from[agent] = self.time.now
        self.before_restart(self.disks[agent])

    def step(self, agent, now, event):
        if isinstance(event, Started) and agent in self.lost_from:
            self.ahead[agent] = self.ahead.get(agent, 0) - (self.time.now - self.lost_from[agent])
            event = replace(event, clock=self.clock(agent), exact_since=self.clock(agent))
        elif isinstance(event, Started):
            event = replace(event, clock=self.clock(agent))
        elif isinstance(event, Ordered) and event.time is None:
            event = replace(event, time=self.clock(agent))
        return super().step(agent, now, event)

    def clock(self, agent):
        return self.time.now + self.ahead.get(agent, 0)

    def tasks_taken(self, *orders, off=(), stamp=None):
        faults = [f"{{fault: crash, robot: {agent}, at: {at}, restart: {until}}}" for agent, at, until in off]
        until = max(at for at, *_ in [*orders, *((end,) for *_, end in off)]) + 5.0 * LAP_SECONDS
        conditions = Conditions(faults=faults_from(f"[{', '.join(faults)}]", self.scenario), until=until)
        runner = Lockstep(self.scenario, conditions, self, self.trace.append)
        self.time = runner.world.clock
        for ticket, (at, station, task) in enumerate(orders, 1):
            self.time.at(at, runner._tell, station, Ordered(ticket, "worker", task, stamp))
        runner.run()
        self.result = judge(self.scenario, self.trace)
        assert self.result.violations == []
        return [each["task"] for each in events(self.trace, "retask")]


@seeds(6, 200)
def test_whatever_the_clocks_read_and_whichever_station_was_off(seed):
    random = Random(seed)
    first, second = random.sample(["west", "east"], 2)
    fleet = Skewed({agent: random.choice([0, 500, 86_400, 1e9]) for agent in ("west", "east", "ferry")})
    old_at = random.uniform(4, 5) * LAP_SECONDS
    new_at = old_at + random.uniform(0.1, LAP_SECONDS / 2)
    off = [(station, random.uniform(2.1, 3.9) * LAP_SECONDS, old_at - 1) for station in (first, second)]
    taken = fleet.tasks_taken(
        (old_at, first, OLD), (new_at, second, NEW), off=random.sample(off, random.randint(0, 2))
    )
    assert taken in ([NEW], [OLD, NEW])
    assert fleet.result.orders[1]["outcome"] == "accepted"


@pytest.mark.parametrize(("first", "second"), [("west", "east"), ("east", "west")])
class TestAtEitherStation:
    def test_an_order_given_just_after_a_reboot_is_dated_by_the_first_robot_to_call(self, first, second):
        fleet = Skewed()
        assert fleet.tasks_taken((810, first, OLD), (812, second, NEW), off=[(second, 450, 811)])[-1] == NEW
        (redated,) = events(fleet.trace, "redate")
        assert (redated["station"], redated["time"]) == (second, pytest.approx(812))

    def test_a_reboot_does_not_make_a_waiting_order_newer(self, first, second):
        fleet = Skewed()
        assert fleet.tasks_taken((810, first, OLD), (900, second, NEW), off=[(first, 811, 1500)]) == [NEW]

    @pytest.mark.parametrize("unix_time", [1.8e9, 1e18])
    def test_a_planned_order_beats_an_earlier_one_dated_by_the_wall_clock(self, first, second, unix_time):
        fleet = Skewed(planned=f"{{at: 812, station: {second}, robot: worker, task: {NEW}}}")
        assert fleet.tasks_taken((810, first, OLD), stamp=unix_time)[-1] == NEW

    def test_an_order_by_command_beats_an_earlier_planned_one(self, first, second):
        fleet = Skewed(
            {first: 0, second: 86_400}, f"{{at: 810, station: {first}, robot: worker, task: {OLD}}}"
        )
        assert fleet.tasks_taken((812, second, NEW))[-1] == NEW

    def test_a_new_order_beats_one_that_an_earlier_release_left(self, first, second):
        def as_earlier_release(disk):
            ledger = decode_ledger(disk.ledger)
            if ledger.gossip.orders:
                ledger.gossip.orders["worker"] = replace(ledger.gossip.orders["worker"], time=1.8e9)
            disk.ledger = encode_ledger(replace(ledger, unsent=None))

        fleet = Skewed()
        fleet.before_restart = as_earlier_release
        off = [(first, 811, 812), (second, 811, 812)]
        assert fleet.tasks_taken((810, first, OLD), (813, second, NEW), off=off)[-1] == NEW


def test_an_order_beats_one_it_has_heard_of_however_far_in_the_future():
    def plant(disk):
        ledger = decode_ledger(disk.ledger)
        ledger.gossip.orders["worker"] = Order("west/9", 1e18, OLD)
        disk.ledger = encode_ledger(ledger)

    fleet = Skewed()
    fleet.before_restart = plant
    assert fleet.tasks_taken((12, "west", NEW), off=[("west", 10, 11)]) == [NEW]


class Desk:
    """A station on its own, whose clock has been exact since 100."""

    def __init__(self):
        self.brief = all_briefs(scenario_from(SITE), 0)["west"]
        self.agent, self.serial = Station(self.brief), 0
        self.agent.handle(0.0, Started(clock=100.0, exact_since=100.0))

    def order(self, given):
        self.agent.handle(0.0, Ordered(1, "worker", NEW, given))

    def redates(self, gossip, busy=True):
        """Hear a robot whose clock is 4,900 s ahead."""
        self.serial += 1
        sync = Sync("w", self.serial, 0, busy, {}, False, 0, [], gossip, 5000.0)
        frame = encode(Envelope(self.brief.fleet, "ferry", 1, self.serial, sync))
        notes = notes_of(self.agent.handle(0.0, Received("ferry", frame)))
        return [note["time"] for note in events(notes, "redate")]


@pytest.mark.parametrize(("given", "redates"), [(100.0, [5000.0]), (99.0, [])])
def test_an_order_that_lay_in_the_outbox_through_a_reboot_keeps_its_date(given, redates):
    desk = Desk()
    desk.order(given)
    assert desk.redates(Gossip()) == redates


def test_an_order_that_has_been_sent_keeps_its_date():
    desk = Desk()
    desk.order(100.0)
    assert desk.redates(None) + desk.redates(Gossip()) == []


def test_the_order_of_another_station_is_never_dated_anew():
    desk = Desk()
    desk.order(100.0)
    assert desk.redates(Gossip(orders={"worker": Order("east/1", 6000.0, OLD)}), busy=False) == [5000.0]
    assert desk.redates(Gossip(lead=9000.0)) == []
