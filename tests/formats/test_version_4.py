"""Version 4 of the bundle, which is signed, and version 1 of update and mission files. Never regenerate them.

The mission began with scout, cart and base. Update 1 added rover, and update 2 replaced cart. No secret is
kept here, so the tests make up others.
"""

import json
import shutil
from contextlib import closing
from pathlib import Path

import pytest
import yaml
from msgspec.structs import replace

from rendezvous_sim import load_scenario
from rendezvous_sim.deploy.mission_file import read_mission, write_mission
from robot_agent.protocol.events import Started
from robot_agent.runtime.bundle import read_bundle, write_key
from robot_agent.runtime.host import Host
from robot_agent.runtime.network.sockets import KeyPair
from robot_agent.signatures import public_key
from robot_agent.updates import decode_update_file, is_genuine, read_update, updated_brief
from tests.formats.test_version_1 import assert_keeps
from tests.support import rendezvous, robot_agent

BUNDLES = "robot", "station", "newcomer"


@pytest.fixture
def samples(tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "v4", tmp_path / "v4")
    for name in BUNDLES:
        write_key(folder / name / "robot.key", KeyPair.generate())
    return folder


def updates_in(samples):
    return decode_update_file((samples / "deployment" / "update.json").read_bytes(), "update.json")


def test_scenario_with_a_robot_that_joins(samples):
    scenario = load_scenario(samples / "scenario.yaml")
    assert (scenario.robots["rover"].joins, list(scenario.founders.teams)) == (300, ["crew"])


@pytest.mark.parametrize("name", BUNDLES)
def test_signed_bundles(samples, name):
    bundle = read_bundle(samples / name)
    assert_keeps(bundle.brief, (samples / name / "brief.json").read_bytes())
    assert_keeps(bundle.link, json.dumps(json.loads((samples / name / "bundle.json").read_text())["link"]))
    trust = bundle.brief.trust
    assert trust.keys.keys() == {"scout", "cart", "base"}
    assert trust.updates == updates_in(samples)[: name == "newcomer"]
    assert [is_genuine(each, trust) for each in updates_in(samples)] == [True, True]


def test_what_the_updates_hold(samples):
    added, replaced = map(read_update, updates_in(samples))
    assert (added.number, list(added.keys), replaced.number, list(replaced.keys)) == (
        1,
        ["rover"],
        2,
        ["cart"],
    )
    assert (added.teams["late"].first, added.peers["rover"].address) == ("lawn", "tcp://127.0.0.1:7004")
    before = read_bundle(samples / "robot").brief
    after = updated_brief(before, updates_in(samples))
    assert (list(after.teams), after.spots) == (["crew", "late"], {"yard": "bay", "lawn": "lawn"})
    assert set(before.closed_edges) < set(after.closed_edges)


@pytest.mark.parametrize("name", ["robot", "station"])
def test_an_agent_takes_the_update_file(samples, name):
    with closing(Host(read_bundle(samples / name), samples / name)) as host:
        host.step(0.0, Started(unattended=True))
    done = robot_agent(samples / name, "admit", samples / "deployment" / "update.json")
    assert done.stdout == "admitted: rover, cart\n"


@pytest.mark.parametrize("name", ["deployment", "compose"])
def test_mission_files(samples, name):
    assert_keeps(read_mission(samples / name), (samples / name / "mission.json").read_bytes())


def test_the_deployment_can_be_updated_again(samples):
    folder, operator = samples / "deployment", KeyPair.generate()
    mission = read_mission(folder)
    write_mission(
        folder, replace(mission, trust=replace(mission.trust, operator=public_key(operator.secret)))
    )
    write_key(folder / "operator.key", operator)
    rendezvous("deploy", "hosts", samples / "scenario.yaml", "--update", folder, "--replace=rover")
    old, new = read_bundle(samples / "newcomer"), read_bundle(folder / "rover")
    assert len(new.brief.trust.updates) == 3
    assert (new.link, new.brief.seed) == (old.link, 4)
    for field in ("fleet", "teams", "spots", "closed_edges"):
        assert getattr(new.brief, field) == getattr(old.brief, field)


def test_the_compose_project_can_be_updated_again(samples):
    folder = samples / "compose"
    rendezvous("deploy", "compose", samples / "scenario.yaml", "--update", folder, "--replace=scout")
    services = yaml.safe_load((folder / "compose.yaml").read_text())["services"]
    volumes = [services[name]["volumes"] for name in ("cart", "scout", "rover")]
    assert volumes == [["cart.1:/data"], ["scout.2:/data"], ["rover:/data"]]
