"""Network namespaces for the tests of direct links."""

import os
import shutil
import subprocess
from contextlib import ExitStack, contextmanager

from tests.support import unavailable


@contextmanager
def bridged_namespaces(robots, prefix=""):
    """Yield a namespace for each robot, and `air` with the bridge `hub`. None has a way out."""
    names = {name: f"rendezvous-{os.getpid()}-{prefix}{name}" for name in ["air", *robots]}
    has_iproute2 = shutil.which("ip") and shutil.which("tc")
    with ExitStack() as stack:
        for name in names.values():
            if not has_iproute2 or subprocess.run(["ip", "netns", "add", name], check=False).returncode:
                unavailable("making network namespaces needs root and iproute2")
            stack.callback(subprocess.run, ["ip", "netns", "delete", name], check=True)
        subprocess.run(
            ["ip", "-n", names["air"], *["link", "add", "name", "hub", "up", "type", "bridge"]], check=True
        )
        yield names
