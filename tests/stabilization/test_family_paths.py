import itertools
import math

import networkx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import brute
from laroute.api import Context, Duals, PricingRequest, Stopped
from laroute.problem import Instance
from laroute_stabilization.la_family import Family
from laroute_stabilization.la_family.paths import FamilyPaths

KINDS = ["euclid", "real", "non-metric", "asymmetric", "sparse"]


def in_family(route, order, areas):
    """The paper's definition, apart from `Family.contains`."""
    rank = {customer: place for place, customer in enumerate([*order, 0])}
    return all(
        rank[anchor] < rank[end] and all(rank[anchor] < rank[inner] < rank[end] for inner in served)
        for (anchor, *served), end in areas.split(route)
    )


def scaled(instance, seed):
    """Much the same instance with loads in the trillions, and no common divisor."""
    noise = np.random.default_rng(seed).integers(0, 10**11, instance.size + 1) * (instance.demands > 0)
    return Instance(instance.costs, instance.demands * 10**12 + noise, instance.capacity * 10**12)


@pytest.mark.parametrize("forms", [(), ("la-arc",), ("edge", "la-arc")])
@pytest.mark.parametrize("loads", ["plain", "zero", "huge"])
@given(seed=st.integers(0, 10**6), kind=st.sampled_from(KINDS), neighbors=st.integers(0, 6))
def test_a_familys_best_path_is_that_of_enumeration(forms, loads, seed, kind, neighbors):
    instance = brute.random_instance(seed, 6, kind, capacity=11, least_demand=int(loads == "plain"))
    context = Context(scaled(instance, seed) if loads == "huge" else instance, neighbors)
    rng, duals = np.random.default_rng(seed), brute.random_duals(seed, instance, forms)
    allowed = rng.random(instance.costs.shape) < (0.8 if seed % 3 else 2)
    routes = brute.all_routes(context.instance)
    routes = [r for r in routes if all(allowed[edge] for edge in itertools.pairwise((0, *r, 0)))]
    costs = dict(zip(routes, PricingRequest(context, duals).reduced_costs(routes), strict=True))
    # Barely negative routes are the ones that a wrong bound would cut off.
    shift = min(costs.values(), default=0) + rng.choice([1, 20, 200])
    duals.nodes[0] += shift
    search = FamilyPaths(context)
    search.prepare(PricingRequest(context, duals, allowed=allowed))
    for own in [min(costs, key=costs.get, default=()), ()]:
        family = Family.around(own, instance, rng)
        members = [route for route in routes if in_family(route, family.order, context.local_areas)]
        least = min((costs[route] - shift for route in members), default=math.inf)
        found = search.best(family, 3)
        values = [brute.reduced_cost(context, duals, route) for route in found]
        assert set(found) <= set(members)
        assert all(value < 0 for value in values)
        assert values[:1] == pytest.approx([least] if least < -1e-6 else [])


@given(st.integers(0, 10**6), st.sampled_from(KINDS), st.integers(0, 8), st.data())
def test_each_route_lies_in_its_own_family(seed, kind, neighbors, data):
    context = Context(brute.random_instance(seed, 9, kind), neighbors)
    route = tuple(data.draw(st.lists(st.integers(1, 9), min_size=1, unique=True)))
    family = Family.around(route, context.instance, seed)
    assert sorted(family.order) == list(range(1, 10))
    assert in_family(route, family.order, context.local_areas)
    assert family.contains(route, context.local_areas)


def test_other_customers_follow_their_nearest_stop_or_the_depot():
    places = np.array([0, 50, 90, 10, 55, 95, 25])
    instance = Instance(abs(places[:, None] - places), [0] + [1] * 6, 6)
    order = Family.around((2, 1, 2), instance).order.tolist()
    assert order[:4] == [3, 2, 5, 1]
    assert set(order[4:]) == {4, 6}  # 6 is as near to the depot as to 1.
    assert Family.along_tour(4, instance).order.tolist() == [4, 1, 6, 3, 2, 5]


@given(st.integers(0, 10**6), st.sampled_from(KINDS), st.integers(0, 5))
def test_the_graphs_paths_are_the_familys_routes(seed, kind, neighbors):
    context = Context(brute.random_instance(seed, 6, kind, capacity=9, least_demand=0), neighbors)
    instance, areas = context.instance, context.local_areas
    family = Family.around((3, 1), instance, seed)

    def shape(route):
        return tuple((served[0], frozenset(served)) for served, _ in areas.split(route))

    cheapest = {}
    for route in brute.all_routes(instance):
        assert family.contains(route, areas) == in_family(route, family.order, areas)
        if family.contains(route, areas):
            cheapest[shape(route)] = min(instance.route_cost(route), cheapest.get(shape(route), math.inf))
    graph, drawn = family.graph(context), {}
    for path in networkx.all_simple_edge_paths(graph, "source", "sink"):
        edges = [graph.edges[edge] for edge in path]
        drawn[shape(sum((edge["served"] for edge in edges), ()))] = sum(edge["cost"] for edge in edges)
    assert networkx.is_directed_acyclic_graph(graph)
    assert drawn == pytest.approx(cheapest)


@pytest.mark.parametrize(("memory", "most_ends"), [(40_000, None), (2**31, 2)])
def test_a_shortened_list_still_gives_true_paths(memory, most_ends):
    context = Context(brute.random_instance(1, 30), 3, memory=memory)
    request = PricingRequest(context, Duals(np.array([0.0] + [80.0] * 30)))
    search, family = FamilyPaths(context), Family.around((1, 2), context.instance)
    assert search.prepare(request, most_ends)
    found = search.best(family, 5)
    assert found
    assert all(family.contains(route, context.local_areas) for route in found)
    assert (request.reduced_costs(found) < 0).all()


def test_a_raised_flag_stops_the_search():
    context = Context(brute.random_instance(1))
    search = FamilyPaths(context)
    search.prepare(PricingRequest(context, brute.random_duals(1, context.instance)))
    context.deadline.stop("interrupt")
    with pytest.raises(Stopped):
        search.best(Family.around((1,), context.instance), 1)
