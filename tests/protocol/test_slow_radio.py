"""Fleets on a radio with a rate, which no agent is told."""

from collections import Counter
from random import Random

import msgpack
import pytest
from msgspec.structs import replace

from robot_agent.protocol.events import Received
from robot_agent.protocol.frames import decode, encode
from robot_agent.protocol.messages import Sync
from robot_agent.runtime.wall_clock import describe
from tests.protocol.test_frames import mutated, sealed
from tests.protocol.test_records import RELAY, Tapped, record
from tests.protocol.test_setup import hub_fleet
from tests.support import events, example, scenario_from, seeds, simulate


def relay(rate, extra=""):
    return Tapped(scenario_from(f"radio: {{rate: {rate}}}\n{extra}" + RELAY))


def team_of(members, rate):
    """Laps take seconds. The outsider must allow for meetings that it never sees."""
    teams = {"t": [f"r{n}" for n in range(members)], "u": ["r0", "outsider"]}
    return hub_fleet(teams, radio={"rate": rate})


def slices(fleet):
    for _, (receiver, *_), meeting, frame in fleet.sent:
        sync = decode(frame).message
        if isinstance(sync, Sync) and sync.transfer:
            yield from ((receiver, meeting, each) for each in sync.transfer.slices)


def inbox(fleet, agent):
    return [data for (data,) in fleet.disks[agent].db.execute("SELECT data FROM inbox")]


def content_share(fleet, size):
    """Of the bytes that the radio carried from the publication to the last delivery."""
    (published,), delivered = events(fleet.trace, "publish"), events(fleet.trace, "deliver")
    frames = (
        each for each in events(fleet.trace, "frame") if published["t"] <= each["t"] <= delivered[-1]["t"]
    )
    return len(delivered) * size / sum(each["bytes"] for each in frames)


def tamper(fleet, change):
    """Let `change` replace each frame that an agent hears, or lose it by returning None."""
    honest_step = fleet.step

    def step(robot, now, event):
        if isinstance(event, Received):
            if (frame := change(event.frame)) is None:
                return []
            event = Received(event.sender, frame)
        return honest_step(robot, now, event)

    fleet.step = step


def test_twelve_robots_set_up_and_meet_at_9600():
    result, trace = simulate(example("twelve-robots", radio={"rate": 9600}), rounds=3, trace_frames=True)
    assert (result.verdict, result.incomplete_meetings) == ("ok", 0)
    assert events(trace, "deployed")[0]["t"] < 50  # The tokens alone take 28 s.


@pytest.mark.parametrize("members", [2, 3, 5, 8])
def test_a_team_meets_in_full_at_9600_and_does_not_fill_the_channel_with_repeats(members):
    result, trace = simulate(team_of(members, 9600), rounds=5, trace_frames=True)
    assert (result.verdict, result.incomplete_meetings) == ("ok", 0)
    frames = [each for each in events(trace, "frame", to="r1") if each["from"] == "r0"]
    assert len(frames) / 5 < 8


def test_patience_allows_for_syncs_that_take_longer_than_the_laps():
    fleet = Tapped(team_of(5, 9600))
    result = fleet.run([(20, "r1", record(1, 8000))], rounds=10)
    assert (result.verdict, result.incomplete_meetings, result.records["everywhere"]) == ("ok", 0, 1)


@pytest.mark.parametrize("rate", [9600, 100_000])
def test_a_team_meets_in_full_where_another_is_filling_the_channel(rate):
    document = hub_fleet({"t": ["a", "b"], "u": ["c", "d"], "v": ["b", "c"]}, {"d": 0.4}).as_document()
    document["teams"]["u"]["points"] = document["teams"]["t"]["points"]
    fleet = Tapped(scenario_from(document | {"radio": {"rate": rate}}))
    result = fleet.run([(1, "a", record(1, 1_000_000))], rounds=6)
    assert (result.verdict, result.incomplete_meetings) == ("ok", 0)


def test_a_record_makes_progress_at_every_meeting_although_no_chunk_fits_into_one():
    fleet = relay(9600)
    result = fleet.run([(5, "scout", record(1, 100_000))], rounds=14)
    assert (result.verdict, result.incomplete_meetings) == ("ok", 0)
    assert inbox(fleet, "runner") == inbox(fleet, "base") == [record(1, 100_000).data]
    sent = Counter()
    for receiver, meeting, each in slices(fleet):
        sent[meeting] += len(each.chunk.data) * (receiver == "runner")
    full_stays = [size for _, size in sorted(sent.items()) if size][1:-1]
    assert 12_000 < min(full_stays) <= max(full_stays) < 32_000
    assert sent.total() < 110_000
    assert not events(fleet.trace, "stalled")


@pytest.mark.parametrize("members", [2, 5])
def test_at_100_kbit_most_bytes_are_content(members):
    fleet = Tapped(team_of(members, "100 kbit/s"))
    result = fleet.run([(20, "r1", record(1, 100_000))], rounds=13, trace_frames=True)
    assert (result.verdict, result.incomplete_meetings, result.records["everywhere"]) == ("ok", 0, 1)
    assert content_share(fleet, 100_000) >= 0.7


def test_part_of_a_chunk_survives_a_restart():
    crashes = [f"{{fault: crash, robot: runner, at: {at}, restart: {at + 1}}}" for at in range(20, 330, 12)]
    fleet = relay(9600)
    fleet.run([(5, "scout", record(1, 32_000))], f"[{', '.join(crashes)}]", until=330.0)
    assert inbox(fleet, "runner") == [record(1, 32_000).data]  # It never lived for the 27 s that this takes.


