"""Differential-drive bodies in ir-sim, which moves them and says when they collide."""

import math
import tempfile
from pathlib import Path

import irsim
import numpy as np
import yaml
from PIL import Image
from traffic import STEP_SECONDS, TURN_RATE


class Bodies:
    def __init__(self, walls, robots):
        self._robots = robots
        with tempfile.TemporaryDirectory() as folder:
            image, file = Path(folder, "walls.png"), Path(folder, "world.yaml")
            Image.fromarray(np.where(walls.free.T[::-1], 255, 0).astype(np.uint8)).convert("RGB").save(image)
            width, height = walls.size.tolist()
            world = {
                "width": width,
                "height": height,
                "offset": walls.origin.tolist(),
                "step_time": STEP_SECONDS,
                "collision_mode": "stop",
                "obstacle_map": str(image),
            }
            file.write_text(yaml.safe_dump({"world": world, "robot": list(map(_describe, robots))}))
            self._world = irsim.make(str(file), headless=True, log_level="ERROR")

    def step(self, poses):
        """Command the speeds that lead to these poses. Return the names of the robots that have collided."""
        commands = []
        for robot, (x, y, yaw) in zip(self._robots, poses, strict=True):
            old_x, old_y, old_yaw = robot.pose
            ahead = (x - old_x) * math.cos(old_yaw) + (y - old_y) * math.sin(old_yaw)
            commands.append(np.array([[ahead], [math.remainder(yaw - old_yaw, math.tau)]]) / STEP_SECONDS)
        self._world.step(commands, list(range(len(commands))))
        bodies = list(zip(self._robots, self._world.robot_list, strict=True))
        for robot, body in bodies:
            robot.pose = body.state[:3, 0].copy()
        return [robot.name for robot, body in bodies if body.collision]


def _describe(robot):
    return {
        "kinematics": {"name": "diff"},
        "shape": {"name": "circle", "radius": robot.radius},
        "state": robot.pose.tolist(),
        "goal": [1e6, 1e6, 0],  # ir-sim's own goal plays no part.
        "vel_min": [-robot.speed, -TURN_RATE],
        "vel_max": [robot.speed, TURN_RATE],
    }
