import json

import pytest
import yaml

from rendezvous_sim import InputError, generate_scenario, load_scenario
from rendezvous_sim.scenario import document
from rendezvous_sim.scenario.briefs import write_briefs
from rendezvous_sim.scenario.reader import EXAMPLES
from tests.support import scenario_from

YARD = """\
version: 1
name: yard
robots:
  r1: {start: dock, task: "G F gate & G !wet", speed: 2}
  r2: {start: gate, task: "G F dock"}
teams:
  t1: {robots: [r1, r2], points: [dock, shed]}
map:
  locations: {dock: [0, 0], gate: [4, 0], shed: [0, 3], pond: [4, 3, 4]}
  edges: [[dock, gate], [dock, shed, 3.5]]
  one_way: [[gate, pond], [pond, shed]]
  labels: {wet: [pond]}
"""


def test_edges_have_their_given_or_measured_length():
    edges = scenario_from(YARD).site.edges
    assert edges == {
        **{("dock", "gate"): 4, ("gate", "dock"): 4, ("dock", "shed"): 3.5, ("shed", "dock"): 3.5},
        **{("gate", "pond"): 5, ("pond", "shed"): pytest.approx(32**0.5)},
    }


def test_of_parallel_edges_the_shortest_counts_and_a_loop_is_a_stay():
    edges = scenario_from(
        YARD.replace("[[dock, gate],", "[[dock, gate, 9], [gate, dock, 2], [dock, dock],")
    ).site.edges
    assert edges["dock", "gate"] == 2
    assert edges["dock", "dock"] == 0


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("start: dock", "start: dok", "test.yaml:4: unknown location 'dok'; did you mean 'dock'"),
        ("G F dock", "G F dok", r"test.yaml:5: in the task of r2: .*'dok'; did you mean 'dock'"),
        ("G F dock", "G F (dock &", r"(?s)test.yaml:5: in the task of r2: .*G F \(dock &\n +\^"),
        ("[r1, r2]", "[r1, r22]", "test.yaml:7: unknown robot 'r22'; did you mean 'r2'"),
        ("[r1, r2]", "[r1, r2, r1]", "test.yaml:7: robot 'r1' is listed twice"),
        ("[r1, r2]", "[r1]", "test.yaml:5: robot r2 is in no team"),
        (
            "[r1, r2], points: [dock, shed]}",
            "[r1], points: [dock]}\n  t2: {robots: [r2], points: [dock]}",
            r"disconnected.*\[t1\] and \[t2\]",
        ),
        ("[dock, shed]}", "[]}", "test.yaml:7: name at least one location"),
        ("speed: 2", "sped: 2", "test.yaml:4: unknown key 'sped' in robot r1; did you mean 'speed'"),
        ("speed: 2", "speed: 0", "test.yaml:4: a speed must be between"),
        (
            "speed: 2",
            "speed: '1,5'",
            "test.yaml:4: a speed must be a finite number such as 2.5, but is '1,5'",
        ),
        ("  r2:", "  r1:", "test.yaml:5: 'r1' is repeated from line 4"),
        (', task: "G F dock"', "", "test.yaml:5: robot r2 has no 'task'"),
        ("3.5]", "-3.5]", "test.yaml:10: an edge's length must not be negative"),
        ("3.5]", ".inf]", "test.yaml:10: an edge's length must be a finite number"),
        ("3.5]", "1e999]", "test.yaml:10: an edge's length must be a finite number"),
        ("[0, 3]", "[0, .nan]", "test.yaml:9: a coordinate must be a finite number"),
        ("[0, 3]", "[0]", r"test.yaml:9: a location must be a list such as \[x, y\]"),
        ("wet: [pond]", "wet: [pond], dock: [pond]", "test.yaml:12: 'dock' is both a label and a location"),
        ("version: 1", "version: 2\nfuture: 1", "test.yaml:1: .*version 1, not 2; upgrade"),
        ("name: yard", "alpha: 1.5", "test.yaml:2: alpha must be between 0 and 1"),
        ("name: yard", "patience: long", "test.yaml:2: patience, unless 'auto' or 'forever', must be"),
        ("name: yard", "travel_time: {uniform: [2, 1]}", r"test.yaml:2: .*write \[1, 2\]"),
        ("name: yard", "sequence: []", "test.yaml:2: the sequence leaves out t1"),
        ('"G F dock"}', '"G F dock"', r"(?s)test.yaml:\d: .*flow mapping on line 5.*\^"),
        ('"G F dock"', "!wet U dock", "test.yaml:5: .*put the whole formula in quotes"),
        ('"G F dock"', "! wet", "test.yaml:5: .*put the whole formula in quotes"),
        ('"G F dock"', "[] <> dock", "test.yaml:5: .*put the whole formula in quotes"),
        ('"G F dock"', '"G F "dock""', "test.yaml:5: .*one kind of quotes and names in the other"),
        ("name: yard", "when: !wet & dock", "test.yaml:2: .*put the whole formula in quotes"),
        ("name: yard", r'file: "C:\maps"', "test.yaml:2: .*write the path with /"),
        ("name: yard", "name: \x1b", "test.yaml:2: not a text file"),
        ("version: 1", "```yaml", "test.yaml:1: .*Markdown"),
        ("name: yard", "name: null", "test.yaml:2: .*null or ~ counts as empty"),
        ("[0, 3]", "!!python/object:Point {}", "test.yaml:9: this is a Python object"),
        ("start: dock", "start:dock", "test.yaml:4: put a space after the colon"),
        ("start: dock", "start: [0, 0]", "test.yaml:4: .*name coordinates under the map's 'locations'"),
        ("speed: 2", "map: air.yaml", "test.yaml:4: .*write map: {file: air.yaml}"),
        ("name: yard", "name: " + "[" * 100, "test.yaml:2: nested more than 32 deep"),
        ("name: yard", "name: *nothing", r"test.yaml:2: \*nothing refers to no anchor"),
        ("name: yard", "name:\xa0yard", "there is a non-breaking space here"),
        ("name: yard", "station: {}", "test.yaml:2: unknown key 'station' .* did you mean 'stations'"),
        ("name: yard", "---", "a second document begins here"),
    ],
)
def test_errors_name_file_line_cause_and_fix(old, new, message):
    assert old in YARD
    with pytest.raises(InputError, match=message):
        scenario_from(YARD.replace(old, new))


