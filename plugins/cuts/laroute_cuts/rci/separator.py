"""Chooses starting sets in the support graph, and turns the violated sets that grow from them into cuts."""

from collections.abc import Iterator

import numpy as np

from laroute.api import Context, EdgeCut, FractionalSolution, Separator
from laroute.problem import Bools
from laroute_cuts.rci.kernels import Found, Growth, Support, grow_sets, minimum_cuts, reach
from laroute_cuts.rci.mean_loads import mean_load_cuts

_MOST_SEEDS = 120


class CapacitySeparator(Separator):
    def __init__(self, context: Context, per_round: int) -> None:
        self._context, self._per_round = context, per_round
        self._random = np.random.default_rng(context.seed)
        self._codes = self._random.integers(1, 2**50, context.instance.size + 1)
        self._fleet_cuts = None
        if context.problem.details:
            from laroute_cuts.rci.fleets import FleetCuts

            self._fleet_cuts = FleetCuts(context, per_round)

    def separate(self, solution: FractionalSolution) -> Iterator[EdgeCut]:
        instance = self._context.instance
        flows = (solution.edge_flows + solution.edge_flows.T) / 2
        tails, heads = np.nonzero(flows)
        links = np.searchsorted(tails, np.arange(len(flows) + 1)), heads.copy()
        support = Support(flows, *links, flows.sum(axis=1), instance.demands, max(1, instance.capacity), self._codes)
        seeds = 1 + self._random.permutation(instance.size)[:_MOST_SEEDS]
        singles = np.eye(instance.size + 1, dtype=np.bool_)[seeds]
        sets = self._violated(support, np.vstack((self._components(support), singles)))
        if len(sets) < self._per_round // 4:
            cuts = np.zeros_like(singles[:30])
            minimum_cuts(
                support,
                seeds,
                flows.copy(),
                flows.copy(),
                np.zeros((2, len(flows)), np.int64),
                cuts,
                self._context.deadline.flag,
            )
            sets += self._violated(support, cuts)
        for members in sets:
            vehicles = max(1, -(-int(instance.demands[members].sum()) // support.capacity))
            yield EdgeCut.entering(np.flatnonzero(members).tolist(), instance.size, vehicles)
        yield from mean_load_cuts(self._context.problem, solution)
        if self._fleet_cuts and self._fleet_cuts.adds_anything:
            yield from self._fleet_cuts.separate(solution, seeds)

    @staticmethod
    def _components(support: Support) -> Bools:
        """All customers, and the parts into which they fall without the depot."""
        nodes = len(support.flows)
        left, scratch = np.arange(nodes) > 0, np.zeros((2, nodes), np.int64)
        parts = [left.copy()]
        while left.any():
            reach(support, support.flows, int(left.argmax()), scratch)
            parts.append(scratch[0] >= 0)
            parts[-1][0] = False
            left &= ~parts[-1]
        return np.array(parts)

    def _violated(self, support: Support, starts: Bools) -> list[Bools]:
        """The most violated sets, skipping near copies."""
        nodes, room = len(support.flows), 40 * len(starts)
        found = Found(np.zeros((room, nodes), np.bool_), np.zeros(room), np.zeros(1, np.int64))
        growth, spare = (
            Growth(np.zeros(nodes, np.bool_), np.zeros(nodes), np.zeros(nodes), np.zeros(1), np.zeros(1, np.int64))
            for _ in "ab"
        )
        tabu, seen = np.zeros(nodes, np.int64), np.zeros(1 << 14, np.int64)
        grow_sets(support, starts, growth, spare, tabu, seen, found, self._context.deadline.flag)
        sets, violations = found.sets[: found.size[0]], found.violations[: found.size[0]]
        sizes = sets.sum(axis=1)
        scores, chosen = violations / np.sqrt(np.minimum(sizes, nodes - sizes) + 10), list[Bools]()
        while len(chosen) < self._per_round and scores.max(initial=0.0) > 0:
            chosen.append(sets[best := int(scores.argmax())])
            scores[np.count_nonzero(sets != sets[best], axis=1) <= min(2, sizes[best] // 4)] = 0.0
        return chosen
