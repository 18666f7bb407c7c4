"""Draw a scenario's map with its names and coordinates, so that users can see where their places landed."""

from collections import defaultdict
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure as Sheet

from rendezvous_sim.report.colours import INK, robot_colour
from rendezvous_sim.report.export.ground import draw_ground, mark, shape_of
from rendezvous_sim.report.export.names import write_names
from rendezvous_sim.report.export.style import house_style, save, short
from rendezvous_sim.report.stage import Place, Stage, places_of, set_stage
from rendezvous_sim.scenario.model import Scenario

MOST_NAMES = 600
MOST_LABELS = 12


def draw_chart(scenario: Scenario, file: Path) -> None:
    places = places_of(scenario)
    stage = set_stage(scenario, places)
    texts = _texts(scenario, stage)
    width = 9 if len(texts) < 80 else 14
    with house_style():
        sheet = Sheet(figsize=(width, width * shape_of(stage) + 1), layout="constrained")
        axes = sheet.add_subplot(title=short(stage.name, 60), xlabel="x", ylabel="y")
        draw_ground(axes, stage)
        mark(axes, (places[robot.start] for robot in stage.robots), s=22, color=INK, zorder=4, label="start")
        _draw_labels(axes, scenario, places)
        if len(texts) > MOST_NAMES:
            axes.set_title(f"{MOST_NAMES} of {len(texts):,} names", loc="right", weight="normal")
        sheet.legend(loc="outside lower center", ncols=6)
        sheet.draw_without_rendering()  # Names are fitted in once the layout is known.
        write_names(axes, list(texts.items())[:MOST_NAMES], size=8 if len(texts) < 80 else 6)
        save(sheet, file)


def _texts(scenario: Scenario, stage: Stage) -> dict[Place, str]:
    """What to write at each place, those first that the mission uses."""
    roles: dict[str, list[str]] = defaultdict(list)
    for station in stage.stations:
        roles[station.at].append(station.name)
    for robot in stage.robots:
        roles[robot.start].append(robot.name)
    for team in stage.teams:
        for point in team.points:
            roles[point].append(team.name)
    for spot in stage.spots:
        roles[spot.at].append(f"{spot.robot} waits")
    in_tasks = {atom for robot in scenario.robots.values() for atom in robot.task.atoms()}
    texts = {}
    for place in sorted(stage.places, key=lambda each: each.name not in roles and each.name not in in_tasks):
        role = f"({short(', '.join(roles[place.name]), 32)})" if place.name in roles else ""
        if text := f"{short(place.name) * place.named} {role}".strip():
            texts[place] = text
    return texts


def _draw_labels(axes: Axes, scenario: Scenario, places: dict[str, Place]) -> None:
    for number, (label, members) in enumerate(list(scenario.site.labels.items())[:MOST_LABELS]):
        mark(
            axes,
            (places[name] for name in members),
            s=130 if len(members) < 30 else 14,
            marker="sphH8"[number % 5],
            color=robot_colour(number + 1),
            alpha=0.55,
            linewidths=0,
            zorder=2,
            label=f"label {short(label)}",
        )
