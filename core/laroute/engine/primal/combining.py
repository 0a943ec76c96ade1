"""A primal heuristic: enumerate the routes of least reduced cost, and combine them by a beam search.

It gives the routes under `stop_after = "ilp"`, and now and then a better incumbent in the tree. It moves no bound.
"""

import math
from collections.abc import Iterator

import numpy as np
from attrs import evolve

from laroute.api import PricingRequest
from laroute.engine.fleet import Tours
from laroute.engine.generation.enumerated import all_routes
from laroute.engine.generation.loop import ColumnGeneration, SolvedLp
from laroute.engine.generation.pricing import on_network, reduced_costs
from laroute.engine.master.master import Master
from laroute.engine.primal.beam import SideRows, best_partition
from laroute.engine.primal.integer import WHOLE, solve_columns
from laroute.engine.run import Run
from laroute.problem import Floats
from laroute.records.linking import LinkingRow, decision_entries
from laroute.work import SECONDS_PER_STEP, beam_search

_FIRST_GAP, _ENUMERATIONS = 0.003, 5
"""The first enumeration's gap as a share of the LP's value, and the most enumerations.

Few routes lie in so narrow a gap.
"""
_ROUTES = 4000
"""The beam search gets about this many routes. A good solution seldom has one with a higher reduced cost."""
_GROWTH = 2.5
"""The number of routes within a gap grows with about this power of it."""
_OVERSHOOT, _RETREAT = 8, 3
"""An enumeration fails at this many times the routes that are wanted, and the next widens the gap this many times less.
"""
_WIDE_GAP, _WIDER = 0.015, 15
"""With routes this far above the LP the beam was probably too narrow, and a last one is this many times as wide."""
_LEAST_STEPS = 3e7
"""An enumeration may take as many steps as the solve so far, and these on top."""
_FIRST_COMBINING, _LONGEST_COMBINING = 1.0, 4.0
"""The work before the tree's first beam search, and the most for one."""
_NARROWER = 8
"""The routes of a good solution share its gap, so the tree's first enumeration is this many times narrower."""
_SHARE_DECAY = 0.7
"""The beam searches' share of the work is multiplied by this after each that found nothing better."""


def finish(run: Run, generation: ColumnGeneration) -> None:
    """Search the routes of low reduced cost if `tree.ilp_beam` says so, and failing that solve the ILP over columns."""
    options = run.assembly.tree
    if options.ilp_beam:
        with run.deadline.timed("ilp"):
            if _search_near(run, generation, options.ilp_beam):
                return
    solve_columns(run, generation, options.ilp_nodes)


def _search_near(run: Run, generation: ColumnGeneration, width: int) -> bool:
    """Search ever more routes. Returns whether that gave a solution, or the routes covered the incumbent's gap."""
    master, used = generation.master, generation.support()
    if master.duals.cuts != master.cuts:
        master.solve()
    request, value = generation.pricing.request(master.duals), master.objective
    known = [*zip(used.networks.tolist(), used.routes, strict=True), *master.routes, *run.incumbent.columns]
    own = Tours.of(run.fleet.elementary(known))
    found, tours = False, None
    for pool, gap in _enumerations(run, request, value, _FIRST_GAP * abs(value)):
        found |= _search(run, master, request, tours := own.joined(pool), width)
        if run.incumbent.cutoff - value <= gap:
            return True
    if tours and run.incumbent.cutoff > value * (1 + _WIDE_GAP):
        found |= _search(run, master, request, tours, _WIDER * width)
    return found


class Combiner:
    """Before some branchings, a beam search over the routes of least reduced cost. It keeps to a share of the work.

    A better solution lets the tree eliminate more arcs, and enumerate routes sooner.
    """

    def __init__(self, run: Run) -> None:
        self._run, self._share, self._gap = run, run.assembly.tree.combining, math.inf
        self._due = _FIRST_COMBINING if self._share else math.inf

    def attempt(self, generation: ColumnGeneration, lp: SolvedLp) -> None:
        run, master = self._run, generation.master
        if run.work < self._due or master.dirty:
            return
        started, cost = run.work, run.incumbent.cost
        with run.deadline.timed("heuristics"):
            own = Tours.of(run.fleet.elementary([*master.routes, *run.incumbent.columns]))
            tours = own.joined(self._near(generation, lp))
            seconds = min(self._share * run.work, _LONGEST_COMBINING)
            width = max(1, int(seconds / beam_search(run.instance.size, width=1)))
            _search(run, master, lp.request, tours, width)
        run.work += seconds
        self._share = self._share if run.incumbent.cost < cost else self._share * _SHARE_DECAY
        self._due = run.work + (run.work - started) / self._share

    def _near(self, generation: ColumnGeneration, lp: SolvedLp) -> Tours:
        run, pools = self._run, generation.pricing.pools
        if generation.pricing.enumerated:
            return all_routes(pools)
        gap = min(self._gap, (run.incumbent.cutoff - lp.value) / _NARROWER, _FIRST_GAP * abs(lp.value))
        pool, self._gap = [(Tours.of([]), gap / _RETREAT), *_enumerations(run, lp.request, lp.value, gap)][-1]
        return pool


