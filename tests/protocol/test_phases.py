import re

import pytest

from rendezvous_sim import load_scenario
from robot_agent.protocol import controller
from robot_agent.protocol.phases import TRANSITIONS, Phase, change_phase
from tests.support import ROOT, example, simulate


def test_every_change_of_phase_in_the_table_happens(monkeypatch):
    seen = set()

    def record(old, new):
        seen.add((old, new))
        return change_phase(old, new)

    monkeypatch.setattr(controller, "change_phase", record)
    simulate(load_scenario("warehouse"), rounds=2)
    survey = example("survey", orders=[{"at": 60, "station": "base", "robot": "scout", "retire": True}])
    simulate(survey, "[{fault: block, edge: [camp, ford], until: 60}]", rounds=12)
    orders = [{"at": 0, "robot": "farmer", "pause": True}, {"at": 200, "robot": "farmer", "resume": True}]
    lost = "[{fault: crash, robot: scout, at: 20, restart: 30, store: lost}]"
    simulate(example("survey", orders=orders), lost, until=400.0)
    assert {(old, new) for old, new in seen if old is not new} == set(TRANSITIONS)


def test_any_other_change_is_refused():
    with pytest.raises(AssertionError, match="parked cannot lead to driving"):
        change_phase(Phase.PARKED, Phase.DRIVING)


def test_the_diagram_is_the_table():
    page = (ROOT / "docs" / "architecture.md").read_text()
    arrows = [(old, new, cause) for old, cause, new in re.findall(r"([A-Z_]+) -->\|(.*)\| (\w+)", page)]
    for old, there, back, new in re.findall(r'(\w+) <-->\|"there: (.*)<br>back: (.*)"\| (\w+)', page):
        arrows += (old, new, there), (new, old, back)
    assert {(Phase[old], Phase[new]): cause for old, new, cause in arrows} == TRANSITIONS
