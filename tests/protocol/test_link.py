from types import SimpleNamespace

import pytest

from robot_agent.protocol.frames import Echo, Envelope
from robot_agent.protocol.link import FRAMES_KEPT, LONGEST_HOLD, SMALLEST_WINDOW, Link, Links
from robot_agent.protocol.meeting.timing import longest_talk
from robot_agent.protocol.messages import Ack

PLENTY = 10**6


def transfer(link, latency, bytes_a_second, batches=12):
    link.add_sample(0.0, latency + 200 / bytes_a_second, 200)
    for _ in range(batches):
        size = link.limit(PLENTY) + 200
        link.add_sample(0.0, latency + size / bytes_a_second, size)
    return link.limit(PLENTY)


@pytest.mark.parametrize("bytes_a_second", [600, 1200, 12_500, 125_000])
def test_a_batch_comes_to_take_two_seconds(bytes_a_second):
    assert 1.9 <= transfer(Link(), 0.01, bytes_a_second) / bytes_a_second <= 2.4


def test_latency_is_not_taken_for_a_low_rate_and_keeps_its_window():
    link = Link()
    assert transfer(link, 4.0, 1e9) == PLENTY
    link.restart_window()
    assert link.limit(PLENTY) == PLENTY


def test_a_quick_link_begins_each_transfer_small_as_it_may_have_changed():
    link = Link()
    assert transfer(link, 0.01, 1e7) == PLENTY
    link.restart_window()
    assert link.limit(PLENTY) == SMALLEST_WINDOW


def test_the_window_follows_a_rate_that_falls():
    link = Link()
    transfer(link, 0.01, 12_500)
    assert transfer(link, 0.01, 1200, batches=1) < 3 * 1200


def test_time_outs_follow_rfc_6298_but_for_a_first_one_of_two_round_trips():
    link = Link()
    link.add_sample(0.0, 2.0, 200)
    assert link.timeout(0) == 4
    link.add_sample(0.0, 4.0, 200)
    variation = 3 / 4 * 0.5 + 1 / 4 * 2
    assert (link.round_trip, link.timeout(0)) == (2.25, 2.25 + 4 * variation)


def test_where_all_frames_are_large_the_smallest_show_the_latency():
    link = Link()
    for round_trip, size in (1.0, 900), (0.8, 1000), (0.5, 5000):
        link.add_sample(0.0, round_trip, size)
    assert link.idle_round_trip == 0.8


def answered(echo, now):
    links = Links()
    links.note_sent(("peer",), serial=1, size=100, now=10.0)
    links.note_received("me", Envelope("fleet", "peer", 1, 7, Ack(0), {"me": echo}), 100, now)
    return links


def time_allowed_for_a_meeting(round_trips):
    links = Links()
    for serial, round_trip in enumerate(round_trips, start=1):
        links.note_sent(("peer",), serial, size=130, now=100.0 * serial)
        answer = Envelope("fleet", "peer", 1, serial, Ack(0), {"me": Echo(serial, 0)})
        links.note_received("me", answer, 130, now=100.0 * serial + round_trip)
    return longest_talk(SimpleNamespace(links=links, brief=SimpleNamespace(teammates=["peer"])))


def test_one_exchange_that_passes_in_a_burst_does_not_make_a_slow_link_seem_quick():
    assert time_allowed_for_a_meeting([6, 5, 0.005, 7]) == pytest.approx(50)


def test_one_exchange_that_is_held_up_does_not_make_a_quick_link_seem_slow():
    assert time_allowed_for_a_meeting([0.005, 15, 0.005]) < 1


def test_the_time_for_which_a_frame_was_held_is_not_part_of_the_round_trip():
    assert answered(Echo(1, 3_000_000), now=13.25).to("peer").round_trip == pytest.approx(0.25)
    assert answered(Echo(1, 3_000_000), now=13.0).to("peer").is_instant


@pytest.mark.parametrize("echo", [Echo(2, 0), Echo(1, 9_000_000)])
def test_an_echo_from_before_a_restart_is_no_sample(echo):
    assert answered(echo, now=13.0).to("peer").sampled_at < 0


def test_only_a_recent_frame_is_echoed():
    links = answered(Echo(1, 0), now=11.0)
    assert links.echoes(["peer", "other"], 12.0) == {"peer": Echo(7, 1_000_000)}
    assert links.echoes(["peer"], 12.0 + LONGEST_HOLD) == {}


@pytest.mark.parametrize(("serial", "counts"), [(0, False), (1, False), (2, True), (FRAMES_KEPT + 2, False)])
def test_only_the_echo_of_a_recent_frame_is_a_sample(serial, counts):
    links = Links()
    for sent in range(1, FRAMES_KEPT + 2):
        links.note_sent(("peer",), sent, 100, 10.0)
    links.note_received("me", Envelope("fleet", "peer", 1, 7, Ack(0), {"me": Echo(serial, 0)}), 100, 11.0)
    assert (links.to("peer").sampled_at == 11.0) == counts


def test_an_echo_changes_the_time_outs_unless_all_links_stay_instant():
    links, changes = Links(), []
    for serial, round_trip in enumerate([0.0, 0.5, 0.0, 0.0], start=1):
        links.note_sent(("peer",), serial, 100, serial)
        answer = Envelope("fleet", "peer", 1, serial, Ack(0), {"me": Echo(serial, 0)})
        changes.append(links.note_received("me", answer, 100, serial + round_trip))
    assert changes == [False, True, True, False]
