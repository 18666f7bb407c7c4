"""The section "Waiting" of docs/protocol.md, rule by rule."""

import pytest

from tests.protocol.scripted import ALL, PATIENCE, SITE, TWO_TEAMS, T, deployed, result_of_setup

BUT_BOB = "ann", "cat"
LISTENING = pytest.approx(2.0)
PROBE_ROUND = 1440
"""With seed 0. Robots of every release must draw the same one."""


def missing_bob(seed=0, times=1, **changes):
    return deployed(seed=seed, team={"absences": {"bob": times}}, **changes)


def given_up_on_bob(seed=0, round=20):
    """Its next meeting is in that round, and its start is too many rounds ago to matter."""
    robot = missing_bob(seed)
    robot.meet(*BUT_BOB, round=round - 1)
    return robot


def in_doubt(seed, round):
    return deployed(seed=seed, round=round, team={"doubt": {"round": 0, "point": "q", "holders": ["me"]}})


def a_member_is_catching_up(seed):
    robot = deployed(seed=seed)
    robot.meet(*ALL)
    return robot.meet(*BUT_BOB, hurried=True)


def this_robot_is_catching_up(seed):
    return deployed(TWO_TEAMS, seed, catching_up_with="u").meet("ann")


def the_first_guess_at_the_point_failed(seed):
    return in_doubt(seed, round=2).meet()


def at_a_fallback(seed):
    """The detour makes the robot work out its round time anew, so the wait is scaled to the usual one."""
    robot = missing_bob(seed, site=f"patience: {PATIENCE}{SITE}")
    robot.blocked = {("home", "p")}
    stay = robot.meet(*BUT_BOB)
    return stay._replace(since_last=stay.since_last * T / robot.state["round_time"])


def reported_alive(seed):
    return missing_bob(seed).meet(*BUT_BOB, alive={"bob": 0})


def just_started(seed):
    return missing_bob(seed, round=20).meet(*BUT_BOB)


def alone(seed):
    robot = deployed(seed=seed, team={"absences": dict.fromkeys(ALL, 1)})
    return [robot.meet() for _ in range(9)][-1]


def in_round_64(seed):
    return given_up_on_bob(seed, round=64).meet(*BUT_BOB)


@pytest.mark.parametrize(
    ("case", "least", "most"),
    [
        (a_member_is_catching_up, 0.75, 3.25),
        (this_robot_is_catching_up, 0.75, 3.25),
        (the_first_guess_at_the_point_failed, 0.75, 3.25),
        (at_a_fallback, 3, 4),
        (reported_alive, 2, 5),
        (just_started, 0.75, 3.25),
        (alone, 0.75, 3.25),
        (in_round_64, 0.75, 3.25),
    ],
)
def test_a_random_wait_is_spread_over_its_range(case, least, most):
    waits = [case(seed).since_last / T for seed in range(12)]
    third = (most - least) / 3
    assert least <= min(waits) < least + third
    assert most - third < max(waits) <= most


@pytest.mark.parametrize("edge_seconds", [1, 300])
def test_a_member_that_came_last_time_is_awaited_for_patience_from_when_the_robot_left(edge_seconds):
    robot = deployed()
    robot.edge_seconds = edge_seconds
    robot.meet(*ALL)
    assert robot.meet(*BUT_BOB).since_last == pytest.approx(PATIENCE)


@pytest.mark.parametrize(("alive", "rounds"), [({}, 0.3), ({"bob": 1}, 1)])
def test_a_robot_whose_lap_has_used_up_the_wait_still_waits_a_little(alive, rounds):
    robot = missing_bob()
    robot.meet(*BUT_BOB)
    robot.edge_seconds = 5 * T
    assert robot.meet(*BUT_BOB, alive=alive).seconds == pytest.approx(rounds * T)


def test_the_first_guess_at_a_moved_point_gets_full_patience():
    stay = in_doubt(0, round=1).meet()
    assert (stay.at, stay.seconds) == ("q", pytest.approx(PATIENCE))