def _enumerations(run: Run, request: PricingRequest, value: float, gap: float) -> Iterator[tuple[Tours, float]]:
    """The routes within ever wider gaps, each with its gap. An enumeration that fails is tried with a narrower one."""
    reached, failed = 0.0, math.inf
    for _ in range(_ENUMERATIONS):
        if (pool := _enumerate(run, request, gap)) is None:
            gap, failed = reached + (gap - reached) / _RETREAT, gap
            continue
        yield pool, gap
        if 2 * pool.size > _ROUTES:
            return
        aim, reached = gap * (_ROUTES / max(1, pool.size)) ** (1 / _GROWTH), gap
        gap = min(aim, (gap + failed) / 2, run.incumbent.cutoff - value)


def _enumerate(run: Run, request: PricingRequest, gap: float) -> Tours | None:
    pool, tags = Tours.of([]), np.zeros(run.instance.costs.shape, np.int64)
    for network, pricer in enumerate(run.pricers):
        own = evolve(on_network(request, network), work_limit=run.work / SECONDS_PER_STEP + _LEAST_STEPS)
        reduction = pricer.reduce(own, gap, _OVERSHOOT * _ROUTES, tags)
        run.check_rules(network, own.rules)
        if reduction is None or reduction.routes is None:
            return None
        run.work += reduction.work * SECONDS_PER_STEP
        pool = pool.joined(Tours.on(reduction.routes, network))
    return pool.take(np.flatnonzero(reduced_costs(request, pool) <= gap))


def _search(run: Run, master: Master, request: PricingRequest, tours: Tours, width: int) -> bool:
    """Offer the best partition that the beam finds, and tell whether that is a solution."""
    reduced, gap = np.maximum(0.0, reduced_costs(request, tours)), run.incumbent.cutoff - master.objective
    chosen = np.argsort(reduced, kind="stable")[: min(2 * _ROUTES, np.count_nonzero(reduced < gap + request.tolerance))]
    if not len(chosen):
        return False
    tours, rows = tours.take(chosen), master.rows
    starts, positions, values = rows.entries(tours)
    entries = np.zeros((tours.size, len(rows.ids)))
    entries[np.repeat(np.arange(tours.size), np.diff(starts)), positions] = values
    serves, costs, sides = entries[:, 1 : rows.nodes] > 0, run.fleet.costs(tours), _side_rows(run, master, entries)
    plain = run.instance if run.problem.plain else None
    best = best_partition(serves, costs, reduced[chosen], sides, width, gap + request.tolerance, run.deadline, plain)
    if best is None:
        return False
    taken, last = best
    run.offer(columns := tours.take(np.array(taken)).columns() + [(0, last)] * bool(last))
    return run.incumbent.cost_of(columns) < math.inf


def _side_rows(run: Run, master: Master, entries: Floats) -> SideRows:
    """The fleet's and the constraints' rows, which a solution must keep, and the cuts whose slack has a price.

    The decisions are held at the LP's values, with the integer ones rounded up.
    """
    rows, duals = master.rows, master.duals
    positions, prices = np.append(0, rows.cut_rows), np.append(duals.nodes[0], duals.cut_values)
    binding = np.array([True, *(cut in run.fleet.rows for cut in rows.cuts)])
    limits = binding & np.array([True, *(not isinstance(cut, LinkingRow) for cut in rows.cuts)])
    lower, upper = _bounds_at_decisions(run, master)
    kept = (
        (binding | (prices != 0))
        & (np.isfinite(lower) | np.isfinite(upper) | limits)
        & (entries[:, positions] >= 0).all(axis=0)
    )
    chosen = positions[kept]
    own, instance = entries[:, chosen].copy(), run.instance
    # If every route to a customer counts in a row, then its load does: that many vehicles are still to come.
    always = np.array([(own[serving > 0] >= 1).all(axis=0) for serving in entries[:, 1 : rows.nodes].T])
    weights = always * (instance.demands[1:, None] / max(1, instance.capacity))
    return SideRows(own, weights, lower[kept], upper[kept], prices[kept], limits[kept])


def _bounds_at_decisions(run: Run, master: Master) -> tuple[Floats, Floats]:
    """The bounds of the row that counts vehicles and of each cut, less what the decisions add.

    A row with a continuous decision is left without bounds, as that follows the routes.
    """
    rows, integer, values = master.rows, run.fleet.linking.integer, master.decisions
    positions, entries = np.append(0, rows.cut_rows), decision_entries(rows.cuts, len(values))
    added, is_free = (
        np.append(0.0, entries @ np.ceil(values - WHOLE)),
        np.append(False, entries[:, ~integer].any(axis=1)),
    )
    lower, upper = rows.lower[positions] - added, rows.upper[positions] - added
    return np.where(is_free, -math.inf, lower), np.where(is_free, math.inf, upper)
