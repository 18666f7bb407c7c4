"""Stands in for the Nav2 of every robot:  python3 stand_in WORLD.json

It serves `navigate_through_poses` and `bt_navigator/get_state` in each robot's namespace, and appends what
happens to `events.jsonl` and `poses.jsonl` beside WORLD.json. SIGUSR1 deactivates or activates it, as
Nav2's lifecycle manager would. Time stands still while a file `paused` is there too.
`tests/ros/support.py` writes WORLD.json.
"""

import json
import math
import signal
import sys
import time
from pathlib import Path

import numpy as np
import rclpy
from bodies import Bodies
from floor import Floor, RosMap
from lifecycle_msgs.msg import State
from lifecycle_msgs.srv import GetState
from nav2_msgs.action import NavigateThroughPoses
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.executors import SingleThreadedExecutor
from rclpy.task import Future
from traffic import STEP_SECONDS, Robot, Traffic

NO_VALID_PATH = 308
SPINS_A_STEP = 3
"""So that requests are served even when the simulation is behind its clock."""


class Navigator:
    """One robot's action server."""

    def __init__(self, world, node, robot, namespace):
        self._world, self._robot = world, robot
        self._handle = self._ending = None
        self._server = ActionServer(
            node,
            NavigateThroughPoses,
            f"{namespace}/navigate_through_poses",
            self._execute,
            goal_callback=self._consider,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
        )
        node.create_service(GetState, f"{namespace}/bt_navigator/get_state", self._tell_state)

    def update(self):
        robot = self._robot
        if self._handle is None:
            return
        feedback = NavigateThroughPoses.Feedback(number_of_poses_remaining=len(robot.waypoints))
        feedback.current_pose.header.frame_id = "map"
        position = feedback.current_pose.pose.position
        position.x, position.y = robot.pose[:2].tolist()
        self._handle.publish_feedback(feedback)
        if self._handle.is_cancel_requested:
            self._end("canceled")
        elif not self._world.active:
            self._end("aborted")
        elif robot.arrived:
            self._end("succeeded")
        elif robot.gave_up:
            self._end("aborted", NO_VALID_PATH)

    def _consider(self, _):
        self._world.record("request", self._robot)
        time.sleep(self._world.settings["accept_seconds"])
        return GoalResponse.ACCEPT if self._world.active else GoalResponse.REJECT

    def _tell_state(self, _, response):
        active = self._world.active
        response.current_state.id = State.PRIMARY_STATE_ACTIVE if active else State.PRIMARY_STATE_INACTIVE
        return response

    async def _execute(self, handle):
        if self._handle:
            self._end("preempted")
        poses = getattr(handle.request.poses, "goals", handle.request.poses)
        assert {each.header.frame_id for each in poses} == {"map"}
        waypoints = [_as_array(each.pose) for each in poses]
        self._world.record("goal", self._robot, waypoints=np.round(waypoints, 3).tolist())
        self._world.traffic.set_goal(
            self._robot, waypoints[-1:] if self._world.settings["skips_waypoints"] else waypoints
        )
        self._handle, self._ending = handle, Future(executor=self._world.executor)
        outcome, code = await self._ending
        {"succeeded": handle.succeed, "canceled": handle.canceled}.get(outcome, handle.abort)()
        return NavigateThroughPoses.Result(error_code=code)

    def _end(self, outcome, code=0):
        short = math.dist(self._robot.pose[:2], self._robot.waypoints[-1][:2])
        self._world.record(outcome, self._robot, short=short)
        self._world.traffic.set_goal(self._robot, [])
        self._ending.set_result((outcome, code))
        self._handle = None


def _as_array(pose):
    return np.array(
        [pose.position.x, pose.position.y, 2 * math.atan2(pose.orientation.z, pose.orientation.w)]
    )


class World:
    def __init__(self, file):
        self.settings = settings = json.loads(file.read_text())
        self.active = settings["active"]
        self._events = (file.parent / "events.jsonl").open("a", buffering=1)
        self._poses = (file.parent / "poses.jsonl").open("a", buffering=1)
        self._paused = file.parent / "paused"
        self._steps = 0
        walls = RosMap(settings["map"])
        self._robots = []
        for name, each in settings["robots"].items():
            keepout = RosMap(each["keepout"]) if each["keepout"] and not settings["ignores_masks"] else None
            floor = Floor(walls, each["radius"], keepout)
            self._robots.append(
                Robot(name, each["radius"], each["speed"], floor, np.array([*each["start"], 0.0]))
            )
        self.traffic, self._bodies = Traffic(self._robots), Bodies(walls, self._robots)
        self._collided = set()
        rclpy.init()
        node = rclpy.create_node("stand_in", start_parameter_services=False, enable_rosout=False)
        self.executor = SingleThreadedExecutor()
        self.executor.add_node(node)
        self._navigators = [
            Navigator(self, node, robot, settings["robots"][robot.name]["namespace"])
            for robot in self._robots
        ]
        signal.signal(signal.SIGUSR1, self._toggle)

    def record(self, event, robot=None, **fields):
        about = {"robot": robot.name, "at": robot.pose[:2].tolist()} if robot else {}
        entry = {"t": self._steps * STEP_SECONDS, "clock": time.monotonic(), "event": event}
        print(json.dumps(entry | about | fields), file=self._events)

    def run(self):
        self.record("up")
        ends = time.monotonic() + self.settings["lifetime_seconds"]
        while (began := time.monotonic()) < ends:
            if not self._paused.exists():
                self._step()
            for navigator in self._navigators:
                navigator.update()
            for _ in range(SPINS_A_STEP):
                self.executor.spin_once(timeout_sec=0)
            time.sleep(max(began + STEP_SECONDS / self.settings["pace"] - time.monotonic(), 0))

    def _step(self):
        self._steps += 1
        collided = self._bodies.step(self.traffic.next_poses())
        print(json.dumps([robot.pose[:2].tolist() for robot in self._robots]), file=self._poses)
        for robot in self._robots:
            if robot.name in collided and robot not in self._collided:
                self._collided.add(robot)
                self.record("collision", robot)

    def _toggle(self, *_):
        self.active = not self.active


World(Path(sys.argv[1])).run()
