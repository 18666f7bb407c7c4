import json
import os
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest

from rendezvous_sim import InputError, RobotDiedError, load_scenario, run, verify
from rendezvous_sim.runners.folder import claim
from tests.support import (
    PAIR,
    RENDEZVOUS,
    ROBOT_AGENT,
    ROOT,
    events,
    eventually,
    rendezvous,
    rendezvous_process,
    trace_in,
)

FAULTS = """
- {fault: loss, rate: 0.3, until: 500}
- {fault: duplicate, rate: 0.1}
- {fault: corrupt, rate: 0.05}
- {fault: delay, seconds: [0, 2]}
- {fault: jam, robots: [r3], from: 100, until: 400}
- {fault: slow, robots: [r2], factor: 5, until: 200}
- {fault: crash, robot: r1, at: 0, restart: 5, after: 1}
- {fault: crash, robot: r2, at: 25, restart: 300}
- {fault: crash, robot: r3, at: 500, restart: 2000, after: 2}
"""


def children_of(pid):
    return [int(each) for each in Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]


def robots_of(simulator):
    """They are the children of its fork server."""
    return [robot for child in children_of(simulator) for robot in children_of(child)]


def open_files(pid):
    found = set()
    for descriptor in Path(f"/proc/{pid}/fd").iterdir():
        with suppress(FileNotFoundError):
            found.add(descriptor.readlink())
    return found


def store_of(pid):
    (store,) = (path for path in open_files(pid) if path.name == "state.sqlite")
    return store


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


@pytest.mark.parametrize(("scenario", "faults"), [("twelve-robots", "[]"), ("triangle", FAULTS)])
@pytest.mark.system
def test_both_runners_write_the_same_bytes(tmp_path, scenario, faults):
    (tmp_path / "faults.yaml").write_text(faults)
    options = [
        "--rounds",
        12 if faults == FAULTS else 3,
        "--seed",
        7,
        "--trace-frames",
        "--faults",
        tmp_path / "faults.yaml",
    ]
    for name, hash_seed, flags in [("processes", "1", []), ("one", "2", ["--in-process"])]:
        env = os.environ | {"PYTHONHASHSEED": hash_seed}
        assert (
            "verdict: ok"
            in rendezvous_process("run", scenario, *options, *flags, "--out", tmp_path / name, env=env).stdout
        )
    for file in ("trace.jsonl", "summary.json"):
        assert (tmp_path / "processes" / file).read_bytes() == (tmp_path / "one" / file).read_bytes()


def test_the_store_of_a_station_is_whole_without_a_redo_log(tmp_path):
    run("survey", rounds=1, out=tmp_path)
    station = tmp_path / "stations" / "base"
    assert (station / "state.sqlite").exists()
    assert not list(station.glob("*-redo-*"))


def test_a_fork_server_that_cannot_start_is_reported(tmp_path, monkeypatch):
    (tmp_path / "zmq.py").write_text("raise ImportError('no zmq here')")
    monkeypatch.setenv("PYTHONPATH", f"{tmp_path}:{ROOT}")
    with pytest.raises(RobotDiedError, match="ended with status 1: ImportError: no zmq here"):
        run("triangle", rounds=1, out=tmp_path / "run")


def test_another_seed_gives_another_trace(tmp_path):
    seconds = {
        run(load_scenario("twelve-robots"), rounds=1, seed=seed, out=tmp_path, in_process=True).seconds
        for seed in (0, 1)
    }
    assert len(seconds) == 2


