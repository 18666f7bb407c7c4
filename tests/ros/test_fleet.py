"""Real agents on direct links drive ir-sim's bodies, through the bridge, rclpy, DDS and the stand-in."""

import math
import os
import shutil
from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
import yaml

from tests.ros.picture import draw_paths
from tests.ros.support import Fleet
from tests.support import events, processes, shared, trace_in, write_tutorial

pytestmark = pytest.mark.ros

PACE = 10
"""The most simulated seconds in a real one."""
SPEED = 1
"""Of the agents' clocks. It is well under the pace, so that a busy machine makes no robot late."""


@pytest.fixture
def group(tmp_path):
    with processes(tmp_path) as group:
        yield group


def tutorial_fleet(group, **settings):
    scenario = write_tutorial(group.folder)
    fleet = Fleet(group, scenario, group.folder / "office.yaml", SPEED, pace=PACE, **settings)
    return fleet, rectangle(scenario, "clean_room")


def rectangle(scenario_file, label):
    return np.array(yaml.safe_load(scenario_file.read_text())["map"]["labels"][label]["rectangle"], float)


def who_entered(fleet, area):
    paths = fleet.nav2.paths()
    return [name for name, path in paths.items() if ((area[0] < path) & (path < area[1])).all(axis=1).any()]


def least_gap(fleet):
    """Metres between any two bodies, at any step."""
    paths, robots = fleet.nav2.paths(), fleet.scenario.robots
    return min(
        np.linalg.norm(paths[a] - paths[b], axis=1).min() - robots[a].radius - robots[b].radius
        for a, b in combinations(paths, 2)
    )


@dataclass
class Stay:
    """Where a body stood between two goals, and from when until when by the stand-in's clock."""

    at: list
    since: float
    until: float = math.inf
    goal: tuple = ()
    goals: int = 0
    """How many were sent to get there."""


def stays_of(fleet, name):
    stays, goals = [Stay(fleet.nav2.settings["robots"][name]["start"], 0.0)], []
    for entry in fleet.nav2.seen("goal", "succeeded", robot=name):
        if entry["event"] == "goal":
            stays[-1].until = min(stays[-1].until, entry["t"])
            goals.append(entry["waypoints"][-1][:2])
        else:
            stays.append(Stay(entry["at"], entry["t"], goal=goals[-1], goals=len(goals)))
            goals = []
    return stays


def match_logs_to_bodies(fleet):
    """Return the goals sent in each robot's rounds, and the members' stays at each team's meetings."""
    goals, meetings = Counter(), defaultdict(list)
    for name, robot in fleet.scenario.robots.items():
        (stay, *coming), rounds = stays_of(fleet, name), 0
        for note in fleet.log(name):
            if note["event"] == "round":
                rounds += 1
            elif note["event"] == "meet":
                meetings[note["team"], note["round"]].append(stay)
            elif note["event"] == "arrive" and coming:
                here = robot.site.locations[note["at"]][:2]
                if math.dist(here, coming[0].goal) < 0.01:
                    stay = coming.pop(0)
                    goals[name, rounds] += stay.goals
        assert len(coming) <= 1, f"the log of {name} lacks stops that its body made"
    return goals, meetings


def kill_in_mid_stretch(fleet, name):
    """Simulated time stands still meanwhile, so the goal cannot end first on a busy machine."""

    def has_far_to_go():
        paused.touch()
        last = fleet.nav2.seen("goal", "succeeded", "aborted", "canceled", robot=name)[-1]
        here = fleet.nav2.paths()[name][-1]
        under_way = last["event"] == "goal" and math.dist(here, last["at"]) > 1
        if under_way and math.dist(here, last["waypoints"][-1][:2]) > 3:
            return True
        paused.unlink()
        return False

    paused = fleet.group.folder / "paused"
    fleet.nav2.until(has_far_to_go)
    fleet.group.kill(name)
    fleet.nav2.until(lambda: fleet.nav2.seen("canceled", robot=name), 60)
    paused.unlink()
    fleet.start(name)


