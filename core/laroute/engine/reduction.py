"""When to ask the pricer for edge elimination and route enumeration."""

import math
from collections.abc import Sequence

import numpy as np
from attrs import define, evolve

from laroute.api import EdgeCut, Reduction
from laroute.engine.colgen import SECONDS_PER_STEP, Converged
from laroute.engine.run import Run
from laroute.problem import Ints

_WIDEST_GAP = 0.1
_SHRINK = 0.8
_FIRST_LISTING = 15_000


@define
class Reducer:
    """Tries again each time that the gap has shrunk enough. A child starts from its parent's copy."""

    tried_at: float = math.inf

    def attempt(
        self, run: Run, state: Converged, gap: float, branches: Sequence[EdgeCut], last_chance: bool
    ) -> Reduction | None:
        options = run.assembly.tree
        narrow = run.incumbent.target < math.inf and gap <= _WIDEST_GAP * run.incumbent.target
        due = gap < self.tried_at * (0.97 if last_chance else _SHRINK)
        if not (narrow and due and (options.elimination or options.enumeration)):
            return None
        self.tried_at = gap
        request = evolve(state.request, work_limit=30.0 * state.work + 1e7)
        # A failed listing is wasted, so its size follows the effort so far and the cost of labelling.
        routes = min(options.enumeration, _FIRST_LISTING + int(min(20_000 * run.work, state.work / 20)))
        with run.deadline.timed("reduction"):
            reduction = run.pricer.reduce(request, gap, routes, _tags(run, branches))
        if reduction is None:
            return None
        run.work += reduction.work * SECONDS_PER_STEP
        before = request.edge_costs < math.inf
        if not options.elimination:
            return evolve(reduction, edges=before) if reduction.routes else None
        run.counts.eliminated_edges += int(np.count_nonzero(before & ~reduction.edges))
        return evolve(reduction, edges=before & reduction.edges)


def _tags(run: Run, branches: Sequence[EdgeCut]) -> Ints:
    """A random linear hash of a route's coefficients in the branching rows.

    Enumeration may replace a route by a cheaper order of its customers only if the node's rows cannot tell.
    """
    tags, random = np.zeros(run.instance.costs.shape, np.int64), np.random.default_rng(0)
    for cut in branches:
        codes = {weight: random.integers(1 << 62) for weight in sorted({block.weight for block in cut.blocks})}
        for block in cut.blocks:
            tags[np.ix_(list(block.tails), list(block.heads))] += codes[block.weight]
    return tags
