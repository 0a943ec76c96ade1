"""The conformance check of a pricer."""

import math
import random
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import chain, combinations, islice, pairwise
from operator import index
from typing import Any

import numpy as np
from attrs import evolve

from laroute.api import (
    Component,
    Context,
    Cut,
    Duals,
    EdgeCut,
    Effort,
    Form,
    LaArcCut,
    Priced,
    PricingRequest,
    RouteCut,
    RuleKind,
    SubsetRowCut,
)
from laroute.problem import Bools, Floats, Instance, Resource, Route, Walks
from laroute.problem.route_checking.route_checker import route_faults
from laroute.problem.rules import Legs
from laroute.records.cuts import AnyForm
from laroute.testing.cases import MOST_CUSTOMERS, Case, cases, cut_text, numbers
from laroute.testing.leg_cases import leg_cases
from laroute.testing.ruled_cases import ruled_cases
from laroute.testing.under_test import Fault, PluginUnderTest, require

_TOLERANCE = 1e-5
_RUNGS = 3
"""A pricer that was relaxed is checked so many times, and tightened after each."""


def check_pricer(
    pricer: Component | str,
    options: Mapping[str, Any] | None = None,
    *,
    instances: Iterable[Instance] | None = None,
    plugins: Iterable[object] = (),
) -> int:
    """Check routes and bounds against every elementary route, under random duals of the declared forms.

    A relaxed pricer may repeat customers and prove less than the elementary bound, but never more. One that declares
    rules also gets instances with them, and requests that add some. One that declares `Legs.kind` gets networks with
    detours and surcharges, on which it is also checked after `relax`.
    """
    tested, count = PluginUnderTest.of("pricing", pricer, options, plugins), 0
    known: tuple[AnyForm, ...] = (*Form, RouteCut.form, SubsetRowCut.linked)
    declared = [form for form in known if form in tested.component.forms]
    mixes = [[], *([form] for form in declared), *([declared] if len(declared) > 1 else [])]
    ruled = ruled_cases(tested.component.rules if instances is None else (), (3, 4, 5, 6))
    for case in chain(cases(instances, (1, 2, 3, 4, 5, 6, 6, 7)), ruled):
        rng = random.Random(case.seed)
        for forms in mixes:
            with tested.on(str(case)) as lines:
                _check_case(tested, case, forms, rng, lines)
            count += 1
    for case in leg_cases() if instances is None and Legs.kind in tested.component.rules else ():
        if case.instance.legs and all(rule.kind in tested.component.rules for rule in case.instance.rules):
            # Some forms keep a pricer from reduced-cost fixing, so one turn has edge cuts alone.
            edges_alone: list[AnyForm] = [form for form in declared if form is Form.EDGE]
            for forms in (edges_alone, declared):
                with tested.on(str(case)) as lines:
                    _check_case(tested, case, forms, random.Random(case.seed), lines)
                count += 1
    return count


def _check_case(
    tested: PluginUnderTest, case: Case, forms: list[AnyForm], rng: random.Random, lines: list[str]
) -> None:
    context = case.context(forms)
    pricer = tested.build(context)
    lines.append("")
    # One pricer answers them all, as in a solve, so that stale state shows.
    for request, costs in _requests(case, context, forms, RuleKind.RESOURCE in tested.component.rules, rng):
        lines[-1] = _request_text(request)
        priced = pricer.price(request)
        _check_answer(case, request, costs, priced, partial(_feasible_cost, case, request))
        _tighten(case, pricer, priced)
        if request.effort is Effort.EXACT and Form.EDGE in forms:
            _check_fixing(case, pricer, request, costs, priced, rng, lines)
    if case.instance.legs and hasattr(pricer, "relax") and pricer.relax():
        lines.insert(-1, "pricer.relax()")
        _check_relaxed(case, pricer, context, forms, rng, lines)


def _tighten(case: Case, pricer: Any, priced: Priced) -> None:
    if hasattr(pricer, "tighten") and pricer.tighten(list(priced.routes)) and hasattr(pricer, "admits"):
        for route, admitted in zip(case.routes, pricer.admits(case.routes), strict=True):
            require(admitted, f"no longer admits the elementary route {route} after tighten")


