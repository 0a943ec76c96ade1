"""PyVRP's view of an instance: its routes are feasible and good, at any scale."""

import math

import numpy as np
import pytest
from attrs import evolve

import laroute
import legs
import variety
from candidates import checked_cost
from laroute.api import Deadline
from laroute.problem import check_solution
from laroute_search.pyvrp.annealer import PyvrpAnnealer
from laroute_search.pyvrp.model import problem_data

GO_ON = np.zeros(1, np.int64)
RANDOM = np.random.default_rng(0)
POINTS, LOADS = RANDOM.random((61, 2)) * 1000, np.r_[0, 1 + RANDOM.random(60) * 100]
COSTS = np.rint(np.hypot(*(POINTS[:, None] - POINTS).T))


def travel(demands, capacity, fee=0.0, vehicles=None):
    instance = laroute.Instance(COSTS + fee * (np.arange(61) == 0)[:, None], demands, capacity, vehicles)
    routes = PyvrpAnnealer(instance, 0, Deadline()).run(None, 600, GO_ON)
    verdict = check_solution(instance, routes)
    assert not verdict.faults
    return verdict.cost - fee * len(routes)


@pytest.mark.parametrize("digits", [3, 15])
@pytest.mark.parametrize(("capacity", "vehicles"), [(10**4, 1), (700, None)])
def test_decimal_loads_are_no_harder(digits, capacity, vehicles):
    assert travel(LOADS.round(digits), capacity, 0, vehicles) <= 1.05 * travel(LOADS.round(), capacity, 0, vehicles)


@pytest.mark.parametrize("fee", [2e4, 2e6, 1e11])
def test_a_large_fee_does_not_hide_the_travel(fee):
    assert travel((LOADS > 0) * 1, 20, fee) <= 1.05 * travel((LOADS > 0) * 1, 20, 0, 3)


@pytest.mark.parametrize("feature", [*variety.RULES[:8], *variety.FLEETS[:5], "shifts"])
def test_it_models_each_built_in_rule(feature):
    optimal = 0
    for seed in range(8):
        model = variety.Model(seed, [feature])
        model.most = None
        instance, best = model.instance(), model.optimum()
        routes = PyvrpAnnealer(instance, 0, Deadline()).run(None, 300, GO_ON)
        verdict = check_solution(instance, routes or [])
        optimal += best == math.inf or (not verdict.faults and math.isclose(verdict.cost, best))
    assert optimal >= 7


@pytest.mark.parametrize("features", ["paid", "paid duration", "trips paid depots", "releases paid", "own travel"])
def test_it_models_paid_time_trips_and_own_travel(features):
    optimal = 0
    for seed in range(6):
        model = legs.Model(seed, ["own travel", "windows"] if features == "own travel" else features.split())
        model.types = [evolve(vehicle, rules=()) for vehicle in model.types]
        instance, best = model.instance(), model.optimum()
        routes = PyvrpAnnealer(instance, 0, Deadline()).run(None, 150, GO_ON)
        optimal += best == pytest.approx(math.inf if routes is None else checked_cost(instance, routes))
    assert optimal >= 5


def test_it_takes_any_mix_of_costs_and_detours_and_any_start():
    for seed in range(12):
        instance = legs.model_for(seed).instance()
        routes = PyvrpAnnealer(instance, 0, Deadline()).run([(2, 1, 3), (4,)], 10, GO_ON) or []
        served = [customer for route in routes for customer in route]
        assert len(set(served)) == len(served)
        assert set(served) <= set(range(1, instance.size + 1))


@pytest.mark.parametrize("features", [["releases"], ["releases", "trips"]])
def test_it_never_gets_both_reloads_and_release_times_as_it_could_cycle(features):
    data = problem_data(legs.Model(1, features).instance())
    assert any(client.release_time for client in data.clients()) == ("trips" not in features)
