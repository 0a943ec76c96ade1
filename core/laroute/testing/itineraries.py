"""What a sequence of customers costs, found by giving each way to drive it to the independent checker."""

import math
from collections.abc import Iterator
from itertools import chain, pairwise, permutations, product

from laroute.problem import Instance, Route, check_solution
from laroute.problem.networks import Network
from laroute.problem.solution_checking.checker import faults_for


def _detours(network: Network, may_reload: bool) -> list[Route]:
    """Each sequence of stations and reloads that one leg may pass, as places of the problem."""
    vehicle = network.vehicle
    places = [*vehicle.stations, *[vehicle.start] * (may_reload and vehicle.max_trips > 1)]
    return [way for count in range(len(places) + 1) for way in permutations(places, count)]


def itineraries(network: Network, route: Route) -> Iterator[Route]:
    """The route with each choice of detours, feasible or not."""
    by_leg = [
        [(*way, head) for way in _detours(network, may_reload=bool(tail and head))]
        for tail, head in pairwise((0, *route, 0))
    ]
    return (tuple(chain(*ways))[:-1] for ways in product(*by_leg))


def cheapest_cost(problem: Instance, route: Route) -> float:
    """The cost of the route's cheapest feasible itinerary, or inf. The problem has one network, which has `legs`."""
    network, least = problem.networks[0], math.inf
    assert network.instance.legs
    hop_costs = network.instance.legs.hop_costs

    def driving(places: Route) -> float:
        return float(sum(hop_costs[hop] for hop in pairwise((0, *network.own_places(places), 0))))

    # No charge is negative, so an itinerary costs at least its hops.
    for floor, places in sorted((driving(places), places) for places in itineraries(network, route)):
        if floor >= least:
            break
        if not faults_for(problem, places, network.members[0]):
            least = min(least, check_solution(problem, [places], network.members[:1]).cost)
    return least
