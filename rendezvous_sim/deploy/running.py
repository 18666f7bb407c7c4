"""Open the folder of a running mission for `--update`, or say why it cannot be updated."""

from collections.abc import Callable
from pathlib import Path

from rendezvous_sim.deploy.compose import COMPOSE_FILE, STACK_FILE
from rendezvous_sim.deploy.deployment import SIMULATOR, SIMULATOR_SETTINGS
from rendezvous_sim.deploy.mission_file import (
    MISSION,
    OPERATOR_KEY,
    ComposeProject,
    MissionFile,
    read_mission,
)
from rendezvous_sim.deploy.staging import is_unfinished, locked, put_in_place
from rendezvous_sim.runners.folder import SCENARIO, TRACE
from robot_agent.errors import InputError

ANEW = "end the mission, and deploy anew with --out"


def update_mission(folder: Path, in_compose: bool, update: Callable[[MissionFile], list[str]]) -> list[str]:
    """Call `update`, unless an earlier one has yet to be finished. Return what to tell the operator."""
    _require_mission(folder)
    with locked(folder):
        if is_unfinished(folder):
            again = (
                "that update had been interrupted, and is finished now; for any other change, run this again"
            )
            return [*put_in_place(folder, folder), again]
        mission = read_mission(folder)
        if isinstance(mission.links, ComposeProject) != in_compose:
            command = "hosts" if in_compose else "compose"
            raise InputError(f"{folder} was written by `deploy {command}`; update it with that command")
        return update(mission)


def _require_mission(folder: Path) -> None:
    if (folder / MISSION).exists() or (folder / OPERATOR_KEY).exists():
        return
    if (folder / STACK_FILE).exists():
        raise InputError(
            f"{folder} is a Swarm stack, which cannot be updated, as its secrets are fixed; {ANEW}, "
            "or use `deploy hosts` for a fleet that is to grow"
        )
    if (folder / ".." / MISSION).exists():
        raise InputError(f"{folder} holds no {MISSION}; did you mean {folder.resolve().parent}?")
    signs = SCENARIO, COMPOSE_FILE, f"{SIMULATOR}/{SIMULATOR_SETTINGS}"
    if any((folder / name).exists() for name in signs) and not (folder / TRACE).exists():
        raise InputError(
            f"{folder} holds no {MISSION}. A mission that an earlier release deployed has no operator's key, "
            f"so it runs unsigned and can admit nobody; {ANEW}"
        )
    raise InputError(f"{folder} is not a deployment; name the folder that `rendezvous deploy` wrote")
