"""The `setup` service of a Compose fleet: it makes the keys, and then each of the project's updates.

The operator's key and the mission file are in a volume that no other service has.
"""

import dataclasses
import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from msgspec.structs import replace

from rendezvous_sim.deploy.admission import admit, read_operator_key
from rendezvous_sim.deploy.compose import OPERATOR_VOLUME, USER, deploy_for_containers
from rendezvous_sim.deploy.deployment import (
    SIMULATOR,
    SIMULATOR_SETTINGS,
    Deployment,
    folders_of,
    read_simulator_bundle,
    write_simulator_key,
)
from rendezvous_sim.deploy.edits import Edit
from rendezvous_sim.deploy.mission_file import MISSION, UPDATE, read_mission
from rendezvous_sim.deploy.staging import draft_in, is_unfinished, put_in_place
from rendezvous_sim.scenario.model import Scenario, derive_sequence
from rendezvous_sim.scenario.reader import read_scenario
from robot_agent.errors import InputError

Replacements = Sequence[tuple[int, str]]
"""The number of an update, and the folder of one that it replaces."""

OTHER_MISSION = (
    "the volumes hold a mission with another scenario, seed or speed; "
    "to drop it and begin anew, run `docker compose down --volumes`"
)


def prepare_volumes(
    scenario: Scenario, root: Path, seed: int, speed: float, replacements: Replacements = ()
) -> list[str]:
    """Return what was done. The `joins` of the `scenario` are numbers of updates."""
    home = root / OPERATOR_VOLUME
    if is_unfinished(home):
        put_in_place(home, root, keep_old_folders=False)
    newest = int(max([0, *scenario.joining_times, *(number for number, _ in replacements)]))
    if (home / MISSION).exists():
        done = list(_catch_up(scenario, root, (seed, speed), replacements, newest))
        done = done or ["the keys and briefs are in place; the mission resumes"]
    elif (root / SIMULATOR / SIMULATOR_SETTINGS).exists():
        bundle = read_simulator_bundle(root / SIMULATOR)
        if newest or (bundle.scenario, bundle.settings.seed, bundle.settings.speed) != (
            scenario,
            seed,
            speed,
        ):
            raise InputError(OTHER_MISSION)
        done = ["the mission resumes; it is unsigned, as an earlier release began it"]
    else:
        deployment, keys = deploy_for_containers(_counted_from(newest, scenario), seed, speed)
        mission = replace(deployment.mission, updates_before=newest, folders=folders_of(scenario))
        write_simulator_key(root, keys)
        _write(dataclasses.replace(deployment, mission=mission), root)
        done = ["made the keys and briefs"]
    _hand_over(root)
    return done


def _catch_up(
    scenario: Scenario,
    root: Path,
    seed_and_speed: tuple[int, float],
    replacements: Replacements,
    newest: int,
) -> Iterator[str]:
    home = root / OPERATOR_VOLUME
    mission = read_mission(home)
    skipped, made = mission.updates_before, mission.update_count
    wanted, running = _counted_from(skipped, scenario), read_scenario(mission.document())
    is_same = wanted.grew_from(running) and wanted.as_of(made).robots.keys() == running.robots.keys()
    if not is_same or (mission.seed, mission.speed) != seed_and_speed or newest < skipped + made:
        raise InputError(OTHER_MISSION)
    for number in range(made + 1, newest - skipped + 1):
        names = [
            name for name, folder in mission.folders.items() if (skipped + number, folder) in replacements
        ]
        edit = Edit(read_scenario(mission.document()), wanted.as_of(number))
        mission = replace(mission, folders=folders_of(scenario))
        deployment = admit(mission, edit, names, read_operator_key(home, mission))
        _write(deployment, root)
        mission = deployment.mission
        yield f"made update {skipped + number}, for {', '.join(deployment.briefs)}"


def _counted_from(skipped: int, scenario: Scenario) -> Scenario:
    """After `down --volumes`, the robots that the first `skipped` updates added begin with the others."""
    if scenario.as_of(skipped).robots.keys() == scenario.founders.robots.keys():
        sequence = scenario.sequence
    else:
        sequence = derive_sequence(scenario.as_of(skipped).teams)
    robots = {
        name: dataclasses.replace(robot, joins=robot.joins - skipped if robot.joins > skipped else None)
        for name, robot in scenario.robots.items()
        if robot.joins is not None
    }
    return dataclasses.replace(scenario, robots=scenario.robots | robots, sequence=sequence)


def _write(deployment: Deployment, root: Path) -> None:
    home = root / OPERATOR_VOLUME
    home.mkdir(exist_ok=True)
    with draft_in(home) as draft:
        deployment.write_bundles(draft)
        deployment.write_operator_files(draft / OPERATOR_VOLUME)
        for name in deployment.scenario.agents if deployment.mission.update_count else ():
            folder = draft / deployment.mission.folders[name]
            folder.mkdir(exist_ok=True)
            shutil.copy(draft / OPERATOR_VOLUME / UPDATE, folder)
    put_in_place(home, root, keep_old_folders=False)  # A replacement has a new volume.


def _hand_over(root: Path) -> None:
    if os.geteuid() != 0:
        return
    for volume in (each for each in root.iterdir() if each.name != OPERATOR_VOLUME):
        for path in (volume, *volume.rglob("*")):
            with suppress(FileNotFoundError):  # Its robot may be running.
                os.chown(path, USER, USER, follow_symlinks=False)
