"""Sends goals to Nav2's action `navigate_through_poses`:  python3 nav2_bridge.py NAMESPACE FRAME

This file runs under ROS's own Python, which may be 3.10. It imports the standard library and ROS, and
nothing else. It talks to `Nav2Driver` with one JSON object a line:

    in    {"goal": 7, "poses": [[x, y, yaw], ...]}
          {}                                             only cancels
    out   {"event": "up"}
          {"event": "down", "reason": "..."}             and then it exits
          {"event": "progress", "goal": 7, "passed": 1, "position": [x, y]}
          {"event": "arrived" or "failed" or "not ready" or "stopped", "goal": 7, "reason": "..."}

Any line that comes in cancels the goal in hand. So do SIGTERM and the end of the input, which is how the
bridge learns that the agent is dead. "failed" blames the way; "not ready" is for all that does not.
"""

import json
import math
import os
import signal
import sys
import tempfile
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

ACTION = "navigate_through_poses"
NAVIGATOR_STATE = "bt_navigator/get_state"

POLL_SECONDS = 0.05
"""The longest that a command or a signal goes unnoticed."""
DISCOVERY_SECONDS = 10.0
"""After the bridge starts, until a server that is not found counts as missing. Discovery takes up to 5 s."""
ANSWER_SECONDS = 5.0
"""For Nav2 to answer a request. One that was killed stays in the ROS graph for some 20 s."""
CANCEL_SECONDS = 2.0
"""For Nav2 to end a cancelled goal, before the agent is answered. The cancelling goes on afterwards."""
REPEAT_SECONDS = 0.5
"""Between requests to cancel. DDS takes 3 s to send a lost one again."""
UNWANTED_SECONDS = 60.0
"""Until the bridge gives up cancelling a goal."""
EXIT_SECONDS = 10.0
"""The same, once the agent is gone. The service allows 30 s."""
SILENCE_SECONDS = 2.0
"""Without feedback, until the server is asked whether it still knows the goal."""
REPORT_METRES = 0.05
"""Between reported positions. Nav2's feedback comes a hundred times a second."""

# From action_msgs/GoalStatus and lifecycle_msgs/State.
STATUS_UNKNOWN, STATUS_SUCCEEDED, STATUS_CANCELED = 0, 4, 5
STATE_ACTIVE = 3

WAY_ERRORS = {
    104: "the controller ran out of patience",
    105: "the robot made no progress",
    106: "the controller found no safe motion",
    303: "the robot is outside the map",
    304: "the goal is outside the map",
    305: "the robot stands in an obstacle",
    306: "the goal is occupied",
    307: "the planner timed out",
    308: "there is no path",
}
"""Jazzy gives these codes without a message."""
SETUP_ERRORS = {
    101: "its controller is not configured",
    102: "its controller lacks a transform",
    301: "its planner is not configured",
    302: "its planner lacks a transform",
    9101: "it cannot load its behavior tree",
    9102: "it lacks a transform",
}
"""Codes that say nothing about the way."""

Message = dict[str, Any]
Outcome = tuple[str, str]
"""An event and its reason."""
STOPPED = "stopped", "the goal was cancelled"


class Agent:
    """The pipes to the agent."""

    def __init__(self) -> None:
        self.commands: deque[Message] = deque()
        self.gone = False
        self._output = os.dup(1)
        os.dup2(2, 1)  # What ROS prints goes to the agent's log.
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            signal.signal(number, self._leave)
        threading.Thread(target=self._listen, daemon=True).start()

    @property
    def interrupts(self) -> bool:
        return self.gone or bool(self.commands)

    def say(self, event: str, **fields: object) -> None:
        with suppress(BrokenPipeError):  # The goal of a dead agent must still be cancelled.
            os.write(self._output, json.dumps({"event": event, **fields}).encode() + b"\n")

    def _listen(self) -> None:
        try:
            # Unbuffered, as Python cannot exit while a thread holds a buffer's lock.
            with open(0, "rb", buffering=0, closefd=False) as lines:
                for line in lines:
                    self.commands.append(json.loads(line))
        finally:
            self._leave()

    def _leave(self, *_: object) -> None:
        self.gone = True


class Progress:
    """Passes on the feedback of one goal."""

    def __init__(self, agent: Agent, goal: int, poses: int, frame: str) -> None:
        self._agent, self._goal, self._poses, self._frame = agent, goal, poses, frame
        self._passed = 0
        self._position: tuple[float, float] | None = None
        self._warned = False
        self.heard = 0

    def hear(self, message: Any) -> None:
        self.heard += 1
        remaining = message.feedback.number_of_poses_remaining
        if not 1 <= remaining <= self._poses:
            return  # Nav2 keeps the last pose to the end. With none, the whole message is blank.
        passed, position = self._poses - remaining, self._locate(message.feedback.current_pose)
        moved = position and (not self._position or math.dist(position, self._position) >= REPORT_METRES)
        if moved or passed != self._passed:
            self._passed, self._position = passed, position
            self._agent.say("progress", goal=self._goal, passed=passed, position=position)

    def _locate(self, pose: Any) -> tuple[float, float] | None:
        frame, x, y = pose.header.frame_id, pose.pose.position.x, pose.pose.position.y
        if frame.lstrip("/") == self._frame.lstrip("/"):
            return (x, y) if math.isfinite(x + y) else None
        # Nav2 answers in its own global frame. Humble answers in the robot's while it lacks a transform.
        if not self._warned:
            self._warned = True
            self._agent.say(
                "warning",
                reason=f"Nav2 gives the robot's position in the frame {frame!r}, not {self._frame!r}, "
                "so it cannot be checked against forbidden areas; see --nav2-frame",
            )
        return None


