"""The section "Syncs" of docs/protocol.md and the promises of docs/records.md, rule by rule."""

import json
import zlib

import pytest
from msgspec.structs import replace

from tests.protocol.scripted import ALL, PATIENCE, SITE, SYNC, T, deployed

OVERHEAD = 128
"""Bytes that each chunk counts for."""
AT_STATION = "stations: {base: {at: p}}" + SITE


def chunk(stream, start, data=b"x"):
    """A whole record."""
    end = start + OVERHEAD + len(data)
    return [stream, start, start, end, f"{stream}/{start}", "topic", None, zlib.crc32(data), 0.0, data]


def wants_sync(site=SITE, records=(), **changes):
    """A robot whose meeting is just over, and that has spoken first to each member."""
    robot = deployed(site, name="ann", **changes)
    for ticket, (data, priority) in enumerate(records, 1):
        robot.publish(ticket, data, priority)
    robot.meet("me", "bob", "cat", wants_sync=True)
    return robot


def with_bob_only(*arguments, **changes):
    robot = wants_sync(*arguments, **changes)
    for member in "me", "cat":
        robot.sync(member, has_budget=False)
    return robot


def seconds_until_it_drives(robot, began):
    robot.run_until(lambda: robot.move)
    return robot.now - began


def test_a_partner_that_never_answers_is_given_five_seconds():
    robot = wants_sync()
    assert seconds_until_it_drives(robot, robot.now) == pytest.approx(5)
    assert len([each for each in robot.said(SYNC) if each.to == ("bob",)]) > 5


def test_a_partner_that_falls_silent_is_given_two_seconds():
    robot = with_bob_only()
    robot.sync("bob", held={"0/bob": 999})
    assert seconds_until_it_drives(robot, robot.now) == pytest.approx(2)


def test_a_robot_leaves_at_once_when_nothing_is_left_to_pass():
    robot = with_bob_only()
    robot.sync("bob")
    assert robot.move


def stall(robot):
    """Bob keeps offering a record that never comes. Return for how long the robot stays."""
    began = robot.now
    while not robot.move and robot.now < began + 100:
        robot.sync("bob", held={"0/bob": 999})
        robot.wait(1)
    return robot.now - began


@pytest.mark.parametrize(("patience", "seconds"), [(120.0, 15), (240.0, 30), (PATIENCE, 60)])
def test_records_pass_for_an_eighth_of_patience_and_a_minute_at_most(patience, seconds):
    assert stall(with_bob_only(patience=patience)) == pytest.approx(seconds, abs=0.2)


@pytest.mark.parametrize(
    ("lap_in_rounds", "alive", "seconds"), [(2.3, {}, 30), (3, {}, 2), (3, {"cat": 1}, 60)]
)
def test_a_late_robot_cuts_its_sync_short_unless_robots_are_missing_anyway(lap_in_rounds, alive, seconds):
    """Two syncs with a team end at most two round times and one full stay apart."""
    robot = deployed(name="ann")
    robot.meet("me", "bob", "cat", alive=alive)
    robot.edge_seconds = lap_in_rounds * T / 2
    robot.meet("me", "bob", "cat", wants_sync=True, alive=alive)
    assert stall(robot) == pytest.approx(seconds, abs=0.2)


def test_a_partner_that_says_goodbye_is_not_awaited():
    robot = with_bob_only()
    robot.sync("bob", held={"0/bob": 999}, transfer=[{}, [], True])
    assert seconds_until_it_drives(robot, robot.now) == 0


def test_on_a_slow_link_a_robot_that_breaks_off_says_so_once():
    robot = deployed()
    robot.restart()  # It then takes its links to be slow.
    robot.meet(*ALL, wants_sync=True)
    for _ in range(300):
        if not robot.move:
            robot.sync("bob", busy=True, held={"0/bob": 999}, transfer=[{}, [], False])
            robot.wait(1)
    assert robot.move
    assert [each.to for each in robot.said(SYNC) if each.transfer[2]] == [("bob",)]


def test_a_fleet_with_short_laps_cuts_its_first_long_transfer_short_and_raises_its_patience():
    robot = with_bob_only(patience=40.0)
    assert stall(robot) == pytest.approx(5, abs=0.2)
    assert robot.state["patience"] >= 120


