"""A station run in real time, on a machine whose wall clock steps and that reboots or loses power."""

import re
import shutil
import sqlite3
import time
from contextlib import closing, suppress
from pathlib import Path
from random import Random

import pytest

from rendezvous_sim.scenario.briefs import all_briefs
from robot_agent.mail import Mailbox
from robot_agent.outline import Peer
from robot_agent.protocol.data.gossip import Gossip, Sighting
from robot_agent.protocol.events import Received, Started
from robot_agent.protocol.frames import Envelope, encode
from robot_agent.protocol.messages import Sync
from robot_agent.runtime.bundle import SimulatorLink, read_bundle, write_bundle, write_key
from robot_agent.runtime.host import Host
from robot_agent.runtime.network.sockets import KeyPair
from robot_agent.runtime.status.describe import PULSE_FILE, WARNING_FILE
from robot_agent.runtime.status.last_stop import recording_stop
from robot_agent.runtime.storage import mission_clock, moments
from robot_agent.runtime.storage.store_file import FILE_NAME
from robot_agent.runtime.wall_clock import run_by_wall_clock
from tests.support import events, example, robot_agent, seeds

DAY = 86_400
STEP_SECONDS = 20
LIFETIME, RETIRE_AT = 3600, 7200


class Machine:
    """Stands in for the kernel's clocks. `passed` is the true time."""

    def __init__(self, proc, monkeypatch):
        self.proc, self.passed, self.wall, self.boots = proc, 0.0, 1.8e9, 0
        (proc / "sys/kernel/random").mkdir(parents=True)
        monkeypatch.setattr(moments, "_PROC", proc)
        monkeypatch.setattr(time, "time", lambda: self.wall)
        monkeypatch.setattr(time, "clock_gettime", lambda _: self.uptime)
        self.reboot()

    def reboot(self, off=0.0, uptime=30.0):
        self.boots, self.uptime = self.boots + 1, uptime - off
        (self.proc / "sys/kernel/random/boot_id").write_text(f"boot-{self.boots}\n")
        self.wait(off)

    def wait(self, seconds):
        self.passed, self.wall, self.uptime = (
            self.passed + seconds,
            self.wall + seconds,
            self.uptime + seconds,
        )
        (self.proc / "uptime").write_text(f"{self.uptime:.2f} 0.00\n")


class Site:
    """A bundle on that machine, and the environment of its agent."""

    started = Started()

    def __init__(self, folder, machine, name="base", speed=1.0, planned=None):
        self.folder, self.machine, self.speed, self.notes = folder, machine, speed, []
        orders = [planned or {"at": RETIRE_AT, "robot": "scout", "retire": True}]
        self.brief = all_briefs(example("survey", orders=orders, records={"lifetime": LIFETIME}), 0)[name]
        keys = KeyPair.generate()
        write_bundle(folder, self.brief, SimulatorLink(Peer("", keys.public), speed), keys)

    def run(self, seconds, each_step=lambda: None, arriving=()):
        self.until, self.each_step, self.arriving = self.machine.passed + seconds, each_step, list(arriving)
        with closing(Host(read_bundle(self.folder), self.folder)) as self.host, suppress(KeyboardInterrupt):
            run_by_wall_clock(self.host, self, self.speed)

    def run_until_power_cut(self, seconds):
        """Leave the clock's file as it was before the agent could stop in good order."""
        last = {}
        self.run(seconds, lambda: last.update({path: path.read_bytes() for path in self.clock_files()}))
        for path, content in last.items():
            path.write_bytes(content)

    def clock_files(self):
        return list(self.folder.glob(f"{FILE_NAME}-clock-*"))

    def save(self, save, cause):
        self.host.store.save(save.state, save.notes, ledger_update=save.ledger_update)
        self.notes += [note | {"t": self.machine.passed} for note in save.notes]

    def send(self, send):
        pass

    def wait(self, seconds):
        if self.arriving:
            return [self.arriving.pop()]
        self.each_step()
        if self.machine.passed >= self.until:
            raise KeyboardInterrupt
        self.machine.wait(min(STEP_SECONDS, self.until - self.machine.passed))
        return []

    def times(self, kind):
        return [note["t"] for note in events(self.notes, kind)]

    def status(self):
        return robot_agent(self.folder, "--status").stdout


