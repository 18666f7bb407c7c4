import re

import pytest

from rendezvous_sim import InputError, load_scenario
from rendezvous_sim.cli.starters import init
from tests.scenario.maps.support import grid_text, route_graph, saved, two_rooms
from tests.support import scenario_from, simulate

AWKWARD_NAMES = """\
levels:
  L1:
    vertices: [[0, 0, {name: "a: b"}], [0, 4, {name: "null"}], [4, 4, {name: G}], [4, 0, {name: 'é"#'}]]
    lanes: [[0, 1], [1, 2], [2, 3], [3, 0]]
"""
MAPS = {
    "none": lambda folder: None,
    "ros": two_rooms,
    "islands": lambda folder: saved(folder, grid_text(".@....", "@@....")),
    "one cell": lambda folder: saved(folder, grid_text(".")),
    "numbers": lambda folder: saved(folder, route_graph({1: [0, 0], 2: [0, 0]}, [(1, 2, {}), (2, 1, {})])),
    "taken name": lambda folder: saved(
        folder, re.sub(r", {name: [^G]*?}", "", AWKWARD_NAMES).replace("G", "dock")
    ),
    "names": lambda folder: saved(folder, AWKWARD_NAMES, "my map #1.yaml"),
}


def write(*arguments):
    init.main([str(each) for each in arguments if each], standalone_mode=False)


@pytest.mark.parametrize("make_map", MAPS.values(), ids=MAPS)
def test_a_starter_runs_and_so_does_what_its_comments_offer(tmp_path, monkeypatch, make_map):
    out = tmp_path / "fleets" / "a.yaml"
    out.parent.mkdir()
    write(make_map(tmp_path), "--out", out)
    assert simulate(load_scenario(out), rounds=2)[0].verdict == "ok"
    assert str(tmp_path) not in out.read_text()

    monkeypatch.chdir(out.parent)
    scenario = scenario_from(re.sub(r"# (teams:|labels:|  \w+: {)", r"\1", out.read_text()))
    assert (scenario.teams["t1"].proposed, bool(scenario.site.labels["busy"])) == (False, True)
    assert simulate(scenario, rounds=2)[0].verdict == "ok"


def test_nothing_is_overwritten_or_left_behind(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=r"absent.map: no such file"):
        write("absent.map")
    with pytest.raises(InputError, match="cannot be written"):
        write("--out", "absent/a.yaml")
    assert list(tmp_path.iterdir()) == []
    saved(tmp_path, "mine", "scenario.yaml")
    with pytest.raises(InputError, match=r"scenario.yaml exists already"):
        write()
    assert (tmp_path / "scenario.yaml").read_text() == "mine"
