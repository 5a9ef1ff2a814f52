"""cap.position = "even", against distances measured on a fine mesh."""

import math

import numpy as np
import pytest
from helpers import quiet

import edgesim

ORIGIN = (-40, 70)


def cap_places(layout, count, size):
    keys = {"cap.position": layout, "cap.count": count, "area.size": size, "area.origin": ORIGIN}
    scenario = quiet(edgesim.load, {}, keys | {"users.count": 1, "tasks.per_user": 1})
    caps = edgesim.simulate(scenario, "local-only").system.caps
    return np.array([(cap.x, cap.y) for cap in caps]) - ORIGIN


def covering_radius(places, size):
    """The greatest distance from a point of the area to its nearest place."""
    x, y = np.meshgrid(np.linspace(0, size[0], 121), np.linspace(0, size[1], 121))
    return np.min([np.hypot(x - px, y - py) for px, py in places], axis=0).max()


@pytest.mark.parametrize("size", [(300, 300), (400, 250), (200, 400)])
def test_any_count_covers_the_area(size):
    for count in range(1, 31):
        places = cap_places("even", count, size)
        assert len(np.unique(places, axis=0)) == count
        assert ((places > 0) & (places < size)).all()
        # No layout beats regular hexagons that share the area without waste.
        hexagons = math.sqrt(2 * size[0] * size[1] / (3 * math.sqrt(3) * count))
        radius = covering_radius(places, size)
        assert radius < hexagons * (1.5 if count < 6 else 1.3), count
        assert radius <= covering_radius(cap_places("grid", count, size), size) + 1e-9, count


def test_three_caps_leave_no_corner_empty():
    expected = [(150, 50), (75, 200), (225, 200)]
    assert cap_places("even", 3, (300, 300)) == pytest.approx(np.array(expected))


def test_a_road_gets_one_row():
    expected = [(100, 0), (300, 0), (500, 0)]
    assert cap_places("even", 3, (600, 0)) == pytest.approx(np.array(expected))
