"""The section "Waiting" of docs/protocol.md, rule by rule."""

import pytest

from tests.protocol.scripted import ALL, PATIENCE, SITE, TWO_TEAMS, T, deployed, result_of_setup

BUT_BOB = "ann", "cat"
LISTENING = pytest.approx(2.0)
SETTLED = [0, 0, None, 1000 * int(T)]
"""What a teammate says of its pace once every robot has reported."""


def about(seconds):
    """Ties are broken by a few milliseconds."""
    return pytest.approx(seconds, abs=0.01)


def missing_bob(seed=0, times=1, **changes):
    return deployed(seed=seed, team={"absences": {"bob": times}}, **changes)


def given_up_on_bob(seed=0, round=20, times=1):
    """Its next meeting is in that round, and its start is too many laps ago to matter."""
    robot = missing_bob(seed, times, round=round - 4)
    for _ in range(4):
        robot.meet(*BUT_BOB)
    return robot


def in_doubt(seed, round):
    return deployed(seed=seed, round=round, team={"doubt": {"round": 0, "point": "q", "holders": ["me"]}})


def the_first_guess_at_the_point_failed(seed):
    return in_doubt(seed, round=2).meet()


def reported_alive(seed):
    return given_up_on_bob(seed).meet(*BUT_BOB, alive={"bob": 20})


def just_started(seed):
    return missing_bob(seed, round=20).meet(*BUT_BOB)


def alone(seed):
    robot = deployed(seed=seed, team={"absences": dict.fromkeys(ALL, 1)})
    return [robot.meet() for _ in range(6)][-1]


def in_a_probe(seed):
    return given_up_on_bob(seed, round=32, times=12).meet(*BUT_BOB)


@pytest.mark.parametrize(
    "case", [the_first_guess_at_the_point_failed, reported_alive, just_started, alone, in_a_probe]
)
def test_seeking_lasts_a_random_time_just_short_of_patience(case):
    waits = [case(seed).since_last / T for seed in range(12)]
    assert 1.9 <= min(waits) < 2
    assert 2.05 < max(waits) <= 2.15


def test_a_hurried_meeting_waits_little_over_a_round_time_for_anyone():
    robot = deployed()
    robot.meet(*ALL)
    assert robot.meet(*BUT_BOB, hurried=True).since_last == pytest.approx(1.25 * T)


def test_a_robot_with_a_lap_to_make_up_waits_as_long_but_not_where_it_has_yet_to_be():
    robot = deployed(TWO_TEAMS)
    robot.meet("ann", round=1)
    assert robot.meet().seconds == LISTENING
    robot.meet("ann", round=2)
    assert robot.meet().since_last == pytest.approx(1.25 * T)


@pytest.mark.parametrize(("is_old", "wait"), [(True, 0.75 * T), (False, PATIENCE)])
def test_a_robot_with_an_old_store_waits_at_its_next_team_for_the_rest_of_a_round(is_old, wait):
    robot = deployed(TWO_TEAMS, membership={"must_begin_anew": is_old})
    assert robot.arrive().hurried == is_old
    robot.meet("ann", "bob")
    assert robot.meet().seconds == pytest.approx(wait, abs=10)


def first_wait_after_a_restart(**said):
    robot = deployed()
    robot.meet(*ALL)
    robot.meet(*ALL, **said)
    robot.restart()
    return robot.meet().seconds


def test_a_restarted_robot_doubts_its_point_unless_the_round_time_had_settled():
    assert first_wait_after_a_restart() == about(1.1 * T)
    assert first_wait_after_a_restart(pace=SETTLED) >= 2.25 * T


def test_a_restarted_robot_doubts_its_points_only_until_it_hears_someone():
    robot = deployed(TWO_TEAMS)
    robot.restart()
    robot.meet("ann", "bob")
    assert robot.meet().seconds >= 2.25 * T


def test_a_robot_that_restarted_before_it_set_out_does_not_doubt_its_point():
    assert deployed(boots=1).meet().seconds >= 2.25 * T


@pytest.mark.parametrize("edge_seconds", [1, 20])
@pytest.mark.parametrize(
    ("said", "patience"),
    [({}, PATIENCE), ({"pace": SETTLED}, 2.25 * T), ({"alive": {"dan": 0}}, 2.25 * T)],
    ids=["unsettled", "settled", "someone is missing"],
)
def test_a_member_that_came_last_time_is_awaited_for_patience_from_when_the_robot_left(
    edge_seconds, said, patience
):
    robot = deployed()
    robot.edge_seconds = edge_seconds
    robot.meet(*ALL)
    robot.meet(*ALL, **said)
    assert robot.meet(*BUT_BOB).since_last == about(patience)


