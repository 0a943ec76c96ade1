"""A plugin's faults are reported under its name."""

from types import SimpleNamespace

import pytest

import brute
import laroute
from laroute.api import Component, EdgeCut, Form, Priced, SubsetRowCut

INSTANCE = laroute.read(brute.CASES / "clusters.vrp")


def plugin(forms=(), **methods):
    return Component("mine", "", lambda context, options: SimpleNamespace(**methods), forms=forms)


@pytest.mark.parametrize(
    ("price", "message"),
    [
        (lambda request: 1 / 0, "ZeroDivisionError"),
        (lambda request: [(1,)], "instead of a Priced"),
        (lambda request: Priced([(1, 0, 2)]), "outside 1 to 11"),
        (lambda request: Priced([(1, 70_000)]), "no sequence of customer indices"),
        (lambda request: Priced([("a",)]), "no sequence of customer indices"),
        (lambda request: Priced([(1,), ()]), "no customer"),
        (lambda request: Priced([(1, 1)]), "twice in a row"),
        (lambda request: Priced([range(1, 9)]), "over the capacity"),
        (lambda request: Priced([], float("nan")), "not a number"),
        (lambda request: Priced([(a, b) for a in range(1, 12) for b in range(1, a)], 0.0), "the bound 0"),
    ],
)
def test_a_faulty_pricer_is_named(price, message):
    with pytest.raises(laroute.PluginError, match=f"plugin mine .*{message}"):
        laroute.solve(INSTANCE, pricing=plugin(Form, price=price))


@pytest.mark.parametrize(
    ("cut", "message"),
    [
        ("cut", "no EdgeCut"),
        (SubsetRowCut([1, 2, 3]), "did not declare"),
        (EdgeCut.on_edges({(1, 12): 1}, upper=1), "outside 0 to 11"),
        (EdgeCut.on_edges({(1, 2): 1}, 2, 1), "admit nothing"),
        (EdgeCut.on_edges({(1, 2): float("nan")}, upper=1), "not finite"),
        (EdgeCut.entering([1, 2], 11, 3), "cuts off the feasible routes"),
    ],
)
def test_a_faulty_cut_is_named(cut, message):
    with pytest.raises(laroute.PluginError, match=f"plugin mine .*{message}"):
        laroute.solve(INSTANCE, cuts=[plugin([Form.EDGE], separate=lambda solution: [cut])], debug=True)


def test_debug_recomputes_reduced_costs():
    pricer = plugin(Form, price=lambda request: Priced([(c,) for c in range(1, 12)]))
    with pytest.raises(laroute.PluginError, match=r"plugin mine .*not negative"):
        laroute.solve(INSTANCE, pricing=pricer, debug=True)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"heuristic": [plugin(improve=lambda state: [(1,)])]}, "not visited"),
        ({"stabilization": [plugin(choose_duals=lambda duals: None)]}, "do not match"),
        ({"stabilization": [plugin(start=lambda master: master.add_routes([(99,)]))]}, "outside 1 to 11"),
        ({"branching": plugin(branch=lambda solution, probe: [])}, "cut off the fractional solution"),
    ],
)
def test_other_kinds_are_named(settings, message):
    with pytest.raises(laroute.PluginError, match=f"plugin mine .*{message}"):
        laroute.solve(INSTANCE, cuts=[], options={"tree": {"enumeration": 0}}, **settings)
