"""The `Dive` that diving heuristics get: a copy of a node's master, in which they fix routes one by one."""

import math
from contextlib import suppress
from itertools import pairwise

import numpy as np

from laroute.api import Dive, FractionalSolution
from laroute.engine.fleet import Column
from laroute.engine.generation.loop import ColumnGeneration
from laroute.engine.generation.pricing import Pricing
from laroute.engine.guard import Malformed, checked_routes
from laroute.engine.master.master import LpFailed, Master
from laroute.engine.run import Run
from laroute.problem import Bools, Route


class Diver(Dive):
    """Fixes a route by forbidding every other edge at its customers, so that pricing needs to know nothing more."""

    def __init__(self, run: Run, master: Master, pricing: Pricing) -> None:
        self._run, self._cuts, self._rules, self._pools = run, master.cuts, master.rules, pricing.pools
        self._pooled = master.pooled
        self._before: list[tuple[list[Bools | None], list[Column]]] = []
        self._start(
            master.allowed, run.fleet.feasible_columns(master.routes, master.rules) if run.relaxed else master.routes
        )

    def _start(self, allowed: list[Bools | None], columns: list[Column]) -> None:
        self._master = master = Master(self._run, True, allowed, self._rules, self._pooled)
        master.add_cuts(self._cuts)
        master.add_checked(columns)
        pricing = Pricing(self._run, master, self._pools)
        self._generation = ColumnGeneration(self._run, master, pricing)

    @property
    def value(self) -> float:
        return math.inf if self._master.dirty else self._master.objective

    def solve(self, pricing_rounds: int = 0) -> FractionalSolution | None:
        with suppress(LpFailed):
            self._generation.estimate(pricing_rounds, feasible_only=True)
            return None if self._master.needs_artificials else self._generation.support()
        return None

    def fix(self, route: Route, network: int = 0) -> None:
        master, instance = self._master, self._run.instance
        (route,), _ = checked_routes([route], instance)
        known = network in range(len(master.allowed))
        if (
            len(set(route)) < len(route)
            or not known
            or not self._run.fleet.feasible_columns([(network, route)], self._rules)
        ):
            raise Malformed(f"the route {route} to fix, which repeats a customer or cannot be driven on {network!r}")
        self._before.append((master.allowed.copy(), master.routes))
        for other, allowed in enumerate(master.allowed):
            edges = np.ones(instance.costs.shape, np.bool_) if allowed is None else allowed.copy()
            edges[list(route)] = edges[:, list(route)] = False
            for tail, head in pairwise((0, *route, 0)) if other == network else ():
                # Both ways keeps a symmetric network so, which halves the labelling.
                edges[tail, head], edges[head, tail] = True, edges[head, tail] or instance.symmetric
            master.restrict(other, edges)
        master.add_checked([(network, route)])

    def undo(self) -> None:
        if not self._before:
            raise Malformed("an undo without a fix")
        self._start(*self._before.pop())