@pytest.mark.skipif(not Path("/proc/self/task").exists(), reason="needs /proc")
class TestProcessTable:
    def test_a_crash_really_kills_the_process_and_starts_another(self, tmp_path):
        (tmp_path / "faults.yaml").write_text("[{fault: crash, robot: r2, at: 25, restart: 40}]")
        before, seen = set(robots_of(os.getpid())), {}
        run(
            load_scenario("triangle"),
            rounds=1,
            out=tmp_path,
            faults=tmp_path / "faults.yaml",
            on_event=lambda entry: seen.setdefault(entry["event"], set(robots_of(os.getpid())) - before),
        )
        assert len(seen["deployed"]) == len(seen["restart"]) == 3
        assert len(seen["deployed"] & seen["restart"]) == 2
        assert not any(map(is_running, seen["deployed"] | seen["restart"]))

    def test_robots_share_no_store_or_socket_and_their_server_has_none(self, tmp_path):
        before, files = set(children_of(os.getpid())), {}

        def look(entry):
            if entry["event"] == "deployed":
                (server,) = set(children_of(os.getpid())) - before
                files["server"] = open_files(server)
                files["robots"] = [open_files(robot) for robot in children_of(server)]

        run("triangle", rounds=1, out=tmp_path, on_event=look)
        for kind in ("state.sqlite", "socket:"):
            own = [{path for path in each if path.name.startswith(kind)} for each in files["robots"]]
            assert len(own) == 3
            assert all(own)
            assert sum(map(len, own)) == len(set().union(*own))
            assert not any(path.name.startswith(kind) for path in files["server"])

    def test_a_run_keeps_to_one_core_and_gives_the_others_back(self, tmp_path):
        allowed, before, cores = os.sched_getaffinity(0), set(robots_of(os.getpid())), []

        def look(entry):
            if entry["event"] == "deployed":
                robots = set(robots_of(os.getpid())) - before
                threads = [int(each.name) for pid in robots for each in Path(f"/proc/{pid}/task").iterdir()]
                cores.extend(map(os.sched_getaffinity, [0, *threads]))

        run("triangle", rounds=1, out=tmp_path, on_event=look)
        assert len(cores) > 3
        assert len(set().union(*cores)) == 1
        assert os.sched_getaffinity(0) == allowed

    @pytest.mark.parametrize(
        ("victim", "sent", "status", "said"),
        [
            ("group", signal.SIGINT, 130, "interrupted"),
            ("group", signal.SIGTERM, 130, "interrupted"),
            ("simulator", signal.SIGTERM, 130, "interrupted"),
            ("simulator", signal.SIGKILL, -9, ""),
            ("robot", signal.SIGKILL, 1, "the process of robot r2 was killed by signal 9"),
            ("robot", signal.SIGTERM, 1, "the process of robot r2 ended with status 0"),
            ("server", signal.SIGKILL, 1, "the parent process of the robots was killed by signal 9"),
        ],
    )
    def test_nothing_is_left_behind_and_the_trace_stays_readable(self, tmp_path, victim, sent, status, said):
        (tmp_path / "temp").mkdir()
        with subprocess.Popen(
            [*RENDEZVOUS, "run", "triangle", "--rounds", "100000", "--out", tmp_path / "run"],
            env=os.environ | {"TMPDIR": str(tmp_path / "temp")},
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as process:
            try:
                eventually(lambda: events(trace_in(tmp_path / "run"), "round", round=1))
                (server,) = children_of(process.pid)
                robots = sorted(children_of(server), key=store_of)
                assert len(robots) == 3
                pids = {"group": -process.pid, "simulator": process.pid, "server": server, "robot": robots[1]}
                os.kill(pids[victim], sent)
                errors = process.communicate(timeout=120)[1]
            finally:
                process.kill()
        assert (process.returncode, said in errors, "Traceback" in errors) == (status, True, False)
        eventually(lambda: not any(map(is_running, [server, *robots])))
        assert verify(tmp_path / "run").verdict == "ok"
        assert status == -9 or not list((tmp_path / "temp").iterdir())


@pytest.mark.skipif(not Path("/proc/self/task").exists(), reason="needs /proc")
@pytest.mark.system
def test_a_campaign_ends_cleanly_however_often_ctrl_c_is_pressed(tmp_path):
    with subprocess.Popen(
        [*RENDEZVOUS, "campaign", "five-ring", "--seeds", "20", "--out", tmp_path],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert "seeds" in process.stderr.readline()
        workers = children_of(process.pid)
        for _ in range(5):
            process.send_signal(signal.SIGINT)
        errors = process.communicate(timeout=120)[1]
    assert (process.returncode, "Traceback" in errors) == (130, False)
    assert eventually(lambda: workers and not any(map(is_running, workers)))


@pytest.mark.system
def test_two_runs_at_once_do_not_collide(tmp_path):
    command = [*RENDEZVOUS, "run", "triangle", "--rounds", "3"]
    both = [subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.DEVNULL) for _ in range(2)]
    assert [process.wait(timeout=200) for process in both] == [0, 0]
    first, second = (path.read_bytes() for path in tmp_path.glob("runs/*/trace.jsonl"))
    assert first == second


def test_a_folder_in_use_is_refused_and_an_earlier_run_is_kept(tmp_path):
    scenario = load_scenario("triangle")
    run(scenario, rounds=1, out=tmp_path, in_process=True)
    earlier = (tmp_path / "trace.jsonl").read_bytes()
    with claim(tmp_path, scenario), pytest.raises(InputError, match="another run is writing"):
        run(scenario, rounds=2, out=tmp_path, in_process=True)
    assert (tmp_path / "earlier" / "trace.jsonl").read_bytes() == earlier


@pytest.mark.parametrize("flags", [[], ["--in-process"]])
def test_an_impossible_mission_exits_with_2_before_any_robot_moves(tmp_path, flags):
    (tmp_path / "s.yaml").write_text(PAIR.replace("G F a", "G !near"))
    done = rendezvous_process("run", tmp_path / "s.yaml", "--out", tmp_path, *flags, status=2)
    assert "s.yaml:6: no point of team t suits robot r1" in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["s.yaml"]


def test_the_summary_has_the_keys_that_other_programs_read(tmp_path):
    (tmp_path / "s.yaml").write_text(PAIR)
    printed = rendezvous("run", tmp_path / "s.yaml", "--in-process", "--rounds", 3, "--out", tmp_path).stdout
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["schedules"] == {"r1": ["t"], "r2": ["t"]}
    assert summary["points"] == {"t": "near"}
    assert summary["laps"]["r1"] == {"path": ["near", "a", "near"], "cost": 10}
    assert (summary["cost_by_round"], summary["converged_round"], summary["verdict"]) == (
        [128, 20, 20],
        1,
        "ok",
    )
    assert "distance per round: 128.00 at first, 20.00 at the end" in printed


def test_names_that_the_terminal_cannot_show_are_escaped(tmp_path):
    (tmp_path / "s.yaml").write_text(PAIR.replace("r1", "Zoë"), encoding="utf-8")
    env = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    assert "Zo\\xeb" in rendezvous_process("check", tmp_path / "s.yaml", env=env).stdout


def test_check_explains_and_writes_nothing(tmp_path):
    printed = rendezvous("check", "one-side-only", cwd=tmp_path).stdout
    assert "r2 from hub: G F hub & (G !west | G !east)" in printed
    assert "ok: the mission is possible" in printed
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "option",
    [
        ["--rounds", "0"],
        ["--until", "nan"],
        ["--speed", "-1"],
        ["--faults", "none.yaml"],
        ["--out", os.devnull],
    ],
)
def test_bad_options_exit_with_2(tmp_path, option):
    assert "rror: " in rendezvous("run", "triangle", "--in-process", *option, status=2, cwd=tmp_path).stderr
    assert not list(tmp_path.iterdir())


def test_speed_paces_the_run_without_changing_it(tmp_path, monkeypatch):
    naps = []
    monkeypatch.setattr("time.monotonic", lambda: 1 + sum(naps))
    monkeypatch.setattr("time.sleep", naps.append)
    result = run(load_scenario("triangle"), rounds=2, speed=50, out=tmp_path, in_process=True)
    assert sum(naps) == pytest.approx(result.seconds / 50)


LOST_INTERRUPT = """
import time
class Frame:
    def __del__(self): raise KeyboardInterrupt
Frame()
time.sleep(60)
"""


@pytest.mark.parametrize("command", [RENDEZVOUS, ROBOT_AGENT], ids=["rendezvous", "robot-agent"])
@pytest.mark.parametrize("library", ["raise KeyboardInterrupt", LOST_INTERRUPT], ids=["import", "destructor"])
def test_an_interrupt_ends_a_command_quietly_wherever_it_lands(tmp_path, command, library):
    (tmp_path / "click.py").write_text(library)
    env = os.environ | {"PYTHONPATH": str(tmp_path)}
    done = subprocess.run(command, env=env, capture_output=True, check=False)
    assert (done.returncode, done.stderr) == (130, b"")
