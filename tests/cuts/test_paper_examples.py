"""The paper's depot in San Diego, with customers there and in New York."""

import itertools

import numpy as np
import pytest

import brute
import laroute
from laroute.api import Context, SubsetRowCut
from laroute.problem import Instance
from laroute_cuts.la_sri import la_sri

NYC1, NYC2, NYC3, SD1, SD2, SD3 = range(1, 7)
CROSSING = 1000


def two_cities():
    """Appendix A. Each San Diego customer is a little nearer to the New York customer of its own number."""
    in_new_york = np.array([False, True, True, True, False, False, False])
    costs = np.where(in_new_york[:, None] == in_new_york, 1, CROSSING + 1)
    for new_york, san_diego in zip((NYC1, NYC2, NYC3), (SD1, SD2, SD3), strict=True):
        costs[new_york, san_diego] = costs[san_diego, new_york] = CROSSING
    return Instance(costs, [0, 100, 100, 100, 1, 1, 1], 201)


def lp_bound(instance, cuts, neighbors):
    options = {"sri": {"subsets": "a"}, "la-sri": {"subsets": "a"}}
    settings = {"cuts": cuts, "la_neighbors": neighbors, "options": options}
    return laroute.solve(instance, preset="paper", rmp="highs", stop_after="lp", **settings).lp_bound


@pytest.mark.parametrize(("cuts", "trips"), [([], 1.5), (["sri"], 2), (["la-sri"], 2), (["la-rci"], 2)])
def test_three_customers_in_new_york_need_two_vehicles(cuts, trips):
    costs = np.zeros((4, 4))
    costs[0] = costs[:, 0] = CROSSING
    assert lp_bound(Instance(costs, [0, 1, 1, 1], 2), cuts, 2) == pytest.approx(trips * 2 * CROSSING)


@pytest.mark.parametrize(
    ("members", "route", "on_arcs"),
    [
        ((NYC1, NYC2, SD1), (NYC1, NYC3, SD1), 0),
        ((NYC1, NYC2, SD1), (NYC1, NYC2, SD1), 1),
        ((NYC1, NYC2, NYC3), (NYC1, NYC2, SD1), 1),
        ((NYC1, NYC2, NYC3), (NYC1, SD1, NYC2), 0),
    ],
)
def test_la_sri_misses_visits_that_lie_on_different_arcs(members, route, on_arcs):
    assert SubsetRowCut(members).coefficient(route) == 1
    assert la_sri(members, 2).coefficient(route, Context(two_cities(), 2).local_areas) == on_arcs


@pytest.mark.parametrize(("neighbors", "trips"), [(2, 2), (3, 1.5)])
def test_larger_neighbourhoods_can_weaken_la_sri(neighbors, trips):
    """Correction 11."""
    instance = two_cities()
    cuts = [la_sri(members, 2) for members in itertools.combinations(range(1, 7), 3)]
    listed = brute.lp_value(instance, brute.all_routes(instance), cuts, Context(instance, neighbors).local_areas)
    assert listed == pytest.approx(trips * 2 * CROSSING, abs=20)
    assert lp_bound(instance, ["la-sri"], neighbors) == pytest.approx(listed)
    assert lp_bound(instance, ["sri"], neighbors) > 4 * CROSSING


def test_the_appendixs_fractional_solution_passes_every_la_sri():
    routes = [(SD1, NYC1, NYC2), (SD2, NYC2, NYC3), (SD3, NYC3, NYC1), (SD1, SD2, SD3)]

    def worst(neighbors):
        areas = Context(two_cities(), neighbors).local_areas
        cuts = [la_sri(members, 2) for members in itertools.combinations(range(1, 7), 3)]
        return max(sum(cut.coefficient(route, areas) / 2 for route in routes) for cut in cuts)

    assert (worst(2), worst(3)) == (1.5, 1.0)
