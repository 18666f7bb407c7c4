"""What version 1 of each format stored must open, whole, in every release. Never regenerate the samples."""

import json
import shutil
from contextlib import closing
from pathlib import Path

import msgspec
import pytest

from rendezvous_sim import load_scenario, verify
from rendezvous_sim.deploy.deployment import read_simulator_bundle
from rendezvous_sim.runners.in_process import InProcessFleet, planners_for
from rendezvous_sim.runners.lockstep import Lockstep
from rendezvous_sim.scenario.briefs import write_briefs
from rendezvous_sim.scenario.faults import load_faults
from rendezvous_sim.world.world import Conditions
from robot_agent.brief import Brief
from robot_agent.brief_json import encode_brief
from robot_agent.mail import Mailbox, RendezvousError
from robot_agent.protocol.agent import Agent
from robot_agent.protocol.events import Blocked, Move, Save, Send, SetTimer, Started, TimerFired
from robot_agent.protocol.frames import decode
from robot_agent.protocol.stored_state import decode_state, encode_state
from robot_agent.runtime.bundle import read_bundle, write_key
from robot_agent.runtime.network.sockets import KeyPair
from robot_agent.runtime.storage.store import Store, look_into
from tests.support import events, judge, trace_in


@pytest.fixture
def samples(tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "v1", tmp_path / "v1")
    for key in ("robot/robot.key", "direct/robot.key", "simulator/simulator.key"):  # No secret is committed.
        write_key(folder / key, KeyPair.generate())
    return folder


def assert_keeps(opened, stored):
    now = json.loads((encode_brief if isinstance(opened, Brief) else msgspec.json.encode)(opened))
    assert {key: without_additions(now[key], old) for key, old in json.loads(stored).items()} == json.loads(
        stored
    )


def assert_keeps_state(stored):
    assert_keeps(json.loads(encode_state(decode_state(stored))), stored)


def without_additions(now, old):
    """Leave out the fields that version 1 did not have, provided that they are empty."""
    if isinstance(now, dict) and isinstance(old, dict):
        return {
            key: without_additions(value, old.get(key)) for key, value in now.items() if key in old or value
        }
    if isinstance(now, list) and isinstance(old, list):
        return [*map(without_additions, now, old), *filter(None, now[len(old) :])]
    return now


def test_scenario_and_faults(samples):
    scenario = load_scenario(samples / "scenario.yaml")
    assert (scenario.alpha, scenario.patience, scenario.edge_seconds) == (0.25, 500, (1, 2))
    assert (str(scenario.robots["r2"].task), scenario.teams["t"].first) == ("G F b", "far")
    assert (len(scenario.site.edges), scenario.site.labels) == (7, {"wet": ("pond",)})
    assert load_scenario(samples / "run" / "scenario.json") == scenario
    assert read_simulator_bundle(samples / "simulator").scenario == scenario
    faults = msgspec.to_builtins(load_faults(samples / "faults.yaml", scenario))
    assert json.loads(json.dumps(faults)) == [
        entry["spec"] for entry in events(trace_in(samples / "run"), "fault")
    ]


def test_trace_and_summary(samples):
    result = verify(samples / "run")
    assert (result.verdict, result.cost_by_round, result.points) == ("ok", [128, 20, 20], {"t": "near"})


@pytest.mark.parametrize("kind", ["robot", "direct"])
def test_bundles(samples, kind):
    bundle = read_bundle(samples / kind)
    assert_keeps(bundle.brief, (samples / kind / "brief.json").read_bytes())
    assert_keeps(bundle.link, json.dumps(json.loads((samples / kind / "bundle.json").read_text())["link"]))


def test_a_robot_stored_in_the_middle_of_a_decision_carries_on(samples):
    bundle = read_bundle(samples / "robot")
    with closing(Store(samples / "robot", bundle.digest)) as store:
        assert_keeps_state(store.state)
        assert [note["event"] for _, note in store.notes(after=0, most=9)] == ["ready", "plan"]
        agent = Agent(bundle.brief, bundle.brief.planner(), store.state)
    commands = agent.handle(0.0, Started())
    hello = decode(next(each.frame for each in commands if isinstance(each, Send))).message
    assert (hello.at, hello.bid.laps, hello.heard, hello.unsure_since) == ("far", (64, 10), ("r1", "r2"), 0)
    assert isinstance(commands[-1], SetTimer)
    commands = agent.handle(60.0, TimerFired())
    notes = [note for each in commands if isinstance(each, Save) for note in each.notes]
    assert events(notes, "plan")[0]["lap"] == ["near", "b", "near"]
    assert Move(3, "near") in commands


def test_a_robot_stored_with_the_token_in_hand_finishes_set_up(samples):
    scenario, trace = load_scenario(samples / "scenario.yaml"), []
    briefs = write_briefs(scenario, seed=0)
    fleet = InProcessFleet(briefs, planners_for(scenario, briefs))
    fleet.disks["r1"].state = (samples / "state-in-set-up.json").read_bytes()
    Lockstep(scenario, Conditions(rounds=3), fleet, trace.append).run()
    assert (judge(scenario, trace).verdict, len(events(trace, "restart"))) == ("ok", 1)


def test_a_store_is_upgraded_in_place_and_says_why_it_takes_no_records(samples):
    with pytest.raises(RendezvousError, match="from an earlier release; start robot-agent on it first"):
        Mailbox(samples / "robot").publish("t", b"")
    before = look_into(samples / "robot", read_bundle(samples / "robot").digest, with_notes=True)
    Store(samples / "robot", read_bundle(samples / "robot").digest).close()
    assert look_into(samples / "robot", read_bundle(samples / "robot").digest, with_notes=True) == before
    with pytest.raises(RendezvousError, match="set up by a release without records"):
        Mailbox(samples / "robot").publish("t", b"")


def test_a_robot_with_a_plan_of_that_release_waits_at_a_block_and_tries_again(samples):
    bundle = read_bundle(samples / "robot")
    state = decode_state(look_into(samples / "robot", bundle.digest).state)
    state.progress.at, state.progress.step, state.meeting.bids = "near", 1, {}
    agent = Agent(bundle.brief, bundle.brief.planner(), encode_state(state))
    (move,) = (each for each in agent.handle(0.0, Started()) if isinstance(each, Move))
    assert agent.handle(1.0, Blocked())[-1] == SetTimer(2.0)
    assert Move(move.number + 1, move.to) in agent.handle(2.0, TimerFired())
