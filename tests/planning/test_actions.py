from itertools import product
from random import Random

import pytest

from rendezvous_sim import ImpossibleMissionError, InputError, Lap, load_scenario, plan_lap
from rendezvous_sim.analysis.task_monitor import TaskMonitor
from tests.support import events, scenario_from, simulate

YARD = """
robots:
  r:
    start: dock
    modes: {load: [empty, loaded]}
    actions:
      pick: {when: "shed & empty", set: {load: loaded}, cost: 2}
      drop: {when: "dock & loaded", set: {load: empty}, cost: 1}
    task: "TASK"
map:
  locations: {dock: [0, 0], shed: [0, 3], gate: [4, 0]}
  edges: [[dock, shed], [dock, gate]]
"""


def yard(task):
    return scenario_from(YARD.replace("TASK", task))


def test_pick_and_drop():
    scenario = yard("G F (dock & loaded) & G F empty")
    assert plan_lap(scenario, "r", ["dock"]) in [
        Lap(("dock", "shed", "dock"), 9, actions)
        for actions in [((1, "pick"), (2, "drop")), ((0, "drop"), (1, "pick"))]
    ]
    result, trace = simulate(scenario, rounds=3)
    acts = [(each["action"], each["at"], each["t"]) for each in events(trace, "act")]
    assert acts[:4] == [("pick", "shed", 5), ("drop", "dock", 9), ("pick", "shed", 14), ("drop", "dock", 18)]
    assert result.verdict == "ok"


@pytest.mark.parametrize(
    ("task", "cost"),
    [
        ("G F pick", 9),
        ("F pick & F G gate", 0),
        ("G F pick & G (pick -> X (!pick U drop))", 9),
        ("G F pick & G (pick -> X X gate)", 17),
        ("G F drop & G (drop -> X gate) & G (pick -> X X gate)", 25),
        ("G F gate & G F shed & G empty", 14),
    ],
)
def test_an_action_is_one_step_and_waiting_is_none(task, cost):
    result, _ = simulate(yard(task), rounds=3)
    assert (result.verdict, result.laps["r"].cost) == ("ok", cost)


def test_an_action_that_changes_no_mode_is_still_done_every_time():
    scenario = scenario_from(
        "robots: {r: {start: a, task: G F photo, actions: {photo: {cost: 2}}}}\nmap: {locations: {a: [0, 0]}}"
    )
    result, trace = simulate(scenario, until=9.0)
    assert (result.verdict, [each["t"] for each in events(trace, "act")]) == ("ok", [2, 4, 6, 8])


def test_a_task_that_the_actions_cannot_do_is_impossible():
    with pytest.raises(ImpossibleMissionError, match="cannot be done on this map"):
        plan_lap(yard("G F (gate & drop)"), "r", [])


@pytest.mark.parametrize("seed", range(12))
def test_no_lap_that_the_verifier_accepts_is_shorter(seed):
    random = Random(seed)
    atoms = ["dock", "shed", "gate", "empty", "loaded", "pick", "drop"]
    forms = ["G F {0}", "G F ({0} & X {1})", "G ({0} -> F {1})", "G ({0} -> X !{1})", "G F ({0} | {1})"]
    task = " & ".join(
        ["G F gate", *(random.choice(forms).format(*random.sample(atoms, 2)) for _ in range(2))]
    )
    scenario = yard(task)
    costs = [cost for prefix, lap, cost in short_laps() if accepted(scenario, prefix, lap, cost)]
    try:
        planned = plan_lap(scenario, "r", ["dock"]).cost
    except ImpossibleMissionError:
        assert costs == []
    else:
        assert planned == min(costs) if costs else planned > 17


def short_laps():
    """From the dock: every lap of up to three errands, after every way of being loaded or not."""
    errands = {("gate", "dock"): 8, ("shed", "dock"): 6, ("shed", "pick", "dock"): 8, ("drop",): 1}
    for prefix, size in product([(), ("shed", "pick", "dock")], (1, 2, 3)):
        for parts in product(errands, repeat=size):
            yield prefix, sum(parts, ()), sum(map(errands.get, parts))


def accepted(scenario, prefix, lap, cost):
    def split(steps):
        moves = [step for step in steps if step not in ("pick", "drop")]
        return moves, [
            (sum(each in moves for each in steps[:n]), step)
            for n, step in enumerate(steps)
            if step not in moves
        ]

    (route, route_actions), (path, lap_actions) = split(prefix), split(lap)
    task_monitor = TaskMonitor("r", scenario.robots["r"], {})
    task_monitor.plan(
        {
            "route": route,
            "lap": ["dock", *path],
            "cost": cost,
            "points": {},
            "actions": {"route": route_actions, "lap": lap_actions},
        }
    )
    return not list(task_monitor.violations([], 0))


def test_the_warehouse_keeps_its_rules_through_crashes_in_actions_a_block_and_an_order():
    document = load_scenario("warehouse").as_document()
    order = {"at": 50, "robot": "north", "task": "patrol(pick & tape)"}
    scenario = scenario_from(document | {"stations": {"desk": {"at": "dock"}}, "orders": [order]})
    faults = """
        - {fault: crash, robot: north, at: 17, restart: 30}
        - {fault: crash, robot: forklift, at: 4, restart: 9}
        - {fault: block, edge: [x9y10, x10y10], from: 5, until: 300}
    """
    result, trace = simulate(scenario, faults, rounds=10)
    assert (result.verdict, bool(events(trace, "blocked"))) == ("ok", True)
    done = events(trace, "act", robot="north")
    assert [each["action"] for each in done] == (["pick", "drop"] * 99)[: len(done)]
    assert (done[0]["at"], events(done, "act", action="pick")[-1]["at"]) == ("bolts", "tape")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[empty, loaded]", "[empty, dock]", "4: 'dock' already names a location"),
        ("[empty, loaded]", "[]", "4: mode 'load' has no values"),
        ("pick: {", "empty: {", "6: 'empty' already names"),
        ("shed & empty", "F shed", "6: the 'when' of pick is about one instant"),
        (
            "shed & empty",
            "shed & emty",
            "6: in the 'when' of pick: unknown name 'emty'; did you mean 'empty'",
        ),
        ("{load: loaded}", "{lod: loaded}", "6: unknown mode 'lod'; did you mean 'load'"),
        ("{load: loaded}", "{load: full}", "6: unknown value of mode load 'full'"),
        ("cost: 2", "cost: -2", "6: a cost must not be negative"),
    ],
)
def test_mistakes_are_named(old, new, message):
    with pytest.raises(InputError, match=f"test.yaml:{message}"):
        scenario_from(YARD.replace("TASK", "true").replace(old, new))


def test_too_many_modes_are_refused():
    modes = ", ".join(f"m{n}: [a{n}, b{n}]" for n in range(60))
    with pytest.raises(InputError, match="too many combinations of modes"):
        plan_lap(
            scenario_from(YARD.replace("TASK", "true").replace("modes: {", f"modes: {{{modes}, ")), "r", []
        )


@pytest.mark.parametrize(
    "task", ["G F loaded & G F empty", "G F drop & G F gate", "patrol(pick, drop, shed)"]
)
@pytest.mark.parametrize("points", list(product(["dock", "shed", "gate"], repeat=2)), ids="-".join)
def test_an_action_at_a_meeting_point_is_done_once(task, points):
    teams = "teams: {{t1: {{robots: [r], points: [{}]}}, t2: {{robots: [r], points: [{}]}}}}".format(*points)
    assert simulate(scenario_from(teams + YARD.replace("TASK", task)), rounds=3)[0].verdict == "ok"
