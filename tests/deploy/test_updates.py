"""What `deploy hosts --update` writes, and what it refuses."""

import errno
import json
import shutil
from contextlib import closing

import pytest

from rendezvous_sim import load_scenario
from rendezvous_sim.deploy import hosts, staging
from rendezvous_sim.deploy.deployment import read_simulator_bundle
from rendezvous_sim.scenario.briefs import fleet_id
from robot_agent.runtime.bundle import read_bundle
from robot_agent.runtime.storage.store import Store
from robot_agent.signatures import public_key
from tests.deploy.fleets import ADDRESSES, R4, R5, YARD, Operator, contents, edited, with_robots
from tests.scenario.maps.test_unmapped import islands
from tests.support import rendezvous

GROWN = with_robots(YARD, R4)
R4_AT = "--robot=r4=127.0.0.1:7010"


@pytest.fixture(scope="module")
def deployed(tmp_path_factory):
    operator = Operator(tmp_path_factory.mktemp("direct"))
    operator.deploy(YARD, *ADDRESSES, "--seed=3", "--speed=20")
    for code in operator.fleet.glob("*/code"):  # They take long to copy and compare.
        shutil.rmtree(code)
    return operator


@pytest.fixture
def direct(deployed, tmp_path):
    shutil.copytree(deployed.fleet, tmp_path / "fleet")
    return Operator(tmp_path)


def test_every_brief_trusts_the_operator_whose_secret_no_robot_has(deployed):
    key = deployed.fleet / "operator.key"
    bundles = {name: read_bundle(deployed.fleet / name) for name in ("r1", "r2", "r3", "base")}
    for bundle in bundles.values():
        assert bundle.brief.trust.operator == public_key(key.read_text().strip())
        assert bundle.brief.trust.keys == {
            name: public_key(each.keys.secret) for name, each in bundles.items()
        }
    secret = key.read_bytes().strip()
    assert [path for path, data in contents(deployed.fleet).items() if data and secret in data] == [key]
    assert key.stat().st_mode & 0o777 == 0o600


def test_a_new_robot_gets_a_folder_and_the_others_are_left_alone(direct):
    before = contents(direct.fleet)
    printed = direct.update(GROWN, R4_AT).stdout
    after = contents(direct.fleet)
    assert {path.name for path in before if before[path] != after[path]} == {"mission.json", "scenario.json"}
    assert {path.name for path in after.keys() - before.keys() if path.parent == direct.fleet} == {
        "r4",
        "update.json",
    }
    assert "  adds team t3 (proposed): r1 and r4, at " in printed
    assert "robot-agent fleet/base admit fleet/update.json" in printed

    (update,), r4, r1 = direct.updates(), read_bundle(direct.fleet / "r4"), read_bundle(direct.fleet / "r1")
    assert (update.number, update.keys) == (1, {"r4": public_key(r4.keys.secret)})
    assert r4.brief.teams == update.teams
    assert update.teams["t3"].first in update.teams["t3"].points
    assert (update.peers["r4"].address, update.peers["r4"].key) == ("tcp://127.0.0.1:7010", r4.keys.public)
    assert (r4.link.teammates.keys(), r4.link.teammates["r1"].key) == ({"r1", "base"}, r1.keys.public)
    assert (r4.brief.fleet, r4.brief.seed, r4.link.speed) == (r1.brief.fleet, 3, 20)
    assert (direct.fleet / "r4" / "robot.key").stat().st_mode & 0o777 == 0o600
    assert (direct.fleet / "r4" / "install.sh").stat().st_mode & 0o100
    assert (direct.fleet / "operator.key").stat().st_mode & 0o777 == 0o600
    scenario = load_scenario(direct.fleet / "scenario.json")
    assert (scenario.name, scenario.robots["r4"].joins, fleet_id(scenario)) == ("yard", 1, r1.brief.fleet)


