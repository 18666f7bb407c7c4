"""The section "Joining" of docs/protocol.md and the promises of docs/membership.md, rule by rule."""

import itertools

import pytest

from robot_agent.protocol.data.gossip import Timing
from robot_agent.protocol.messages import Token
from robot_agent.protocol.setup.token_route import pass_on
from robot_agent.signatures import authentication_code
from tests.protocol.scripted import ALL, SITE, SYNC, TWO_TEAMS, Scripted, T, deployed
from tests.protocol.test_sync_rules import AT_STATION

SERIALS = itertools.count(1000)
MY_NONCE = 7


def from_bob(robot, boot, nonce, origin=0, first_round=0, edition=0):
    """One life of bob says hello. Return the robot's notices to it, and whether its bid has counted."""
    robot.arrive()
    credentials = [nonce, origin, b"", first_round, edition]
    sent = robot.hello("bob", number=(boot, next(SERIALS)), credentials=credentials, waiting=True)
    return [each for each in sent if each.kind == "notice"], "bob" in robot.state["bids"]


def having_met_bob(boot=5, nonce=50, rounds=1):
    robot = deployed()
    for _ in range(rounds):
        from_bob(robot, boot, nonce)
        robot.meet("ann", "cat")
    return robot


def told(robot, verdict, boot, nonce=1, origin=0, code=b"", to=MY_NONCE, **fields):
    """Ann tells the robot of the latest life that she has heard under its name."""
    fields = {"nonce": to, "latest": [boot, nonce, origin, code], "verdict": verdict} | fields
    robot.receive("ann", robot.frame("ann", "notice", **fields))


def restarted(site=SITE, **changes):
    robot = deployed(site, **changes)
    robot.restart(nonce=MY_NONCE)
    return robot


# What a teammate makes of a robot's starts


def test_a_teammate_that_has_restarted_with_its_store_is_heard():
    assert from_bob(having_met_bob(), boot=6, nonce=60) == ([], True)


@pytest.mark.parametrize("boot", [1, 5])
def test_one_with_an_earlier_store_is_told_so_and_is_not_heard(boot):
    (notice,), is_heard = from_bob(having_met_bob(), boot, nonce=60)
    assert (notice.to, notice.nonce, notice.latest[:2], notice.verdict) == (("bob",), 60, [5, 50], "outdated")
    assert notice.welcome
    assert not is_heard


@pytest.mark.parametrize(
    ("origin", "first_round", "is_old"), [(0, 1, True), (0, 2, False), (0, None, False), (6, 0, False)]
)
def test_a_copy_of_a_running_store_is_known_by_its_round(origin, first_round, is_old):
    notices, is_heard = from_bob(having_met_bob(rounds=3), 6, 60, origin, first_round)
    assert ([each.verdict for each in notices], is_heard) == ((["outdated"], False) if is_old else ([], True))


@pytest.mark.parametrize(("seconds", "is_rival"), [(29, False), (31, True)])
def test_the_life_before_is_a_rival_only_if_it_goes_on_for_half_a_minute(seconds, is_rival):
    robot = having_met_bob()
    from_bob(robot, boot=6, nonce=60)
    robot.wait(seconds)
    notices = [each for _ in range(2) for each in from_bob(robot, boot=5, nonce=50)[0]]
    assert [(each.nonce, each.verdict) for each in notices] == [(50, "rival")] * 2 * is_rival
    assert [each["name"] for each in robot.noted("rival")] == ["bob"] * is_rival


def test_a_teammate_with_updates_that_the_robot_lacks_is_asked_for_them_and_is_not_heard():
    (notice,), is_heard = from_bob(deployed(), boot=1, nonce=10, edition=1)
    assert (notice.nonce, notice.verdict, is_heard) == (10, None, False)


def test_a_robot_without_a_schedule_is_told_its_teams_and_the_points_that_it_last_named():
    robot = deployed(TWO_TEAMS, team={"point": "q"})
    itinerary = [[0, 1, 0], [1, 2, 3]]
    robot.meet("ann", "bob", pace=None, jump=None, standing=[0, 1, None, [], 0, itinerary])
    (notice,) = robot.receive("bob", robot.frame("bob", "query", hop=-1))
    _, _, _, shared, kept, _ = notice.welcome
    assert (shared, kept) == ({"t": [0, 1, 0]}, itinerary)


