import csv
import itertools
import json
import math

import pytest

import brute
import laroute
from laroute.problem import Instance

STABILIZERS = [["none"], ["box-step"], ["la-family"], ["smoothing"], ["box-step", "la-family"]]
STACKS = [["box-step"], ["la-family"], ["la-family", "smoothing", "box-step"], ["box-step", "smoothing"]]
ROWS = json.loads((brute.CASES / "cut_bounds.json").read_text())
EVERY = list(itertools.product(ROWS, ["dssr", "ng", "la"], STABILIZERS, ["highs", "pyomo"]))


def name(value):
    if isinstance(value, dict):
        return f"{'+'.join(value['cuts'])}-{value['la_neighbors']}{value['subsets']}"
    return "+".join(value) if isinstance(value, list) else None


# A stride that shares no factor with the lists' lengths meets every value of each.
@pytest.mark.parametrize(("row", "pricing", "stabilization", "rmp"), EVERY[::11], ids=name)
def test_combinations_reach_the_bound_of_enumeration(row, pricing, stabilization, rmp):
    subsets = {"subsets": row["subsets"]}
    result = laroute.solve(
        laroute.read(brute.CASES / "clusters.vrp"), preset="paper", stop_after="lp", pricing=pricing,
        cuts=row["cuts"], stabilization=stabilization, rmp=rmp, la_neighbors=row["la_neighbors"],
        options={"sri": subsets, "la-sri": subsets, "ng": {"neighbors": 10}},
    )  # fmt: skip
    assert result.lp_bound == pytest.approx(row["lp_bound"], rel=1e-6)


@pytest.mark.parametrize("stabilization", STABILIZERS, ids=name)
@pytest.mark.parametrize("case", ["A-n32-k5", "A-n37-k6", "A-n46-k7"])
def test_each_stabilizer_reproduces_the_reference_bounds(case, stabilization):
    with brute.public("reference/lp_bounds.csv").open() as file:
        known = {(row["instance"], row["divisor"]): float(row["elementary"]) for row in csv.DictReader(file)}
    instance = laroute.read(brute.public(f"instances/cvrplib/{case}.vrp"), divisor=10)
    result = laroute.solve(instance, preset="paper", cuts=[], stabilization=stabilization, rmp="highs", stop_after="lp")
    assert result.lp_bound == pytest.approx(known[case, "10"], rel=1e-6)


@pytest.mark.parametrize("stabilization", STACKS, ids=name)
@pytest.mark.parametrize(
    "kind",
    ["euclid", "asymmetric", "sparse", *(pytest.param(k, marks=pytest.mark.slow) for k in ("real", "non-metric"))],
)
def test_the_tree_reaches_the_optimum_under_stabilizers(kind, stabilization):
    """Tight fleets and missing links make infeasible nodes, and no shortcut spares the branching."""
    for seed in range(6):
        free = brute.random_instance(seed, 8, kind, least_demand=seed % 2)
        fleet = math.ceil(free.demands.sum() / free.capacity) if seed % 3 else None
        instance = Instance(free.costs, free.demands, free.capacity, fleet)
        result = laroute.solve(
            instance, preset="paper", stabilization=stabilization, rmp="highs", stop_after="optimal",
            cuts=["la-sri", "la-rci"] if seed > 3 else [], rows=["cover", "partition"][seed % 2],
            la_neighbors=3, options={"tree": {"enumeration": 0, "ilp_routes": 0}},
        )  # fmt: skip
        expected = brute.optimum(instance)
        assert result.status == ("optimal" if expected < math.inf else "infeasible")
        assert result.cost == (pytest.approx(expected) if expected < math.inf else None)