def test_updates_add_up_and_a_replacement_knows_them_all(direct):
    direct.update(GROWN, R4_AT)
    both = edited(
        with_robots(GROWN, R5), "teams:\n", "teams:\n  late: {robots: [r5, r4, r1], points: [hub]}\n"
    )
    direct.update(both, "--robot=r5=127.0.0.1:7011", *ADDRESSES)
    old = read_bundle(direct.fleet / "r1")
    (direct.fleet / "r1" / "state.sqlite").write_text("its store")
    printed = direct.update(both, "--replace=r1", "--replace=base", "--robot=r1=127.0.0.1:7020").stdout
    r1, base, last = (
        read_bundle(direct.fleet / "r1"),
        read_bundle(direct.fleet / "base"),
        direct.updates()[-1],
    )
    assert [list(each.keys) for each in direct.updates()] == [["r4"], ["r5"], ["r1", "base"]]
    assert (last.teams, last.peers["r1"].address) == ({}, "tcp://127.0.0.1:7020")
    assert last.peers["r1"].key == r1.keys.public == base.link.teammates["r1"].key != old.keys.public
    assert (list(r1.brief.teams), len(r1.brief.trust.updates)) == (["t1", "t3", "late"], 3)
    assert r1.link.teammates.keys() == {"r2", "r4", "r5", "base"}
    assert base.link.teammates.keys() == {"r1", "r2", "r3", "r4", "r5"}
    assert (direct.fleet / "r1.replaced" / "state.sqlite").read_text() == "its store"
    assert not (direct.fleet / "r1" / "state.sqlite").exists()
    assert "hand the update to r2" in printed
    assert "the old fleet/r1 is now fleet/r1.replaced" in printed
    assert "is now fleet/r1.replaced-2" in direct.update(both, "--replace=r1").stdout


def test_through_a_simulator_its_folder_gets_the_new_keys(tmp_path):
    operator = Operator(tmp_path)
    operator.deploy(YARD, "--simulator=127.0.0.1:7030")
    before = read_simulator_bundle(operator.fleet / "simulator")
    assert "takes neither --robot nor a driver" in operator.refusal(GROWN, R4_AT)
    assert "--simulator is not as the mission was" in operator.refusal(GROWN, "--simulator=127.0.0.1:7031")
    assert "rendezvous simulate fleet/simulator" in operator.update(GROWN, "--replace=r2").stdout
    after = read_simulator_bundle(operator.fleet / "simulator")
    bundles = {name: read_bundle(operator.fleet / name) for name in after.scenario.agents}
    assert after.settings.robots == {name: each.keys.public for name, each in bundles.items()}
    assert (after.keys, after.scenario.founders) == (before.keys, before.scenario)
    assert bundles["r4"].link == bundles["r1"].link


def test_a_robot_that_joins_later_is_left_out_until_the_command_in_the_note(tmp_path):
    operator = Operator(tmp_path)
    printed = operator.deploy(with_robots(YARD, R4.replace("}", ", joins: 500}")), *ADDRESSES, R4_AT).stdout
    assert not (operator.fleet / "r4").exists()
    rendezvous(*printed.split("run: rendezvous ")[1].split(), cwd=tmp_path)
    assert load_scenario(operator.fleet / "scenario.json").robots["r4"].joins == 1


def test_what_is_left_to_be_proposed_is_what_is_running(direct):
    without_teams = YARD[: YARD.index("teams:")] + YARD[YARD.index("stations:") :]
    without_points = edited(YARD, ", points: [hub, gate]", "")
    before = contents(direct.fleet)
    for text in (YARD, without_teams, without_points, (direct.fleet / "scenario.json").read_text()):
        assert direct.update(text).stdout.startswith("nothing to do")
    assert contents(direct.fleet) == before
    running = load_scenario(direct.fleet / "scenario.json")
    direct.update("redundant_teams: true\n" + with_robots(without_teams, R4), R4_AT)
    grown = load_scenario(direct.fleet / "scenario.json")
    assert (grown.founders, grown.teams_of["r4"]) == (running, ["t3", "t4"])


def test_the_deployments_own_scenario_may_be_the_one_that_is_edited(direct):
    path = direct.fleet / "scenario.json"
    document = json.loads(path.read_text())
    document["robots"]["r4"] = {"start": "shed", "task": "G F lab", "map": {"labels": {"lab": ["shed"]}}}
    path.write_text(json.dumps(document))
    rendezvous("deploy", "hosts", path, "--update", direct.fleet, R4_AT)
    assert direct.updates()[0].names == {"r4": ("lab",)}
    assert direct.update(json.dumps(document)).stdout.startswith("nothing to do")


def test_a_new_robot_gets_the_missions_driver_unless_given_one_and_keeps_it_when_replaced(tmp_path):
    operator = Operator(tmp_path)
    operator.deploy(YARD, *ADDRESSES, "--nav2", "--nav2-namespace={robot}")
    operator.update(GROWN, R4_AT)
    operator.update(with_robots(GROWN, R5), "--robot=r5=127.0.0.1:7011", "--route-command=go")
    operator.update(with_robots(GROWN, R5), "--replace=r5")
    assert read_bundle(operator.fleet / "r4").link.driver.nav2.namespace == "r4"
    assert read_bundle(operator.fleet / "r5").link.driver.route_command == ("go",)
    assert (operator.fleet / "r4" / "keepout.pgm").exists()


