"""The cheapest ways of a route: the kernel, the checker and a search of every departure must all agree."""

import math

import numpy as np
import pytest

import legs
from laroute.kit.cut_tables import walk_costs
from laroute.kit.rules import RuleTable, passing
from laroute.kit.surcharges import Surcharges
from laroute.problem import Walks, check_solution


def checked_cost(instance, places, position):
    verdict = check_solution(instance, [places], [position])
    is_feasible = not any(fault.startswith("route") for fault in verdict.faults)
    return verdict.cost - verdict.penalties if is_feasible else math.inf


def compare(seed):
    """Returns the number of feasible routes."""
    model, rng, feasible = legs.model_for(seed), np.random.default_rng(seed), 0
    instance = model.instance()
    for network in instance.networks:
        position, own = network.members[0], network.instance
        vehicle = model.types[position]
        routes, costs = zip(*model.route_costs(vehicle).items(), strict=True)
        walks, rules = Walks.of_routes(routes), RuleTable.of(own.rules, own.size + 1)
        relaxed = np.where(passing(walks, own, rules), walk_costs(walks, own.costs), math.inf)
        surcharges = Surcharges(own.legs) if own.legs else None
        assert relaxed + (surcharges(walks) if surcharges else 0) == pytest.approx(costs, rel=1e-9)
        for route, cost in zip(routes, costs, strict=True):
            if cost < math.inf:
                feasible += 1
                places = network.problem_places(surcharges.itinerary(route)) if surcharges else route
                assert checked_cost(instance, places, position) == pytest.approx(cost, rel=1e-9)
            path = legs.pick(rng, model.itineraries(vehicle, route))
            places = [vehicle.depot if place < 0 else place for place in path]
            assert checked_cost(instance, places, position) == pytest.approx(model.cost(vehicle, path), rel=1e-9)
        if own.legs:
            parts = [part for part in own.legs.parts if part is own.legs.timing or rng.random() < 0.5]
            assert (Surcharges(own.legs, parts)(walks) <= surcharges(walks) + 1e-9).all()
    return feasible


def test_every_route_costs_what_its_cheapest_ways_do():
    assert sum(map(compare, (*range(6), 49, 52, 93))) > 200
