"""The loop that alternates between the master and pricing."""

import math
from collections.abc import Callable, Sequence
from enum import Enum, auto
from itertools import compress

import numpy as np
from attrs import frozen

from laroute.api import (
    Candidates,
    Duals,
    Effort,
    FractionalSolution,
    Iteration,
    PricingOutcome,
    PricingRequest,
    Stabilizer,
)
from laroute.assembly import Selected
from laroute.engine.fleet import Column, Tours
from laroute.engine.generation.pricing import Offer, Pricing, reduced_costs
from laroute.engine.generation.scaled_duals import ScaledDuals
from laroute.engine.guard import blame, build, checked_positions
from laroute.engine.master.columns import ROUTE
from laroute.engine.master.master import USED, Master
from laroute.engine.run import Run
from laroute.problem import Floats

# A purge keeps this many routes, and two for each row. It waits until there are half as many again.
_ROUTES_KEPT, _PURGE_AT, _PATIENCE = 200, 1.5, 0.1
_PROMISE = 0.3
"""Heuristic pricing finds about this share of the gain that exact pricing would."""
_CLEARLY = 100
"""A route is idle if its reduced cost is this many tolerances above 0."""


class Ending(Enum):
    PRUNED = auto()
    GAVE_UP = auto()


@frozen
class Converged:
    """`bound` was proved at `request`'s duals, where no route has a reduced cost below 0 to speak of.

    In a `rough` state some still have, and `bound` is well below `value`. It may then stem from earlier duals.
    """

    value: float
    bound: float
    request: PricingRequest
    solution: FractionalSolution
    work: int
    rough: bool = False


class _EarlyProof:
    """Under early separation, asks for a proof as soon as heuristic pricing promises much less than the slack.

    Otherwise a proof would come only when the heuristics have run dry. Each further try waits for a smaller promise.
    """

    def __init__(self, slack: float) -> None:
        self._slack, self._below = slack, _PROMISE * slack
        self.in_sight = self.is_due = False

    def hear(self, outcome: PricingOutcome) -> None:
        was_due, self.in_sight = self.is_due, outcome.shortfall < self._slack
        self.is_due = not was_due and outcome.bound is None and outcome.shortfall < self._below
        self._below = _PROMISE * outcome.shortfall if self.is_due else self._below


