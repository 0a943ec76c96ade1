"""Decides whether and when the branch-and-cut tree gets a turn.

The tree earns a share of the work that the rest of the solve does. That share is large while the trend of its bound
promises to close the gap, and small otherwise.
"""

import math

from laroute.api import Context, Proof, Prover, SearchState
from laroute_search.flows.options import FlowsOptions
from laroute_search.flows.tree import BranchAndCut

_MOST_CUSTOMERS = 500
"""Above this, the rounds of cuts take minutes."""
_WIDEST_GAP = 0.04
"""If the root leaves a wider relative gap, the tree waits for a better solution."""
_TRIAL_NODES = 16
"""This many nodes are explored to show the trend."""
_TRIAL_GAP = 0.01
"""Those nodes get the full share up to this gap. Above it, the share falls with the gap's square."""
_NARROW_GAP = 0.004
"""In a narrower gap the trend misleads, as the best solution is probably not optimal."""
_HORIZON = 30
"""A tree is promising if its trend closes the gap within this many times all the work so far."""
_UNPROMISING_SHARE = 0.02
"""An unpromising tree keeps this part of its share, since a better solution may yet make it promising."""


class FlowProver(Prover):
    def __init__(self, context: Context, options: FlowsOptions) -> None:
        self._context, self._options = context, options
        self._suits = _suits(context, options.min_stops)
        self._tree: BranchAndCut | None = None
        self._bound_after_node: list[float] = []
        self._earned_work = self._work_seen = 0.0

    def step(self, state: SearchState) -> Proof | None:
        if not self._suits or state.work < self._options.after or not 0 < state.target < math.inf:
            return None
        tree = self._tree = self._tree or BranchAndCut(self._context, state.target, self._options.candidates)
        self._earned_work += (state.work - self._work_seen) * self._share(tree, state)
        self._work_seen = state.work
        if self._earned_work < 0 or tree.finished:
            return None
        work_before = tree.work
        routes = tree.advance(state.cutoff)
        spent = tree.work - work_before
        self._earned_work -= spent
        self._work_seen += spent  # The state's work will include this, but it earns nothing.
        self._bound_after_node += [tree.bound] * (tree.nodes - len(self._bound_after_node))
        return Proof(tree.bound, spent, routes)

    def _share(self, tree: BranchAndCut, state: SearchState) -> float:
        share, gap = self._options.share, state.cutoff - tree.bound
        if not tree.nodes:
            return share
        if gap > _WIDEST_GAP * state.target:
            return 0.0
        if tree.nodes < _TRIAL_NODES:
            return share / max(1.0, gap / (_TRIAL_GAP * state.target)) ** 2
        # The bound rises about evenly with the logarithm of the nodes. The last three doublings give the rate.
        bounds = self._bound_after_node
        gain_per_doubling = max(1e-300, (bounds[-1] - bounds[len(bounds) // 8]) / 3)
        promising = gap / gain_per_doubling < math.log2(_HORIZON * state.work / tree.work)
        nearly_done = tree.bound >= state.lower_bound - gap and gap < _NARROW_GAP * state.target
        return share if promising or nearly_done else share * _UNPROMISING_SHARE


def _suits(context: Context, min_stops: float) -> bool:
    """Whether the instance has a capacity alone, long routes, and not too many customers."""
    instance, problem = context.instance, context.problem
    if problem.details or problem.rules or problem.constraints or instance.size > _MOST_CUSTOMERS:
        return False
    vehicles = max(1, -(-int(instance.demands.sum()) // max(1, instance.capacity)), problem.min_vehicles or 0)
    return min_stops * vehicles <= instance.size