def test_a_new_name_takes_no_folder_of_an_old_one(direct):
    direct.update(with_robots(YARD, R4.replace("r4", "BASE")), "--robot=BASE=127.0.0.1:7010")
    assert [read_bundle(direct.fleet / each).brief.name for each in ("base", "base-2")] == ["base", "BASE"]


@pytest.mark.parametrize(
    ("old", "new", "line", "message"),
    [
        (
            "pond: [4, 4]",
            "pond: [4, 5]",
            16,
            "the map differs from the running mission's, in its locations (pond)",
        ),
        ("[shed, hub]", "[shed, hub], [shed, gate]", 18, "in its edges (shed to gate); put it back"),
        ("map:\n", "map:\n  labels: {wet: [pond]}\n", 12, "in its labels (wet)"),
        ("map:\n", "map:\n  radius: 0.9\n", 12, "in its radius"),
        ('"G F gate"', '"G F gate", map: {without: [pond]}', 4, "the map of r2 differs"),
        ("[r1, r2]", "[r1, r2, r4]", 7, "team t1 is running with [r1, r2], and its members cannot change"),
        ("[hub, gate]}", "[hub]}", 7, "team t1 is running with the points [hub, gate]"),
        ("[hub]}", "[hub, pond]}", 8, "team t2 is running with the points [hub]"),
        ("[hub, gate]}", "[hub, gate], first: gate}", 7, "team t1 is running with the points"),
        (
            "  t2: {robots: [r2, r3], points: [hub]}\n",
            "",
            6,
            "team t2 is running, and an update removes no team",
        ),
        ("teams:\n", "teams:\n  t9: {robots: [r1, r3]}\n", 7, "a new team needs a new robot"),
        ('  r3: {start: pond, task: "G F pond"}\n', "", 1, "take it out with: robot-agent STATION retire r3"),
        ('"G F gate"', '"G F hub"', 4, "give the new one with: robot-agent STATION order r2 TASK"),
        ("start: gate", "start: hub", 4, "the start of r2 differs"),
        ("start: gate", "start: gate, speed: 2", 4, "the speed of r2 differs"),
        ("start: gate", "start: gate, soft_task: G F hub", 4, "the soft_task of r2 differs"),
        ("stations:\n", "stations:\n  mast: {at: gate}\n", 10, "station mast is new"),
        ("{at: dock}", "{at: gate}", 10, "station base is moved"),
        ("  base: {at: dock}\n", "", 9, "station base is missing"),
        ("map:\n", "orders: [{at: 50, robot: r1, retire: true}]\nmap:\n", 11, "planned orders cannot change"),
        ("map:\n", "records: {quota: 1 MB}\nmap:\n", 11, "'records' differs"),
        ("map:\n", "patience: 60\nmap:\n", 11, "'patience' differs"),
        ("map:\n", "objective: time\nmap:\n", 11, "'objective' differs"),
        ("map:\n", "name: farm\nmap:\n", 11, "'name' differs"),
        ("map:\n", "sequence: [t2, t1]\nmap:\n", 11, "'sequence' differs"),
        ("map:\n", "radio: {range: 9}\nmap:\n", 11, "radio.range differs"),
        ("map:\n", "version: 9\nmap:\n", 11, "upgrade robot-rendezvous"),
        ("map:\n", "team: {}\nmap:\n", 11, "unknown key 'team'"),
        ('"G F shed"}', '"G F shed & G !hub & G !shed"}', 2, "the task of r4"),
        ('"G F shed"}', '"G F shad"}', 2, "shad"),
    ],
)
def test_an_edit_that_cannot_be_applied_is_refused_with_its_line(direct, old, new, line, message):
    refusal = direct.refusal(edited(GROWN, old, new), R4_AT)
    assert f"error: new.yaml:{line}: " in refusal
    assert message in refusal


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "no address for r4; add --robot r4=HOST"),
        (["--robot=r4=127.0.0.1:7001"], "r1 and r4 have the same address"),
        ([R4_AT, "--robot=r1=127.0.0.1:7020"], "for a new machine there add --replace r1"),
        ([R4_AT, "--replace=r4"], "r4, which is new"),
        ([R4_AT, "--replace=bsae"], "did you mean 'base'"),
        ([R4_AT, "--seed=0"], "--seed is not as the mission was deployed"),
        ([R4_AT, "--out=other"], "leave out --out"),
        ([R4_AT, "--nav2", "--nav2-namespace=9"], "is not a ROS namespace"),
    ],
)
def test_bad_options_change_no_file(direct, options, message):
    assert message in direct.refusal(GROWN, *options)


