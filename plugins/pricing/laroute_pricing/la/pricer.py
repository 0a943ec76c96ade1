"""The `la` pricer: heuristic passes, then decremental state space relaxation over LA-routes."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from attrs import evolve

from laroute.api import Context, Effort, Priced, Pricer, PricingRequest, Reduction, Route, SubsetRowCut
from laroute.api.subset_rows import SubsetRowStates
from laroute.problem import Ints, Words
from laroute_pricing.la import LaOptions
from laroute_pricing.la.graph import Graph, GraphBuilder
from laroute_pricing.la.ng_sets import NgSets
from laroute_pricing.la.scale import Scale
from laroute_pricing.la.search import Found, Search

# A search yields at least this many routes when it can, for each gives a cycle to forbid or a route to repair.
_ROUTES_A_SEARCH = 50
X = {}


class _Call:
    """One pricing call: its improving routes, its best bound and its work so far."""

    def __init__(self, request: PricingRequest, columns: int) -> None:
        self.request, self.columns = request, columns
        self.improving: dict[Route, float] = {}
        self.bound: float | None = None
        self.work = 0

    def offer(self, routes: Sequence[Route]) -> None:
        """Keep the routes that improve. A repaired one splits into other arcs, so all are priced anew."""
        if routes:
            pairs = zip(routes, self.request.reduced_costs(routes).tolist(), strict=True)
            self.improving |= {route: cost for route, cost in pairs if cost < -self.request.tolerance}

    @property
    def plenty(self) -> bool:
        """Whether there is more than a trickle of routes, each of which would cost an LP solve."""
        return len(self.improving) > self.columns // 10

    def answer(self) -> Priced:
        routes = sorted(self.improving, key=self.improving.__getitem__)[: self.columns]
        return Priced(routes, self.bound, self.work)


class LaPricer(Pricer):
    def __init__(self, context: Context, options: LaOptions) -> None:
        self._context, self._options, self._scale = context, options, Scale.of(context.instance)
        self.ng_sets = NgSets(context.local_areas, self._scale)
        if not options.elementary:
            for anchor, nearest in enumerate(context.instance.nearest(options.ng_neighbors)[1:].tolist(), 1):
                for customer in nearest:
                    self.ng_sets.add(anchor, customer)

    @cached_property
    def _graphs(self) -> GraphBuilder:
        with self._context.deadline.timed("preprocessing"):
            return GraphBuilder(self._context, self._scale)

    @cached_property
    def _search(self) -> Search:
        return Search(self._context, self._context.memory - self._graphs.bytes)

    @cached_property
    def _labeller(self) -> Pricer:
        """The search that moves one customer at a time."""
        from laroute_pricing.labelling import DssrPricer

        return DssrPricer(self._context, self._options.columns, self._options.heuristic_passes)

    def price(self, request: PricingRequest) -> Priced:
        if any(cut.memory is not None for cut, _ in request.duals.active(SubsetRowCut)):
            # Such a cut depends on the order inside an arc, and the table has only the cheapest order.
            return self._labeller.price(request)
        call = _Call(request, self._options.columns)
        passes = {Effort.QUICK: 1, Effort.NORMAL: self._options.heuristic_passes, Effort.EXACT: 0}[request.effort]
        if passes:
            quick = self._labeller.price(evolve(request, effort=Effort.QUICK))
            if request.effort is Effort.QUICK or len(quick.routes) > call.columns // 10:
                return quick
            call.offer(quick.routes)
            call.work += quick.work
        graph = self._graphs.build(request, self._options.a_star)
        call.work += graph.work
        call.bound = min(graph.floor, 0.0)
        if graph.floor < -request.tolerance or (graph.floor < 0 and request.effort is Effort.EXACT):
            self._search_graph(call, graph, passes)
        return call.answer()

    def _search_graph(self, call: _Call, graph: Graph, passes: int) -> None:
        request, nothing = call.request, np.zeros_like(self.ng_sets.words)
        rows = SubsetRowStates.of(request.duals, self._context)

        def search(remembers: Words, exact: bool, limit: float, work_limit: float = math.inf) -> Found:
            work_limit = min(work_limit, request.work_limit - call.work)
            wanted = max(call.columns, _ROUTES_A_SEARCH)
            found = self._search.run(graph, remembers, rows, exact, limit, wanted, work_limit)
            call.work += found.work
            if found.bound is not None and call.bound is not None:
                call.bound = max(call.bound, found.bound)
            return found

        if passes > 1:
            call.offer(search(~nothing, False, -request.tolerance, X.get("hw", 10) * graph.work).routes)
        elif self._options.elementary and request.effort is Effort.NORMAL and not X.get("nofirst"):
            call.offer(list(map(repaired, search(nothing, True, 0.0).routes)))
        if call.plenty:
            return
        while True:
            found = search(self.ng_sets.words, True, 0.0 if request.effort is Effort.NORMAL else min(call.improving.values(), default=0.0))
            if found.bound is None:
                call.bound = None
                return
            routes = list(map(repaired, found.routes)) if self._options.elementary else found.routes
            call.offer(routes)
            if routes[:1] == found.routes[:1] or found.bound >= -request.tolerance:
                return
            for route in found.routes:
                self.ng_sets.forbid(route)
            if call.improving and request.effort is Effort.NORMAL and min(call.improving.values()) <= X.get("q", 0) * call.bound:
                return

    def reduce(self, request: PricingRequest, gap: float, route_limit: int, tags: Ints) -> Reduction | None:
        """Listing routes needs every order inside an arc, so this too goes one customer at a time."""
        return self._labeller.reduce(request, gap, route_limit, tags)


def repaired(route: Route) -> Route:
    """The route without its repeated visits."""
    return tuple(dict.fromkeys(route))
