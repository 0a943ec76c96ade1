"""Pricing by inspection of the enumerated pool, which holds every route that could be in a better solution."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
from attrs import evolve

from laroute.api import Duals, Priced, Pricer, PricingRequest, RouteCut
from laroute.engine.fleet import Tours
from laroute.kit.route_cuts import route_coefficients
from laroute.kit.rules import RuleTable, passing
from laroute.kit.surcharges import Surcharges
from laroute.problem import Floats, Ints, Walks

_COLUMNS = 100
"""The most routes that one call returns."""
_STEPS_A_STOP = 4
"""The labelling steps that take as long as pricing one stop of a route."""


class EnumeratedPool(Pricer):
    """A pricer over given routes.

    Its bounds hold for those alone, which is enough as a best solution is made of them.
    """

    def __init__(self, walks: Walks) -> None:
        self.walks = walks
        self._coefficients: dict[RouteCut, Floats] = {}
        self._surcharges: Floats | None = None

    def price(self, request: PricingRequest) -> Priced:
        costs = self._reduced_costs(request)
        chosen = np.flatnonzero(costs < -request.tolerance)
        if len(chosen) > _COLUMNS:
            chosen = chosen[np.argsort(costs[chosen], kind="stable")[:_COLUMNS]]
        work = _STEPS_A_STOP * len(self.walks.nodes)
        return Priced(self.walks.take(chosen).routes(), float(costs.min(initial=0.0)), work)

    def shrink(self, request: PricingRequest, gap: float) -> None:
        """Keep only the routes whose reduced cost is within the gap."""
        kept: Ints = np.flatnonzero(self._reduced_costs(request) <= gap)
        self.walks, held = self.walks.take(kept), set(request.duals.cuts)
        self._surcharges = None if self._surcharges is None else self._surcharges[kept]
        self._coefficients = {cut: values[kept] for cut, values in self._coefficients.items() if cut in held}

    def _reduced_costs(self, request: PricingRequest) -> Floats:
        """The routes' reduced costs. Surcharges and route cuts' coefficients are slow to work out, so are stored."""
        duals, open_cuts = request.duals, request.duals.active(RouteCut)
        if open_cuts:
            closed = np.array([not isinstance(cut, RouteCut) for cut in duals.cuts])
            request = evolve(request, duals=Duals(duals.nodes, duals.cuts, duals.cut_values * closed))
        if surcharges := Surcharges.shared(request.context):
            stored = self._surcharges = surcharges(self.walks) if self._surcharges is None else self._surcharges
            request = evolve(request, surcharges=lambda _: stored)
        costs = request.reduced_costs(self.walks)
        for cut, dual in open_cuts:
            if cut not in self._coefficients:
                self._coefficients[cut] = route_coefficients(cut, self.walks)
            costs -= dual * self._coefficients[cut]
        if request.rules:
            context = request.context
            costs[~passing(self.walks, context.instance, RuleTable.shared(context, request.rules))] = np.inf
        return costs


def all_routes(pools: Sequence[EnumeratedPool | None]) -> Tours:
    """The routes of the networks' pools together."""
    return reduce(Tours.joined, [Tours.on(pool.walks, network) for network, pool in enumerate(pools) if pool])