def test_a_robot_asks_one_partner_at_a_time_the_one_with_the_most_urgent_stream():
    robot = wants_sync()
    for member, stream in ("me", "3/me"), ("bob", "7/bob"), ("cat", "5/cat"):
        robot.sync(member, held={stream: 999})
    robot.wait(1)
    assert {each.to for each in robot.said(SYNC) if each.room} == {("bob",)}


def test_only_the_next_chunk_of_a_stream_is_taken_and_it_is_on_disk_when_acknowledged():
    robot = with_bob_only()
    first, second = chunk("0/bob", 0), chunk("0/bob", 129)
    for chunks, held in ([second], 0), ([first], 129), ([first], 129), ([second, second], 258):
        robot.sync("bob", held={"0/bob": 999}, chunks=chunks)
        assert robot.said(SYNC)[-1].held.get("0/bob", 0) == held
        assert [bool(robot.disk.chunk("0/bob", start)) for start in (0, 129)] == [held > 0, held > 129]
    assert [note["id"] for note in robot.noted("deliver")] == ["0/bob/0", "0/bob/129"]


def test_a_robot_takes_no_more_than_its_budget_and_has_a_new_one_at_the_next_meeting():
    robot = with_bob_only("records: {budget: 8000}" + SITE)
    chunks = [chunk("0/bob", 1000 * number, bytes(1000 - OVERHEAD)) for number in range(20)]
    robot.sync("bob", held={"0/bob": 20_000}, chunks=chunks)
    taken = len(robot.noted("deliver"))
    assert 7 <= taken <= 8
    assert robot.move
    robot.meet("me", "bob", "cat")
    robot.sync("bob", held={"0/bob": 20_000}, chunks=chunks)
    assert len(robot.noted("deliver")) == 2 * taken


def chunks_sent(robot, **asking):
    return [each for sync in robot.sync("bob", busy=True, **asking) for each in sync.chunks]


def test_urgent_records_go_first_and_those_of_one_priority_in_order():
    robot = with_bob_only(records=[(b"a", 0), (b"b", 9), (b"c", 0), (b"d", 5), (b"e", 9)])
    assert b"".join(each[-3] for each in chunks_sent(robot, room=9999)) == b"bedac"


def test_a_batch_holds_chunks_of_32_kb_from_where_the_partner_is_as_far_as_it_has_room():
    robot = with_bob_only(records=[(bytes(130_000), 0)])
    step = 32_000 + OVERHEAD
    chunks = chunks_sent(robot, held={"0/ann": step}, room=2 * step)
    assert [(each[2], len(each[-3])) for each in chunks] == [(step, 32_000), (2 * step, 32_000)]


def test_a_record_is_dropped_only_once_everyone_is_known_to_have_it():
    robot = wants_sync(records=[(b"x", 0)])
    for member in "me", "bob", "cat":
        assert robot.disk.chunk("0/ann", 0)
        robot.sync(member, held={"0/ann": 129})
    assert robot.disk.chunk("0/ann", 0) is None


def test_a_record_is_given_up_at_the_end_of_its_lifetime_and_only_by_its_publisher():
    robot = with_bob_only("records: {lifetime: 50}" + SITE, records=[(b"x", 0)])
    robot.sync("bob", held={"0/bob": 129}, chunks=[chunk("0/bob", 0)], has_budget=False)
    robot.meet()
    assert [(note["id"], round(note["t"])) for note in robot.noted("expire")] == [("ann/1", 50)]
    assert (robot.disk.chunk("0/ann", 0), robot.disk.chunk("0/bob", 0).data) == (None, b"x")


def test_a_restart_does_not_shorten_a_lifetime():
    robot = deployed("records: {lifetime: 50}" + SITE)
    robot.publish(1, b"x")
    robot.now = 20.0
    robot.restart(clock=20.0)
    robot.run_until(lambda: robot.noted("expire"))
    assert round(robot.now) == 50


@pytest.mark.parametrize(("waiting_at", "warned_of"), [("me", ALL), ("bob", ("bob",)), (None, ())])
def test_three_syncs_that_pass_nothing_draw_a_warning_if_records_wait_at_either_end(waiting_at, warned_of):
    robot = deployed()
    robot.restart()  # It then takes its links to be slow.
    if waiting_at == "me":
        robot.publish(1, b"x")
    for _ in range(3):
        assert robot.noted("stalled") == []
        robot.meet(*ALL, wants_sync=True)
        if waiting_at == "bob":
            robot.sync("bob", held={"0/bob": 999})
            for member in "ann", "cat":
                robot.sync(member, has_budget=False)
        robot.run_until(lambda: robot.move)
    assert tuple(note["peer"] for note in robot.noted("stalled")) == warned_of


