"""Sockets with the system's real resolver, and with every interface theirs to listen on."""

import shutil
import subprocess
import sys

import pytest

from tests.runtime import isolated_network
from tests.support import ROOT, unavailable


@pytest.mark.parametrize(
    "case", ["silent_name_server", "both_families", "ipv6_switched_off", "kernel_without_ipv6"]
)
def test_peers_are_reached(case):
    if not shutil.which("ip"):
        unavailable("needs iproute2")
    command = [sys.executable, "-m", isolated_network.__name__, case]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=60, check=False)
    if done.returncode == isolated_network.NO_NAMESPACES:
        unavailable("needs user namespaces")
    assert done.returncode == 0, done.stderr
