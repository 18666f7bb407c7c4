"""The areas that a robot must never enter: what its task always forbids, and what its map leaves out."""

from rendezvous_sim.scenario.model import RobotSpec
from robot_agent.brief import Area
from robot_agent.planning.model import Task


def keep_out_areas(robot: RobotSpec, task: Task) -> list[Area]:
    """A region that is forbidden as a whole gives its outline. Any other location gives a small square."""
    site, geometry = robot.site, robot.site.geometry
    forbidden = {name for name, never in zip(site.locations, task.forbids(), strict=True) if never}
    areas = list(geometry.left_out)
    covered: set[str] = set()
    called: dict[str, str] = {}
    for label in sorted(robot.task.atoms() & site.labels.keys()):
        if (held := site.labels[label]) and forbidden.issuperset(held):
            called |= dict.fromkeys(held, label)
            if outlines := geometry.outlines_of(label):
                areas += (Area(label, outline, held[0]) for outline in outlines)
                covered.update(held)
    height = site.position(robot.start)[2]  # An area has no height, so it must not close another floor.
    for name, at in site.locations.items():
        if name in forbidden and name not in covered and site.position(name)[2] == height:
            areas.append(Area(called.get(name, name), geometry.square_around(at), name))
    return areas
