"""Pricing over all the networks, each by its own pricer or from its list of routes."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from attrs import evolve
from numpy.typing import NDArray

from laroute.api import Cut, Duals, EdgeCut, Effort, Priced, Pricer, PricingRequest
from laroute.engine.fleet import Column, Tours
from laroute.engine.generation.audit import audit_afresh, audit_pricing, audit_rules
from laroute.engine.generation.pool import RoutePool
from laroute.engine.guard import Malformed, blame, checked_routes, well_formed
from laroute.engine.master.master import Master
from laroute.engine.run import SECONDS_PER_STEP, Run
from laroute.problem import Floats, Route

_SECONDS_PER_CALL = 5e-4
_CHEAP = 500_000
"""Within these steps even networks that had no route are priced, so that each round proves a bound."""
_ENOUGH, _ENOUGH_A_ROW_SQUARED = 2e6, 200
"""The steps that a few LP solves take: a fixed part, and a part that grows with the square of the rows."""


class Offer(NamedTuple):
    """Columns with their true reduced costs, from the least up. `least` bounds each network's, if all proved one."""

    columns: list[Column]
    costs: Floats
    least: list[float] | None
    work: int
    estimate: float  # of the least reduced cost, with the last figures of networks that were not priced


def part(request: PricingRequest, network: int) -> PricingRequest:
    """The request as one network sees it, the phantom's too."""
    return request._parts[network] if request._parts else request


def reduced_costs(request: PricingRequest, tours: Tours) -> Floats:
    return tours.measured(lambda network, walks: part(request, network).reduced_costs(walks))


