"""Records and orders, for programs that run beside an agent. The names exported here are public."""

from robot_agent.errors import InputError, RendezvousError
from robot_agent.runtime.mailbox import Mailbox, Record, StoreFullError
from robot_agent.runtime.sightings import RobotState

__all__ = ["InputError", "Mailbox", "Record", "RendezvousError", "RobotState", "StoreFullError"]
