"""Who fits where, against Shapely's offset of the walls."""

import numpy as np
import pytest
from shapely.geometry import Point, Polygon
from shapely.ops import unary_union

import oracle
from ellipse_cbf.fleet.passages import Passages
from ellipse_cbf.fleet.room import Room
from fleets import SLIM, box, fleet_of

START, GOAL = -3.5 + 0j, 3.5 + 0j


@pytest.mark.parametrize("seed", range(6))
def test_the_narrowest_passage_is_the_widest_disc_that_gets_through(seed):
    rng = np.random.default_rng(seed)
    solids = [
        np.array(box(-0.5, -0.1, 0.5, 0.1)) @ oracle.rotation(rng.uniform(0, 7)) + place
        for place in rng.uniform(-1.5, 1.5, (7, 2))
    ]
    bounds = box(-6, -1.6, 6, 1.6)
    fleet = fleet_of([SLIM], bounds=bounds, obstacles=[{"polygon": solid} for solid in solids])
    passages = Passages(Room(fleet), 0, np.array([START, GOAL]))
    floor = Polygon(bounds).difference(unary_union([Polygon(solid) for solid in solids]))

    def gets_through(width):
        free = floor.buffer(-width / 2, 64)
        ends = [Point(end.real, end.imag) for end in (START, GOAL)]
        return any(all(map(part.contains, ends)) for part in getattr(free, "geoms", [free]))

    width = passages.narrowest(START, GOAL).width
    assert gets_through(width - 0.004)
    assert not gets_through(width + 0.004)
    for tried in (width - 0.004, width + 0.004):
        assert (np.ptp(passages.regions(np.array([START, GOAL]), tried)) == 0) == (tried < width)
