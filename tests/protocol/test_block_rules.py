"""The section "Blocked edges" of docs/protocol.md, rule by rule."""

from itertools import pairwise

import pytest

from tests.protocol.scripted import ALL, SITE, TWO_TEAMS, deployed

TO_P = "home", "p"
WITH_DETOUR = SITE.replace("[home, r]]", "[home, r], [q, p]]")
BUT_BOB = "ann", "cat"


def test_a_blocked_edge_is_tried_again_after_2_4_8_and_then_every_16_rounds():
    robot = deployed(WITH_DETOUR)
    robot.blocked = {TO_P}
    assert {robot.meet(*ALL).at for _ in range(48)} == {"p"}
    assert [bump.round for bump in robot.bumps] == [0, 2, 6, 14, 30, 46]


def test_an_edge_that_was_passed_again_starts_anew_at_2_rounds():
    robot = deployed(WITH_DETOUR)
    for round_ in range(13):
        robot.blocked = set() if round_ in (6, 7) else {TO_P}
        robot.meet(*ALL)
    assert [bump.round for bump in robot.bumps] == [0, 2, 8, 10]


def test_a_round_planned_round_a_known_block_begins_where_the_robot_stands():
    robot = deployed(TWO_TEAMS.replace("[home, r]]", "[home, r], [q, p]]"))
    robot.blocked = {TO_P}
    robot.meet("ann", "bob")
    assert robot.meet("cat").at == "r"
    robot.run_until(lambda: robot.move)
    assert robot.move.to == "home"
    assert (robot.arrive().at, len(robot.bumps)) == ("p", 1)


def test_a_robot_that_turns_back_also_avoids_the_blocks_that_it_has_only_heard_of():
    robot = deployed(WITH_DETOUR.replace("[q, p]]", "[q, p], [r, p]]"))
    robot.meet(*ALL, wants_sync=True)
    robot.sync("ann", gossip={"blocks": [[["p", "q"], 0, 9]]})
    robot.blocked = {TO_P, ("p", "q")}
    assert (robot.arrive().at, len(robot.bumps)) == ("p", 1)


@pytest.mark.parametrize(
    ("round_time", "pauses"), [(4.0, [1, 2, 4, 8, 8, 8]), (80.0, [1, 2, 4, 8, 16, 20, 20])]
)
def test_a_stranded_robot_pauses_from_one_second_up_to_eight_or_a_quarter_of_a_round(round_time, pauses):
    robot = deployed(round_time=round_time)
    robot.blocked, robot.edge_seconds = {("home", point) for point in "pqr"}, 0
    robot.run_until(lambda: len(robot.noted("stranded")) > len(pauses))
    assert [b["t"] - a["t"] for a, b in pairwise(robot.noted("stranded"))] == pytest.approx(pauses)


@pytest.mark.parametrize(("cut_off", "place"), [("p", "r"), ("pr", "q")])
def test_the_fallback_is_the_first_point_of_the_list_that_can_be_reached_not_the_nearest(cut_off, place):
    robot = deployed(SITE.replace("[p, q, r]", "[p, r, q]"))
    robot.blocked = {("home", point) for point in cut_off}
    assert robot.arrive().at == place


def test_nobody_bids_for_a_point_that_was_cut_off_until_a_robot_has_been_there():
    robot = deployed()
    robot.blocked = {TO_P}
    robot.meet(*ALL, laps=[None, 1.0, 99.0], unsure_since=0)
    robot.blocked = set()
    assert robot.arrive().bid[0][0] is None
    robot.meet(*ALL, laps=[None, 1.0, 99.0])
    hello = robot.arrive()
    assert (hello.at, hello.bid[0][0]) == ("q", 6)
    assert "p" in robot.noted("plan")[-1]["route"]


def test_a_block_that_has_lapsed_without_a_look_still_keeps_its_point_out_of_the_bids():
    robot = deployed()
    robot.blocked = {TO_P}
    robot.arrive()
    (hello,) = robot.hello("ann", round=9)
    assert (hello.round, hello.bid[0]) == (9, [None, 8, 10])


def searches(robot, rounds, **hello):
    """The rounds that it spends at another point while bob stays away, and those points."""
    stays = [robot.meet(*BUT_BOB, **hello) for _ in range(rounds)]
    return {stay.round: stay.at for stay in stays if stay.at != "p"}


def test_a_member_missed_16_times_is_searched_for_in_every_other_probe():
    assert list(searches(deployed(), 200)) == [48, 192]


@pytest.mark.parametrize(("blocked", "first"), [({TO_P}, 3), (set(), 17)])
def test_a_member_that_is_reported_alive_is_searched_for_about_every_other_round(blocked, first):
    """Once it has been missed twice if a block is known, and otherwise 16 times."""
    rounds = []
    for seed in range(8):
        robot = deployed(WITH_DETOUR, seed)
        robot.blocked = blocked
        rounds += [each for each in searches(robot, first + 5, alive={"bob": 99}) if each != 16]
    assert min(rounds) == first
    assert 0.3 < len(rounds) / (8 * 5) < 0.7


def test_those_who_have_met_at_a_fallback_keep_to_it_while_one_of_them_is_cut_off():
    robot = deployed()
    assert [robot.meet(*BUT_BOB, laps=[None, 1.0, 9.0]).at for _ in range(3)] == ["p", "q", "q"]
    assert [robot.meet(*BUT_BOB).at for _ in range(2)] == ["q", "p"]


def test_a_robot_that_is_cut_off_tries_other_fallbacks_once_it_has_long_missed_a_member():
    places = set()
    for seed in range(8):
        robot = deployed(seed=seed, team={"absences": {"bob": 32}})
        robot.blocked = {TO_P}
        stays = [robot.meet(*BUT_BOB, laps=[None, 1.0, 9.0]) for _ in range(12)]
        (place,) = {stay.at for stay in stays[6:]}
        places.add(place)
    assert places == {"q", "r"}


def test_those_present_join_a_search_at_a_point_that_all_can_reach():
    robot = deployed()
    robot.meet(*BUT_BOB, laps=[1.0, None, 99.0], searching=True)
    assert [robot.meet(*BUT_BOB).at for _ in range(2)] == ["r", "p"]


def test_a_team_that_is_complete_does_not_search():
    robot = deployed()
    robot.meet(*ALL, searching=True)
    assert robot.arrive().at == "p"
