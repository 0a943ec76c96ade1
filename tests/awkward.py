"""Seeded instances with numbers that strain floating point, and every mix of parts to solve them with.

`python tests/awkward.py FIRST COUNT` runs a campaign over that many seeds, and prints each false claim.
"""

import math
import sys
import traceback
from fractions import Fraction

import numpy as np

import brute
import laroute
from laroute.api import Progress
from laroute.presentation.schedules import indexed_plan
from laroute.problem import check_solution

COSTS = (
    "whole",
    "cents",
    "real",
    "thirds",
    "large cents",
    "marked stop",
    "marked links",
    "fee",
    "tiny",
    "spread",
    "ties",
)
LOADS = ("whole", "thirds", "sevenths", "cents", "computed", "huge", "zeros")
PRICERS = ("ng", "dssr", "la")
CUTS = ([], ["rci", "rank1"], ["sri"], ["la-sri", "la-rci"], ["rci", "la-sri", "rank1"])
STABILIZERS = ([], [], ["smoothing"], ["box-step"], ["la-family"])
TREES = ({}, {"enumeration": 0}, {"ilp_routes": 0}, {"ilp_routes": 10**6}, {"elimination": False, "enumeration": 0})


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def costs_of(rng, kind, nodes):
    points = rng.random((nodes, 2)) * 100
    costs = np.hypot(*(points[:, None] - points).T) if rng.random() < 0.6 else rng.random((nodes, nodes)) * 100
    symmetric, huge = np.array_equal(costs, costs.T), 10.0 ** rng.integers(6, 11)
    if kind in ("marked stop", "marked links", "fee"):
        costs = pick(rng, (costs.round(), costs.round(2), costs))
    if kind == "marked stop":
        costs[-1] = costs[:, -1] = huge
    elif kind == "marked links":
        costs[rng.random(costs.shape) < 0.4] = huge
    elif kind == "fee":
        costs[0] += huge / 10
    else:
        costs = {
            "whole": costs.round(), "cents": costs.round(2), "real": costs, "thirds": costs.round() / 3,
            "large cents": (costs * huge / 1000).round(2), "tiny": costs / huge, "ties": (costs / 40).round(),
            "spread": 10 ** (costs / 15 - 3),
        }[kind]  # fmt: skip
    if rng.random() < 0.25:
        costs[rng.random(costs.shape) < 0.2] = math.inf
    return np.triu(costs) + np.triu(costs, 1).T if symmetric else costs


def loads_of(rng, kind, size):
    """Demands and a capacity as a user would give them, and as exact numbers. Some routes fill it exactly."""
    counts = rng.integers(0 if kind == "zeros" else 2, 8, size).tolist()
    if kind == "computed":
        exact = [Fraction(amount) for amount in rng.uniform(1, 3, size)]
    else:
        unit = {"thirds": Fraction(1, 3), "sevenths": Fraction(1000, 7), "cents": Fraction(1, 100)}.get(kind, 1)
        exact = [count * 10**9 + int(rng.integers(3)) if kind == "huge" else count * unit for count in counts]
    demands = [amount if isinstance(amount, int) else float(amount) for amount in exact]
    full = rng.permutation(size)[: rng.integers(2, 5)].tolist()
    return [0, *demands], sum(demands[k] for k in full), [0, *exact], sum(exact[k] for k in full)


