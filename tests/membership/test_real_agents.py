"""Real agents on direct links over loopback, and an operator who uses only the commands."""

import shutil

import pytest

from robot_agent.mail import Mailbox
from robot_agent.runtime.bundle import read_outline
from robot_agent.runtime.storage.store import look_into
from robot_agent.runtime.storage.store_file import FILE_NAME
from tests.deploy.fleets import R4, YARD, Operator, with_robots
from tests.support import ROBOT_AGENT, events, eventually, free_port, processes, rendezvous, robot_agent

pytestmark = pytest.mark.system


class Site:
    def __init__(self, folder, group):
        self.operator, self.fleet, self.group = Operator(folder), folder / "fleet", group
        self.operator.deploy(YARD, "--speed=20", *addresses("r1", "r2", "r3", "base"))

    def start(self, *names):
        for name in names:
            self.group.start(name, *ROBOT_AGENT, self.fleet / name)

    def noted(self, name, event, **keys):
        folder = self.fleet / name
        if not (folder / FILE_NAME).exists():
            return []
        return events(look_into(folder, read_outline(folder).digest, with_notes=True).notes, event, **keys)

    def meets_twice(self, name, team):
        def count():
            return sum(bool(note["with"]) for note in self.noted(name, "meet", team=team))

        before = count()
        eventually(lambda: count() > before + 1)

    def publish(self, name, text):
        return robot_agent(
            self.fleet / name, "publish", "notes", f"--text={text}"
        ).stdout.strip(), text.encode()

    def wait_for_records(self, expected):
        def inbox():
            return [(record.id, record.read()) for record in Mailbox(self.fleet / "base").records()]

        eventually(lambda: len(inbox()) >= len(expected))
        assert sorted(inbox()) == sorted(expected)

    def merge(self, *names):
        for name in list(self.group.running):
            self.group.kill(name)
        folders = [self.fleet / name for name in names]
        return rendezvous("merge", self.fleet / "scenario.json", *folders, "--out", self.fleet / "run").stdout


def addresses(*names):
    return [f"--robot={name}=127.0.0.1:{free_port()}" for name in names]


@pytest.fixture
def site(tmp_path):
    with processes(tmp_path) as group:
        yield Site(tmp_path, group)


def test_a_robot_is_replaced_one_is_added_and_the_revoked_key_is_refused(site):
    site.start("r1", "r2", "r3", "base")
    site.meets_twice("r2", "t2")
    records = [site.publish("r2", "first life")]
    site.wait_for_records(records)

    site.group.kill("r2")  # It alone links r3 to the others, so its replacement must bring r3 the update.
    site.operator.update(with_robots(YARD, R4), "--replace=r2", *addresses("r2", "r4"))
    robot_agent(site.fleet / "base", "admit", site.fleet / "update.json")
    site.start("r2", "r4")
    site.meets_twice("r2", "t2")
    eventually(lambda: site.noted("r4", "join"))
    site.meets_twice("r4", site.noted("r4", "join")[0]["schedule"][-1])

    site.start("r2.replaced")
    assert site.group.running["r2.replaced"].wait(timeout=180) == 2
    assert "has stood down, as the operator has given its name to another key" in site.group.log(
        "r2.replaced"
    )
    assert any("refused the revoked key of r2" in site.group.log(name) for name in ("r1", "r3", "base"))

    records += [site.publish(name, f"from {name}") for name in ("r2", "r3", "r4")]
    site.wait_for_records(records)
    site.meets_twice("r2", "t1")
    assert "verdict: ok" in site.merge("r1", "r2", "r3", "r4", "base")


def test_a_late_start_a_restored_backup_and_a_pause(site, tmp_path):
    site.start("r1", "r2", "base")
    eventually(lambda: "waiting for r3" in site.group.log("r2"))
    robot_agent(site.fleet / "r1", "start-without", "r3")
    site.meets_twice("r1", "t1")
    site.start("r3")
    site.meets_twice("r3", "t2")

    site.group.kill("r3")
    records = [site.publish("r3", "in the backup's outbox")]
    shutil.copytree(site.fleet / "r3", tmp_path / "backup")
    site.start("r3")
    records.append(site.publish("r3", "after the backup"))
    site.wait_for_records(records)
    site.meets_twice("r3", "t2")
    site.group.kill("r3")
    shutil.rmtree(site.fleet / "r3")
    shutil.copytree(tmp_path / "backup", site.fleet / "r3")
    records.append(site.publish("r3", "after the restore"))
    site.start("r3")
    eventually(lambda: site.noted("r3", "anew"))
    site.wait_for_records(records)
    robot_agent(site.fleet / "base", "export", tmp_path / "exported")

    robot_agent(site.fleet / "base", "pause", "r3")
    eventually(lambda: "paused" in robot_agent(site.fleet / "r3", "--status").stdout)
    robot_agent(site.fleet / "base", "resume", "r3")
    eventually(lambda: "resume (accepted)" in robot_agent(site.fleet / "base", "fleet").stdout)
    site.meets_twice("r3", "t2")
    assert "verdict: ok" in site.merge("r1", "r2", "r3", "base")
