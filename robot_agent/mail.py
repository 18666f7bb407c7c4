"""Records and orders, for programs that run beside an agent. The names exported here are public."""

from robot_agent.errors import InputError, RendezvousError
from robot_agent.runtime.mail.fleet_view import RobotState
from robot_agent.runtime.mail.mailbox import Mailbox, Record, StoreFullError

__all__ = ["InputError", "Mailbox", "Record", "RendezvousError", "RobotState", "StoreFullError"]
