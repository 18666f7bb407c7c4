"""A robot or station comes back with a blank store, or with a backup."""

import pytest

from rendezvous_sim import InputError, run
from rendezvous_sim.analysis.merge import merge_logs
from robot_agent.protocol.data.ledger import decode_ledger
from robot_agent.protocol.events import Published
from tests.deploy.test_direct import logs_of
from tests.membership.support import CHAIN, SignedFleet, chain, deliveries, meetings, published
from tests.support import PAIR, events, faults_from, judge, scenario_from, seeds, simulate

pytestmark = pytest.mark.system

STORES = {"lost": "store: lost", "restored": "store: restored, backup: 5"}


def crash(robot, store, at=150, restart=170):
    return f"{{fault: crash, robot: {robot}, at: {at}, restart: {restart}, {STORES.get(store, store)}}}"


@pytest.mark.parametrize("store", STORES)
@pytest.mark.parametrize(("robot", "objective"), [("b", "distance"), ("b", "time"), ("c", "distance")])
def test_it_finds_its_teams_where_they_have_moved_to(robot, store, objective):
    result, trace = simulate(
        chain(objective=objective, stations={}), f"[{crash(robot, store)}]", until=900.0, collect_until=0.0
    )
    assert result.violations == []
    assert result.points == {"low": "ford", "high": "pass"} != result.first_points
    assert all(len(meetings(trace, team, after=700)) > 10 for team in ("low", "high"))
    assert events(trace, "join" if store == "lost" else "anew", robot=robot)
    assert not any("cannot be judged" in remark for remark in result.remarks)


@pytest.mark.parametrize("store", ["lost", "store: restored, backup: 100"])
def test_it_begins_its_task_anew_from_its_start(store):
    _, trace = simulate(chain(), f"[{crash('b', store)}]", until=400.0)
    (began,) = events(trace, "replace" if store == "lost" else "anew", robot="b")
    arrivals = events(trace[trace.index(began) :], "depart", robot="b")
    assert arrivals[0]["from"] == "mill"
    assert "shed" in [each["to"] for each in arrivals]  # Which its task asks for once.


@pytest.mark.parametrize("at", [150, 155, 160, 165])
def test_with_a_backup_it_meets_the_rest_of_its_teams_before_it_goes_back_to_its_start(at):
    fault = crash("b", "store: restored, backup: 100", at, at + 1)
    _, trace = simulate(chain(), f"[{fault}]", until=400.0)
    (found_out,), (began,) = events(trace, "outdated"), events(trace, "anew")
    stops = events(trace[trace.index(found_out) : trace.index(began)], "meet", "miss", robot="b")
    assert stops[-1]["team"] == events(trace, "ready", robot="b")[0]["schedule"][-1]
    assert not any(each.get("excused") for each in events(trace, "meet"))


def test_a_teammate_keeps_the_points_of_its_other_teams_for_it():
    _, trace = simulate(chain(), f"[{crash('b', 'lost')}]", until=400.0)
    (joined,) = events(trace, "join")
    assert joined["points"] == {"low": "ford", "high": "pass"}
    assert list(joined["schedule"]) == list(events(trace, "ready", robot="b")[0]["schedule"])


def test_a_point_that_no_teammate_knows_is_found_by_trying_each():
    faults = (
        f"[{crash('a', 'lost', 100, 101)}, {crash('b', 'lost', 100, 300)}, {crash('c', 'lost', 700, 701)}]"
    )
    scenario = chain(
        stations={},
        robots={name: robot | {"collects": []} for name, robot in chain().as_document()["robots"].items()},
    )
    result, trace = simulate(scenario, faults, until=2500.0)
    assert result.violations == []
    assert all(meetings(trace, team, after=2400) for team in ("low", "high"))


@pytest.mark.parametrize("store", ["lost", "store: restored, backup: 100"])
@pytest.mark.parametrize("agent", ["b", "base"])
def test_no_id_is_used_twice_and_what_was_handed_over_arrives_once(agent, store):
    result, trace = simulate(chain(), f"[{crash(agent, store)}]", until=550.0, collect_until=400.0)
    assert result.violations == []
    assert set(published(trace).values()) == {1}
    handed_over = {each["id"] for each in events(trace, "deliver")}
    handed_over |= {each["id"] for each in events(trace, "publish") if each["t"] > 170}
    assert deliveries(trace, "a") == deliveries(trace, "base") == dict.fromkeys(handed_over, 1)


def test_the_only_link_takes_again_what_its_lost_store_had_yet_to_pass_on():
    faults = f"[{{fault: jam, robots: [a], from: 60, until: 200}}, {crash('b', 'lost')}]"
    _, trace = simulate(chain(), faults, until=900.0, collect_until=140.0)
    again = {each["id"] for each in events(trace, "redeliver", robot="b")}
    assert again
    assert again <= set(deliveries(trace, "base"))


def test_records_stay_in_order_over_restarts_and_old_streams_leave_the_frames():
    crashes = [f"{{fault: crash, robot: c, at: {time}, restart: {time + 1}}}" for time in range(60, 400, 45)]
    fleet = SignedFleet(chain())
    fleet.run(
        faults=f"[{{fault: jam, robots: [b], from: 50, until: 250}}, {', '.join(crashes)}]", until=900.0
    )
    made = [each["id"] for each in events(fleet.trace, "publish", robot="c")]
    arrived = [each for each in deliveries(fleet.trace, "base") if each.startswith("c/")]
    assert arrived == made[: len(arrived)]
    ledger = decode_ledger(fleet.disks["a"].ledger)
    assert len(ledger.gossip.holdings) == 2
    assert len(ledger.finished) > 2


