"""Capacity cuts on groups of optional customers, as in generalized routing.

A constraint may say that some customer of a group is served. The group then acts as one required customer with the
least of its demands. So the usual search runs on the graph in which each group is contracted to a node.
"""

from collections.abc import Iterator

import numpy as np
from attrs import evolve

from laroute.api import Context, EdgeCut, FractionalSolution, Instance
from laroute.problem import Bools, Ints
from laroute_cuts.rci.fleets import flows_on
from laroute_cuts.rci.search import violated_sets
from laroute_cuts.rci.selection import best_distinct
from laroute_cuts.rci.support import components, support_graph

_VIOLATED = 1e-3


def served_groups(problem: Instance) -> list[Bools]:
    """Disjoint sets of optional customers, each of which a constraint needs a visit to."""
    free, groups = np.isfinite(problem.penalties) & (np.arange(problem.size + 1) > 0), []
    for constraint in problem.constraints:
        if constraint.use.ndim == 1 and not constraint.decisions and constraint.bounds[0] > 0:
            members = constraint.use[: problem.size + 1] > 0
            if members.any() and free[members].all():
                groups.append(members)
                free &= ~members
    return groups


class GroupCuts:
    """Separates these cuts. Each required customer is a group of its own, and all other nodes join the depot."""

    def __init__(self, context: Context, groups: list[Bools], per_round: int) -> None:
        self._context, self._per_round, instance = context, per_round, context.instance
        alone = np.eye(instance.size + 1, dtype=np.bool_)[1:][np.isinf(context.problem.penalties[1:])]
        members = np.vstack((*groups, alone))
        self._members = np.vstack((~members.any(axis=0), members))  # [contracted node, node]
        demands = [0, *(int(instance.demands[own].min()) for own in members)]
        self._contracted = Instance(np.zeros((len(demands), len(demands))), demands, instance.capacity)
        self._hash_keys: Ints = np.random.default_rng(context.seed).integers(1, 2**50, len(demands))

    def separate(self, solution: FractionalSolution) -> Iterator[EdgeCut]:
        vehicles, contracted = list(range(len(self._context.networks))), self._contracted
        flows = self._members @ flows_on(vehicles, solution) @ self._members.T
        np.fill_diagonal(flows, 0.0)
        graph, singles = support_graph(contracted, flows), np.eye(len(flows), dtype=np.bool_)[1:]
        starts = np.vstack((singles.any(axis=0), *components(graph), singles))
        sets, violations = violated_sets(graph, starts, self._hash_keys, self._context.deadline.flag)
        best = best_distinct(sets, violations / np.sqrt(sets.sum(axis=1) + 10), self._per_round)
        for inside in (*starts, *(sets[k] for k in best)):
            needed = max(1, -(-int(contracted.demands[inside].sum()) // graph.capacity))
            if graph.flows[inside][:, ~inside].sum() < needed - _VIOLATED:
                customers = np.flatnonzero(self._members[inside].any(axis=0)).tolist()
                yield evolve(EdgeCut.entering(customers, self._context.instance.size, needed), networks=vehicles)
