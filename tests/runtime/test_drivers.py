import json
import shutil
import subprocess
import sys

import pytest

from robot_agent.errors import InputError
from robot_agent.runtime.drivers import BlockedError, Drive, DriverSettings, NotReadyError, Stretch, Waypoint
from robot_agent.runtime.drivers.interface import Progress
from robot_agent.runtime.drivers.timed import TimedDriver
from tests.support import eventually

DRIVE = Drive("dock", "gate {x}; rm -rf $HOME", (4.0, 2.5), 5.0, 0.01, 1.5)
CORNERS = (Waypoint("a", 0, 0, 0, 0), Waypoint("b", 4, 0, 0, 0), Waypoint("c", 4, 3, 0, 1.5))


def stretch(on_progress=lambda _: None):
    return Stretch(CORNERS[0], CORNERS[1:], 7.0, 14.0, False, on_progress)


def test_the_timed_driver_is_the_default():
    assert isinstance(DriverSettings().build(), TimedDriver)


def test_a_program_gets_its_arguments_untouched(tmp_path):
    script = 'log=$1; shift; printf "%s\\n" "$@" > "$log"'
    words = "{from}", "{to}", "{x},{y},{z}", "{length}", "{yaw}"
    DriverSettings(("sh", "-c", script, "sh", str(tmp_path / "log"), *words)).build().move(DRIVE)
    assert (tmp_path / "log").read_text().splitlines() == ["dock", DRIVE.target, "4.0,2.5,0.0", "5.0", "1.5"]


def test_a_route_program_reads_the_stretch_and_its_progress_is_passed_on(tmp_path, caplog):
    script = (
        """cat > "$1"; echo '{"passed": 1}'; echo hello; echo '{"x": 4, "y": 1.5}'; echo '{"x": "far"}'"""
    )
    heard = []
    caplog.set_level("INFO")
    driver = DriverSettings(route_command=("sh", "-c", script, "sh", str(tmp_path / "{to}"))).build()
    driver.drive_stretch(stretch(heard.append))
    assert json.loads((tmp_path / "c").read_text()) == {
        "start": {"name": "a", "x": 0, "y": 0, "z": 0, "yaw": 0},
        "waypoints": [
            {"name": "b", "x": 4, "y": 0, "z": 0, "yaw": 0},
            {"name": "c", "x": 4, "y": 3, "z": 0, "yaw": 1.5},
        ],
        "length": 7.0,
        "seconds": 14.0,
        "resumed": False,
    }
    assert heard == [Progress(1, None), Progress(None, (4, 1.5))]
    assert caplog.messages == ["hello", '{"x": "far"}']


@pytest.mark.parametrize(
    ("status", "error"), [(1, ChildProcessError), (86, BlockedError), (87, NotReadyError)]
)
def test_exit_statuses_mean_the_same_for_both_kinds_of_program(status, error):
    command = "sh", "-c", f"exit {status}"
    with pytest.raises(error, match=f"status {status}"):
        DriverSettings(command).build().move(DRIVE)
    with pytest.raises(error, match=f"status {status}"):
        DriverSettings(route_command=command).build().drive_stretch(stretch())


@pytest.mark.parametrize(("position", "passed"), [((-1, 0), 0), ((3, 0.2), 0), ((4.1, 1), 1), ((4, 9), 1)])
def test_a_driver_can_ask_which_waypoints_are_behind_it(position, passed):
    assert stretch().passed_at(*position) == passed


@pytest.mark.skipif(not shutil.which("setpriv"), reason="needs setpriv, from util-linux")
def test_a_program_is_told_to_stop_when_the_agent_is_killed(tmp_path):
    program = 'trap "touch stopped; exit" TERM; touch started; for _ in $(seq 999); do sleep 0.1; done'
    script = """if True:
        import sys
        from robot_agent.runtime.drivers import Drive
        from robot_agent.runtime.drivers.programs import CommandDriver
        CommandDriver(("sh", "-c", sys.argv[1])).move(Drive("a", "b", (0, 0), 1, 1))
    """
    with subprocess.Popen([sys.executable, "-c", script, program], cwd=tmp_path) as agent:
        eventually((tmp_path / "started").exists)
        agent.kill()
    assert eventually((tmp_path / "stopped").exists, seconds=60)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (DriverSettings(factory="nowhere:Driver"), "cannot make the driver"),
        (DriverSettings(factory="builtins:dict"), "needs the methods"),
        (DriverSettings(route_command=("no-such-program",)), "is not a program that can be run"),
        (DriverSettings(("true",), route_command=("true",)), "both a command and a route_command"),
    ],
)
def test_wrong_settings_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        settings.build()
