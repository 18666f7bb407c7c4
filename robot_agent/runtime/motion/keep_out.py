"""Notice when a driver, which may pick its own path, reports the robot in an area that it must not enter."""

from collections.abc import Callable, Sequence

import numpy as np

from robot_agent.brief import Area
from robot_agent.planning.geometry import in_polygon
from robot_agent.protocol.events import Note


class KeepOutWatch:
    """`forbids` says of a location whether the task in force still forbids it."""

    def __init__(self, areas: Sequence[Area], forbids: Callable[[str], bool]) -> None:
        self._areas, self._forbids = areas, forbids
        self._low = np.array([np.min(area.corners, axis=0) for area in areas]).reshape(-1, 2)
        self._high = np.array([np.max(area.corners, axis=0) for area in areas]).reshape(-1, 2)
        self._entered: set[Area] = set()

    def check(self, x: float, y: float) -> Note | None:
        """Return an entry for the log if the position is in an area, once for each until the next `reset`."""
        position = np.array([[x, y]], np.float64)
        in_bounds = ((self._low <= position) & (position <= self._high)).all(axis=1)
        for area in (self._areas[number] for number in np.flatnonzero(in_bounds).tolist()):
            if area not in self._entered and in_polygon(position, np.array(area.corners))[0]:
                self._entered.add(area)
                if area.location is None or self._forbids(area.location):
                    return {"event": "trespass", "area": area.name, "x": round(x, 3), "y": round(y, 3)}
        return None

    def reset(self) -> None:
        self._entered.clear()
