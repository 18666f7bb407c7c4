"""As much of ROS as the bridge uses, and a scripted Nav2 behind it. Tests copy this file to `rclpy.py`.

`script.json` beside it says how Nav2 behaves, and may change at any time. What it sees goes to `seen.jsonl`.
Like ROS's messages, these refuse fields that the distribution lacks and values of the wrong type.
"""

import json
import os
import sys
import time
from concurrent.futures import Future
from pathlib import Path
from types import ModuleType, SimpleNamespace

HERE = Path(__file__).parent
STATUSES = {"unknown": 0, "succeeded": 4, "canceled": 5, "aborted": 6}
waiting = []
"""Functions that each spin calls, until they return True."""


def script(key, default=None):
    return json.loads((HERE / "script.json").read_text()).get(key, default)


def see(event, **fields):
    with (HERE / "seen.jsonl").open("a") as file:
        file.write(json.dumps({"event": event, **fields}) + "\n")


class Message(SimpleNamespace):
    def __setattr__(self, name, value):
        assert type(value) is type(getattr(self, name)), name
        super().__setattr__(name, value)


def pose_stamped(frame="", x=0.0, y=0.0):
    pose = Message(position=Message(x=x, y=y), orientation=Message(z=0.0, w=1.0))
    return Message(header=Message(frame_id=frame), pose=pose)


def new_goal():
    kilted = script("distribution") == "kilted"
    return Message(poses=Message(header=Message(frame_id=""), goals=[]) if kilted else [])


def later(value):
    """A future that is done once `value()` is not None."""
    future = Future()

    def look():
        if (found := value()) is not None:
            future.set_result(found)
        return future.done()

    waiting.append(look)
    return future


class GoalHandle:
    def __init__(self, on_feedback):
        self.accepted = script("active", True)
        self._on_feedback, self._feedback = on_feedback, script("feedback", [])
        self._cancelled = False
        self._run = script("run")

    def cancel_goal_async(self):
        if not script("hears_cancel", True):
            see("lost cancel")
        elif not self._cancelled:
            self._cancelled = True
            see("cancel")

    def get_result_async(self):
        run = script("run")
        if run != self._run:  # The server has restarted.
            return later(lambda: SimpleNamespace(status=STATUSES["unknown"]))
        return later(lambda: self._step() if script("run") == run else None)

    def _step(self):
        if self._feedback:
            remaining, *pose = self._feedback.pop(0)
            feedback = Message(number_of_poses_remaining=remaining, current_pose=pose_stamped(*pose))
            self._on_feedback(Message(feedback=feedback))
            return None
        status = "canceled" if self._cancelled else script("status", "succeeded")
        code, words = script("error", (0, ""))
        result = (
            Message() if script("distribution") == "humble" else Message(error_code=code, error_msg=words)
        )
        return SimpleNamespace(status=STATUSES[status], result=result) if status else None


class ActionClient:
    def __init__(self, node, action, name):
        see("client", name=name)

    def server_is_ready(self):
        return script("server", True)

    def send_goal_async(self, goal, feedback_callback):
        poses = [
            (each.header.frame_id, *vars(each.pose.position).values(), *vars(each.pose.orientation).values())
            for each in getattr(goal.poses, "goals", goal.poses)
        ]
        see("goal", poses=poses)
        return later(lambda: GoalHandle(feedback_callback) if script("answers", True) else None)


class Executor:
    def add_node(self, node):
        pass

    def spin_once(self, timeout_sec):
        waiting[:] = [look for look in waiting if not look()]
        time.sleep(timeout_sec / 10)


def init(args, signal_handler_options):
    print("ROS prints things", flush=True)
    folder = os.environ.get("ROS_LOG_DIR") or Path.home() / ".ros" / "log"
    Path(folder, "bridge.log").touch()
    see("init", pid=os.getpid(), path=sys.path, sourced=os.environ.get("SOURCED"))
    # The tests need not wait as long as a robot does.
    vars(sys.modules["__main__"]).update(DISCOVERY_SECONDS=0.0, SILENCE_SECONDS=0.05, CANCEL_SECONDS=0.1)


def shutdown():
    see("shutdown")


def create_node(name, namespace, start_parameter_services):
    if "-" in namespace:
        raise ValueError(f"Invalid namespace:\n  {namespace}")
    see("node", namespace=namespace)
    state = SimpleNamespace(
        service_is_ready=lambda: script("state") is not None,
        call_async=lambda _: later(lambda: Message(current_state=Message(id=script("state")))),
    )
    return SimpleNamespace(create_client=lambda *_: state, get_topic_names_and_types=list)


def provide(name, **members):
    sys.modules[name] = ModuleType(name)
    vars(sys.modules[name]).update(members)


if __name__ == "rclpy":
    provide("rclpy.node")
    provide("rclpy.action", ActionClient=ActionClient)
    provide("rclpy.executors", SingleThreadedExecutor=Executor)
    provide("rclpy.signals", SignalHandlerOptions=SimpleNamespace(NO=0))
    provide("geometry_msgs.msg", PoseStamped=pose_stamped)
    provide("lifecycle_msgs.srv", GetState=SimpleNamespace(Request=Message))
    if script("nav2_msgs", True):
        provide("nav2_msgs.action", NavigateThroughPoses=SimpleNamespace(Goal=new_goal))
