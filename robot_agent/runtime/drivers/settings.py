"""The `driver` in a robot's bundle.json: which driver it has, and how to make that."""

from pkgutil import resolve_name
from typing import Annotated

from msgspec import Meta, Struct

from robot_agent.errors import InputError
from robot_agent.runtime.drivers.interface import Driver, StretchDriver
from robot_agent.runtime.drivers.timed import TimedDriver


class Nav2Settings(Struct, frozen=True, forbid_unknown_fields=True):
    namespace: str = ""
    frame: str = "map"


class DriverSettings(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    """One of `command`, `route_command`, `nav2` and `factory` moves the robot. With none, a timer."""

    command: tuple[str, ...] = ()
    factory: str | None = None
    """`module:name` of something that returns a driver when called."""
    timeout: Annotated[float, Meta(gt=0)] | None = None
    """Seconds after which a move is taken to hang. By default, 30 plus five times what is expected."""
    act_command: tuple[str, ...] = ()
    route_command: tuple[str, ...] = ()
    nav2: Nav2Settings | None = None

    @property
    def kinds(self) -> list[str]:
        """The keys that say how the robot moves."""
        return [key for key in ("command", "route_command", "nav2", "factory") if getattr(self, key)]

    def build(self, with_actions: bool = False) -> Driver | StretchDriver:
        # Not above: reading a bundle must stay quick.
        from robot_agent.runtime.drivers.nav2 import Nav2Driver
        from robot_agent.runtime.drivers.programs import CommandDriver, RouteCommandDriver

        if len(self.kinds) > 1:
            raise InputError(f"the driver has both a {self.kinds[0]} and a {self.kinds[1]}; keep one")
        if not self.kinds:
            return TimedDriver()
        if self.factory:
            return _make_python_driver(self.factory, with_actions)
        if with_actions and not self.act_command:
            raise InputError(
                "the robot has actions, so its driver needs an act_command too; mend bundle.json"
            )
        if self.nav2:
            return Nav2Driver(self.nav2, self.act_command)
        if self.route_command:
            return RouteCommandDriver(self.route_command, self.act_command)
        return CommandDriver(self.command, self.act_command)


def _make_python_driver(factory: str, with_actions: bool) -> Driver | StretchDriver:
    try:
        driver = resolve_name(factory)()
    except Exception as error:
        raise InputError(
            f"cannot make the driver {factory}: {error!r}; is it installed where robot-agent runs?"
        ) from error
    if not isinstance(driver, Driver | StretchDriver):
        raise InputError(
            f"the driver {factory} needs the methods stop(), and drive_stretch(stretch) or move(drive)"
        )
    if with_actions and not hasattr(driver, "act"):
        raise InputError(f"the robot has actions, so the driver {factory} needs the method act(work)")
    return driver