def run_and_judge(fleet, forbidden, rounds, victim, name):
    def have_done(count):
        return all(len(events(fleet.log(robot), "round")) >= count for robot in fleet.scenario.robots)

    fleet.nav2.start()
    fleet.start()
    try:
        fleet.nav2.until(lambda: have_done(1), 400)
        kill_in_mid_stretch(fleet, victim)
        fleet.nav2.until(lambda: have_done(rounds), 200 * rounds)
    finally:
        mishaps = fleet.nav2.seen("canceled", "aborted", "collision")
        fleet.stop()
        fleet.nav2.kill()
        ros = Path(os.environ["ROS_FOLDER"])
        picture = Path(os.environ.get("ROS_PICTURES", fleet.group.folder), f"{name}-{ros.name}.png")
        draw_paths(fleet, forbidden, mishaps, f"{name}, {rounds} rounds, {ros.name}", picture)

    endings = Counter(each["event"] for each in [*fleet.nav2.seen("succeeded"), *mishaps])
    goals, meetings = match_logs_to_bodies(fleet)
    apart = [math.dist(a.at, b.at) for stays in meetings.values() for a, b in combinations(stays, 2)]
    short = [each["short"] for each in fleet.nav2.seen("succeeded")]
    driven = sum(np.linalg.norm(np.diff(path, axis=0), axis=1).sum() for path in fleet.nav2.paths().values())
    print(
        f"\n{name} on {ros.name}: {rounds} rounds, {len(meetings)} meetings, {driven:.0f} m driven",
        f"goals: {dict(endings)}; most in a lap: {max(goals.values())}",
        f"least gap between bodies: {least_gap(fleet):.2f} m; widest meeting: {max(apart):.2f} m",
        f"stops were {np.median(short):.2f} m short (median); picture: {picture}",
        sep="\n",
    )

    assert "verdict: ok" in fleet.merge()
    assert not events(trace_in(fleet.group.folder / "merged"), "miss", "blocked", "trespass")
    for team, spec in fleet.scenario.teams.items():
        for number in range(rounds):
            stays = meetings[team, number]
            assert len(stays) == len(spec.robots), (team, number)
            assert max(each.since for each in stays) <= min(each.until for each in stays), (team, number)
    assert max(apart) <= fleet.scenario.bodies.range
    assert (fleet.nav2.seen("collision"), least_gap(fleet) > 0) == ([], True)
    assert who_entered(fleet, forbidden) == []
    assert 0.2 < np.median(short) <= max(short) <= 0.25
    assert endings["canceled"] == 1
    assert not any("Traceback" in fleet.group.log(each) for each in [*fleet.scenario.robots, "stand-in"])
    return goals


def test_the_tutorials_robots_do_three_rounds(group):
    fleet, clean_room = tutorial_fleet(group)
    goals = run_and_judge(fleet, clean_room, 3, "courier", "tutorial")
    assert max(goals.values()) <= 10


def test_a_nav2_that_cuts_through_the_clean_room_is_found_out(group):
    fleet, clean_room = tutorial_fleet(group, skips_waypoints=True, ignores_masks=True)
    fleet.nav2.start()
    fleet.start()

    def trespassers():
        return [name for name in fleet.scenario.robots if events(fleet.log(name), "trespass")]

    culprit, *_ = fleet.nav2.until(trespassers)
    fleet.nav2.until(lambda: all(events(fleet.log(name), "plan") for name in fleet.scenario.robots))
    fleet.stop()
    assert culprit in who_entered(fleet, clean_room)
    assert "clean_room" in group.log(culprit)
    printed = fleet.merge(status=1)
    assert ("verdict: ok" not in printed, "clean_room" in printed) == (True, True)


def test_the_mask_alone_keeps_a_robot_out_of_the_clean_room(group):
    fleet, clean_room = tutorial_fleet(group, skips_waypoints=True)
    fleet.nav2.start()
    fleet.start()
    fleet.nav2.until(lambda: any(each["at"][0] > 8 for each in fleet.nav2.seen("succeeded", robot="courier")))
    assert who_entered(fleet, clean_room) == []
    assert not events(fleet.log("courier"), "trespass")


def test_a_collision_with_a_body_or_a_wall_would_be_noticed(group):
    fleet, _ = tutorial_fleet(group)
    starts = [5, 1.5], [5.3, 1.5], [3, 2.8]
    for body, start in zip(fleet.nav2.settings["robots"].values(), starts, strict=True):
        body["start"] = start
    fleet.nav2.start()
    fleet.nav2.until(lambda: len(fleet.nav2.seen("collision")) == 3, 60)
    assert least_gap(fleet) < 0


@pytest.mark.depot
def test_six_robots_do_ten_rounds_in_the_depot(group):
    shutil.copy(shared("maps/ros/depot.pgm"), group.folder)
    map_file = shutil.copy(shared("maps/ros/depot.yaml"), group.folder / "depot-map.yaml")
    scenario = Path(shutil.copy(Path(__file__).with_name("depot.yaml"), group.folder))
    fleet = Fleet(group, scenario, map_file, SPEED, pace=PACE)
    run_and_judge(fleet, rectangle(scenario, "walkway"), 10, "picker", "depot")
