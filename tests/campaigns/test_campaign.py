import json
import pickle
import shlex
from concurrent.futures import ThreadPoolExecutor

import pytest
from distributed import LocalCluster

from rendezvous_sim import campaign, generate_scenario, load_scenario
from rendezvous_sim.campaigns import campaign as campaigns
from rendezvous_sim.campaigns import trial
from rendezvous_sim.campaigns.trial import Bench
from rendezvous_sim.scenario.faults import Block, Crash, load_faults
from robot_agent.protocol.agent import Agent
from robot_agent.protocol.events import Send
from robot_agent.protocol.meeting import agreement
from robot_agent.protocol.meeting.exchange import Meeting
from robot_agent.protocol.meeting.point_choice import cheapest_point
from tests.support import PAIR, rendezvous, rendezvous_process, scenario_from

TRIO = """
robots:
  r1: {start: a, task: "G F a"}
  r2: {start: b, task: "G F b"}
  r3: {start: b, task: "G F a"}
teams:
  t: {robots: [r1, r2, r3], points: [far, near], first: far}
map:
  locations: {a: [0, 0], b: [8, 0], near: [4, 3], far: [4, 9]}
  edges: [[a, near], [b, near], [near, far]]
"""


def here(scenario, seeds, out, **options):
    """In this process, where a planted bug takes effect."""
    with ThreadPoolExecutor(1) as executor:
        return campaign(scenario, seeds, out=out, executor=executor, **options)


@pytest.mark.parametrize(
    ("scenario", "seeds"),
    [
        (load_scenario("five-ring"), 15),
        pytest.param(load_scenario("twelve-robots"), 2, marks=pytest.mark.long),
        (generate_scenario(6, 1, speed_ratio=10), 5),
    ],
    ids=["five-ring", "twelve-robots", "random"],
)
@pytest.mark.system
def test_a_slice_of_the_campaign_breaks_no_promise(tmp_path, scenario, seeds):
    result = here(scenario, seeds, tmp_path, first_seed=1)
    assert [trial.broken for trial in result.trials] == [[]] * seeds
    assert any(trial.incomplete_meetings for trial in result.trials)
    assert all(trial.pace >= (0.8 if trial.lost_robots else 0.85) for trial in result.trials)


def leave_after_the_first_acknowledgement(monkeypatch):
    hear = Meeting.hear

    def hasty(self, sender, hello):
        hear(self, sender, hello)
        if self._agreed.pending_move and self._robot.name in hello.heard:
            agreement.take_new_point(self._agreed)
            self._must_drive_a_lap = True

    monkeypatch.setattr(Meeting, "hear", hasty)


def send_before_saving(monkeypatch):
    commands = Agent._commands
    monkeypatch.setattr(
        Agent, "_commands", lambda self: sorted(commands(self), key=lambda each: not isinstance(each, Send))
    )


def move_a_point_with_a_member_absent(monkeypatch):
    leave = Meeting._leave

    def regardless(self):
        bids = self._bids
        if 1 < len(bids) < len(self._team.robots) and self._agreed.pending_move is None:
            stand_ins = dict.fromkeys(self._team.robots, bids[min(bids)])
            self._agreed.point = cheapest_point(self._team, self._agreed.point, stand_ins | bids)
        leave(self)

    monkeypatch.setattr(Meeting, "_leave", regardless)


@pytest.mark.parametrize(
    ("plant", "symptom", "first_seed"),
    [
        (leave_after_the_first_acknowledgement, "team t splits", 35),
        (send_before_saving, "after a restart", 40),
        (move_a_point_with_a_member_absent, "with a member absent", 5),
    ],
)
@pytest.mark.system
def test_planted_bugs_are_found_shrunk_and_replayed(tmp_path, monkeypatch, plant, symptom, first_seed):
    scenario = scenario_from(TRIO)
    monkeypatch.setattr(campaigns, "ProcessPoolExecutor", lambda **_: ThreadPoolExecutor(1))
    with monkeypatch.context() as buggy:
        plant(buggy)
        buggy.setattr(campaigns, "MOST_SHRUNK", 0)
        trials = (
            trial
            for first in range(first_seed, 400, 5)
            for trial in here(scenario, 5, tmp_path, first_seed=first).trials
        )
        seed = next(trial.seed for trial in trials if any(symptom in broken for broken in trial.broken))
        buggy.setattr(campaigns, "MOST_SHRUNK", 1)
        result = here(scenario, 1, tmp_path, first_seed=seed)
        (failure,) = result.failures
        original = Bench(scenario).random_faults(failure.seed)
        shrunk = load_faults(failure.faults, scenario)
        assert len(shrunk) <= 2
        assert shrunk != original
        replay = [*shlex.split(failure.replay)[1:], "--out", str(tmp_path / "replay")]
        assert failure.broken[0] in rendezvous(*replay, status=1).stdout
    assert "verdict: ok" in rendezvous(*replay).stdout


