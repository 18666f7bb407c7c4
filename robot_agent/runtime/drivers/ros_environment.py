"""Find ROS 2, and run a script under its Python."""

import os
import shlex
import shutil
import sys
from pathlib import Path

import robot_agent
from robot_agent.runtime.drivers.interface import NotReadyError

SETUP_VARIABLE = "ROBOT_AGENT_ROS_SETUP"
PYTHON_VARIABLE = "ROBOT_AGENT_ROS_PYTHON"
DISTRIBUTIONS = Path("/opt/ros")
SYSTEM_PYTHON = "/usr/bin/python3"
"""ROS's packages are built for this one, whichever `python3` comes first on the path."""


def ros_command(*arguments: str) -> list[str]:
    """The command that runs ROS's Python with these arguments. Its shell becomes that Python."""
    setup = _find_setup()
    lines = [f". {shlex.quote(str(setup))} < /dev/null >&2"] if setup else []
    words = shlex.join(arguments)
    if python := os.environ.get(PYTHON_VARIABLE):
        if not shutil.which(python) and ("/" in python or not setup):
            raise NotReadyError(f"{PYTHON_VARIABLE} is {python}, which is not a program that can be run")
        lines.append(f"exec {shlex.quote(python)} {words}")
    else:
        lines.append(f"python3 -c 'import rclpy.node' < /dev/null > /dev/null 2>&1 && exec python3 {words}")
        lines.append(f"[ -x {SYSTEM_PYTHON} ] && exec {SYSTEM_PYTHON} {words}")
        lines.append(f"exec python3 {words}")
    return ["bash" if setup and setup.suffix == ".bash" else "/bin/sh", "-c", "\n".join(lines)]


def ros_variables() -> dict[str, str]:
    """The agent's environment without the agent's own Python, whose libraries may not suit ROS's."""
    own = {Path(robot_agent.__file__).resolve().parent.parent}
    if sys.prefix != sys.base_prefix:
        own |= {Path(sys.prefix, "bin").resolve()}
        own |= {Path(each).resolve() for each in sys.path if Path(each).is_relative_to(sys.prefix)}
    variables = {key: value for key, value in os.environ.items() if key not in ("PYTHONHOME", "VIRTUAL_ENV")}
    for key in ("PATH", "PYTHONPATH"):
        folders = variables.pop(key, "").split(os.pathsep)
        if kept := [each for each in folders if each and Path(each).resolve() not in own]:
            variables[key] = os.pathsep.join(kept)
    return variables


def _find_setup() -> Path | None:
    if named := os.environ.get(SETUP_VARIABLE):
        if not os.access(named, os.R_OK) or not Path(named).is_file():
            raise NotReadyError(f"{SETUP_VARIABLE} is {named}, which is not a file that the agent can read")
        return Path(named).absolute()
    if os.environ.get("AMENT_PREFIX_PATH"):  # ROS 2 is sourced already.
        return None
    found = sorted(DISTRIBUTIONS.glob("*/setup.sh"))
    found = [each for each in found if each.parent.name == os.environ.get("ROS_DISTRO")] or found
    if len(found) > 1:
        names = ", ".join(each.parent.name for each in found)
        raise NotReadyError(f"{DISTRIBUTIONS} has {names}; set {SETUP_VARIABLE} to the setup.sh of Nav2's")
    return found[0] if found else None
