"""What a robot's key cannot do, and how it is taken away."""

import pytest
from msgspec.structs import replace

from rendezvous_sim.scenario.credentials import with_trust
from robot_agent.outline import SignedUpdate
from robot_agent.protocol.data.gossip import Answer, Order
from robot_agent.protocol.data.ledger import Ledger, decode_ledger
from robot_agent.protocol.events import Admitted, Ordered, Published, Received
from robot_agent.protocol.frames import Credentials, Envelope, encode
from robot_agent.protocol.membership.members import Members
from robot_agent.protocol.messages import Hello, Life, Notice, Query, Sync
from robot_agent.protocol.stored_state import decode_state
from robot_agent.runtime.mail.fleet_view import state_of
from robot_agent.runtime.network.sockets import KeyPair
from robot_agent.runtime.storage.mission_clock import Reading
from robot_agent.signatures import public_key
from robot_agent.updates import Update, sign_update
from tests.membership.support import OpenNetwork, SignedFleet, chain, deliveries, meetings
from tests.support import events

TWO_ORDERS = [{"at": 0, "robot": "c", "task": "G F mill"}, {"at": 200, "robot": "c", "task": "G F ridge"}]


def lying(change):
    """Makes b change the gossip that it sends. `change` gets its orders, and returns others."""

    def tamper(sender, envelope):
        sync = envelope.message
        if sender == "b" and isinstance(sync, Sync) and sync.gossip:
            sync.gossip.orders = change(sync.gossip.orders)
            return envelope
        return None

    return tamper


@pytest.mark.parametrize("claimed", ["base", "b"])
@pytest.mark.parametrize("task", [None, "G F pond"])
def test_an_order_that_a_robot_signs_is_dropped_and_counted(task, claimed):
    def forge(orders):
        members = Members(fleet.mission.briefs["b"], Ledger(), fleet.mission.keys["b"].secret)
        return {"c": members.signed_order("c", Order(f"{claimed}/1", 5.0, task))}

    fleet = SignedFleet(chain(), lying(forge))
    result = fleet.run(until=300.0)
    assert (result.verdict, result.dropped_frames["forged"] > 0) == ("ok", True)
    assert events(fleet.trace, "retask", "retire", "decline") == []


@pytest.mark.parametrize(
    "alter",
    [
        lambda order: {"c": replace(order, task="G F pond")},
        lambda order: {"c": replace(order, task=None)},
        lambda order: {"c": replace(order, time=order.time + 1e6)},
        lambda order: {"c": replace(order, signature=b"")},
        lambda order: {"a": order},
        lambda order: {"c\tpause": replace(order, pause=True)},
    ],
)
def test_an_altered_order_is_dropped_and_counted(alter):
    fleet = SignedFleet(chain(TWO_ORDERS[:1]), lying(lambda orders: alter(orders["c"]) if orders else {}))
    result = fleet.run(until=300.0)
    assert result.dropped_frames["forged"] > 0
    assert events(fleet.trace, "retask", "retire", "decline", "pause") == []


def test_a_replayed_order_is_dropped_and_counted():
    seen = []

    def replay(orders):
        seen.extend(orders.values())
        return {"c": seen[0]} if len(events(fleet.trace, "retask")) == 2 else orders

    fleet = SignedFleet(chain(TWO_ORDERS), lying(replay))
    result = fleet.run(until=600.0)
    assert [each["task"] for each in events(fleet.trace, "retask")] == ["G F mill", "G F ridge"]
    assert result.dropped_frames["replayed"] > 0


def test_a_forged_answer_does_not_keep_a_robot_from_its_order():
    def answer_for_c(sender, envelope):
        gossip = getattr(envelope.message, "gossip", None)
        if sender == "b" and gossip and gossip.orders:
            gossip.answers = {"c": Answer(gossip.orders["c"], None)}
        return envelope

    fleet = SignedFleet(chain(TWO_ORDERS[:1]), answer_for_c)
    fleet.run(until=300.0)
    assert events(fleet.trace, "retask", robot="c")