@pytest.mark.parametrize(("present", "wait"), [("cat", 0.75 * T), ("ann", 2)], ids=["heard", "not heard"])
def test_a_member_of_a_meeting_that_ended_late_gets_time_to_reach_the_next(present, wait):
    robot = deployed(TWO_TEAMS.replace("[me, cat]", "[me, ann, cat]"))
    robot.meet("ann", "bob")
    robot.meet("ann", "cat")
    robot.arrive()
    robot.wait(5 * T)
    robot.hello("ann", alive={"dan": 1})
    robot.hello("bob")
    robot.leave()
    assert robot.meet(present).seconds == pytest.approx(wait, abs=3)


def test_of_two_meetings_the_later_in_the_schedule_gives_up_a_moment_later():
    robot = deployed(TWO_TEAMS)
    first, second = robot.meet("ann").seconds, deployed(TWO_TEAMS, round=1).meet("ann").seconds
    assert 0 < second - first < 0.01


@pytest.mark.parametrize(
    ("present", "company", "said", "seconds"),
    [(["ann"], ["cat"], {"alive": {"bob": 1}}, 1.1 * T), ([], [], {}, 1.1 * T), (["ann"], ["cat"], {}, 2)],
    ids=["reported alive", "alone", "perhaps dead"],
)
def test_a_robot_that_comes_late_stands_a_whole_round_unless_the_member_may_be_dead(
    present, company, said, seconds
):
    """Its other team holds it up."""
    robot = deployed(TWO_TEAMS, team={"absences": {"ann": 1, "bob": 1}})
    robot.meet(*present)
    robot.arrive()
    robot.wait(2.2 * T)
    for member in company:
        robot.hello(member)
    robot.leave()
    assert robot.meet(*present, **said).seconds == pytest.approx(seconds)


def test_the_first_guess_at_a_moved_point_gets_full_patience():
    stay = in_doubt(0, round=1).meet()
    assert (stay.at, stay.seconds) == ("q", about(PATIENCE))


def test_the_dead_get_two_more_chances_and_then_one_in_every_16th_and_later_64th_round():
    robot = deployed()
    for _ in range(4):
        robot.meet(*ALL)
    stays = [robot.meet(*BUT_BOB) for _ in range(130)]
    assert [stay.round for stay in stays if stay.seconds != LISTENING] == [4, 5, 6, 32, 48, 64, 128]
    assert all(T < stay.since_last < 1.5 * T for stay in stays[1:3])


def seeking_rounds(robot, *present):
    stays = [robot.meet(*present) for _ in range(7)]
    return [stay.round for stay in stays if stay.seconds != LISTENING]


def test_a_robot_seeks_for_four_laps_after_its_start():
    assert seeking_rounds(missing_bob(times=5, round=20), *BUT_BOB) == [20, 21, 22, 23]


def test_a_robot_seeks_for_four_laps_from_when_it_was_last_alone():
    robot = deployed(team={"absences": dict.fromkeys(ALL, 1)})
    seeking_rounds(robot)
    assert seeking_rounds(robot, *BUT_BOB) == [7, 8, 9]


def test_a_robot_with_company_in_another_team_is_not_alone():
    robot = deployed(TWO_TEAMS, team={"absences": {"ann": 1, "bob": 1}})
    stays = [(robot.meet(), robot.meet("cat")) for _ in range(9)]
    assert stays[-1][0].seconds == LISTENING


def test_robots_alone_do_not_keep_in_phase():
    one = deployed(team={"absences": dict.fromkeys(ALL, 1)})
    other = deployed(name="ann", team={"absences": dict.fromkeys(["me", "bob", "cat"], 1)})
    assert one.meet().seconds != other.meet().seconds


@pytest.mark.parametrize(("heard", "absences"), [(["me", "ann", "cat"], {"bob": 1}), (["me", *ALL], {})])
def test_a_member_that_fell_silent_before_the_others_came_counts_as_absent(heard, absences):
    robot = deployed()
    robot.arrive()
    robot.hello("bob", heard=["me", "bob"], waiting=True)
    for member in BUT_BOB:
        robot.hello(member, heard=heard, leaving=True)
    robot.leave()
    assert robot.state["teams"]["t"]["absences"] == absences


