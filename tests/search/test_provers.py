import math

import numpy as np
import pytest
from attrs import evolve
from hypothesis import given, settings
from hypothesis import strategies as st

import awkward
import brute
import laroute
import variety
from laroute import api, testing
from laroute.engine.fleet import whole_instance
from laroute.problem.generators import generate
from laroute_search.through_routes.ascent import Ascent
from laroute_search.through_routes.network import coarse_loads

EAGER = {"flows": {"after": 0, "min_stops": 0, "share": 1e9}, "through-routes": {"after": 0, "share": 1e9}}


def prover(step):
    made = type("Made", (), {"step": staticmethod(step)})()
    return api.Component("mine", "", lambda context, options: made)


@pytest.mark.parametrize("name", EAGER)
@pytest.mark.parametrize("seed", range(24))
def test_awkward_numbers_give_no_false_claim(name, seed):
    instance, best, _ = awkward.case(seed)
    chosen = {"provers": [name], "options": EAGER, "stop_after": "optimal", "upper_bound": None, "heuristic": []}
    awkward.hold_to(instance, best, chosen)


@pytest.mark.parametrize("seed", range(8))
def test_flows_alone_prove_what_column_generation_proves(seed):
    kind = ("euclid", "asymmetric")[seed % 2]
    instance = brute.random_instance(seed, 18, kind, capacity=30, least_demand=seed % 3 > 0)
    instance = evolve(instance, min_vehicles=5 if seed == 4 else None, vehicles=4 if seed == 6 else None)
    wanted = laroute.solve(instance, provers=[])
    found = laroute.solve(instance, provers=["flows"], options=EAGER)
    assert (found.status, found.cost) == ("optimal", pytest.approx(wanted.cost))
    assert found.pricing_calls <= 1


def test_flows_end_a_solve_whose_first_lp_has_not_converged():
    result = laroute.solve(generate(40, 40, "unit", seed=2), options={"flows": {"after": 0, "share": 1e9}})
    assert (result.status, result.stopped_by, result.lp_bound, result.pricing_calls) == ("optimal", "finished", None, 1)


def test_a_later_solution_closes_the_gap_to_an_earlier_proof():
    instance = generate(25, 30, "uniform", 3)
    best = laroute.solve(instance)
    proofs, routes = iter([api.Proof(best.cost)]), [[instance.ids.index(c) for c in route] for route in best.routes]
    late = type("Late", (), {"improve": staticmethod(lambda state: state.solution and routes)})()
    parts = {
        "provers": [prover(lambda state: next(proofs, None))],
        "heuristic": [api.Component("late", "", lambda *_: late)],
    }
    result = laroute.solve(instance, **parts)
    assert (result.status, result.cost) == ("optimal", best.cost)
    assert result.lp_bound == result.relaxation_bound < best.cost


def test_a_long_pricing_call_does_not_keep_the_provers_waiting():
    instance = generate(40, 30, "uniform", 1)
    result = laroute.solve(evolve(instance, demands=0 * instance.demands))
    assert result.status == "optimal"
    assert result.work["pricing_steps"] < 2e9


def test_pricing_in_turns_reaches_the_same_lp(monkeypatch):
    instance = generate(20, 30, "uniform", 1)
    wanted = laroute.solve(instance)
    monkeypatch.setattr("laroute.engine.tree.work_limits._FIRST_TURN", 1e-6)
    monkeypatch.setattr("laroute.engine.tree.work_limits._TURN_GROWTH", 1e-3)
    found = laroute.solve(instance, options={"cutting": {"relax_above": 0}})
    assert (found.cost, found.relaxation_bound, found.notes) == (
        wanted.cost,
        pytest.approx(wanted.relaxation_bound),
        [],
    )
    assert found.pricing_calls > wanted.pricing_calls


def test_through_routes_come_near_the_lp():
    instance, bounds = generate(40, 8, "unit", seed=1), []

    def first_call(event):
        if isinstance(event, api.Progress) and event.pricing_calls == 1:
            bounds.append(event.lower_bound)

    result = laroute.solve(instance, provers=["through-routes"], options=EAGER, on_event=first_call)
    assert 0.97 * result.relaxation_bound <= max(bounds) <= result.cost


@pytest.mark.parametrize(
    "features", [["types"], ["types", "prizes"], ["depots", "open"], ["types", "pickups", "barred"]]
)
def test_through_routes_bound_any_fleet(features):
    shares = []
    for seed in range(8):
        model = variety.Model(seed, features)
        instance, best = model.instance(), model.optimum()
        ascent = Ascent(api.Context(whole_instance(instance), problem=instance))
        bound = max(ascent.advance(min(best, 1e4))[0] for _ in range(200))
        assert bound <= best
        shares += [bound / best] * (0 < best < math.inf)
    assert np.mean(shares) > 0.65


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.integers(0, 5000), min_size=1, max_size=9), st.integers(5000, 12000))
def test_coarse_loads_admit_every_route(demands, capacity):
    instance = laroute.Instance(np.ones((len(demands) + 1,) * 2), [0, *demands], capacity)
    weights, most = coarse_loads(instance)
    chosen = (np.arange(2 ** len(demands))[:, None] >> np.arange(len(demands))) & 1
    assert weights[1:].min() >= 1
    assert (chosen @ weights[1:])[chosen @ np.array(demands) <= capacity].max() <= most


def test_provers_stay_out_of_a_solve_that_stops_early():
    assert laroute.solve(brute.random_instance(1), provers=[prover(lambda state: 1 / 0)], stop_after="lp").lp_bound


@pytest.mark.parametrize("answer", [3.0, api.Proof(math.nan)])
def test_a_malformed_proof_is_blamed_on_its_plugin(answer):
    with pytest.raises(laroute.PluginError, match=r"mine.*instead of a Proof"):
        laroute.solve(generate(12, 4, "unit", seed=1), provers=[prover(lambda state: answer)])


def test_the_conformance_check_catches_a_false_bound_and_an_idle_prover():
    with pytest.raises(testing.ConformanceError, match="but a solution costs"):
        testing.check_prover(prover(lambda state: api.Proof(state.cutoff)))
    with pytest.raises(testing.ConformanceError, match="took no step"):
        testing.check_prover(prover(lambda state: None))
