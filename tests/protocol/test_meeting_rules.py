"""The sections "Set-up", "A meeting" and "Frames" of docs/protocol.md, rule by rule."""

from itertools import pairwise

import pytest

from tests.protocol.scripted import ALL, SITE, Scripted, deployed

FOR_Q = [99.0, 1.0, 99.0]
PAIR = SITE.replace("[me, ann, bob, cat]", "[me, ann]").replace(
    "map:", "  u: {robots: [ann, bob, cat], points: [r]}\nmap:"
)


def gaps(messages):
    return [later.t - earlier.t for earlier, later in pairwise(messages)]


def dropped(robot):
    """Finish the meeting, and with it the round."""
    robot.leave()
    return [note["frames"] for note in robot.noted("dropped")]


# Set-up


def test_the_token_is_repeated_until_it_is_acknowledged_even_across_a_restart():
    robot = Scripted()
    robot.wait(60)
    tokens = robot.said("token")
    assert gaps(tokens) == sorted(gaps(tokens))
    assert gaps(tokens)[0] < 1 < gaps(tokens)[-1] < 10
    robot.restart()
    token = robot.sent[-1]
    assert (token.number[0], token.offers) == (2, tokens[0].offers)
    robot.receive("ann", robot.frame("ann", "ack", hop=token.hop - 1))
    robot.wait(60)
    assert (repeated := robot.said("token")[-1]).t > token.t
    robot.receive("ann", robot.frame("ann", "ack", hop=token.hop))
    robot.wait(60)
    assert robot.said("token")[-1] is repeated


def give_result(robot):
    result = {"hop": 9, "slots": {"t": 0}, "points": {"t": "p"}, "timing": [9, 9, 9], "robots": ["me", *ALL]}
    return robot.receive("ann", robot.frame("ann", "outcome", **result))


def acknowledge(robot):
    for member in ALL:
        robot.receive(member, robot.frame(member, "ack", hop=9))


def test_the_result_is_passed_on_once_and_acknowledged_each_time():
    robot = Scripted()
    first = {(each.kind, each.to) for each in give_result(robot)}
    assert first >= {("ack", ("ann",)), ("outcome", ("bob",)), ("outcome", ("cat",))}
    acknowledge(robot)
    assert [each.kind for each in give_result(robot)] == ["ack"]
    assert len(robot.noted("ready")) == 1


def test_on_direct_links_a_robot_sets_out_ten_seconds_after_it_was_last_asked():
    robot = Scripted(unattended=True)
    give_result(robot)
    acknowledge(robot)
    robot.wait(7)
    give_result(robot)
    robot.run_until(lambda: robot.move)
    assert 17 <= robot.now < 19  # The link seems to take time, which adds one time-out.


def test_on_direct_links_a_robot_sets_out_after_300_seconds_without_an_answer():
    robot = Scripted(unattended=True)
    give_result(robot)
    robot.run_until(lambda: robot.move)
    assert robot.now == pytest.approx(300)


def test_with_a_simulator_a_robot_does_not_set_out_by_itself():
    robot = Scripted()
    give_result(robot)
    robot.wait(400)
    assert robot.move is None


# A meeting


def test_a_robot_repeats_itself_at_growing_intervals_and_speaks_at_once_when_it_has_something_new():
    robot = deployed()
    robot.arrive()
    robot.wait(200)
    waits = gaps(robot.said("hello"))
    assert all(later >= earlier - 1e-9 for earlier, later in pairwise(waits))
    assert waits[0] < 0.5 < 10 < waits[-1] < 50
    (hello,) = robot.hello("ann", heard=["ann"], waiting=True)
    assert hello.heard == ["ann", "me"]
    robot.wait(0.5)
    assert robot.sent[-1].t > hello.t


def repeats_beside(member, name):
    """The gaps between its frames in 100 s, after a member has shown that it holds the same two bids."""
    robot = deployed(name=name)
    robot.arrive()
    robot.hello(member, heard=sorted([member, name]), waiting=True)
    robot.wait(100)
    return gaps(robot.said("hello")[1:])


def test_of_those_who_wait_together_the_first_calls_for_the_absent_and_the_others_seldom():
    caller, listener = repeats_beside("me", name="ann"), repeats_beside("ann", name="me")
    assert caller[:4] == pytest.approx([8, 8, 8, 8])
    assert listener == pytest.approx([32, 32])


@pytest.mark.parametrize(
    "news", [{"heard": ["ann", "bob", "me"]}, {"waiting": False}, {"sender": "bob", "round": 0}]
)
def test_a_robot_that_waits_in_company_repeats_itself_soon_once_someone_tells_another_story(news):
    robot = deployed(round=1)
    robot.arrive()
    same = {"sender": "ann", "heard": ["ann", "me"], "waiting": True}
    robot.hello(**same)
    robot.wait(5)
    before = len(robot.sent)
    robot.hello(**same | news)
    robot.wait(0.5)
    assert len(robot.sent) >= before + 2


def test_the_last_frame_goes_three_times_to_those_who_have_not_left():
    robot = deployed()
    robot.arrive()
    robot.hello("ann", leaving=True)
    robot.hello("bob")
    assert [(each.leaving, each.to) for each in robot.hello("cat")] == [(True, ("bob", "cat"))] * 3


@pytest.mark.parametrize(
    ("cat", "seconds"),
    [
        ({}, 0),
        ({"heard": ["cat", "me"]}, 2),
        ({"waiting": True}, 2),
        ({"heard": ["cat", "me"], "leaving": True}, 0),
    ],
    ids=["agrees", "lacks bids", "still waits", "has left"],
)
def test_a_robot_leaves_when_each_member_agrees_has_left_or_is_silent_for_two_seconds(cat, seconds):
    robot = deployed()
    robot.arrive()
    robot.hello("ann")
    robot.hello("bob")
    robot.hello("cat", **cat)
    assert robot.leave().seconds == pytest.approx(seconds)


