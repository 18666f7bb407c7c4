"""What a robot tells the fleet in set-up of how long its legs take, and the laps that can be made of them."""

import zlib
from collections.abc import Sequence
from functools import cache
from itertools import combinations

import numpy as np

from robot_agent.planning.graph import Floats, Ints
from robot_agent.protocol.messages import BadFrameError, LegTable

MOST_GOALS = 4
"""More are put into groups, each of which is met on one leg."""
MOST_ENTRIES = 200_000
"""Of one table, unpacked."""
MOST_LAPS = 300
"""For one order of points, the shortest in sum."""
NO_WAY = 255


def pack_table(
    points: Sequence[str], seconds: Floats, speed: float, most_bytes: int | None
) -> LegTable | None:
    """`seconds` is (stops, stops, sets of goals), and `points` has each stop's. None if it is too large."""
    while True:
        if seconds.shape[2] <= 1 << MOST_GOALS and seconds.size <= MOST_ENTRIES:
            unit = float(seconds[np.isfinite(seconds)].max(initial=0)) / (NO_WAY - 1) or 1.0
            units = np.where(np.isfinite(seconds), np.minimum(np.ceil(seconds / unit), NO_WAY - 1), NO_WAY)
            table = zlib.compress(units.astype(np.uint8).tobytes())
            if most_bytes is None or len(table) <= most_bytes:
                return LegTable(tuple(points), unit, table, speed)
        if seconds.shape[2] <= 2:
            return None
        seconds = _with_nearest_goals_joined(seconds)


def _with_nearest_goals_joined(seconds: Floats) -> Floats:
    """Two goals are near if to meet both takes little longer than to meet either."""
    sets = np.arange(seconds.shape[2])
    typical = np.where(np.isfinite(seconds), seconds, 0).mean(axis=(0, 1))
    goals = [1 << goal for goal in range(len(sets).bit_length() - 1)]
    one, other = min(
        combinations(goals, 2), key=lambda pair: 2 * typical[sum(pair)] - typical[list(pair)].sum()
    )
    return seconds[:, :, (sets & one == 0) == (sets & other == 0)]


class LegTimes:
    """A table, unpacked. A *stop* is a point and a state of the robot's task there."""

    def __init__(self, table: LegTable) -> None:
        self.speed = table.speed
        try:
            data = zlib.decompressobj().decompress(table.data, MOST_ENTRIES)
            units = np.frombuffer(data, np.uint8).reshape(len(table.points), len(table.points), -1)
        except (zlib.error, ValueError) as error:
            raise BadFrameError("malformed") from error
        if units.shape[2] not in [1 << goals for goals in range(MOST_GOALS + 1)]:
            raise BadFrameError("malformed")
        self._seconds = np.where(units == NO_WAY, np.inf, units * table.unit)
        self._stops = {point: np.flatnonzero(np.array(table.points) == point) for point in table.points}
        self.laps = cache(self._laps)

    def _laps(self, points: tuple[str, ...]) -> Floats:
        """(laps, legs): the seconds of each way to share out the goals that no other beats on all legs.

        Leg i leads to `points[i]`.
        """
        every = self._seconds.shape[2] - 1
        anchor = here = self._stops[points[-1]]
        met: Ints = np.zeros_like(anchor)
        legs = np.zeros((len(anchor), 0))
        for point in points[:-1]:
            onward = self._seconds[here][:, self._stops[point]]  # (laps so far, stops, sets of goals)
            is_new = np.arange(every + 1) & met[:, None, None] == 0
            lap, stop, goals = np.nonzero(np.isfinite(onward) & is_new)
            legs = np.column_stack([legs[lap], onward[lap, stop, goals]])
            anchor, here, met = anchor[lap], self._stops[point][stop], met[lap] | goals
        legs = np.column_stack([legs, self._seconds[here, anchor, every & ~met]])
        legs = legs[np.argsort(legs.sum(axis=1), kind="stable")[:MOST_LAPS]]
        is_beaten = np.tril((legs[:, None] >= legs).all(axis=2), -1).any(axis=1)
        return np.compress(~is_beaten, legs, axis=0)
