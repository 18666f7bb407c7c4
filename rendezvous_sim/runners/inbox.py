"""Faults for a simulator that is running: files left in a folder beside its trace.

There is no socket for this, so no robot can inject a fault whatever key it holds.
"""

import logging
import time
from collections.abc import Iterator
from pathlib import Path

import msgspec

from rendezvous_sim.runners.folder import PULSE, SCENARIO, is_claimed, write_json, writing
from rendezvous_sim.scenario.faults import Crash, Fault, faults_document, load_faults
from rendezvous_sim.scenario.model import Scenario
from rendezvous_sim.scenario.reader import load_scenario
from robot_agent.errors import InputError

INBOX = "inbox"

log = logging.getLogger(__name__)


def load_wall_clock_faults(path: Path, scenario: Scenario) -> list[Fault]:
    faults = load_faults(path, scenario)
    if any(isinstance(fault, Crash) for fault in faults):
        raise InputError(
            f"{path}: this simulator does not start the robots, so it cannot crash them; "
            "kill the process yourself, or use `rendezvous containers kill`"
        )
    return faults


def submit_faults(folder: Path, path: Path) -> int:
    """Hand the faults in the file `path` to the simulator that is writing `folder`. Return their number."""
    if not (folder / PULSE).exists() or not is_claimed(folder):
        raise InputError(
            f"no `rendezvous simulate` is writing to {folder}; name the folder that holds its trace"
        )
    faults = load_wall_clock_faults(path, load_scenario(folder / SCENARIO))
    with writing(folder):
        (folder / INBOX).mkdir(exist_ok=True)
        write_json(folder / INBOX / f"{time.time_ns()}.json", faults_document(faults))
    return len(faults)


def collect_faults(folder: Path, scenario: Scenario, now: float) -> Iterator[Fault]:
    """Yield the faults that have been submitted. Their times count from `now`."""
    for path in sorted(folder.glob(f"{INBOX}/*.json")):
        try:
            faults = load_wall_clock_faults(path, scenario)
        except InputError as error:
            log.warning("%s", error)
            path.rename(path.with_suffix(".refused"))
            continue
        path.unlink()
        for fault in faults:
            assert not isinstance(fault, Crash)
            until = None if fault.until is None else now + fault.until
            yield msgspec.structs.replace(fault, start=now + fault.start, until=until)
