"""Soft tasks, masks, degrees, joins, pauses and the fate of a store read alike, however they are saved."""

import json
import shutil

import pytest
import yaml

from rendezvous_sim import InputError, load_scenario
from rendezvous_sim.scenario.bodies.keep_out import keep_out_areas
from rendezvous_sim.scenario.faults import Crash, load_faults
from tests.scenario.maps.support import CASES
from tests.support import PAIR, scenario_from

YARD = """\
robots:
  r1: {start: dock, task: G F dock, soft_task: G F café}
  r2: {start: gate, task: G F gate}
  r3: {start: café, task: G F café, joins: 120.5}
stations: {base: {at: dock}}
orders:
  - {at: 200, robot: r2, pause: true}
  - {at: 300, robot: r2, resume: true}
  - {at: 400, robot: r2, pause: dock}
map:
  coordinates: [lat, lon]
  datum: [47.3977, 8.5456]
  locations: {dock: [47.3977, 8.5456], gate: [47.3978, 8.5456], café: [47.3977, 8.5458]}
  edges: [[dock, gate], [gate, café], [café, dock]]
"""
HALL = """\
robots:
  r1: {start: a, task: G F a & G !no_go}
map:
  file: hall.yaml
  unmapped: nav2
  locations: {a: [1, 1]}
  labels: {no_go: {file: ./mask.yaml}}
"""
FAULTS = """\
- {fault: crash, robot: r1, at: 120.5, restart: 200, store: restored, backup: 30}
- {fault: crash, robot: r2, at: 300, restart: 400, store: lost}
"""
RESPELLED = {
    "pause: true": "pause: Yes",
    "resume: true": "resume: TRUE",
    "[lat, lon]": "[Latitude, LNG]",
    "soft_task: G F café": "soft_task: ['[]<> cafe\u0301']",
    "120.5": "1.205e2",
    "nav2": "Nav2",
    "./mask": ".\\mask",
    "restored": "' Restored '",
    "backup: 30": "backup: '+30.0'",
}


def respelled(text):
    for plain, other in RESPELLED.items():
        text = text.replace(plain, other)
    return text


SAVED = {
    "plain": str.encode,
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "utf-16, crlf": lambda text: text.replace("\n", " \r\n").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "json": lambda text: json.dumps(yaml.safe_load(text), indent="\t").encode(),
    "other spellings": lambda text: respelled(text).encode(),
}


@pytest.fixture(params=SAVED)
def save(request, tmp_path):
    def write(text, name="saved.yaml"):
        (tmp_path / name).write_bytes(SAVED[request.param](text))
        return tmp_path / name

    return write


def test_soft_tasks_degrees_joins_and_pauses(save):
    scenario = load_scenario(save(YARD))
    assert list(map(str, scenario.robots["r1"].soft_tasks)) == ["G F café"]
    assert scenario.robots["r3"].joins == 120.5
    assert [(order.at, order.pause) for order in scenario.orders] == [
        (200, True),
        (300, False),
        (400, "dock"),
    ]
    assert scenario.site.locations["gate"][:2] == pytest.approx((0, 11.12), abs=0.01)
    assert scenario.site.locations["café"][:2] == pytest.approx((15.10, 0), abs=0.01)


def test_a_mask_and_its_own_file(save, tmp_path):
    def areas(path):
        robot = load_scenario(path).robots["r1"]
        return keep_out_areas(robot, robot.compile(robot.task, []))

    shutil.copytree(CASES / "keepout", tmp_path, dirs_exist_ok=True)
    save((tmp_path / "mask.yaml").read_text(), "mask.yaml")
    expected = areas(CASES / "keepout/s.yaml")
    assert expected
    assert areas(save(HALL)) == expected


def test_the_reading_of_unmapped_space(save, tmp_path):
    shutil.copytree(CASES / "grey-outside", tmp_path, dirs_exist_ok=True)
    text = (
        "robots: {r1: {start: a, task: G F a}}\nmap: {file: u.yaml, locations: {a: [1, 5]}, unmapped: %s}\n"
    )
    with_grey = load_scenario(save(text % "nav2"))
    without_grey = load_scenario(save(text % "unknown"))
    assert len(with_grey.site.locations) > len(without_grey.site.locations)
    assert with_grey.warnings == without_grey.warnings == ()


def test_the_fate_of_a_store(save):
    assert load_faults(save(FAULTS), scenario_from(PAIR)) == [
        Crash(robot="r1", start=120.5, restart=200, store="restored", backup=30),
        Crash(robot="r2", start=300, restart=400, store="lost"),
    ]


@pytest.mark.parametrize(
    ("plain", "other", "message"),
    [
        ("120.5", "'120,5'", ":4: the time at which it joins must be a finite number"),
        ("soft_task", "soft-task", ":2: unknown key 'soft-task'.*did you mean 'soft_task'"),
        ("datum: [47.3977,", "datum: [47.3977°N,", ":12: a coordinate must be a finite number"),
    ],
)
def test_a_spelling_that_is_not_read_is_refused_with_its_line(plain, other, message):
    with pytest.raises(InputError, match=message):
        scenario_from(YARD.replace(plain, other))
