import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import brute
import laroute
from laroute.api import Context, Duals, PricingOutcome
from laroute.problem import Instance
from laroute.problem.generators import generate
from laroute_stabilization.box_step import BoxStep, BoxStepOptions


class Recorder:
    """A master that shows where the box is."""

    used, inherited, estimate = 0.0, None, None

    def add_variables(self, variables):
        return list(range(len(variables)))

    def set_variables(self, ids, costs, upper):
        self.high, self.low, self.penalties = costs[: len(ids) // 2], -costs[len(ids) // 2 :], upper

    def values(self, ids):
        return np.array([self.used] + [0.0] * (len(ids) - 1))


def started(**options):
    master, box = Recorder(), BoxStep(Context(brute.random_instance(0)), BoxStepOptions(**options))
    box.start(master)
    return master, box


def outcome(dual, estimate, bound=None, **more):
    return PricingOutcome(Duals(np.full(8, dual)), [(1,)], -np.ones(1), bound, estimate, np.zeros(7), 1, **more)


def solve(instance, options=None, **settings):
    options = {"box-step": options or {}}
    return laroute.solve(
        instance, preset="baseline", rmp="highs", stabilization=["box-step"], options=options, **settings
    )


def test_the_box_follows_the_best_point():
    master, box = started(penalty=0.25)
    steps = [
        (outcome(10.0, 5), 10),
        (outcome(20.0, 4), 10),
        (outcome(30.0, 6, 6), 30),
        (outcome(40.0, 7), 40),
    ]
    for priced, centre in steps:
        box.after_pricing(master, priced)
        assert (master.low + master.high) / 2 == pytest.approx(centre)
        assert (master.penalties == 0.25).all()


def test_the_box_widens_while_it_holds_the_duals_back_and_narrows_again():
    master, box = started()
    first, widths = (master.high - master.low).mean(), []
    for master.used, shortfall in [(50.0, 1e-3), (50.0, 1e-3), (0.0, 10.0), (0.0, 10.0), (0.0, 10.0)]:
        box.after_pricing(master, outcome(10.0, 5, shortfall=shortfall))
        widths.append((master.high - master.low).mean() / first)
    assert widths == pytest.approx([2, 4, 2, 1, 1])


def test_it_has_converged_only_when_no_box_variable_is_in_use():
    """Correction 6."""
    master, box = started()
    width, master.used = master.high - master.low, 1e-3
    assert box.veto(master)
    assert (master.high - master.low > width).all()
    master.used = 0.0
    assert not box.veto(master)
    assert not master.penalties.any()


@given(
    st.integers(0, 10**6),
    st.sampled_from(["euclid", "asymmetric", "sparse"]),
    st.sampled_from([1e-6, 0.05, 10.0]),
    st.sampled_from([None, 1e-3, 0.5]),
    st.sampled_from([None, 2, 3]),
    st.sampled_from(["cover", "partition"]),
)
def test_any_box_ends_at_the_lp_of_enumeration(seed, kind, width, penalty, vehicles, rows):
    """Correction 6: a tiny box makes pricing fail long before the master is optimal."""
    instance, events = brute.random_instance(seed, 6, kind, vehicles=vehicles, least_demand=0), []
    result = solve(instance, {"width": width, "penalty": penalty}, rows=rows, on_event=events.append)
    expected = brute.lp_value(instance, brute.all_routes(instance), partition=rows == "partition")
    if result.status == "infeasible":
        assert brute.optimum(instance) == math.inf
    else:
        assert result.lp_bound == pytest.approx(expected)
        assert max(getattr(event, "lower_bound", 0) for event in events) <= brute.optimum(instance) + 1e-6


@pytest.mark.parametrize("scale", [1e-4, 1, 1e6])
def test_it_saves_pricing_calls_at_any_cost_scale(scale):
    unit = generate(30, 6, seed=2)
    instance = Instance(unit.costs * scale, unit.demands, unit.capacity)
    plain, boxed = laroute.solve(instance, preset="baseline", rmp="highs"), solve(instance)
    assert boxed.lp_bound == pytest.approx(plain.lp_bound)
    assert boxed.pricing_calls < plain.pricing_calls


def test_costs_of_zero_still_give_a_box():
    assert solve(Instance(np.zeros((4, 4)), [0, 1, 1, 1], 2)).lp_bound == pytest.approx(0)
