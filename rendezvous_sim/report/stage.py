"""What a scenario fixes for every drawing of it: the map from above, and the robots, teams and stations."""

import math
from itertools import pairwise
from statistics import median_low
from typing import NamedTuple

from msgspec import Struct

from rendezvous_sim.report.colours import robot_colour
from rendezvous_sim.report.series.thinning import spread
from rendezvous_sim.scenario.model import Scenario
from rendezvous_sim.scenario.site import Picture, Point, Site

DIGITS = 5
"""Coordinates are kept to this many digits of the map's size."""
MOST_REGIONS, MOST_CELLS = 12, 3000


class Place(NamedTuple):
    name: str
    x: float
    y: float
    named: bool
    """False if we made the name up."""


class Edge(NamedTuple):
    """Between two of the stage's places, by index."""

    source: int
    target: int
    one_way: bool


class Region(Struct):
    """A label on the cells of a picture, which lie `pitch` apart."""

    name: str
    pitch: float
    cells: list[Point]


class Robot(Struct):
    name: str
    colour: str
    start: str


class Team(Struct):
    name: str
    robots: tuple[str, ...]
    points: tuple[str, ...]


class Station(Struct):
    name: str
    at: str


class Spot(Struct):
    """The place `at` which a robot waits when it is at a point."""

    robot: str
    point: str
    at: str
    radius: float


class Stage(Struct):
    name: str
    bounds: tuple[float, float, float, float]
    """The least x and y, then the greatest."""
    y_down: bool
    picture: Picture | None
    places: list[Place]
    """Where there is a picture, it stands for the cells, and most of those are left out."""
    edges: list[Edge]
    regions: list[Region]
    robots: list[Robot]
    teams: list[Team]
    stations: list[Station]
    spots: list[Spot]


def set_stage(scenario: Scenario, places: dict[str, Place]) -> Stage:
    picture = scenario.site.picture
    robots = [
        Robot(name, robot_colour(n), spec.start) for n, (name, spec) in enumerate(scenario.robots.items())
    ]
    teams = [Team(name, team.robots, team.points) for name, team in scenario.teams.items()]
    stations = [Station(name, spec.at) for name, spec in scenario.stations.items()]
    spots = [
        Spot(name, point, at, robot.radius)
        for name, robot in scenario.robots.items()
        for point, at in scenario.spots_of(name).items()
    ]
    needed = {
        *(spot.at for spot in spots),
        *(robot.start for robot in robots),
        *(point for team in teams for point in team.points),
        *(station.at for station in stations),
    }
    shown = [place for place in places.values() if not picture or place.named or place.name in needed]
    positions = [(place.x, place.y) for place in places.values()] + (corners(picture) if picture else [])
    xs, ys = zip(*positions, strict=True)
    return Stage(
        name=scenario.name,
        bounds=(min(xs), min(ys), max(xs), max(ys)),
        y_down=picture is not None and _y_grows_downward(picture),
        picture=picture,
        places=shown,
        edges=_edges(scenario, shown),
        regions=_regions(scenario.site, places) if picture else [],
        robots=robots,
        teams=teams,
        stations=stations,
        spots=spots,
    )


def places_of(scenario: Scenario) -> dict[str, Place]:
    """Every location of every robot's map, without its height."""
    found = {
        name: (x, y, name not in site.unnamed)
        for site in scenario.sites
        for name, (x, y, *_) in site.locations.items()
    }
    xs, ys, _ = zip(*found.values(), strict=True)
    digits = DIGITS - math.floor(math.log10(max(max(xs) - min(xs), max(ys) - min(ys)) or 1))
    return {
        name: Place(name, round(x, digits), round(y, digits), named) for name, (x, y, named) in found.items()
    }


def corners(picture: Picture) -> list[Point]:
    (x, y), right, bottom = picture.top_left, picture.top_right, picture.bottom_left
    return [(x, y), right, (right[0] + bottom[0] - x, right[1] + bottom[1] - y), bottom]


def _regions(site: Site, places: dict[str, Place]) -> list[Region]:
    regions = []
    for label, members in site.labels.items():
        cells = [(places[name].x, places[name].y) for name in members]
        if len(cells) > 1 and not site.unnamed.isdisjoint(members):
            pitch = median_low(math.dist(a, b) for a, b in pairwise(cells))
            regions.append(Region(label, pitch, spread(cells, MOST_CELLS)))
    return regions[:MOST_REGIONS]


def _y_grows_downward(picture: Picture) -> bool:
    """Whether it has to, for the picture not to be mirrored."""
    (x, y), right, bottom = picture.top_left, picture.top_right, picture.bottom_left
    return (right[0] - x) * (bottom[1] - y) > (right[1] - y) * (bottom[0] - x)


def _edges(scenario: Scenario, shown: list[Place]) -> list[Edge]:
    index = {place.name: number for number, place in enumerate(shown)}
    pairs = {
        (index[a], index[b])
        for site in scenario.sites
        if not site.picture
        for a, b in site.edges
        if a in index and b in index
    }
    return [Edge(a, b, (b, a) not in pairs) for a, b in sorted(pairs) if a < b or (b, a) not in pairs]
