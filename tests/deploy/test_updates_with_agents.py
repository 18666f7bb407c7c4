"""Real agents take what `deploy hosts --update` writes, by the commands that it prints."""

import shlex

import pytest

from robot_agent.runtime.bundle import read_outline
from robot_agent.runtime.storage.store import look_into
from robot_agent.runtime.storage.store_file import FILE_NAME
from tests.deploy.fleets import Operator, with_robots
from tests.deploy.test_updates_with_bodies import HALL, R3, typed_map
from tests.support import (
    RENDEZVOUS,
    ROBOT_AGENT,
    events,
    eventually,
    free_port,
    processes,
    rendezvous,
    robot_agent,
)


@pytest.mark.system
@pytest.mark.parametrize("is_direct", [True, False], ids=["direct", "simulator"])
def test_a_robot_with_a_body_is_added_and_then_the_station_and_a_robot_are_replaced(tmp_path, is_direct):
    operator, fleet, text = Operator(tmp_path), tmp_path / "fleet", HALL + typed_map()
    simulator = f"--simulator=127.0.0.1:{free_port()}"

    def links(*names):
        return [f"--robot={name}=127.0.0.1:{free_port()}" for name in names] if is_direct else [simulator]

    def meetings(robot, team):
        if not (fleet / robot / FILE_NAME).exists():
            return 0
        notes = look_into(fleet / robot, read_outline(fleet / robot).digest, with_notes=True).notes
        return len(events(notes, "meet", team=team))

    def wait_for_meetings(**teams):
        before = {robot: meetings(robot, team) for robot, team in teams.items()}
        eventually(lambda: all(meetings(robot, team) > before[robot] + 1 for robot, team in teams.items()))

    def start(*names):
        if not is_direct:
            if "simulator" in group.running:
                group.kill("simulator")
            group.start("simulator", *RENDEZVOUS, "simulate", fleet / "simulator")
        for name in names:
            group.start(name, *ROBOT_AGENT, fleet / name)

    def hand_over(printed):
        command = printed.split("if it runs here: robot-agent ")[1].splitlines()[0]
        robot_agent(*shlex.split(command), cwd=tmp_path)

    operator.deploy(text, "--speed=30", *links("r1", "r2", "base"))
    with processes(tmp_path) as group:
        start("r1", "r2", "base")
        wait_for_meetings(r1="t1")
        hand_over(operator.update(with_robots(text, R3), *links("r3")).stdout)
        start("r3")
        wait_for_meetings(r1="t1", r3="t2")
        group.kill("r1")
        group.kill("base")
        hand_over(
            operator.update(with_robots(text, R3), "--replace=r1", "--replace=base", *links("r1")).stdout
        )
        start("r1", "base")
        wait_for_meetings(r1="t1", r3="t2")
        robot_agent(fleet / "r3", "publish", "notes", "--text=from the newcomer")
        eventually(lambda: "r3" in robot_agent(fleet / "base", "records").stdout)
    if is_direct:
        folders = [fleet / name for name in ("r1.replaced", "base.replaced", "r1", "r2", "r3", "base")]
        judged = rendezvous("merge", fleet / "scenario.json", *folders, "--out", tmp_path / "run")
    else:
        judged = rendezvous("verify", fleet / "simulator" / "run")
    assert "verdict: ok" in judged.stdout
