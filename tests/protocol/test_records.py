"""Records in simulated time, with programs that publish played by the test."""

from collections import Counter
from random import Random

import msgpack
import pytest

from rendezvous_sim import load_scenario
from rendezvous_sim.runners.in_process import InProcessFleet, planners_for
from rendezvous_sim.runners.lockstep import Lockstep
from rendezvous_sim.scenario.briefs import all_briefs
from rendezvous_sim.world.world import Conditions
from robot_agent.protocol.data.ledger import OVERHEAD, decode_ledger
from robot_agent.protocol.events import Ordered, Published, Received, Send
from robot_agent.protocol.frames import decode
from robot_agent.protocol.meeting.retirement import LAST_ROUNDS
from robot_agent.protocol.messages import Sync
from tests.protocol.test_frames import mutated, sealed
from tests.support import PAIR, events, example, faults_from, judge, scenario_from, seeds, simulate

SURVEY = load_scenario("survey")
QUIET = {
    "robots": {name: robot | {"collects": []} for name, robot in SURVEY.as_document()["robots"].items()},
    "orders": [],
}


class Tapped(InProcessFleet):
    """Keeps each frame that is sent, with the number of meetings that its sender had finished."""

    def __init__(self, scenario):
        briefs = all_briefs(scenario, seed=0)
        super().__init__(briefs, planners_for(scenario, briefs))
        self.scenario, self.trace, self.sent, self.meetings = scenario, [], [], Counter()

    def obeyed(self, robot, command):
        super().obeyed(robot, command)
        if isinstance(command, Send):
            self.sent.append((robot, command.to, self.meetings[robot], command.frame))

    def run(self, mail=(), faults="[]", **conditions):
        def record(entry):
            self.trace.append(entry)
            self.meetings[entry.get("robot")] += entry["event"] == "meet"

        runner = Lockstep(
            self.scenario, Conditions(faults=faults_from(faults, self.scenario), **conditions), self, record
        )
        for time, agent, event in mail:
            runner.world.clock.at(time, runner._tell, agent, event)
        runner.run()
        return judge(self.scenario, self.trace)

    def chunks(self):
        for sender, (receiver, *_), meeting, frame in self.sent:
            if isinstance(sync := decode(frame).message, Sync):
                yield from ((sender, receiver, meeting, chunk) for chunk in sync.chunks)

    def carried(self, agent):
        return self.disks[agent].db.execute("SELECT count(*) FROM pieces").fetchone()[0]


def record(ticket, size, priority=0):
    return Published(ticket, "topic", priority, None, Random(ticket).randbytes(size))


def test_every_record_reaches_everyone_once_and_is_then_dropped():
    fleet = Tapped(SURVEY)
    result = fleet.run(rounds=16, collect_until=300.0, trace_frames=True)
    published = events(fleet.trace, "publish")
    visits = [
        each for each in events(fleet.trace, "arrive") if each["at"] in SURVEY.robots[each["robot"]].collects
    ]
    assert len(published) == sum(each["t"] < 300 for each in visits) > 15
    expected = {
        (each["id"], agent) for each in published for agent in SURVEY.agents if agent != each["robot"]
    }
    assert Counter((each["id"], each["to"]) for each in events(fleet.trace, "deliver")) == Counter(expected)
    assert (result.verdict, result.records["everywhere"]) == ("ok", len(published))
    assert [fleet.carried(agent) for agent in SURVEY.agents] == [0] * 5


def test_nothing_is_sent_to_anyone_twice_even_in_a_team_of_four():
    fleet = Tapped(
        example(
            "survey",
            teams={"all": {"robots": list(SURVEY.robots), "points": ["base"]}},
            sequence=["all"],
            orders=[],
        )
    )
    assert fleet.run(rounds=6).verdict == "ok"
    sent = Counter((receiver, chunk.id) for _, receiver, _, chunk in fleet.chunks())
    assert len(sent) > 50
    assert set(sent.values()) == {1}


