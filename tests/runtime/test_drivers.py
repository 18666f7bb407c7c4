import json
import select
import shutil
import subprocess
import sys
import threading
from contextlib import closing

import pytest

from robot_agent.errors import InputError
from robot_agent.runtime import wheels
from robot_agent.runtime.drivers import Drive, DriverSettings, TimedDriver
from robot_agent.runtime.wheels import Wheels
from tests.support import eventually

DRIVE = Drive("dock", "gate {x}; rm -rf $HOME", (4.0, 2.5), 5.0, 0.01)


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(wheels, "FIRST_RETRY", 0.01)


def arrives(driver, timeout=None):
    with closing(Wheels(driver, timeout)) as moving:
        moving.drive(DRIVE)
        return bool(select.select([moving.descriptor], [], [], 120)[0])


def test_the_timed_driver_is_the_default_and_arrives():
    assert isinstance(DriverSettings().build(), TimedDriver)
    assert arrives(TimedDriver())


def test_a_program_gets_its_arguments_untouched_and_is_retried_until_it_succeeds(tmp_path, caplog):
    script = """if True:
        import json, pathlib, sys, time
        log = pathlib.Path(sys.argv[1])
        with log.open("a") as file:
            print(json.dumps(sys.argv[2:]), file=file)
        sys.exit(3 if len(log.read_text().splitlines()) < 3 else 0)
    """
    command = sys.executable, "-c", script, str(tmp_path / "log"), "{from}", "{to}", "{x},{y},{z}", "{length}"
    assert arrives(DriverSettings(command).build())
    calls = [json.loads(line) for line in (tmp_path / "log").read_text().splitlines()]
    assert calls == [["dock", DRIVE.target, "4.0,2.5,0.0", "5.0"]] * 3
    assert caplog.text.count("ended with status 3; trying again") == 2


def test_a_program_that_hangs_is_stopped_and_its_late_success_is_no_arrival(tmp_path, caplog):
    script = (
        'if [ -e "$1" ]; then echo second > "$1"; else trap "exit 0" TERM; touch "$1"; sleep 100 & wait; fi'
    )
    assert arrives(DriverSettings(("sh", "-c", script, "sh", str(tmp_path / "flag"))).build(), timeout=1)
    assert (tmp_path / "flag").read_text() == "second\n"
    assert "no answer within 1 s" in caplog.text


@pytest.mark.skipif(not shutil.which("setpriv"), reason="needs setpriv, from util-linux")
def test_a_program_is_told_to_stop_when_the_agent_is_killed(tmp_path):
    program = 'trap "touch stopped; exit" TERM; touch started; for _ in $(seq 999); do sleep 0.1; done'
    script = """if True:
        import sys
        from robot_agent.runtime.drivers import CommandDriver, Drive
        CommandDriver(("sh", "-c", sys.argv[1])).move(Drive("a", "b", (0, 0), 1, 1))
    """
    with subprocess.Popen([sys.executable, "-c", script, program], cwd=tmp_path) as agent:
        eventually((tmp_path / "started").exists)
        agent.kill()
    assert eventually((tmp_path / "stopped").exists, seconds=60)


class Moody:
    """Raises, then hangs and ignores `stop`, then works."""

    def __init__(self):
        self.calls, self.release = [], threading.Event()

    def move(self, drive):
        self.calls.append("move")
        if self.calls.count("move") == 1:
            raise SystemExit("a wheel is stuck")
        if self.calls.count("move") == 2:
            self.release.wait(100)

    def stop(self):
        self.calls.append("stop")


def test_a_python_driver_that_fails_or_hangs_is_reported_and_retried(caplog):
    driver = DriverSettings(factory=f"{__name__}:Moody").build()
    assert arrives(driver, timeout=1)
    driver.release.set()
    assert driver.calls[:5] == ["move", "stop", "move", "stop", "move"]
    assert "a wheel is stuck" in caplog.text


@pytest.mark.parametrize(
    ("factory", "message"),
    [("nowhere:Driver", "cannot make the driver"), ("builtins:dict", "needs the methods")],
)
def test_a_wrong_factory_is_named(factory, message):
    with pytest.raises(InputError, match=message):
        DriverSettings(factory=factory).build()
