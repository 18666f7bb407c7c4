"""The stand-in for Nav2, and a deployed fleet that drives through it."""

import json
import os
import signal
from pathlib import Path

import numpy as np

from rendezvous_sim import load_scenario
from robot_agent.runtime.bundle import read_bundle
from robot_agent.runtime.storage.store import look_into
from robot_agent.runtime.storage.store_file import FILE_NAME
from tests.support import ROBOT_AGENT, events, eventually, free_port, rendezvous, robot_agent

STAND_IN = Path(__file__).with_name("stand_in")


def json_lines(path):
    """Without a last line that is still being written."""
    return list(map(json.loads, path.read_text().split("\n")[:-1])) if path.exists() else []


class StandIn:
    """`robots` gives each one's namespace, start, radius, speed and keepout.

    `pace` is the most simulated seconds in a real one. With `skips_waypoints`, robots take the shortest
    way to the last one.
    """

    def __init__(self, group, map_file, robots, **settings):
        self._group, self._file = group, group.folder / "world.json"
        usual = {"pace": 1, "active": True, "accept_seconds": 0, "lifetime_seconds": 3600}
        usual |= {"skips_waypoints": False, "ignores_masks": False}
        self.settings = usual | {"map": str(map_file), "robots": robots} | settings

    def start(self, **changes):
        self._file.write_text(json.dumps(self.settings | changes))
        starts = len(self.seen("up"))
        self._group.start("stand-in", Path(os.environ["ROS_FOLDER"], "bin", "python"), STAND_IN, self._file)
        self.until(lambda: len(self.seen("up")) > starts)

    def until(self, condition, seconds=180):
        """Like `eventually`, but fails at once if a process has died."""

        def look():
            for name, process in self._group.running.items():
                assert process.poll() is None, f"{name} ended:\n{self._group.log(name)}"
            return condition()

        return eventually(look, seconds)

    def toggle_active(self):
        self._group.running["stand-in"].send_signal(signal.SIGUSR1)

    def kill(self):
        self._group.kill("stand-in")

    def seen(self, *kinds, **keys):
        return events(json_lines(self._group.folder / "events.jsonl"), *kinds, **keys)

    def paths(self):
        """Each robot's x and y at each step."""
        steps = np.array(json_lines(self._group.folder / "poses.jsonl"))
        return {name: steps[:, number] for number, name in enumerate(self.settings["robots"])}


class Fleet:
    """A scenario on a ROS map, deployed with `--nav2`."""

    def __init__(self, group, scenario_file, map_file, speed, **settings):
        self.group, self.folder = group, group.folder / "deployed"
        self.scenario = load_scenario(scenario_file)
        robots = self.scenario.robots
        addresses = [f"--robot={name}=127.0.0.1:{free_port()}" for name in robots]
        options = ["--nav2", "--nav2-namespace", "fleet/{robot}", "--speed", speed]
        rendezvous("deploy", "hosts", scenario_file, "--out", self.folder, *addresses, *options)
        self._digests = {name: read_bundle(self.folder / name).digest for name in robots}
        bodies = {
            name: {
                "namespace": f"/fleet/{name}",
                "start": robot.site.locations[robot.start][:2],
                "radius": robot.radius,
                "speed": robot.speed,
                "keepout": str(self.folder / name / "keepout.yaml"),
            }
            for name, robot in robots.items()
        }
        self.nav2 = StandIn(group, map_file, bodies, **settings)

    def start(self, *names):
        for name in names or self.scenario.robots:
            self.group.start(name, *ROBOT_AGENT, self.folder / name)

    def stop(self, *names):
        stopping = [self.group.running.pop(name) for name in names or self.scenario.robots]
        for process in stopping:
            process.terminate()
        assert [process.wait(60) for process in stopping] == [0] * len(stopping)

    def log(self, name):
        if not (self.folder / name / FILE_NAME).exists():
            return []
        return look_into(self.folder / name, self._digests[name], with_notes=True).notes

    def status(self, name):
        started = (self.folder / name / FILE_NAME).exists()
        return robot_agent(self.folder / name, "--status").stdout if started else ""

    def merge(self, status=0):
        bundles = [self.folder / name for name in self.scenario.robots]
        out = self.group.folder / "merged"
        return rendezvous(
            "merge", self.folder / "scenario.json", *bundles, "--out", out, status=status
        ).stdout