@pytest.mark.parametrize(
    ("file", "change", "message"),
    [
        ("operator.key", None, "only it can sign an update"),
        ("operator.key", lambda text: "0" * 40, "is the key of another mission"),
        ("mission.json", None, "mission.json: cannot be read"),
        ("mission.json", lambda text: text[:99], "mission.json is damaged"),
        ("mission.json", lambda text: text.replace('"version": 1', '"version": 2'), "version 2; upgrade"),
    ],
)
def test_a_spoilt_deployment_is_named(direct, file, change, message):
    path = direct.fleet / file
    path.write_text(change(path.read_text())) if change else path.unlink()
    assert message in direct.refusal(GROWN, R4_AT)


def test_only_a_signed_deployment_can_be_updated(direct):
    def refusal(*options):
        return rendezvous("deploy", "hosts", "triangle", *options, status=2).stderr

    assert "name a new folder with --out" in refusal()
    assert "name its folder with --update" in refusal("--out", direct.folder / "new", "--replace=r1")
    assert "is not a deployment" in refusal("--update", direct.folder / "absent")
    assert f"did you mean {direct.fleet}?" in refusal("--update", direct.fleet / "r1")
    assert "was written by `deploy hosts`" in Operator(direct.folder, "compose").refusal(GROWN)
    for name in ("operator.key", "mission.json"):
        (direct.fleet / name).unlink()
    assert "an earlier release deployed has no operator's key" in direct.refusal(GROWN, R4_AT)


def test_neither_a_running_robot_nor_a_running_update_is_disturbed(direct):
    with closing(Store(direct.fleet / "r1", read_bundle(direct.fleet / "r1").digest)):
        assert "r1 is running from fleet/r1; stop it" in direct.refusal(YARD, "--replace=r1")
    with staging.locked(direct.fleet):
        assert "another command is updating" in direct.refusal(GROWN, R4_AT)


def full_disk(*_):
    raise OSError(errno.ENOSPC, "No space left on device")


def test_a_failure_while_writing_changes_nothing(direct, monkeypatch):
    monkeypatch.setattr(hosts, "copy_package", full_disk)
    assert "No space left" in direct.refusal(GROWN, R4_AT, "--replace=r1")


@pytest.mark.parametrize("copies", [0, 1, 2, 3, 9])
def test_an_update_that_fails_while_it_is_put_in_place_is_finished_next_time(direct, monkeypatch, copies):
    monkeypatch.setattr(hosts, "copy_package", lambda *_: None)
    old, steps = read_bundle(direct.fleet / "r1"), iter([staging._copy] * copies)
    with monkeypatch.context() as patch:
        patch.setattr(staging, "_copy", lambda *paths: next(steps, full_disk)(*paths))
        assert "run the command again" in direct.update(GROWN, R4_AT, "--replace=r1", status=2).stderr
    printed = direct.update(GROWN, R4_AT, "--replace=r1").stdout
    assert "admit fleet/update.json" in printed
    (update,) = direct.updates()
    assert update.keys == {
        name: public_key(read_bundle(direct.fleet / name).keys.secret) for name in ("r4", "r1")
    }
    assert [read_bundle(each).keys for each in direct.fleet.glob("*.replaced*")] == [old.keys]
    assert not list(direct.fleet.rglob(".*"))


@pytest.mark.parametrize("needs_grey", [True, False])
def test_unmapped_space_is_read_as_the_mission_read_it(tmp_path, needs_grey):
    west, east = "x0.95y0.85", "x4.95y0.85"
    robots = {"r1": {"start": west, "task": f"G F '{east if needs_grey else west}'"}}
    operator, document = Operator(tmp_path), {"robots": robots, "map": islands(tmp_path)}
    operator.deploy(json.dumps(document))
    robots["r2"] = {"start": east, "task": "true"}
    if needs_grey:
        assert "adds team t1" in operator.update(json.dumps(document)).stdout
    else:
        assert "found no teams that link r2" in operator.refusal(json.dumps(document))
