"""`deploy compose --update`: rewrite a project's files, from which its `setup` service makes the update."""

import shlex
from collections.abc import Iterator, Sequence
from pathlib import Path

from msgspec.structs import replace

from rendezvous_sim.api import rehearse_setup
from rendezvous_sim.deploy.admission import stored_scenario
from rendezvous_sim.deploy.changes import NO_CHANGE, check_replaced, describe, receiver
from rendezvous_sim.deploy.compose import COMPOSE_FILE, VIEW, compose_file
from rendezvous_sim.deploy.deployment import SIMULATOR, with_scenario, write_scenario
from rendezvous_sim.deploy.edits import Edit, read_edit
from rendezvous_sim.deploy.mission_file import UPDATE, ComposeProject, MissionFile, write_mission
from rendezvous_sim.deploy.staging import draft_in, put_in_place
from rendezvous_sim.scenario.node import Node


def update_compose(root: Node, folder: Path, mission: MissionFile, replaced: Sequence[str]) -> list[str]:
    """Return what to tell the operator."""
    assert isinstance(mission.links, ComposeProject)
    edit, earlier = read_edit(root, mission), mission.links.replaced
    replaced = check_replaced(replaced, edit)
    if not edit.newcomers and not replaced:
        return [NO_CHANGE]
    if edit.newcomers:
        rehearse_setup(edit.grown)
    grown, project = stored_scenario(edit), ComposeProject((*earlier, replaced))
    updated = replace(with_scenario(mission, grown), links=project)
    report = [*describe(edit, replaced, updated.update_count), *_next_steps(folder, updated, edit, replaced)]
    path, kept = folder / COMPOSE_FILE, f"{COMPOSE_FILE}.before-{updated.update_count}"
    as_written = compose_file(edit.running, mission.seed, mission.speed, earlier).encode()
    if was_edited := path.is_file() and path.read_bytes() != as_written:
        report.append(f"{path} had been edited, and is now {kept}; put your changes in compose.override.yaml")
    with draft_in(folder, report) as draft:
        if was_edited:
            (draft / kept).write_bytes(path.read_bytes())
        text = compose_file(grown, mission.seed, mission.speed, project.replaced)
        (draft / COMPOSE_FILE).write_text(text, encoding="utf-8")
        write_scenario(draft, updated)
        write_mission(draft, updated)
    return put_in_place(folder, folder)


def _next_steps(folder: Path, mission: MissionFile, edit: Edit, replaced: Sequence[str]) -> Iterator[str]:
    yield "next:"
    yield f"  cd {shlex.quote(str(folder))}"
    # A plain `up` of Compose 2 restarts all that depends on `setup`, which is every robot.
    new = (mission.folders[name] for name in (*edit.newcomers, *replaced))
    yield f"  docker compose up -d --no-deps setup {SIMULATOR} {VIEW} {' '.join(new)}"
    if name := receiver(edit, replaced):
        yield f"  docker compose exec {mission.folders[name]} robot-agent /data admit /data/{UPDATE}"
