"""Three agents in three network namespaces of this test's own, with no simulator."""

import subprocess

import pytest

from rendezvous_sim import load_scenario
from rendezvous_sim.analysis.merge import merge_logs
from robot_agent.runtime.bundle import read_bundle
from robot_agent.runtime.storage.store import look_into
from robot_agent.runtime.storage.store_file import FILE_NAME
from tests.deploy.namespaces import bridged_namespaces
from tests.support import (
    PAIR,
    ROBOT_AGENT,
    events,
    eventually,
    free_port,
    judge,
    processes,
    rendezvous,
    robot_agent,
    simulate,
    trace_in,
)

ROBOTS = {"r1": "10.99.0.1", "r2": "10.99.0.2", "r3": "10.99.0.3"}


def ip(words):
    subprocess.run(["ip", *words.split()], check=True)


@pytest.fixture
def namespace():
    """A namespace for each robot and one for the bridge, none of which has a way out."""
    with bridged_namespaces(ROBOTS) as names:
        for robot, address in ROBOTS.items():
            far_end = f"peer name radio netns {names[robot]}"
            ip(f"-n {names['air']} link add name {robot} up master hub type veth {far_end}")
            ip(f"-n {names[robot]} address add {address}/24 dev radio")
            ip(f"-n {names[robot]} link set radio up")
        yield names


@pytest.mark.system
def test_rounds_over_direct_links_through_a_partition_and_a_kill(tmp_path, namespace):
    fleet = tmp_path / "fleet"
    addresses = [f"--robot={robot}={address}" for robot, address in ROBOTS.items()]
    rendezvous("deploy", "hosts", "triangle", "--out", fleet, "--speed", 100, *addresses)
    digests = {robot: read_bundle(fleet / robot).digest for robot in ROBOTS}

    def log(robot):
        started = (fleet / robot / FILE_NAME).exists()
        return look_into(fleet / robot, digests[robot], with_notes=True).notes if started else []

    def all_meet_twice():
        before = {robot: len(log(robot)) for robot in ROBOTS}
        for robot, teams in load_scenario("triangle").teams_of.items():
            for team in teams:
                eventually(lambda r=robot, t=team: len(events(log(r)[before[r] :], "meet", team=t)) >= 2)

    with processes(tmp_path) as group:

        def start(robot):
            group.start(robot, "ip", "netns", "exec", namespace[robot], *ROBOT_AGENT, fleet / robot)

        for robot in reversed(ROBOTS):
            start(robot)
        all_meet_twice()
        ip(f"-n {namespace['air']} link set r3 nomaster")
        eventually(lambda: len(events(log("r1"), "miss", team="t3")) >= 3)
        last_miss = events(log("r1"), "miss")[-1]["round"]
        eventually(lambda: events(log("r1"), "meet", team="t1")[-1]["round"] > last_miss)
        ip(f"-n {namespace['air']} link set r3 master hub")
        group.kill("r2")
        start("r2")
        all_meet_twice()

    printed = rendezvous(
        "merge", fleet / "scenario.json", *(fleet / robot for robot in ROBOTS), "--out", tmp_path / "run"
    )
    assert "verdict: ok" in printed.stdout
    assert "verdict: ok" in rendezvous("verify", tmp_path / "run").stdout
    assert events(trace_in(tmp_path / "run"), "miss", robot="r3")
    refused = rendezvous("merge", "triangle", fleet / "r1", "--out", tmp_path / "other", status=2)
    assert "no bundle of r2, r3" in refused.stderr


def logs_of(trace, rates):
    """What each robot would have logged, by a clock that runs at its own rate."""
    logs, last = {robot: [] for robot in rates}, dict.fromkeys(rates, 0)
    for entry in events(trace, "ready", "plan", "arrive", "meet", "miss", "round", "restart", "join", "anew"):
        robot, note = (
            entry["robot"],
            {key: value for key, value in entry.items() if key not in ("t", "robot")},
        )
        logs[robot].append(note | {"after": (entry["t"] - last[robot]) * rates[robot]})
        last[robot] = entry["t"]
    return logs


@pytest.mark.parametrize("seed", range(5))
def test_logs_merge_soundly_however_the_clocks_differ(seed):
    scenario = load_scenario("five-ring")
    faults = (
        "[{fault: loss, rate: 0.9, from: 50, until: 400}, {fault: crash, robot: r2, at: 450, restart: 600}]"
    )
    _, trace = simulate(scenario, faults, until=900.0, seed=seed)
    merged = list(merge_logs(scenario, logs_of(trace, {"r1": 1, "r2": 0.5, "r3": 3, "r4": 0, "r5": 1.1})))
    assert judge(scenario, merged).violations == []
    assert len(events(merged, "meet")) == len(events(trace, "meet"))


def test_a_log_that_claims_a_meeting_which_never_was_is_caught():
    scenario = load_scenario("triangle")
    logs = logs_of(simulate(scenario, rounds=2)[1], dict.fromkeys(ROBOTS, 1))
    for note in events(logs["r3"], "arrive", at="v12"):
        note["at"] = "v7"
    assert any(
        "claims to have met r3" in each for each in judge(scenario, merge_logs(scenario, logs)).violations
    )


def test_logs_copied_at_different_times_are_judged_as_far_as_they_overlap():
    scenario = load_scenario("triangle")
    logs = logs_of(simulate(scenario, rounds=6)[1], dict.fromkeys(ROBOTS, 1))
    for length in range(3, len(logs["r3"]) // 2):
        trace = list(merge_logs(scenario, logs | {"r3": logs["r3"][:length]}))
        result, all_have_met = (
            judge(scenario, trace),
            len({each["team"] for each in events(trace, "meet")}) == 3,
        )
        assert (result.ok, result.too_short) == (all_have_met, not all_have_met)
        assert any("some logs end before others" in remark for remark in result.remarks)


@pytest.mark.system
def test_status_shows_a_failing_drive_and_a_lost_store_rejoins(tmp_path):
    (tmp_path / "pair.yaml").write_text(PAIR)
    fleet, addresses = tmp_path / "fleet", [f"--robot=r{n}=127.0.0.1:{free_port()}" for n in (1, 2)]
    options = ["--speed", 100, "--drive-command", "test {to} != far -o {from} = {nowhere}"]
    done = rendezvous("deploy", "hosts", tmp_path / "pair.yaml", "--out", fleet, *addresses, *options)
    assert "{nowhere} is passed on as it is" in done.stderr

    def status(robot):
        started = (fleet / robot / FILE_NAME).exists()
        return robot_agent(fleet / robot, "--status").stdout if started else ""

    settings = fleet / "r1" / "bundle.json"
    settings.write_text(settings.read_text().replace('"test"', '"true"'))
    with processes(tmp_path) as group:
        for robot in ("r1", "r2"):
            group.start(robot, *ROBOT_AGENT, fleet / robot)
        eventually(lambda: "move from near to far failed" in status("r2"))
        eventually(lambda: "taking the edge to be blocked" in status("r2"))
        eventually(lambda: "at near" in status("r2"))
        group.kill("r2")
        (fleet / "r2" / FILE_NAME).unlink()
        group.start("r2", *ROBOT_AGENT, fleet / "r2")
        eventually(lambda: "found the fleet" in group.log("r2"))
