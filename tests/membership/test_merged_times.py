"""Merged logs give about the times of the run, although no log says for how long its agent was off."""

import pytest

from rendezvous_sim.analysis.merge import merge_logs
from rendezvous_sim.trace import author
from tests.membership.support import chain
from tests.support import events, judge, simulate

LOGGED = "ready", "plan", "arrive", "meet", "miss", "round", "restart", "join", "anew", "publish", "deliver"
LOST = "[{fault: crash, robot: c, at: 150, restart: 250, store: lost}]"


def logs_of(trace, switched_on=None):
    """An agent's clock runs only while it is on, and a lost store takes its log with it."""
    logs, last = {agent: [] for agent in chain().agents}, switched_on or {}
    for entry in trace:
        agent, event = author(entry), entry["event"]
        if event == "replace":
            logs[agent] = []
        if event in ("replace", "restart"):
            last[agent] = entry["t"]
        if event in LOGGED:
            note = {key: value for key, value in entry.items() if key not in ("t", "robot", "station", "to")}
            logs[agent].append(note | {"after": entry["t"] - last.get(agent, 0)})
            last[agent] = entry["t"]
    return logs


@pytest.mark.parametrize("switched_on", [-500, 0, 15])
def test_a_record_reaches_the_station_when_a_robot_brings_it(switched_on):
    result, trace = simulate(chain(), until=300.0)
    merged = judge(chain(), merge_logs(chain(), logs_of(trace, {"base": switched_on})))
    assert merged.violations == []
    assert result.latency["to_station"]["median"] > 10
    assert merged.latency["to_station"] == pytest.approx(result.latency["to_station"], abs=3)


@pytest.mark.parametrize(
    ("faults", "event"), [(LOST, "join"), ("[{fault: crash, robot: c, at: 150, restart: 250}]", "restart")]
)
def test_a_robot_comes_back_when_it_did(faults, event):
    _, trace = simulate(chain(), faults, until=600.0)
    merged = list(merge_logs(chain(), logs_of(trace)))
    assert judge(chain(), merged).violations == []
    assert events(merged, event)[0]["t"] == pytest.approx(events(trace, event)[0]["t"], abs=10)


def test_the_remarks_say_that_a_robot_was_replaced_and_what_is_not_checked():
    result, trace = simulate(chain(), LOST, until=600.0)
    assert f"c found the fleet at {events(trace, 'join')[0]['t']:.0f} s" in result.remarks
    before = [each for each in events(trace, "meet", robot="b", team="high") if each["t"] < 250]
    remarks = judge(chain(), merge_logs(chain(), logs_of(trace))).remarks
    assert any(each.startswith(f"the log of c lacks {len(before)} of its meetings") for each in remarks)


def test_a_record_whose_carrier_has_lost_its_log_holds_up_nobody():
    _, trace = simulate(
        chain(), "[{fault: crash, robot: a, at: 150, restart: 250, store: lost}]", until=600.0
    )
    merged = list(merge_logs(chain(), logs_of(trace)))
    assert judge(chain(), merged).violations == []
    assert len(events(merged, "deliver", to="base")) == len(events(trace, "deliver", to="base"))
