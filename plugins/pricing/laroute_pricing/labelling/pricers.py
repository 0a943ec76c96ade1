"""The `ng` and `dssr` pricers: heuristic passes first, then an exact one.

Both leave rules out of a search for as long as its best route keeps them anyway, and return only feasible routes.
After `relax`, the `ng` pricer returns the routes of its relaxation as they are, and `tighten` adds the rules.
"""

from collections import Counter
from collections.abc import Callable, Sequence

from laroute.api import Context, Effort, Priced, Pricer, PricingRequest, Reduction
from laroute.problem import Ints, Route
from laroute.problem.rules import RouteRule
from laroute_pricing.labelling.ng_memory import is_elementary
from laroute_pricing.labelling.reduction import reduce
from laroute_pricing.labelling.relaxation import Relaxation
from laroute_pricing.labelling.search import Beam, Found, GaveUp, Search

_BEAMS = (Beam(12, 32, 1), Beam(25, 64, 6), Beam(40, 128, 24))
_TRICKLE = 6
_DSSR_NEIGHBORS = 6


class _NeededRules:
    """The rules that searches have lately needed. Each time that one is needed again, it is kept twice as long."""

    def __init__(self) -> None:
        self._searches, self._needed, self._until = 0, Counter[RouteRule](), dict[RouteRule, int]()

    def current(self) -> list[RouteRule]:
        self._searches += 1
        return [rule for rule, until in self._until.items() if until >= self._searches]

    def add(self, rule: RouteRule) -> None:
        self._needed[rule] += 1
        self._until[rule] = self._searches + (2 << self._needed[rule])


class _LabellingPricer(Pricer):
    _elementary: bool

    def __init__(self, context: Context, neighbors: int, columns: int, heuristic_passes: int) -> None:
        self._relaxation = Relaxation(context.instance, neighbors)
        self._search = Search(context, self._relaxation)
        self._fallback = self._relaxation.rung
        """The last rung that was not too hard to price."""
        self._needed: _NeededRules | None = _NeededRules()
        """None once routes may break rules."""
        self._columns, self._beams = columns, _BEAMS[:heuristic_passes]

    def price(self, request: PricingRequest) -> Priced:
        search = self._search
        search.begin(request)
        beams = {Effort.QUICK: _BEAMS[:1], Effort.NORMAL: self._beams, Effort.EXACT: ()}[request.effort]
        try:
            for beam in beams:
                routes = self._improving(self._quick(self._columns, beam), request)
                # A trickle of columns means that this pass is spent, and each would cost an LP solve.
                if request.effort is Effort.QUICK or len(routes) > min(_TRICKLE, self._columns // 10):
                    return Priced(routes, None, search.work)
            found = self._exact(request)
        except GaveUp:
            self._roll_back()
            return Priced((), None, search.work)
        routes = self._improving(found, request)
        search.favour(routes[:_FAVOURED])
        return Priced(routes, min(found.reduced_costs, default=0.0), search.work)

    def _quick(self, count: int, beam: Beam) -> Found:
        return self._feasible(lambda also: self._search.quick_routes(count, beam, self._elementary, also))

    def _exact(self, request: PricingRequest) -> Found:
        return self._feasible(lambda also: self._search.best_routes(self._columns, also))

    def _feasible(self, search: Callable[[list[RouteRule]], Found]) -> Found:
        """Repeat a search with ever more rules, until its best route keeps them all. Other such routes come with it."""
        if self._needed is None:
            return search([])
        also = self._needed.current()
        while True:
            found, rules = search(also), self._relaxation.left_out(also)
            if not (found.routes and rules):
                return found
            kept = self._relaxation.keeping(rules, found.routes)
            if kept[:, 0].all():
                return found.only(kept.all(axis=0))
            also.append(rules[int(kept[:, 0].argmin())])
            self._needed.add(also[-1])

    def _roll_back(self) -> None:
        self._relaxation.move_to(self._fallback)

    def _improving(self, found: Found, request: PricingRequest) -> list[Route]:
        routes = [route for route, cost in zip(*found, strict=True) if cost < -request.tolerance]
        return (list(filter(is_elementary, routes)) if self._elementary else routes)[: self._columns]

    def reduce(self, request: PricingRequest, gap: float, route_limit: int, tags: Ints) -> Reduction | None:
        self._search.begin(request)
        return reduce(self._search, self._needed.current() if self._needed else [], gap, route_limit, tags)


_FAVOURED = 10


class NgPricer(_LabellingPricer):
    """Prices ng-routes. The sets grow up to `max_neighbors` to forbid the cycles that the LP uses."""

    _elementary = False

    def __init__(
        self, context: Context, neighbors: int, max_neighbors: int, columns: int, heuristic_passes: int
    ) -> None:
        super().__init__(context, neighbors, columns, heuristic_passes)
        self._neighbors, self._most = neighbors, max_neighbors if max_neighbors > neighbors else 0
        self._failures = Counter[RouteRule]()
        """How often each rule was too hard to enforce."""

    def relax(self) -> bool:
        relaxation = self._relaxation
        if self._needed is not None:
            self._needed, self._most = None, max(self._most, self._neighbors)
            self._fallback = relaxation.lowest_rung
        elif relaxation.enforced:
            self._failures[relaxation.enforced[-1]] += 1
            self._fallback = relaxation.rung._replace(enforced=relaxation.enforced[:-1])
        else:
            return False
        relaxation.move_to(self._fallback)
        return True

    def tighten(self, routes: Sequence[Route]) -> bool:
        relaxation, before = self._relaxation, self._relaxation.rung
        grew = relaxation.forbid_cycles(routes, self._most)
        rule = relaxation.most_broken(routes, self._failures) if self._needed is None else None
        if rule and not (grew and self._failures[rule]):
            relaxation.enforced += (rule,)
        self._fallback = before
        return grew or rule is not None

    def _roll_back(self) -> None:
        now = self._relaxation.rung
        if now.enforced != self._fallback.enforced:
            self._failures[now.enforced[-1]] += 1
        elif now.sets != self._fallback.sets:
            self._most = self._most * 2 // 3
        super()._roll_back()

    def admits(self, routes: Sequence[Route]) -> Sequence[bool]:
        return self._relaxation.admits(routes)


class DssrPricer(_LabellingPricer):
    """Prices elementary routes: it relaxes them, and forbids the best routes' cycles until none is left."""

    _elementary = True

    def __init__(self, context: Context, columns: int, heuristic_passes: int) -> None:
        super().__init__(context, _DSSR_NEIGHBORS, columns, heuristic_passes)

    def _exact(self, request: PricingRequest) -> Found:
        search, bounds = self._search, None
        needs_best = request.effort is Effort.EXACT or self._columns == 1
        limit = 0.0
        if needs_best:
            # Early duals make long cycles pay, and the sets that forbid those would burden every later call.
            self._relaxation.move_to(self._fallback)
            limit = min(self._quick(1, _BEAMS[1]).reduced_costs, default=0.0)

        def best_routes(also: list[RouteRule]) -> Found:
            return search.best_routes(self._columns, also, min(0.0, limit + request.tolerance), bounds)

        while True:
            found = self._feasible(best_routes)
            if not found.routes or found.reduced_costs[0] >= -request.tolerance or is_elementary(found.routes[0]):
                return found
            limit = min([limit, *(cost for route, cost in zip(*found, strict=True) if is_elementary(route))])
            if needs_best and search.has_completion_bounds:
                bounds = search.completion_bounds(min(0.0, limit + request.tolerance), bounds)
            self._relaxation.forbid_cycles(found.routes[:8])
            if not needs_best and self._improving(found, request):
                return found
