"""The driver and its bridge, with real rclpy and DDS, against a server that misbehaves as Nav2 may."""

import math
import os
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from robot_agent.runtime.drivers import NotReadyError, Stretch, Waypoint
from robot_agent.runtime.drivers.nav2 import Nav2Driver, Nav2Settings
from tests.ros.support import Fleet, StandIn
from tests.support import events, eventually, processes

pytestmark = pytest.mark.ros

HALL = """
image: hall.pgm
resolution: 0.1
origin: [0, 0, 0]
negate: 0
free_thresh: 0.196
occupied_thresh: 0.65
"""
ALONE = """
robots:
  r1: {start: west, task: "patrol(east, west)", speed: 0.2}
radio: {range: 3}
map:
  file: hall.yaml
  locations: {west: [1, 1], east: [11, 1]}
"""


@pytest.fixture
def group(tmp_path):
    pixels = bytes(0 if x in (0, 119) or y in (0, 39) else 254 for y in range(40) for x in range(120))
    (tmp_path / "hall.pgm").write_bytes(b"P5 120 40 255\n" + pixels)
    (tmp_path / "hall.yaml").write_text(HALL)
    with processes(tmp_path) as group:
        yield group


@pytest.fixture
def nav2(group):
    body = {"radius": 0.2, "speed": 1.0, "keepout": None}
    robots = {
        "r1": body | {"namespace": "/fleet/r1", "start": [1, 1]},
        "r2": body | {"namespace": "", "start": [1, 3]},
    }
    return StandIn(group, group.folder / "hall.yaml", robots, pace=10)


@pytest.fixture
def new_driver():
    drivers = []

    def new(namespace):
        drivers.append(Nav2Driver(Nav2Settings(namespace)))
        return drivers[-1]

    yield new
    for driver in drivers:
        driver.close()


def through(*corners, reports=None):
    start, *waypoints = (Waypoint(f"w{n}", x, y, 0.0, 2.0) for n, (x, y) in enumerate(corners))
    return Stretch(start, tuple(waypoints), 1.0, 1.0, False, ([] if reports is None else reports).append)


def why_not_ready(driver, stretch):
    try:
        driver.drive_stretch(stretch)
    except NotReadyError as error:
        return str(error)
    return ""


def drive(driver, stretch):
    """As the agent does."""
    eventually(lambda: not why_not_ready(driver, stretch))


def in_mid_goal(driver):
    """Return the future of why the driver is not ready, after it has begun a long stretch."""
    reports = []
    stretch = through((1, 1), *[(11, 1), (3, 1)] * 20, (7, 3), reports=reports)

    def try_until_it_moves():
        while (why := why_not_ready(driver, stretch)) and not reports:
            assert not ended.wait(0.1)
        return why

    ended = threading.Event()
    driving = ThreadPoolExecutor().submit(try_until_it_moves)
    try:
        eventually(lambda: reports or driving.done())
    finally:
        ended.set()
    return driving


def test_a_late_server_is_awaited_and_each_namespace_has_its_own_robot(nav2, new_driver):
    first, second, astray = map(new_driver, ["fleet/r1", "", "r1"])
    reports = []
    corner = through((1, 1), (4, 1), (4, 3), reports=reports)
    eventually(lambda: "no action server /fleet/r1/navigate_through_poses" in why_not_ready(first, corner))
    nav2.start(active=False)
    eventually(lambda: "rejects goals" in why_not_ready(first, corner))
    others = "(found /fleet/r1/navigate_through_poses, /navigate_through_poses)"
    eventually(lambda: others in why_not_ready(astray, corner))
    nav2.toggle_active()
    drive(first, corner)
    assert [(each["robot"], each["waypoints"]) for each in nav2.seen("goal")] == [
        ("r1", [[4, 1, 2], [4, 3, 2]])
    ]
    assert {each.passed for each in reports} == {0, 1}
    assert math.dist(reports[-1].position, (4, 3)) < 0.5

    # The stand-in would end this at once, as Nav2 does, if it came as one goal.
    drive(second, through((1, 3), (2.5, 3), (1, 3)))
    assert nav2.paths()["r2"][:, 0].max() > 1.8
    with pytest.raises(RuntimeError, match=r"aborted the goal: there is no path \(error 308\)"):
        second.drive_stretch(through((1, 3), nav2.paths()["r1"][-1]))


def test_a_server_that_stops_or_restarts_in_mid_goal_is_no_failure(nav2, new_driver):
    driver = new_driver("/fleet/r1")
    nav2.start()
    driving = in_mid_goal(driver)
    nav2.toggle_active()
    assert "shut down in mid-goal" in driving.result(180)
    nav2.toggle_active()

    driving = in_mid_goal(driver)
    nav2.kill()
    nav2.start()
    assert "in mid-goal" in driving.result(180)
    drive(driver, through((1, 1), (3, 1)))
    assert len(nav2.seen("succeeded")) == 1


def test_the_goal_is_cancelled_on_stop_on_sigterm_and_before_it_is_accepted(nav2, new_driver):
    driver = new_driver("fleet/r1")
    nav2.start(accept_seconds=1)
    driving = in_mid_goal(driver)
    driver.stop()
    assert isinstance(driving.exception(180), InterruptedError)
    nav2.until(lambda: len(nav2.seen("canceled")) == 1)

    driving = in_mid_goal(driver)
    os.kill(driver._bridge._process.pid, signal.SIGTERM)
    assert "told to stop" in driving.result(180)
    nav2.until(lambda: len(nav2.seen("canceled")) == 2)

    drive(driver, through((1, 1), (1, 1)))
    requests = len(nav2.seen("request"))
    ThreadPoolExecutor().submit(driver.drive_stretch, through((1, 1), *[(11, 1), (3, 1)] * 20, (7, 3)))
    nav2.until(lambda: len(nav2.seen("request")) > requests)
    driver.close()
    nav2.until(lambda: len(nav2.seen("canceled")) == 3)


def test_an_agent_names_what_it_lacks_keeps_its_state_and_never_leaves_a_goal_behind(group, monkeypatch):
    (group.folder / "alone.yaml").write_text(ALONE)
    fleet = Fleet(group, group.folder / "alone.yaml", group.folder / "hall.yaml", speed=1)

    def complains(words):
        fleet.nav2.until(lambda: words in fleet.status("r1") and words in group.log("r1"))

    with monkeypatch.context() as without_ros:
        without_ros.setenv("ROBOT_AGENT_ROS_PYTHON", sys.executable)
        fleet.start()
    complains("cannot import rclpy")
    fleet.stop()
    monkeypatch.delenv("ROS_LOG_DIR")
    monkeypatch.setenv("HOME", os.devnull)  # As for a service's user with no home.
    fleet.start()
    complains("there is no action server /fleet/r1/navigate_through_poses")
    assert not events(fleet.log("r1"), "arrive", "blocked")
    assert "at west" in fleet.status("r1") or "from west" in fleet.status("r1")

    monkeypatch.setenv("HOME", str(group.folder))
    fleet.nav2.start()
    fleet.nav2.until(lambda: fleet.nav2.seen("goal"))
    group.kill("r1")
    fleet.nav2.until(lambda: len(fleet.nav2.seen("canceled")) == 1)
    fleet.start()
    fleet.nav2.until(lambda: len(fleet.nav2.seen("goal")) == 2)
    fleet.stop()
    fleet.nav2.until(lambda: len(fleet.nav2.seen("canceled")) == 2)
    assert "failed" not in group.log("r1")
    assert "Traceback" not in group.log("r1")