def test_a_large_record_of_which_the_lost_store_had_half_arrives_whole():
    fleet = SignedFleet(chain(records={"budget": 2000}))
    mail = [(50.0, "c", Published(1, "scan", 0, None, bytes(range(256)) * 60))]
    result = fleet.run(mail, f"[{crash('b', 'lost', 120, 125)}]", until=900.0, collect_until=0.0)
    assert result.violations == []
    assert deliveries(fleet.trace, "base") == {"c/1": 1}
    assert fleet.disks["b"].db.execute("SELECT data FROM inbox").fetchall() == [(mail[0][2].data,)]


@pytest.mark.parametrize("store", STORES)
def test_it_takes_up_its_newest_order_again(store):
    scenario = chain([{"at": 30, "robot": "c", "task": "G F mill"}])
    result, trace = simulate(scenario, f"[{crash('c', store, 250, 260)}]", until=900.0)
    assert result.violations == []
    assert [each["t"] > 260 for each in events(trace, "retask", robot="c")] == [False, True]
    assert "mill" in result.laps["c"].path


@seeds(quick=3, total=12)
def test_a_store_lost_in_set_up_does_not_lose_the_token(seed):
    robot = "abc"[seed % 3]
    faults = (
        f"[{{fault: loss, rate: 0.6, until: 30}}, {crash(robot, 'after: 2, store: lost', seed // 3 / 2, 9)}]"
    )
    result, trace = simulate(chain(), faults, seed=seed, until=1200.0, collect_until=0.0)
    assert result.violations == []
    assert all(meetings(trace, team, after=1100) for team in ("low", "high"))


@seeds(quick=4, total=24)
def test_forgetting_a_decision_that_was_not_yet_shared_splits_no_team(seed):
    """The first meeting moves the point, and the store goes at some step of it."""
    store = "store: lost" if seed % 2 else "store: restored, backup: 20"
    loss, at = "{fault: loss, rate: 0.7, from: 30, until: 45}", 32 + seed // 2 / 10
    faults = f"[{loss}, {crash('r2', f'after: 2, {store}', at, 34)}]"
    result, trace = simulate(scenario_from(PAIR), faults, seed=seed, until=1500.0)
    assert result.violations == []
    assert {each["at"] for each in meetings(trace, "t", after=1300)} == {"near"}


def test_a_meeting_that_a_lost_store_had_missed_may_still_move_the_point():
    scenario = scenario_from(PAIR)
    restored = crash("r1", "restored", 890, 900)
    faults = f"[{{fault: crash, robot: r2, at: 1, restart: 900}}, {restored}]"
    result, trace = simulate(scenario, faults, until=1500.0)
    assert events(trace, "miss", robot="r1", round=0, next="far")
    assert events(trace, "meet", robot="r2", round=0, next="near")
    assert result.violations == []
    events(trace, "replace")[0]["backup"] = 890.0  # A store that remembers the miss must stand by it.
    assert any("splits in round 0" in each for each in judge(scenario, trace).violations)


def test_a_robot_whose_teammates_are_gone_does_its_task_between_looks():
    faults = f"[{{fault: crash, robot: b, at: 100}}, {crash('c', 'lost')}]"
    result, trace = simulate(chain(), faults, until=1500.0)
    visits = [each["t"] for each in events(trace, "arrive", robot="c", at="ridge") if each["t"] > 170]
    assert len(visits) > 3
    assert "c is still looking for its teams" in result.remarks


@pytest.mark.parametrize("store", ["lost", "store: restored, backup: 60"])
def test_logs_with_a_part_lost_merge_and_accuse_nobody(store):
    _, trace = simulate(
        scenario := chain(stations={}), f"[{crash('b', store)}]", until=600.0, collect_until=0.0
    )
    (replaced,) = events(trace, "replace")
    kept = [
        each for each in trace if each.get("robot") != "b" or not replaced.get("backup", -1) < each["t"] < 170
    ]
    merged = list(merge_logs(scenario, logs_of(kept, {"a": 1, "b": 2, "c": 0.5})))
    assert judge(scenario, merged).violations == []
    assert len(events(merged, "meet")) == len(events(kept, "meet"))
    assert events(merged, "meet", robot="a", unlogged=["b"])


def test_both_runners_write_the_same_trace(tmp_path):
    (tmp_path / "chain.yaml").write_text(CHAIN)
    faults = [
        crash("b", "lost", 60, 70),
        crash("c", "store: restored, backup: 50"),
        crash("base", "lost", 99, 110),
    ]
    (tmp_path / "faults.yaml").write_text(f"[{', '.join(faults)}]")
    for name, in_process in (("one", True), ("many", False)):
        options = {"until": 500, "faults": tmp_path / "faults.yaml", "out": tmp_path / name}
        assert run(tmp_path / "chain.yaml", in_process=in_process, **options).ok
    assert (tmp_path / "one/trace.jsonl").read_bytes() == (tmp_path / "many/trace.jsonl").read_bytes()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("store: lost", "only to a robot that comes back; add 'restart'"),
        ("restart: 9, store: gone", "unknown fate of the store 'gone'"),
        ("restart: 9, store: restored", "goes with the time of its backup"),
        ("restart: 9, store: lost, backup: 1", "goes with the time of its backup"),
        ("restart: 9, store: restored, backup: 7", "the backup at 7 is after its crash at 5"),
    ],
)
def test_a_wrong_fault_is_named(keys, message):
    with pytest.raises(InputError, match=f"faults.yaml:1: .*{message}"):
        faults_from(f"[{{fault: crash, robot: a, at: 5, {keys}}}]", chain())
