"""Column generation under work limits, and what gives way when a pricing call passes its limit.

First the last round of cuts is rolled back. Then the pricer is asked for an easier relaxation. If it has none, it
goes on without that limit.
"""

import math
from collections.abc import Callable

from laroute.engine.generation.colgen import ColumnGeneration, Converged, Ending
from laroute.engine.run import Run
from laroute.engine.tree.cutting import CutRounds
from laroute.engine.tree.work_limits import pricing_limit, provers_limit

_PATIENCE = 4
"""A pricer that has coped with the first LP is relaxed only if a call passes the limit this many times over."""
_EARLY = 8
"""A call that gave up within the limit over this did not do so because of the limit."""


class Fallback:
    """Converges one LP. `bound` gives its node's present bound, and `is_first` says that it is the solve's first."""

    def __init__(
        self, run: Run, generation: ColumnGeneration, rounds: CutRounds, bound: Callable[[], float], is_first: bool,
        may_relax: bool,
    ) -> None:  # fmt: skip
        self._run, self._generation, self._rounds, self._bound = run, generation, rounds, bound
        self._is_first, self._may_relax = is_first, may_relax
        self._limit = math.inf

    def converge(self, generate: Callable[[Callable[[], float]], Converged | Ending]) -> Converged | Ending:
        """`generate` runs column generation, and asks its argument for each pricing call's work limit."""
        pricing = self._generation.pricing
        pricing.cannot_relax.clear()
        while True:
            state = generate(self._next_limit)
            if state is not Ending.GAVE_UP or self._limit == math.inf:
                return state
            if self._rounds.can_roll_back:
                self._rounds.roll_back(self._generation.master)
                continue
            stuck = [network for network in pricing.gave_up if not self._relax(network)]
            limit = pricing.last_resort if pricing.cannot_relax.issuperset(stuck) else self._limit
            if not pricing.gave_up or (stuck and self._generation.work < limit / _EARLY):
                pricing.last_resort = math.inf
                return generate(lambda: math.inf)
            pricing.cannot_relax.update(stuck)

    def _relax(self, network: int) -> bool:
        """Where one network is too hard the others mostly are too, so the first time all go to their easiest."""
        run = self._run
        if self._relaxing_limit() == math.inf or network >= run.fleet.real:
            return False
        for part in (run.assembly.branching, run.assembly.selection):
            if not part.component.relaxed_routes and any(own.instance.rules for own in run.problem.networks):
                run.context.note(f"Pricing was not relaxed, as {part.name} does not declare relaxed_routes.")
                return False
        networks = [network] if run.relaxed else range(run.fleet.real)
        return network in [k for k in networks if run.change_pricer(k, None)]

    def _relaxing_limit(self) -> float:
        return pricing_limit(self._run, self._bound()) if self._may_relax else math.inf

    def _next_limit(self) -> float:
        run, limit, last_resort = self._run, self._relaxing_limit(), math.inf
        if self._rounds.can_roll_back:
            last_resort = min(limit, run.assembly.cutting.work_limit or math.inf)
        elif self._is_first and run.provers:
            last_resort = provers_limit(run)
        elif not (self._is_first or run.relaxed):
            limit *= _PATIENCE
        self._limit, self._generation.pricing.last_resort = min(limit, last_resort), last_resort
        return self._limit
