import pytest

from rendezvous_sim import InputError
from robot_agent.protocol.events import Ordered
from tests.membership.support import SignedFleet, chain, deliveries, meetings, published
from tests.support import events, example, judge, simulate

pytestmark = pytest.mark.system


def pausing(robot, place=True, *others, **changes):
    orders = [{"at": 100, "robot": robot, "pause": place}, {"at": 400, "robot": robot, "resume": True}]
    return chain([*orders, *others], **changes)


@pytest.mark.parametrize(
    ("robot", "place", "parks_at"),
    [
        ("a", True, "dock"),
        ("b", True, "ford"),
        ("c", True, "pass"),
        ("c", "dock", "dock"),
        ("c", "shed", "shed"),
        ("b", "shed", "shed"),
    ],
)
@pytest.mark.parametrize(
    "changes",
    [{}, pytest.param({"objective": "time", "patience": "forever"}, marks=pytest.mark.long)],
    ids=str,
)
def test_it_parks_where_it_hears_that_it_may_resume_and_nobody_waits_for_it(robot, place, parks_at, changes):
    result, trace = simulate(pausing(robot, place, **changes), until=800.0, collect_until=600.0)
    assert result.violations == []
    (parked,), (resumed,) = events(trace, "park", robot=robot), events(trace, "unpause", robot=robot)
    assert parked["t"] < 250 < 400 < resumed["t"] < 520
    assert parked["at"] == parks_at or changes
    meanwhile = [each for each in trace if parked["t"] < each["t"] < resumed["t"]]
    assert events(meanwhile, "depart", robot=robot) == events(meanwhile, "miss") == []
    assert all(len(events(meanwhile, "round", robot=other)) > 6 for other in {"a", "b", "c"} - {robot})
    assert all(meetings(trace, team, after=750) for team in ("low", "high"))
    assert deliveries(trace, "base") == published(trace)
    assert [order["outcome"] for order in result.orders] == ["accepted"] * 2


def test_records_wait_for_a_robot_that_is_paused_and_switched_off():
    result, trace = simulate(
        pausing("c"), "[{fault: crash, robot: c, at: 260, restart: 600}]", until=900.0, collect_until=700.0
    )
    assert result.violations == []
    assert set(deliveries(trace, "c")) == {each["id"] for each in events(trace, "publish", robot="b")}
    assert events(trace, "unpause")[0]["t"] >= 600


def test_a_pause_and_a_new_task_do_not_supersede_each_other():
    result, trace = simulate(pausing("c", True, {"at": 300, "robot": "c", "task": "G F shed"}), until=800.0)
    assert [order["outcome"] for order in result.orders] == ["accepted"] * 3
    assert events(trace, "unpause")[0]["t"] <= events(trace, "retask")[0]["t"]


def test_it_goes_on_with_its_task_and_does_not_begin_anew():
    _, trace = simulate(pausing("b"), until=800.0)
    assert all(each["t"] < 100 for each in events(trace, "arrive", robot="b", at="shed"))


def test_a_paused_robot_that_loses_its_store_pauses_again():
    fault = "[{fault: crash, robot: c, at: 220, restart: 230, store: lost}]"
    result, trace = simulate(chain([{"at": 100, "robot": "c", "pause": True}]), fault, until=700.0)
    assert (result.verdict, "paused at the end: c" in result.remarks) == ("ok", True)
    assert len(events(trace, "park")) == 2


def test_a_paused_robot_is_retired_where_it_stands():
    orders = [{"at": 100, "robot": "c", "pause": True}, {"at": 300, "robot": "c", "retire": True}]
    result, trace = simulate(chain(orders), until=600.0)
    assert result.violations == []
    assert events(trace, "depart", robot="c")[-1]["t"] < events(trace, "park")[0]["t"]
    assert events(trace, "retire", robot="c")


def test_two_teammates_that_have_excused_each_other_meet_again():
    orders = [{"at": 0, "robot": robot, "pause": "v10"} for robot in ("r1", "r3")]
    orders += [{"at": 900, "robot": robot, "resume": True} for robot in ("r1", "r3")]
    result, trace = simulate(
        example("triangle", stations={"desk": {"at": "v10"}}, orders=orders), until=3500.0
    )
    assert result.violations == []
    assert len(events(trace, "park")) == 2
    assert meetings(trace, "t3", after=3200)


@pytest.mark.parametrize(
    ("place", "message"),
    [
        (
            "ridge",
            "as no station stands there, and none of its teams can meet there; "
            "name no place, or one of dock, shed, ford",
        ),
        ("pass", "as only b links the teammates that come there to the station"),
        ("shad", "did you mean 'shed'"),
    ],
)
def test_a_scenario_that_parks_a_robot_out_of_reach_is_refused(place, message):
    with pytest.raises(InputError, match=message):
        pausing("b", place)


@pytest.mark.parametrize(
    ("robot", "place", "reason"),
    [
        ("b", "ridge", "would never hear"),
        ("a", "shed", "does not let it go to shed"),
        ("b", "shed", "would never hear"),
    ],
)
def test_the_robot_itself_refuses_a_place_that_it_or_its_teammates_cannot_use(robot, place, reason):
    robots = chain().as_document()["robots"]
    robots |= {name: robots[name] | {"task": f"{robots[name]['task']} & G !shed"} for name in ("a", "c")}
    fleet = SignedFleet(chain(robots=robots))
    result = fleet.run([(100.0, "base", Ordered(1, robot, "", 100.0, place))], until=400.0)
    assert reason in result.orders[0]["reason"]
    assert events(fleet.trace, "park") == []


def test_the_verifier_objects_to_a_paused_robot_that_moves():
    scenario = pausing("c")
    _, trace = simulate(scenario, until=600.0)
    assert (
        "c moves while it is paused"
        in judge(scenario, [each for each in trace if each["event"] != "unpause"]).verdict
    )
