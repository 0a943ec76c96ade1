"""The proved optimum against brute force, with each closing mechanism forced in turn."""

import math
from collections import Counter

import numpy as np
import pytest
from attrs import evolve

import brute
import laroute
from laroute.api import Progress
from laroute.problem import check_solution

KINDS = ["euclid", "real", "non-metric", "asymmetric", "sparse"]
BARE = {"cuts": [], "heuristic": [], "stabilization": []}
# Settings, and the counter that must show that the mechanism ran.
NO_POOLS = {"tree": {"enumeration": 0}}
NO_MEMORY = {"ng": {"neighbors": 0, "max_neighbors": 0}}
MECHANISMS = {
    "default": ({}, "pricing_calls"),
    "branching": (BARE | {"options": {"tree": {"elimination": False, "enumeration": 0}}}, "branched"),
    "cycles": (BARE | {"branching": "edge", "options": NO_MEMORY | {"tree": {"ilp_routes": 0}}}, "branched"),
    "elimination": ({"cuts": [], "options": NO_POOLS}, "eliminated_edges"),
    "enumeration and ILP": ({"cuts": [], "options": {"tree": {"ilp_routes": 10**6}}}, "enumerations"),
    "branching over a pool": (BARE | {"branching": "edge", "options": {"tree": {"ilp_routes": 0}}}, "enumerations"),
    "rank-1": ({"cuts": ["rank1"], "heuristic": ["ilp"], "pricing": "dssr", "rows": "cover"}, "pricing_calls"),
    "rollback": ({"cuts": ["rank1"], "options": NO_POOLS | {"cutting": {"work_limit": 9000}}}, "branched"),
    "links": ({"cuts": ["rank1"], "options": NO_POOLS | {"rank1": {"long_routes": 0}}}, "eliminated_edges"),
    "early separation": (
        {"heuristic": [], "options": {"ng": {"columns": 1, "heuristic_passes": 0}, "cutting": {"haste": 1e6}}},
        "cost",
    ),
    "threads": (BARE | {"threads": 3, "options": {"tree": {"ilp_routes": 0}}}, "branched"),
    "glances at sets": (
        BARE | {"options": NO_POOLS | {"strong": {"screened": 1, "sets": 12, "candidates": 1}}},
        "branched",
    ),
}


def small_instance(seed):
    instance = brute.random_instance(seed, 7 + seed % 3, KINDS[seed % 5], 10 + seed % 7, least_demand=seed % 4)
    if seed % 2:
        return instance
    # The tightest fleet that the total demand allows, often with no capacity to spare.
    vehicles = math.ceil(instance.demands.sum() / instance.capacity)
    return evolve(instance, vehicles=vehicles, capacity=max(6, math.ceil(instance.demands.sum() / vehicles)))


def solve_and_compare(instance, **settings):
    best, bounds = brute.optimum(instance), [0.0]

    def listen(event):
        if isinstance(event, Progress):
            bounds.append(event.lower_bound)

    result = laroute.solve(instance, debug=True, on_event=listen, **settings)
    assert bounds == sorted(bounds)
    assert bounds[-1] <= best * (1 + 1e-12)
    if math.isinf(best):
        assert (result.status, result.routes) == ("infeasible", [])
        assert result.reason
    else:
        assert result.status == "optimal"
        assert result.cost == pytest.approx(best, rel=1e-9)
        assert result.lower_bound <= best * (1 + 1e-12)
        assert result.lp_bound <= best * (1 + 1e-9)
        verdict = check_solution(instance, result.routes)
        assert (verdict.cost, verdict.faults) == (result.cost, ())
    return result


