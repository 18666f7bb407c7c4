"""What reaches the disk at a real robot's speed, for docs/figures.md. Needs Linux, root and strace.

    python benchmarks/device_writes.py DEPOT_YAML [CASE ...]

The fleet is that of writes.py. One robot has its bundle on a loop device of its own, whose counter includes
the file system's journal. Each case takes about 9 minutes.
"""

import os
import shutil
import subprocess
import time
from contextlib import ExitStack
from pathlib import Path

from writes import FIRST_ROUND, Fleet, main

METRES_A_SECOND = 0.5
SECONDS = 360
DISK_BYTES = 256 << 20
SECTOR_BYTES = 512
SECONDS_A_DAY = 24 * 3600


def mount_new_disk(folder: Path, stack: ExitStack) -> Path:
    image, mounted = folder / "disk.img", folder / "disk"
    with image.open("wb") as file:
        file.truncate(DISK_BYTES)
    mounted.mkdir()
    # The block size of a real card, and no formatting left to be done during the measurement.
    options = "-q", "-b", "4096", "-E", "lazy_itable_init=0,lazy_journal_init=0"
    subprocess.run(["mkfs.ext4", *options, image], check=True)
    subprocess.run(["mount", "-o", "loop,noatime", image, mounted], check=True)
    stack.callback(subprocess.run, ["umount", "--lazy", mounted], check=True)
    return mounted


def bytes_written_to(disk: Path) -> int:
    subprocess.run(["sync", "--file-system", disk], check=True)
    device = disk.stat().st_dev
    counters = Path(f"/sys/dev/block/{os.major(device)}:{os.minor(device)}/stat").read_text().split()
    return int(counters[6]) * SECTOR_BYTES


def measure(case: str, depot: Path, stack: ExitStack) -> None:
    fleet = Fleet(case, depot, stack, robot_speed=METRES_A_SECOND, clock_speed=1)
    disk = mount_new_disk(fleet.folder, stack)
    fleet.bundles["r1"] = shutil.copytree(fleet.bundles["r1"], disk / "r1")
    fleet.start()
    fleet.await_round(FIRST_ROUND)

    before, device_before = fleet.reading("r1"), bytes_written_to(disk)
    time.sleep(SECONDS)
    after, device_after = fleet.reading("r1"), bytes_written_to(disk)

    metres, at_device = after.metres_since(before), device_after - device_before
    print(
        f"{case}: {(after.written - before.written) / metres:,.0f} bytes a metre by the agent, "
        f"{at_device / metres:,.0f} at the device; {at_device / SECONDS * SECONDS_A_DAY / 1e9:.2f} GB a day; "
        f"{metres:.0f} m in {SECONDS} s",
        flush=True,
    )


if __name__ == "__main__":
    main(measure, __doc__)
