"""What a robot knows of blocked edges.

A robot that finds an edge blocked avoids it for two rounds, and twice as long each time that it finds it so
again. That goes into the gossip, so others avoid it too. Round numbers serve as the clock, as teammates share
them, and as no block can then lapse before the robot has found a way through the round in hand.
"""

from robot_agent.planning.planner import Edges
from robot_agent.protocol.data.gossip import Block
from robot_agent.protocol.robot import Robot

SHORTEST_HOLD = 2
"""Rounds for which an edge is avoided: the rest of this one, and one whole."""
LONGEST_HOLD = 16
"""Rounds. It bounds how long an edge that has opened again goes unused."""

Edge = tuple[str, str]

_NO_EDGES: Edges = frozenset()


def edge_between(source: str, target: str) -> Edge:
    """A block holds both ways, so the ends are sorted."""
    return (source, target) if source <= target else (target, source)


def known_blocks(robot: Robot) -> Edges:
    if not robot.gossip.blocks:
        return _NO_EDGES
    round_ = robot.state.progress.round
    return frozenset(block.edge for block in robot.gossip.blocks if block.until > round_)


def suspected_blocks(robot: Robot) -> Edges:
    """The known ones, and those that have lapsed without anybody getting through."""
    if not robot.gossip.blocks:
        return _NO_EDGES
    return frozenset(block.edge for block in robot.gossip.blocks if block.until > block.seen)


def note_blocked(robot: Robot, edge: Edge) -> None:
    round_, hold = robot.state.progress.round, SHORTEST_HOLD
    for earlier in robot.gossip.blocks:
        if earlier.edge == edge:
            last_hold, has_lapsed = earlier.until - earlier.seen, earlier.until <= round_
            hold = max(hold, 2 * last_hold if has_lapsed else last_hold)
    _record(robot, Block(edge, seen=round_, until=round_ + min(hold, LONGEST_HOLD)))


def note_open(robot: Robot, edge: Edge) -> None:
    round_ = robot.state.progress.round
    _record(robot, Block(edge, seen=round_, until=round_))


def forget_old_blocks(robot: Robot) -> None:
    round_ = robot.state.progress.round
    remembered = [block for block in robot.gossip.blocks if block.until + LONGEST_HOLD > round_]
    if robot.state.setup.schedule is None:  # It counts no rounds, so none would ever lapse.
        remembered = []
    robot.ledger_changed |= remembered != robot.gossip.blocks
    robot.gossip.blocks = remembered


def _record(robot: Robot, block: Block) -> None:
    others = [each for each in robot.gossip.blocks if each.edge != block.edge]
    robot.gossip.blocks = [*others, block]
    robot.ledger_changed = True
