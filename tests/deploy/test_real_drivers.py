"""Deployments for real robots: their warnings and masks, and agents that drive through a route command."""

import json
import sys

import numpy as np
import pytest
import yaml
from PIL import Image

from robot_agent.runtime.bundle import read_bundle
from robot_agent.runtime.storage.store import look_into
from robot_agent.runtime.storage.store_file import FILE_NAME
from tests.bodies.support import YARD
from tests.scenario.maps.support import ros_map
from tests.support import ROBOT_AGENT, events, eventually, free_port, processes, rendezvous, write_tutorial

BODY = """
import json, pathlib, sys, time
here = pathlib.Path(sys.argv[1])
request = json.load(sys.stdin)
with (here / f"{request['start']['name']}.calls").open("a") as calls:
    print(json.dumps(request), file=calls)
for passed, waypoint in enumerate(request["waypoints"], start=1):
    print(json.dumps({"passed": passed, "x": waypoint["x"], "y": waypoint["y"]}), flush=True)
    if passed < len(request["waypoints"]) and not (here / "paused").exists():
        (here / "paused").write_text(waypoint["name"])
        time.sleep(100)
if (here / "stray").exists():
    print(json.dumps({"x": 3, "y": 3}))
"""


def deploy(scenario, out, *options, robots=("scout", "cart"), status=0):
    addresses = [f"--robot={robot}=127.0.0.1:{free_port()}" for robot in robots]
    return rendezvous("deploy", "hosts", scenario, "--out", out, *addresses, *options, status=status)


def mask_reader(folder):
    """Tell whether a position is masked, reading the files as a map server does."""
    description = yaml.safe_load((folder / "keepout.yaml").read_text())
    pixels = np.asarray(Image.open(folder / description["image"]))
    (left, bottom, yaw), size = description["origin"], description["resolution"]
    assert (yaw, description["negate"]) == (0, 0)
    return lambda x, y: pixels[-1 - int((y - bottom) / size), int((x - left) / size)] == 0


def test_a_real_driver_gets_warnings_if_robots_would_share_a_spot_or_a_start(tmp_path):
    points = YARD.replace("radio: {range: 3}", "")
    texts = {
        "bodies": YARD,
        "same": points.replace("start: gate", "start: dock"),
        "near": points.replace("start: gate", "start: yard").replace("yard: [5, 0]", "yard: [0.6, 0]"),
    }
    said = {}
    for name, text in texts.items():
        (tmp_path / f"{name}.yaml").write_text(text)
        said[name] = deploy(tmp_path / f"{name}.yaml", tmp_path / name, "--route-command", "go").stderr
    assert said["bodies"] == deploy(tmp_path / "same.yaml", tmp_path / "timed").stderr == ""
    assert "robots would share a spot: scout and cart" in said["same"]
    assert "scout and cart share the start dock" in said["same"]
    assert "yard and dock are 0.6 apart, and their bodies need 0.7" in said["near"]


def test_deploy_says_when_a_timer_drives_and_when_starts_are_out_of_range(tmp_path):
    (tmp_path / "far.yaml").write_text(YARD)
    (tmp_path / "near.yaml").write_text(YARD.replace("range: 3", "range: 30"))
    timed = deploy(tmp_path / "far.yaml", tmp_path / "timed").stdout
    far, near = (
        deploy(tmp_path / f"{name}.yaml", tmp_path / name, "--nav2").stdout for name in ("far", "near")
    )
    assert "a timer stands in for the wheels" in timed
    assert "those of scout and cart are 12 apart" in far
    assert "note:" not in near


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--nav2", "--route-command", "go"], "give --nav2 or --route-command, but not both"),
        (["--nav2-namespace", "tb"], "go with --nav2"),
        (["--nav2", "--nav2-namespace", "1-{robot}"], "'1-scout' is not a ROS namespace"),
        (["--route-command", "go 'on"], "--route-command: No closing quotation"),
    ],
)
def test_bad_driver_options_write_nothing(tmp_path, options, message):
    (tmp_path / "yard.yaml").write_text(YARD)
    assert message in deploy(tmp_path / "yard.yaml", tmp_path / "out", *options, status=2).stderr
    assert not (tmp_path / "out").exists()


