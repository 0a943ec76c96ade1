"""Pricing over all the networks, each by its own pricer or from its list of routes."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from attrs import evolve
from numpy.typing import NDArray

from laroute.api import Cut, Duals, EdgeCut, Effort, Priced, Pricer, PricingRequest
from laroute.engine.fleet import Column, Tours
from laroute.engine.generation.audit import audit_afresh, audit_pricing, audit_rules
from laroute.engine.generation.pool import RoutePool
from laroute.engine.guard import Malformed, blame, checked_routes
from laroute.engine.master.master import Master
from laroute.engine.run import SECONDS_PER_STEP, Run
from laroute.problem import Floats, Route

_SECONDS_PER_CALL = 5e-4


class Offer(NamedTuple):
    """Columns with their true reduced costs, from the least up. `least` bounds each network's, if all proved one."""

    columns: list[Column]
    costs: Floats
    least: list[float] | None
    work: int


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
        self._dry: set[int] = set()

    @property
    def listed(self) -> bool:
        return None not in self.pools

    def request(self, duals: Duals, effort: Effort = Effort.NORMAL, work_limit: float = math.inf) -> PricingRequest:
        run, allowed = self._run, self._master.allowed
        whole = PricingRequest(
            run.context, duals, run.precision.pricing(self._master.objective), effort, None, work_limit
        )
        whole = evolve(whole, rules=self._master.rules) if self._master.rules else whole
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
            if isinstance(cut, EdgeCut) and cut.networks is not None:
                if network not in cut.networks:
                    continue
                if cut.blocks == fleet.departures.blocks:
                    nodes[0] += value
                    continue
                cut = _untyped(cut)
            cuts.append(cut)
            values.append(value)
        return Duals(nodes, tuple(cuts), np.array(values, np.float64))

    def offer(self, request: PricingRequest) -> Offer:
        """A network that had no route last time would need a dear exact search, so it waits until all are dry."""
        answers: dict[int, tuple[list[Route], Floats, Priced]] = {}
        waiting = self._dry.copy() if request.effort is Effort.NORMAL else set()
        for network in sorted(range(len(self.pools)), key=waiting.__contains__):
            if network in waiting and any(len(routes) for k, (routes, _, _) in answers.items() if k not in waiting):
                break
            answers[network] = self._price(network, part(request, network))
            if request.effort is Effort.NORMAL and not self.pools[network]:
                (self._dry.discard if answers[network][0] else self._dry.add)(network)
        self._run.counts.pricing_calls += 1
        columns = [(network, route) for network, (routes, _, _) in answers.items() for route in routes]
        costs = np.concatenate([costs for _, costs, _ in answers.values()])
        least = [answers[k][2].bound if k in answers else None for k in range(len(self.pools))]
        order, work = np.argsort(costs, kind="stable"), sum(priced.work for _, _, priced in answers.values())
        proved = None if None in least else [bound for bound in least if bound is not None]
        return Offer([columns[k] for k in order.tolist()], costs[order], proved, work)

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
                routes, walks = checked_routes(priced.routes, request.context.instance)
                costs = request.reduced_costs(walks) if routes else np.zeros(0)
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


@lru_cache(maxsize=256)
def _untyped(cut: EdgeCut) -> EdgeCut:
    return evolve(cut, networks=None)
