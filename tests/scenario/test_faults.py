import json

import pytest

from rendezvous_sim import InputError, load_scenario
from rendezvous_sim.scenario.faults import Crash, Loss, faults_document
from tests.support import faults_from

SCENARIO = load_scenario("triangle")
EVERY_KIND = """
    - {fault: loss, rate: 0.3, from: 0, until: 500}
    - {fault: duplicate, rate: 0.1}
    - {fault: corrupt, rate: 0.05}
    - {fault: delay, seconds: [0, 2]}
    - {fault: jam, robots: [r3], from: 100, until: 400}
    - {fault: slow, robots: [r2], factor: 5, from: 0, until: 200}
    - {fault: crash, robot: r1, at: 120, restart: 300}
"""


def test_every_kind_is_read_and_written_back():
    faults = faults_from(EVERY_KIND, SCENARIO)
    assert (faults[0], faults[-1]) == (Loss(rate=0.3, until=500), Crash(robot="r1", start=120, restart=300))
    assert faults_from(json.dumps(faults_document(faults)), SCENARIO) == faults


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("{fault: los, rate: 0.1}", "unknown fault 'los'; did you mean 'loss'"),
        ("{fault: jam, robots: [r7]}", "unknown robot 'r7'"),
        ("{fault: crash, robot: r7, at: 1}", "unknown robot 'r7'"),
        ("{fault: loss, rate: 30}", "the rate must be between 0 and 1, but is 30"),
        ("{fault: loss, rate: -0.1}", "the rate must not be negative"),
        ("{fault: loss}", "a loss fault has no 'rate'"),
        ("{fault: crash, robot: r1, at: 9, restart: 3}", "the restart at 3 is before its crash at 9"),
        ("{fault: jam, from: 9, until: 3}", "the fault ends at 3, before it begins at 9"),
        ("{fault: jam, robot: r1}", "unknown key 'robot' in a jam fault; did you mean 'robots'"),
        ("{rate: 0.1}", "this entry has no 'fault'"),
    ],
)
def test_errors_name_the_line(fault, message):
    with pytest.raises(InputError, match=f"faults.yaml:2: {message}"):
        faults_from(f"- {{fault: jam}}\n- {fault}", SCENARIO)