@pytest.fixture
def machine(tmp_path, monkeypatch):
    return Machine(tmp_path / "proc", monkeypatch)


@pytest.fixture
def station(tmp_path, machine):
    return Site(tmp_path / "base", machine)


@pytest.mark.parametrize("reboots", [False, True])
@pytest.mark.parametrize("step", [DAY, -DAY])
def test_a_step_between_runs_neither_hastens_nor_delays_anything(station, machine, step, reboots):
    station.run(0)
    Mailbox(station.folder).publish("t", b"fresh")
    station.run(60)
    machine.wall += step
    if reboots:
        machine.reboot(uptime=100 * DAY)  # As on another machine, to which the store was copied.
    station.run(RETIRE_AT)
    assert station.times("expire") == [pytest.approx(LIFETIME + STEP_SECONDS, abs=STEP_SECONDS)]
    assert station.times("order") == [pytest.approx(RETIRE_AT + STEP_SECONDS / 2, abs=STEP_SECONDS / 2)]


@seeds(2, 100)
def test_nothing_is_early_and_only_time_spent_off_makes_it_late(station, machine, seed):
    random, lost = Random(seed), 0.0

    def step():
        machine.wall += random.choice([0, 0, DAY, -DAY, 3e9]) if machine.wall > DAY else DAY

    station.run(0)
    Mailbox(station.folder).publish("t", b"fresh")
    while True:
        seconds, how = random.uniform(100, 1500), random.choice(["restart", "reboot", "power cut"])
        if how == "power cut":
            station.run_until_power_cut(seconds)
        else:
            station.run(seconds, step)
        if station.times("order"):
            break
        step()
        down = random.uniform(0, 300)
        if how == "restart":
            machine.wait(down)
        else:
            machine.reboot(down, uptime=random.uniform(0, DAY))
        lost += down + (mission_clock.RECORD_SECONDS + STEP_SECONDS) * (how == "power cut")
    (expired,), (ordered,) = station.times("expire"), station.times("order")
    assert LIFETIME <= expired <= LIFETIME + lost + 2 * STEP_SECONDS
    assert RETIRE_AT - 0.2 <= ordered <= RETIRE_AT + lost + STEP_SECONDS


@pytest.mark.parametrize("speed", [1.0, 10.0])
def test_time_without_the_agent_counts_while_the_machine_stays_on(tmp_path, machine, speed):
    station = Site(tmp_path / "base", machine, speed=speed)
    station.run(0)
    machine.wall -= DAY
    machine.wait(RETIRE_AT / speed - 1)
    station.run(0)
    assert not station.times("order")
    machine.wait(2)
    station.run(0)
    assert station.times("order")


def test_a_new_store_starts_from_zero_and_the_old_one_keeps_its_time(station, machine):
    station.run(0)
    machine.wait(RETIRE_AT + 1)
    (station.folder / FILE_NAME).rename(station.folder / "away")
    station.run(60)
    assert not station.times("order")
    (station.folder / "away").rename(station.folder / FILE_NAME)
    station.run(0)
    assert station.times("order")


@pytest.mark.parametrize("spoil", [lambda data: b"", lambda data: data.replace(b'"clock":6', b'"clock":9')])
def test_a_spoilt_clock_file_makes_nothing_early(station, spoil):
    station.run(6000)
    (path,) = station.clock_files()
    assert spoil(path.read_bytes()) != path.read_bytes()
    path.write_bytes(spoil(path.read_bytes()))
    station.run(60)
    assert not station.times("order")


def test_an_idle_agent_writes_one_sector_a_minute(station, monkeypatch):
    station.run(0)
    writes, pwrite = [], mission_clock.os.pwrite

    def counted(descriptor, data, offset):
        if Path(f"/proc/self/fd/{descriptor}").resolve() in station.clock_files():
            writes.append(len(data))
        return pwrite(descriptor, data, offset)

    monkeypatch.setattr(mission_clock.os, "pwrite", counted)
    station.run(630)
    assert writes == [512] * 12  # With one at the start and one at the stop.


