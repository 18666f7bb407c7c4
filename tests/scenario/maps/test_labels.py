import pytest

from rendezvous_sim import InputError
from rendezvous_sim.scenario.maps import labels
from tests.scenario.maps.support import site_from

LOCATIONS = {f"{x}{y}": [x, y, 7] for x in range(5) for y in range(4)}


def inside(region):
    return " ".join(site_from({"locations": LOCATIONS, "labels": {"wet": region}}).labels["wet"])


@pytest.mark.parametrize(
    ("region", "expected"),
    [
        ({"rectangle": [[2, 1.5], [0.5, 0]]}, "10 11 20 21"),
        ({"rectangle": [[1, 1], [1, 1]]}, "11"),
        ({"polygon": [[0, 0], [2, 0], [0, 2]]}, "00 01 02 10 11 20"),
        ({"polygon": [[0, 0], [0, 2], [2, 0], [0, 0]]}, "00 01 02 10 11 20"),
        ({"polygon": [[0.5, 1], [2, -0.5], [3.5, 1], [2, 2.5]]}, "11 20 21 22 31"),
        ({"polygon": [[0.5, 0.5], [3.5, 0.5], [3.5, 3], [2, 1.2], [0.5, 3]]}, "11 12 21 31 32"),
    ],
)
def test_a_region_holds_what_is_inside_or_on_its_outline(region, expected):
    assert inside(region) == expected


@pytest.mark.parametrize(
    ("region", "message"),
    [
        (
            {"rectangle": [[8, 8], [9, 9]]},
            r"the region of 'wet' holds no location; the nearest is 43, at \[4, 3",
        ),
        ({"rectangle": [0, 0, 4, 3]}, r"a rectangle must be a list such as \[\[0, 0\], \[4, 3\]\]"),
        ({"polygon": [[0, 0], [1, 1]]}, "a polygon, of 3 to 1,000 corners, must be"),
        ({"rectangel": []}, "unknown key 'rectangel' in a region; did you mean 'rectangle'"),
        ({}, "a region is one rectangle or one polygon"),
    ],
)
def test_wrong_regions(region, message):
    with pytest.raises(InputError, match=f"test.yaml:1: {message}"):
        inside(region)


def test_regions_have_a_limit(monkeypatch):
    monkeypatch.setattr(labels, "MAX_WORK", 79)
    with pytest.raises(InputError, match="too many or too intricate"):
        inside({"rectangle": [[0, 0], [1, 1]]})