def case(seed):
    """An instance, its optimum from exact loads, and settings."""
    rng, size = np.random.default_rng(seed), 5 + seed % 4
    costs = costs_of(rng, COSTS[seed % len(COSTS)], size + 1)
    demands, capacity, exact, limit = loads_of(rng, LOADS[seed % len(LOADS)], size)
    vehicles = max(1, math.ceil(sum(exact) / (limit or 1))) + int(rng.integers(2)) if rng.random() < 0.3 else None
    instance = laroute.Instance(costs, demands, capacity, vehicles)
    best = brute.optimum(instance, lambda members: sum(exact[c] for c in members) <= limit)
    settings = {
        "pricing": pick(rng, PRICERS), "cuts": pick(rng, CUTS), "stabilization": pick(rng, STABILIZERS),
        "rmp": pick(rng, ("highs", "dense", "pyomo")),
        "heuristic": pick(rng, ([], [], ["pyvrp"], ["strings"], ["ilp"])),
        "rows": pick(rng, ("cover", "partition")), "branching": pick(rng, ("edge", "strong")),
        "stop_after": pick(rng, ("optimal",) * 6 + ("lp", "ilp")), "la_neighbors": int(rng.integers(5)),
        "options": {"tree": pick(rng, TREES), "ng": {"neighbors": pick(rng, (0, 2, 8))}},
        "upper_bound": best if best < math.inf and rng.random() < 0.25 else None,
    }  # fmt: skip
    if rng.random() < 0.3:
        settings["options"] |= {"flows": {"after": 0, "min_stops": 0}, "through-routes": {"after": 0}}
    return instance, best, with_other_parts(seed, instance, settings)


def with_other_parts(seed, instance, settings):
    """Now and then `kq` and `doi`, where they are not refused, the paper preset's choices, and low thresholds."""
    rng, options = np.random.default_rng([seed, 2]), settings["options"]
    ruled = any(network.instance.rules for network in instance.networks)
    if not ruled and settings["branching"] != "ryan-foster" and rng.random() < 0.25:
        cuts = [name for name in settings["cuts"] if name in ("rci", "sri", "rank1")]
        settings, options = settings | {"pricing": "kq", "cuts": cuts}, options | {"kq": {"k": int(rng.integers(4))}}
    if not ruled and len(instance.networks) == 1 and np.isinf(instance.penalties).all() and rng.random() < 0.3:
        settings = settings | {"stabilization": [*settings["stabilization"], "doi"]}
    if rng.random() < 0.5:
        options = options | {"la-family": {"form": "path"}, "tree": options["tree"] | {"ilp_beam": pick(rng, (1, 50))}}
    if rng.random() < 0.5:
        options = options | {"rank1": {"long_routes": 0}, "cutting": {"haste": 1e6}, "strong": {"candidates": 1}}
    return settings | {"options": options, "threads": pick(rng, (1, 1, 2, 3))}


def hold_to(instance, best, settings):
    """Solve, and assert that every claim agrees with the optimum `best`."""
    bounds = [0.0]

    def listen(event):
        if isinstance(event, Progress):
            bounds.append(event.lower_bound)

    result = laroute.solve(instance, on_event=listen, time_limit=60, **settings)
    searched = settings.get("stop_after", "optimal") == "optimal"
    assert result.stopped_by == "finished"
    if math.isinf(best):
        assert result.cost is None
        assert result.status == "infeasible" or not searched
        return result
    assert result.status != "infeasible"
    assert max(*bounds, result.lower_bound) <= best * (1 + 4e-15)
    assert (result.lp_bound or 0) <= best * (1 + 1e-8)
    if result.cost is not None:
        verdict = check_solution(instance, *indexed_plan(instance, result.routes, result.vehicle_types))
        assert (verdict.faults, verdict.cost) == ((), result.cost)
    if searched or result.status == "optimal":
        assert result.status == "optimal", (result.lower_bound, result.cost, best, result.notes)
        assert abs(result.cost - best) <= min(1e-8 * best, 1e-4 + 1e-14 * best), (result.cost, best)
    return result


def campaign(check, first, count):
    failed = 0
    for seed in range(first, first + count):
        try:
            check(seed)
        except Exception as error:
            failed += 1
            print(
                f"seed {seed}, line {traceback.extract_tb(error.__traceback__)[-1].lineno}: {error!r:.300}", flush=True
            )
    print(f"{count - failed} passed, {failed} failed")
    return failed


if __name__ == "__main__":
    sys.exit(bool(campaign(lambda seed: hold_to(*case(seed)), *map(int, sys.argv[1:]))))