def gossip_of(robot):
    return json.loads(robot.disk.ledger)["news"]


@pytest.mark.parametrize("order", [1, -1])
def test_each_part_of_the_gossip_keeps_the_greater_value_in_whichever_order_it_comes(order):
    def gossip(n):
        given = [f"base/{n}", float(n), "G F q"]
        return {
            "holdings": {"0/cat": [0, n, 3 - n, 0]},
            "orders": {"cat": given},
            "answers": {"cat": [given, None]},
            "sightings": {"cat": [n, 0.0, "q", n, []]},
            "blocks": [[["home", "r"], n, n + 2]],
            "timing": [float(n), 3.0 - n, 0.0],
        }

    robot = wants_sync()
    for number in (1, 2)[::order]:
        robot.sync("bob", gossip=gossip(number))
    merged = {"holdings": {"0/cat": [0, 2, 2, 0]}, "timing": [2.0, 2.0, 0.0]}
    stored = ["base/2", 2.0, "G F q", None, ""]
    merged |= {"orders": {"cat": stored}, "answers": {"cat": [stored, None, None]}}
    assert gossip_of(robot) == gossip(2) | merged


def test_the_age_of_a_sighting_is_kept_between_clocks_that_disagree():
    robot = wants_sync()
    robot.sync("bob", clock=5000.0, gossip={"sightings": {"cat": [1, 4970.0, "q", 0, []]}})
    assert gossip_of(robot)["sightings"]["cat"][1] == pytest.approx(robot.now - 30)


def test_during_a_long_wait_at_a_station_a_robot_syncs_anew_once_a_round():
    robot = deployed(AT_STATION)
    robot.arrive()
    began = robot.now
    robot.wait(3.5 * T)
    calls = {round((each.t - began) / T, 1) for each in robot.said(SYNC) if each.t > began}
    assert {each for each in calls if each % 1 == 0} == {1, 2, 3}


def test_an_ordered_task_keeps_off_the_edges_that_the_brief_closes():
    robot = deployed(AT_STATION.replace("[home, r]]", "[home, r], [q, p]]"))
    robot.brief = replace(robot.brief, closed_edges=(0,))  # From home to p.
    robot.restart()
    robot.run_until(lambda: robot.said(SYNC))
    robot.sync("base", gossip={"orders": {"me": ["base/1", 1.0, "G F r"]}})
    while not robot.noted("retask"):
        assert robot.meet(*ALL).round < 3
    assert set(robot.noted("plan")[-1]["lap"]) == {"p", "q", "home", "r"}


def retire(robot, name):
    robot.run_until(lambda: robot.said(SYNC))
    robot.sync("base", gossip={"orders": {name: ["base/1", 1.0, None]}})


def test_a_retired_member_is_awaited_once_and_then_left_out():
    robot = deployed(AT_STATION)
    retire(robot, "bob")
    assert robot.meet("ann", "cat").seconds == pytest.approx(PATIENCE)
    assert robot.arrive().bid[2] == ["bob"]
    assert robot.meet("ann", "cat", without=["bob"]).seconds == 0


def test_a_retired_robot_with_nothing_to_hand_over_takes_leave_and_parks():
    robot = deployed(AT_STATION)
    retire(robot, "me")
    assert robot.arrive().bid[2] == ["me"]
    robot.meet(*ALL)
    robot.wait(PATIENCE)
    assert (len(robot.noted("retire")), robot.move, robot.timer) == (1, None, None)


def test_a_retired_robot_gives_up_handing_over_after_eight_rounds_and_keeps_its_records():
    robot = deployed(AT_STATION)
    robot.publish(1, b"x")
    retire(robot, "me")
    for _ in range(9):
        assert robot.arrive().bid[2] == []
        robot.meet(*ALL)
    robot.wait(PATIENCE)
    assert robot.arrive().bid[2] == ["me"]
    assert robot.disk.chunk("0/me", 0).data == b"x"
