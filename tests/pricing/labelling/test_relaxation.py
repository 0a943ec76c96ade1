"""The labeller under rules: every rung of the ladder, and bucket arc elimination, against enumeration."""

import itertools

import numpy as np
import pytest
from attrs import evolve
from hypothesis import given
from hypothesis import strategies as st

import brute
import ladders
import variety
from laroute.api import Context, Duals, Effort, PricingRequest
from laroute.problem import Instance, Resource
from laroute.problem.generators import generate
from laroute.problem.route_checking.route_checker import route_faults
from laroute_pricing.labelling import DssrPricer, NgPricer
from laroute_pricing.labelling.relaxation import Ladder, Relaxation
from laroute_pricing.labelling.resources import RuleSet

FEATURES = [*variety.ONE_NETWORK, ["windows", "pickups", "two loads"], ["apart", "windows"], ["energy", "length"]]
CUTS = [[], ["edge"], ["limited", "subset-row"]]


def request_for(instance, seed, forms=()):
    return PricingRequest(Context(instance), brute.random_duals(seed, instance, list(forms)), effort=Effort.EXACT)


def reduced_costs(request, routes):
    return np.array([brute.reduced_cost(request.context, request.duals, route) for route in routes])


@given(st.integers(0, 999), st.sampled_from(FEATURES), st.sampled_from(CUTS))
def test_each_rung_bounds_every_route_and_the_top_one_is_exact(seed, features, forms):
    instance, routes = variety.network_and_routes(seed, features)
    request = request_for(instance, seed, forms)
    least = reduced_costs(request, routes).min(initial=0.0)
    with ladders.low_thresholds(seed):
        assert DssrPricer(request.context, 5, 2).price(request).bound == pytest.approx(least, abs=1e-6)
        pricer = NgPricer(request.context, 2, 6, 5, 2)
        assert pricer.relax()
        bounds = [(priced := pricer.price(request)).bound]
        while pricer.tighten(priced.routes):
            assert all(pricer.admits(routes))
            bounds.append((priced := pricer.price(request)).bound)
    assert all(low <= high + 1e-6 for low, high in itertools.pairwise(bounds))
    assert bounds[-1] == pytest.approx(least, abs=1e-6)
    assert not any(route_faults(instance, route) for route in priced.routes)


def test_a_step_that_was_too_hard_waits_for_a_higher_limit():
    instance = Instance(np.full((6, 6), 2.0), [0, 1, 1, 1, 1, 1], 3).with_rules(
        Resource("apart", [0, 3, 3, 0, 0, 0], 5)
    )
    request = PricingRequest(Context(instance), Duals(np.array([0.0, 9, 9, 9, 9, 9])))
    pricer = NgPricer(request.context, 4, 4, 5, 0)
    pricer.relax()
    together = [(1, 2, 3)]

    def climbs(work_limit):
        pricer.price(evolve(request, work_limit=work_limit))
        return pricer.tighten(together)

    assert climbs(1e6)
    assert pricer.admits(together) == [False]
    assert pricer.relax()
    assert pricer.admits(together) == [True]
    assert not climbs(1e6)
    assert not pricer.relax()
    assert climbs(1e7)


def test_windows_may_replace_the_latest_growth_of_the_ng_sets():
    places = np.arange(9.0)
    windows = [(0, 1000), (100, 1000), (0, 50), *[(0, 1000)] * 6]
    instance = Instance.from_matrix(abs(places[:, None] - places), [0] + [1] * 8, 3, windows=windows)
    relaxation = Relaxation(instance.networks[0].instance, 8)
    ladder, too_late, cycle = Ladder(relaxation, 8), (1, 2), (3, 8, 3)
    assert ladder.climb([cycle], work=10, work_limit=100)
    assert relaxation.admits([too_late, cycle]) == [True, False]
    assert ladder.climb([too_late], work=90, work_limit=100)
    assert relaxation.admits([too_late, cycle]) == [False, True]
    assert ladder.descend(100)
    assert relaxation.admits([too_late, cycle]) == [True, False]


@given(st.integers(0, 999), st.sampled_from([[], *FEATURES]), st.sampled_from(CUTS), st.booleans())
def test_bucket_arcs_keep_every_route_within_the_gap(seed, features, forms, relaxed):
    """Other duals then make each of those routes the best in turn, and a second elimination starts from the first."""
    instance, routes = variety.network_and_routes(seed, features)
    request, tags = request_for(instance, seed, forms), np.zeros((7, 7), np.int64)
    costs = reduced_costs(request, routes)
    with ladders.low_thresholds(seed):
        pricer = NgPricer(request.context, 5, 0, 5, 2)
        assert not relaxed or pricer.relax()
        for share in (0.5, 0.2) if routes else ():
            gap = float(np.quantile(costs, share)) + 1e-6
            left = pricer.reduce(request, gap, 0, tags)
            request = evolve(request, allowed=left.edges, bucket_arcs=left.bucket_arcs)
            for route in itertools.compress(routes, costs < gap):
                only = np.zeros_like(left.edges)
                only[(0, *route), (*route, 0)] = True
                alone = evolve(request, duals=Duals(np.append(0.0, np.full(6, 1000.0))), allowed=only & left.edges)
                assert pricer.price(alone).bound <= instance.route_cost(route) - 1000 * len(route) + 1e-6


def test_bucket_arcs_save_work_beyond_whole_edges():
    instance = generate(40, 60, "uniform", seed=1)
    shares = 2 * instance.costs[0] * instance.demands / instance.capacity
    request = PricingRequest(Context(instance), Duals(shares), effort=Effort.EXACT)
    pricer = NgPricer(request.context, 8, 0, 5, 0)
    left = pricer.reduce(request, 1.5 * instance.costs[0].mean(), 0, np.zeros((41, 41), np.int64))
    by_edge = evolve(request, allowed=left.edges)
    assert left.edges.any()
    assert pricer.price(evolve(by_edge, bucket_arcs=left.bucket_arcs)).work < pricer.price(by_edge).work


@pytest.mark.parametrize(("capacity", "width", "main"), [(3, 400, "load"), (3, 10, "time windows"), (19, 400, "load")])
def test_the_main_resource_is_the_one_that_limits_routes_most(capacity, width, main):
    windows = [(0, 400), *((min(10 * k, 400 - width), min(10 * k + width, 400)) for k in range(20))]
    instance = Instance.from_matrix(np.full((21, 21), 10.0), [0] + [1] * 20, capacity, windows=windows)
    assert RuleSet(instance.networks[0].instance).main.name == main


@pytest.mark.parametrize(("capacity", "is_time"), [(9, True), (4, False)])
def test_time_is_the_main_resource_unless_the_load_allows_clearly_fewer_stops(capacity, is_time):
    """The windows are wide, and the horizon allows 10 stops."""
    windows = [(0, 10)] + [(0, 8), (2, 10)] * 10
    instance = Instance.from_matrix(1 - np.eye(21), [0] + [1] * 20, capacity, windows=windows)
    rules = RuleSet(instance.networks[0].instance)
    assert (rules.main is rules.windows) == is_time
