"""Repairs any routes into a solution, if one is near.

It chooses their vehicle types, drops the stops that break a rule, and adds the unserved by cheapest insertion.
"""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import islice, pairwise

import numpy as np
from numpy.typing import NDArray

from laroute.compiled import hot, inline
from laroute.engine.fleet import Column, Fleet, Tours
from laroute.kit.rules import RuleTable, advance, passing
from laroute.kit.surcharges import Surcharges
from laroute.problem import Floats, Instance, Ints, Route, Walks
from laroute.problem.assignment import cheapest_networks
from laroute.problem.rules import WorkingTime
from laroute.problem.solution_checking.constraint_checker import depends_on_types, networks_within_constraints

_PLACES_TRIED = 150
"""Where routes have surcharges, a customer is tried in only so many places, which are those with the least detour."""
_PLACES_PRICED = 3
"""Under a working time, surcharges are so dear to work out that only this many places are priced at once."""
_ASSIGNMENT_NODES = 200
"""The node limit of the integer program that chooses vehicle types under constraints."""


def initial_routes(fleet: Fleet) -> list[Column]:
    """Greedy routes to start from. With single-customer routes alone, the first duals make exact pricing very hard."""
    return repaired(fleet, []) if not fleet.problem.plain else [(0, route) for route in _nearest_first(fleet.problem)]


def _nearest_first(instance: Instance) -> list[Route]:
    """Nearest-neighbour routes, each of which starts at the farthest customer that is left."""
    routes, waiting = [], np.arange(instance.size + 1) > 0
    while waiting.any():
        route = [int(np.where(waiting, instance.costs[0], -1.0).argmax())]
        room = instance.capacity
        while True:
            waiting[route[-1]], room = False, room - instance.demands[route[-1]]
            costs = np.where(waiting & (instance.demands <= room), instance.costs[route[-1]], math.inf)
            if costs.min() == math.inf:
                break
            route.append(int(costs.argmin()))
        routes.append(tuple(route))
    return routes


def assigned(fleet: Fleet, routes: Sequence[Route], with_constraints: bool = True) -> list[Column]:
    """The routes on the vehicle types that suit them best, and keep the constraints if that is wanted and possible."""
    if fleet.type_count == 1 or not routes:
        return [(0, route) for route in routes]
    tours = Tours.of([(k, route) for route in routes for k in range(fleet.type_count)])
    problem, costs, feasible, chosen = fleet.problem, fleet.costs(tours), fleet.feasible(tours), None
    if with_constraints and depends_on_types(problem):
        table = np.where(feasible, costs, math.inf).reshape(len(routes), -1)
        seconds = max(1.0, fleet.contexts[0].deadline.remaining())
        chosen = networks_within_constraints(problem, routes, table, _ASSIGNMENT_NODES, seconds)
    return list(zip(chosen or cheapest_networks(costs, ~feasible, problem.networks), routes, strict=True))


def repaired(fleet: Fleet, routes: Sequence[Route]) -> list[Column]:
    """Feasible routes within the fleet's limits, which repeat no customer. They may still leave some out."""
    plan, seen = _Plan(fleet), set[int]()
    distinct = [tuple(c for c in route if not (c in seen or seen.add(c))) for route in routes]  # type: ignore[func-returns-value]
    columns = assigned(fleet, [*filter(None, distinct)], with_constraints=False)
    for network, route in sorted(columns, key=lambda column: -len(column[1])):
        plan.keep(network, route)
    served = {customer for _, route in plan.columns for customer in route}
    problem = fleet.problem
    # Those that must be served go first, and of them the far ones, which start the routes.
    order = np.lexsort((-np.minimum(problem.costs[0], 1e300), np.isfinite(problem.penalties)))
    for customer in order.tolist():
        if customer and customer not in served and not fleet.contexts[0].deadline.flag[0]:
            plan.insert(customer)
    while len(plan.columns) < fleet.limits[0] and plan.split():
        pass
    return assigned(fleet, [route for _, route in plan.columns])