@pytest.mark.system
def test_all_cores_and_a_dask_cluster_give_the_same_figures(tmp_path):
    printed = rendezvous_process("campaign", "five-ring", "--seeds", 4, "--out", tmp_path / "cores").stdout
    assert "recovery time" in printed
    with LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        rendezvous(
            "campaign",
            "five-ring",
            "--seeds",
            4,
            "--out",
            tmp_path / "dask",
            "--dask",
            cluster.scheduler_address,
        )
        assert cluster.scheduler.n_tasks == 4
    cores, dask = (json.loads((tmp_path / name / "campaign.json").read_text()) for name in ("cores", "dask"))
    assert cores == dask
    assert (cores["seeds"], cores["broken"]) == (4, 0)


def test_a_job_does_not_change_once_it_is_submitted(tmp_path):
    """A process pool pickles it later and in another thread, which fails on a dictionary that grows."""
    jobs = []

    class Recorder(ThreadPoolExecutor):
        def submit(self, *job):
            jobs.append((job, pickle.dumps(job)))
            return super().submit(*pickle.loads(jobs[-1][1]))

    with Recorder(1) as executor:
        campaign(scenario_from(PAIR), 3, out=tmp_path, executor=executor)
    assert len(jobs) == 3
    assert all(pickle.dumps(job) == at_first for job, at_first in jobs)


def test_generate_prints_a_scenario_that_reads_back():
    assert scenario_from(rendezvous("generate", "--robots", 7, "--seed", 3).stdout) == generate_scenario(7, 3)


@pytest.mark.parametrize(
    "faults",
    [
        "[{fault: jam, from: 30}]",
        "[{fault: crash, robot: r1, at: 0}, {fault: crash, robot: r2, at: 0}]",
        "[{fault: block, edge: [a, near]}, {fault: block, edge: [b, near]}]",
    ],
    ids=["jammed", "crashed", "stranded"],
)
def test_faults_that_stop_everything_break_a_promise(tmp_path, monkeypatch, faults):
    monkeypatch.setattr(campaigns, "MOST_SHRUNK", 0)
    (tmp_path / "faults.yaml").write_text(faults)
    result = here(scenario_from(PAIR), 1, tmp_path, faults=tmp_path / "faults.yaml")
    assert not result.ok
    assert "no team is meeting" in result.trials[0].broken[0]


def test_random_faults_never_take_the_robot_without_which_no_team_can_meet():
    def lost(scenario):
        bench = Bench(scenario)
        faults = [fault for seed in range(100) for fault in bench.random_faults(seed)]
        return {fault.robot for fault in faults if isinstance(fault, Crash) and fault.restart is None}

    assert lost(scenario_from(PAIR)) == set()
    assert lost(load_scenario("one-side-only")) == {"r1", "r3"}


def test_no_seed_walls_in_the_robots_without_which_no_team_can_meet(monkeypatch):
    ring = PAIR.replace("[near, far]]", "[near, far], [a, far], [b, far]]").replace(", first: far", "")
    bench = Bench(scenario_from(ring))
    monkeypatch.setattr(trial, "random_faults", lambda *_: [])
    monkeypatch.setattr(trial, "random_throttle", lambda *_: [])

    def kept(start):
        blocks = [Block(edge=("near", end), start=start) for end in ("a", "b", "far")]
        monkeypatch.setattr(trial, "random_blocks", lambda *_: blocks)
        return bench.random_faults(0) == blocks

    assert (kept(start=12.0), kept(start=7.0)) == (False, True)  # They drive to `near`, and away from it.
