import itertools
import math

import pytest

import brute
import laroute
from laroute.api import EdgeCut


@pytest.mark.parametrize("seed", range(12))
def test_separation_reaches_the_bound_of_all_capacity_cuts(seed):
    instance = brute.random_instance(seed, 7, ["euclid", "asymmetric"][seed % 2], least_demand=2)
    subsets = [s for size in range(1, 8) for s in itertools.combinations(range(1, 8), size)]
    cuts = [EdgeCut.entering(s, 7, math.ceil(instance.route_load(s) / instance.capacity)) for s in subsets]
    expected = brute.lp_value(instance, brute.all_routes(instance), cuts, partition=True)
    result = laroute.solve(instance, preset="baseline", rmp="highs", rows="partition", cuts=["rci"])
    assert result.lp_bound == pytest.approx(expected)
