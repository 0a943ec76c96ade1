"""Customers who are left out: making that possible, and saying why each one is."""

import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence

import numpy as np
from attrs import evolve

from laroute.engine.infeasibility import Obstacles
from laroute.kit.cut_tables import walk_costs
from laroute.kit.rules import RuleTable, passing
from laroute.kit.surcharges import Surcharges
from laroute.problem import Floats, Instance, Route, Walks, check_solution
from laroute.problem.details import Details
from laroute.problem.networks import Network
from laroute.problem.solution_checking.constraint_checker import route_uses, settle


def with_penalties(problem: Instance, customers: Collection[int], penalty: float | Floats) -> Instance:
    """The problem in which these customers may be left out, at this cost each."""
    if not customers:
        return problem
    penalties = problem.penalties.copy()
    penalties[list(customers)] = penalty
    details = problem.details or Details(problem.fleet, problem.measures, penalties)
    return evolve(problem, details=evolve(details, penalties=penalties))


def unserved_reasons(obstacles: Obstacles, routes: Sequence[Route], types: Sequence[int]) -> dict[int | str, str]:
    """A sentence for each customer on none of these feasible routes, by id. `types` are positions in the fleet."""
    problem, used = obstacles.problem, Counter(types)
    may_add_route = len(routes) < (problem.vehicles or math.inf)
    paid = [_cost(problem, route, k) for route, k in zip(routes, types, strict=True)]
    uses = [route_uses(problem, route, k) for route, k in zip(routes, types, strict=True) if problem.constraints]
    routes = [tuple(place for place in route if 0 < place <= problem.size) for route in routes]
    gaps, costs = [], {(): 0.0} | dict(zip(routes, paid, strict=True))
    for network in problem.networks:
        own = [route for route, position in zip(routes, types, strict=True) if position in network.members]
        spare = may_add_route and (network.count is None or sum(used[k] for k in network.members) < network.count)
        gaps.append(_Gaps(network, {route: costs[route] for route in own + [()] * spare}))
    served = {customer for route in routes for customer in route}
    return {
        problem.ids[customer]: obstacles.unservable.get(customer) or _reason(problem, customer, gaps, uses)
        for customer in range(1, problem.size + 1)
        if customer not in served
    }


def _cost(problem: Instance, route: Route, position: int) -> float:
    verdict = check_solution(problem, [route], [position])
    return verdict.travel + verdict.fixed + sum(part for kind, part in verdict.charges.items() if kind != "decisions")


class _Gaps:
    """The places in one network's routes at which a customer could be inserted. An empty route is a spare vehicle."""

    def __init__(self, network: Network, routes: Mapping[Route, float]) -> None:
        """`routes` map to what they cost now."""
        self.vehicle, self.instance, self.position = network.vehicle, network.instance, network.members[0]
        self._rules = RuleTable.of(self.instance.rules, self.instance.size + 1) if self.instance.rules else None
        self._surcharges = Surcharges(self.instance.legs) if self.instance.legs else None
        places = [(route, k) for route in routes for k in range(len(route) + 1)]
        self._walks = Walks.of_routes([(*route[:k], 0, *route[k:]) for route, k in places])
        self._slots = self._walks.starts[:-1] + np.array([k + 1 for _, k in places], np.int64)
        self._before = np.array([routes[route] for route, _ in places])
        loads = {route: self.instance.route_load(route) for route in routes}
        self.room = self.instance.capacity - np.array([loads[route] for route, _ in places], np.int64)

    def cheapest_insertion(self, customer: int) -> tuple[float, Route]:
        """What the cheapest feasible insertion adds to the cost, or inf, and the route that it makes."""
        possible = np.flatnonzero(self.room >= self.instance.demands[customer])
        if not len(possible):
            return math.inf, ()
        self._walks.nodes[self._slots] = customer
        walks = self._walks.take(possible)
        rises = walk_costs(walks, self.instance.costs) - self._before[possible]
        rises += self._surcharges(walks) if self._surcharges else 0.0
        rises[~passing(walks, self.instance, self._rules)] = math.inf
        return float(rises.min()), walks.take(rises.argmin(keepdims=True)).routes()[0]


def _least_rise(problem: Instance, customer: int, gaps: Sequence[_Gaps], uses: list[Floats]) -> tuple[float, list[str]]:
    """The least that any network's cheapest insertion adds, with the decisions, and the constraints that those break.

    `uses` are the `route_uses` of the plan's routes.
    """
    least, faults = math.inf, list[str]()
    for own in gaps:
        rise, route = own.cheapest_insertion(customer)
        if problem.constraints and rise < math.inf:
            before = tuple(stop for stop in route if stop != customer)
            freed = [-route_uses(problem, before, own.position)] if before else []
            after = settle(problem, [*uses, *freed, route_uses(problem, route, own.position)])
            rise = math.inf if after.faults else rise + after.cost - settle(problem, uses).cost
            faults += after.faults
        least = min(least, rise)
    return least, faults


def _reason(problem: Instance, customer: int, gaps: Sequence[_Gaps], uses: list[Floats]) -> str:
    """Why a customer whom some vehicle might serve is left out of this plan."""
    name, penalty = f"customer {problem.ids[customer]}", problem.penalties[customer]
    rise, faults = _least_rise(problem, customer, gaps, uses)
    if rise == math.inf and faults:
        return f"With {name} in the cheapest place, {faults[0]}."
    if rise < math.inf:
        added = f"Serving {name} would add {round(rise, 2 if rise >= 1 else 9) + 0.0:.10g} to the cost"
        if rise < penalty * (1 - 1e-9):
            return f"{added}. There is room, but the plan does not use it."
        return f"{added}, {'more than' if rise > penalty * (1 + 1e-9) else 'as much as'} its penalty of {penalty:.10g}."
    allowed = [own for own in gaps if customer not in own.vehicle.barred and len(own.room)]
    if not allowed:
        return f"There is no room for {name}: no vehicle that may serve it is free."
    demand, room = int(problem.demands[customer]), max(int(own.room.max()) for own in allowed)
    if demand > room:
        need, left = problem.load_text(demand), problem.load_text(room)
        return f"There is no room for {name}: it has a demand of {need}, and no vehicle has more than {left} to spare."
    names = dict.fromkeys(rule.name for own in allowed if own.room.max() >= demand for rule in own.instance.rules)
    limits = f"the limits on {', '.join(names)}" if names else "the links that exist"
    return f"There is no room for {name} on any route, within {limits}."
