import itertools

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import brute
from laroute.api import Context, FractionalSolution, SubsetRowCut
from laroute_cuts.la_rci import LaRciOptions, LaRciSeparator, la_rci
from laroute_cuts.la_sri import LaSriSeparator, la_sri
from laroute_cuts.sri import SriSeparator
from laroute_cuts.subset_options import SubsetOptions

SIZE = 7
CUSTOMERS = range(1, SIZE + 1)


@st.composite
def solutions(draw):
    """A context, and a feasible solution of its instance."""
    instance = brute.random_instance(
        draw(st.integers(0, 10**6)), SIZE, draw(st.sampled_from(["euclid", "asymmetric"])), least_demand=0
    )
    routes = [()]
    for customer in draw(st.permutations(CUSTOMERS)):
        if routes[-1] and (instance.route_load((*routes[-1], customer)) > 12 or draw(st.integers(0, 4)) == 4):
            routes.append(())
        routes[-1] += (customer,)
    return Context(instance, draw(st.integers(0, SIZE))), routes


@given(solutions())
def test_no_cut_removes_an_integer_solution(drawn):
    context, routes = drawn
    for members in (s for size in CUSTOMERS for s in itertools.combinations(CUSTOMERS, size)):
        rounded = [make(members, divisor) for make in (SubsetRowCut, la_sri) for divisor in (1, 2, 3, 4)]
        for cut in (*rounded, la_rci(members, context.instance)):
            assert cut.lower <= sum(cut.coefficient(route, context.local_areas) for route in routes) <= cut.upper


@given(solutions())
def test_no_separator_finds_a_cut_at_an_integer_solution(drawn):
    context, routes = drawn
    solution = FractionalSolution(context.instance, routes, np.ones(len(routes)))
    assert not SriSeparator(context, SubsetOptions("c")).separate(solution)
    assert not LaSriSeparator(context, SubsetOptions("c")).separate(solution)
    assert not LaRciSeparator(context, LaRciOptions()).separate(solution)


def test_the_right_hand_side_of_la_sri_is_rounded_down():
    """Correction 4."""
    assert [la_sri(range(1, size + 1), divisor).upper for size, divisor in ((3, 2), (4, 3), (5, 2))] == [
        1,
        1,
        2,
    ]


def test_the_cut_over_all_customers_counts_routes_from_below():
    """Correction 4: it is an LA-RCI, and reaches sets that no neighbourhood holds."""
    context = Context(brute.random_instance(0, SIZE, capacity=9), la_neighbors=0)
    routes = [tuple(CUSTOMERS), tuple(reversed(CUSTOMERS))]
    solution = FractionalSolution(context.instance, routes, np.array([0.5, 0.5]))
    (cut,) = LaRciSeparator(context, LaRciOptions()).separate(solution)
    assert (cut.lower, cut.upper) == (np.ceil(context.instance.demands.sum() / 9), np.inf)
    assert [cut.coefficient(route, context.local_areas) for route in (*routes, (2, 5))] == [1, 1, 1]
