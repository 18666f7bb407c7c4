"""Real `robot-agent` processes and a real `rendezvous simulate`, on loopback."""

import time
from contextlib import closing
from pathlib import Path
from random import Random

import msgspec
import pytest

from rendezvous_sim import verify
from robot_agent.protocol.events import Move, Send
from robot_agent.runtime.bundle import read_bundle
from robot_agent.runtime.network.sockets import Caller
from robot_agent.runtime.network.wire import Refusal, Report, from_simulator, pack
from tests.support import (
    RENDEZVOUS,
    ROBOT_AGENT,
    events,
    eventually,
    free_port,
    processes,
    rendezvous,
    robot_agent,
    trace_in,
)

ROBOTS = ["r1", "r2", "r3"]


class Desk:
    def __init__(self, folder, group, scenario, speed):
        self.folder, self.group, self.run = folder, group, folder / "simulator" / "run"
        rendezvous(
            "deploy",
            "hosts",
            scenario,
            "--out",
            folder,
            "--simulator",
            f"127.0.0.1:{free_port()}",
            "--speed",
            speed,
        )

    def start(self, *names):
        for name in names:
            command = [*RENDEZVOUS, "simulate", "--trace-frames"] if name == "simulator" else ROBOT_AGENT
            self.group.start(name, *command, self.folder / name)

    def wait_for_full_rounds(self, count=1):
        """Wait until every member of every team has been in that many more meetings with its teammate."""
        since = len(trace_in(self.run))
        eventually(
            lambda: all(
                len(events(trace, "meet", robot=robot, team=team)) >= count
                for trace in [trace_in(self.run)[since:]]
                for team, members in {"t1": ["r1", "r2"], "t2": ["r2", "r3"], "t3": ["r3", "r1"]}.items()
                for robot in members
            )
        )


@pytest.fixture
def desk(tmp_path):
    with processes(tmp_path) as group:
        yield lambda scenario="triangle", speed=100: Desk(tmp_path / "fleet", group, scenario, speed)


@pytest.mark.system
def test_fifty_kills_at_random_instants(desk):
    fleet, random = desk(speed=40), Random(0)
    fleet.start("simulator", *ROBOTS)
    lives = dict.fromkeys(ROBOTS, 1)
    for _ in range(50):
        robot = random.choice(ROBOTS)
        # Mostly once it is up, so that kills do not all land in Python's imports.
        if random.random() < 0.9:
            eventually(lambda robot=robot: fleet.group.log(robot).count(" is up") >= lives[robot])
        time.sleep(random.uniform(0, 0.3))
        assert fleet.group.kill(robot) == -9
        lives[robot] = fleet.group.log(robot).count(" is up") + 1
        fleet.start(robot)
    fleet.wait_for_full_rounds(2)
    result = verify(fleet.run)
    assert result.verdict == "ok"
    assert result.points == {"t1": "v10", "t2": "v10", "t3": "v12"}
    assert len(events(trace_in(fleet.run), "restart")) >= 30


@pytest.mark.system
def test_robots_boot_in_any_order_and_ride_out_restarts_of_the_simulator(desk):
    fleet = desk()
    fleet.start("r3", "r1")
    eventually(lambda: "is up" in fleet.group.log("r1"))
    fleet.start("simulator", "r2")
    for _ in range(2):
        fleet.wait_for_full_rounds()
        fleet.group.kill("simulator")
        with (fleet.run / "trace.jsonl").open("a") as trace:
            trace.write('{"t": 99999, "event": "half a li')
        fleet.start("simulator")
    fleet.wait_for_full_rounds()
    for name in ("r1", "simulator"):
        fleet.group.running[name].terminate()
        assert fleet.group.running[name].wait(timeout=60) == 0
    trace = trace_in(fleet.run)
    assert (len(events(trace, "resume")), events(trace, "restart"), trace[-1]["event"]) == (2, [], "end")
    assert verify(fleet.run).verdict == "ok"


