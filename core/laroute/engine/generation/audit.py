"""Checks of a pricer's answer against the true reduced costs. They raise `Malformed`."""

import math

import numpy as np

from laroute.api import PricingRequest
from laroute.engine.guard import Malformed, blame
from laroute.kit.rules import RuleTable, passing
from laroute.problem import Floats, Route, Walks
from laroute.problem.route_checking.route_checker import route_faults


def audit_rules(request: PricingRequest, routes: list[Route], walks: Walks) -> None:
    """Check that each route keeps the network's rules and those that branching has added."""
    instance, rules = request.context.instance, RuleTable.shared(request.context, request.rules)
    for k in () if rules is None else np.flatnonzero(~passing(walks, instance, rules)):
        faults = [] if instance.legs else route_faults(instance, routes[k])
        raise Malformed(f"the route {routes[k]}, which {[*faults, 'breaks a rule'][0]}")


def audit_pricing(request: PricingRequest, bound: float | None, routes: list[Route], costs: Floats) -> None:
    """Check that the routes use allowed edges, and that the claimed bound holds for the elementary ones among them."""
    undrivable = ", or cannot be driven in any way" if request.context.instance.legs else ""
    for k in np.flatnonzero(np.isinf(costs)):
        raise Malformed(f"the route {routes[k]}, which uses a missing or forbidden edge{undrivable}")
    if bound is None:
        return
    if math.isnan(bound):
        raise Malformed("a bound that is not a number")
    for k in np.flatnonzero(costs < min(0.0, bound) - _slack(request)):
        if len(set(routes[k])) == len(routes[k]):
            raise Malformed(f"the bound {bound:.6g}, but the route {routes[k]} has {costs[k]:.6g}")


def audit_afresh(
    request: PricingRequest, bound: float | None, routes: list[Route], costs: Floats, known: list[Route]
) -> None:
    """For `debug`: price each route by the plain definitions, and check the bound on the `known` routes too."""
    duals, context, slack = request.duals, request.context, _slack(request)
    active = [(cut, dual) for cut, dual in zip(duals.cuts, duals.cut_values.tolist(), strict=True) if dual]
    for route, cost in zip(routes, costs, strict=True):
        earned = sum(dual * cut.coefficient(route, context.local_areas) for cut, dual in active)
        plain = context.instance.route_cost(route) - duals.nodes[[0, *route]].sum() - earned
        plain += request._surcharges(Walks.of_routes([route]))[0] if request._surcharges else 0.0
        if abs(cost - plain) > slack:
            raise blame(None, f"priced the route {route} at {cost}, but its reduced cost is {plain}")
        if cost > slack:
            raise Malformed(f"the route {route}, whose reduced cost of {cost:.6g} is not negative")
    audit_pricing(request, bound, known, request.reduced_costs(known))


def _slack(request: PricingRequest) -> float:
    return 10 * request.tolerance + 1e-12 * float(np.abs(request.duals.nodes).sum())
