"""No false claim, whatever the numbers. `tests/awkward.py` runs the same cases as a long campaign."""

import math
from fractions import Fraction

import numpy as np
import pytest
from attrs import evolve
from hypothesis import given
from hypothesis import strategies as st

import awkward
import brute
import laroute
from laroute.problem.generators import generate

NEAR = [[0, 10, 10, 10], [10, 0, 1, 1], [10, 1, 0, 1], [10, 1, 1, 0]]


@pytest.mark.parametrize("first", [0, *(pytest.param(first, marks=pytest.mark.slow) for first in (77, 154))])
def test_every_kind_of_cost_with_every_kind_of_load(first):
    for seed in range(first, first + 77):
        awkward.hold_to(*awkward.case(seed))


@pytest.mark.parametrize("third", [2 / 3, np.float32(2 / 3), Fraction(2, 3)])
@pytest.mark.parametrize("vehicles", [None, 1])
def test_thirds_fill_a_vehicle(third, vehicles):
    result = laroute.solve(laroute.Instance(NEAR, [0, third, third, third], 2, vehicles))
    assert (result.status, result.cost, result.lower_bound) == ("optimal", 22, 22)


@given(st.lists(st.floats(1e-3, 1e6), min_size=3, max_size=3))
def test_a_capacity_that_was_summed_from_demands_holds_them(demands):
    for capacity in (sum(demands), sum(reversed(demands)), math.fsum(demands)):
        assert laroute.Instance(NEAR, [0, *demands], capacity).allows((1, 2, 3))
        assert not laroute.Instance(NEAR, [0, *demands], capacity * (1 - 1e-10)).allows((1, 2, 3))


def test_cents_on_large_costs():
    result = laroute.solve(laroute.Instance([[0, 85245918.46], [78731405.57, 0]], [0, 1], 1), preset="baseline")
    assert result.status != "infeasible"
    assert result.lower_bound == pytest.approx(163977324.03, abs=1e-4)


@pytest.mark.parametrize("mark", [1e8, 1e10, 1e11])
def test_a_stand_in_for_a_missing_link_does_not_hide_the_travel(mark):
    for seed in range(12):
        instance = brute.random_instance(seed, 8, "real", 15)
        costs = (instance.costs / 5).round(2)
        costs[8] = costs[:, 8] = mark
        instance = evolve(instance, costs=costs)
        assert laroute.solve(instance).cost == pytest.approx(brute.optimum(instance), abs=1e-3, rel=0)


@pytest.mark.parametrize("gap", [0.05, 1e-4])
def test_a_gap_in_the_integer_solver_is_no_proof(gap):
    options = {"pyomo": {"solver_options": {"mip_rel_gap": gap}}}
    for seed in range(12):
        instance = brute.random_instance(seed, 7, "non-metric")
        instance.costs[0, 1:] += 50 / gap
        settings = {"rmp": "pyomo", "heuristic": [], "cuts": [], "options": options}
        awkward.hold_to(instance, brute.optimum(instance), settings)


@pytest.mark.parametrize("seed", range(3))
def test_the_optimum_does_not_depend_on_scale_order_pricer_or_seed(seed):
    instance = generate(22, 24, "uniform", seed)
    order = [0, *np.random.default_rng(seed).permutation(22) + 1]
    renumbered = laroute.Instance(instance.costs[np.ix_(order, order)], instance.demands[order], instance.capacity)
    thirds = laroute.Instance(instance.costs, instance.demands / 3, instance.capacity / 3)
    best = laroute.solve(instance).cost
    for factor, changed, settings in (
        (1, renumbered, {}),
        (1, thirds, {"seed": 5}),
        (1, instance, {"pricing": "la", "la_neighbors": 5, "heuristic": []}),
        (1, instance, {"pricing": "dssr", "rmp": "pyomo", "cuts": ["sri"]}),
        *((factor, evolve(instance, costs=instance.costs * factor), {}) for factor in (1e-7, 1 / 3, 123456.78)),
    ):
        result = laroute.solve(changed, **settings)
        assert result.status == "optimal"
        assert result.cost == pytest.approx(best * factor, rel=1e-12)
