"""An estimate of the customers' duals from a known solution, for stabilizers to start from."""

import numpy as np

from laroute.engine.fleet import Column, Fleet
from laroute.problem import Floats, Walks


def shared_costs(fleet: Fleet, columns: list[Column]) -> Floats:
    """By node: its share of its route's cost. The shares add up to the solution's cost, as optimal duals nearly do.

    A customer pays half of each edge to a neighbouring customer. The depot's edges, which hold any fixed cost, and the
    surcharge are shared by load, with a fifth of the mean load added so that a customer without one pays too.
    """
    shares, demands = np.zeros(fleet.problem.size + 1), fleet.problem.demands
    for network, route in columns:
        stops = np.array(route)
        edges = fleet.contexts[network].instance.costs[np.append(0, stops), np.append(stops, 0)]
        inner = np.concatenate(([0.0], edges[1:-1], [0.0]))
        weights = demands[stops] + 0.2 * demands[stops].mean() + 1e-9
        common = edges[0] + edges[-1] + fleet.surcharges(network, Walks.of_routes([route]))[0]
        shares[stops] = (inner[:-1] + inner[1:]) / 2 + common * weights / weights.sum()
    return np.asarray(np.minimum(shares, fleet.problem.penalties))
