"""`relinking`: finds a first solution where most links are missing, so that no customer can simply be inserted.

The method is our own, and is not path relinking. Simulated annealing joins and splits paths along the links that
exist, until each path has a link to the depot at both ends. It sees only the edges and the capacity, and the
engine repairs what else its routes break.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from laroute import work
from laroute.api import Component, Context, Heuristic, NoOptions, Route, SearchState, hookimpl
from laroute.problem import Ints

_MOVES_A_LINK, _MOST_MOVES = 2000, 10**7
"""These set the first run's length. Each later run is twice as long, and minds the costs half as much."""
_DENSEST = 0.5
"""The heuristic runs only if less than this share of the links exists."""


class Relinking(Heuristic):
    def __init__(self, context: Context, options: NoOptions) -> None:
        self._context, self._random = context, np.random.default_rng(context.seed)
        self._exists = np.isfinite(context.instance.costs)
        np.fill_diagonal(self._exists, False)
        self._suits = self._exists.mean() < _DENSEST and context.networks == (context,)
        self._runs, self._next_run_at = 0, 0.0

    def improve(self, state: SearchState) -> Sequence[Route] | None:
        if not self._suits or state.best is not None or state.work < self._next_run_at:
            return None
        # Imported here, so that listing the plugins does not import numba.
        from laroute_search.relinking.kernels import Graph, Paths, anneal

        instance, (tails, heads) = self._context.instance, np.nonzero(self._exists)
        moves = min(_MOST_MOVES, _MOVES_A_LINK * len(tails)) * 2**self._runs
        graph = Graph(
            tails=tails.copy(),
            heads=heads.copy(),
            costs=instance.costs.copy(),
            demands=instance.demands.copy(),
            capacity=instance.capacity,
            vehicles=instance.vehicles or instance.size,
            penalty=(4 * float(instance.costs[self._exists].mean()) or 1.0) * 2**self._runs,
        )
        self._runs += 1
        self._next_run_at = state.work + work.relinking(moves)
        successor, predecessor, best = np.zeros((3, instance.size + 1), np.int64)
        seed = int(self._random.integers(2**62))
        found = anneal(graph, Paths(successor, predecessor), best, moves, seed, self._context.deadline.flag)
        return _routes(best) if found else None


def _routes(successor: Ints) -> list[Route]:
    """A route starts at each customer who is nobody's successor."""
    routes = [[first] for first in np.setdiff1d(np.arange(1, len(successor)), successor).tolist()]
    for route in routes:
        while successor[route[-1]]:
            route.append(int(successor[route[-1]]))
    return list(map(tuple, routes))


@hookimpl
def laroute_heuristic() -> Iterator[Component]:
    yield Component("relinking", "Finds a first solution where most links are missing.", Relinking)