def test_a_large_record_keeps_to_the_budget_and_an_urgent_one_overtakes_it():
    fleet = Tapped(example("survey", records={"budget": "20 kB"}, **QUIET))
    mail = [(1, "scout", record(1, 100_000)), (100, "scout", record(2, 500, priority=5))]
    result = fleet.run(mail, rounds=14)
    assert [each["id"] for each in events(fleet.trace, "deliver", to="base")] == ["scout/2", "scout/1"]
    taken = Counter()
    for sender, receiver, meeting, chunk in fleet.chunks():
        taken[sender, receiver, meeting] += len(chunk.data) + OVERHEAD
    assert 17_000 < max(taken.values()) <= 20_000
    assert sum(sender == "scout" for sender, _, _ in taken) == 6
    assert (result.verdict, result.records["everywhere"]) == ("ok", 2)


def test_a_large_record_does_not_hold_up_small_ones_from_others():
    fleet = Tapped(example("survey", records={"budget": "20 kB"}, **QUIET))
    fleet.run([(1, "scout", record(1, 300_000)), (200, "ranger", record(1, 50))], rounds=9)
    assert [each["id"] for each in events(fleet.trace, "deliver", to="base")] == ["ranger/1"]


@seeds(2, 6)
def test_chunks_survive_loss_noise_and_crashes_in_the_middle_of_a_sync(seed):
    random, arrived = Random(seed), {}
    crashes = [
        f"{{fault: crash, robot: {random.choice(SURVEY.agents)}, at: {at}, restart: {at + 60}, "
        f"after: {random.randint(1, 2)}}}"
        for at in range(20, 500, 60)
    ]
    noise = "{fault: loss, rate: 0.3}, {fault: corrupt, rate: 0.1}, {fault: duplicate, rate: 0.2}"
    fleet = Tapped(example("survey", records={"budget": "40 kB"}, **QUIET))
    obeyed = fleet.obeyed

    def watch(agent, command):
        obeyed(agent, command)
        for note in events(getattr(command, "notes", []), "deliver"):
            (arrived[agent],) = (
                fleet.disks[agent].db.execute("SELECT data FROM inbox WHERE id = ?", (note["id"],)).fetchone()
            )

    fleet.obeyed = watch
    result = fleet.run(
        [(15, "scout", record(1, 150_000))], f"[{noise}, {', '.join(crashes)}]", seed=seed, until=2000.0
    )
    assert (result.verdict, len(events(fleet.trace, "crash")) > 3) == ("ok", True)
    assert arrived == dict.fromkeys(["ranger", "farmer", "runner", "base"], record(1, 150_000).data)


def test_a_station_publishes_too_and_a_ticket_counts_once():
    fleet = Tapped(example("survey", **QUIET))
    result = fleet.run([(1, "base", record(1, 0)), (2, "base", record(1, 0))], rounds=6)
    assert [each["to"] for each in events(fleet.trace, "deliver")] == ["runner", "farmer", "ranger", "scout"]
    assert (result.verdict, result.latency["to_station"]) == ("ok", None)


def test_a_full_store_refuses_aloud_until_the_dead_robot_is_retired():
    retire = [{"at": 1500, "robot": "scout", "retire": True}]
    scenario = example("survey", records={"quota": "1 kB"}, orders=retire)
    result, trace = simulate(scenario, "[{fault: crash, robot: scout, at: 5}]", until=3000.0)
    refusals = [each["t"] for each in events(trace, "full", robot="farmer")]
    assert len([each for each in events(trace, "publish", robot="farmer") if each["t"] < 1500]) == 5
    assert refusals[0] < 1500 < refusals[-1] < 1800 < events(trace, "publish", robot="farmer")[-1]["t"]
    assert (result.verdict, result.records["refused"]) == ("ok", len(events(trace, "full")))
    assert any("records were refused" in remark for remark in result.remarks)


