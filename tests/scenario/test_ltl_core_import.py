"""`rendezvous init` on the files of ltl_automaton_core."""

import copy
import json
import math

import pytest
import yaml

from rendezvous_sim import ImpossibleMissionError, load_scenario, plan_lap
from robot_agent.planning.vocabulary import Action
from tests.support import rendezvous


def room(x, y, *neighbours, yaw=0, kind="square"):
    attributes = {"type": kind, "pose": [[x, y], [yaw]], "hysteresis": 0.1}
    return {"attr": attributes, "connected_to": {name: f"to_{name}" for name in neighbours}}


WARD = {
    "state_dim": ["tray", "floor"],
    "state_models": {
        "floor": {
            "ts_type": "2d_pose_region",
            "initial": "hall",
            "nodes": {
                "hall": room(0, 0, "kitchen", "bed", "lift"),
                "kitchen": room(2, 0, "hall", yaw=1.5, kind="station"),
                "bed": room(0, 3, "hall"),
                "lift": room(-1, 0, "bed"),
            },
        },
        "tray": {
            "initial": "bare",
            "nodes": {"laid": {"connected_to": {"bare": "serve"}}, "bare": {"connected_to": {"laid": "lay"}}},
        },
    },
    "actions": {
        **{f"to_{name}": {"weight": 4, "guard": "1"} for name in ("hall", "kitchen")},
        "to_bed": {"weight": 9, "guard": "1"},
        "to_lift": {"weight": 1},
        "lay": {"weight": 2, "guard": "kitchen"},
        "serve": {"weight": 3, "guard": "bed || lift && !1"},
    },
}
MEALS = {"hard_task": "([]<> laid) && ([]<> bare)", "soft_task": "[]!lift"}


def changed(**values):
    """The ward, with the values at these paths replaced. `__` separates the keys of a path."""
    system = copy.deepcopy(WARD)
    for path, value in values.items():
        *above, last = path.split("__")
        node = system if above[:1] == ["actions"] or not above else system["state_models"]
        for key in above:
            node = node[key]
        node[last] = value
    return system


@pytest.fixture
def init(tmp_path):
    def run(*documents, status=0):
        files = [tmp_path / f"file{number}.yaml" for number in range(len(documents))]
        for file, document in zip(files, documents, strict=True):
            is_saved = isinstance(document, bytes)
            file.write_bytes(document if is_saved else yaml.safe_dump(document, sort_keys=False).encode())
        out = tmp_path / "scenario.yaml"
        done = rendezvous("init", *files, "--out", out, status=status)
        assert out.exists() == (status == 0)
        return done.stderr if status else (load_scenario(out), done.stdout)

    return run


def assert_is_the_ward(scenario):
    (robot,) = scenario.robots.values()
    assert (robot.start, str(robot.task)) == ("hall", "G F laid & G F bare")
    assert list(map(str, robot.soft_tasks)) == ["G !lift"]
    assert robot.site.locations == {"hall": (0, 0), "kitchen": (2, 0), "bed": (0, 3), "lift": (-1, 0)}
    assert robot.site.edges == {
        **{("hall", "kitchen"): 4, ("kitchen", "hall"): 4, ("hall", "bed"): 9, ("bed", "hall"): 4},
        **{("hall", "lift"): 1, ("lift", "bed"): 9},
    }
    assert robot.site.geometry.headings == {"kitchen": 1.5}
    assert robot.modes == {"tray": ("bare", "laid")}
    assert robot.actions == {
        "serve": Action("(bed | (lift & !true)) & laid", {"tray": "bare"}, 3),
        "lay": Action("kitchen & bare", {"tray": "laid"}, 2),
    }


def test_places_modes_actions_and_tasks_are_the_same_and_the_scenario_runs(init, tmp_path):
    scenario, output = init(MEALS, WARD)
    assert_is_the_ward(scenario)
    assert scenario.warnings == ()
    assert plan_lap(scenario, "robot1", []).cost == 4 + 2 + 4 + 9 + 3 + 4
    assert "Left out: the states' attributes hysteresis, type." in output
    assert "hysteresis" in (tmp_path / "scenario.yaml").read_text()
    rendezvous("run", "scenario.yaml", "--in-process", "--rounds", 2, cwd=tmp_path)