def _check_relaxed(
    case: Case, pricer: Any, context: Context, forms: list[AnyForm], rng: random.Random, lines: list[str]
) -> None:
    """The master takes a relaxed pricer's surcharges, so they must be what it priced, and at most the true ones."""
    surcharges = partial(_relaxed_surcharges, case, pricer)
    requests = (pair for _ in range(_RUNGS) for pair in _requests(case, context, forms, False, rng))
    for request, costs in islice((pair for pair in requests if pair[0].effort is Effort.EXACT), _RUNGS):
        request, lines[-1] = evolve(request, surcharges=surcharges), _request_text(request)
        for route, own in zip(case.routes, surcharges(Walks.of_routes(case.routes)).tolist(), strict=True):
            true = case.cost(route) - case.instance.route_cost(route)
            fault = f"gave {route} the surcharge {own:g} after relax, but the true one is {true:g}"
            require(0 <= own <= true + _TOLERANCE, fault)
        priced = pricer.price(request)
        _check_answer(case, request, costs, priced, partial(_relaxed_cost, request, surcharges))
        if Form.EDGE in forms:
            _check_fixing(case, pricer, request, costs, priced, rng, lines)
        _tighten(case, pricer, priced)


def _relaxed_surcharges(case: Case, pricer: Any, walks: Walks) -> Floats:
    own = pricer.surcharges(walks) if hasattr(pricer, "surcharges") else None
    if own is None:
        return np.array([case.cost(route) - case.instance.route_cost(route) for route in walks.routes()])
    require(np.shape(own) == (walks.size,), "gave surcharges that are not one figure for each route")
    return np.asarray(own, np.float64)


