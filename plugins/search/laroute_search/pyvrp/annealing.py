"""Simulated annealing over PyVRP's perturbation and local search.

PyVRP's own loop is tuned for long runs and cannot be resumed. The exact search wants many short ones.
"""

import math
import random
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyvrp
from pyvrp import search

from laroute.api import Deadline, Instance, Route

_TYPICAL_COST = 10_000
_MISSING = 2**36
_LARGEST_CAPACITY = 10**6
# A full descent cannot be interrupted, and on more customers it outlasts a time limit's grace.
_LARGEST_DESCENT = 1200
_HOT, _COLD = 0.7, 0.08
# Neighbours and perturbed customers. Wide steps cost three times as much, and move customers between clusters.
_NARROW, _WIDE = (15, 12), (32, 25)


class Annealer:
    """Costs are scaled to whole numbers. Huge loads are scaled down and rounded up, so feasible stays feasible."""

    def __init__(self, instance: Instance, seed: int, deadline: Deadline) -> None:
        self._instance, self._deadline, self._random = instance, deadline, random.Random(seed)
        self._data = data = _problem(instance)
        self._generator = pyvrp.RandomNumberGenerator(seed=seed)
        deadline.check()
        near = search.compute_neighbours(data, search.NeighbourhoodParams(num_neighbours=_WIDE[0]))
        self._narrow, self._wide = (self._local_search(near, *step) for step in (_NARROW, _WIDE))
        load = sum(client.delivery[0] for client in data.clients())
        self._penalty = 2.0 * _TYPICAL_COST * instance.size / max(1, load)

    def _local_search(self, nearest: Mapping[Any, list[Any]], neighbors: int, perturbations: int) -> search.LocalSearch:
        near = {stop: others[:neighbors] for stop, others in nearest.items()}
        perturbation = search.PerturbationManager(search.PerturbationParams(1, perturbations))
        local_search = search.LocalSearch(self._data, self._generator, near, perturbation)
        for operator in search.OPERATORS:
            if operator.supports(self._data):
                local_search.add_operator(operator(self._data))
        return local_search

    @property
    def stopped(self) -> bool:
        return self._deadline.reason is not None

    def run(self, start: Sequence[Route] | None, iterations: int, halt: Sequence[bool] = ()) -> list[Route] | None:
        """The best feasible solution met, if any. A non-empty `halt` ends the run early."""
        data, flag, unlimited = self._data, self._deadline.flag, pyvrp.CostEvaluator([1e7], 0, 0)
        if start is None:
            current = pyvrp.Solution.make_random(data, self._generator)
        else:
            # Customers beyond the fleet are left out, and the local search inserts them.
            longest = sorted(start, key=len, reverse=True)[: data.num_vehicles]
            current = pyvrp.Solution(data, [[customer - 1 for customer in route] for route in longest])
        evaluator = pyvrp.CostEvaluator([self._penalty], 0, 0)
        descend = self._instance.size <= _LARGEST_DESCENT and not flag[0]
        current = self._wide(current, evaluator, exhaustive=descend)
        best = current if current.is_feasible() else self._wide(current, unlimited, exhaustive=descend)
        least, feasible = best.distance() if best.is_feasible() else math.inf, 0
        heat = _HOT * _TYPICAL_COST * min(1.0, 80 / self._instance.size) ** 0.5
        for step in range(1, iterations + 1):
            if flag[0] or halt:
                break
            candidate = (self._narrow if step % 5 else self._wide)(current, evaluator, exhaustive=False)
            if candidate.is_feasible():
                feasible += 1
                if candidate.distance() < least:
                    best, least = candidate, candidate.distance()
            allowance = -heat * (_COLD / _HOT) ** (step / iterations) * math.log(1 - self._random.random())
            if evaluator.penalised_cost(candidate) < evaluator.penalised_cost(current) + allowance:
                current = candidate
            if step % 20 == 0:
                # Passing through overloaded solutions pays, as long as a fair share is feasible.
                self._penalty = min(1e7, max(1e-3, self._penalty * (1.25 if feasible < 7 else 0.85)))
                evaluator, feasible = pyvrp.CostEvaluator([self._penalty], 0, 0), 0
        if math.isinf(least):
            return None
        routes = [tuple(stop.idx + 1 for stop in route if stop.is_client()) for route in best.routes()]
        return routes if math.isfinite(sum(map(self._instance.route_cost, routes))) else None


def _problem(instance: Instance) -> pyvrp.ProblemData:
    positive = np.where(instance.costs > 0, instance.costs, np.inf)
    nearest = np.sort(positive[:: 1 + len(positive) // 200], axis=1)[:, :3]
    typical = float(np.median(nearest[nearest < np.inf])) if (nearest < np.inf).any() else 1.0
    distances: Any = np.rint(np.minimum(instance.costs / typical * _TYPICAL_COST, _MISSING)).astype(np.int64)
    capacity = min(instance.capacity, int(instance.demands.sum()))
    unit = 1 + capacity // _LARGEST_CAPACITY
    demands = np.minimum(-(-instance.demands // unit), capacity // unit)
    # Any two routes that fit one vehicle can be merged, so more vehicles than this rarely help.
    enough = 3 + 2 * int(instance.demands.sum()) // max(1, capacity)
    fleet = min(instance.size, instance.vehicles or instance.size, enough)
    return pyvrp.ProblemData(
        [pyvrp.Location(0, 0) for _ in demands],
        [pyvrp.Client(node, delivery=[int(demands[node])]) for node in range(1, len(demands))],
        [pyvrp.Depot(0)],
        [pyvrp.VehicleType(fleet, [capacity // unit])],
        [distances],
        [np.zeros_like(distances)],
    )
