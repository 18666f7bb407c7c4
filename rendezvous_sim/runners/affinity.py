"""Keep the processes of a lock-step run on one core.

Only one of them works at a time, so a second core gains nothing, and each hand-over to it has to wake it.
This needs Linux. Elsewhere, or where it is refused, the run is only slower.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

_PROCESSOR_FIELD = 36
"""In /proc/PID/stat, counting from 0 after the command's name."""


@contextmanager
def on_one_core() -> Iterator[None]:
    """Pin this thread, and those that it starts, to the core that it is on. Two runs seldom pick the same."""
    with ExitStack() as stack:
        if sys.platform == "linux":
            with suppress(OSError):
                fields = Path("/proc/thread-self/stat").read_bytes().rpartition(b")")[2].split()
                allowed = os.sched_getaffinity(0)
                os.sched_setaffinity(0, {int(fields[_PROCESSOR_FIELD])})
                stack.callback(os.sched_setaffinity, 0, allowed)
        yield


def share_cores_with(pid: int) -> None:
    """Pin every thread of that process to the cores of this thread."""
    if sys.platform == "linux":
        with suppress(OSError):
            for thread in Path(f"/proc/{pid}/task").iterdir():
                os.sched_setaffinity(int(thread.name), os.sched_getaffinity(0))
