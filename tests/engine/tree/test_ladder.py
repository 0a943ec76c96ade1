"""The ladder of relaxations in whole solves, with its thresholds forced low."""

import math
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest

import awkward
import ladders
import laroute
import variety
from laroute.api import Child, Component, Explored, Form, Progress, RuleKind
from laroute.engine.first_bounds import first_bound
from laroute.engine.fleet import whole_instance
from laroute.engine.generation.scaled_duals import ScaledDuals
from laroute.engine.tree.solving import NodeSolver
from laroute.problem.generators import generate
from laroute_pricing.labelling.relaxation import Ladder

RELAX = {"cutting": {"relax_above": 1}}


def count_calls(monkeypatch, seen, owner, name, counts=bool):
    method = getattr(owner, name)

    def counted(*arguments):
        answer = method(*arguments)
        seen[name] += counts(answer)
        return answer

    monkeypatch.setattr(owner, name, counted)


@pytest.mark.parametrize("first", [pytest.param(0, marks=pytest.mark.slow), 60])
def test_no_rung_gives_a_false_claim(first, monkeypatch):
    seen = Counter()
    count_calls(monkeypatch, seen, Ladder, "climb")
    count_calls(monkeypatch, seen, NodeSolver, "_enforce_rules")
    count_calls(monkeypatch, seen, ScaledDuals, "bound", math.isfinite)
    for seed in range(first, first + 60):
        ladders.hold_to(seed)
    assert min(seen[name] for name in ("climb", "_enforce_rules", "bound")) >= 3


def test_relaxed_routes_leave_when_the_la_neighbourhoods_change():
    """This seed draws `adaptive` with a rule that the lowest rung leaves out."""
    result = ladders.hold_to(2222)
    assert (result.status, result.cost) == ("optimal", 274)


def test_a_node_that_leads_is_postponed_and_the_optimum_is_still_proved(monkeypatch):
    monkeypatch.setattr("laroute.engine.tree.solving._NARROW_GAP", 0)
    monkeypatch.setattr("laroute.engine.tree.solving._LEAD", 1e-3)
    instance, events = generate(11, 60, "uniform", seed=3), []
    settings = {"cuts": [], "branching": "edge", "options": {"tree": {"enumeration": 0}}, "on_event": events.append}
    optimum = laroute.solve(instance).cost
    for order in ("best-bound", "depth-first"):
        result = laroute.solve(instance, node_order=order, **settings)
        assert (result.status, result.cost) == ("optimal", optimum)
    postponed = [event for event in events if isinstance(event, Explored) and len(event.children) == 1]
    assert postponed
    assert all(e.children[0].branch == Child() and e.children[0].bound > e.node.bound for e in postponed)


def test_the_first_lp_is_reported_only_for_the_configured_relaxation():
    instance = variety.Model(3, ["windows", "two loads"]).instance()
    plain, only_lp = laroute.solve(instance), laroute.solve(instance, stop_after="lp", options=RELAX)
    with ladders.low_thresholds(0):
        relaxed = laroute.solve(instance, options=RELAX)
    assert plain.relaxation_bound == pytest.approx(only_lp.relaxation_bound)
    assert (relaxed.relaxation_bound, relaxed.cost) == (None, pytest.approx(plain.cost))


@pytest.mark.parametrize("seed", range(6))
def test_a_plugin_that_declares_nothing_never_meets_a_route_that_breaks_a_rule(seed):
    model, met = variety.Model(seed, ["windows", "two loads", "stops"]), []
    instance = model.instance()

    def after_pricing(master, outcome):
        met.extend(outcome.routes)
        master.add_routes(outcome.routes)

    def improve(state):
        met.extend(state.solution.routes if state.solution else ())
        if state.dive and (solution := state.dive().solve(3)):
            met.extend(solution.routes)

    def separate(solution):
        return met.extend(solution.routes) or []

    def part(name, **methods):
        return [Component(name, "", lambda *_: SimpleNamespace(**methods), forms=[Form.EDGE] * ("separate" in methods))]

    settings = {"stabilization": part("echo", after_pricing=after_pricing), "heuristic": part("diver", improve=improve)}
    settings |= {"cuts": part("idle", separate=separate), "options": RELAX}
    with ladders.low_thresholds(seed):
        awkward.hold_to(instance, model.optimum(), settings)
    assert all(map(instance.allows, met))


def test_a_branching_rule_that_declares_nothing_keeps_the_pricer_from_relaxing():
    model = variety.Model(1, ["windows", "two loads"])
    rule = Component("mine", "", lambda context, _: context.build("edge"))
    with ladders.low_thresholds(1):
        result = awkward.hold_to(model.instance(), model.optimum(), {"branching": rule, "options": RELAX})
    assert "Pricing was not relaxed, as mine does not declare relaxed_routes." in result.notes


def test_a_wrapper_that_forwards_only_price_gets_feasible_routes():
    model = variety.Model(1, ["windows", "two loads"])
    wrapper = Component(
        "mine", "", lambda context, _: SimpleNamespace(price=context.build("ng").price), forms=Form, rules=RuleKind
    )
    with ladders.low_thresholds(1):
        result = awkward.hold_to(model.instance(), model.optimum(), {"pricing": wrapper, "options": RELAX})
    assert result.relaxation_bound is not None


def test_the_first_bound_pays_for_the_cheapest_fleet_that_carries_the_load():
    fleet = [laroute.VehicleType("big", 1, 10, fixed_cost=50), laroute.VehicleType("small", None, 4, fixed_cost=40)]
    instance = laroute.Instance.from_matrix(np.ones((5, 5)), [0, 4, 4, 4, 2], fleet=fleet)
    events = []
    result = laroute.solve(instance, on_event=events.append)
    assert next(event.lower_bound for event in events if isinstance(event, Progress)) == 50 + 40 + 4
    assert result.cost == 96


@pytest.mark.parametrize("seed", range(40))
def test_the_first_bound_holds_for_any_fleet(seed):
    model = variety.Model(seed, ["types", *(["prizes", "pickups"], ["open", "two loads"], ["depots"])[seed % 3]], 5)
    instance = model.instance()
    assert first_bound(instance, whole_instance(instance)) <= model.optimum()


def test_two_threads_label_both_directions_and_repeat():
    rng = np.random.default_rng(0)
    opens = np.append(0, rng.integers(0, 300, 30))
    windows = np.column_stack((opens, opens + np.append(900, np.full(30, 200))))
    instance = laroute.Instance.from_coordinates(rng.random((31, 2)) * 60, [0] + [1] * 30, 12, windows=windows)
    alone, first, second = (laroute.solve(instance, threads=threads, heuristic=[]) for threads in (1, 2, 2))
    assert first.cost == pytest.approx(alone.cost)
    assert (first.routes, first.work) == (second.routes, second.work)