class _Plan:
    """The feasible routes that a repair has so far."""

    def __init__(self, fleet: Fleet) -> None:
        self._fleet, self._penalties = fleet, fleet.problem.penalties
        self.columns: list[Column] = []
        self._costs: dict[Column, float] = {}

    def _free(self) -> list[int]:
        """The networks with a vehicle to spare."""
        fleet, members = self._fleet, [network.members for network in self._fleet.problem.networks]
        used = Counter(members[network] for network, _ in self.columns)
        return [
            k
            for k in range(fleet.type_count)
            if used[members[k]] < fleet.most_routes[k] and len(self.columns) < fleet.limits[1]
        ]

    def keep(self, network: int, route: Route) -> None:
        """Add as much of a route as is feasible, if that is worth its cost."""
        if network not in self._free():
            return
        if not self._fleet.feasible_columns([(network, route)]):
            kept: Route = ()
            for customer in route:
                kept += (customer,) * bool(self._fleet.feasible_columns([(network, (*kept, customer))]))
            route = kept
        cost = self._fleet.costs(Tours.of([(network, route)]))[0] if route else 0.0
        if route and (cost < self._penalties[list(route)].sum() or len(self.columns) < self._fleet.limits[0]):
            self.columns.append((network, route))

    def insert(self, customer: int) -> None:
        """Put a customer in the cheapest place, or else in the largest free vehicle."""
        least, best = float(self._penalties[customer]), None
        for network in {network for network, _ in self.columns}:
            context = self._fleet.contexts[network]
            own = [k for k, column in enumerate(self.columns) if column[0] == network]
            instance, rules = context.instance, RuleTable.shared(context)
            if instance.legs:
                least, best = self._cheapest_by_ways(own, customer, least, best)
                continue
            start = np.zeros(0) if rules is None else rules.start
            least, walk, place = _cheapest_insertion(
                Walks.of_routes([self.columns[k][1] for k in own]), customer, least, instance.costs, instance.demands,
                instance.capacity, rules, start, start.copy(),
            )  # fmt: skip
            best = (own[walk], place) if walk >= 0 else best
        if best:
            network, route = self.columns[best[0]]
            self.columns[best[0]] = network, (*route[: best[1]], customer, *route[best[1] :])
        elif alone := self._fleet.feasible_columns([(k, (customer,)) for k in self._free()]):
            self.keep(*max(alone, key=lambda column: self._fleet.contexts[column[0]].instance.capacity))

    def _cheapest_by_ways(
        self, own: list[int], customer: int, least: float, best: tuple[int, int] | None
    ) -> tuple[float, tuple[int, int] | None]:
        """The rise in cost and the place of an insertion into these routes, with surcharges, if it beats `least`."""
        fleet, network = self._fleet, self.columns[own[0]][0]
        costs, routes = fleet.contexts[network].instance.costs, {k: self.columns[k][1] for k in own}
        places = [(k, place) for k, route in routes.items() for place in range(len(route) + 1)]
        tails, heads = np.array([edge for route in routes.values() for edge in pairwise((0, *route, 0))]).T
        with np.errstate(invalid="ignore"):
            detours = costs[tails, customer] + costs[customer, heads] - costs[tails, heads]
        # A further stop seldom lowers a surcharge, so a place whose detour alone is too dear is passed over.
        order = [k for k in np.argsort(detours, kind="stable")[:_PLACES_TRIED].tolist() if detours[k] < least]
        longer = [(network, (*routes[k][:at], customer, *routes[k][at:])) for k, at in (places[k] for k in order)]
        candidates, size = zip(order, longer, strict=True), len(order)
        legs = fleet.contexts[network].instance.legs
        if legs and any(isinstance(part, WorkingTime) for part in legs.parts):
            size = _PLACES_PRICED
        fitting = (pair for pair in candidates if size == len(order) or self._may_fit(pair[1]))
        while batch := list(islice(fitting, size)):
            tours = Tours.of([column for _, column in batch])
            before = [self._cost(self.columns[places[k][0]]) for k, _ in batch]
            rises = fleet.feasible_costs(tours) - before
            if rises.min() < least:
                least, best = float(rises.min()), places[batch[rises.argmin()][0]]
            if best or self._free():  # Otherwise the customer would be left out, so more places are tried.
                break
        return least, best

    def _may_fit(self, column: Column) -> bool:
        """Whether a route keeps all but its working time, which is the part that takes by far the longest to test."""
        context, walks = self._fleet.contexts[column[0]], Walks.of_routes([column[1]])
        legs = context.instance.legs
        assert legs
        parts = [part for part in legs.parts if not isinstance(part, WorkingTime)]
        surcharges = context.shared(__name__, lambda: Surcharges(legs, parts))
        return bool(passing(walks, context.instance, RuleTable.shared(context))[0] and surcharges(walks)[0] < math.inf)

    def _cost(self, column: Column) -> float:
        if column not in self._costs:
            self._costs[column] = float(self._fleet.costs(Tours.of([column]))[0])
        return self._costs[column]

    def split(self) -> bool:
        """Give one customer a route of its own, where that costs least."""
        fleet, free = self._fleet, self._free()
        moves = [
            (k, (network, route[:p] + route[p + 1 :]), (other, route[p : p + 1]))
            for k, (network, route) in enumerate(self.columns) if len(route) > 1
            for p in range(len(route)) for other in free
        ]  # fmt: skip
        rest, alone = (Tours.of([move[side] for move in moves]) for side in (1, 2))  # type: ignore[misc]
        usable = np.flatnonzero(fleet.feasible(rest) & fleet.feasible(alone))
        if not len(usable):
            return False
        before = fleet.costs(Tours.of(self.columns))[[move[0] for move in moves]]
        k, shorter, single = moves[usable[(fleet.costs(rest) + fleet.costs(alone) - before)[usable].argmin()]]
        self.columns[k : k + 1] = shorter, single
        return True


@inline
def _passes_with(
    rules: RuleTable | None, nodes: NDArray[np.int16], place: int, customer: int, start: Floats, state: Floats
) -> bool:
    """Whether the walk keeps the rules with the customer inserted after `place` stops. `state` is scratch."""
    for slot in range(len(state)):
        state[slot] = start[slot]
    tail = 0
    for p in range(len(nodes)):
        head = customer if p == place else int(nodes[p + (p < place)])
        if not advance(rules, state, tail, head, state):
            return False
        tail = head
    return True


@hot
def _cheapest_insertion(
    walks: Walks, customer: int, least: float, costs: Floats, demands: Ints, capacity: int, rules: RuleTable | None,
    start: Floats, state: Floats,
) -> tuple[float, int, int]:  # fmt: skip
    """The rise in cost, the walk, and the number of stops before the customer. The walk is -1 if none beats `least`."""
    chosen = after = -1
    for w in range(len(walks.starts) - 1):
        nodes, load = walks.nodes[walks.starts[w] : walks.starts[w + 1]], demands[customer]
        for node in nodes:
            load += demands[node]
        for place in range(len(nodes) - 1 if load <= capacity else 0):
            tail, head = nodes[place], nodes[place + 1]
            rise = costs[tail, customer] + costs[customer, head] - costs[tail, head]
            if rise < least and _passes_with(rules, nodes, place, customer, start, state):
                least, chosen, after = rise, w, place
    return least, chosen, after
