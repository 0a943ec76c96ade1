"""Prices a heuristic's answer, which lists neither vehicle types nor detours."""

import math

from laroute.problem import check_solution
from laroute.problem.networks import types_for
from laroute_search.starting import Starter


def checked_cost(instance, routes):
    """The checker's cost of sequences of customers with their cheapest types and detours, or inf."""
    starter = Starter(instance)
    columns = starter.with_networks(routes)
    types = types_for(instance, [network for _, network in columns])
    verdict = check_solution(instance, [starter.itinerary(*column) for column in columns], types)
    return math.inf if verdict.faults else verdict.cost
