import json
import os
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from rendezvous_sim import InputError, campaign
from rendezvous_sim.campaigns import campaign as campaigns
from tests.runners.test_processes import children_of, is_running
from tests.support import RENDEZVOUS, eventually, rendezvous, scenario_from

LONE = """
robots: {r: {start: a, task: "G F a & G F b"}}
map: {locations: {a: [0, 0], b: [8, 0]}, edges: [[a, b]]}
"""
"""The quickest fleet to simulate."""
SCENARIO = scenario_from(LONE)
JOURNAL = "finished-seeds.jsonl"


def here(out, seeds=5, scenario=SCENARIO, **options):
    with ThreadPoolExecutor(1) as executor:
        return campaign(scenario, seeds, out=out, executor=executor, **options)


def interrupt(out, after=2, **options):
    """Return the seeds that were reported as finished."""
    finished = []

    def on_trial(trial):
        finished.append(trial.seed)
        if len(finished) == after:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        here(out, on_trial=on_trial, **options)
    return finished


@pytest.fixture
def tried(monkeypatch):
    seeds, attempt = [], campaigns._try

    def counting(scenario, faults, seed, round_time):
        seeds.append(seed)
        return attempt(scenario, faults, seed, round_time)

    monkeypatch.setattr(campaigns, "_try", counting)
    return seeds


def test_a_resumed_campaign_runs_only_the_rest_and_gives_the_same_results(tmp_path, tried):
    whole = here(tmp_path / "whole")
    finished = interrupt(tmp_path / "parts")
    tried.clear()
    resumed = here(tmp_path / "parts")
    assert set(tried).isdisjoint(finished)
    assert resumed.trials == whole.trials
    first, second = (json.loads((each.folder / "campaign.json").read_text()) for each in (whole, resumed))
    assert first == second
    assert not (resumed.folder / JOURNAL).exists()


def test_a_torn_or_damaged_line_costs_only_its_seed(tmp_path, tried):
    interrupt(tmp_path, after=4)
    lines = (tmp_path / JOURNAL).read_bytes().splitlines(keepends=True)
    (tmp_path / JOURNAL).write_bytes(lines[0] + b"\xff\0\n" + lines[2] + lines[3][:30])
    kept = [json.loads(lines[2])["seed"], *interrupt(tmp_path, after=1)]
    tried.clear()
    assert [trial.seed for trial in here(tmp_path).trials] == list(range(5))
    assert set(tried).isdisjoint(kept)


def test_results_of_different_campaigns_are_never_mixed(tmp_path, monkeypatch):
    interrupt(tmp_path)
    before = (tmp_path / JOURNAL).read_bytes()
    (tmp_path / "none.yaml").write_text("[]")
    with pytest.raises(InputError, match="unfinished campaign of another scenario"):
        here(tmp_path, scenario=scenario_from(LONE.replace("[8, 0]", "[9, 0]")))
    with pytest.raises(InputError, match="unfinished campaign with other faults"):
        here(tmp_path, faults=tmp_path / "none.yaml")
    monkeypatch.setattr("robot_agent.__version__", "99")
    with pytest.raises(InputError, match="from another version"):
        here(tmp_path)
    assert (tmp_path / JOURNAL).read_bytes() == before


@pytest.mark.parametrize(("heading", "error"), [('{"version": 2}', "upgrade"), ("{", "cannot be read")])
def test_a_journal_that_cannot_be_understood_is_left_alone(tmp_path, heading, error):
    (tmp_path / JOURNAL).write_text(heading)
    with pytest.raises(InputError, match=error):
        here(tmp_path)
    assert (tmp_path / JOURNAL).read_text() == heading


def test_other_seeds_neither_count_nor_are_lost(tmp_path, tried):
    finished = interrupt(tmp_path)
    assert [trial.seed for trial in here(tmp_path, 1, first_seed=9).trials] == [9]
    tried.clear()
    interrupt(tmp_path, after=1, seeds=7)
    assert set(tried).isdisjoint(finished)
    assert not (tmp_path / "campaign.json").exists()
    assert json.loads((tmp_path / "earlier" / "campaign.json").read_text())["seeds"] == 1


def test_two_campaigns_cannot_share_a_folder(tmp_path):
    with pytest.raises(InputError, match="another run is writing"):
        here(tmp_path, 1, on_trial=lambda _: here(tmp_path, 1))


@pytest.mark.skipif(not Path("/proc/self/task").exists(), reason="needs /proc")
@pytest.mark.system
def test_the_command_resumes_after_a_kill_and_leaves_no_worker(tmp_path):
    (tmp_path / "lone.yaml").write_text(LONE)
    words, journal = ["campaign", tmp_path / "lone.yaml", "--out", tmp_path], tmp_path / JOURNAL
    with subprocess.Popen([*RENDEZVOUS, *words, "--seeds", "1000"]) as process:
        try:
            eventually(lambda: journal.exists() and b'{"seed":0,' in journal.read_bytes())
            workers = children_of(process.pid)
        finally:
            os.kill(process.pid, signal.SIGKILL)
    assert workers
    eventually(lambda: not any(map(is_running, workers)))
    done = rendezvous(*words, "--seeds", 1)
    assert "resuming with 1 of 1 seed done" in done.stderr
    assert "verdict: ok" in done.stdout
