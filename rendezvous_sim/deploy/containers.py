"""Act on the containers of one running Compose fleet, found by their labels, and on no others."""

import io
import json
import tarfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import docker
from docker.errors import DockerException
from docker.models.containers import Container

from rendezvous_sim.deploy.compose import ROBOT_LABEL, ROLE_LABEL, RUN_FOLDER
from rendezvous_sim.deploy.deployment import SIMULATOR
from rendezvous_sim.runners.folder import SCENARIO, TRACE, claim
from rendezvous_sim.runners.inbox import INBOX, load_wall_clock_faults
from rendezvous_sim.scenario.faults import faults_document
from rendezvous_sim.scenario.model import Scenario
from rendezvous_sim.scenario.reader import load_scenario
from robot_agent.errors import InputError, suggest

PROJECT_LABEL = "com.docker.compose.project"


@contextmanager
def running_fleet(project: str) -> Iterator["ContainerFleet"]:
    try:
        client = docker.from_env()
    except DockerException as error:
        raise InputError(
            f"no Docker engine answers ({error}); start Docker, and check DOCKER_HOST and that you may use it"
        ) from error
    try:
        with closing(client):
            yield ContainerFleet(client, project)
    except DockerException as error:
        raise InputError(f"Docker refused: {getattr(error, 'explanation', None) or error}") from error


class ContainerFleet:
    def __init__(self, client: docker.DockerClient, project: str) -> None:
        self._client = client
        ours: list[Container] = client.containers.list(
            all=True, filters={"label": ROLE_LABEL}, ignore_removed=True
        )
        self._containers = [each for each in ours if each.labels.get(PROJECT_LABEL) == project]
        if not self._containers:
            projects = sorted({each.labels[PROJECT_LABEL] for each in ours if PROJECT_LABEL in each.labels})
            raise InputError(
                f"no fleet is up as Compose project {project!r}; run this in the fleet's folder, "
                f"or name its project with --project{suggest(project, projects)}"
            )

    def kill(self, name: str, seconds: float) -> None:
        container = self._find(name)
        container.kill()  # Docker takes this for the user's wish and will not restart it.
        try:
            container.wait()
            time.sleep(seconds)
        finally:
            container.start()

    def pause(self, name: str, seconds: float) -> None:
        container = self._find(name)
        container.pause()
        try:
            time.sleep(seconds)
        finally:
            container.unpause()

    def cut(self, name: str, seconds: float) -> None:
        container, cut = self._find(name), []
        try:
            for network_name, link in container.attrs["NetworkSettings"]["Networks"].items():
                network = self._client.networks.get(network_name)
                network.disconnect(container)
                cut.append((network, link["Aliases"]))
            time.sleep(seconds)
        finally:
            for network, aliases in cut:
                network.connect(container, aliases=aliases)

    def inject(self, path: Path) -> None:
        document = json.dumps(faults_document(load_wall_clock_faults(path, self._scenario())))
        script = 'mkdir -p "$1" && printf %s "$3" > "$1/$2.new" && mv "$1/$2.new" "$1/$2.json"'
        command = ["sh", "-c", script, "sh", f"{RUN_FOLDER}/{INBOX}", str(time.time_ns()), document]
        if (result := self._find(SIMULATOR).exec_run(command)).exit_code:
            raise InputError(f"the simulator's container did not take the faults: {result.output!r}")

    def fetch(self, out: Path) -> None:
        data = self._read(TRACE)
        with claim(out, self._scenario()) as trace:
            trace.write(data[: data.rfind(b"\n") + 1])

    def _scenario(self) -> Scenario:
        with TemporaryDirectory() as folder:
            path = Path(folder) / SCENARIO
            path.write_bytes(self._read(SCENARIO))
            return load_scenario(path)

    def _read(self, name: str) -> bytes:
        chunks, _ = self._find(SIMULATOR).get_archive(f"{RUN_FOLDER}/{name}")
        with tarfile.open(fileobj=io.BytesIO(b"".join(chunks))) as archive:
            file = archive.extractfile(name)
            assert file is not None
            return file.read()

    def _find(self, name: str) -> Container:
        """By the name of its service, or else of its robot."""
        robots = {each.labels[ROBOT_LABEL]: each for each in self._containers if ROBOT_LABEL in each.labels}
        known = robots | {each.labels["com.docker.compose.service"]: each for each in self._containers}
        if name not in known:
            raise InputError(f"this fleet has no container for {name!r}{suggest(name, sorted(known))}")
        return known[name]
