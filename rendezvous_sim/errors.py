"""The error that only the operator's side has. The others are in `robot_agent.errors`."""


class RobotDiedError(Exception):
    """A robot's process ended although no fault called for it."""