class Pricing:
    """`pools` holds the routes of the networks that are listed, and None for the others."""

    def __init__(
        self, run: Run, master: Master, pools: Sequence[RoutePool | None],
        bucket_arcs: Sequence[NDArray[Any] | None] = (),
    ) -> None:  # fmt: skip
        self._run, self._master, self.pools = run, master, list(pools)
        self.bucket_arcs = list(bucket_arcs) or [None] * len(pools)
        self._least = [-math.inf] * len(pools)
        """Each network's least reduced cost when it was last priced."""
        self._waited = [0] * len(pools)
        self.cannot_relax: set[int] = set()
        """The networks whose requests have the `last_resort` limit, as their pricers have no easier relaxation."""
        self.last_resort = math.inf
        self.gave_up: list[int] = []
        """The networks whose pricers gave neither routes nor a bound in the last call."""

    @property
    def listed(self) -> bool:
        return None not in self.pools

    def request(self, duals: Duals, effort: Effort = Effort.NORMAL, work_limit: float = math.inf) -> PricingRequest:
        run, allowed = self._run, self._master.allowed
        whole = PricingRequest(
            run.context, duals, run.precision.pricing(self._master.objective), effort, None, work_limit
        )
        # Below the root the further threads explore nodes.
        threads = 1 if run.node.depth else run.context.threads
        whole = evolve(whole, rules=self._master.rules, threads=threads) if self._master.rules or threads > 1 else whole
        if len(allowed) == 1:
            return evolve(whole, allowed=allowed[0], bucket_arcs=self.bucket_arcs[0])
        parts = tuple(
            evolve(whole, context=context, duals=self._duals_for(k, duals), allowed=allowed[k], bucket_arcs=left)
            for k, (context, left) in enumerate(zip(run.fleet.contexts, self.bucket_arcs, strict=True))
        )
        return evolve(whole, parts=parts)

    def _duals_for(self, network: int, duals: Duals) -> Duals:
        """Without other networks' rows. A row that counts routes becomes part of the depot's dual."""
        fleet, nodes, cuts, values = self._run.fleet, duals.nodes.copy(), list[Cut](), []
        nodes[0] *= network < fleet.real
        for k in np.flatnonzero(duals.cut_values).tolist():
            cut, value = duals.cuts[k], duals.cut_values[k]
            if isinstance(cut, EdgeCut) and cut.typed:
                cut = cut.on_network(network)
                if cut.blocks == fleet.departures.blocks:
                    nodes[0] += value
                    continue
                if not cut.blocks:
                    continue
            cuts.append(cut)
            values.append(value)
        return Duals(nodes, tuple(cuts), np.array(values, np.float64))

    def offer(self, request: PricingRequest, complete: bool = False) -> Offer:
        """Under normal effort the most promising networks go first, and others may wait once there are routes.

        A network that had no route last time would need a dear exact search, so it waits the longest. With
        `complete` none waits.
        """
        answers: dict[int, tuple[list[Route], Floats, Priced]] = {}
        partial, work, found = request.effort is Effort.NORMAL, 0, False
        for network in sorted(range(len(self.pools)), key=self._urgency):
            dry = self._least[network] >= 0
            if (
                partial
                and not complete
                and found
                and not self.pools[network]
                and work > (_CHEAP if dry else self._enough_work)
            ):
                self._waited[network] += 1
                continue
            answers[network] = routes, costs, priced = self._price(network, self._own(request, network))
            work, found = work + priced.work, found or bool(routes)
            if partial:
                self._least[network], self._waited[network] = float(costs.min(initial=0.0)), 0
            if not routes and priced.bound is None and request.work_limit < math.inf:
                break
        self._run.counts.pricing_calls += 1
        self.gave_up = [k for k, (routes, _, priced) in answers.items() if not routes and priced.bound is None]
        columns = [(network, route) for network, (routes, _, _) in answers.items() for route in routes]
        costs = np.concatenate([costs for _, costs, _ in answers.values()])
        least = [answers[k][2].bound if k in answers else None for k in range(len(self.pools))]
        proved = None if None in least else [bound for bound in least if bound is not None]
        unpriced = [known for k, known in enumerate(self._least) if k not in answers and known > -math.inf]
        order = np.argsort(costs, kind="stable")
        estimate = min(float(costs.min(initial=0.0)), *unpriced, 0.0)
        return Offer([columns[k] for k in order.tolist()], costs[order], proved, work, estimate)

    def _urgency(self, network: int) -> tuple[float, int]:
        return self._least[network] * (1 + self._waited[network]), -self._waited[network]

    @property
    def _enough_work(self) -> float:
        """Pricing further networks pays while it costs no more than a few LP solves."""
        return _ENOUGH + _ENOUGH_A_ROW_SQUARED * len(self._master.rows.ids) ** 2

    def _own(self, request: PricingRequest, network: int) -> PricingRequest:
        own = part(request, network)
        return evolve(own, work_limit=self.last_resort) if network in self.cannot_relax else own

    def _price(self, network: int, request: PricingRequest) -> tuple[list[Route], Floats, Priced]:
        run, pool = self._run, self.pools[network]
        pricer: Pricer = pool or run.pricers[network]
        with run.deadline.timed("pricing"):
            priced = pricer.price(request)
            run.check_rules(network, request.rules)
            run.deadline.check()
            try:
                if not isinstance(priced, Priced):
                    raise Malformed(f"{priced!r} instead of a Priced")
                instance, relaxed = request.context.instance, network in run.relaxed and not pool
                routes, walks = (well_formed if relaxed and instance.rules else checked_routes)(priced.routes, instance)
                costs = request.reduced_costs(walks) if routes else np.zeros(0)
                if not relaxed:
                    audit_rules(request, routes, walks)
                audit_pricing(request, priced.bound, routes, costs)
                if run.config.debug and not pool:
                    known = [route for k, route in self._master.routes if k == network and request.bucket_arcs is None]
                    audit_afresh(request, priced.bound, routes, costs, known)
            except Malformed as error:
                raise blame(pricer, f"gave {error}") from error
        run.effort["pricing_steps"] += priced.work
        run.work += _SECONDS_PER_CALL + priced.work * SECONDS_PER_STEP
        return routes, costs, priced
