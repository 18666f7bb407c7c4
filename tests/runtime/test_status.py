"""What `--status` says of the last stop and the last warning."""

import logging
import shutil
import signal
import time
from contextlib import closing, suppress

import pytest

from robot_agent.errors import InputError
from robot_agent.protocol.state import Progress, State
from robot_agent.protocol.stored_state import encode_state
from robot_agent.runtime import launch
from robot_agent.runtime.bundle import read_bundle
from robot_agent.runtime.status import last_stop
from robot_agent.runtime.status.describe import TOLERANCE_SECONDS, WARNING_FILE, LastWarning
from robot_agent.runtime.status.last_stop import FILE_BYTES, KILLED, STOP_FILE, read_last_stop, recording_stop
from robot_agent.runtime.storage.store import Store
from robot_agent.runtime.storage.store_file import FILE_NAME
from tests.support import PAIR, ROBOT_AGENT, eventually, free_port, processes, rendezvous, robot_agent


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    folder = tmp_path_factory.mktemp("status")
    (folder / "pair.yaml").write_text(PAIR)
    addresses = [f"--robot=r{n}=127.0.0.1:{free_port()}" for n in (1, 2)]
    rendezvous("deploy", "hosts", folder / "pair.yaml", "--out", folder / "fleet", *addresses)
    return folder / "fleet"


@pytest.fixture
def robot(fleet, tmp_path):
    return shutil.copytree(fleet / "r1", tmp_path / "r1", ignore=shutil.ignore_patterns("code"))


def status_of(robot, *options, status=0):
    return robot_agent(robot, *options, "--status", status=status).stdout


def fail_with(error, monkeypatch):
    def run(*_):
        raise error

    monkeypatch.setattr(launch, "run_by_wall_clock", run)


def test_signals_and_a_kill_are_told_apart_and_a_second_agent_changes_nothing(robot, tmp_path):
    with processes(tmp_path) as group:

        def start(number):
            agent = group.start("r1", *ROBOT_AGENT, robot)
            eventually(lambda: group.log("r1").count("r1 is up") == number)
            return agent

        start(1)
        assert "last stopped" not in status_of(robot)
        group.kill("r1")
        assert "r1: not running" in status_of(robot)
        assert status_of(robot).endswith(f"s ago): {KILLED}\n")

        agent = start(2)
        record = (robot / STOP_FILE).read_bytes()
        (robot / WARNING_FILE).write_text("of the running agent")
        assert "another robot-agent is running" in robot_agent(robot, status=2).stderr
        assert (robot / STOP_FILE).read_bytes() == record
        assert all(words in status_of(robot) for words in ("r1: running", KILLED, "of the running agent"))

        agent.send_signal(signal.SIGTERM)
        assert agent.wait(60) == 0
        assert status_of(robot).endswith("s ago): asked to stop, by SIGTERM\n")


@pytest.mark.parametrize(
    ("file", "message"),
    [
        ("bundle.json", "bundle.json is damaged"),
        ("brief.json", "has been edited"),
        ("robot.key", "does not hold a key"),
        (FILE_NAME, "state.sqlite is damaged"),
    ],
)
def test_a_damaged_file_is_the_reason_however_often_the_agent_restarts(robot, file, message):
    (robot / file).write_text("spoilt")
    for _ in range(3):
        robot_agent(robot, status=2)
    said = status_of(robot, status=2)
    assert "3 times in a row: error: " in said
    assert message in said
    assert (robot / file).read_text() == "spoilt"


def test_the_reason_is_kept_with_the_state_and_outlasts_its_cause(robot, tmp_path):
    elsewhere = "--state", tmp_path / "new" / "state"
    (robot / "bundle.json").rename(tmp_path / "bundle.json")
    robot_agent(robot, *elsewhere, status=2)
    (tmp_path / "bundle.json").rename(robot / "bundle.json")
    assert "bundle.json: cannot be read" in status_of(robot, *elsewhere, status=2)
    assert not (robot / STOP_FILE).exists()


def test_a_mistyped_path_gets_no_file(tmp_path):
    robot_agent(tmp_path, status=2)
    robot_agent(tmp_path / "nothing", status=2)
    assert not list(tmp_path.iterdir())


def test_an_unexpected_exception_is_named_with_its_place(robot, monkeypatch):
    fail_with(KeyError("lost"), monkeypatch)
    with pytest.raises(KeyError):
        robot_agent(robot)
    assert f"unexpected KeyError at {__file__}:" in status_of(robot)
    fail_with(KeyboardInterrupt(), monkeypatch)
    robot_agent(robot)
    assert status_of(robot).endswith("s ago): asked to stop, by Ctrl-C or a signal\n")


@pytest.mark.parametrize("message", ["x" * 100_000, "\0" * 4000, "ü" * 4000, "bad \udcff name"], ids=len)
def test_any_message_fits_a_file_that_never_grows(tmp_path, message):
    with suppress(InputError), recording_stop(tmp_path):
        assert (tmp_path / STOP_FILE).stat().st_size == FILE_BYTES
        raise InputError(message)
    assert read_last_stop(tmp_path).reason.startswith(f"error: {message[:4]}")
    assert (tmp_path / STOP_FILE).stat().st_size == FILE_BYTES


def test_a_kill_is_dated_by_the_last_heartbeat(tmp_path, monkeypatch):
    monkeypatch.setattr(last_stop, "HEARTBEAT_SECONDS", 0.01)
    after_a_power_cut = tmp_path / "copy"
    after_a_power_cut.mkdir()

    def killed_now():
        shutil.copy(tmp_path / STOP_FILE, after_a_power_cut)
        return read_last_stop(after_a_power_cut)

    with recording_stop(tmp_path):
        first = eventually(killed_now)
        later = eventually(
            lambda: (stop := killed_now()) and stop.moment.uptime > first.moment.uptime and stop
        )
    assert later.reason == KILLED
    with recording_stop(after_a_power_cut):
        assert eventually(lambda: read_last_stop(after_a_power_cut)) == later


@pytest.mark.parametrize("spoil", [lambda path: path.write_bytes(b"\xff{"), lambda path: path.mkdir()])
def test_a_spoilt_record_stops_neither_the_agent_nor_the_status(robot, monkeypatch, spoil):
    spoil(robot / STOP_FILE)
    assert read_last_stop(robot) is None
    fail_with(InputError("it got this far"), monkeypatch)
    assert "it got this far" in robot_agent(robot, status=2).stderr
    assert "r1: not running" in status_of(robot)


def test_a_warning_is_marked_once_the_robot_moves_on_and_forgotten_at_a_restart(robot):
    with closing(Store(robot, read_bundle(robot).digest)) as store:
        LastWarning(robot).emit(logging.makeLogRecord({"msg": "no Nav2"}))
        assert status_of(robot).splitlines()[-1].startswith("last warning, at 2")
        time.sleep(2 * TOLERANCE_SECONDS)
        store.save(store.state, [], moved_on=True)
        assert status_of(robot).splitlines()[-1].startswith("it has moved on since its last warning")
        LastWarning(robot)
        assert "no Nav2" not in status_of(robot)


def test_slow_driving_is_shown(robot):
    state = State(Progress("a"))
    state.pace.reported_slowness = 20.0
    with closing(Store(robot, read_bundle(robot).digest)) as store:
        store.save(encode_state(state), [])
    assert "driving takes 20 times as long as the scenario states" in status_of(robot)
