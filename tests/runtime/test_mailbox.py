import json
import re
import shutil
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path

import pytest

from rendezvous_sim import run
from rendezvous_sim.scenario.briefs import all_briefs
from robot_agent.mail import InputError, Mailbox, Record, RendezvousError, StoreFullError
from robot_agent.outline import Peer
from robot_agent.protocol.data.ledger import OVERHEAD, Chunk, LedgerUpdate
from robot_agent.protocol.data.records import MAX_RECORD_BYTES
from robot_agent.protocol.events import Started, TimerFired
from robot_agent.runtime.bundle import LockstepLink, read_bundle, write_bundle
from robot_agent.runtime.host import Host
from robot_agent.runtime.mail.export import export
from robot_agent.runtime.network.sockets import KeyPair
from tests.support import ROBOT_AGENT, events, example, notes_of, robot_agent, trace_in


def started(folder, name="base", **changes):
    keys = KeyPair.generate()
    write_bundle(
        folder,
        all_briefs(example("survey", **changes), 0)[name],
        LockstepLink(Peer("", keys.public)),
        keys,
    )
    host = Host(read_bundle(folder), folder)
    host.step(0.0, Started())
    return closing(host)


@pytest.fixture(scope="module")
def surveyed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("survey")
    return run("survey", rounds=10, in_process=True, out=folder), folder / "stations" / "base"


def test_a_record_published_while_the_agent_is_down_is_taken_exactly_once(tmp_path):
    with started(tmp_path):
        pass
    ids = [Mailbox(tmp_path).publish("t", data, priority=3) for data in (b"one", b"")]
    assert [re.sub("-[0-9a-f]{8}$", "", each) for each in ids] == ["base/1", "base/2"]
    published = []
    for _ in range(2):
        with closing(Host(read_bundle(tmp_path), tmp_path)) as host:
            published += events(notes_of(host.step(0.0, Started()) + host.step(1.0, TimerFired())), "publish")
    assert [(each["id"], each["bytes"], each["priority"]) for each in published] == [
        (ids[0], 3, 3),
        (ids[1], 0, 3),
    ]
    assert Mailbox(tmp_path).publish("t", b"three").startswith("base/3-")


def test_the_quota_counts_the_outbox_and_what_is_carried(tmp_path):
    with started(tmp_path, records={"quota": 10_000}) as host:
        mailbox = Mailbox(tmp_path)
        mailbox.publish("t", bytes(4000))
        host.step(1.0, TimerFired())
        mailbox.publish("t", bytes(4000))
        with pytest.raises(StoreFullError, match="8,256 of the quota of 10,000 bytes"):
            mailbox.publish("t", bytes(4000))
        with pytest.raises(InputError, match="larger than the whole quota"):
            mailbox.publish("t", bytes(10_000))
        assert mailbox.publish("t", bytes(1000)).startswith("base/3-")


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (
            lambda box: box.publish("t", bytes(MAX_RECORD_BYTES + 1)),
            "larger than the limit of 32,000,000 bytes",
        ),
        (lambda box: box.publish("t", Path("/dev/zero")), "larger than the limit"),
        (lambda box: box.publish("t", Path("nowhere")), "nowhere: cannot be read"),
        (lambda box: box.publish("t", "text"), "bytes or a pathlib.Path, not str"),
        (lambda box: box.publish("", b""), "the topic must be 1 to 200 printable"),
        (lambda box: box.publish("a\nb", b""), "the topic must be"),
        (lambda box: box.publish("t", b"", priority=10), "from 0 to 9, not 10"),
        (lambda box: box.order("scuot", "G F lake"), "unknown robot 'scuot'; did you mean 'scout'"),
        (lambda box: box.order("scout", "G F lak"), "unknown name 'lak'; did you mean 'lake'"),
        (lambda box: box.order("scout", "G F (lake"), "never closed"),
        (lambda box: box.order("scout", "G lake & F !lake"), "contradicts itself"),
        (lambda box: box.order("scout", None), "a task is text"),
        (lambda box: box.retire(1), "the robot's name must be"),
        (lambda box: list(box.records(topic="\udcff")), "the topic must be"),
        (lambda box: list(box.records(after=None)), "after must be the number of a record"),
        (lambda box: box.publish("t", Path("a\0b")), "cannot be read"),
        (lambda box: box.retire("base"), "unknown robot 'base'"),
    ],
)
def test_bad_mail_is_refused_at_once_and_leaves_nothing(tmp_path, misuse, message):
    with started(tmp_path) as host:
        with pytest.raises(InputError, match=message):
            misuse(Mailbox(tmp_path))
        assert host.store.next_mail() is None


