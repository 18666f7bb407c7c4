"""Version 3 of the bundle and the store, and a scenario with bodies and its run. Never regenerate them.

The robot was killed on its way, so its last meeting and its last step are in its redo log alone.
"""

import json
import math
import shutil
from contextlib import closing
from pathlib import Path

import pytest
from msgspec.structs import replace

from rendezvous_sim import load_scenario, verify
from robot_agent import brief_json
from robot_agent.mail import Mailbox
from robot_agent.protocol.data.ledger import decode_ledger
from robot_agent.protocol.events import Move, Started, TimerFired
from robot_agent.runtime.bundle import read_bundle, write_key
from robot_agent.runtime.host import Host
from robot_agent.runtime.network.sockets import KeyPair
from robot_agent.runtime.storage import moments
from robot_agent.runtime.storage.store import look_into
from tests.formats.test_version_1 import assert_keeps, assert_keeps_state
from tests.support import events, notes_of


@pytest.fixture
def samples(tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "v3", tmp_path / "v3")
    write_key(folder / "robot" / "robot.key", KeyPair.generate())
    return folder


def test_scenario_with_spots_and_its_run(samples):
    scenario = load_scenario(samples / "scenario.yaml")
    assert load_scenario(samples / "run" / "scenario.json") == scenario
    assert (scenario.spot("cart", "yard"), scenario.spot("scout", "yard")) == ("yard", "bay")
    stored, result = json.loads((samples / "run" / "summary.json").read_text()), verify(samples / "run")
    assert result.verdict == "ok"
    assert_keeps(result.as_document(), json.dumps(stored))


def test_bundle_with_a_spot_a_heading_a_keep_out_area_and_a_route_command(samples):
    bundle = read_bundle(samples / "robot")
    assert_keeps(bundle.brief, (samples / "robot" / "brief.json").read_bytes())
    assert_keeps(bundle.link, json.dumps(json.loads((samples / "robot" / "bundle.json").read_text())["link"]))
    floor = bundle.brief.floor
    assert (bundle.brief.spots, floor.headings) == ({"yard": "yard"}, {"dock": math.pi})
    assert ([area.name for area in floor.keep_out], bundle.link.driver.route_command[0]) == (["pond"], "sh")


def test_the_state_and_the_log_reach_to_the_last_step(samples, monkeypatch):
    recorded = json.loads(next(samples.glob("robot/*-clock-*")).read_bytes()[8:])["moment"]
    a_minute_later = recorded["boot"], recorded["uptime"] + 60  # After a reboot the clock may be behind.
    monkeypatch.setattr(moments, "read_uptime", lambda: a_minute_later)
    bundle = read_bundle(samples / "robot")
    before = look_into(samples / "robot", bundle.digest, with_notes=True)
    arrivals = [note["at"] for note in events(before.notes, "arrive")]
    assert arrivals == ["bend", "yard", "bend", "dock", "bend", "yard", "bend"]
    assert [note["round"] for note in events(before.notes, "meet")] == [0, 1]
    with closing(Host(bundle, samples / "robot")) as host:
        assert_keeps_state(host.store.state)
        assert_keeps(decode_ledger(host.store.ledger), host.store.ledger)
    after = look_into(samples / "robot", bundle.digest, with_notes=True)
    assert (after.state, after.notes) == (before.state, before.notes)
    assert after.clock.now >= after.since > 0


def test_a_robot_goes_on_with_its_lap_and_its_outbox(samples):
    with closing(Host(read_bundle(samples / "robot"), samples / "robot")) as host:
        commands = host.step(0.0, Started(unattended=True)) + host.step(1.0, TimerFired())
    (published,) = events(notes_of(commands), "publish")
    assert (published["id"], published["topic"], Move(8, "dock") in commands) == ("cart/1", "notes", True)
    assert Mailbox(samples / "robot").publish("notes", b"").startswith("cart/2-")


@pytest.mark.parametrize("edges", [0, 1, 4, 5])
def test_a_brief_reads_back_however_its_edges_fall_into_batches(samples, monkeypatch, edges):
    monkeypatch.setattr(brief_json, "ROWS_AT_ONCE", 2)
    whole = read_bundle(samples / "robot").brief
    brief = replace(whole, map=whole.map.without_edges(range(edges, len(whole.map.edges.source))))
    assert len(brief.map.edges.source) == edges
    assert brief_json.decode_brief(brief_json.encode_brief(brief)) == brief
