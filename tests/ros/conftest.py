import os
import socket
from pathlib import Path

import pytest

collect_ignore = ["stand_in"]  # It runs under ROS's Python.


@pytest.fixture(autouse=True)
def ros(monkeypatch, tmp_path):
    """Point agents at the ROS that `run.sh` names, once it is sure that DDS can reach no network."""
    if "ROS_FOLDER" not in os.environ:
        pytest.fail("run these tests with `make ros`")
    assert [name for _, name in socket.if_nameindex()] == ["lo"], "ROS may run only beside a lone loopback"
    monkeypatch.setenv("ROBOT_AGENT_ROS_SETUP", str(Path(os.environ["ROS_FOLDER"], "setup.sh")))
    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path / "ros-log"))
    for name in ("ROBOT_AGENT_ROS_PYTHON", "ROS_DOMAIN_ID", "RMW_IMPLEMENTATION"):
        monkeypatch.delenv(name, raising=False)
