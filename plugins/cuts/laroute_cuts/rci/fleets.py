"""Capacity cuts for mixed fleets, several loads and optional customers.

Vehicle types with the same capacities form a *class*. Let x_k count how often vehicles of class k, with the capacity
Q_k, enter a set S of customers with the load q. Let z_i say that customer i is left out. Then every solution has

    sum Q_k x_k + sum q_i z_i >= q.

Mixed-integer rounding of that row, divided by one of the capacities, gives the cuts of Yaman (2006). With one capacity
and no z they are the rounded capacity inequalities. A *connectivity cut*  sum x_k + z_i >= 1  says that a set is
entered if its customer i is served.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from laroute.api import Context, EdgeBlock, EdgeCut, FractionalSolution
from laroute.problem import Floats, Ints
from laroute_cuts.rci.fleet_search import CONNECTIVITY, FleetFlows, best_cuts
from laroute_cuts.rci.selection import best_distinct

_OFTEN_UNSERVED = 0.3
"""Each load is also tried without the customers that the LP leaves out this much, which often gives a stronger cut."""
_NOISE = 0.05
"""The size of the random bias that makes sets grow differently from each seed and in each round."""


class _Load(NamedTuple):
    """The deliveries or the pickups of one measure, such as weight or volume."""

    amounts: Ints  # [node]
    capacities: list[int]  # [class]


class FleetCuts:
    """Separates these cuts. `adds_anything` is false if they could only be rounded capacity inequalities."""

    def __init__(self, context: Context, per_round: int) -> None:
        self._context, self._per_round, problem = context, per_round, context.problem
        self._random = np.random.default_rng(context.seed)
        classes: dict[tuple[int, ...], list[int]] = {}
        for position, network in enumerate(problem.networks):
            classes.setdefault(network.vehicle.capacities, []).append(position)
        self._classes = list(classes.values())
        self._loads = [
            _Load(amounts, [capacities[k] for capacities in classes])
            for k, measure in enumerate(problem.measures)
            for amounts in (measure.deliveries, measure.pickups)
            if amounts.any()
        ]
        self._optional = np.isfinite(problem.penalties)
        self.adds_anything = len(classes) > 1 or len(self._loads) > 1 or bool(self._optional.any())

    def separate(self, solution: FractionalSolution, seeds: Ints) -> Iterator[EdgeCut]:
        by_class = np.array([flows_on(networks, solution) for networks in self._classes])
        visits, nodes = by_class.sum(axis=2), by_class.shape[1]
        unserved = np.where(self._optional, np.maximum(0.0, 1 - visits.sum(axis=0)), 0.0)
        loads = self._loads
        if (often_unserved := unserved >= _OFTEN_UNSERVED).any():
            loads = loads + [_Load(load.amounts * ~often_unserved, load.capacities) for load in loads]
        amounts = np.array([load.amounts for load in loads], np.float64).reshape(-1, nodes)
        capacities = np.array([load.capacities for load in loads], np.float64).reshape(-1, len(by_class))
        flows = FleetFlows(by_class, by_class.sum(axis=0), visits, unserved, amounts, capacities)

        yield from self._whole_fleet_cuts(loads)

        # A customer adds its visits, less twice its flow to the set, to the entries. The bias stands for the visits.
        biases = _NOISE * self._random.random((len(seeds), nodes)) - visits.sum(axis=0) / 2
        best = best_cuts(flows, seeds, biases, self._context.deadline.flag)
        for seed in best_distinct(best.sets, np.where(best.sets.any(axis=1), best.violations, 0.0), self._per_round):
            members, (load, dividing_class) = np.flatnonzero(best.sets[seed]), best.divisors[seed].tolist()
            if load == CONNECTIVITY:
                most_served = int(members[unserved[members].argmin()])
                yield self._cut(members, [1.0] * len(self._classes), {most_served: 1.0}, 1)
            else:
                yield self._rounded_cut(members, loads[load], dividing_class)

    def _whole_fleet_cuts(self, loads: list[_Load]) -> Iterator[EdgeCut]:
        """The cuts for the set of all customers, which bound the fleet. With fixed costs they gain the most by far."""
        everyone = np.arange(1, self._context.instance.size + 1)
        for load in loads:
            for dividing_class, capacity in enumerate(load.capacities):
                if capacity and load.amounts[everyone].any():
                    yield self._rounded_cut(everyone, load, dividing_class)

    def _rounded_cut(self, members: Ints, load: _Load, dividing_class: int) -> EdgeCut:
        """The rounding is done again here in whole numbers, as the search's floats might make the cut invalid."""
        total = int(load.amounts[members].sum())
        divisor = min(load.capacities[dividing_class], total)
        remainder = (total - 1) % divisor + 1

        def rounded(coefficient: int) -> float:
            exact = coefficient // divisor + Fraction(min(remainder, coefficient % divisor), remainder)
            # Rounding up keeps the cut valid, and lets customers with similar loads share a block.
            return math.ceil(exact * 1024) / 1024

        by_class = [rounded(min(total, capacity)) for capacity in load.capacities]
        by_customer = {customer: rounded(int(load.amounts[customer])) for customer in members.tolist()}
        return self._cut(members, by_class, by_customer, -(-total // divisor))

    def _cut(self, members: Ints, by_class: list[float], by_customer: dict[int, float], lower: int) -> EdgeCut:
        """The cut with these coefficients on each class's entries into the set, and on leaving each customer out."""
        networks_with: defaultdict[float, list[int]] = defaultdict(list)
        for networks, weight in zip(self._classes, by_class, strict=True):
            networks_with[weight] += networks
        entering = EdgeCut.entering(members.tolist(), self._context.instance.size, lower).blocks
        blocks = [
            EdgeBlock(block.tails, block.heads, block.weight * weight, networks=networks)
            for weight, networks in networks_with.items()
            for block in entering
        ]
        customers_with: defaultdict[float, list[int]] = defaultdict(list)
        for customer, weight in by_customer.items():
            if weight and self._optional[customer]:
                customers_with[weight].append(customer)
        # A customer who is left out is a route of one stop, on the network after the last.
        left_out = [len(self._context.problem.networks)]
        blocks += [EdgeBlock([0], customers, weight, networks=left_out) for weight, customers in customers_with.items()]
        return EdgeCut(blocks, lower)


def flows_on(networks: list[int], solution: FractionalSolution) -> Floats:
    """The edge flows of these networks' routes, as the mean of both directions."""
    starts, nodes = solution.walks
    amounts = np.repeat(solution.values * np.isin(solution.networks, networks), np.diff(starts))
    flows = np.zeros_like(solution.instance.costs)
    np.add.at(flows, (nodes[:-1], nodes[1:]), amounts[:-1] / 2)
    flows[0, 0] = 0.0
    return np.asarray(flows + flows.T)