@pytest.mark.parametrize(("ordered_at", "winner"), [(100, "G F mill"), (300, "G F lake")])
def test_of_orders_that_came_due_while_the_agent_was_down_the_later_wins(
    tmp_path, machine, ordered_at, winner
):
    station = Site(tmp_path / "base", machine, planned={"at": 200, "robot": "scout", "task": "G F mill"})
    station.run(0)
    machine.wait(ordered_at)
    Mailbox(station.folder).order("scout", "G F lake")
    machine.wait(500)
    station.run(60)
    assert {state.robot: state.order for state in Mailbox(station.folder).fleet()}["scout"].task == winner


def test_the_ages_that_fleet_shows(station, machine):
    gossip = Gossip(sightings={"scout": Sighting(0, 990.0, "ridge", 3, ())})
    sync = Sync(station.brief.start, 1, 0, False, {}, False, 0, [], gossip, 1000.0)
    station.run(40)
    station.run(0, arriving=[Received("runner", encode(Envelope(station.brief.fleet, "runner", 1, 1, sync)))])

    def age():
        return re.search(r"scout +(.*) s +ridge", robot_agent(station.folder, "fleet").stdout)[1]

    for step, expected in (DAY, "110"), (-2 * DAY, "210"):
        machine.wall += step
        machine.wait(100)
        assert age() == expected
    station.run(0)
    machine.reboot(off=DAY)
    assert age() == "over 210"
    station.run(40)
    assert age() == "over 250"


@pytest.mark.parametrize("step", [DAY, -DAY])
def test_the_ages_that_status_shows(tmp_path, machine, step):
    robot, said = Site(tmp_path / "scout", machine, "scout", speed=10.0), []
    with recording_stop(robot.folder):
        robot.run(0)
    machine.wait(20)
    moments.write_dated(robot.folder / WARNING_FILE, "no Nav2")
    machine.wait(20)
    moments.write_dated(robot.folder / PULSE_FILE)
    machine.wall += step
    robot.run(20, lambda: said.append(robot.status()))
    assert "no word from the simulator" not in said[0]
    assert re.findall(r"(\d+) s ago", said[1]) == ["60", "20", "40", "60"]
    assert "\nlast warning" in said[1]
    assert time.strftime("%F %T", time.localtime(machine.wall - 60)) in said[1]
    machine.reboot(off=DAY)
    assert "since before the last reboot (over 60 s ago)" in robot.status()
    assert robot.status().count("(before the last reboot)") == 2


def test_a_store_of_version_2_goes_on_from_its_ledger_whatever_its_date(tmp_path, machine):
    folder = shutil.copytree(Path(__file__).parents[1] / "formats/v2/station", tmp_path / "v2")
    write_key(folder / "robot.key", KeyPair.generate())
    with closing(sqlite3.connect(folder / FILE_NAME)) as db, db:
        db.execute("UPDATE ledger SET born = 1.0")
        (before,) = db.execute("SELECT json_extract(CAST(ledger AS TEXT), '$.clock') FROM ledger").fetchone()
    station = Site(tmp_path / "unused", machine)
    station.folder = folder
    station.run(60)
    assert mission_clock.read_clock(*station.clock_files(), 0.0).now == pytest.approx(before + 60)
    assert events(station.notes, "order")


def test_the_real_uptime_is_shared_with_this_process_and_a_system_without_proc_works(tmp_path, monkeypatch):
    first, steady = moments.Moment.now(), moments.steady_seconds()
    time.sleep(0.05)
    second = moments.Moment.now()
    assert second.seconds_since(first) >= 0.03
    assert first.uptime <= steady <= second.uptime
    monkeypatch.setattr(moments, "_PROC", tmp_path)
    third = moments.Moment.now()
    assert third.seconds_since(first) is None
    assert moments.Moment.now().seconds_since(third) >= 0
