"""Vehicle types, depots and optional customers against enumeration."""

import json
import runpy
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import awkward
import brute
import laroute
import variety
from laroute import Instance, VehicleType
from laroute.api import Component, Explored, Form
from laroute.engine.tree import branching
from laroute.problem.assignment import cheapest_assignment

VARIANTS = brute.CASES / "variants"
EXTRAS = Path(__file__).parents[2] / "examples" / "laroute-extras" / "laroute_extras"
LINE = [(0, 0), (1, 0), (2, 0), (3, 0)]


@pytest.mark.parametrize("first", [0, *(pytest.param(first, marks=pytest.mark.slow) for first in (60, 120, 180))])
def test_any_mix_of_fleets_rules_and_parts(first):
    for seed in range(first, first + 60):
        awkward.hold_to(*variety.case(seed))


@pytest.mark.parametrize("case", json.loads((VARIANTS / "variants.json").read_text()), ids=lambda case: case["file"])
def test_the_sample_files(case):
    read = {key: VARIANTS / value if value.endswith(".csv") else value for key, value in case["read"].items()}
    instance = laroute.read(VARIANTS / case["file"], **read)
    result = laroute.solve(instance, pricing="dssr")
    assert result.cost == pytest.approx(case.get("cost"))
    assert result.relaxation_bound == pytest.approx(case.get("lp_bound"))


def test_whole_flows_with_fractional_types_are_branched_on(monkeypatch):
    """Without its repairs, the engine can close such a node only by branching on types."""
    monkeypatch.setattr("laroute.engine.run.Run.offer_candidate", lambda self, routes: None)
    monkeypatch.setattr(branching, "trace_flows", lambda solution: [])
    typed = 0
    for seed in range(40):
        events, model = [], variety.Model(seed, ["types", "prizes"] if seed % 2 else ["types", "depots"])
        options = {"tree": {"elimination": False, "enumeration": 0}}
        result = laroute.solve(model.instance(), cuts=[], heuristic=[], options=options, on_event=events.append)
        assert (result.lower_bound or np.inf) == (result.cost or np.inf) == model.optimum()
        typed += any(e.node.branch.rows[0].networks for e in events if isinstance(e, Explored) and e.node.depth)
    assert typed >= 5


def test_a_route_shared_by_two_types_is_no_solution():
    """Each half of the one-stop routes is on another type, so every edge flow is 1."""
    fleet = [VehicleType("a", 1, 1), VehicleType("b", 1, 1, cost_per_distance=2)]
    instance = Instance.from_coordinates([(0, 0), (1, 0), (-1, 0)], [0, 1, 1], fleet=fleet)
    solution = laroute.api.FractionalSolution(instance, [(1,), (2,)] * 2, np.full(4, 0.5), networks=np.arange(4) // 2)
    run = type("Run", (), {"problem": instance, "instance": instance})
    down, up = branching._beyond_flows(run, solution)
    assert (down.networks, down.upper, up.lower) == ({0}, 0, 1)


def test_plugins_that_know_no_fleet_work_unchanged():
    pricer, cuts = (runpy.run_path(str(EXTRAS / name)) for name in ("q_route.py", "packing.py"))
    parts = {"pricing": next(pricer["laroute_pricing"]()), "cuts": list(cuts["laroute_cuts"]())}
    for seed in range(12):
        model = variety.Model(seed, ["types", "depots", "open", "barred", "prizes", "least"][seed % 2 :])
        awkward.hold_to(model.instance(), model.optimum(), parts | {"debug": True, "heuristic": []})


def test_identical_vehicles_share_one_pricer():
    built = []

    def factory(context, options):
        built.append(context.instance.vehicles)
        return context.build("ng")

    fleet = [VehicleType(f"van {k}", 1, 1) for k in range(1000)]
    instance = Instance.from_coordinates(LINE, [0, 1, 1, 1], fleet=fleet)
    result = laroute.solve(instance, pricing=Component("mine", "", factory, forms=Form))
    assert (built, result.cost, result.vehicle_types) == ([1000], 12, ["van 0", "van 1", "van 2"])


@pytest.mark.parametrize("stop_after", ["ilp", "optimal"])
def test_every_customer_may_be_left_out(stop_after):
    result = laroute.solve(Instance.from_coordinates(LINE, [0, 1, 1, 99], 2, penalties=0.5), stop_after=stop_after)
    assert (result.status, result.cost, result.routes, result.unserved) == ("optimal", 1.5, [], [1, 2, 3])


@pytest.mark.parametrize(
    ("extras", "cause"),
    [
        ({"fleet": [VehicleType("a", 1, 2), VehicleType("b", 1, 3)]}, "total demand is 6, but the 2 vehicles have"),
        (
            {"fleet": [VehicleType("a", 5, 1), VehicleType("b", 5, 9, customers=[1, 3])]},
            "No vehicle type can serve customer 2",
        ),
        ({"fleet": [VehicleType("a", 0, 9)]}, "No such vehicle"),
        ({"capacity": 9, "min_vehicles": 4}, "At least 4 routes are asked for, but there are only 3 customers"),
    ],
)
def test_infeasibility_names_its_cause(extras, cause):
    result = laroute.solve(Instance.from_coordinates(LINE, [0, 1, 2, 3], **extras))
    assert result.status == "infeasible"
    assert cause in result.reason


@given(st.integers(0, 9999))
def test_routes_get_the_cheapest_types_that_counts_allow(seed):
    rng = np.random.default_rng(seed)
    costs, broken, counts = rng.integers(0, 50, (4, 3)), rng.random((4, 3)) < 0.2, [1, 1, 2]

    def merit(chosen):
        return broken[range(4), chosen].sum(), costs[range(4), chosen].sum()

    within = [list(chosen) for chosen in np.ndindex(3, 3, 3, 3) if (np.bincount(chosen, minlength=3) <= counts).all()]
    chosen = cheapest_assignment(costs, broken, counts)
    assert chosen in within
    assert merit(chosen) == min(map(merit, within))
