import math

import pytest

from robot_agent.planning.laps import component
from robot_agent.planning.places import terrain


@pytest.fixture(params=["spot", "builtin"])
def translator(request, monkeypatch):
    if request.param == "spot":
        pytest.importorskip("spot")
    monkeypatch.setenv("RENDEZVOUS_TRANSLATOR", request.param)


@pytest.fixture(params=["as chosen", "shortcuts and tables", "shortcuts and A*"])
def method(request, monkeypatch):
    """On maps this small, the planner would seldom choose the methods that large ones need."""
    if "shortcuts" in request.param:
        monkeypatch.setattr(terrain, "SHORTCUTS_PER_EDGE", 10**6)
        monkeypatch.setattr(terrain, "SEARCHES_PER_PRODUCT", 10**6)
    if "A*" in request.param:
        monkeypatch.setattr(component, "search_work", lambda *_: math.inf)