def test_a_sequence_must_step_between_neighbours():
    with pytest.raises(InputError, match="b follows a in the sequence but shares no robot"):
        scenario_from(load_scenario("five-ring").as_document() | {"sequence": list("abcde")})


def test_an_alias_bomb_is_refused():
    layers = "".join(f"k{n}: &k{n} [{', '.join([f'*k{n - 1}'] * 9)}]\n" for n in range(1, 30))
    with pytest.raises(InputError, match="counting each use of an alias"):
        scenario_from("k0: &k0 [x]\n" + layers)


@pytest.mark.parametrize(
    "text",
    [
        "- [[], []]\n" * 30,
        "-\n" * 90,
        "k: v\n" * 45,
        '{"a":[' + '{"k":1},' * 30,
        "---\n" * 90,
        "k: [0, 0]\n" * 21,
    ],
)
def test_too_many_values_are_refused_without_parsing(monkeypatch, text):
    monkeypatch.setattr(document, "MAX_NODES", 80)
    with pytest.raises(InputError, match=r"^f: more than 80 values$"):
        document.parse_document(text, "f")


@pytest.mark.parametrize("style", [None, True, False, "json", "compact"])
def test_a_file_with_just_the_most_values_is_read(monkeypatch, style):
    data = json.loads(json.dumps(scenario_from(YARD).as_document() | {"orders": [], "stations": {}}))
    texts = {"json": json.dumps(data, indent=1), "compact": json.dumps(data, separators=(",", ":"))}
    text = texts.get(style) or yaml.safe_dump(data, default_flow_style=style)
    root = document.parse_document(text, "f")
    monkeypatch.setattr(document, "MAX_NODES", root.size)
    assert document.parse_document(text, "f") == root


def test_anchors_and_merges_work():
    text = YARD.replace("r1: {", "r1: &base {").replace(
        '{start: gate, task: "G F dock"}', "{<<: *base, start: gate}"
    )
    robots = scenario_from(text).robots
    assert (robots["r2"].start, robots["r2"].task, robots["r2"].speed) == ("gate", robots["r1"].task, 2)


def test_the_tags_that_programs_write_change_nothing():
    text = YARD.replace("[0, 3]", "!!python/tuple [!!int 0, !!float 3]")
    assert scenario_from(text) == scenario_from(YARD)


def test_names_that_yaml_would_take_for_something_else_stay_names():
    scenario = scenario_from(
        YARD.replace("r1", "1").replace("r2", "no").replace("shed", "007").replace("3.5", "1e3")
    )
    assert list(scenario.robots) == ["1", "no"]
    assert scenario.site.edges["dock", "007"] == 1000


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\r\n", "  \n", "\r"])
def test_files_as_people_save_them(tmp_path, encoding, newline):
    text = YARD.replace("gate", "Tür门")
    (tmp_path / "yard.yaml").write_bytes(
        text.replace("\n", newline).replace("ü", "u\u0308", 1).encode(encoding)
    )
    assert load_scenario(tmp_path / "yard.yaml") == scenario_from(text)


def test_json_with_tabs_and_escapes(tmp_path):
    scenario = scenario_from(YARD.replace("r1", "r🤖"))
    (tmp_path / "yard.json").write_text(json.dumps(scenario.as_document(), indent="\t"))
    assert load_scenario(tmp_path / "yard.json") == scenario


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "the file is empty"),
        ("name: caf\xe9".encode("latin-1"), ":1: .*save the file as UTF-8"),
        (b"ab\x01\x02", "not a text file"),
        (b"type octile\n", "this is a map, not a scenario"),
        (b'<?xml version="1.0"?>', "this is a map, not a scenario"),
        (b"a" * 300, "larger than the limit"),
    ],
)
def test_files_that_are_no_scenario(tmp_path, monkeypatch, content, message):
    monkeypatch.setattr(document, "MAX_BYTES", 200)
    (tmp_path / "x.yaml").write_bytes(content)
    with pytest.raises(InputError, match=message):
        load_scenario(tmp_path / "x.yaml")


def test_a_misspelt_example_is_suggested():
    with pytest.raises(InputError, match="no such file or packaged example; did you mean 'twelve-robots'"):
        load_scenario("twelve_robot")


@pytest.mark.parametrize(
    "scenario", [*map(load_scenario, EXAMPLES), scenario_from(YARD), generate_scenario(9, 1)]
)
def test_a_scenario_reads_back_from_its_own_document(scenario):
    assert scenario_from(scenario.as_document()) == scenario


def test_a_brief_holds_nothing_of_other_robots_but_the_names_of_teammates():
    brief = write_briefs(load_scenario("five-ring"), seed=0)["r1"]
    assert list(brief.teams) == ["d", "e"]
    assert brief.teammates == ["r2", "r3"]
    assert "r4" not in repr(brief)