def test_chunks_that_came_whole_go_on_in_slices_when_the_radio_turns_slow():
    fleet = Tapped(scenario_from(RELAY))
    result = fleet.run(
        [(1, "scout", record(1, 40_000))], "[{fault: throttle, rate: 9600, from: 5}]", rounds=9
    )
    assert {receiver for _, receiver, _, _ in fleet.chunks()} == {"runner"}
    assert {receiver for receiver, _, _ in slices(fleet)} == {"base"}
    assert (result.verdict, inbox(fleet, "base")) == ("ok", [record(1, 40_000).data])


def test_a_chunk_begun_in_slices_is_finished_when_the_radio_turns_fast():
    fleet = Tapped(scenario_from(RELAY))
    result = fleet.run(
        [(1, "scout", record(1, 40_000))], "[{fault: throttle, rate: 9600, until: 30}]", rounds=7
    )
    assert (bool(list(slices(fleet))), bool(list(fleet.chunks()))) == (True, True)
    assert (result.verdict, inbox(fleet, "base")) == ("ok", [record(1, 40_000).data])


def test_slices_keep_to_the_budget_and_an_urgent_record_overtakes_them():
    fleet = relay(9600, "records: {budget: 8 kB}")
    fleet.run([(1, "scout", record(1, 30_000)), (40, "scout", record(2, 500, priority=5))], rounds=10)
    assert [each["id"] for each in events(fleet.trace, "deliver", to="runner")] == ["scout/2", "scout/1"]
    sent = Counter()
    for receiver, meeting, each in slices(fleet):
        sent[meeting] += len(each.chunk.data) * (receiver == "runner")
    assert 5000 < max(sent.values()) <= 8000


@seeds(1, 8)
def test_slices_survive_loss_and_noise(seed):
    noise = "[{fault: loss, rate: 0.3}, {fault: corrupt, rate: 0.05}, {fault: duplicate, rate: 0.2}]"
    fleet = relay(9600)
    result = fleet.run([(5, "scout", record(1, 40_000))], noise, seed=seed, until=1500.0)
    assert (result.verdict, inbox(fleet, "base")) == ("ok", [record(1, 40_000).data])


def test_loss_is_not_taken_for_slowness():
    fleet = Tapped(scenario_from(RELAY))
    result = fleet.run([(40, "scout", record(1, 500_000))], "[{fault: loss, rate: 0.5}]", rounds=10)
    assert any(decode(frame).echoes for *_, frame in fleet.sent)
    assert (result.records["everywhere"], list(slices(fleet))) == (1, [])


def test_a_record_that_the_rate_holds_up_is_not_taken_for_lost():
    result = relay(4800).run([(5, "scout", record(1, 1_000_000))], rounds=18)
    assert (result.verdict, result.records["on_their_way"]) == ("ok", 1)


def test_a_retired_robot_stays_while_only_parts_of_one_chunk_pass():
    fleet = relay(2400, "orders: [{at: 1, robot: scout, retire: true}]")
    fleet.run([(2, "scout", record(1, 32_000))], until=900.0)
    assert events(fleet.trace, "deliver", to="runner")[0]["t"] < events(fleet.trace, "retire")[0]["t"]


def test_a_link_that_passes_only_small_frames_draws_a_warning_and_the_lost_verdict():
    fleet = relay("100 kbit/s")
    tamper(fleet, lambda frame: frame if len(frame) < 600 else None)
    result = fleet.run([(5, "scout", record(1, 5000))], rounds=18)
    assert "scout/1 is lost" in result.verdict
    for robot, peer in [("scout", "runner"), ("runner", "scout")]:
        first, *_ = events(fleet.trace, "stalled", robot=robot)
        assert f"the link to {peer} has carried nothing in 3 syncs" in describe(first)


def test_an_instant_radio_carries_frames_just_as_earlier_releases_wrote_them():
    fleet = Tapped(scenario_from(RELAY))
    fleet.run([(5, "scout", record(1, 100_000))], rounds=4)
    envelopes = [msgpack.unpackb(frame[5:]) for *_, frame in fleet.sent]
    assert {len(each) for each in envelopes} == {5}
    assert {len(each[4]) for each in envelopes if each[4][0] == "trade"} == {11}


def test_a_partner_that_knows_neither_echoes_nor_slices_gets_whole_chunks():
    def without_new_fields(frame):
        envelope = decode(frame)
        message = envelope.message
        message = replace(message, transfer=None) if isinstance(message, Sync) else message
        return encode(replace(envelope, message=message, echoes=None))

    fleet = relay("10 Mbit/s")
    tamper(fleet, without_new_fields)
    result = fleet.run([(5, "scout", record(1, 100_000))], rounds=5)
    assert (result.verdict, result.incomplete_meetings) == ("ok", 0)
    assert inbox(fleet, "base") == [record(1, 100_000).data]


@seeds(2, 20)
def test_well_sealed_nonsense_in_echoes_and_slices_never_crashes_an_agent(seed):
    random, fleet, lies = Random(seed), relay(9600), []

    def lie(frame):
        envelope = msgpack.unpackb(frame[5:])
        if len(envelope) > 5 and random.random() < 0.3:
            holder, index = random.choice(
                [(envelope, 5), (envelope, 6), (envelope[4], -1), (envelope[4], -1)]
            )
            holder[index] = mutated(holder[index], random)
            lies.append(envelope)
        return sealed(msgpack.packb(envelope))

    tamper(fleet, lie)
    result = fleet.run([(5, "scout", record(1, 100_000))], until=400.0)
    assert len(lies) > 20
    assert not [each for each in result.violations if "breaks its task" in each or "jump" in each]
