"""Read the `orders` of a scenario."""

from rendezvous_sim.scenario.model import OrderSpec, RobotSpec, Scenario
from rendezvous_sim.scenario.node import Node
from rendezvous_sim.scenario.sections.robots import read_formula, soft_task_nodes
from robot_agent.logic import Formula
from robot_agent.logic.clashes import why_contradictory
from robot_agent.parking import Layout, check_parking

KINDS = "task", "retire", "pause", "resume"


def read_orders(node: Node, scenario: Scenario, warnings: list[str]) -> tuple[OrderSpec, ...]:
    """All else of the `scenario` has been read."""
    items = node.items("the orders", example='[{at: 200, station: base, robot: r2, task: "G F shed"}]')
    orders = sorted(
        ((_read_order(item, scenario, warnings), item) for item in items), key=lambda each: each[0].at
    )
    retired: dict[str, Node] = {}
    paused: set[str] = set()
    for order, item in orders:
        if order.robot in retired:
            item.fail(f"the order on line {retired[order.robot].line} has retired {order.robot} by then")
        if order.at < (joins := scenario.robots[order.robot].joins or 0.0):
            item.fail(f"{order.robot} joins only at {joins:g} s; give the order later")
        if order.retires:
            retired[order.robot] = item
        elif order.pause:
            paused.add(order.robot)
        elif order.pause is False and order.robot not in paused:
            warnings.append(f"{item.where}: no earlier order pauses {order.robot}, so this one does nothing")
    return tuple(order for order, _ in orders)


def _read_order(node: Node, scenario: Scenario, warnings: list[str]) -> OrderSpec:
    stations = scenario.stations
    if not stations:
        node.fail("an order is handed in at a station; add one, as in stations: {base: {at: gate}}")
    needed = ["at", "robot", *["station"] * (len(stations) > 1)]
    fields = node.fields("an order", needed, ["station", *KINDS, "soft_task"])
    name, at = fields["robot"].one_of(scenario.robots, "robot"), fields["at"].number("an order's time")
    given = [kind for kind in KINDS if kind in fields and _is_given(kind, fields[kind])]
    soft_nodes = soft_task_nodes(fields.get("soft_task"))
    if soft_nodes and "task" not in given:
        node.fail("an order's soft_task goes with a task, as both replace what the robot has; add 'task'")
    if len(given) != 1:
        node.fail("an order has either a task or 'retire: true', 'pause: true' or 'resume: true'")
    station = fields["station"].one_of(stations, "station") if "station" in fields else next(iter(stations))
    robot, order = scenario.robots[name], f"the order for {name}"
    task = _read_task(fields["task"], order, robot, warnings) if "task" in given else None
    soft_tasks = tuple(_read_task(item, f"{what} of {order}", robot, warnings) for what, item in soft_nodes)
    pause: bool | str | None = False if "resume" in given else None
    if "pause" in given:
        pause = _read_pause(fields["pause"], name, station, scenario.as_of(at))
    return OrderSpec(at, station, name, task, node.where, pause, soft_tasks)


def _is_given(kind: str, node: Node) -> bool:
    if kind == "pause":
        return node.text("pause").lower() not in ("false", "no")
    return kind == "task" or node.flag(kind)


def _read_task(node: Node, what: str, robot: RobotSpec, warnings: list[str]) -> Formula:
    names = robot.vocabulary.names(robot.site.locations)
    task = read_formula(node, what, robot.site, names, warnings)
    if cause := why_contradictory(task):
        node.fail(f"{what} {cause}")
    return task


def _read_pause(node: Node, name: str, station: str, scenario: Scenario) -> bool | str:
    if name not in scenario.robots or node.text("pause").lower() in ("true", "yes"):
        return True
    place = scenario.robots[name].site.location(node)
    teams = [(team.robots, team.points) for team in scenario.teams.values()]
    layout = Layout(teams, [each.at for each in scenario.stations.values()], _callers(scenario, station))
    if objection := check_parking(name, place, layout):
        node.fail(objection)
    return place


def _callers(scenario: Scenario, station: str) -> set[str]:
    """The robots that may come to the station, as some task or team of theirs names its place."""
    place = scenario.stations[station].at
    return {
        name
        for name, robot in scenario.robots.items()
        if place in scenario.points_of(name)
        or any(
            place in robot.site.labels.get(atom, [atom])
            for task in (robot.task, *robot.soft_tasks)
            for atom in task.atoms()
        )
    }
