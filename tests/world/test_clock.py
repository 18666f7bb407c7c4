import math

from rendezvous_sim.scenario.faults import Crash, Jam, Loss, Slow
from rendezvous_sim.world.active_faults import ActiveFaults
from rendezvous_sim.world.clock import Clock


def test_things_happen_in_order_of_time_and_then_of_asking():
    clock, seen = Clock(), []

    def first():
        seen.append("first")
        clock.at(1.0, seen.append, "asked for at once")
        clock.at(0.0, seen.append, "asked for too late")

    clock.at(2.0, seen.append, "last")
    clock.at(1.0, first)
    clock.at(1.0, seen.append, "asked for beforehand")
    clock.run(until=math.inf)
    assert seen == ["first", "asked for beforehand", "asked for at once", "asked for too late", "last"]
    assert (clock.now, clock.next_time) == (2.0, math.inf)


def test_a_run_stops_at_its_time_or_at_a_pause_and_a_tick_after_one_thing():
    clock, seen = Clock(), []
    for time in (0.0, 0.0, 1.0, 2.0, 4.0):
        clock.at(time, seen.append, time)
    clock.at(3.0, clock.pause)
    clock.tick()
    assert (seen, clock.next_time) == ([0.0], 0.0)
    clock.run(until=1.0)
    assert seen == [0.0, 0.0, 1.0]
    clock.run(until=math.inf)
    assert (seen, clock.now, clock.next_time) == ([0.0, 0.0, 1.0, 2.0], 3.0, 4.0)


def test_faults_are_in_force_from_their_start_to_just_before_their_end():
    loss, jam = Loss(rate=0.5, start=1.0, until=3.0), Jam(start=2.0)
    clock = Clock()
    active, seen = ActiveFaults([jam, Crash(robot="r1", start=0.0), loss], clock), []
    for clock.now in (0.0, 1.0, 2.0, 3.0):
        seen.append(active.now())
    assert seen == [[], [loss], [jam, loss], [jam]]


def test_a_fault_that_is_added_during_a_run_counts():
    faults, slow = [], Slow(factor=2.0)
    active = ActiveFaults(faults, Clock())
    assert (active.now(), active.slowdowns()) == ([], [])
    faults.append(slow)
    assert (active.slowdowns(), active.now()) == ([slow], [slow])