# What a robot does when it is told


def test_a_robot_with_an_old_store_counts_on_from_beyond_its_latest_start_and_says_so_once():
    robot = restarted()
    told(robot, "outdated", boot=40)
    assert (robot.state["boots"], robot.arrive().hurried) == (140, True)
    told(robot, "outdated", boot=41)
    assert robot.state["boots"] == 140
    told(robot, "outdated", boot=300)
    assert robot.state["boots"] == 400
    assert [each["by"] for each in robot.noted("outdated")] == ["ann"]


@pytest.mark.parametrize("changes", [{"to": MY_NONCE + 1}, {"verdict": None}, {"latest": None}], ids=str)
def test_a_notice_for_another_life_or_without_a_verdict_changes_nothing(changes):
    robot = restarted()
    told(robot, **{"verdict": "outdated", "boot": 40} | changes)
    assert (robot.state["boots"], robot.noted("outdated")) == (2, [])


def test_no_claim_of_a_peer_makes_its_numbers_too_large_for_a_frame():
    robot = restarted()
    told(robot, "outdated", boot=2**48)
    assert 2**20 < robot.state["boots"] < 2**31


def test_with_an_old_store_it_finishes_the_round_and_begins_anew_at_its_start():
    robot = restarted(TWO_TEAMS)
    told(robot, "outdated", boot=40)
    robot.meet("ann", "bob")
    robot.meet("cat")
    assert robot.noted("anew") == []
    robot.run_until(lambda: robot.noted("anew"))
    assert robot.state["at"] == "home"
    assert not robot.arrive().hurried


def test_it_does_not_begin_anew_where_a_block_has_kept_it_from_its_start():
    site = SITE.replace("[home, r]]", "[home, r], [p, q]]").replace(
        'me: {start: home, task: "G F home"}', 'me: {start: home, task: "G F q"}'
    )
    robot = restarted(site)
    robot.arrive()
    told(robot, "outdated", boot=40)
    robot.blocked = {("home", "p"), ("home", "q")}
    robot.meet(*ALL)
    robot.arrive()
    assert robot.bumps
    assert robot.noted("anew") == []


def told_of_a_rival(my_origin, its_origin, boot=9):
    robot = restarted(lives={"origin": my_origin})
    told(robot, "rival", boot, 90, its_origin, authentication_code("", boot, 90, its_origin))
    return robot


@pytest.mark.parametrize(("my_origin", "stands_down"), [(3, True), (4, True), (5, False)])
def test_of_two_machines_the_one_whose_store_joined_later_goes_on(my_origin, stands_down):
    robot = told_of_a_rival(my_origin, its_origin=4)
    assert (bool(robot.agent.stood_down), robot.state["boots"] > 9) == (stands_down, not stands_down)
    assert [each["name"] for each in robot.noted("rival")] == ["me"]


def test_a_robot_that_has_stood_down_does_nothing_at_its_next_start():
    robot = told_of_a_rival(0, 0)
    robot.restart(nonce=MY_NONCE + 1)
    assert (robot.move, robot.timer) == (None, None)


def test_a_rival_that_it_has_already_outnumbered_is_no_news():
    robot = told_of_a_rival(0, 0, boot=1)
    assert (robot.agent.stood_down, robot.noted("rival")) == (None, [])


# Looking for its teams


def places_tried(robot, meetings):
    return "".join(robot.meet().at for _ in range(meetings))


def test_a_restarted_robot_that_finds_nobody_tries_the_other_points_in_every_other_round():
    assert places_tried(restarted(), 7) == "pqprpqp"
    assert places_tried(deployed(), 4) == "pppp"


def test_one_that_has_found_another_of_its_teams_keeps_to_the_point():
    robot, places = restarted(TWO_TEAMS), ""
    for _ in range(4):
        places += robot.meet().at
        robot.meet("cat")
    assert places == "pppp"


def test_one_whose_store_is_old_misses_a_team_twice_and_then_tries_its_other_points():
    robot = restarted()
    told(robot, "outdated", boot=40)
    robot.run_until(lambda: robot.noted("anew"))
    assert places_tried(robot, 6) == "ppqprp"


# Set-up