def test_a_lifetime_empties_the_stores_although_a_robot_is_away():
    fleet = Tapped(example("survey", records={"lifetime": 200}, orders=[]))
    result = fleet.run(faults="[{fault: crash, robot: scout, at: 5, restart: 2500}]", until=3500.0)
    born = {each["id"]: each["t"] for each in events(fleet.trace, "publish")}
    assert all(each["t"] - born[each["id"]] >= 200 for each in events(fleet.trace, "expire"))
    assert 2200 < min(born[each["id"]] for each in events(fleet.trace, "deliver", to="scout")) < 2500
    assert (result.verdict, result.records["expired"] > 40) == ("ok", True)
    assert max(map(fleet.carried, SURVEY.agents)) < 25


def test_a_robot_that_never_moves_or_has_no_team_syncs_with_a_station_each_round():
    scenario = scenario_from(
        """
        robots: {r: {start: a, task: "G a"}}
        stations: {s: {at: a}}
        records: {budget: 1000}
        map: {locations: {a: [0, 0]}}
        """
    )
    fleet = Tapped(scenario)
    assert fleet.run([(0.5, "r", record(1, 5000))], rounds=30).records["everywhere"] == 1


def test_stores_and_meetings_do_not_grow_with_the_history():
    def after(rounds):
        scenario = scenario_from("stations: {desk: {at: a}}" + PAIR.replace('F b"', 'F b", collects: [b]'))
        fleet = Tapped(scenario)
        fleet.run(rounds=rounds + 8, collect_until=10.0 * rounds + 60)
        assert len(events(fleet.trace, "publish")) >= rounds
        last_meeting = sum(len(frame) for *_, meeting, frame in fleet.sent if meeting == rounds + 7)
        pages = max(disk.db.execute("PRAGMA page_count").fetchone()[0] for disk in fleet.disks.values())
        return last_meeting, pages, len(fleet.disks["r1"].ledger)

    short, long = after(30), after(300)
    assert long[1] == short[1]
    assert long == pytest.approx(short, rel=0.06)  # Numbers take a few more digits.


def test_a_fleet_without_records_sends_no_sync():
    fleet = Tapped(load_scenario("triangle"))
    fleet.run(rounds=3)
    assert not [frame for *_, frame in fleet.sent if isinstance(decode(frame).message, Sync)]
    assert decode_ledger(fleet.disks["r1"].ledger).roster == ("r1", "r2", "r3")


def test_well_sealed_nonsense_in_a_sync_never_crashes_an_agent():
    lies = 0
    for seed in range(15):
        random, fleet = Random(seed), Tapped(SURVEY)
        honest_step = fleet.step

        def step(robot, now, event, random=random, honest_step=honest_step):
            nonlocal lies
            if (
                isinstance(event, Received)
                and isinstance(decode(event.frame).message, Sync)
                and random.random() < 0.3
            ):
                *head, message = msgpack.unpackb(event.frame[5:])
                event, lies = (
                    Received(event.sender, sealed(msgpack.packb([*head, mutated(message, random)]))),
                    lies + 1,
                )
            return honest_step(robot, now, event)

        fleet.step = step
        assert not [
            each for each in fleet.run(until=350.0).violations if "breaks its task" in each or "jump" in each
        ]
    assert lies > 400


@pytest.mark.parametrize("seconds", ["[2, 2]", "[0, 2]"])
def test_records_and_orders_get_through_a_slow_radio(seconds):
    result, _ = simulate(SURVEY, f"[{{fault: delay, seconds: {seconds}}}]", rounds=14)
    assert (result.verdict, result.records["on_their_way"] < 20) == ("ok", True)
    assert all(order["acknowledged"] for order in result.orders)


def test_a_record_expires_although_nobody_comes():
    fleet = Tapped(example("survey", records={"lifetime": 10}, **QUIET))
    fleet.run([(1, "base", record(1, 9))], "[{fault: jam, robots: [base]}]", until=50.0)
    assert [each["t"] for each in events(fleet.trace, "expire")] == [pytest.approx(11, abs=0.01)]


RELAY = """
robots:
  runner: {start: gate, task: "G F gate"}
  scout: {start: shed, task: "G F shed"}
teams: {t: {robots: [runner, scout], points: [dock]}}
stations: {base: {at: gate}}
map:
  locations: {dock: [0, 0], gate: [4, 0], shed: [0, 3]}
  edges: [[dock, gate], [dock, shed]]
"""