def test_orders_by_command(tmp_path):
    with started(tmp_path) as host:
        assert robot_agent(tmp_path, "order", "scout", "patrol(lake)").stdout.startswith("base/1-")
        assert robot_agent(tmp_path, "retire", "ranger").stdout.startswith("base/2-")
        assert "has been retired" in robot_agent(tmp_path, "order", "ranger", "G F mill", status=2).stderr
        assert "G F lake (on its way)" in robot_agent(tmp_path, "fleet").stdout
        given = events(notes_of(host.step(1.0, TimerFired())), "order")
        assert [(each["robot"], each["task"]) for each in given] == [("scout", "G F lake"), ("ranger", None)]
        assert "has been retired" in robot_agent(tmp_path, "retire", "ranger", status=2).stderr
        assert "G F lake (on its way)" in robot_agent(tmp_path, "fleet").stdout


def test_a_robot_gives_no_orders_and_one_that_has_never_run_takes_no_records(tmp_path):
    with started(tmp_path, "scout"):
        assert "handed in at a station" in robot_agent(tmp_path, "retire", "scout", status=2).stderr
    wrong = robot_agent(tmp_path, "--state", tmp_path / "elsewhere", "publish", "t", "--text", "x", status=2)
    assert "has not run yet, or keeps its state elsewhere" in wrong.stderr


def test_publishing_by_command(tmp_path):
    (tmp_path / "scan.png").write_bytes(b"\x89PNG")
    with started(tmp_path) as host:
        robot_agent(tmp_path, "publish", "maps", tmp_path / "scan.png", "--priority", 7)
        robot_agent(tmp_path, "--state", tmp_path, "publish", "log", "-", input=b"\xff\x00")
        robot_agent(tmp_path, "publish", "--text", "--status", "publish")
        assert "either a FILE" in robot_agent(tmp_path, "publish", "log", status=2).stderr
        host.step(1.0, TimerFired())
        chunks = host.store.chunk("7/base", 0), host.store.chunk("0/base", 0), host.store.chunk("0/base", 130)
    assert [(each.topic, each.name, each.data) for each in chunks] == [
        ("maps", "scan.png", b"\x89PNG"),
        ("log", None, b"\xff\x00"),
        ("publish", None, b"--status"),
    ]


def test_the_user_lists_reads_and_exports_what_reached_the_station(surveyed, tmp_path):
    result, station = surveyed
    listed = [json.loads(line) for line in robot_agent(station, "records", "--json").stdout.splitlines()]
    assert [each["number"] for each in listed] == list(range(1, result.latency["to_station"]["records"] + 1))
    ridge = list(Mailbox(station).records(topic="ridge", after=3))
    assert [each.id for each in ridge] == [each["id"] for each in listed[3:] if each["topic"] == "ridge"]
    assert json.loads(robot_agent(station, "read", "scout/visit-1").stdout) == {
        "robot": "scout",
        "at": "ridge",
        "round": 1,
    }
    assert f": {len(listed)}; there already: 0" in robot_agent(station, "export", tmp_path).stdout
    assert f": 0; there already: {len(listed)}" in robot_agent(station, "export", tmp_path).stdout
    assert (tmp_path / "ridge" / "scout" / "visit-1").read_bytes() == robot_agent(
        station, "read", "scout/visit-1"
    ).stdout_bytes
    assert "no record 'x' is here" in robot_agent(station, "read", "x", status=2).stderr


def test_the_user_sees_each_robot_with_the_age_of_the_gossip(surveyed):
    result, station = surveyed
    fleet = {state.robot: state for state in Mailbox(station).fleet()}
    last_call = events(trace_in(result.folder), "arrive", robot="runner", at="base")[-1]["t"]
    ages = [
        fleet[robot].age - (result.seconds - last_call) for robot in ("runner", "farmer", "ranger", "scout")
    ]
    assert pytest.approx(0, abs=1e-5) == ages[0] < ages[1] < ages[2] < ages[3] < 120
    assert (fleet["scout"].at, fleet["scout"].order.status) == ("pass", "accepted")
    assert fleet["ranger"].order.reason == result.orders[1]["reason"]
    printed = subprocess.run(
        [*ROBOT_AGENT, station, "fleet"], capture_output=True, text=True, check=True
    ).stdout
    assert "(refused: the task does not let the robot keep coming to pass" in printed


def test_gossip_grows_old_at_a_station_to_which_nobody_comes(tmp_path):
    (tmp_path / "faults.yaml").write_text("[{fault: crash, robot: runner, at: 200}]")
    run("survey", until=900, faults=tmp_path / "faults.yaml", in_process=True, out=tmp_path)
    assert all(700 <= state.age < 900 for state in Mailbox(tmp_path / "stations" / "base").fleet())


def test_a_retirement_that_splits_the_fleet_gets_a_warning(tmp_path, caplog):
    with started(tmp_path):
        Mailbox(tmp_path).retire("ranger")
        Mailbox(tmp_path).retire("scout")
    assert caplog.messages == ["warning: without ranger, no team links [farmer, runner] and [scout]"]


