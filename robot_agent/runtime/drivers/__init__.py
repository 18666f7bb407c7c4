"""Motion drivers: how a robot with no simulator gets from place to place, and does its actions.

`docs/python.md` says which of these names are public.
"""

from robot_agent.runtime.drivers.interface import (
    BlockedError,
    Drive,
    Driver,
    NotReadyError,
    Stretch,
    StretchDriver,
    Waypoint,
    Work,
)
from robot_agent.runtime.drivers.settings import DriverSettings
from robot_agent.runtime.drivers.timed import TimedDriver

__all__ = [
    "BlockedError",
    "Drive",
    "Driver",
    "DriverSettings",
    "NotReadyError",
    "Stretch",
    "StretchDriver",
    "TimedDriver",
    "Waypoint",
    "Work",
]
