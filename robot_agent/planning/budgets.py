"""What a lap costs under `objective: time`, where each leg has some seconds in which to reach its meeting."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from robot_agent.planning.graph import Floats

STEEPNESS = 20.0
"""A delay of a twentieth of the round counts double. So several short delays are better than one long one."""


class Speed(NamedTuple):
    """A leg usually takes the sum of both kinds of time."""

    seconds_per_length: float
    seconds_per_step: float


class Budgets(NamedTuple):
    seconds: tuple[float, ...]
    """For each leg. Together they are the round time."""
    speed: Speed
    price: float
    """The seconds of delay that one unit of length is worth."""

    def cost(self, leg: int, length: ArrayLike, seconds: ArrayLike) -> Floats:
        return cost_of_delay(np.subtract(seconds, self.seconds[leg]), sum(self.seconds)) + np.multiply(
            self.price, length
        )


def cost_of_delay(delay: ArrayLike, round_time: float) -> Floats:
    """In seconds. To be early costs nothing.

    >>> cost_of_delay([-3, 0, 5], round_time=100).tolist()
    [0.0, 0.0, 10.0]
    """
    late: Floats = np.maximum(delay, 0.0)
    steep = late * (STEEPNESS / round_time)
    return late * (1 + steep * steep)