class ColumnGeneration:
    """`prove` hears each Lagrangian bound. `pause` is called between pricing calls."""

    def __init__(
        self, run: Run, master: Master, pricing: Pricing, prove: Callable[[float], None], pause: Callable[[], None],
        stabilizers: Sequence[Selected],
    ) -> None:  # fmt: skip
        self.master, self.pricing, self._run, self._prove, self._pause = master, pricing, run, prove, pause
        self.stabilizers: list[Stabilizer] = [build(part, Stabilizer, run.context) for part in stabilizers]
        self._purged_at, self._patience = math.inf, _PATIENCE
        self._proved, self._scaled_duals = -math.inf, ScaledDuals(run, master, pricing)
        self.work = 0
        """The last pricing call's steps."""

    def converge(self, cutoff: float, next_limit: Callable[[], float], slack: float) -> Converged | Ending:
        """The paper's Algorithm 2, without its loop over cuts.

        `next_limit` gives each pricing call's work limit. It ends early if pricing promises less than `slack`.
        """
        run, master, stabilizers, steered = self._run, self.master, self.stabilizers, True
        self._purged_at, self._patience = math.inf, _PATIENCE
        early = _EarlyProof(0.0 if run.relaxed else slack)
        for stabilizer in stabilizers:
            stabilizer.start(master)
        while True:
            work_limit = next_limit()
            own = self._solve_master(Effort.EXACT if early.is_due else Effort.NORMAL, work_limit)
            request = self._steered(own) if steered else own
            outcome = self._price(request, own, early.in_sight)
            early.hear(outcome)
            if self.pricing.gave_up and work_limit < math.inf:
                if own.effort is Effort.EXACT:
                    continue
                self._pause()
                return Ending.GAVE_UP
            if run.relaxed and outcome.added and self._proved <= cutoff:
                known = max(self._proved, run.node.bound, run.incumbent.lower_bound)
                self._record(self._scaled_duals.bound(request, outcome, known))
            if self._proved > cutoff:
                return Ending.PRUNED
            # Below a relaxed pricer, cuts and rules gain so much that an estimate is enough to go on to them.
            enough = slack if outcome.bound is not None else _PROMISE * slack if run.relaxed else -math.inf
            near = master.objective - outcome.estimate < enough
            waiting = bool(outcome.added) and not (near and request is own and not master.needs_artificials)
            # Stabilizers may now change their variables, so the solution is read first.
            solution = self.support() if request is own and not waiting else None
            going_on = self._tell_stabilizers(outcome, waiting)
            # When other duals yield nothing, only the master's own can show convergence.
            steered = going_on or solution is not None
            if going_on or solution is None:
                continue
            if (outcome.added or outcome.bound is not None) and not master.needs_artificials:
                bound = self._proved if outcome.bound is None else outcome.bound
                return Converged(master.objective, bound, request, solution, self.work, bool(outcome.added))
            if outcome.bound is None or not master.raise_penalty():
                return Ending.GAVE_UP

    def _record(self, bound: float) -> None:
        self._proved = max(self._proved, bound)
        self._prove(bound)

    def look(self, rounds: int, drivable_only: bool = False) -> float:
        """The LP's value after a few rounds of quick pricing. It is no bound."""
        for _ in range(rounds):
            self.master.solve()
            request = self.pricing.request(self.master.duals, Effort.QUICK)
            offer = self.pricing.offer(request)
            if drivable_only and self._run.relaxed and offer.columns:
                kept = self._run.fleet.drivable(Tours.of(offer.columns), self.master.rules)
                offer = offer._replace(columns=list(compress(offer.columns, kept)), costs=offer.costs[kept])
            if not self._add(offer, request, request):
                break
        self.master.solve()
        return self.master.objective

    def support(self) -> FractionalSolution:
        """The routes in use, also those that stabilizers' variables stand for."""
        columns = self.master.columns
        used = (columns.values > USED) & (columns.kinds == ROUTE)
        amounts = dict(zip(columns.routes_at(used), columns.values[used].tolist(), strict=True))
        for stabilizer in self.stabilizers:
            for route, amount in stabilizer.routes(self.master):
                amounts[0, route] = amounts.get((0, route), 0.0) + amount
        return FractionalSolution(
            self._run.instance, [route for _, route in amounts], np.array(list(amounts.values())), self.master.cuts,
            self.pricing.listed, np.array([network for network, _ in amounts], np.int64),
            self.master.duals, self._run.node.depth,
        )  # fmt: skip

    def _solve_master(self, effort: Effort, work_limit: float) -> PricingRequest:
        """Solve until no stabilizer has a cheap column to add, and ask at the master's own duals."""
        while True:
            self.master.solve()
            own = self.pricing.request(self.master.duals, effort, work_limit)
            self._purge(own)
            if not any([stabilizer.before_pricing(self.master, own) for stabilizer in self.stabilizers]):  # noqa: C419
                return own

    def _steered(self, own: PricingRequest) -> PricingRequest:
        duals = own.duals
        for stabilizer in self.stabilizers:
            duals = stabilizer.choose_duals(duals)
            shaped = isinstance(duals, Duals) and np.shape(duals.nodes) == own.duals.nodes.shape
            if not shaped or duals.cuts != own.duals.cuts or len(duals.cut_values) != len(duals.cuts):
                raise blame(stabilizer, "chose duals that do not match the master's rows")
        if duals is own.duals:
            return own
        return self.pricing.request(
            self.master.rows.duals(duals.nodes, duals.cut_values)[0], own.effort, own.work_limit
        )

    def _tell_stabilizers(self, outcome: PricingOutcome, waiting: bool) -> bool:
        """Returns whether to go on: because of new routes, or because a stabilizer wants to."""
        for stabilizer in self.stabilizers:
            stabilizer.after_pricing(self.master, outcome)
        self._pause()
        return waiting or any([stabilizer.veto(self.master) for stabilizer in self.stabilizers])  # noqa: C419

    def _add(self, offer: Offer, request: PricingRequest, own: PricingRequest) -> int:
        """Add the columns that improve the master at its own duals."""
        costs = offer.costs if request is own else reduced_costs(own, Tours.of(offer.columns))
        improving, selector = np.flatnonzero(costs < -own.tolerance), self._run.selector
        columns = [offer.columns[k] for k in improving.tolist()]
        chosen = selector.enter(_candidates(columns, costs[improving], own)) if columns else None
        wanted = [] if chosen is None else [columns[k] for k in checked_positions(selector, chosen, len(columns))]
        return self.master.add_checked(wanted) or self.master.add_checked(columns)

    def _price(self, request: PricingRequest, own: PricingRequest, complete: bool) -> PricingOutcome:
        master, duals, run = self.master, request.duals, self._run
        vehicles = max(1.0, master.columns.vehicles())
        offer = self.pricing.offer(request, complete)
        added = self._add(offer, request, own)
        stale = request is own and offer.columns and not added
        if stale and (offer.least is None or min(offer.least) < offer.costs[0] - own.tolerance):
            # The routes were there already, within the LP's own tolerance, and only a proof can settle it.
            offer = self.pricing.offer(self.pricing.request(duals, Effort.EXACT, request.work_limit))
            added = self._add(offer, own, own)
        value, bound, self.work = master.rows.duals(duals.nodes, duals.cut_values)[1], None, offer.work
        if offer.least is not None:
            self._record(bound := value + run.fleet.least_total(offer.least, run.incumbent.cutoff))
        routes, ascent = [route for _, route in offer.columns], np.ones(len(duals.nodes))
        if routes:
            ascent -= vehicles * np.bincount(routes[0], minlength=len(ascent))
        ascent[0] = 0.0
        run.report("pricing", (master.objective, len(master.columns.ids), len(master.cuts)))
        estimate = value + vehicles * offer.estimate
        costs = offer.costs
        if run.relaxed and routes:
            # Stabilizers and listeners expect routes that keep every rule.
            kept = run.fleet.drivable(Tours.of(offer.columns), master.rules)
            routes, costs = list(compress(routes, kept)), costs[kept]
        if run.listening:
            run.emit(Iteration(run.deadline.elapsed(), run.node.number, duals, routes, costs))
        return PricingOutcome(duals, routes, costs, bound, estimate, ascent, added, shortfall=value - estimate)

    def _purge(self, own: PricingRequest) -> None:
        """Drop the dearest idle routes. A purge without progress waits ever longer, which rules out cycling."""
        master, columns, selector = self.master, self.master.columns, self._run.selector
        keep = _ROUTES_KEPT + 2 * (master.rows.nodes + len(master.cuts))
        stuck = master.objective >= self._purged_at - own.tolerance
        if len(columns.routes) > keep * (_PURGE_AT + stuck * self._patience):
            self._purged_at, self._patience = min(self._purged_at, master.objective), self._patience + stuck * _PATIENCE
            with self._run.deadline.timed("rmp_lp"):
                positions = np.flatnonzero(columns.kinds == ROUTE)
                costs = reduced_costs(own, columns.tours.take(positions))
                dearest = costs > np.partition(costs, keep)[keep]
                idle = (costs > _CLEARLY * own.tolerance) & (columns.values[positions] == 0)
                unused = list(compress(columns.routes.values(), idle))
                chosen = selector.leave(_candidates(unused, costs[idle], own))
                leaving = dearest[idle] if chosen is None else checked_positions(selector, chosen, len(unused))
                master.remove_columns(positions[idle][leaving])


def _candidates(columns: list[Column], costs: Floats, request: PricingRequest) -> Candidates:
    networks = np.fromiter((network for network, _ in columns), np.int64, len(columns))
    return Candidates([route for _, route in columns], costs, networks, request.duals)
