"""A plan, in the names of locations and actions. A robot saves its plan, so this is a stored format."""

from msgspec import Struct


class Act(Struct, frozen=True):
    action: str


Step = str | Act
"""The location to drive to, or an action to do where the robot stands."""


class Anchor(Struct, frozen=True):
    """Where a round ends: the location, and the robot's condition and its automaton's state in one number."""

    location: str
    progress: int


class Lap(Struct, frozen=True, omit_defaults=True, repr_omit_defaults=True):
    """A closed walk and its length. The path of a robot that stays put holds a single location."""

    path: tuple[str, ...]
    cost: float
    actions: tuple[tuple[int, str], ...] = ()
    """In order, each with the position in `path` at which it is done."""
    exact: bool = True
    """False if the task is too large to try every order of its places, so that there may be a shorter way."""


class Plan(Struct, frozen=True, omit_defaults=True):
    """A round: `legs[i]` lists the steps that lead to the i-th point."""

    legs: tuple[tuple[Step, ...], ...]
    anchor: Anchor
    lap: Lap
    """The closed walk through the same points, whose length is bid. The legs, which are what is driven, equal
    it once the points have settled. Until then they lead from the last round's end onto it."""
    trail: tuple[tuple[int, ...], ...] = ()
    """The product states of each leg, from which a robot can plan anew in the middle of one."""
    collected: int = 0
    """If it was made in the middle of a round: the marks collected before. The legs before are empty."""

    def without_first_stop(self) -> "Plan":
        """The same steps, with the first two legs as one."""
        (there, on, *legs), (states_there, states_on, *trail) = self.legs, self.trail
        return Plan((there + on, *legs), self.anchor, self.lap, (states_there + states_on[1:], *trail))


def split_steps(steps: list[Step]) -> tuple[tuple[str, ...], tuple[tuple[int, str], ...]]:
    """Return the locations, and the actions with the number of moves before each.

    >>> split_steps(["shed", Act("pick"), "dock"])
    (('shed', 'dock'), ((1, 'pick'),))
    """
    locations: list[str] = []
    actions = []
    for step in steps:
        if isinstance(step, Act):
            actions.append((len(locations), step.action))
        else:
            locations.append(step)
    return tuple(locations), tuple(actions)
