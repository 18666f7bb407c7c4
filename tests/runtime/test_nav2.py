"""The real driver and the real bridge, with a fake rclpy. tests/ros has the tests with a real one."""

import ast
import json
import math
import os
import random
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from robot_agent.runtime.drivers import (
    DriverSettings,
    NotReadyError,
    Stretch,
    Waypoint,
    Work,
    ros_environment,
)
from robot_agent.runtime.drivers.nav2 import BRIDGE, Nav2Settings, split_into_goals
from tests.support import ROOT, events, eventually, seeds


def stretch_through(*corners, reports=None):
    start, *waypoints = (Waypoint(f"w{n}", x, y, 0.0, math.pi / 2) for n, (x, y) in enumerate(corners))
    on_progress = ([] if reports is None else reports).append
    return Stretch(start, tuple(waypoints), 1.0, 1.0, False, on_progress)


CORNER = (0, 0), (3, 0), (3, 4)


class FakeRos:
    def __init__(self, folder):
        self.folder, self.drivers, self._script = folder, [], {}
        self.threads = ThreadPoolExecutor()
        shutil.copy(Path(__file__).with_name("fake_rclpy.py"), folder / "rclpy.py")
        self.setup = folder / "setup.sh"
        self.setup.write_text(
            f'echo hello; export SOURCED=yes PYTHONPATH="{folder}${{PYTHONPATH:+:$PYTHONPATH}}"'
        )
        self.script()

    def script(self, **changes):
        self._script |= changes
        (self.folder / "script.new").write_text(json.dumps(self._script))
        (self.folder / "script.new").replace(self.folder / "script.json")

    def seen(self, *kinds):
        path = self.folder / "seen.jsonl"
        return events(map(json.loads, path.read_text().split("\n")[:-1]), *kinds) if path.exists() else []

    def driver(self, act_command=(), **settings):
        self.drivers.append(DriverSettings(nav2=Nav2Settings(**settings), act_command=act_command).build())
        return self.drivers[-1]

    def in_mid_goal(self, **script):
        """Return a driver and the future of its stretch, which Nav2 does not end."""
        self.script(status=None, feedback=[[2, "map", 1.0, 0.0]], **script)
        driver, reports = self.driver(), []
        driving = self.threads.submit(driver.drive_stretch, stretch_through(*CORNER, reports=reports))
        eventually(lambda: reports if script.get("answers", True) else self.seen("goal"))
        return driver, driving


@pytest.fixture
def ros(tmp_path, monkeypatch):
    ros = FakeRos(tmp_path)
    for name in ("AMENT_PREFIX_PATH", "ROS_DISTRO", "ROS_HOME", "ROS_LOG_DIR", "ROS_DOMAIN_ID"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("ROBOT_AGENT_ROS_SETUP", str(ros.setup))
    monkeypatch.setenv("ROBOT_AGENT_ROS_PYTHON", sys.executable)
    monkeypatch.setattr(ros_environment, "DISTRIBUTIONS", tmp_path / "opt")
    yield ros
    for driver in ros.drivers:
        driver.close()


def test_the_bridge_needs_only_python_3_10_and_ros():
    tree = ast.parse(BRIDGE.read_text(), feature_version=(3, 10))
    imported = {alias.name for node in ast.walk(tree) if isinstance(node, ast.Import) for alias in node.names}
    imported |= {node.module for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)}
    outside = {name.partition(".")[0] for name in imported} - (sys.stdlib_module_names - {"tomllib"})
    assert outside == {"rclpy", "geometry_msgs", "lifecycle_msgs", "nav2_msgs"}


@pytest.mark.parametrize("distribution", ["humble", "jazzy", "kilted"])
def test_a_stretch_is_one_goal_of_the_distributions_shape(ros, distribution):
    ros.script(distribution=distribution)
    driver = ros.driver(namespace="fleet/r1", frame="site")
    driver.drive_stretch(stretch_through(*CORNER))
    half = pytest.approx(math.sqrt(0.5))
    assert [each["poses"] for each in ros.seen("goal")] == [
        [["site", 3, 0, half, half], ["site", 3, 4, half, half]]
    ]
    assert [each["namespace"] for each in ros.seen("node")] == ["/fleet/r1"]
    ros.script(status="aborted", error=[306, ""])
    reason = "see its log" if distribution == "humble" else r"the goal is occupied \(error 306\)"
    with pytest.raises(RuntimeError, match=f"Nav2 aborted the goal: {reason}"):
        driver.drive_stretch(stretch_through(*CORNER))
    assert (len(ros.seen("init")), ros.seen("cancel")) == (1, [])


