import math

import numpy as np
import pytest

import brute
import laroute
import legs
import variety
from candidates import checked_cost
from laroute import api
from laroute.engine.fleet import whole_instance
from laroute.errors import PluginError
from laroute.problem import check_solution
from laroute.problem.generators import generate
from laroute_search.strings.annealer import StringAnnealer


def annealed(instance, iterations=3000):
    return StringAnnealer(api.Context(whole_instance(instance), problem=instance)).run(
        None, iterations, np.zeros(1, np.int64)
    )


@pytest.mark.parametrize("seed", range(10))
def test_strings_reach_the_optimum_of_small_instances(seed):
    instance = brute.random_instance(seed, 7, ("euclid", "asymmetric")[seed % 2], least_demand=seed % 3)
    verdict = check_solution(instance, annealed(instance))
    assert (list(verdict.faults), verdict.cost) == ([], pytest.approx(brute.optimum(instance)))


@pytest.mark.parametrize("feature", [name for name in variety.RULES + variety.FLEETS if name not in ("least", "busy")])
def test_strings_keep_every_rule_and_fleet_and_mostly_reach_the_optimum(feature):
    """A least number of routes or of stops is left to the engine's repair."""
    reached = 0
    for seed in range(4):
        model = variety.Model(seed, [feature, ("types", "prizes", "windows", "depots")[seed]])
        instance, best = model.instance(), model.optimum()
        routes = annealed(instance)
        verdict = None if routes is None else check_solution(instance, routes)
        assert verdict is None or not verdict.faults or math.isinf(verdict.cost)
        reached += (math.inf if verdict is None else verdict.cost) == pytest.approx(best)
    assert reached >= 3


@pytest.mark.parametrize("seed", range(4))
def test_strings_trade_penalties_when_travel_is_free(seed):
    rng = np.random.default_rng(seed)
    points = rng.random((13, 2)) * 10
    times, fleet = np.hypot(*(points[:, None] - points).T), [laroute.VehicleType("van", 2, max_duration=14)]
    penalties = dict(enumerate(rng.integers(1, 30, 12).tolist(), 1))
    instance = laroute.Instance.from_matrix(0 * times, [0] * 13, 1, durations=times, penalties=penalties, fleet=fleet)
    verdict = check_solution(instance, annealed(instance))
    assert (verdict.faults, verdict.cost) == ((), laroute.solve(instance, heuristic=[]).cost)


def three_edges(state, tail, head, data):
    state[0] += 1
    return state[0] <= 3


def test_strings_obey_a_users_rule():
    instance = generate(20, 8, "unit", seed=1).with_rules(laroute.Rule("short", three_edges, start=[0], ordered=True))
    routes = annealed(instance)
    assert not check_solution(instance, routes).faults
    assert max(map(len, routes)) == 2


def test_strings_are_feasible_and_mostly_optimal_with_any_mix_of_costs_and_detours():
    missed = 0
    for seed in range(8):
        model = legs.model_for(seed)
        instance, best = model.instance(), model.optimum()
        routes = annealed(instance, 1000)
        cost = math.inf if routes is None else checked_cost(instance, routes)
        assert routes is None or best - 1e-6 <= cost < math.inf
        missed += cost != pytest.approx(best)
    assert missed <= 1


def test_strings_open_the_least_number_of_routes_where_routes_have_charges():
    plain = generate(9, 9, "unit", seed=2)
    fleet = [laroute.VehicleType("van", capacity=9, fixed_cost=500, cost_per_time=1)]
    instance = laroute.Instance.from_matrix(plain.costs, plain.demands, fleet=fleet, min_vehicles=3)
    assert len(annealed(instance, 200)) == 3


def test_a_run_from_routes_with_reloads_keeps_them():
    plain = generate(30, 3, "unit", seed=2)
    fleet = [laroute.VehicleType("van", 2, 3, max_trips=5)]
    instance = laroute.Instance.from_matrix(plain.costs, plain.demands, fleet=fleet)
    start = annealed(instance, 2000)
    annealer = StringAnnealer(api.Context(whole_instance(instance), problem=instance))
    assert annealer.run(start, 0, np.zeros(1, np.int64)) == start


def negative_late_in_a_route(state, tail, head, data):
    return -1.0 if state[0] > 3 else 0.0


def count_edges(state, tail, head, data):
    state[0] += 1
    return True


def test_strings_report_a_negative_cost_under_its_rules_name():
    rule = laroute.Rule("refund", count_edges, start=[0], cost=negative_late_in_a_route)
    with pytest.raises(PluginError, match="'refund' was negative"):
        annealed(generate(8, 8, "unit", seed=1).with_rules(rule), 50)
