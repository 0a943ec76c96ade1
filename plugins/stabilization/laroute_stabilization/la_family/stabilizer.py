"""Solves the master over all routes of the families, by the paper's Algorithm 1. Importing this module imports numba.

Before each pricing call, every family's routes of negative reduced cost join the master, and the engine solves it
again. That repeats until no family has such a route. Then pricing runs, and its best routes start new families.
"""

from collections.abc import Iterable, Sequence

import numpy as np
from attrs import evolve

from laroute.api import Context, Duals, Form, MasterView, PricingOutcome, PricingRequest, Route, RouteCut, Stabilizer
from laroute.errors import ConfigError
from laroute.kit.rules import RuleTable
from laroute_stabilization.guesses import load_shares
from laroute_stabilization.la_family.family import Family
from laroute_stabilization.la_family.flow import FlowModel
from laroute_stabilization.la_family.options import LaFamilyOptions
from laroute_stabilization.la_family.paths import FamilyPaths
from laroute_stabilization.la_family.rule_paths import PathsUnderRules

_FIRST_STEP, _STEP_GROWTH, _FULL_STEP = 0.2, 0.05, 0.35
"""Before each search, the smoothed duals move this share of the way to the master's. The share grows at first."""
_SETTLED_ROUTES = 10
"""With fewer routes from a round, the duals have settled, and a search at the smoothed duals would be wasted."""
_OSCILLATING_ROUTES = 40
"""This many routes from a round show that the duals oscillate again, as they do after new cuts."""


class LaFamily(Stabilizer):
    """Keeps the families of each network, and adds their routes to the master in the flow form or the path form."""

    def __init__(self, context: Context, options: LaFamilyOptions) -> None:
        obstacle = _flow_obstacle(context)
        if options.form == "flow" and obstacle:
            raise ConfigError(f'la-family.form is "flow", but {obstacle}')
        for legs in filter(None, (network.instance.legs for network in context.networks)):
            context.note(
                f"Under {legs.name}, la-family chose routes by their edges alone, and then priced them in full."
            )
        self._context, self._options = context, options
        self._flow = None if options.form == "path" or obstacle else FlowModel(context)
        with context.deadline.timed("family_paths"):
            self.networks = [Families(network, options) for network in context.networks]

    def before_pricing(self, master: MasterView, request: PricingRequest) -> bool:
        added = 0
        for network, (families, own) in enumerate(zip(self.networks, request.networks, strict=True)):
            with self._context.deadline.timed("family_paths"):
                paths = families.improving_paths(own)
            if paths and self._flow is None:
                added += master.add_routes(paths, network)
            elif self._flow is not None:
                added += self._flow.add(master, paths.items())
        return added > 0

    def after_pricing(self, master: MasterView, outcome: PricingOutcome) -> None:
        if not outcome.added:
            return
        if self._flow is not None and self._options.prune:
            self._flow.prune(master)
        with self._context.deadline.timed("family_paths"):
            for families in self.networks:
                families.start_around(outcome.routes[: self._options.per_call])

    def routes(self, master: MasterView) -> Iterable[tuple[Route, float]]:
        return () if self._flow is None else list(self._flow.routes(master))


def _flow_obstacle(context: Context) -> str | None:
    """Say why the flow form cannot be used, if it cannot."""
    if Form.SUBSET_ROW in context.forms:
        return (
            "a subset-row cut, as from sri or rank1, has no coefficient on an arc variable. "
            'Use the form "path" or "auto", or the cuts la-sri'
        )
    if legs := context.instance.legs:
        return f'a route is more than the sum of its arcs under {legs.name}. Use the form "path" or "auto"'
    if context.instance.rules or RouteCut.form in context.forms or context.networks != (context,):
        return 'arcs could recombine into routes that break a rule or change vehicle. Use the form "path" or "auto"'
    return None


class Families:
    """The families of one network. The most recently useful come first."""

    def __init__(self, context: Context, options: LaFamilyOptions) -> None:
        self._context, self._options, self._random = context, options, np.random.default_rng(context.seed)
        self._smoothed, self._step, self._oscillating = Duals(load_shares(context.instance)), _FIRST_STEP, True
        # The sum of their random codes serves as the hash of a set of customers.
        self._codes = np.random.default_rng(0).integers(0, 1 << 62, (context.instance.size + 1,))
        firsts = self._random.permutation(context.instance.size)[: options.initial] + 1
        self.families = [Family.along_tour(first, context.instance) for first in firsts.tolist()]

    def start_around(self, routes: Sequence[Route]) -> None:
        """Start a family for each route, and drop the least recently useful ones beyond the limit."""
        started = [Family.around(route, self._context.instance, self._random) for route in routes]
        self.families = [*started, *self.families][: self._options.limit or None]

    def improving_paths(self, request: PricingRequest) -> dict[Route, Family]:
        """Return routes that improve the master, each with its family. There are none if no family's best route does.

        The master's duals oscillate while it has few routes, and then nearly every arc looks good. So a quick search
        first runs at smoothed duals, where routes are both cheaper to find and more useful.
        """
        if not self.families:
            return {}
        paths: dict[Route, Family] = {}
        step_is_growing = True
        while step_is_growing and not paths:
            step_is_growing = self._smooth_towards(request.duals)
            if self._oscillating:
                paths = self._paths(evolve(request, duals=self._smoothed), request, quick=True)
        paths = paths or self._paths(request, request, quick=False)
        many = _SETTLED_ROUTES if self._oscillating else _OSCILLATING_ROUTES
        self._oscillating = step_is_growing or len(paths) >= many
        self.families = list(dict.fromkeys((*paths.values(), *self.families)))
        return paths

    def _smooth_towards(self, duals: Duals) -> bool:
        """Move the smoothed duals towards these, and return whether the step is still growing."""
        smoothed, step = self._smoothed, self._step
        if smoothed.cuts is not duals.cuts:
            known = dict(zip(smoothed.cuts, smoothed.cut_values.tolist(), strict=True))
            smoothed = Duals(smoothed.nodes, duals.cuts, np.array([known.get(cut, 0.0) for cut in duals.cuts]))
        self._smoothed, self._step = smoothed.blend(duals, step), min(_FULL_STEP, step + _STEP_GROWTH)
        return step < _FULL_STEP

    def _new_search(self) -> FamilyPaths | PathsUnderRules:
        rules = RuleTable.shared(self._context)
        return FamilyPaths(self._context) if rules is None else PathsUnderRules(self._context, rules)

    def _paths(self, searched: PricingRequest, own: PricingRequest, quick: bool) -> dict[Route, Family]:
        """The families' best routes at the `searched` duals that are negative at the master's `own`.

        Of routes with the same customers, only the best is returned.
        """
        search = self._context.shared(FamilyPaths, self._new_search)
        walks, families = search.best(searched, self.families, self._options.paths, quick)
        if not walks.size:
            return {}
        # The search ignores subset-row cuts and surcharges, so its routes are priced again even at the same duals.
        costs, sets = own.reduced_costs(walks), np.add.reduceat(self._codes[walks.nodes], walks.starts[:-1])
        improving = np.argsort(costs, kind="stable")[: np.count_nonzero(costs < -own.tolerance)]
        best = improving[np.sort(np.unique(sets[improving], return_index=True)[1])]
        return dict(zip(walks.take(best).routes(), [self.families[k] for k in families[best].tolist()], strict=True))
