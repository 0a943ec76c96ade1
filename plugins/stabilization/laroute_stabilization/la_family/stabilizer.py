"""The paper's Algorithm 1, run by the engine's loop. Importing this module imports numba."""

from collections.abc import Iterable

import numpy as np

from laroute.api import Context, Form, MasterView, PricingOutcome, PricingRequest, Route, Stabilizer
from laroute.errors import ConfigError
from laroute_stabilization.la_family.family import Family
from laroute_stabilization.la_family.flow import FlowModel
from laroute_stabilization.la_family.options import LaFamilyOptions
from laroute_stabilization.la_family.paths import FamilyPaths


class LaFamily(Stabilizer):
    """Before each pricing call, the master is solved over every route of `families`."""

    def __init__(self, context: Context, options: LaFamilyOptions) -> None:
        subset_rows = Form.SUBSET_ROW in context.forms
        if options.form == "flow" and subset_rows:
            raise ConfigError(
                'la-family.form is "flow", but a subset-row cut, as from sri or rank1, has no coefficient '
                'on an arc variable. Use the form "path" or "auto", or the cuts la-sri'
            )
        self._context, self._options = context, options
        self._flow = None if options.form == "path" or subset_rows else FlowModel(context)
        self._random = np.random.default_rng(context.seed)
        self.families: list[Family] = []
        """The most recently useful come first."""

    def before_pricing(self, master: MasterView, request: PricingRequest) -> bool:
        if not self.families:
            return False
        with self._context.deadline.timed("family_paths"):
            paths = self._negative_paths(request)
        if not paths:
            return False
        self.families = list(dict.fromkeys((*paths.values(), *self.families)))
        if self._flow is None:
            return master.add_routes(paths) > 0
        return self._flow.add(master, paths.items()) > 0

    def after_pricing(self, master: MasterView, outcome: PricingOutcome) -> None:
        if not outcome.added:
            return
        if self._flow is not None and self._options.prune:
            self._flow.prune(master)
        with self._context.deadline.timed("family_paths"):
            routes = outcome.routes[: self._options.per_call]
            started = [Family.around(route, self._context.instance, self._random) for route in routes]
        self.families = [*started, *self.families][: self._options.limit or None]

    def routes(self, master: MasterView) -> Iterable[tuple[Route, float]]:
        return () if self._flow is None else list(self._flow.routes(master))

    def _negative_paths(self, request: PricingRequest) -> dict[Route, Family]:
        """The families' best routes, each with the first family that found it."""
        search = self._context.shared(FamilyPaths, lambda: FamilyPaths(self._context))
        paths: dict[Route, Family] = {}
        if search.prepare(request):
            for family in self.families:
                for route in search.best(family, self._options.paths):
                    paths.setdefault(route, family)
        if paths and self._flow is None:
            improves = request.reduced_costs(list(paths)) < -request.tolerance
            paths = {route: paths[route] for route, kept in zip(paths, improves, strict=True) if kept}
        return paths
