"""The one race that retirement adds to a meeting, played step by step with the real agent."""

import pytest
from msgspec.structs import replace

from rendezvous_sim.runners.in_process import InProcessFleet, planners_for
from rendezvous_sim.runners.lockstep import Lockstep
from rendezvous_sim.scenario.briefs import write_briefs
from rendezvous_sim.world.world import Conditions
from robot_agent.protocol.frames import Envelope, encode
from robot_agent.protocol.meeting import agreement
from robot_agent.protocol.stored_state import decode_state, encode_state
from tests.campaigns.test_campaign import TRIO
from tests.protocol.test_meeting_exhaustively import Life
from tests.support import scenario_from


def last_words(life):
    return life.brief.robot, encode(Envelope("", "", 0, 0, life.last_said))


def wait_until(life, condition):
    for _ in range(20):
        if condition(life.last_said):
            return
        life.time_out()
    pytest.fail("it never got there")


def beliefs_after_the_race():
    """r1 and r2 hold every bid and r3 does not. r1 leaves r3 out and meets r2, who then hears r3."""
    scenario = scenario_from(TRIO)
    briefs = write_briefs(scenario, seed=0)
    planners = planners_for(scenario, briefs)
    fleet = InProcessFleet(briefs, planners)
    Lockstep(scenario, Conditions(until=0.0), fleet, lambda entry: None).run()
    r1, r2, r3 = (Life(briefs[name], planners[name], fleet.disks[name].state, 9) for name in briefs)
    first = [last_words(life) for life in (r1, r2, r3)]
    for life, heard in ((r1, first[1:]), (r2, first[::2])):
        for words in heard:
            life.hear(*words)
    state = decode_state(r1.saved)
    state.retirement.left_out["t"] = ("r3",)
    r1.saved = encode_state(state)
    r1.restart()
    for life in (r1, r2):
        wait_until(life, lambda hello: hello.at == "near")
    r1.hear(*last_words(r2))
    wait_until(r2, lambda hello: hello.at == "far")
    wait_until(r3, lambda hello: hello.round > 0)
    r2.hear(*last_words(r3))
    teams = (decode_state(life.saved).points["t"] for life in (r1, r2))
    return ["pending" if team.pending_move else team.point for team in teams]


def test_a_member_that_still_heeds_the_retired_is_not_counted_as_holding_the_decision():
    assert beliefs_after_the_race() == ["pending", "far"]


def test_counting_it_would_split_the_team(monkeypatch):
    def careless(state, team, me, sender, hello, learn=agreement.learn):
        without = state.pending_move.without if state.pending_move else ()
        learn(state, team, me, sender, replace(hello, bid=replace(hello.bid, without=without)))

    monkeypatch.setattr(agreement, "learn", careless)
    assert beliefs_after_the_race() == ["near", "far"]