def test_the_dead_cost_two_seconds_but_in_every_64th_round():
    robot = given_up_on_bob(round=60)
    stays = [robot.meet(*BUT_BOB) for _ in range(70)]
    assert [stay.round for stay in stays if stay.seconds != LISTENING] == [64, 128]


def seeking_rounds(robot, *present):
    stays = [robot.meet(*present) for _ in range(11)]
    return [stay.round for stay in stays if stay.seconds != LISTENING]


def test_a_robot_seeks_for_eight_rounds_after_its_start():
    assert seeking_rounds(missing_bob(round=20), *BUT_BOB) == list(range(20, 28))


def test_a_robot_seeks_for_eight_rounds_after_losing_someone():
    assert seeking_rounds(given_up_on_bob(round=20), "ann") == list(range(20, 28))


def test_a_robot_seeks_for_eight_rounds_after_finding_someone():
    robot = deployed(team={"absences": {"bob": 1, "cat": 1}})
    seeking_rounds(robot, "ann")
    assert seeking_rounds(robot, *BUT_BOB) == list(range(11, 19))


def test_a_robot_with_company_in_another_team_is_not_alone():
    robot = deployed(TWO_TEAMS, team={"absences": {"ann": 1, "bob": 1}})
    stays = [(robot.meet(), robot.meet("cat")) for _ in range(9)]
    assert stays[-1][0].seconds == LISTENING


@pytest.mark.parametrize(("times", "offset", "probes"), [(256, 0, True), (255, 0, False), (256, 1, False)])
def test_a_member_missed_256_times_gets_full_patience_in_a_rare_round(times, offset, probes):
    stay = missing_bob(times=times, round=PROBE_ROUND + offset).meet(*BUT_BOB)
    assert stay.seconds == pytest.approx(PATIENCE) if probes else stay.seconds <= 3.25 * T


def test_those_present_leave_together_but_robots_alone_do_not_keep_in_phase():
    assert missing_bob().meet("ann", "cat").seconds == missing_bob(name="ann").meet("me", "cat").seconds
    one = deployed(team={"absences": dict.fromkeys(ALL, 1)})
    other = deployed(name="ann", team={"absences": dict.fromkeys(["me", "bob", "cat"], 1)})
    assert one.meet().seconds != other.meet().seconds


@pytest.mark.parametrize(("alive", "share"), [({}, 1 / 4), ({"bob": 0}, 1 / 5)])
def test_the_round_time_is_capped_at_a_share_of_patience(alive, share):
    capped = missing_bob(round_time=1e6).meet(*BUT_BOB, alive=alive)
    plain = missing_bob().meet(*BUT_BOB, alive=alive)
    assert capped.seconds / (share * PATIENCE) == pytest.approx(plain.seconds / T)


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


@pytest.mark.parametrize(("laps", "jumps"), [(1, False), (10, False), (11, True)])
def test_a_robot_that_has_jumped_within_ten_laps_drives_one_instead(laps, jumps):
    robot = deployed()
    robot.meet(*ALL, round=5)
    for _ in range(laps - 1):
        robot.meet(*ALL)
    robot.arrive()
    robot.hello("ann", round=50)
    assert robot.has_left != jumps
    assert robot.arrive().round == 50


def test_the_team_waits_anew_for_a_member_that_has_a_lap_to_drive():
    robot = deployed(round=5)
    robot.arrive()
    robot.wait(PATIENCE - 10)
    robot.hello("bob", round=4, heard=["bob"], leaving=True)
    assert robot.leave().seconds == pytest.approx(2 * PATIENCE - 10)


def test_a_bid_from_an_earlier_round_is_ignored_and_its_sender_is_told_the_round():
    robot = deployed(round=5)
    robot.arrive()
    robot.wait(50)
    (answer,) = robot.hello("bob", round=3, heard=["bob", "cat"], waiting=True)
    assert (answer.round, answer.heard) == (5, ["me"])
    assert robot.leave().met == []
    assert robot.noted("dropped")[0]["frames"] == {"stale": 1}