def test_feedback_is_reported_but_not_what_is_blank_repeated_or_in_another_frame(ros, caplog):
    blank, repeated, no_transform = [0, "", 0.0, 0.0], [2, "map", 1.01, 0.0], [1, "base_link", 0.0, 0.0]
    ros.script(feedback=[blank, [2, "map", 1.0, 0.0], repeated, no_transform, [1, "/map", 3.0, 3.9], blank])
    reports = []
    ros.driver().drive_stretch(stretch_through(*CORNER, reports=reports))
    assert [(each.passed, each.position) for each in reports] == [(0, (1, 0)), (1, None), (1, (3, 3.9))]
    assert "in the frame 'base_link', not 'map'" in caplog.text


def test_only_what_is_the_fault_of_the_way_is_a_failure(ros):
    driver, moving = ros.driver(namespace="r1"), [[2, "map", 1.0, 0.0]]
    usual = {"server": True, "active": True, "status": "aborted", "error": [0, ""], "state": 3}
    for script, kind, words in [
        ({"server": False}, NotReadyError, "no action server /r1/navigate_through_poses in ROS domain 0"),
        ({"active": False}, NotReadyError, "rejects goals"),
        ({"status": "canceled"}, NotReadyError, "another program cancelled"),
        ({"state": 2}, NotReadyError, "shut down in mid-goal"),
        ({"feedback": []}, NotReadyError, "did not begin"),
        ({"error": [9102, "No pose."]}, NotReadyError, r"No pose. \(error 9102\)"),
        ({"error": [308, "Walled in."]}, RuntimeError, r"Walled in. \(error 308\)"),
        ({"feedback": [], "state": None}, RuntimeError, "aborted"),
    ]:
        ros.script(**usual | {"feedback": moving} | script)
        with pytest.raises(kind, match=words):
            driver.drive_stretch(stretch_through(*CORNER))
    ros.script(status="succeeded")
    driver.drive_stretch(stretch_through(*CORNER))
    assert len(ros.seen("init")) == 1


@pytest.mark.parametrize(("change", "words"), [({"run": 2}, "restarted"), ({"server": False}, "went away")])
def test_a_result_that_will_never_come_is_not_waited_for(ros, change, words):
    _, driving = ros.in_mid_goal()
    ros.script(**change)
    with pytest.raises(NotReadyError, match=words):
        driving.result(60)


def test_stop_cancels_the_goal_and_the_next_one_is_driven(ros):
    driver, driving = ros.in_mid_goal()
    driver.stop()
    assert isinstance(driving.exception(60), InterruptedError)
    ros.script(status="succeeded")
    driver.drive_stretch(stretch_through(*CORNER))
    assert [each["event"] for each in ros.seen("goal", "cancel")] == ["goal", "cancel", "goal"]


@pytest.mark.parametrize("ending", ["stop", "close"])
def test_a_goal_that_is_accepted_too_late_is_cancelled(ros, ending):
    driver, driving = ros.in_mid_goal(answers=False)
    getattr(driver, ending)()
    assert driving.exception(60)
    assert not ros.seen("cancel")
    ros.script(answers=True)
    eventually(lambda: ros.seen("cancel"))


def test_a_request_to_cancel_is_repeated_until_it_is_heard(ros):
    driver, _ = ros.in_mid_goal(hears_cancel=False)
    driver.close()
    eventually(lambda: ros.seen("lost cancel"))
    ros.script(hears_cancel=True)
    eventually(lambda: ros.seen("shutdown"))
    assert ros.seen("cancel")


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_a_bridge_that_is_ended_is_replaced(ros, number):
    driver, driving = ros.in_mid_goal()
    os.kill(ros.seen("init")[0]["pid"], number)
    with pytest.raises(NotReadyError, match="the bridge to Nav2"):
        driving.result(60)
    assert len(ros.seen("cancel")) == (number == signal.SIGTERM)
    ros.script(status="succeeded")
    driver.drive_stretch(stretch_through(*CORNER))
    assert len(ros.seen("init")) == 2


def test_a_bridge_that_hangs_is_replaced(ros, monkeypatch):
    monkeypatch.setattr("robot_agent.runtime.drivers.nav2.STOPPING_SECONDS", 0.05)
    driver, driving = ros.in_mid_goal()
    hanging = ros.seen("init")[0]["pid"]
    os.kill(hanging, signal.SIGSTOP)
    try:
        driver.stop()
        assert isinstance(driving.exception(60), NotReadyError)
        ros.script(status="succeeded")
        driver.drive_stretch(stretch_through(*CORNER))
    finally:
        os.kill(hanging, signal.SIGCONT)
    eventually(lambda: ros.seen("shutdown"))


def test_the_goal_of_an_agent_that_is_gone_is_cancelled(ros):
    ros.script(status=None, feedback=[[1, "map", 1.0, 0.0]])
    command = ros_environment.ros_command(str(BRIDGE), "", "map")
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as bridge:
        bridge.stdin.write(b'{"goal": 0, "poses": [[3, 0, 0]]}\n')
        assert [json.loads(bridge.stdout.readline())["event"] for _ in range(2)] == ["up", "progress"]
        bridge.stdout.close()
    assert bridge.returncode == 0
    assert [each["event"] for each in ros.seen("cancel", "shutdown")] == ["cancel", "shutdown"]