SAVED = {
    "utf-8 with a mark": lambda document: yaml.safe_dump(document).encode("utf-8-sig"),
    "utf-16, crlf": lambda document: yaml.safe_dump(document).replace("\n", "\r\n").encode("utf-16"),
    "flow style": lambda document: yaml.safe_dump(document, default_flow_style=True).encode(),
    "all in quotes": lambda document: yaml.safe_dump(document, default_style='"').encode(),
    "json with tabs": lambda document: json.dumps(document, indent="\t").encode(),
    "markers": lambda document: f"# café\n---\n{yaml.safe_dump(document)}...\n".encode(),
}


@pytest.mark.parametrize("kind", SAVED)
def test_the_files_may_be_saved_in_any_way(init, kind):
    assert_is_the_ward(init(SAVED[kind](WARD), SAVED[kind](MEALS))[0])


@pytest.mark.parametrize(
    "files", [[WARD | MEALS], [WARD, {"planner": {"ros__parameters": MEALS}}]], ids=["one file", "ROS 2"]
)
def test_the_tasks_may_stand_elsewhere(init, files):
    assert_is_the_ward(init(*files)[0])


@pytest.mark.parametrize(
    ("pose", "position", "yaw"),
    [
        ([[2, 1], 0.5], (2, 1), 0.5),
        ([2, 1], (2, 1), None),
        ([[2, 1, 0], [0, 0, 1, 1]], (2, 1), pytest.approx(math.pi / 2)),
        ([[2, 1, 5]], (2, 1, 5), None),
    ],
)
def test_each_kind_of_pose_is_read(init, pose, position, yaw):
    site = init(changed(floor__nodes__bed__attr={"pose": pose}))[0].site
    assert (site.locations["bed"], site.geometry.headings.get("bed")) == (position, yaw)


def test_a_guard_on_a_move_binds_that_move_alone(init):
    system = changed(actions__to_bed={"weight": 9, "guard": "laid || lift"})
    scenario, output = init(system, {"hard_task": "[]<> bed && []<> hall && [] bare"})
    assert "the guards of to_bed" in output
    assert "lift" in plan_lap(scenario, "robot1", []).path
    assert not scenario.robots["robot1"].task.uses_next()


@pytest.mark.parametrize(("task", "cost"), [("[]<> bed && []<> hall", 13), ("<> bed && [] bare", None)])
def test_a_move_waits_for_its_guard(init, task, cost):
    scenario, _ = init(changed(actions__to_bed={"weight": 9, "guard": "laid"}), {"hard_task": task})
    if cost is None:
        with pytest.raises(ImpossibleMissionError):
            plan_lap(scenario, "robot1", [])
    else:
        assert plan_lap(scenario, "robot1", []).cost == cost


def test_a_move_whose_guard_names_another_place_is_left_out(init):
    scenario, output = init(changed(actions__to_bed={"weight": 9, "guard": "lift"}))
    assert [pair for pair in scenario.site.edges if pair[1] == "bed"] == [("lift", "bed")]
    assert "the moves hall -> bed" in output


def test_an_action_with_two_outcomes_becomes_two(init):
    nodes = {"bare": {"connected_to": {"laid": "lay"}}, "laid": {"connected_to": {"bare": "lay"}}}
    scenario, output = init(changed(tray__nodes=nodes))
    assert scenario.robots["robot1"].actions == {
        "lay_to_laid": Action("kitchen & bare", {"tray": "laid"}, 2),
        "lay_to_bare": Action("kitchen & laid", {"tray": "bare"}, 2),
    }
    assert "lay became lay_to_bare, lay_to_laid" in output


def test_a_name_in_two_dimensions_holds_in_either(init):
    nodes = {"bare": {"connected_to": {"bed": "bare"}}, "bed": None}
    scenario, output = init(changed(tray__nodes=nodes), {"hard_task": "<> bed"})
    robot = scenario.robots["robot1"]
    assert (str(robot.task), list(robot.actions)) == ("F (bed | tray_bed)", ["do_bare"])
    assert "is called tray_bed" in output


