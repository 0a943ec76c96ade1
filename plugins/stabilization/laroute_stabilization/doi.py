"""`doi`: dual optimal inequalities, which keep the duals of nearby customers close.

If v is no heavier than u, it can take u's place on any route that lacks it, at a bounded cost. So v's dual need never
exceed u's by more than that. In the master this is a *swap*: a variable that moves cover from u to v, at that cost.

These are the smooth inequalities that section 3.2 of Mandal, Regan and Yarkony (2022) reviews. Here the cost of a swap
comes from the cost matrix, so it needs no triangle inequality.
"""

import math
from collections.abc import Iterator

import numpy as np
from attrs import field, frozen, validators

from laroute.api import Component, Context, Instance, MasterView, PricingRequest, Stabilizer, Variable, hookimpl
from laroute.errors import ConfigError
from laroute.problem import Floats, Ints
from laroute_stabilization.guesses import depot_costs

_IN_USE = 1e-9
"""A variable with a larger value than this is in use."""
_SURCHARGE = 1e-4
"""A swap costs this share of the mean depot cost more than it must, so that the LP ends with true routes."""


@frozen
class DoiOptions:
    neighbors: int = field(
        default=10,
        validator=validators.ge(1),
        metadata={"help": "A customer's place may go to this many of its nearest."},
    )


def _largest_increase(costs: Floats, old: int, new: Ints) -> Floats:
    """For each new customer, the most that an edge into it costs more than the same edge into the old one."""
    tails = np.flatnonzero((costs[:, old] < math.inf) & (np.arange(len(costs)) != old))
    increases = np.where(tails[:, None] == new, -math.inf, costs[np.ix_(tails, new)] - costs[tails, old, None])
    return np.asarray(increases.max(axis=0, initial=-math.inf))


def swaps(instance: Instance, neighbors: int) -> Iterator[tuple[int, int, float]]:
    """Yield (u, v, the most that a route's cost rises when v takes u's place), if every route allows that."""
    for old, near in enumerate(instance.nearest(neighbors)[1:], 1):
        new = near[(near > 0) & (instance.demands[near] <= instance.demands[old])]
        sides = _largest_increase(instance.costs, old, new), _largest_increase(instance.costs.T, old, new)
        for customer, into, out in zip(new.tolist(), *(side.tolist() for side in sides), strict=True):
            if math.isfinite(into) and math.isfinite(out):
                yield old, customer, max(0.0, into + out)


def _obstacle(context: Context) -> str | None:
    """Name the part of the problem that can make a swap infeasible or dearer than its edges show, if there is one."""
    if len(context.networks) > 1:
        return "several vehicle types"
    if np.isfinite(context.problem.penalties).any():
        return "optional customers"
    if context.problem.constraints:
        return f"the constraint {context.problem.constraints[0].name!r}"
    if context.instance.legs:
        return context.instance.legs.name
    return next((f"the rule {rule.name!r}" for rule in context.instance.rules), None)


class DualOptimalInequalities(Stabilizer):
    """Adds the swaps before the first pricing call, and removes them once column generation has converged.

    A swap changes a route's edges, so none is added to a master that has cuts, branching rows or forbidden edges.
    """

    def __init__(self, context: Context, options: DoiOptions) -> None:
        if obstacle := _obstacle(context):
            raise ConfigError(
                f"The stabilizer doi needs a customer to be able to take any heavier one's place, which fails with "
                f"{obstacle}. Use smoothing or box-step."
            )
        self._instance, self._neighbors, self._first_call = context.instance, options.neighbors, True
        self._swap_ids: list[int] = []

    def before_pricing(self, master: MasterView, request: PricingRequest) -> bool:
        first_call, self._first_call = self._first_call, False
        if not first_call or request.duals.cuts or request.rules or request.allowed is not None:
            return False
        surcharge = _SURCHARGE * float(depot_costs(self._instance)[1:].mean())
        pairs = swaps(self._instance, self._neighbors)
        self._swap_ids = master.add_variables([Variable(cost + surcharge, {u: -1.0, v: 1.0}) for u, v, cost in pairs])
        return bool(self._swap_ids)

    def veto(self, master: MasterView) -> bool:
        """Remove the swaps, and go on without them if any was in use.

        That can happen when routes may repeat customers, since a swap then undercuts the true LP.
        """
        ids, self._swap_ids = self._swap_ids, []
        in_use = bool((master.values(ids) > _IN_USE).any())
        master.remove(ids)
        return in_use


@hookimpl
def laroute_stabilization() -> Iterator[Component]:
    summary = "Dual optimal inequalities: a customer may take a heavier neighbour's place."
    yield Component("doi", summary, DualOptimalInequalities, DoiOptions, concurrent=True)