@pytest.mark.parametrize("changes", [{}, {"radio": {"rate": 20_000}}], ids=["whole", "in slices"])
def test_an_altered_record_is_dropped_and_counted_and_the_true_one_arrives_later(changes):
    def spoil(chunk):
        return replace(chunk, data=chunk.data.upper())

    def tamper(sender, envelope):
        sync = envelope.message
        if sender == "b" and isinstance(sync, Sync) and fleet.trace[-1]["t"] < 300:
            sync.chunks[:] = map(spoil, sync.chunks)
            if sync.transfer:
                sync.transfer.slices[:] = [
                    replace(each, chunk=spoil(each.chunk)) for each in sync.transfer.slices
                ]
            return envelope
        return None

    fleet, data = SignedFleet(chain(**changes), tamper), b"true " * 600
    result = fleet.run([(50.0, "c", Published(1, "notes", 0, None, data))], until=700.0, collect_until=0.0)
    assert result.dropped_frames["forged"] > 0
    assert events(fleet.trace, "deliver", to="a")[0]["t"] > 300
    assert fleet.disks["base"].db.execute("SELECT id, data FROM inbox").fetchall() == [("c/1", data)]


def test_an_update_that_the_operator_has_not_signed_is_dropped_and_counted():
    def tamper(sender, envelope):
        if sender != "b" or fleet.trace[-1]["t"] < 100:
            return None
        update = sign_update(Update(1, {"c": public_key("thief")}), fleet.mission.keys["b"].secret)
        return replace(envelope, credentials=Credentials(edition=1, updates=(update, SignedUpdate(b"", b""))))

    fleet = SignedFleet(chain(), tamper)
    assert fleet.run(until=400.0).dropped_frames["forged"] > 0
    assert events(fleet.trace, "update", "stand_down") == []


# Revoking


def test_a_robot_that_was_retired_in_its_absence_is_told_and_stops():
    fleet = SignedFleet(chain([{"at": 100, "robot": "c", "retire": True}]))
    result = fleet.run(faults="[{fault: crash, robot: c, at: 90, restart: 400}]", until=700.0)
    assert result.violations == []
    assert events(fleet.trace, "retire", robot="c")
    assert meetings(fleet.trace, "high", after=400) == []
    assert decode_ledger(fleet.disks["base"].ledger).gossip.revoked == ("c",)


def test_a_revoked_robot_stops_calling_once_told_and_the_station_expects_no_answer():
    network = OpenNetwork(chain())
    robot, *_, base = map(network.switch_on, ("a", "b", "c", "base"))
    network.run(100)
    network.tell(base, Ordered(1, "a", None, 100.0, stolen=True))
    network.run(100)
    assert robot.noted("retire")
    assert [note["frames"] for note in base.noted("dropped")] == [{"revoked": 1}]
    order = state_of("a", decode_ledger(base.disk.ledger), Reading(200.0, 0.0, taken=None)).order
    assert (order.status, order.reason) == ("on its way", "its key is revoked, so it may never answer")


@pytest.mark.parametrize("stolen", [False, True])
def test_a_retiring_robot_hands_over_its_records_unless_it_was_stolen(stolen):
    fleet = SignedFleet(chain(records={"budget": 2000}))
    mail = [(100.0, "base", Ordered(1, "c", None, 100.0, stolen=stolen))]
    mail += [(100.0, "c", Published(1, "scan", 0, None, bytes(20_000)))]
    fleet.run(mail, until=900.0, collect_until=0.0)
    assert ("c/1" in deliveries(fleet.trace, "base")) is not stolen
    assert events(fleet.trace, "retire", robot="c")
    assert decode_ledger(fleet.disks["a"].ledger).gossip.revoked == ("c",)


def test_a_stolen_station_is_told_nothing_more_and_its_orders_do_not_count():
    fleet = SignedFleet(chain(stations={"base": {"at": "dock"}, "hut": {"at": "ridge"}}))
    mail = [
        (50.0, "base", Ordered(1, "hut", None, 50.0, stolen=True)),
        (200.0, "hut", Ordered(1, "c", None, 200.0)),
    ]
    fleet.run(mail, until=400.0, trace_frames=True)
    assert 0 < events(fleet.trace, "frame", to="hut")[-1]["t"] < 150
    assert events(fleet.trace, "retire") == []


def running():
    network = OpenNetwork(chain())
    machines = {name: network.switch_on(name) for name in ("a", "b", "c", "base")}
    network.run(200)
    return network, machines


