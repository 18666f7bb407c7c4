"""`deploy compose --update`, with folders in place of volumes."""

import pytest
import yaml

from rendezvous_sim import load_scenario
from rendezvous_sim.deploy.compose import OPERATOR_VOLUME, VIEW
from rendezvous_sim.deploy.deployment import read_simulator_bundle
from robot_agent.runtime.bundle import read_bundle
from tests.deploy.fleets import R4, R5, YARD, Operator, contents, edited, with_robots
from tests.support import rendezvous

GROWN = with_robots(YARD, R4)


class Project(Operator):
    def __init__(self, folder):
        super().__init__(folder, "compose")
        self.volumes = folder / "volumes"
        self.deploy(YARD)

    def file(self):
        return yaml.safe_load((self.fleet / "compose.yaml").read_text())

    def set_up(self, status=0):
        """Run the `setup` service's command, with a link for each of its mounts."""
        setup, mounts = self.file()["services"]["setup"], self.folder / "mounts"
        mounts.mkdir(exist_ok=True)
        for volume, path in (each.split(":") for each in setup["volumes"][:-1]):
            (self.volumes / volume).mkdir(parents=True, exist_ok=True)
            (link := mounts / path.removeprefix("/fleet/")).unlink(missing_ok=True)
            link.symlink_to(self.volumes / volume)
        words = {
            "/fleet": mounts,
            "/scenario.json": self.fleet / "scenario.json",
            "${RENDEZVOUS_SPEED:-1}": 1,
        }
        return rendezvous(*(words.get(each, each) for each in setup["command"][1:]), status=status).output

    def bundle(self, volume):
        return read_bundle(self.volumes / volume)


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


def test_running_services_keep_their_volumes_networks_and_addresses(project):
    before = project.file()
    assert (
        "docker compose exec base robot-agent /data admit /data/update.json" in project.update(GROWN).stdout
    )
    project.update(GROWN, "--replace=r2")
    after = project.file()
    assert before["networks"].items() < after["networks"].items()
    assert before["volumes"].keys() < after["volumes"].keys()
    changed = {name for name, service in after["services"].items() if before["services"].get(name) != service}
    assert changed == {"setup", "simulator", VIEW, "r4", "r2"}
    assert after["services"]["r2"]["volumes"] == ["r2.2:/data"]
    assert after["volumes"].keys() <= {each.split(":")[0] for each in after["services"]["setup"]["volumes"]}
    assert [name for name, each in after["services"].items() if OPERATOR_VOLUME in str(each)] == ["setup"]
    assert not list(project.fleet.rglob("*.key"))


def test_setup_makes_each_update_once(project):
    project.set_up()
    before = contents(project.volumes / "r2")
    project.update(GROWN)
    project.update(GROWN, "--replace=r2")
    assert project.set_up() == "made update 1, for r4\nmade update 2, for r2\n"
    assert [list(each.keys) for each in project.updates(project.volumes / OPERATOR_VOLUME)] == [
        ["r4"],
        ["r2"],
    ]
    assert contents(project.volumes / "r2") == before
    keys = read_simulator_bundle(project.volumes / "simulator").settings.robots
    assert [keys["r2"], keys["r4"]] == [project.bundle(each).keys.public for each in ("r2.2", "r4")]
    assert len({(project.volumes / each / "update.json").read_text() for each in ("base", "r1", "r4")}) == 1
    after = contents(project.volumes)
    secret = after[project.volumes / OPERATOR_VOLUME / "operator.key"].strip()
    assert [path.parent.name for path, data in after.items() if data and secret in data] == [OPERATOR_VOLUME]
    assert "resumes" in project.set_up()
    assert contents(project.volumes) == after


def test_with_new_volumes_all_begin_together_and_updates_go_on_from_there(project):
    project.update(GROWN, "--replace=r2")
    project.set_up()
    r2, r4 = project.bundle("r2.1").brief, project.bundle("r4").brief
    assert (r2.trust, r4.trust.updates, r4.trust.keys.keys()) == (
        r4.trust,
        (),
        {"r1", "r2", "r3", "r4", "base"},
    )
    assert {"t1", "t2", "t3"} == set(r4.sequence)
    assert "resumes" in project.set_up()
    project.update(with_robots(GROWN, R5))
    assert project.set_up() == "made update 2, for r5\n"
    assert project.bundle("r5").brief.fleet == r4.fleet
    assert load_scenario(project.volumes / "simulator" / "scenario.json").joining_times == [1]


def test_volumes_that_are_ahead_of_the_project_are_left_alone(project):
    project.set_up()
    first = {name: (project.fleet / name).read_text() for name in ("compose.yaml", "scenario.json")}
    project.update(YARD, "--replace=r1")
    project.set_up()
    for name, text in first.items():
        (project.fleet / name).write_text(text)
    assert "down --volumes" in project.set_up(status=2)


def test_a_mission_of_an_earlier_release_goes_on_unsigned(project):
    project.set_up()
    for path in (project.volumes / OPERATOR_VOLUME).iterdir():
        path.unlink()
    assert "it is unsigned" in project.set_up()


def test_an_edited_compose_file_is_kept(project):
    assert "had been edited" not in project.update(GROWN).stdout
    mine = (project.fleet / "compose.yaml").read_text() + "# mine\n"
    (project.fleet / "compose.yaml").write_text(mine)
    assert "is now compose.yaml.before-2" in project.update(GROWN, "--replace=r1").stdout
    assert (project.fleet / "compose.yaml.before-2").read_text() == mine


def test_refusals_change_no_file(project, tmp_path):
    assert "new.yaml:4: the start of r2" in project.refusal(edited(GROWN, "start: gate", "start: hub"))
    assert "--swarm is not as" in project.refusal(GROWN, "--swarm")
    assert "was written by `deploy compose`" in Operator(tmp_path).refusal(GROWN)
    assert project.update(YARD).stdout.startswith("nothing to do")
    (tmp_path / "swarm").mkdir()
    swarm = Operator(tmp_path / "swarm", "compose")
    swarm.deploy(YARD, "--swarm")
    assert "is a Swarm stack, which cannot be updated" in swarm.refusal(GROWN)
