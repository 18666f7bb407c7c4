"""Version 2 of the bundle and the store, and a run of that release. Never regenerate them."""

import json
import shutil
from contextlib import closing
from itertools import pairwise
from pathlib import Path

import pytest

from rendezvous_sim import load_scenario, verify
from rendezvous_sim.analysis.semantics import holds
from rendezvous_sim.scenario.faults import load_faults
from robot_agent.brief_json import decode_brief
from robot_agent.mail import Mailbox
from robot_agent.protocol.agent import Agent
from robot_agent.protocol.data.ledger import decode_ledger
from robot_agent.protocol.events import Arrived, Blocked, Move, Started, TimerFired
from robot_agent.runtime.bundle import read_bundle, write_key
from robot_agent.runtime.host import Host
from robot_agent.runtime.network.sockets import KeyPair
from tests.formats.test_version_1 import assert_keeps, assert_keeps_state
from tests.support import events, notes_of


@pytest.fixture
def samples(tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "v2", tmp_path / "v2")
    for agent in ("robot", "station"):
        write_key(folder / agent / "robot.key", KeyPair.generate())
    return folder


def test_scenario_with_a_packed_map_and_its_run(samples):
    scenario = load_scenario(samples / "scenario.yaml")
    assert load_scenario(samples / "run" / "scenario.json") == scenario
    assert load_faults(samples / "faults.yaml", scenario)[0].edge == ("x3y0", "b")
    stored, result = json.loads((samples / "run" / "summary.json").read_text()), verify(samples / "run")
    assert result.verdict == "ok"
    assert_keeps(result.as_document(), json.dumps(stored))


@pytest.mark.parametrize("agent", ["robot", "station"])
def test_briefs_states_and_ledgers(samples, agent):
    bundle = read_bundle(samples / agent)
    assert_keeps(bundle.brief, (samples / agent / "brief.json").read_bytes())
    with closing(Host(bundle, samples / agent)) as host:
        assert_keeps_state(host.store.state)
        assert_keeps(decode_ledger(host.store.ledger), host.store.ledger)


def test_a_robot_goes_on_with_its_ordered_task_its_detour_its_chunks_and_its_outbox(samples):
    with closing(Host(read_bundle(samples / "robot"), samples / "robot")) as host:
        commands = host.step(0.0, Started()) + host.step(1.0, TimerFired())
        assert host.store.chunk("0/r2", 664).data == bytes(range(125))
    (plan,), (published,) = (events(notes_of(commands), kind) for kind in ("plan", "publish"))
    assert (plan["lap"], plan["actions"]["lap"]) == (
        ["hub", "x3y1", "b", "x3y1", "hub"],
        ((2, "pick"), (4, "drop")),
    )
    assert (published["id"], published["priority"], Move(24, "x3y1") in commands) == ("r2/2", 4, True)


def test_a_station_still_has_its_records_and_its_order(samples):
    big, late, *visits = sorted(Mailbox(samples / "station").records(), key=lambda record: record.id)
    assert (big.read(), late.read(), len(visits)) == (bytes(range(250)) * 8, b"in the outbox", 6)
    with closing(Host(read_bundle(samples / "station"), samples / "station")) as host:
        (order,) = events(notes_of(host.step(0.0, Started()) + host.step(1.0, TimerFired())), "order")
    assert (order["robot"], order["task"]) == ("r2", None)


@pytest.mark.parametrize("blocked_move", [None, 0, 3, 9])
@pytest.mark.parametrize("robot", ["courier", "guard"])
def test_a_robot_stored_in_mid_round_resumes_and_keeps_its_task(samples, robot, blocked_move):
    stored = json.loads((samples / "mid-round" / f"{robot}.json").read_text())
    brief, way, now = decode_brief(json.dumps(stored["brief"]).encode()), stored["way"], 0.0
    agent = Agent(brief, brief.planner(), json.dumps(stored["state"]).encode())
    event, moves, round_ends = Started(), 0, []
    while len(round_ends) < 8:  # Its teammate never comes.
        commands = agent.handle(now, event)
        round_ends += [len(way)] * len(events(notes_of(commands), "round"))
        if move := next((each for each in commands if isinstance(each, Move)), None):
            event = Blocked() if moves == blocked_move else Arrived()
            way += [move.to] * isinstance(event, Arrived)
            now, moves = now + 1, moves + 1
        else:
            event, now = TimerFired(), now + 1
        assert now < 10_000
    scenario = load_scenario(samples / "mid-round" / "scenario.yaml")
    assert all(edge in scenario.site.edges for edge in pairwise(way))
    *earlier, end = round_ends  # In some rounds it looks for its teammate at another point.
    begin = max(each for each in earlier if way[each - 1] == way[end - 1])
    assert holds(scenario.robots[robot].task, way[:begin], way[begin:end], {})
