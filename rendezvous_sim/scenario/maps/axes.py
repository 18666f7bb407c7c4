"""What the numbers of a typed place mean: the keys `coordinates` and `datum`.

Latitude and longitude become metres east and north of the datum, on the plane that touches the WGS 84
ellipsoid there. All later steps, and the robots' drivers, see only those metres.
"""

import math
from dataclasses import dataclass, replace

from rendezvous_sim.scenario.node import Node

KEYS = ["coordinates", "datum"]
EQUATOR_RADIUS, FLATTENING = 6_378_137.0, 1 / 298.257223563
FURTHEST = 200_000
"""Metres from the datum. There, the plane shortens a length by 0.05%."""

_PLANES = ("x", "y"), ("lat", "lon"), ("lon", "lat")
_THIRDS = (), ("z",), ("yaw",), ("yaw_deg",)
_SYNONYMS = {"latitude": "lat", "longitude": "lon", "long": "lon", "lng": "lon", "alt": "z", "altitude": "z"}


@dataclass(frozen=True)
class Axes:
    names: tuple[str, ...] = ()
    """Empty if the scenario does not say. They are then x, y and z."""
    datum: tuple[float, float] | None = None
    """Latitude and longitude."""

    @property
    def is_geographic(self) -> bool:
        return "lat" in self.names

    def position(self, node: Node) -> tuple[float, ...]:
        """Read a place: x, y and any height."""
        numbers = node.coordinates("a location")
        if self.names and len(numbers) > len(self.names):
            node.fail(f"this has 3 numbers, but 'coordinates' names 2; add z, yaw or yaw_deg to {self}")
        height = numbers[2:] if self.names[2:] in ((), ("z",)) else ()
        return *self._on_plane(node, numbers), *height

    def corner(self, node: Node) -> tuple[float, ...]:
        return self._on_plane(node, node.coordinates("a corner", [2]))

    def heading(self, node: Node) -> float | None:
        """Return the radians of a place that has a heading as its third number."""
        if self.names[2:] not in (("yaw",), ("yaw_deg",)) or not isinstance(node.value, list):
            return None
        if len(numbers := node.coordinates("a location")) < 3:
            return None
        yaw = math.radians(numbers[2]) if "yaw_deg" in self.names else numbers[2]
        if "yaw" in self.names and abs(yaw) > math.tau + 0.01:
            node.fail(f"yaw is in radians, so {yaw:g} is more than a full turn; for degrees, write yaw_deg")
        return math.remainder(yaw, math.tau)

    def with_datum(self, node: Node) -> "Axes":
        """Measure from the place that `node` describes."""
        return replace(self, datum=self._lat_lon(node, node.coordinates("a place")))

    def project(self, node: Node, latitude: float, longitude: float) -> tuple[float, float]:
        """Return metres east and north of the datum, to the millimetre."""
        assert self.datum is not None
        _check_degrees(node, latitude, longitude)
        here, datum = _from_centre(latitude, longitude - self.datum[1]), _from_centre(self.datum[0], 0)
        if (away := math.dist(here, datum)) > FURTHEST:
            node.fail(
                f"latitude {latitude:g}, longitude {longitude:g} is {away / 1000:,.0f} km from the datum at "
                f"latitude {self.datum[0]:g}, longitude {self.datum[1]:g}, and the limit is "
                f"{FURTHEST // 1000} km; check the order of the two numbers"
            )
        outward, east, polar = (a - b for a, b in zip(here, datum, strict=True))
        tilt = math.radians(self.datum[0])
        north = polar * math.cos(tilt) - outward * math.sin(tilt)
        return round(east, 3) + 0.0, round(north, 3) + 0.0  # The sum turns -0.0 into 0.0.

    def __str__(self) -> str:
        return f"[{', '.join(self.names)}]"

    def _on_plane(self, node: Node, numbers: tuple[float, ...]) -> tuple[float, ...]:
        return self.project(node, *self._lat_lon(node, numbers)) if self.is_geographic else numbers[:2]

    def _lat_lon(self, node: Node, numbers: tuple[float, ...]) -> tuple[float, float]:
        latitude, longitude = numbers[self.names.index("lat")], numbers[self.names.index("lon")]
        _check_degrees(node, latitude, longitude)
        return latitude, longitude


def read_axes(fields: dict[str, Node], shared: Axes) -> Axes:
    """A robot's own map has the datum of the `shared` one, and if it is typed, its coordinates too."""
    if "coordinates" in fields:
        axes = Axes(_read_names(fields["coordinates"]), shared.datum)
    else:
        axes = Axes() if fields.keys() & {"file", "packed"} else shared
    if "datum" not in fields:
        return axes
    if not axes.is_geographic:
        fields["datum"].fail("a datum is for latitude and longitude; add coordinates: [lat, lon]")
    return axes.with_datum(fields["datum"])


def _read_names(node: Node) -> tuple[str, ...]:
    items = node.items("'coordinates'", [2, 3], example="[lat, lon] or [x, y, yaw]")
    words = [item.name("a coordinate's name").lower() for item in items]
    names = tuple(_SYNONYMS.get(word, word) for word in words)
    if names[:2] not in _PLANES or names[2:] not in _THIRDS:
        node.fail(
            f"unknown coordinates [{', '.join(words)}]; begin with x, y or lat, lon or lon, lat, "
            "and for a third number add z, yaw or yaw_deg"
        )
    return names


def _check_degrees(node: Node, latitude: float, longitude: float) -> None:
    if abs(latitude) > 90 or abs(longitude) > 180:
        node.fail(
            f"there is no latitude {latitude:g}, longitude {longitude:g}; "
            "check the order in 'coordinates', and that these numbers are degrees"
        )


def _from_centre(latitude: float, longitude: float) -> tuple[float, float, float]:
    """Earth-centred coordinates, in metres, of a place at sea level."""
    north, east = math.radians(latitude), math.radians(longitude)
    eccentricity_squared = FLATTENING * (2 - FLATTENING)
    radius = EQUATOR_RADIUS / math.sqrt(1 - eccentricity_squared * math.sin(north) ** 2)
    from_axis = radius * math.cos(north)
    height = radius * (1 - eccentricity_squared) * math.sin(north)
    return from_axis * math.cos(east), from_axis * math.sin(east), height