def delay(seconds):
    return f"[{{fault: delay, seconds: [{seconds}, {seconds}]}}]"


@pytest.mark.parametrize("publisher", ["base", "scout"])
def test_a_fleet_of_short_laps_learns_to_wait_for_a_long_transfer(publisher):
    fleet = Tapped(scenario_from(RELAY))
    result = fleet.run([(5, publisher, record(1, 5_000_000))], delay(0.5), rounds=12)
    assert (result.verdict, result.incomplete_meetings, result.records["everywhere"]) == ("ok", 0, 1)


def test_a_large_record_on_a_very_slow_radio_is_not_taken_for_lost():
    fleet = Tapped(scenario_from(RELAY))
    result = fleet.run([(5, "base", record(1, 4_000_000))], delay(2), rounds=22)
    assert (result.verdict, result.records["on_their_way"]) == ("ok", 1)
    assert fleet.carried("runner") > 20


def test_a_retired_robot_stays_for_as_long_as_its_records_are_being_taken():
    fleet = Tapped(scenario_from("orders: [{at: 30, robot: scout, retire: true}]" + RELAY))
    result = fleet.run([(25, "scout", record(1, 14_000_000))], delay(1), until=900.0)
    (parked,) = events(fleet.trace, "retire")
    assert len([each for each in events(fleet.trace, "meet", robot="scout") if each["t"] > 60]) > LAST_ROUNDS
    assert events(fleet.trace, "deliver", to="runner")[0]["t"] < parked["t"]
    assert (result.verdict, result.remarks) == ("ok", ["retired: scout"])


@pytest.mark.parametrize("dead", [True, False])
def test_records_no_longer_wait_for_a_station_that_is_retired(dead):
    source = RELAY.replace("{at: gate}", "{at: gate}, hut: {at: shed}").replace(
        'shed"', 'shed", collects: [shed]'
    )
    fleet = Tapped(scenario_from("records: {quota: 2 kB}" + source))
    faults = "[{fault: crash, robot: hut, at: 20}]" if dead else "[]"
    result = fleet.run(
        [(400, "base", Ordered(1, "hut", None, 0.0))], faults, until=700.0, collect_until=600.0
    )
    refusals = [each["t"] for each in events(fleet.trace, "full")]
    assert (bool(refusals), max(refusals, default=0) < 450) == (dead, True)
    assert (result.verdict, result.records["on_their_way"], fleet.carried("runner")) == ("ok", 0, 0)
    assert result.orders[0]["outcome"] == ("on its way" if dead else "accepted")
    assert "retired: hut" in result.remarks


def test_a_retired_robot_stays_to_carry_a_large_record_for_a_neighbour_that_retires_too():
    orders = [{"at": 100, "robot": robot, "retire": True} for robot in ("scout", "ranger")]
    fleet = Tapped(example("survey", **QUIET | {"orders": orders}))
    result = fleet.run([(90, "scout", record(1, 12_000_000))], delay(0.5), until=1200.0)
    assert (result.verdict, result.records["everywhere"]) == ("ok", 1)
    assert result.remarks == ["retired: ranger, scout"]


def test_the_first_long_transfer_breaks_off_to_take_word_ahead():
    fleet = Tapped(scenario_from(RELAY))
    fleet.run([(5, "scout", record(1, 5_000_000))], delay(0.5), rounds=5)
    stays = [
        next(each for each in events(fleet.trace, "depart", robot="scout") if each["t"] >= met["t"])["t"]
        - met["t"]
        for met in events(fleet.trace, "meet", robot="scout")[:-1]
    ]
    first, second, *_ = (stay for stay in stays if stay > 2)
    # Each is an eighth of patience, 2 s or so for the gossip, and up to 4 s for the last batch.
    assert 17.5 / 8 < first < 17.5 / 8 + 7
    assert 125.5 / 8 < second < 125.5 / 8 + 7
