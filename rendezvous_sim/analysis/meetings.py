"""Follow a robot through its rounds, and check each meeting against its schedule and the others' places."""

from rendezvous_sim.analysis.facts import Facts
from rendezvous_sim.analysis.track import Call, Track
from rendezvous_sim.trace import Entry


def add_call(facts: Facts, robot: str, track: Track, entry: Entry) -> None:
    name, place, round_ = entry["team"], entry["at"], entry["round"]
    team = facts.scenario.teams.get(name)
    if team is None or name not in track.teams:
        return facts.add_violations(f"{robot} meets team {name}, which is not on its schedule")
    if facts.scenario.spot(robot, place) != track.standing_at or place not in team.points:
        facts.add_violations(
            f"{robot} meets team {name} at {place}, but is not there or it is not their point"
        )
    if (position := track.teams.index(name)) > track.calls_this_round:
        facts.add_violations(f"{robot} skips its meeting with team {track.teams[track.calls_this_round]}")
    elif position < track.calls_this_round:
        facts.add_violations(f"{robot} meets team {name} out of schedule order")
    if round_ < track.round or (round_ > track.round and facts.in_step and facts.healthy_at(facts.now)):
        facts.add_violations(f"{robot} meets team {name} for round {round_} while in round {track.round}")
    met = tuple(entry.get("with", ()))
    without = entry.get("without", ())
    if without and facts.simulated and not facts.delivery_log.dismissed.issuperset(without):
        facts.add_violations(f"{robot} leaves a member out of team {name} that no order has retired")
    excused = tuple(entry.get("excused", ()))
    if excused and facts.simulated and not facts.membership.excusable.issuperset(excused):
        facts.add_violations(f"{robot} does not wait for a member of team {name} that has no excuse")
    complete = {robot, *met, *without, *excused} >= set(team.robots)
    is_sure = facts.membership.note_call(track, name, met)
    track.stranded = None
    facts.in_step &= complete
    unchecked = met if track.may_hold_old_bids else entry.get("unlogged", ()) if facts.merged else ()
    track.may_hold_old_bids = False
    for other in facts.tracks.keys() & entry.get("unlogged", ()):
        facts.tracks[other].unlogged.add((name, round_))
    for other in (each for each in met if each not in unchecked):
        spot = facts.scenario.spot(other, place)
        if other == robot or other not in team.robots or not facts.was_at(other, spot, track.arrived):
            facts.add_violations(
                f"{robot} claims to have met {other} of team {name} at {place}, who was not there"
            )
        elif facts.bodies:
            facts.add_violations(*facts.bodies.meeting(robot, other, spot))
    track.calls_this_round, track.round, track.value = (
        position + 1,
        round_,
        entry.get("value", track.value),
    )
    return facts.calls.append(
        Call(facts.now, robot, name, round_, place, met, complete, entry["next"], excused, is_sure)
    )


def end_round(facts: Facts, robot: str, track: Track, round_: int) -> None:
    for team in track.teams[track.calls_this_round :]:
        facts.add_violations(f"{robot} skips its meeting with team {team}")
    if round_ != track.round:
        facts.add_violations(f"{robot} ends round {round_} while in round {track.round}")
    track.round, track.calls_this_round, track.stranded = round_ + 1, 0, None
    track.round_ends.append(facts.now)
    track.task_monitor.end_round()
