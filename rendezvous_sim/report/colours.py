"""Colours from Paul Tol's and from Okabe and Ito's palettes, which were made for colour-blind readers.

No dozen hues can all be told apart, so whatever has a colour also has a name or a shape.
"""

ROBOTS = (
    *("#0077bb", "#ee7733", "#117733", "#aa4499", "#332288", "#999933"),
    *("#cc6677", "#44aa99", "#882255", "#33bbee", "#ddaa33", "#555555"),
)
BLUE, AMBER, VERMILION = "#0072b2", "#e69f00", "#d55e00"
INK, MUTED, FAINT = "#1c2430", "#5d6877", "#d5dae1"


def robot_colour(number: int) -> str:
    return ROBOTS[number % len(ROBOTS)]