def test_a_token_that_goes_depth_first_finds_its_way_back_one_robot_at_a_time():
    robot = Scripted(TWO_TEAMS, name="ann")
    token = Token(9, 0, {}, dict.fromkeys(("me", *ALL), b""), Timing(), way_back=("cat", "me"))
    receiver, passed_on = pass_on(robot.brief, token)
    assert (receiver, passed_on.way_back) == ("me", ("cat",))


def test_a_robot_in_set_up_asks_ever_more_seldom():
    robot = Scripted(name="bob")
    robot.wait(100)
    times = [each.t for each in robot.said("query")]
    gaps = [later - earlier for earlier, later in itertools.pairwise(times)]
    assert gaps == sorted(gaps)
    assert gaps[-1] >= 2 * gaps[0]


# Pausing and retiring


def ordered(robot, key, order):
    """At its next meeting, the station brings the order."""
    robot.arrive()
    robot.sync("base", busy=True, gossip={"orders": {key: order}})
    robot.sync("base")


def paused():
    robot = deployed(AT_STATION)
    ordered(robot, "me\tpause", ["base/1", 1.0, "", True])
    for _ in range(2):
        robot.meet(*ALL)
    robot.run_until(lambda: robot.noted("park"))
    return robot


def test_a_robot_that_pauses_tells_its_team_and_parks_where_the_order_reached_it():
    robot = paused()
    assert robot.said("hello")[-1].standing[6]
    assert [each["at"] for each in robot.noted("pause", "park")] == ["p", "p"]


def test_without_a_station_there_it_parks_at_the_point_of_the_team_that_brought_the_order():
    robot = deployed("stations: {base: {at: q}}" + TWO_TEAMS)
    robot.meet("ann", "bob", wants_sync=True)
    robot.sync("ann", gossip={"orders": {"me\tpause": ["base/1", 1.0, "", True]}})
    robot.run_until(lambda: robot.noted("pause"))
    assert robot.noted("pause")[0]["at"] == "p"


def test_at_a_station_on_its_way_it_parks_at_that_station():
    robot = deployed("stations: {base: {at: home}}" + SITE)
    robot.run_until(lambda: robot.said(SYNC))
    robot.sync("base", gossip={"orders": {"me\tpause": ["base/1", 1.0, "", True]}})
    robot.run_until(lambda: robot.noted("pause"))
    assert robot.noted("pause")[0]["at"] == "home"


def test_a_paused_robot_calls_its_station_every_ten_seconds():
    robot = paused()
    robot.wait(20)
    before = robot.now
    robot.wait(T)
    times = [each.t for each in robot.said(SYNC) if each.t >= before]
    first_of_each_call = [later for earlier, later in itertools.pairwise(times) if later - earlier > 2]
    assert [b - a for a, b in itertools.pairwise(first_of_each_call)] == pytest.approx([10] * 8, abs=0.5)


@pytest.mark.parametrize(("pause", "sets_out"), [(True, False), (False, True)])
def test_a_parked_robot_sets_out_on_the_order_to_resume_and_not_on_another_to_pause(pause, sets_out):
    robot = paused()
    robot.sync("base", busy=True, gossip={"orders": {"me\tpause": ["base/2", 2.0, "", pause]}})
    robot.wait(T)
    assert bool(robot.move) == sets_out


def test_a_member_that_says_that_it_will_park_is_not_awaited_until_it_comes_again():
    robot, present = deployed(), {"pace": None, "jump": None}
    robot.arrive()
    robot.hello("bob", standing=[0, 0, None, [], 0, [], True], **present)
    robot.meet("ann", "cat")
    assert robot.meet("ann", "cat").seconds == pytest.approx(2)
    robot.meet("bob", "ann", "cat")
    assert robot.meet("ann", "cat").seconds > 2 * T


def test_a_retired_robot_of_two_teams_also_tries_for_eight_rounds_to_hand_over():
    robot = deployed("stations: {base: {at: p}}" + TWO_TEAMS)
    robot.publish(1, b"x")
    ordered(robot, "me", ["base/1", 1.0, None])
    while (hello := robot.arrive()).bid[2] == [] and hello.round < 20:
        robot.meet(*(("ann", "bob") if hello.team == "t" else ("cat",)))
    assert hello.round in (8, 9)