def test_set_up_yields_patience_and_the_round_time():
    """At speed 1, the longest leg is q, home, r, the longest first leg ends at r, and the lap is home, p."""
    result = result_of_setup(SITE)
    assert result["patience"] == pytest.approx(1.5 * 1 * (10 + 1) + 5)
    assert result["round_time"] == pytest.approx(1.2 * 6)


def test_a_number_for_patience_counts_from_the_arrival_and_caps_every_wait():
    robot = deployed("patience: 50" + SITE)
    robot.edge_seconds = 10
    robot.meet(*ALL)
    assert robot.meet(*BUT_BOB).seconds == pytest.approx(50)
    assert robot.meet(*BUT_BOB, alive={"bob": 2}).seconds == pytest.approx(50)


def test_a_number_for_patience_may_also_be_longer_than_the_robots_own():
    robot = deployed("patience: 5000" + SITE)
    robot.meet(*ALL)
    assert robot.meet(*BUT_BOB).seconds == pytest.approx(5000)


def test_patience_forever_waits_at_the_point_but_not_at_a_fallback():
    at_point, displaced = (missing_bob(site="patience: forever" + SITE) for _ in range(2))
    at_point.arrive()
    at_point.wait(100 * PATIENCE)
    assert not at_point.has_left
    displaced.blocked = {("home", "p")}
    assert displaced.meet(*BUT_BOB).seconds <= 4 * T


def test_a_robot_reports_itself_alive_only_while_it_misses_someone():
    robot = deployed()
    robot.meet(*ALL)
    assert robot.arrive().alive == {}
    robot.meet(*BUT_BOB)
    assert robot.arrive().alive == {"me": 1}


@pytest.mark.parametrize(("heard", "says"), [({}, set()), ({"bob": 0}, {"bob", "me"})])
def test_a_robot_that_seeks_an_excused_member_reports_itself_alive(heard, says):
    robot = deployed(team={"excused": ["bob"]})
    robot.meet(*BUT_BOB, alive=heard)
    assert set(robot.arrive().alive) == says


def test_word_that_a_robot_is_alive_is_passed_on_for_four_rounds():
    robot = deployed(round=10)
    robot.meet(*ALL, alive={"dan": 10})
    for _ in range(7):
        robot.meet(*ALL)
    assert {each.round for each in robot.said("hello") if each.leaving and each.alive} == {10, 11, 12, 13, 14}


# Rounds out of step


def test_a_robot_adopts_the_round_of_a_team_that_is_well_ahead():
    stay = deployed().meet(*ALL, round=2)
    assert (stay.round, stay.met) == (2, list(ALL))


def test_a_robot_one_round_behind_drives_a_lap_and_tells_its_other_teams_that_it_hurries():
    robot = deployed(TWO_TEAMS)
    assert robot.meet("ann", round=1)[2:] == (0, 0, [])
    assert robot.arrive().hurried
    robot.meet("cat")
    hello = robot.arrive()
    assert (hello.team, hello.round, hello.hurried) == ("t", 1, False)


@pytest.mark.parametrize(("mark", "jumps"), [(7, False), (8, True), (None, True)])
def test_a_robot_whose_own_jump_comes_round_again_drives_a_lap_instead(mark, jumps):
    robot = deployed()
    robot.meet(*ALL, round=5, pace=None, jump=7)
    assert robot.arrive().jump == 7
    robot.hello("ann", round=50, pace=None, jump=mark)
    assert robot.has_left != jumps
    assert robot.arrive().round == 50


def test_a_jump_gets_a_mark_which_the_robot_drops_when_it_loses_a_teammate():
    robot = deployed()
    robot.meet(*ALL, round=5)
    assert robot.arrive().jump is not None
    robot.meet(*BUT_BOB)
    assert robot.arrive().jump is None


def test_the_team_waits_anew_for_a_member_that_has_a_lap_to_drive():
    robot = deployed(round=5)
    robot.arrive()
    robot.wait(PATIENCE - 10)
    robot.hello("bob", round=4, heard=["bob"], leaving=True)
    assert robot.leave().seconds == about(2 * PATIENCE - 10)


def test_a_bid_from_an_earlier_round_is_ignored_and_its_sender_is_told_the_round():
    robot = deployed(round=5)
    robot.arrive()
    robot.wait(50)
    (answer,) = robot.hello("bob", round=3, heard=["bob", "cat"], waiting=True)
    assert (answer.round, answer.heard) == (5, ["me"])
    assert robot.leave().met == []
    assert robot.noted("dropped")[0]["frames"] == {"stale": 1}