def new_key(network, name):
    """Return the update that replaces it, and its new brief and secret."""
    mission, secret = network.mission, KeyPair.generate().secret
    updates = (sign_update(Update(1, {name: public_key(secret)}), mission.operator.secret),)
    brief = mission.briefs[name]
    return updates, {"brief": with_trust(brief, replace(brief.trust, updates=updates)), "secret": secret}


def test_the_frames_of_a_retired_robot_are_refused():
    network, machines = running()
    machines["c"].is_on = False
    network.tell(machines["base"], Ordered(1, "c", None, 200.0))
    network.run(200)
    again = network.switch_on("c", machines["c"].disk)
    network.tell(again, Published(1, "notes", 0, None, b"too late"))
    hello = encode(Envelope(network.mission.briefs["c"].fleet, "c", 9, 1, Query(0)))
    for name in ("b", "base"):
        network.tell(machines[name], Received("c", hello), sender=again)
    network.run(100)
    assert all(machines[name].noted("refuse", name="c") for name in ("b", "base"))
    assert (len(again.noted("retire")), machines["b"].noted("deliver", id="c/1")) == (1, [])


def test_a_teammates_word_alone_retires_nobody():
    def leave_out_c(sender, envelope):
        hello = envelope.message
        if sender == "b" and isinstance(hello, Hello) and hello.team == "high":
            return replace(envelope, message=replace(hello, bid=replace(hello.bid, without=("c",))))
        return None

    fleet = SignedFleet(chain(), leave_out_c)
    fleet.run(until=400.0, collect_until=0.0)
    assert events(fleet.trace, "retire") == []


def test_a_replaced_robot_brings_the_news_itself_and_the_old_machine_stands_down():
    network, machines = running()
    new = network.switch_on("b", **new_key(network, "b")[1])
    network.run(400)
    assert "another key" in machines["b"].agent.stood_down
    assert machines["a"].noted("refuse", name="b") or machines["c"].noted("refuse", name="b")
    assert machines["base"].noted("update")
    assert all(new.noted("meet", team=team)[-1]["t"] > 550 for team in ("low", "high"))


def test_the_order_of_a_replaced_station_no_longer_counts():
    network, machines = running()
    updates, _ = new_key(network, "base")
    machines["base"].is_on = False
    network.tell(machines["c"], Admitted(updates))
    network.run(100)
    old = Members(network.mission.briefs["base"], Ledger(), network.mission.keys["base"].secret)
    members = Members(network.mission.briefs["a"], decode_ledger(machines["a"].disk.ledger), "")
    assert members.objection_to("c", old.signed_order("c", Order("base/1", 1.0, None))) == "revoked"


# Two machines with one key


def test_of_two_machines_with_one_name_the_older_stands_down_and_both_are_reported():
    network, machines = running()
    new = network.switch_on("c")
    network.run(600)
    assert (machines["c"].agent.stood_down, new.agent.stood_down) == (
        "b hears a newer machine that claims its name",
        None,
    )
    assert machines["b"].noted("rival", name="c")
    assert new.noted("meet")[-1]["t"] > 750
    again = network.switch_on("c", machines["c"].disk)
    network.run(100)
    assert (again.agent.stood_down, again.notes) == (machines["c"].agent.stood_down, [])


def test_an_old_machine_that_is_switched_on_again_does_not_oust_its_replacement():
    network, machines = running()
    machines["c"].is_on = False
    new = network.switch_on("c")
    network.run(300)
    old = network.switch_on("c", machines["c"].disk)
    network.run(500)
    assert (bool(old.agent.stood_down), new.agent.stood_down) == (True, None)


def test_a_teammate_cannot_invent_a_rival():
    network, machines = running()
    nonce = decode_state(machines["b"].disk.state).lives.latest_lives["c"].nonce
    notice = Notice(nonce, Life(500, 77, 500, b"guess"), "rival")
    frame = encode(Envelope(network.mission.briefs["b"].fleet, "b", 1, 1, notice))
    network.tell(machines["c"], Received("b", frame))
    network.run(100)
    assert machines["c"].agent.stood_down is None
    assert any("forged" in note["frames"] for note in machines["c"].noted("dropped"))