def _requests(
    case: Case, context: Context, forms: list[AnyForm], may_add_rules: bool, rng: random.Random
) -> Iterator[tuple[PricingRequest, Floats]]:
    """Requests, each with the reduced cost of every elementary route."""
    instance = case.instance
    for symmetric in (True, False):
        links = instance.costs[np.isfinite(instance.costs)]
        scale = max(1, round(float(links.mean())))
        nodes = [
            -rng.randint(0, 10),
            *(rng.randint(-scale // 10, 2 * scale) for _ in range(instance.size)),
        ]
        pairs = [pair for form in forms for _ in range(2) for pair in _cuts(form, instance.size, symmetric, rng)]
        duals = Duals(np.array(nodes, float), tuple(c for c, _ in pairs), np.array([d for _, d in pairs], float))
        allowed = _allowed(instance.size, symmetric, rng) if Form.EDGE in forms else None
        apart = (
            Resource("apart", [0, *(rng.random() < 0.5 for _ in range(instance.size))], 1)
            if may_add_rules and rng.random() < 0.3
            else None
        )
        request = PricingRequest(context, duals, allowed=allowed, rules=(apart,) if apart else ())
        costs = np.array([_reduced_cost(request, route, case.cost(route)) for route in case.routes])
        yield evolve(request, effort=Effort.QUICK), costs
        yield evolve(request, work_limit=rng.choice((1, 20, 400))), costs
        yield request, costs
        yield evolve(request, effort=Effort.EXACT), costs
        # Near convergence few routes improve, so an unsound shortcut loses them all.
        for least in (-0.25, 0.25):
            if (shift := costs.min(initial=math.inf) - least) < 0:
                yield _shifted(request, costs, shift)


def _shifted(request: PricingRequest, costs: Floats, shift: float) -> tuple[PricingRequest, Floats]:
    """Add `shift` to the fleet's dual, which every route earns once."""
    nodes = request.duals.nodes.copy()
    nodes[0] += shift
    return evolve(request, duals=evolve(request.duals, nodes=nodes)), costs - shift


def _first_visit(state: Floats, tail: int, head: int, inside: Bools) -> bool:
    first = inside[head] and not state[0]
    state[0] += first
    return bool(first)


def _cuts(form: AnyForm, size: int, symmetric: bool, rng: random.Random) -> Iterator[tuple[Cut, int]]:
    """Random cuts, with duals of the sign that their bounds allow."""
    members = rng.sample(range(1, size + 1), min(size, rng.randint(2, 5)))
    if form is Form.EDGE:
        yield EdgeCut.entering(members, size, 1), rng.randint(1, 20)
        tail, head = rng.sample(range(size + 1), 2)
        edges = {(tail, head): 1.0} | ({(head, tail): 1.0} if symmetric else {})
        yield EdgeCut.on_edges(edges, 0, 1), rng.randint(-40, 40)
    elif form == RouteCut.form:
        inside = np.isin(np.arange(MOST_CUSTOMERS + 1), members)
        cut = RouteCut.stepped(("visits", *members), _first_visit, [0], inside, lower=1, upper=2, swing=1)
        yield cut, rng.randint(-30, 30)
    elif form is Form.LA_ARC:
        yield LaArcCut(members, [0, 0, 1, 1, 2], upper=2), -rng.randint(1, 40)
        yield LaArcCut(members, [0, 1], lower=1, ends=dict.fromkeys(members, 0)), rng.randint(1, 20)
        if not symmetric:
            weights, values = {c: 1 << k for k, c in enumerate(members[:2])}, rng.choices((0, 1, 2), k=4)
            yield LaArcCut(weights, values, 0, 9, {rng.randint(0, size): 2}), rng.randint(-15, 15)
    else:
        memory = rng.choice((None, rng.sample(range(1, size + 1), size // 3)))
        weights = {member: rng.choice((1, 1, 1, 2)) for member in members}
        edges_between = combinations(range(1, size + 1), 2)
        links = [link for link in edges_between if rng.random() < 0.6] if form == SubsetRowCut.linked else None
        yield SubsetRowCut(weights, rng.choice((2, 2, 3)), memory, links=links), -rng.randint(1, 40)


def _allowed(size: int, symmetric: bool, rng: random.Random) -> Bools | None:
    """Half of the time, forbid a tenth of the edges, as branching might."""
    allowed = np.array([[rng.random() > 0.1 for _ in range(size + 1)] for _ in range(size + 1)])
    return None if rng.random() < 0.5 else allowed & allowed.T if symmetric else allowed


def _reduced_cost(request: PricingRequest, route: Route, cost: float) -> float:
    """The reduced cost of a route with this cost, from the definitions alone. A forbidden edge gives `inf`."""
    duals, context = request.duals, request.context
    if request.allowed is not None and not all(request.allowed[edge] for edge in pairwise((0, *route, 0))):
        return math.inf
    if any(rule.use[list(route)].sum() > rule.limit for rule in request.rules if isinstance(rule, Resource)):
        return math.inf
    pairs = zip(duals.cuts, duals.cut_values.tolist(), strict=True)
    earned = sum(dual * cut.coefficient(route, context.local_areas) for cut, dual in pairs)
    return float(cost - sum(duals.nodes[node] for node in (0, *route)) - earned)


def _feasible_cost(case: Case, request: PricingRequest, route: Route) -> float:
    """The true cost of a route that the pricer returned, which must be feasible."""
    instance, said = case.instance, f"returned the route {route}, which"
    require(instance.route_load(route) <= instance.capacity, f"{said} exceeds the capacity")
    if instance.legs or request.rules:
        instance = evolve(instance, rules=(*(r for r in instance.rules if r is not instance.legs), *request.rules))
    for fault in route_faults(instance, route):
        raise Fault(f"{said} {fault}")
    cost = case.cost(route)
    require(cost < math.inf or instance.route_cost(route) == math.inf, f"{said} cannot be driven in any way")
    return cost


def _relaxed_cost(request: PricingRequest, surcharges: Callable[[Walks], Floats], route: Route) -> float:
    """The cost that the master gives a route of a relaxed pricer."""
    surcharge = float(surcharges(Walks.of_routes([route]))[0])
    require(surcharge < math.inf, f"returned the route {route}, whose surcharge is {surcharge} after relax")
    return request.context.instance.route_cost(route) + surcharge


def _checked_cost(request: PricingRequest, given: Sequence[int], cost_of: Callable[[Route], float]) -> float:
    """The reduced cost of a route that the pricer returned, which must be improving."""
    size, route = request.context.instance.size, tuple(map(index, given))
    said = f"returned the route {route}, which"
    require(route and all(1 <= c <= size for c in route), f"{said} is not a sequence of customers")
    require(all(a != b for a, b in pairwise(route)), f"{said} visits a customer twice in a row")
    cost = _reduced_cost(request, route, cost_of(route))
    require(cost < math.inf, f"{said} uses a missing or forbidden edge")
    require(cost < _TOLERANCE, f"{said} has the reduced cost {cost:g} and so improves nothing")
    return cost


def _check_answer(
    case: Case, request: PricingRequest, costs: Floats, priced: object, cost_of: Callable[[Route], float]
) -> None:
    """`costs` are the true reduced costs of the case's routes, and `cost_of` checks and costs a returned route."""
    if not isinstance(priced, Priced):
        raise Fault(f"returned {priced!r} instead of a Priced")
    found = min((_checked_cost(request, route, cost_of) for route in priced.routes), default=math.inf)
    least, bound = costs.min(initial=math.inf), priced.bound
    if bound is not None and not bound <= least + _TOLERANCE:
        best = f"the route {case.routes[costs.argmin()]} has the reduced cost {least:g}" if len(costs) else "it"
        raise Fault(f"claimed the bound {bound:g}, but {best}")
    if request.effort is Effort.QUICK or request.work_limit < math.inf:
        return
    settled = bound is not None and bound >= -request.tolerance - _TOLERANCE
    require(
        found < -request.tolerance or settled,
        "neither found an improving route nor proved that there is none",
    )
    if request.effort is Effort.EXACT:
        if bound is None:
            raise Fault("proved no bound, although the effort was exact")
        fault = f"proved {bound:g} at exact effort, but its best route has the reduced cost {found:g}"
        require(settled or abs(found - bound) <= _TOLERANCE, fault)


def _check_fixing(
    case: Case, pricer: Any, request: PricingRequest, costs: Floats, priced: Priced, rng: random.Random,
    lines: list[str],
) -> None:  # fmt: skip
    """The engine asks for reduced-cost fixing only at duals that pricing has proved feasible."""
    if hasattr(pricer, "reduce"):
        request, costs = _shifted(request, costs, min(0.0, priced.bound or 0.0))
        lines[-1] = _request_text(request)
        _check_reduction(case, pricer, request, costs, rng)


def _check_reduction(case: Case, pricer: Any, request: PricingRequest, costs: Floats, rng: random.Random) -> None:
    """Arc elimination must keep every route within the gap, and route enumeration must find them all."""
    # Surcharges spread the routes' costs, so a gap must be wider to hold several orders of the same customers.
    nodes, gap = case.instance.size + 1, rng.randint(5, 250 if case.instance.legs else 80) + 0.5
    tags = np.zeros((nodes, nodes), np.int64)
    tags[rng.randrange(nodes), rng.randrange(nodes)] = 1
    tags += tags.T * rng.randint(0, 1)
    if (reduction := pricer.reduce(request, gap, 10**6, tags)) is None:
        return
    call = f"in reduce(gap={gap}, tags={tags.tolist()})"
    for k in np.flatnonzero(costs <= gap):
        for edge in pairwise((0, *case.routes[k], 0)):
            fault = f"eliminated the edge {edge} {call}, but {case.routes[k]} has the reduced cost {costs[k]:g}"
            require(reduction.edges[edge], fault)
    if reduction.routes is None:
        return

    def kind(route: Route) -> tuple[frozenset[int], int]:
        """Routes of one kind serve the same customers, and no branching row tells them apart."""
        return frozenset(route), sum(int(tags[edge]) for edge in pairwise((0, *route, 0)))

    enumerated, elementary = dict[object, float](), set(case.routes)
    for route in reduction.routes.routes():
        require(route in elementary, f"enumerated {route} {call}, which is no feasible elementary route")
        enumerated[kind(route)] = min(case.cost(route), enumerated.get(kind(route), math.inf))
    # Of each kind only the cheapest order matters, and not even that if an equally cheap one is past the gap.
    cheapest: dict[object, int] = {}
    for k in np.lexsort((-costs, case.costs)):
        if costs[k] < math.inf:
            cheapest.setdefault(kind(case.routes[k]), int(k))
    for key, best in cheapest.items():
        fault = f"left out {case.routes[best]} {call}, whose reduced cost is {costs[best]:g}"
        require(costs[best] > gap or enumerated.get(key, math.inf) <= case.costs[best] + _TOLERANCE, fault)


def _request_text(request: PricingRequest) -> str:
    duals = request.duals
    cuts = "".join(f"    {cut_text(cut)},\n" for cut in duals.cuts)
    rest = f", (\n{cuts}), np.array({numbers(duals.cut_values)}, float)" if cuts else ""
    allowed = "" if request.allowed is None else f", allowed=np.array({request.allowed.astype(int).tolist()}, bool)"
    limit = "" if request.work_limit == math.inf else f", work_limit={request.work_limit}"
    limit += "".join(
        f", rules=(laroute.Resource('apart', {numbers(rule.use)}, 1),)"
        for rule in request.rules
        if isinstance(rule, Resource)
    )
    return (
        f"duals = Duals(np.array({numbers(duals.nodes)}, float){rest})\n"
        "request = PricingRequest(Context(instance, la_neighbors), duals, "
        f"effort=Effort.{request.effort.name}{allowed}{limit})"
    )