def test_each_robot_gets_its_namespace_and_a_mask_of_what_it_must_never_enter(tmp_path):
    scenario = write_tutorial(tmp_path)
    text = scenario.read_text().replace(
        "patrol(dock, exit) & avoid(clean_room)", "G F dock & (!clean_room U exit)"
    )
    scenario.write_text(text.replace("patrol(mail, store)", "patrol(mail, store) & avoid(exit)"))
    robots = "courier", "guard", "cart"
    deploy(scenario, tmp_path / "fleet", "--nav2", "--nav2-namespace", "/lab/{robot}", robots=robots)
    assert read_bundle(tmp_path / "fleet" / "cart").link.driver.nav2.namespace == "/lab/cart"
    positions = (4.01, 3.01), (7.99, 7.99), (3.99, 5), (6, 2.99), (11, 1.5), (10.5, 1.5)
    assert {
        robot: [mask_reader(tmp_path / "fleet" / robot)(*at) for at in positions] for robot in robots
    } == {
        "courier": [True, True, False, False, True, False],
        "guard": [False] * 6,
        "cart": [True, True, False, False, False, False],
    }


@pytest.mark.system
def test_a_fleet_drives_by_stretches_through_a_kill_and_a_trespass_reaches_the_verdict(tmp_path):
    (tmp_path / "hall.yaml").write_text(f"""
        robots:
          scout: {{start: west, task: "patrol(west, east) & avoid(wet)"}}
          cart: {{start: north, task: "G F north"}}
        teams: {{crew: {{robots: [scout, cart], points: [north]}}}}
        radio: {{range: 3}}
        patience: forever
        map:
          file: {ros_map(tmp_path, np.full((80, 60), 254))}
          locations: {{west: [1, 2], east: [5, 2], north: [3, 7]}}
          labels: {{wet: {{rectangle: [[2, 0], [4, 4]]}}}}
    """)
    (tmp_path / "body.py").write_text(BODY)
    fleet, command = tmp_path / "fleet", f"{sys.executable} -S {tmp_path / 'body.py'} {tmp_path}"
    deploy(tmp_path / "hall.yaml", fleet, "--route-command", command, "--speed", 5)
    digest = read_bundle(fleet / "scout").digest

    def log():
        started = (fleet / "scout" / FILE_NAME).exists()
        return look_into(fleet / "scout", digest, with_notes=True).notes if started else []

    def merge(name, status):
        folders = fleet / "scout", fleet / "cart"
        return rendezvous("merge", fleet / "scenario.json", *folders, "--out", tmp_path / name, status=status)

    with processes(tmp_path) as group:
        for robot in ("scout", "cart"):
            group.start(robot, *ROBOT_AGENT, fleet / robot)
        corner = eventually(lambda: (tmp_path / "paused").exists() and (tmp_path / "paused").read_text())
        eventually(lambda: events(log(), "arrive", at=corner))
        group.kill("scout")
        group.start("scout", *ROBOT_AGENT, fleet / "scout")
        eventually(lambda: len(events(log(), "meet")) >= 3)
        assert json.loads((tmp_path / f"{corner}.calls").read_text().splitlines()[0])["resumed"]
        assert "verdict: ok" in merge("good", status=0).stdout
        (tmp_path / "stray").touch()
        meetings = len(events(log(), "meet"))
        eventually(lambda: len(events(log(), "meet")) >= meetings + 3)
    assert "the driver has taken the robot into wet, at (3.0, 3.0)" in group.log("scout")
    assert "scout is driven into wet, at (3, 3), which it must never enter" in merge("bad", status=1).stdout