@pytest.mark.system
def test_status_injected_faults_and_a_second_agent(desk):
    fleet = desk()
    fleet.start("simulator", *ROBOTS)
    fleet.wait_for_full_rounds()
    second = fleet.group.start("second", *ROBOT_AGENT, fleet.folder / "r1")
    assert second.wait(timeout=60) == 2
    assert "another robot-agent is running" in fleet.group.log("second")

    (fleet.folder / "faults.yaml").write_text("[{fault: crash, robot: r1, at: 1}]")
    assert (
        "cannot crash them" in rendezvous("inject", fleet.run, fleet.folder / "faults.yaml", status=2).stderr
    )
    (fleet.folder / "faults.yaml").write_text("[{fault: corrupt, rate: 0.5, until: 300}]")
    wrong = rendezvous("inject", fleet.run.parent, fleet.folder / "faults.yaml", status=2)
    assert "name the folder that holds its trace" in wrong.stderr
    assert "handed over 1 fault" in rendezvous("inject", fleet.run, fleet.folder / "faults.yaml").stdout
    eventually(lambda: any("damaged" in each["frames"] for each in events(trace_in(fleet.run), "dropped")))

    def status():
        return robot_agent(fleet.folder / "r1", "--status").stdout

    fleet.group.kill("r2")
    eventually(lambda: "at v10, waiting for r2 of team t1 since 2" in status())
    assert "r1: running" in status()


@pytest.mark.system
def test_a_store_from_an_earlier_run_is_refused(desk):
    fleet = desk(speed=1000)
    fleet.start("simulator", *ROBOTS)
    eventually(lambda: len(events(trace_in(fleet.run), "round", robot="r1")) > 40)
    fleet.group.kill("simulator")
    fleet.run.rename(fleet.folder / "old")
    fleet.start("simulator")
    assert fleet.group.running["r1"].wait(timeout=60) == 2
    assert "from different runs" in fleet.group.log("r1")


def test_a_robot_cannot_crash_the_simulator_pose_as_another_or_inject_faults(desk):
    fleet, random = desk(), Random(0)
    fleet.start("simulator")
    bundle = read_bundle(fleet.folder / "r1")
    with closing(Caller("it", bundle.link.simulator.address, bundle.keys, bundle.link.simulator.key)) as r1:

        def ask(message):
            """The answer, once answers to anything earlier have been left behind."""
            r1.send(pack(message), wait=True)
            return from_simulator(eventually(lambda: list(r1.receive()))[-1])

        for _ in range(500):
            r1.send(random.randbytes(random.randrange(40)), wait=True)
            r1.send(pack(Send((random.choice(["r2", "r1", "nobody"]),), random.randbytes(9))), wait=True)
        fault = {"event": "fault", "spec": {"fault": "jam"}}
        for note in (
            fault,
            {"event": "deployed"},
            {"event": "meet"},
            {},
            {"event": "restart", "x": msgspec.msgpack.Ext(1, b"")},
        ):
            assert isinstance(ask(Report([(1, note)], 1, None)), Refusal)
        assert isinstance(ask(Report([], 0, Move(1, "v2"))), Refusal)
        assert ask(Report([(1, {"event": "restart", "robot": "r2", "t": -1})], 1, None)).traced == 1
    trace = trace_in(fleet.run)
    assert [entry["robot"] for entry in events(trace, "restart", "fault", "deployed", "depart")] == ["r1"]
    assert "dropping what r1 sends" in fleet.group.log("simulator")


@pytest.mark.skipif(not Path("/proc/self/status").exists(), reason="needs /proc")
@pytest.mark.system
def test_an_agent_of_twelve_robots_stays_under_100_mb(desk):
    fleet = desk("twelve-robots", speed=1)
    robots = [f"r{n}" for n in range(1, 13)]
    fleet.start("simulator", *robots)
    eventually(lambda: len({entry["robot"] for entry in events(trace_in(fleet.run), "plan")}) == 12)
    for robot in robots:
        status = Path(f"/proc/{fleet.group.running[robot].pid}/status").read_text()
        assert int(status.split("VmHWM:")[1].split()[0]) < 100_000
