"""One round of separation: chooses the starting sets, and turns the violated sets that grow from them into cuts."""

from collections.abc import Iterator

import numpy as np

from laroute.api import Context, EdgeCut, FractionalSolution, Separator
from laroute.problem import Bools, Ints
from laroute_cuts.capacity import vehicles_needed
from laroute_cuts.rci.fleets import FleetCuts
from laroute_cuts.rci.groups import GroupCuts, served_groups
from laroute_cuts.rci.mean_loads import mean_load_cuts
from laroute_cuts.rci.search import violated_sets
from laroute_cuts.rci.selection import best_distinct
from laroute_cuts.rci.support import SupportGraph, components, minimum_cuts, support_graph

_MOST_SEEDS = 120
"""Sets grow from at most this many random customers in a round."""
_MOST_MINIMUM_CUTS = 30


class CapacitySeparator(Separator):
    def __init__(self, context: Context, per_round: int) -> None:
        self._context, self._per_round = context, per_round
        self._random = np.random.default_rng(context.seed)
        self._hash_keys = self._random.integers(1, 2**50, context.instance.size + 1)
        self._fleet_cuts = FleetCuts(context, per_round) if context.problem.details else None
        groups = served_groups(context.problem)
        self._group_cuts = GroupCuts(context, groups, per_round) if groups else None

    def separate(self, solution: FractionalSolution) -> Iterator[EdgeCut]:
        seeds = 1 + self._random.permutation(self._context.instance.size)[:_MOST_SEEDS]
        yield from self._rounded_capacity_cuts(support_graph(self._context.instance, solution.edge_flows), seeds)
        yield from mean_load_cuts(self._context.problem, solution)
        if self._fleet_cuts and self._fleet_cuts.adds_anything:
            yield from self._fleet_cuts.separate(solution, seeds)
        if self._group_cuts:
            yield from self._group_cuts.separate(solution)

    def _rounded_capacity_cuts(self, graph: SupportGraph, seeds: Ints) -> Iterator[EdgeCut]:
        instance = self._context.instance
        all_customers = np.arange(instance.size + 1) > 0
        single_customers = np.eye(instance.size + 1, dtype=np.bool_)[seeds]
        sets = self._best_sets(graph, np.vstack((all_customers, *components(graph), single_customers)))
        if len(sets) < self._per_round // 4:
            sets += self._best_sets(graph, minimum_cuts(graph, seeds[:_MOST_MINIMUM_CUTS], self._context.deadline.flag))
        for inside in sets:
            customers = np.flatnonzero(inside).tolist()
            yield EdgeCut.entering(customers, instance.size, vehicles_needed(instance, customers))

    def _best_sets(self, graph: SupportGraph, starts: Bools) -> list[Bools]:
        """The most violated sets that grow from these. A small side is preferred, as its row is sparser."""
        sets, violations = violated_sets(graph, starts, self._hash_keys, self._context.deadline.flag)
        sizes = sets.sum(axis=1)
        smaller_side = np.minimum(sizes, len(graph.flows) - sizes)
        return [sets[k] for k in best_distinct(sets, violations / np.sqrt(smaller_side + 10), self._per_round)]
