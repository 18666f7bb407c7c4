import pytest

from rendezvous_sim import InputError
from tests.support import scenario_from

YARD = """
robots:
  r1:
    start: dock
    task: "G F dock"
    modes: {load: [empty, loaded]}
    soft_task: %s
map:
  locations: {dock: [0, 0], gate: [4, 0], shed: [4, 3]}
  edges: [[dock, gate], [gate, shed]]
"""


@pytest.mark.parametrize(
    ("written", "read"),
    [
        ('"G F shed"', ["G F shed"]),
        ('["avoid(gate)", "[]<> loaded"]', ["G !gate", "G F loaded"]),
        ("\n      - patrol(shed, gate)\n      - F gate", ["G F shed & G F gate", "F gate"]),
        ('""', []),
        ("[]", []),
        ("", []),
    ],
)
def test_soft_tasks_are_kept_in_their_order_and_stored(written, read):
    scenario = scenario_from(YARD % written)
    assert list(map(str, scenario.robots["r1"].soft_tasks)) == read
    stored = scenario.as_document()
    assert stored["robots"]["r1"].get("soft_task") == (read or None)
    assert scenario_from(stored).robots["r1"].soft_tasks == scenario.robots["r1"].soft_tasks


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ('"G F shad"', "test.yaml:6: in the soft task of r1: unknown name 'shad'; did you mean 'shed'"),
        ("\n      - F gate\n      - F shad", "test.yaml:8: in soft task 2 of r1: unknown name 'shad'"),
        ("[[F gate]]", "does not read soft task 1 of r1 as text"),
        ("{first: F gate}", "does not read the soft task of r1 as text"),
        ('[F gate, ""]', "soft task 2 of r1 must be text"),
    ],
)
def test_a_wrong_soft_task_is_refused(written, message):
    with pytest.raises(InputError, match=message):
        scenario_from(YARD % written)