@pytest.mark.parametrize(
    ("system", "tasks", "note"),
    [
        (changed(floor__initial=""), MEALS, "floor has no initial state, so the robot starts in hall"),
        (changed(state_dim=["floor"]), {"hard_task": "<> bed"}, "does not list them: the dimensions tray"),
        (changed(actions__dance={"weight": 1}), MEALS, "no transition uses them: the actions dance"),
        (changed(actions__to_lift={}), MEALS, "That is so of to_lift"),
        (changed(actions__lay__guard="pantry"), MEALS, "is no state, and so never holds: pantry"),
        (changed(floor__nodes__bed__connected_to={"roof": "to_hall"}), MEALS, "the transitions to roof"),
        (changed(floor__nodes__bed__attr={"position": [0] * 6}), MEALS, "position on the floor: bed"),
        (changed(state_dim="floor", actions__to_bed__guard="0"), MEALS, "the guards of to_bed"),
        (WARD, {"hard_task": "<> bed && []!roof && XFattic"}, "No state is called roof, attic"),
        (WARD, MEALS | {"soft_task": "[](bed))"}, "Left out: the soft task, which cannot be read"),
        (WARD, MEALS | {"hard_task": ""}, "There is no hard_task"),
        (WARD, MEALS | {"gamma": 10}, "Left out: the settings gamma"),
        (WARD, {"first": MEALS, "then": {"hard_task": "<> bed"}}, "the further tasks on line 5"),
    ],
)
def test_what_is_left_out_or_changed_is_said(init, system, tasks, note):
    assert note in init(system, tasks)[1]


def test_several_robots_share_a_system_or_have_their_own(init, tmp_path):
    other = changed(floor__initial="bed", actions__to_lift={"weight": 7})
    scenario, _ = init(WARD, MEALS, WARD, {"hard_task": "[]<> lift"}, other, {"soft_task": "<> bed"})
    robots = list(scenario.robots.values())
    assert [(each.start, str(each.task), each.site is scenario.site) for each in robots] == [
        ("hall", "G F laid & G F bare", True),
        ("hall", "G F lift", True),
        ("bed", "true", False),
    ]
    assert robots[2].site.edges["hall", "lift"] == 7
    rendezvous("run", "scenario.yaml", "--in-process", "--rounds", 2, cwd=tmp_path)


def test_one_system_serves_several_formula_files(init):
    scenario, _ = init(WARD, MEALS, {"hard_task": "<> bed"})
    assert [str(robot.task) for robot in scenario.robots.values()] == ["G F laid & G F bare", "F bed"]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ([MEALS], "file0.yaml:1: this file has only tasks; name its transition system too"),
        ([WARD, {"image": "map.pgm"}], "file1.yaml:1: this is neither a transition system"),
        ([WARD, WARD, MEALS, MEALS, MEALS], "2 transition systems and 3 formula files"),
        ([WARD, {"hard_task": "[]<> (bed"}], "file1.yaml:1: in hard_task: this '(' is never closed"),
        ([changed(floor__initial="hal")], "unknown initial state 'hal'; did you mean 'hall'"),
        ([changed(state_dim=["flor"])], "unknown dimension 'flor'"),
        ([changed(floor__nodes={})], "dimension floor has no nodes"),
        ([changed(actions__lay__weight=-1)], "the weight of lay must not be negative"),
        ([changed(actions__lay__guard="<> bed")], "the guard of lay is about one instant"),
        ([changed(actions__lay__guard="bed &&")], "in the guard of lay: expected a name"),
        ([f"# café\n{yaml.safe_dump(WARD)}".encode("cp1252")], "file0.yaml:1: the text is not in UTF-8"),
        ([WARD, b""], "file1.yaml: the file is empty"),
        ([{"state_dim": ["floor"]}], "has no 'state_models'"),
    ],
)
def test_bad_files_are_refused(init, files, message):
    assert message in init(*files, status=2)
