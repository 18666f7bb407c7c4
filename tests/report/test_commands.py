import os
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

from rendezvous_sim.report.colours import robot_colour
from tests.report.support import write_run
from tests.support import PAIR, free_port, rendezvous, rendezvous_process, scenario_from, simulate

ODD = "name: odd" + PAIR.replace("r2", "'_$x^$<b>'")


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Run `rendezvous` in this process, in a folder that holds the scenario `s.yaml` and its `run`."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "s.yaml").write_text(ODD)
    write_run(tmp_path / "run", scenario_from(ODD), simulate(scenario_from(ODD), rounds=2)[1])

    return lambda line, status=0: rendezvous(*line.split(), status=status).output


def texts_in(path):
    return {each.text for each in ElementTree.parse(path).iterfind(".//{*}text")}


def test_the_same_run_gives_the_same_report_in_any_process(command, tmp_path):
    command("run s.yaml --rounds 2 --in-process --out again")
    rendezvous_process("report", "run", env=os.environ | {"PYTHONHASHSEED": "1"})
    assert (tmp_path / "run/report.html").read_bytes() == (tmp_path / "again/report.html").read_bytes()


def test_a_paced_run_makes_one_default_folder(command, tmp_path):
    assert "live view: http://127.0.0.1:" in command("run s.yaml --rounds 1 --in-process --speed 1e6")
    (folder,) = (tmp_path / "runs").iterdir()
    assert (folder / "report.html").exists()


def test_an_interrupted_simulator_leaves_a_report(command, tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("rendezvous_sim.runners.wall_clock.wait_for", interrupt)
    command(f"deploy hosts s.yaml --out fleet --simulator 127.0.0.1:{free_port()}")
    command("simulate fleet/simulator --out wall")
    assert '"ending":"interrupted"' in (tmp_path / "wall/report.html").read_text()


def test_figures_are_exported_together_or_alone(command, tmp_path):
    command("export run all.svg")
    titles = {"Consensus", "Start of each round", "Meetings", "Total distance"}
    assert titles | {"r1", "_$x^$<b>"} <= texts_in(tmp_path / "all.svg")
    for name in ("one.svg", "again.svg", "one.PNG"):
        command(f"export run {name} --figure distance")
    assert texts_in(tmp_path / "one.svg") & titles == {"Total distance"}
    assert (tmp_path / "one.svg").read_bytes() == (tmp_path / "again.svg").read_bytes()
    assert Image.open(tmp_path / "one.PNG").format == "PNG"


def test_the_gif_shows_a_robot_on_its_way(command, tmp_path):
    command("export run film.gif --from 6 --until 28")  # r1 drives straight up, from near to far.
    film, heights = Image.open(tmp_path / "film.gif"), []
    for frame in (0, film.n_frames // 2, film.n_frames - 1):
        film.seek(frame)
        is_r1 = (np.asarray(film.convert("RGB")) == list(bytes.fromhex(robot_colour(0)[1:]))).all(axis=2)
        heights.append(np.median(is_r1.nonzero()[0]))
    assert heights[0] > heights[1] + 100 > heights[2] + 200


def test_check_draws_the_names_even_of_an_impossible_mission(command, tmp_path):
    (tmp_path / "s.yaml").write_text(PAIR.replace("G F a", "G !near") + "  labels: {wet: [b]}\n")
    command("check s.yaml --draw map.svg", status=2)
    assert {"a (r1)", "b (r2)", "near (t)", "far (t)", "label wet"} <= texts_in(tmp_path / "map.svg")


@pytest.mark.parametrize(
    ("places", "cause", "texts"),
    [
        ("{a: [0, 0]}", "found no teams", {"a (r1)", "(r2)"}),
        ("{a: [1, 0]}", "inside a wall", {"a (r1)"}),
    ],
)
def test_check_draws_what_it_can_of_a_refused_scenario(tmp_path, monkeypatch, places, cause, texts):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.map").write_text("type octile\nheight 1\nwidth 3\nmap\n.@.\n")
    robots = "robots: {r1: {start: a, task: F a}, r2: {start: x2y0, task: F x2y0}}"
    (tmp_path / "s.yaml").write_text(f"{robots}\nmap: {{file: m.map, locations: {places}}}")
    assert cause in rendezvous("check", "s.yaml", "--draw", "map.svg", status=2).stderr
    assert texts <= texts_in(tmp_path / "map.svg")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("report nowhere", "holds no trace.jsonl"),
        ("watch nowhere", "holds no trace.jsonl"),
        ("export run x.jpg", "end its name in .svg, .png, .pdf, .gif"),
        ("export run nowhere/x.png", "there is no folder nowhere"),
        ("export run x.png --until 3", "are for a .gif file"),
        ("export run x.png --figure latency", "nothing to show in the latency figure"),
        ("export run x.gif --figure rounds", "a GIF shows the replay"),
        ("export run x.gif --from 1e9", "the run lasts 69 s"),
        ("export run x.gif --until nan", "the run lasts 69 s"),
        ("check s.yaml --draw x.gif", "end its name in .svg, .png, .pdf"),
    ],
)
def test_bad_input_names_its_cause(command, tmp_path, line, cause):
    assert cause in command(line, status=2)
    assert not list(tmp_path.glob("x.*"))


def test_without_matplotlib_the_extra_is_named_and_reports_are_still_written(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "pip install matplotlib" in command("export run x.png", status=2)
    assert "report.html" in command("report run")