class UnwantedGoal:
    """Cancels a goal as soon as Nav2 has accepted it, and again until it has ended."""

    def __init__(self, request: Any) -> None:
        self._request = request
        self._result: Any = None
        self._next_try = time.monotonic()
        self._last_try = self._next_try + UNWANTED_SECONDS

    def is_over(self) -> bool:
        rejected = self._request.done() and not self._request.result().accepted
        ended = self._result is not None and self._result.done()
        return bool(rejected or ended or time.monotonic() > self._last_try)

    def cancel_if_due(self) -> None:
        if self._request.done() and time.monotonic() >= self._next_try:
            self._next_try = time.monotonic() + REPEAT_SECONDS
            handle = self._request.result()
            handle.cancel_goal_async()
            if self._result is None:
                self._result = handle.get_result_async()


class Bridge:
    def __init__(self, agent: Agent, namespace: str, frame: str) -> None:
        import rclpy
        from geometry_msgs.msg import PoseStamped
        from lifecycle_msgs.srv import GetState
        from nav2_msgs.action import NavigateThroughPoses
        from rclpy.action import ActionClient
        from rclpy.executors import SingleThreadedExecutor
        from rclpy.signals import SignalHandlerOptions

        self._agent, self._frame = agent, frame
        self._new_pose, self._new_goal = PoseStamped, NavigateThroughPoses.Goal
        self._new_state_request = GetState.Request
        # ROS's own signal handlers would shut it down before the goal is cancelled.
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        self.shut_down = rclpy.shutdown
        namespace = "/" + namespace.strip("/")
        self._name = f"{namespace.rstrip('/')}/{ACTION}"
        self._node = rclpy.create_node(
            "robot_agent_bridge", namespace=namespace, start_parameter_services=False
        )
        self._action = ActionClient(self._node, NavigateThroughPoses, ACTION)
        self._state = self._node.create_client(GetState, NAVIGATOR_STATE)
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self._node)
        self._discovered_by = time.monotonic() + DISCOVERY_SECONDS
        self._unwanted: list[UnwantedGoal] = []

    def serve(self) -> None:
        while not self._agent.gone:
            if not self._agent.commands:
                self._spin()
            elif command := self._agent.commands.popleft():
                event, reason = self._navigate(command["goal"], command["poses"])
                if not self._agent.gone:
                    self._agent.say(event, goal=command["goal"], reason=reason)
        self._wait(lambda: not self._unwanted, EXIT_SECONDS, interruptible=False)

    def _navigate(self, number: int, poses: list[list[float]]) -> Outcome:
        found = self._wait(self._action.server_is_ready, self._discovered_by - time.monotonic())
        if self._agent.interrupts:
            return STOPPED
        if not found:
            return "not ready", self._describe_missing_server()
        progress = Progress(self._agent, number, len(poses), self._frame)
        request = self._action.send_goal_async(self._make_goal(poses), feedback_callback=progress.hear)
        if not self._wait(request.done, ANSWER_SECONDS):
            self._cancel(request)
            if self._agent.interrupts:
                return STOPPED
            return "not ready", f"Nav2 does not answer at {self._name}; is it still running?"
        handle = request.result()
        if not handle.accepted:
            return "not ready", f"Nav2 rejects goals at {self._name}, as it does until it is active"
        with ExitStack() as unfinished:
            unfinished.callback(self._cancel, request)
            answer = self._await_result(handle, progress)
            if answer is not None:
                unfinished.pop_all()
                return self._judge(answer, progress)
        if self._agent.interrupts:
            return STOPPED
        return "not ready", f"Nav2 went away from {self._name} in mid-goal; start it again"

    def _make_goal(self, poses: list[list[float]]) -> Any:
        stamped = []
        for x, y, yaw in poses:
            pose = self._new_pose()  # Its time stays 0, which means "the latest" on any clock.
            pose.header.frame_id = self._frame
            pose.pose.position.x, pose.pose.position.y = float(x), float(y)
            pose.pose.orientation.z, pose.pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
            stamped.append(pose)
        goal = self._new_goal()
        if hasattr(goal.poses, "goals"):  # Kilted and later.
            goal.poses.header.frame_id = self._frame
            goal.poses.goals = stamped
        else:
            goal.poses = stamped
        return goal

    def _await_result(self, handle: Any, progress: Progress) -> Any:
        """Return None if the agent interrupts or the server goes away."""
        requests = [handle.get_result_async()]
        while not self._agent.interrupts:
            heard = progress.heard
            if self._wait(lambda: any(each.done() for each in requests), SILENCE_SECONDS):
                return next(each.result() for each in requests if each.done())
            if progress.heard == heard:
                if not self._action.server_is_ready():
                    break
                # A restarted server never saw the first request. It answers this one with "unknown".
                requests.append(handle.get_result_async())
        return None

    def _judge(self, answer: Any, progress: Progress) -> Outcome:
        if answer.status == STATUS_SUCCEEDED:
            return "arrived", ""
        if answer.status == STATUS_UNKNOWN:
            return "not ready", "Nav2 restarted in mid-goal"
        if answer.status == STATUS_CANCELED:
            return "not ready", "another program cancelled the goal; stop the agent to keep the robot still"
        code = getattr(answer.result, "error_code", 0)  # Humble's result is empty.
        words = getattr(answer.result, "error_msg", "") or (WAY_ERRORS | SETUP_ERRORS).get(code)
        reason = (words or "see its log") + (f" (error {code})" if code else "")
        if code in SETUP_ERRORS:
            return "not ready", f"Nav2 cannot navigate: {reason}"
        if self._state.service_is_ready():
            # The navigator also aborts when it is shut down, and, before any feedback, when it cannot begin.
            if not self._navigator_is_active():
                return "not ready", "Nav2 was shut down in mid-goal; start it again"
            if not progress.heard:
                return "not ready", f"Nav2 did not begin; is it localised, and free of other goals? {reason}"
        elif not self._action.server_is_ready():
            return "not ready", "Nav2 was shut down in mid-goal; start it again"
        return "failed", f"Nav2 aborted the goal: {reason}"

    def _navigator_is_active(self) -> bool:
        request = self._state.call_async(self._new_state_request())
        return self._wait(request.done, ANSWER_SECONDS) and request.result().current_state.id == STATE_ACTIVE

    def _cancel(self, request: Any) -> None:
        goal = UnwantedGoal(request)
        self._unwanted.append(goal)
        self._wait(goal.is_over, CANCEL_SECONDS, interruptible=False)

    def _describe_missing_server(self) -> str:
        suffix = "/_action/status"
        others = [
            topic.removesuffix(suffix)
            for topic, _ in self._node.get_topic_names_and_types()
            if topic.endswith(f"/{ACTION}{suffix}")
            and topic != self._name + suffix
            and self._node.count_publishers(topic)
        ]
        return (
            f"there is no action server {self._name} in ROS domain {os.environ.get('ROS_DOMAIN_ID') or 0}; "
            "start Nav2, or check the namespace in bundle.json, ROS_DOMAIN_ID and RMW_IMPLEMENTATION"
            + (f" (found {', '.join(sorted(others))})" if others else "")
        )

    def _wait(self, condition: Callable[[], bool], seconds: float, interruptible: bool = True) -> bool:
        deadline = time.monotonic() + seconds
        while not condition():
            if time.monotonic() >= deadline or (interruptible and self._agent.interrupts):
                return False
            self._spin()
        return True

    def _spin(self) -> None:
        self._unwanted = [goal for goal in self._unwanted if not goal.is_over()]
        for goal in self._unwanted:
            goal.cancel_if_due()
        self._executor.spin_once(timeout_sec=POLL_SECONDS)


