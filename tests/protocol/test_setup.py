import itertools
from random import Random

import pytest

from rendezvous_sim import ImpossibleMissionError, load_scenario
from rendezvous_sim.api import rehearse_setup
from robot_agent.protocol.setup.first_points import NoPointError, first_points
from tests.support import events, scenario_from, seeds, simulate


def hub_fleet(teams, speeds=None, **extra):
    """Every team has a point of its own, on a spoke."""
    robots = dict.fromkeys(robot for members in teams.values() for robot in members)
    return scenario_from(
        {
            "robots": {
                each: {"start": "hub", "task": "G F hub", "speed": (speeds or {}).get(each, 1)}
                for each in robots
            },
            "teams": {team: {"robots": members, "points": [f"p{team}"]} for team, members in teams.items()},
            "map": {
                "locations": {"hub": [0, 0]}
                | {f"p{team}": [1 + n % 7, n % 3] for n, team in enumerate(teams)},
                "edges": [["hub", f"p{team}"] for team in teams],
            },
            **extra,
        }
    )


def random_teams(random):
    robots = [f"r{n}" for n in range(random.randint(2, 9))]
    teams = [[robot, random.choice(robots[:n])] for n, robot in enumerate(robots) if n]
    teams += [
        random.sample(robots, random.randint(1, min(4, len(robots)))) for _ in range(random.randint(0, 5))
    ]
    random.shuffle(teams)
    return {f"t{n}": members for n, members in enumerate(teams)}


def assert_sound(scenario, result, trace, rounds):
    assert result.verdict == "ok"
    for name, team in scenario.teams.items():
        assert len({result.schedules[robot].index(name) for robot in team.robots}) == 1
        assert len(events(trace, "meet", team=name)) == rounds * len(team.robots)
    assert all(any(slot) for slot in zip(*result.schedules.values(), strict=True))


@seeds(1, 4)
def test_random_team_graphs_have_no_clash_no_deadlock_and_no_miss(seed):
    random = Random(seed)
    for _ in range(25):
        teams = random_teams(random)
        scenario = hub_fleet(teams, {f"r{n}": random.choice([1, 10]) for n in range(9)})
        assert_sound(scenario, *simulate(scenario, rounds=4), rounds=4)


@pytest.mark.parametrize("slow", ["r0", "r15", "r29"])
def test_a_chain_of_thirty_with_one_robot_ten_times_slower(slow):
    scenario = hub_fleet({f"t{n}": [f"r{n}", f"r{n + 1}"] for n in range(29)}, {slow: 0.1})
    result, trace = simulate(scenario, rounds=25)
    assert_sound(scenario, result, trace, rounds=25)
    assert len(result.schedules["r0"]) == 2


def test_the_sequence_that_breaks_the_printed_rule_gets_three_clean_slots():
    scenario = scenario_from(load_scenario("five-ring").as_document() | {"sequence": list("acbed")})
    result, trace = simulate(scenario, rounds=2)
    assert_sound(scenario, result, trace, rounds=2)
    assert result.schedules["r1"] == [None, "d", "e"]


def test_points_that_depend_on_each_other_are_found():
    assert simulate(load_scenario("one-side-only"), rounds=1)[0].first_points == {"t1": "e1", "t2": "e2"}


def test_a_robot_that_must_choose_a_side_prefers_the_cheaper():
    document = load_scenario("one-side-only").as_document()
    document["robots"]["r3"]["task"] = "G F hub"
    for team in document["teams"].values():
        team["points"] = team["points"][::-1]
    assert simulate(scenario_from(document), rounds=1)[0].first_points == {"t1": "w1", "t2": "w2"}


def test_set_up_passes_frames_between_teammates_only_and_survives_faults():
    scenario = load_scenario("five-ring")
    healthy, _ = simulate(scenario, rounds=1)
    faults = "[{fault: loss, rate: 0.6, until: 200}, {fault: crash, robot: r2, at: 0, restart: 9, after: 1}]"
    result, trace = simulate(scenario, faults, rounds=1, trace_frames=True)
    assert events(trace, "deployed")[0]["t"] > 9
    assert (result.verdict, result.schedules) == ("ok", healthy.schedules)


def test_the_search_for_first_points_is_complete():
    random, solved = Random(0), 0
    for _ in range(600):
        teams = dict(list(random_teams(random).items())[:5])
        robots = dict.fromkeys(itertools.chain(*teams.values()))
        offers = {
            robot: [
                {
                    team: dict.fromkeys(random.sample("xyz", random.choice([1, 1, 2])), 0.0)
                    for team in teams
                    if robot in teams[team]
                }
                for _ in range(random.randint(1, 4))
            ]
            for robot in robots
        }

        def suits(points, offers=offers):
            return all(
                any(all(points[t] in box[t] for t in box) for box in boxes) for boxes in offers.values()
            )

        every = (
            dict(zip(teams, choice, strict=True)) for choice in itertools.product("xyz", repeat=len(teams))
        )
        if any(map(suits, every)):
            assert suits(first_points(offers))
            solved += 1
        else:
            with pytest.raises(NoPointError):
                first_points(offers)
    assert 100 < solved < 500


@pytest.mark.parametrize(
    ("tasks", "message"),
    [
        ({"r1": "G F hub & F G !hub"}, r"test.yaml:\d+: the task of r1 contradicts itself"),
        (
            {"r1": "F w1 & F e1 & G (w1 -> G !hub) & G (e1 -> G !hub)"},
            "task of r1 cannot be done on this map from its start",
        ),
        ({"r1": "G !hub"}, "task of r1 cannot be done on this map from its start hub"),
        ({"r2": "G !east"}, "no point of team t2 suits robots r2 and r3;"),
        ({"r1": "G !west & G !east"}, "no point of team t1 suits robot r1;"),
        ({"r1": "G !east"}, "no point of team t. suits robots r. and r. together with the points"),
    ],
)
def test_impossibilities_are_told_apart(tasks, message):
    document = load_scenario("one-side-only").as_document()
    for robot, task in tasks.items():
        document["robots"][robot]["task"] = task
    with pytest.raises(ImpossibleMissionError, match=message):
        rehearse_setup(scenario_from(document))
