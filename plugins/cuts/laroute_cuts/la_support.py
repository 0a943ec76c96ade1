"""A fractional solution seen as LA-arcs."""

from collections import defaultdict

from laroute.api import FractionalSolution
from laroute.local_areas import LocalAreas

MIN_VIOLATION = 1e-6
"""Anything smaller may be the LP solver's own tolerance."""


def arc_flows(solution: FractionalSolution, areas: LocalAreas) -> dict[tuple[frozenset[int], int], float]:
    """The amount on each (customers served, end). An arc that repeats a customer counts it once."""
    flows: defaultdict[tuple[frozenset[int], int], float] = defaultdict(float)
    for route, amount in zip(solution.routes, solution.values.tolist(), strict=True):
        for served, end in areas.split(route):
            flows[frozenset(served), end] += amount
    return flows
