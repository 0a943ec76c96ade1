"""Capacity cuts for mixed fleets, several loads and optional customers.

Let x_k count how often vehicles of capacity Q_k enter a set S of customers with the load q, and let z_i say that
customer i is left out. Then every solution has  sum Q_k x_k + sum q_i z_i >= q.  Mixed-integer rounding of that row,
divided by one of the capacities, gives the cuts of Yaman (2006). With one capacity and no z they are the rounded
capacity inequalities. A *connectivity cut*  sum x_k + z_i >= 1  says that a set is entered if customer i is served.

Sets are grown greedily along the flows from each of many seeds, and each seed gives its most violated cut.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from laroute.api import Context, EdgeBlock, EdgeCut, FractionalSolution
from laroute.compiled import hot, inline, stopped
from laroute.problem import Bools, Floats, Ints

_VIOLATED = 0.02
_CONNECTIVITY = -1
_MOSTLY_SERVED = 0.3
"""A load may count only the customers that the LP leaves out less than this, which often gives a stronger cut."""


class Flows(NamedTuple):
    """A *class* is the vehicle types with the same capacities. Flows are the mean of both directions."""

    by_class: Floats  # [class, node, node]
    total: Floats  # [node, node]
    visits: Floats  # [class, node]
    unserved: Floats  # [node]
    loads: Floats  # [load, node]
    capacities: Floats  # [load, class]


class GrowingSet(NamedTuple):
    members: Ints
    ties: Floats  # [node]: its flow to the set, or -inf for a member
    entries: Floats  # [class]
    load: Floats  # [load]
    unserved_load: Floats  # [load]


class Found(NamedTuple):
    """By seed: the best set, its violation, and the load and the class whose capacity divides it."""

    sets: Bools
    violations: Floats
    rows: Ints


@inline
def _violation(flows: Flows, growing: GrowingSet, load: int, divisor: float) -> float:
    """Of the rounded row, scaled to a right-hand side of about 1 for each vehicle."""
    need = growing.load[load] / divisor
    whole = math.ceil(need - 1e-9)
    fraction = need + 1 - whole
    supply = growing.unserved_load[load] / (divisor * fraction)
    for kind in range(len(growing.entries)):
        size = min(flows.capacities[load, kind], growing.load[load]) / divisor
        supply += growing.entries[kind] * (math.floor(size) + min(1.0, (size - math.floor(size)) / fraction))
    return float(whole - supply)


@inline
def _add(flows: Flows, growing: GrowingSet, size: int, node: int) -> None:
    for kind in range(len(growing.entries)):
        growing.entries[kind] += flows.visits[kind, node]
        for member in growing.members[:size]:
            growing.entries[kind] -= 2 * flows.by_class[kind, node, member]
    for load in range(len(growing.load)):
        growing.load[load] += flows.loads[load, node]
        growing.unserved_load[load] += flows.loads[load, node] * flows.unserved[node]
    for other in range(len(growing.ties)):
        growing.ties[other] += flows.total[node, other]
    growing.members[size], growing.ties[node] = node, -np.inf


@inline
def _record(found: Found, seed: int, growing: GrowingSet, size: int, violation: float, load: int, kind: int) -> None:
    if violation > found.violations[seed]:
        found.violations[seed], found.rows[seed, 0], found.rows[seed, 1] = violation, load, kind
        for member in growing.members[:size]:
            found.sets[seed, member] = True


@hot
def _grow_sets(flows: Flows, seeds: Ints, pulls: Floats, growing: GrowingSet, found: Found, flag: Ints) -> None:
    """Each step adds the customer with the most flow to the set, plus its share of `pulls[seed]`."""
    nodes = len(growing.ties)
    for seed in range(len(seeds)):
        for node in range(nodes):
            growing.ties[node] = pulls[seed, node] if node else -np.inf
        growing.entries[:], growing.load[:], growing.unserved_load[:] = 0.0, 0.0, 0.0
        node, least_unserved = seeds[seed], 1.0
        for size in range(1, nodes):
            _add(flows, growing, size - 1, node)
            least_unserved, entries = min(least_unserved, flows.unserved[node]), 0.0
            for kind in range(len(growing.entries)):
                entries += growing.entries[kind]
                for load in range(len(growing.load)):
                    divisor = min(flows.capacities[load, kind], growing.load[load])
                    if divisor > 0:
                        violation = _violation(flows, growing, load, divisor) / (growing.load[load] / divisor) ** 0.25
                        _record(found, seed, growing, size, violation, load, kind)
            _record(found, seed, growing, size, 1 - entries - least_unserved, _CONNECTIVITY, _CONNECTIVITY)
            for other in range(nodes):
                node = other if growing.ties[other] > growing.ties[node] else node
        if stopped(flag):
            return


class FleetCuts:
    def __init__(self, context: Context, per_round: int) -> None:
        self._context, self._per_round, problem = context, per_round, context.problem
        self._random = np.random.default_rng(context.seed)
        classes: dict[tuple[int, ...], list[int]] = {}
        for position, network in enumerate(problem.networks):
            classes.setdefault(network.vehicle.capacities, []).append(position)
        self._classes, self._left_out = list(classes.values()), len(problem.networks)
        self._loads = [
            (amounts, [capacities[k] for capacities in classes])
            for k, measure in enumerate(problem.measures)
            for amounts in (measure.deliveries, measure.pickups)
            if amounts.any()
        ]
        self._optional = np.isfinite(problem.penalties)
        self.adds_anything = len(classes) > 1 or len(self._loads) > 1 or bool(self._optional.any())

    def separate(self, solution: FractionalSolution, seeds: Ints) -> Iterator[EdgeCut]:
        by_class = np.array([self._flows(solution, networks) for networks in self._classes])
        visits, nodes = by_class.sum(axis=2), by_class.shape[1]
        unserved = np.where(self._optional, np.maximum(0.0, 1 - visits.sum(axis=0)), 0.0)
        loads = self._loads
        if (doubtful := unserved >= _MOSTLY_SERVED).any():
            loads = loads + [(amounts * ~doubtful, capacities) for amounts, capacities in loads]
        amounts = np.array([amounts for amounts, _ in loads], np.float64).reshape(-1, nodes)
        capacities = np.array([capacities for _, capacities in loads], np.float64).reshape(-1, len(by_class))
        flows = Flows(by_class, by_class.sum(axis=0), visits, unserved, amounts, capacities)
        growing = GrowingSet(
            np.zeros(nodes, np.int64), np.zeros(nodes), np.zeros(len(by_class)), *np.zeros((2, len(loads)))
        )
        found = Found(
            np.zeros((len(seeds), nodes), np.bool_), np.full(len(seeds), _VIOLATED), np.zeros((len(seeds), 2), np.int64)
        )
        pulls = 0.05 * self._random.random(found.sets.shape) - visits.sum(axis=0) / 2
        _grow_sets(flows, seeds, pulls, growing, found, self._context.deadline.flag)
        for seed in self._varied(found):
            members, (load, kind) = np.flatnonzero(found.sets[seed]), found.rows[seed].tolist()
            if load == _CONNECTIVITY:
                yield self._connectivity_cut(members, int(members[unserved[members].argmin()]))
            else:
                yield self._rounded_cut(members, loads[load][0], loads[load][1], kind)

    @staticmethod
    def _flows(solution: FractionalSolution, networks: list[int]) -> Floats:
        starts, nodes = solution.walks
        amounts = np.repeat(solution.values * np.isin(solution.networks, networks), np.diff(starts))
        flows = np.zeros_like(solution.instance.costs)
        np.add.at(flows, (nodes[:-1], nodes[1:]), amounts[:-1] / 2)
        flows[0, 0] = 0.0
        return np.asarray(flows + flows.T)

    def _varied(self, found: Found) -> list[int]:
        """The seeds with the most violated cuts, skipping near copies."""
        sizes = found.sets.sum(axis=1)
        scores, chosen = np.where(sizes > 0, found.violations, 0.0), list[int]()
        while len(chosen) < self._per_round and scores.max(initial=0.0) > 0:
            chosen.append(best := int(scores.argmax()))
            scores[np.count_nonzero(found.sets != found.sets[best], axis=1) <= min(2, sizes[best] // 4)] = 0.0
        return chosen

    def _connectivity_cut(self, members: Ints, customer: int) -> EdgeCut:
        return self._cut(members, [1.0] * len(self._classes), {customer: 1.0}, 1)

    def _rounded_cut(self, members: Ints, amounts: Ints, capacities: list[int], kind: int) -> EdgeCut:
        """It is worked out in whole numbers, as the kernel's floats only guide the search."""
        load = int(amounts[members].sum())
        divisor = min(capacities[kind], load)
        remainder = (load - 1) % divisor + 1

        def weight(size: int) -> float:
            exact = size // divisor + Fraction(min(remainder, size % divisor), remainder)
            # Rounding up keeps the cut valid, and lets customers with similar loads share a block.
            return math.ceil(exact * 1024) / 1024

        by_customer = {customer: weight(int(amounts[customer])) for customer in members.tolist()}
        return self._cut(members, [weight(min(load, size)) for size in capacities], by_customer, -(-load // divisor))

    def _cut(self, members: Ints, by_class: list[float], by_customer: dict[int, float], least: int) -> EdgeCut:
        """The weights are those of an entry into the set, and of leaving a customer out."""
        size = self._context.instance.size
        sharing: dict[float, list[int]] = {}
        for networks, weight in zip(self._classes, by_class, strict=True):
            sharing.setdefault(weight, []).extend(networks)
        crossings = EdgeCut.entering(members.tolist(), size, least).blocks
        blocks = [
            EdgeBlock(block.tails, block.heads, block.weight * weight, networks=networks)
            for weight, networks in sharing.items()
            for block in crossings
        ]
        sharing = {}
        for customer, weight in by_customer.items():
            if weight and self._optional[customer]:
                sharing.setdefault(weight, []).append(customer)
        blocks += [EdgeBlock([0], heads, weight, networks=[self._left_out]) for weight, heads in sharing.items()]
        return EdgeCut(blocks, least)
