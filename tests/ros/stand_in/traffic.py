"""Takes bodies to their goals without contact.

Where each real Nav2 would dodge what its lidar sees, this plans whole trajectories. A robot plans round
those who stand, and sets off once its trajectory is clear of all that are under way. So whoever drives
arrives, and nobody waits in a door. Robots that wait for each other's places take turns to step aside.
"""

import math
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from floor import Floor

STEP_SECONDS = 0.1
TURN_RATE = 2.0
"""Radians a second."""
GOAL_METRES, GOAL_RADIANS, PASSING_METRES = 0.25, 0.25, 0.7
"""Nav2's defaults. Robots use all of them."""
SLACK_METRES = 0.005
PLANNED_GAP, LEAST_GAP = 0.15, 0.1
"""Metres between bodies: what a path leaves, and what a trajectory must."""
REPLAN_STEPS, GIVE_WAY_STEPS, ABORT_STEPS = 10, 20, 300
"""Without a path: until the next try, until others are asked to step aside, and until the goal is aborted."""


@dataclass(eq=False)
class Robot:
    name: str
    radius: float
    speed: float
    floor: Floor
    pose: np.ndarray
    waypoints: list = field(default_factory=list)
    """What is left of its goal, as arrays of x, y and yaw."""
    trajectory: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))
    """Its pose after each coming step. Empty while it stands."""
    proposal: np.ndarray | None = None
    """A trajectory that waits for others to pass."""
    waited: int = 0
    pathless: int = 0
    held: int = 0
    """Steps for which it stays out of another's way."""

    @property
    def moving(self):
        return len(self.trajectory) > 0

    @property
    def destination(self):
        return (self.trajectory[-1] if self.moving else self.pose)[:2]

    @property
    def arrived(self):
        goal = self.waypoints[-1]
        turn = math.remainder(goal[2] - self.pose[2], math.tau)
        return (
            not self.moving
            and math.dist(self.pose[:2], goal[:2]) <= GOAL_METRES
            and abs(turn) <= GOAL_RADIANS
        )

    @property
    def gave_up(self):
        return self.pathless >= ABORT_STEPS


class Traffic:
    def __init__(self, robots):
        self.robots = robots

    def set_goal(self, robot, waypoints):
        """With no waypoints, the robot only stops. So do those who counted on its moving on."""
        robot.waypoints, robot.proposal = waypoints, None
        robot.waited = robot.pathless = robot.held = 0
        robot.trajectory = np.empty((0, 3))
        while endangered := [
            each for each in self.robots if each.moving and not self._is_clear(each, each.trajectory)
        ]:
            endangered[0].trajectory = np.empty((0, 3))

    def next_poses(self):
        """Where each robot is to be after this step."""
        for robot in sorted(self.robots, key=lambda each: -each.waited):
            while (
                len(robot.waypoints) > 1
                and math.dist(robot.pose[:2], robot.waypoints[0][:2]) <= PASSING_METRES
            ):
                robot.waypoints.pop(0)
            if robot.waypoints and not robot.moving:
                self._try_to_start(robot)
        poses = [robot.trajectory[0] if robot.moving else robot.pose for robot in self.robots]
        for robot in self.robots:
            robot.trajectory = robot.trajectory[1:]
        return poses

    def _try_to_start(self, robot):
        if robot.held:
            robot.held -= 1
            return
        others = [each for each in self.robots if each is not robot]
        if robot.waited % REPLAN_STEPS == 0:
            robot.proposal = self._plan(robot, others)
        robot.waited += 1
        if robot.proposal is None:
            robot.pathless += 1
            if robot.pathless % GIVE_WAY_STEPS == 0:
                self._clear_way(robot, others)
        elif self._is_clear(robot, robot.proposal):
            robot.trajectory, robot.proposal = robot.proposal, None
            robot.waited = robot.pathless = 0

    def _plan(self, robot, obstacles):
        free, corners = _free_cells(robot, obstacles), [robot.pose[:2]]
        *on_the_way, goal = robot.waypoints
        for waypoint, metres in [*((each, PASSING_METRES) for each in on_the_way), (goal, GOAL_METRES)]:
            path = robot.floor.path_towards(corners[-1], waypoint[:2], metres - SLACK_METRES, free)
            if path is None:
                return None
            corners += path[1:]
        poses = _drive_along(robot, corners)
        # Like Nav2's controller, it stops the first time that it is at the goal, whatever waypoints are left.
        there = np.linalg.norm(poses[:, :2] - goal[:2], axis=1) <= GOAL_METRES - SLACK_METRES / 2
        poses = poses[: there.argmax() + 1]
        return np.vstack([poses, *_turn(poses[-1], goal[2])])

    def _clear_way(self, robot, others):
        """A robot with no goal cannot be asked to move."""
        waiting = [each for each in others if each.waypoints and not each.moving and each.proposal is None]
        way = self._plan(robot, [each for each in others if each not in waiting]) if waiting else None
        if way is None:
            return
        for other in waiting:
            room = robot.radius + other.radius + 2 * PLANNED_GAP
            if np.linalg.norm(way[:, :2] - other.pose[:2], axis=1).min() > room - PLANNED_GAP:
                continue
            aside = ~np.any([other.floor.around(pose[:2], room) for pose in way], axis=0)
            free = _free_cells(other, [each for each in self.robots if each is not other])
            path = other.floor.path_into(other.pose[:2], aside, free)
            if path and self._is_clear(other, trajectory := _drive_along(other, path)):
                other.trajectory, other.held, other.waited = trajectory, 2 * REPLAN_STEPS, 0

    def _is_clear(self, robot, trajectory):
        for other in self.robots:
            if other is not robot:
                theirs = other.trajectory if other.moving else other.pose[None]
                steps = np.arange(max(len(trajectory), len(theirs)))
                apart = trajectory.take(steps, axis=0, mode="clip") - theirs.take(steps, axis=0, mode="clip")
                if np.linalg.norm(apart[:, :2], axis=1).min() < robot.radius + other.radius + LEAST_GAP:
                    return False
        return True


def _free_cells(robot, obstacles):
    free = robot.floor.free.copy()
    for other in obstacles:
        free &= ~robot.floor.around(other.destination, robot.radius + other.radius + PLANNED_GAP)
    return free


def _drive_along(robot, corners):
    """Turn on the spot, and drive straight."""
    poses = [robot.pose]
    for start, end in pairwise(corners):
        if (length := math.dist(start, end)) > 1e-6:
            heading = math.atan2(end[1] - start[1], end[0] - start[0])
            poses += _turn(poses[-1], heading)
            steps = math.ceil(length / (robot.speed * STEP_SECONDS))
            poses += [(x, y, heading) for x, y in np.linspace(start, end, steps + 1)[1:]]
    return np.array(poses)


def _turn(pose, heading):
    x, y, yaw = pose
    turn = math.remainder(heading - yaw, math.tau)
    steps = math.ceil(abs(turn) / (TURN_RATE * STEP_SECONDS))
    return [(x, y, each) for each in np.linspace(yaw, yaw + turn, steps + 1)[1:]]