@pytest.mark.parametrize(("round_time", "silence"), [(2.0, 2), (60.0, 10), (600.0, 20)])
def test_a_robot_stays_and_keeps_answering_while_a_member_that_lacks_its_bid_is_heard(round_time, silence):
    robot = deployed(PAIR, round_time=round_time)
    robot.arrive()
    for _ in range(5):
        robot.hello("ann", heard=["ann"], waiting=True)
        robot.wait(1)
    assert robot.leave().seconds == pytest.approx(4 + silence)
    assert max(gaps(robot.said("hello"))) < 0.5


def test_the_consensus_value_becomes_the_mean_of_those_heard():
    robot = deployed(value=0.1)
    robot.meet("ann", "bob", value=0.7)
    assert robot.arrive().bid[1] == pytest.approx(0.5)


def test_a_restarted_robot_repeats_its_bid_and_keeps_those_that_it_had_heard():
    robot = deployed()
    robot.arrive()
    (before,) = robot.hello("ann")
    robot.restart()
    after = robot.sent[-1]
    assert (after.round, after.bid, after.heard) == (before.round, before.bid, ["ann", "me"])
    assert after.number[0] > before.number[0]


def test_another_meeting_in_earshot_is_ignored():
    robot = deployed()
    robot.arrive()
    robot.hello("ann", at="q")
    robot.hello("bob", team="u")
    assert (robot.leave().met, robot.noted("dropped")) == ([], [])


# Moving the point


def places(robot, rounds):
    return [robot.meet().at for _ in range(rounds)]


def test_the_point_stays_while_one_bid_is_lacking():
    robot = deployed()
    robot.meet("ann", "bob", laps=FOR_Q, unsure_since=0)
    assert places(robot, 4) == ["p"] * 4


@pytest.mark.parametrize("word", [{"unsure_since": 0}, {"moves": 1}], ids=["all hold it", "one is sure"])
def test_a_robot_that_is_sure_goes_to_the_new_point_only(word):
    robot = deployed()
    robot.meet(*ALL, laps=FOR_Q, **word)
    assert places(robot, 4) == ["q"] * 4
    assert robot.arrive().bid[0] is not None


def in_doubt(seed=0, round=0):
    robot = deployed(seed=seed, round=round)
    robot.meet(*ALL, laps=FOR_Q, heard=["me"], waiting=True)
    return robot


@pytest.mark.parametrize("round", [0, 2, 5])
def test_a_robot_in_doubt_vetoes_tries_the_new_point_and_then_goes_by_the_bits_of_the_round(round):
    robot = in_doubt(round=round)
    assert robot.arrive().bid[0] is None
    by_parity = ["pq"[each.bit_count() % 2] for each in range(round + 2, round + 9)]
    assert places(robot, 8) == ["q", *by_parity]


def test_after_eight_rounds_in_doubt_a_coin_decides():
    one, other = (places(in_doubt(seed), 20)[8:] for seed in range(2))
    assert one != other
    assert {"p", "q"} <= set(one) & set(other)


def test_a_member_that_left_without_the_decision_ends_the_doubt():
    robot = in_doubt()
    robot.meet("ann")
    assert places(robot, 4) == ["p"] * 4


def test_a_veto_keeps_the_point():
    robot = deployed()
    robot.arrive()
    robot.hello("ann", bid=[None, 0.5, []])
    robot.meet("bob", "cat", laps=FOR_Q, unsure_since=0)
    assert places(robot, 1) == ["p"]


def test_a_member_that_has_taken_leave_is_named_in_later_bids_and_not_awaited():
    robot = deployed()
    robot.arrive()
    robot.hello("bob", without=["bob"])
    robot.meet("ann", "cat")
    assert robot.arrive().bid[2] == ["bob"]
    assert robot.meet("ann", "cat", without=["bob"]).seconds == 0


@pytest.mark.parametrize(("without", "place"), [(["bob"], "q"), ([], "p")])
def test_only_bids_that_leave_out_the_same_members_count_together(without, place):
    robot = deployed(team={"without": ["bob"]})
    robot.meet("ann", "cat", laps=FOR_Q, without=without, unsure_since=0)
    assert robot.arrive().at == place


# Frames


@pytest.mark.parametrize(
    ("number", "is_taken"),
    [((5, 7), False), ((5, 6), False), ((4, 99), False), ((5, 8), True), ((6, 1), True)],
)
def test_only_a_frame_newer_than_the_last_from_its_sender_is_taken(number, is_taken):
    robot = deployed()
    robot.arrive()
    robot.hello("ann", number=(5, 7), at="q")
    robot.hello("ann", number=number)
    robot.hello("bob", number=(1, 1))
    assert ("ann" in robot.state["bids"], "bob" in robot.state["bids"]) == (is_taken, True)
    assert dropped(robot) == ([] if is_taken else [{"replayed": 1}])


def test_the_numbers_of_a_robots_frames_grow_across_restarts():
    robot = deployed()
    for _ in range(3):
        robot.meet(*ALL)
        robot.restart()
    assert all(earlier.number < later.number for earlier, later in pairwise(robot.sent))


@pytest.mark.parametrize("misfit", [{"laps": [1.0]}, {"without": ["dan"]}])
def test_a_bid_that_does_not_fit_the_team_is_malformed(misfit):
    robot = deployed()
    robot.arrive()
    robot.hello("ann", **misfit)
    assert list(robot.state["bids"]) == ["me"]
    assert dropped(robot) == [{"malformed": 1}]