def test_one_station_can_retire_another_but_give_it_no_task(tmp_path):
    with started(tmp_path, stations={"base": {"at": "base"}, "hut": {"at": "lake"}}, orders=[]):
        assert "unknown robot 'hut'" in robot_agent(tmp_path, "order", "hut", "G F lake", status=2).stderr
        assert robot_agent(tmp_path, "retire", "hut").stdout.startswith("base/1-")


def test_exported_records_can_be_removed_and_a_risky_order_gets_a_warning(surveyed, tmp_path, caplog):
    station = shutil.copytree(surveyed[1], tmp_path / "base")
    robot_agent(station, "export", tmp_path / "out", "--topic", "ridge", "--remove")
    assert {each.topic for each in Mailbox(station).records()} == {"orchard", "meadow", "lake"}
    Mailbox(station).order("runner", "patrol(base, ford)")
    assert not caplog.text
    Mailbox(station).order("runner", "G ford -> F mill")
    assert "only runner comes to this station" in caplog.text
    assert "for 'whenever a, b' write" in caplog.text


def deliver(host, *sizes):
    start = sum(OVERHEAD + size for size in sizes[:-1])
    end, id_ = start + OVERHEAD + sizes[-1], f"scout/{len(sizes)}"
    chunk = Chunk("0/scout", start, start, end, id_, "t", None, 0, 0.0, bytes(sizes[-1]))
    host.store.save(host.store.state, [], ledger_update=LedgerUpdate(b"", [chunk], {}, 0))


def test_removed_records_do_not_count_against_what_a_robot_keeps(tmp_path):
    with started(tmp_path, "farmer", records={"keep": 1000}) as host:
        deliver(host, 10)
        for count in range(1, 9):
            deliver(host, 10, *[600] * count)
            Mailbox(tmp_path).remove(*Mailbox(tmp_path).records(after=1))
    assert [each.id for each in Mailbox(tmp_path).records()] == ["scout/1"]


def test_a_robot_keeps_only_the_newest_records_and_damage_is_named(tmp_path):
    with started(tmp_path, "farmer", records={"keep": 1000}) as host:
        for n in range(9):
            deliver(host, *[172] * (n + 1))
            if n == 0:
                (oldest,) = Mailbox(tmp_path).records()
    kept = list(Mailbox(tmp_path).records())
    assert [each.number for each in kept] == [6, 7, 8, 9]
    with pytest.raises(RendezvousError, match="has made way for newer ones"):
        oldest.read()
    with pytest.raises(RendezvousError, match="fails its checksum"):
        kept[0].read()


def test_a_damaged_ledger_is_refused(tmp_path):
    with started(tmp_path):
        pass
    with closing(sqlite3.connect(tmp_path / "state.sqlite")) as db, db:
        db.execute("UPDATE ledger SET ledger = CAST(replace(ledger, 'scout', 'stout') AS BLOB)")
    with pytest.raises(RendezvousError, match="the ledger fails its checksum"):
        Host(read_bundle(tmp_path), tmp_path)


HOSTILE = [
    "..",
    "../..",
    "/etc/cron.d",
    "a/../../b",
    "..\\..\\x",
    ".",
    "",
    "~",
    ".hidden",
    "-rf",
    "a\0b",
    "é" * 200,
    "a/b",
    "a_b",
]


def fake(number, topic, name, publisher="r1"):
    return Record(number, f"{publisher}/{number}", publisher, topic, 0, name, 0.0, 1, lambda: b"%d" % number)


def test_no_topic_or_name_escapes_the_export_folder_or_overwrites_another(tmp_path):
    records = [
        fake(n, *names)
        for n, names in enumerate((a, b, c) for a in HOSTILE for b in HOSTILE for c in ("r1", a))
    ]
    folder = tmp_path / "deep" / "down" / "out"
    paths = [path for _, path, _ in export(records, folder)]
    assert {path.resolve().parents[2] for path in paths} == {folder}
    assert [path.read_bytes() for path in paths] == [each.read() for each in records]
    assert {path for path in tmp_path.rglob("*") if path.is_file()} == set(paths)


def test_export_follows_no_link_and_replaces_no_file(tmp_path):
    (tmp_path / "out" / "plain" / "r1").mkdir(parents=True)
    (tmp_path / "out" / "linked").symlink_to(tmp_path)
    (tmp_path / "out" / "plain" / "r1" / "1").write_text("mine")
    for topic, message in {"linked": "leads through a link", "plain": "holds something other"}.items():
        with pytest.raises(InputError, match=message):
            list(export([fake(1, topic, None)], tmp_path / "out"))
    assert ((tmp_path / "out" / "plain" / "r1" / "1").read_text(), (tmp_path / "r1").exists()) == (
        "mine",
        False,
    )