@pytest.mark.parametrize("count", [40, pytest.param(60, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", MECHANISMS)
def test_optimum_equals_brute_force(name, count):
    (settings, counter), seen = MECHANISMS[name], Counter()
    end = 60 * (1 + list(MECHANISMS).index(name))
    for seed in range(end - count, end):
        result = solve_and_compare(small_instance(seed), **settings)
        seen.update(key for key, value in result.to_dict().items() if value)
        seen.update({result.status: 1, "branched": result.nodes > 1})
    assert seen[counter] >= 3
    assert seen["infeasible"] >= 1


@pytest.mark.parametrize(
    "settings",
    [
        {"preset": "paper", "stop_after": "optimal"},
        {"preset": "paper", "stop_after": "optimal", "cuts": [], "rmp": "highs", "la_neighbors": 3},
        {"preset": "baseline", "stop_after": "optimal"},
        {"pricing": "la", "cuts": ["rank1"], "la_neighbors": 3},
        {"cuts": ["la-sri", "la-rci"], "stabilization": ["box-step", "la-family"], "la_neighbors": 3},
        {"cuts": ["la-sri", "sri"], "stabilization": ["smoothing", "box-step"], "la_neighbors": 3},
    ],
    ids=str,
)
def test_any_mix_of_plugins_proves_the_optimum(settings):
    for seed in range(500, 512):
        solve_and_compare(small_instance(seed), **settings)


@pytest.mark.parametrize("factor", [1e-9, 1e-3, 0.1, 7e5, 1e9])
@pytest.mark.parametrize("settings", [{}, BARE])
def test_any_cost_scale(factor, settings):
    for seed in range(600, 610):
        instance = small_instance(seed)
        solve_and_compare(evolve(instance, costs=instance.costs * factor), **settings)


@pytest.mark.parametrize("settings", [{}, BARE])
def test_huge_costs_in_place_of_missing_links(settings):
    for seed in range(704, 800, 5):
        instance = small_instance(seed)
        solve_and_compare(evolve(instance, costs=np.minimum(instance.costs, 1e9)), **settings)


@pytest.mark.parametrize("preset", ["exact", "paper", "baseline"])
@pytest.mark.parametrize("pricing", ["dssr", "ng", "la"])
def test_degenerate_instances(preset, pricing):
    base = brute.random_instance(1, 5)
    for instance in (
        laroute.Instance([[0]], [0], 1),
        laroute.Instance([[0, 2], [3, 0]], [0, 1], 1),
        evolve(base, costs=base.costs * 0),
        evolve(base, demands=base.demands * 0),
        evolve(base, demands=base.demands * 0, capacity=0),
        evolve(base, capacity=10**12),
        evolve(base, demands=base.demands * 10**6 + (base.demands > 2), capacity=12 * 10**6 + 1),
    ):
        solve_and_compare(instance, preset=preset, pricing=pricing, stop_after="optimal", rmp="highs")


@pytest.mark.parametrize("seed", range(801, 821, 2))
def test_upper_bound_is_inclusive_and_never_makes_a_wrong_claim(seed):
    instance = brute.random_instance(seed, 8, KINDS[seed % 4])
    best = brute.optimum(instance)
    solve_and_compare(instance, upper_bound=best, **BARE)
    result = laroute.solve(instance, upper_bound=0.9 * best, **BARE)
    assert result.status != "infeasible"
    assert 0.9 * best <= result.lower_bound <= best * (1 + 1e-12)
    assert result.lp_bound <= best * (1 + 1e-9)
    assert "upper bound" in result.notes[0]


def mixed_scale_instance(seed, huge):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(4, 10))
    costs = rng.integers(1, 100, (size + 1, size + 1)).astype(float)
    costs[rng.random(costs.shape) < 0.55] = huge
    costs = np.triu(costs) + np.triu(costs, 1).T if seed % 2 else costs
    demands, fleet = rng.integers(1, 10, size), int(rng.integers(2, 4))
    return laroute.Instance(costs, [0, *demands], max(9, math.ceil(demands.sum() / fleet)), fleet if seed % 3 else None)


@pytest.mark.parametrize("huge", [1e8, 1e10])
def test_whole_costs_are_exact_even_when_huge_links_are_needed(huge):
    for seed in range(60950, 60975):
        instance = mixed_scale_instance(seed, huge)
        assert (solve_and_compare(instance).cost or math.inf) == brute.optimum(instance)


def test_infeasibility_is_proved_whatever_the_spread_of_costs():
    costs = 10 ** np.random.default_rng(0).uniform(-9, -8, (4, 4))
    costs[1, 2] = 1e12
    assert laroute.solve(laroute.Instance(costs, [0, 6, 6, 6], 10, 2), cuts=[]).status == "infeasible"


def test_capacity_beyond_the_total_demand_changes_nothing():
    base = brute.random_instance(1, 16)
    calls = {laroute.solve(evolve(base, capacity=c)).pricing_calls for c in (int(base.demands.sum()), 10**9)}
    assert len(calls) == 1


def test_interchangeable_customers_close_by_branching_on_the_fleet():
    demands = np.random.default_rng(1).integers(30, 45, 20)
    result = laroute.solve(laroute.Instance.from_coordinates([(0, 0)] + [(10, 0)] * 20, [0, *demands], 100))
    assert (result.status, result.cost) == ("optimal", 180)
    assert result.nodes < 20
