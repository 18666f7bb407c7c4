"""What processes use, as Linux tells it, and addresses for them."""

import os
import socket
from contextlib import suppress
from pathlib import Path


def free_address() -> str:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"127.0.0.1:{probe.getsockname()[1]}"


def processor_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def peak_megabytes(pid: int) -> float:
    return _status(pid, "VmHWM") * 1024 / 1e6


def resident_megabytes(pid: int) -> float:
    return _status(pid, "VmRSS") * 1024 / 1e6


def children(parent: int) -> dict[int, list[str]]:
    """The command line of each child of `parent`."""
    found = {}
    for folder in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if _status(int(folder.name), "PPid") == parent:
                found[int(folder.name)] = (folder / "cmdline").read_text().split("\0")[:-1]
    return found


def simulated_agents() -> dict[int, Path]:
    """The store of each agent of the run in this process. They are the children of its fork server."""
    stores = {}
    for server in children(os.getpid()):
        for pid in children(server):
            files = (descriptor.readlink() for descriptor in Path(f"/proc/{pid}/fd").iterdir())
            stores[pid] = next(file for file in files if file.name == "state.sqlite")
    return stores


def _status(pid: int, key: str) -> int:
    return int(Path(f"/proc/{pid}/status").read_text().split(f"{key}:")[1].split()[0])
