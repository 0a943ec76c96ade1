"""A bound long before column generation has converged, from duals that are scaled down (after Farley 1990).

The Lagrangian bound counts the best route's reduced cost once for every route that a solution could have. So it is
far too low until the very end. If all duals shrink by a small share, every route's reduced cost rises by about that
share of its cost. One more exact pricing call then often finds no negative route, which proves nearly the LP's value.
"""

import math

from laroute.api import Effort, PricingOutcome
from laroute.engine.generation.pricing import Pricing, WorkLimit
from laroute.engine.master.master import Master
from laroute.engine.run import Run

_SHARE_OF_GAP, _SHARE_OF_COST = 0.25, 0.01
"""A try must promise to raise the bound by this share of the gap, and by this share of the best cost."""
_LEAST_MARGIN, _MOST_MARGIN = 1.3, 24
"""The duals' objective is lowered by between so many times what further routes are estimated to gain."""
_PAUSE = 4
"""After a try, the search does this many times its work before the next."""


class ScaledDuals:
    """Decides when to price at scaled duals for one master, and by how much to scale them."""

    def __init__(self, run: Run, master: Master, pricing: Pricing) -> None:
        self._run, self._master, self._pricing = run, master, pricing
        self._margin, self._due = 2 * _LEAST_MARGIN, 0.0

    def bound(self, outcome: PricingOutcome, known: float, limit: WorkLimit) -> float:
        """A bound from the duals of the last pricing call, or -inf if none promises to beat `known` by much."""
        run, value = self._run, outcome.estimate + outcome.shortfall
        promised, target = value - self._margin * outcome.shortfall, run.incumbent.target
        least_gain = max(_SHARE_OF_GAP * (target - known), _SHARE_OF_COST * target)
        if run.work < self._due or promised <= 0 or not promised - known >= least_gain:
            return -math.inf
        started, share = run.work, promised / value
        duals, value = self._master.rows.duals(share * outcome.duals.nodes, share * outcome.duals.cut_values)
        least = self._pricing.price(self._pricing.request(duals, Effort.EXACT, limit)).bounds
        bound = -math.inf if least is None else value + run.fleet.least_total(least, run.incumbent.cutoff)
        self._margin = min(
            _MOST_MARGIN, max(_LEAST_MARGIN, self._margin * (0.8 if bound > (known + promised) / 2 else 2))
        )
        self._due = run.work + _PAUSE * (run.work - started)
        return bound
