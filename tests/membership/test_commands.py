"""The operator's commands at a station or a robot."""

import json
import shutil
from contextlib import closing

import pytest
from msgspec.structs import replace

from rendezvous_sim.scenario.briefs import all_briefs
from rendezvous_sim.scenario.credentials import sign_mission
from robot_agent.mail import Mailbox
from robot_agent.protocol.data.ledger import OVERHEAD, Chunk, LedgerUpdate
from robot_agent.protocol.events import Started, TimerFired
from robot_agent.runtime.bundle import DirectLink, read_bundle, write_bundle
from robot_agent.runtime.drivers import DriverSettings
from robot_agent.runtime.host import Host
from robot_agent.updates import write_update_file
from tests.membership.test_joining import with_d
from tests.support import events, notes_of, robot_agent


def new_mission():
    return sign_mission(scenario := with_d(), all_briefs(scenario, 0))


@pytest.fixture(scope="module")
def mission():
    return new_mission()


def started(folder, mission, name="base", **changes):
    link = DirectLink("tcp://127.0.0.1:1", {}, DriverSettings())
    write_bundle(folder, replace(mission.briefs[name], **changes), link, mission.keys[name])
    host = Host(read_bundle(folder), folder)
    host.step(0.0, Started(unattended=True))
    return closing(host)


def taken(host, event):
    return events(notes_of(host.step(1.0, TimerFired())), event)


def test_pause_and_resume(tmp_path, mission):
    with started(tmp_path, mission) as host:
        assert "without b, no team links [a] and [c]" in robot_agent(tmp_path, "pause", "b").stderr
        robot_agent(tmp_path, "resume", "b")
        robot_agent(tmp_path, "order", "c", "G F mill")
        robot_agent(tmp_path, "pause", "c", "shed")
        assert "G F mill (on its way); pause at shed (on its way)" in robot_agent(tmp_path, "fleet").stdout
        assert [each["task"] for each in taken(host, "order")] == [
            "pause",
            "resume",
            "G F mill",
            "pause at shed",
        ]


@pytest.mark.parametrize(
    ("agent", "words", "message"),
    [
        ("base", "pause c ridge", "parked at ridge, c would never hear that it may resume"),
        ("base", "pause c shad", "unknown place 'shad'; did you mean 'shed'"),
        ("base", "resume d", "unknown robot 'd'"),
        ("a", "pause c", "orders are handed in at a station"),
        ("base", "start-without c", "give this at a robot that waits"),
        ("a", "start-without cc", "'cc' is not another robot of this fleet; did you mean 'c'"),
        ("a", "start-without a", "'a' is not another robot"),
        ("a", "admit nowhere.json", "nowhere.json: cannot be read"),
    ],
)
def test_a_wrong_command_is_refused_and_leaves_nothing(tmp_path, mission, agent, words, message):
    with started(tmp_path, mission, agent) as host:
        assert message in robot_agent(tmp_path, *words.split(), status=2).stderr
        assert host.store.next_mail() is None
    assert list(tmp_path.glob("start-*")) == []


def test_an_update_is_taken_once_and_then_the_newcomer_can_be_given_orders(tmp_path, mission):
    write_update_file(file := tmp_path / "update.json", mission.admissions[0].updates)
    with started(tmp_path, mission) as host:
        assert robot_agent(tmp_path, "admit", "-", input=file.read_bytes()).stdout == "admitted: d\n"
        assert "nothing new" in robot_agent(tmp_path, "admit", file).stdout
        robot_agent(tmp_path, "pause", "d", "mill")
        assert [each["robots"] for each in taken(host, "update")] == [["d"]]
    assert [each.robot for each in Mailbox(tmp_path).fleet()] == ["a", "b", "c", "d"]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (
            lambda file: file["updates"][0].__setitem__(0, "AAAA" + file["updates"][0][0]),
            "it has been altered",
        ),
        (lambda file: file.update(updates=[]), "is not signed by this mission's operator"),
        (lambda file: file["updates"].extend(file["updates"]), "lacks some of its updates"),
        (lambda file: file.update(version=9), "is of version 9; upgrade"),
        (lambda file: file.update(updates=3), "is not an update"),
    ],
)
def test_a_spoilt_update_is_refused(tmp_path, mission, spoil, message):
    write_update_file(path := tmp_path / "update.json", mission.admissions[0].updates)
    spoil(file := json.loads(path.read_text()))
    path.write_text(json.dumps(file))
    with started(tmp_path, mission):
        assert message in robot_agent(tmp_path, "admit", path, status=2).stderr


def test_the_update_of_another_deployment_is_refused(tmp_path, mission):
    write_update_file(path := tmp_path / "update.json", new_mission().admissions[0].updates)
    with started(tmp_path, mission):
        assert "is for another mission" in robot_agent(tmp_path, "admit", path, status=2).stderr


def test_start_without_ends_the_wait_and_is_then_refused(tmp_path, mission):
    with started(tmp_path, mission, "c") as host:
        robot_agent(tmp_path, "start-without", "b")
        assert taken(host, "ready")[0]["without"] == ("b",)
        assert "c is not waiting in set-up" in robot_agent(tmp_path, "rejoin", status=2).stderr
        host.step(2.0, TimerFired())
    assert list(tmp_path.glob("start-*")) == []


def test_rejoin_sends_a_blank_robot_to_look_for_its_teams(tmp_path, mission):
    with started(tmp_path, mission, "c") as host:
        robot_agent(tmp_path, "rejoin")
        assert taken(host, "plan")[0]["errand"] == "search"
    assert "looking for its teams at pass" in robot_agent(tmp_path, "--status").stdout


def test_a_mission_of_an_earlier_release_says_that_it_is_unsigned(tmp_path, mission):
    with started(tmp_path / "old", mission, "a", trust=None), started(tmp_path / "new", mission, "a"):
        assert "not signed" in robot_agent(tmp_path / "old", "--status").stdout
        assert "not signed" not in robot_agent(tmp_path / "new", "--status").stdout
        assert "deploy it anew" in robot_agent(tmp_path / "old", "start-without", "b", status=2).stderr


def test_two_copies_of_a_store_give_different_ids(tmp_path, mission):
    with started(tmp_path / "one", mission):
        pass
    shutil.copytree(tmp_path / "one", tmp_path / "two")
    assert len({Mailbox(tmp_path / name).publish("t", b"x") for name in ("one", "two")}) == 2


def test_a_record_that_a_restored_outbox_sends_again_is_in_the_inbox_once(tmp_path, mission):
    with started(tmp_path, mission) as host:
        Mailbox(tmp_path).publish("t", b"")
        assert not host.store.next_mail().may_be_repeat
    with closing(Host(read_bundle(tmp_path), tmp_path)) as host:
        assert host.store.next_mail().may_be_repeat
        for stream in ("0.2.aa/c", "0.2.bb/c"):
            chunk = Chunk(stream, 0, 0, OVERHEAD, "c/1-ab", "t", None, 0, 0.0, b"", may_be_repeat=True)
            host.store.save(host.store.state, [], ledger_update=LedgerUpdate(b"", [chunk], {}, 0))
    assert [each.id for each in Mailbox(tmp_path).records()] == ["c/1-ab"]