def log_folder_is_writable() -> bool:
    """ROS does not start otherwise."""
    home = os.environ.get("ROS_HOME") or "~/.ros"
    try:
        folder = Path(os.environ.get("ROS_LOG_DIR") or f"{home}/log").expanduser()
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        return False
    return True


def describe_missing_package(error: ImportError) -> str:
    package = (error.name or "rclpy").partition(".")[0]
    if package == "nav2_msgs":
        distribution = os.environ.get("ROS_DISTRO") or "DISTRO"
        cure = (
            f"install ros-{distribution}-nav2-msgs, or set ROBOT_AGENT_ROS_SETUP to your workspace's setup.sh"
        )
    else:
        cure = "install ROS 2, or name it with ROBOT_AGENT_ROS_SETUP or ROBOT_AGENT_ROS_PYTHON"
    detail = str(error).partition("\n")[0]
    return f"{sys.executable} cannot import {package} ({detail}); {cure}"


def main(namespace: str, frame: str) -> int:
    agent = Agent()
    with ExitStack() as stack:
        try:
            if not log_folder_is_writable():
                os.environ["ROS_LOG_DIR"] = stack.enter_context(
                    tempfile.TemporaryDirectory(prefix="ros-log-")
                )
            bridge = Bridge(agent, namespace, frame)
        except ImportError as error:
            agent.say("down", reason=describe_missing_package(error))
            return 1
        except Exception as error:
            agent.say("down", reason=f"ROS does not start: {' '.join(str(error).split())}")
            return 1
        stack.callback(bridge.shut_down)
        agent.say("up")
        bridge.serve()
        agent.say("down", reason="the bridge to Nav2 was told to stop")
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
