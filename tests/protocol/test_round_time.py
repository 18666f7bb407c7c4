"""The section "The round time" of docs/protocol.md: what one robot measures, reports and keeps."""

import pytest

from tests.protocol.scripted import ALL, PATIENCE, SITE, T, deployed

LAP = 6.0
"""Seconds, as stated: to p and back."""
ME, THE_OTHERS = b"\x08", b"\x07"
"""Their bits on the roster."""


def steady(site=SITE, edge_seconds=LAP / 2, laps=4):
    robot = deployed(site)
    robot.edge_seconds = edge_seconds
    for _ in range(laps):
        robot.meet(*ALL)
    return robot


def settled():
    robot = steady()
    robot.meet(*ALL, pace=[0, 0, THE_OTHERS, 0])
    return robot


def said(robot):
    """The number of the survey, who has reported, and the longest round in seconds."""
    _, survey, reported, longest, _ = robot.arrive().pace
    return survey, reported, longest / 1000


def test_a_robot_reports_after_three_laps_on_one_plan_and_settles_once_all_have():
    assert said(steady(laps=3)) == (0, b"", LAP)
    assert said(steady(laps=4)) == (0, ME, LAP)
    assert said(settled()) == (0, None, LAP)


def test_with_teammates_of_an_earlier_release_it_keeps_the_patience_of_set_up():
    assert steady(laps=12).meet("ann", "cat").since_last == pytest.approx(PATIENCE, abs=0.01)


def test_a_round_counts_the_work_of_teammates_but_no_other_wait():
    robot = steady(laps=0)
    for lap in range(1, 5):
        robot.arrive()
        robot.wait(T)
        for member in ALL:
            robot.hello(member, pace=[lap * 20_000, 0, b"", 0])
    assert said(robot) == (0, ME, 20)


def test_staying_for_a_teammate_that_still_waits_is_no_work():
    robot = steady(laps=0)
    for _ in range(4):
        robot.arrive()
        for _ in range(9):
            for member in ALL:
                robot.hello(member, waiting=member == "ann")
            robot.wait(1)
        robot.hello("ann")
    assert said(robot) == (0, ME, LAP)


def test_one_leap_of_the_work_clock_changes_nothing():
    robot = settled()
    robot.meet(*ALL, pace=[10**7, 0, None, 0])
    for _ in range(4):
        assert said(robot) == (0, None, LAP)
        robot.meet(*ALL)


def test_random_travel_times_count_as_at_least_their_mean():
    assert steady("travel_time: {uniform: [1, 9]}" + SITE, edge_seconds=1).state["pace"]["rounds"] == [10] * 3


def test_the_round_time_is_kept_over_a_restart():
    robot = settled()
    robot.meet(*ALL, pace=[0, 0, None, 50_000])
    robot.restart()
    assert said(robot) == (0, None, 50)


def test_a_later_survey_replaces_the_settled_one_and_brings_back_the_patience_of_set_up():
    robot = settled()
    robot.meet(*ALL, pace=[0, 9, b"", 0])
    assert said(robot) == (9, b"", LAP)
    robot.meet(*ALL, pace=[0, 0, None, 0])
    assert robot.meet("ann", "cat").since_last == pytest.approx(PATIENCE, abs=0.01)


def test_a_change_of_plan_begins_a_new_survey():
    robot = settled()
    robot.meet(*ALL, laps=[99.0, 1.0, 99.0], unsure_since=5)
    assert (robot.arrive().at, said(robot)[:2]) == ("q", (6, b""))


def test_a_new_survey_has_a_higher_number_than_the_last_whatever_the_round():
    robot = steady(laps=0)
    for _ in range(5):
        robot.meet(*ALL, pace=[0, 50, b"", 0])
    robot.meet(*ALL, laps=[99.0, 1.0, 99.0], unsure_since=5)
    assert said(robot)[:2] == (51, b"")


def test_a_robot_whose_rounds_have_got_shorter_begins_a_new_survey():
    robot = steady(edge_seconds=LAP)
    robot.meet(*ALL, pace=[0, 0, THE_OTHERS, 0])
    assert said(robot) == (0, None, 2 * LAP)
    robot.edge_seconds = LAP / 2
    for _ in range(4):
        robot.meet(*ALL)
    assert said(robot) == (9, b"", LAP)


@pytest.mark.parametrize(("present", "longest"), [(["ann"], LAP), ([], 100)], ids=["in company", "alone"])
def test_the_round_time_of_a_robot_that_is_gone_is_dropped_unless_all_are(present, longest):
    robot = settled()
    robot.meet(*ALL, pace=[0, 0, None, 100_000])
    robot.meet(*present)
    assert said(robot)[2] == longest


def test_the_round_time_that_holds_during_a_survey_is_that_of_whoever_began_it():
    robot = settled()
    robot.meet(*ALL, pace=[0, 9, b"", 0, 300_000], alive={"dan": 5})
    assert robot.meet("ann", "cat").since_last == pytest.approx(2.25 * 300, abs=0.01)


def test_bits_for_nobody_are_ignored():
    robot = steady()
    robot.meet(*ALL, pace=[0, 0, b"\xff\xf1", 0])
    assert said(robot) == (0, b"\x09", LAP)


def test_slow_driving_is_allowed_for_after_one_leg():
    assert said(steady(edge_seconds=10 * LAP, laps=0)) == (0, b"", 20 * LAP)


def test_being_held_up_once_does_not_lengthen_the_round_time():
    robot = settled()
    for seconds in (100 * LAP, LAP / 2, LAP / 2):
        robot.edge_seconds = seconds
        robot.meet(*ALL)
    assert said(robot) == (0, None, LAP)


@pytest.mark.parametrize(
    ("factors", "notes"),
    [([2.9, 2.9], []), ([50, 1], []), ([4, 4, 7, 9, 9], [4, 9]), ([4, 4, 2, 4, 4, 1, 4, 4], [4, 4])],
)
def test_a_robot_says_when_it_drives_much_slower_than_stated(factors, notes):
    robot = steady()
    for factor in factors:
        robot.edge_seconds = factor * LAP / 2
        robot.meet(*ALL)
    assert [note["factor"] for note in robot.noted("slow")] == notes
