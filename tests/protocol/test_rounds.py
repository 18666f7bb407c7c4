import itertools

import pytest

from rendezvous_sim import generate_scenario, load_scenario
from tests.support import PAIR, events, scenario_from, seeds, simulate

LINE = "map: {locations: {a: [0, 0], b: [3, 0], c: [7, 0]}, edges: [[a, b], [b, c]]}"


def test_twelve_robots_reach_the_papers_figures():
    result, trace = simulate(load_scenario("twelve-robots"), rounds=10)
    costs, values = result.cost_by_round, result.consensus.values()
    assert result.verdict == "ok"
    assert {len(schedule) for schedule in result.schedules.values()} == {4}
    assert len(costs) == 10
    assert all(after <= before + 1e-9 for before, after in itertools.pairwise(costs))
    assert result.converged_round <= 5
    assert costs[-1] < costs[0]
    assert costs[-1] == pytest.approx(2263.13, rel=0.04)
    assert costs[-1] == pytest.approx(sum(lap.cost for lap in result.laps.values()))
    assert max(values) - min(values) < 1e-4
    early = [meet["value"] for meet in events(trace, "meet", round=0)]
    assert max(early) - min(early) > 0.1


@seeds(2, 6)
def test_no_meeting_is_missed_and_cost_never_rises_with_speeds_that_differ_tenfold(seed):
    result, _ = simulate(generate_scenario(4 + 3 * seed, seed, speed_ratio=10), rounds=12, seed=seed)
    assert (result.verdict, result.incomplete_meetings) == ("ok", 0)
    assert all(after <= before + 1e-9 for before, after in itertools.pairwise(result.cost_by_round))


def test_a_point_moves_for_the_next_round():
    result, trace = simulate(scenario_from(PAIR), rounds=3)
    assert [meet["at"] for meet in events(trace, "meet", robot="r1")] == ["far", "near", "near"]
    assert (result.cost_by_round, result.converged_round) == ([128, 20, 20], 1)


def test_left_to_itself_a_team_starts_at_a_good_point():
    assert simulate(scenario_from(PAIR.replace(", first: far", "")), rounds=1)[0].first_points == {
        "t": "near"
    }


def test_a_run_that_ends_on_a_move_has_not_converged():
    assert simulate(scenario_from(PAIR), rounds=1)[0].converged_round is None


def test_a_tie_keeps_the_current_point():
    robots = 'robots: {r1: {start: a, task: "G F a"}, r2: {start: c, task: "G F c"}}'
    result, _ = simulate(
        scenario_from(f"{robots}\nteams: {{t: {{robots: [r1, r2], points: [a, b, c], first: b}}}}\n{LINE}"),
        rounds=3,
    )
    assert (result.points, result.converged_round) == ({"t": "b"}, 0)


@pytest.mark.parametrize(
    ("fleet", "laps"),
    [
        ('robots: {r: {start: a, task: "G F a & G F c"}}', {"r": 14}),
        ('robots: {r: {start: a, task: "F c"}}', {"r": 0}),
        ('robots: {r: {start: a, task: "G (a -> X b)"}}', {"r": 6}),
        (
            'robots: {r: {start: a, task: "G F a"}}\nteams: {t: {robots: [r], points: [c, b], first: c}}',
            {"r": 6},
        ),
        (
            'robots: {r: {start: a, task: "G a"}, s: {start: a, task: "true"}}\n'
            "teams: {t: {robots: [r, s], points: [a]}}",
            {"r": 0, "s": 0},
        ),
        (
            'robots: {r: {start: b, task: "G F b"}, s: {start: a, task: "G F a"},'
            ' u: {start: c, task: "G F c"}}\n'
            "teams: {t: {robots: [r, s], points: [b]}, v: {robots: [r, u], points: [b]}}",
            {"r": 0, "s": 6, "u": 8},
        ),
    ],
    ids=["alone", "alone and done", "must keep moving", "team of one", "nobody moves", "shared point"],
)
def test_odd_but_legal_fleets(fleet, laps):
    result, _ = simulate(scenario_from(f"{fleet}\n{LINE}"), rounds=3, trace_frames=True)
    assert result.verdict == "ok"
    assert {robot: lap.cost for robot, lap in result.laps.items()} == laps
    assert len(result.cost_by_round) == 3


def test_time_passes_even_if_every_edge_has_length_zero():
    scenario = scenario_from(
        PAIR.replace("[[a, near], [b, near], [near, far]]", "[[a, far, 0], [b, far, 0]]")
    )
    result, trace = simulate(scenario, until=20.0)
    assert (result.verdict, result.seconds) == ("ok", 20)
    assert len(events(trace, "meet", robot="r1")) == 21
    assert len(events(trace, "arrive", robot="r1", at="a")) == 20
