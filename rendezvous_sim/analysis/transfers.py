"""Check that frames and records passed only between agents that stood together."""

from rendezvous_sim.analysis.facts import Facts


def check_frame(facts: Facts, sender: str, receiver: str) -> None:
    points = facts.shared_points(sender, receiver)
    if not points:
        facts.add_violations(f"a frame passes from {sender} to {receiver}, who share no team")
    elif facts.deployed:
        here, there = facts.place_of(sender), facts.place_of(receiver)
        if facts.bodies:
            at_points = facts.point_of(sender) in points and facts.point_of(receiver) in points
        else:
            at_points = here == there and here in points
        if not (here and there and at_points):
            wrong = "not one meeting point of theirs"
        elif facts.bodies and not facts.bodies.in_range(sender, here, receiver, there):
            wrong = "out of range"
        else:
            return
        facts.add_violations(
            f"a frame passes from {sender} at {here or 'no location'} "
            f"to {receiver} at {there or 'no location'}, which is {wrong}"
        )


def check_source(facts: Facts, agent: str, id_: str) -> None:
    place, record = facts.point_of(agent), facts.delivery_log.records.get(id_)
    holders = record.held_since if record else {}
    # The giver may set out in the very instant in which its last frame is heard.
    if holders and not (place and any(_was_near(facts, holder, place) for holder in holders)):
        facts.add_violations(f"{agent} gets the record {id_} where nobody who has it stands")


def _was_near(facts: Facts, agent: str, point: str) -> bool:
    return any(facts.was_at(agent, place, facts.now) for place in (point, facts.scenario.spot(agent, point)))