def test_what_is_missing_is_named_and_may_be_mended_while_the_agent_runs(ros, monkeypatch):
    def refusal():
        with pytest.raises(NotReadyError) as caught:
            driver.drive_stretch(stretch_through(*CORNER))
        return str(caught.value)

    monkeypatch.setenv("ROBOT_AGENT_ROS_SETUP", "/no/setup.sh")
    driver = ros.driver()
    assert "ROBOT_AGENT_ROS_SETUP is /no/setup.sh, which is not a file" in refusal()
    monkeypatch.delenv("ROBOT_AGENT_ROS_SETUP")
    monkeypatch.setenv("ROBOT_AGENT_ROS_PYTHON", "/no/python")
    assert "ROBOT_AGENT_ROS_PYTHON is /no/python, which is not a program" in refusal()
    monkeypatch.setenv("ROBOT_AGENT_ROS_PYTHON", sys.executable)
    assert "cannot import rclpy (No module named 'rclpy'); install ROS 2" in refusal()
    for name in ("humble", "jazzy"):
        (ros.folder / "opt" / name).mkdir(parents=True)
        shutil.copy(ros.setup, ros.folder / "opt" / name)
    assert "has humble, jazzy; set ROBOT_AGENT_ROS_SETUP" in refusal()
    monkeypatch.setenv("ROS_DISTRO", "jazzy")
    ros.script(nav2_msgs=False)
    assert "install ros-jazzy-nav2-msgs" in refusal()
    ros.script(nav2_msgs=True)
    driver.drive_stretch(stretch_through(*CORNER))


def test_a_namespace_that_ros_refuses_is_named(ros):
    with pytest.raises(NotReadyError, match="ROS does not start: Invalid namespace: /r-1"):
        ros.driver(namespace="r-1").drive_stretch(stretch_through(*CORNER))


@pytest.mark.parametrize("sourced", [False, True])
def test_ros_is_found_with_no_settings_and_no_home_and_sees_nothing_of_the_agent(ros, monkeypatch, sourced):
    (ros.folder / "opt" / "humble").mkdir(parents=True)
    shutil.copy(ros.setup, ros.folder / "opt" / "humble")
    monkeypatch.delenv("ROBOT_AGENT_ROS_SETUP")
    monkeypatch.delenv("ROBOT_AGENT_ROS_PYTHON")
    monkeypatch.setenv("HOME", os.devnull)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}:{Path(sys.base_prefix, 'bin')}:/usr/bin:/bin")
    monkeypatch.setenv("PYTHONPATH", f"{ROOT}:{ros.folder}" if sourced else str(ROOT))
    if sourced:
        monkeypatch.setenv("AMENT_PREFIX_PATH", str(ros.folder))
    ros.driver().drive_stretch(stretch_through(*CORNER))
    (start,) = ros.seen("init")
    assert start["sourced"] == (None if sourced else "yes")
    assert str(Path(np.__file__).parent.parent) not in start["path"] or sys.prefix == sys.base_prefix
    assert str(ROOT) not in start["path"]


def test_actions_go_to_the_act_command(ros):
    ros.driver(("touch", f"{ros.folder}/{{action}}")).act(Work("lift", "dock", (0.0, 0.0), 1.0))
    assert (ros.folder / "lift").exists()


def test_a_stretch_that_returns_to_its_start_is_not_over_at_once(ros):
    ros.script(feedback=[[1, "map", 1.0, 0.0]])
    reports = []
    ros.driver().drive_stretch(stretch_through(*CORNER, (0.1, 0), reports=reports))
    assert [len(each["poses"]) for each in ros.seen("goal")] == [2, 1]
    assert [each.passed for each in reports] == [1, 2, 2]
    assert len(split_into_goals(stretch_through(*CORNER, (3.2, 4), (3.2, 4.2)))) == 1


@seeds(3, 30)
def test_no_goal_is_reached_before_its_waypoints_are_passed(seed):
    rng = random.Random(seed)
    for _ in range(30):
        stretch = stretch_through(*((rng.uniform(0, 3), rng.uniform(0, 3)) for _ in range(rng.randint(2, 7))))
        goals, start = split_into_goals(stretch), stretch.start
        assert sum(goals, ()) == stretch.waypoints
        for goal in goals:
            corners = [(each.x, each.y) for each in (start, *goal)]
            for index, line in enumerate(pairwise(corners)):
                if any(math.dist(point, corners[-1]) < 0.25 for point in np.linspace(*line, 40)):
                    assert all(math.dist(left, corners[-1]) <= 0.7 for left in corners[index + 1 :])
            start = goal[-1]
