"""When to ask the pricer for edge elimination and route enumeration."""

import math
from collections.abc import Sequence

import numpy as np
from attrs import define, evolve

from laroute.api import EdgeCut, Reduction
from laroute.engine.generation.colgen import Converged
from laroute.engine.generation.pricing import part
from laroute.engine.run import SECONDS_PER_STEP, Run
from laroute.problem import Ints

_WIDEST_GAP = 0.1
"""In a gap above this share of the cost, too little is ruled out."""
_NARROW_GAP, _WIDE_GAP_SHARE = 0.015, 0.05
"""Above that share of the cost, tries get at most this share of the work."""
_SHRINK, _LAST_SHRINK = 0.8, 0.97
"""The share of the last try's gap at which to try again, and the share for the last chance before branching."""
_LABELLINGS, _LEAST_STEPS = 30.0, 1e7
"""A try may take this many times the last pricing call, and these steps on top."""
# A failed listing is wasted, so its size follows the effort so far and the cost of labelling.
_FIRST_LISTING, _ROUTES_A_SECOND, _STEPS_A_ROUTE = 15_000, 20_000, 20


@define
class Reducer:
    """Tries again each time that the gap has shrunk enough. A child starts from its parent's copy."""

    tried_at: float = math.inf

    def is_due(self, run: Run, gap: float, last_chance: bool) -> bool:
        options = run.assembly.tree
        size = run.magnitude(run.incumbent.target)
        narrow = size < math.inf and gap <= _WIDEST_GAP * size
        shrunk = gap < self.tried_at * (_LAST_SHRINK if last_chance else _SHRINK)
        # In a wide gap a try costs much and seldom rules out much.
        wide = gap > _NARROW_GAP * size
        cheap = not wide or (run.reduction_work <= _WIDE_GAP_SHARE * run.work and (last_chance or not run.relaxed))
        return narrow and shrunk and cheap and bool(options.elimination or options.enumeration)

    def attempt(
        self, run: Run, state: Converged, network: int, gap: float, branches: Sequence[EdgeCut]
    ) -> Reduction | None:
        """What is left of one network."""
        options, self.tried_at = run.assembly.tree, gap
        request = evolve(part(state.request, network), work_limit=_LABELLINGS * state.work + _LEAST_STEPS)
        earned = int(min(_ROUTES_A_SECOND * run.work, state.work / _STEPS_A_ROUTE))
        tags = _tags(run, [row.on_network(network) for row in branches])
        with run.deadline.timed("reduction"):
            reduction = run.pricers[network].reduce(
                request, gap, min(options.enumeration, _FIRST_LISTING + earned), tags
            )
        run.check_rules(network, request.rules)
        if reduction is None:
            run.reduction_work += request.work_limit * SECONDS_PER_STEP
            return None
        run.reduction_work += reduction.work * SECONDS_PER_STEP
        run.effort["pricing_steps"] += reduction.work
        run.work += reduction.work * SECONDS_PER_STEP
        before = request.edge_costs < math.inf
        if not options.elimination:
            return evolve(reduction, edges=before, bucket_arcs=None) if reduction.routes else None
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
