"""An agent's notes, as lines of its log."""

from robot_agent.protocol.events import Note

WARNINGS = (
    *("full", "stranded", "decline", "stalled", "slow", "unable", "outdated", "refuse", "rival"),
    *("leave_out", "give_up"),
)
ERRANDS = {
    "search": "looking for its teams at {}",
    "park": "going to park at {}",
    "restart": "going back to {}",
}


def describe(note: Note) -> str | None:
    """A note as a line for people, if it is worth one."""
    match note["event"]:
        case "ready":
            return f"set-up done; schedule: {_slots(note)}"
        case "plan" if "errand" in note:
            return ERRANDS[note["errand"]].format(note["lap"][0])
        case "plan":
            return f"round {note['round']}: new plan, with a lap of {note['cost']:.2f}"
        case "meet":
            moved = f"; next time at {note['next']}" if note["next"] not in (None, note["at"]) else ""
            others = ", ".join(note["with"]) or "nobody else"
            return f"round {note['round']}: team {note['team']} met at {note['at']}, with {others}{moved}"
        case "miss":
            return f"round {note['round']}: found nobody of team {note['team']} at {note['at']}"
        case "join" | "reschedule":
            return (
                f"{'found the fleet' if note['event'] == 'join' else 'new teams'}; schedule: {_slots(note)}"
            )
        case "update":
            return f"update {note['number']} admits {', '.join(note['robots'])}"
        case "unable":
            return f"cannot join the new team {note['team']}, as its task allows none of that team's points"
        case "outdated":
            return f"{note['by']} shows that this store is an old copy; a robot now begins its task anew"
        case "anew":
            return "back at the start, and beginning the task anew"
        case "refuse":
            return f"refused the revoked key of {note['name']}"
        case "rival":
            return f"two machines claim the name {note['name']}; the older one will stand down"
        case "pause":
            return f"pausing: will tell each team, and then park at {note['at']}"
        case "park":
            return f"paused, and parked at {note['at']}"
        case "unpause":
            return "resumed"
        case "stranded":
            edges = ", ".join(" - ".join(edge) for edge in note["edges"])
            return f"waiting at {note['at']}: with {edges} blocked, the task or a team is out of reach"
        case "trespass":
            return f"the driver has taken the robot into {note['area']}, at ({note['x']}, {note['y']})"
        case "full":
            return f"refused a record on {note['topic']}: undelivered records have used up the quota"
        case "stalled":
            return (
                f"the link to {note['peer']} has carried nothing in {note['syncs']} syncs in a row, "
                "although records are waiting; check the radios and their rate"
            )
        case "slow":
            return f"driving takes {note['factor']:g} times as long as the scenario states; check its speed"
        case "expire":
            return f"gave up the record {note['id']}, which is past its lifetime"
        case "order":
            return f"order {note['id']} for {note['robot']}: {note['task'] or 'retire'}"
        case "answer":
            return f"{note['robot']} answers order {note['order']}: {note['reason'] or 'accepted'}"
        case "retask":
            return "; soft: ".join([f"took up the task {note['task']}", *note.get("soft_tasks", ())])
        case "leave_out":
            return f"leaves out soft task {note['number']}, {note['task']}: {note['reason']}"
        case "give_up":
            return f"gives up soft task {note['number']}, {note['task']}, for now: {note['reason']}"
        case "take_up":
            return f"takes up soft task {note['number']} again: {note['task']}"
        case "decline":
            return f"refused order {note['order']}: {note['reason']}"
        case "retire":
            return "retired, and parked for good"
        case "restart":
            return "restarted from the saved state"
        case "dropped":
            return "dropped frames: " + ", ".join(f"{count} {why}" for why, count in note["frames"].items())
    return None


def _slots(note: Note) -> str:
    return " ".join(team or "-" for team in note["schedule"])
