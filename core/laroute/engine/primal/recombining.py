"""A primal heuristic for constraints across routes: now and then, an integer program over the routes found so far.

The annealing heuristics see only what binds a single route, so their plans may break such a constraint. Their routes
are still good parts, and join the master's here on every vehicle type that can drive them.
"""

from collections.abc import Iterable

from laroute.engine.fleet import Column
from laroute.engine.generation.loop import ColumnGeneration
from laroute.engine.primal.integer import solve_columns
from laroute.engine.run import Run
from laroute.problem import Route

_NODES = 50
"""The node limit of each integer program."""
_WAIT_FACTOR, _LEAST_WAIT = 2.0, 0.3
"""After one, the next waits until the solve's work has grown by this factor, and by this many seconds more."""
_MOST_COLUMNS = 1000
"""Of the heuristics' routes, the latest that make this many columns are taken."""


def recombine(run: Run, generation: ColumnGeneration) -> None:
    """Solve the integer program, if the problem has constraints and it is due. A solve without heuristics has none."""
    if not (run.problem.constraints and run.heuristics) or run.work < run.recombining_due or run.incumbent.closed:
        return
    if run.config.stop_after != "lp":
        further = _on_every_network(run, reversed(run.candidate_routes))
        solve_columns(run, generation, _NODES, further + run.incumbent.columns)
    run.recombining_due = _WAIT_FACTOR * run.work + _LEAST_WAIT


def _on_every_network(run: Run, routes: Iterable[Route]) -> list[Column]:
    networks = range(run.fleet.type_count)
    latest = list(routes)[: _MOST_COLUMNS // len(networks)]
    return [(network, route) for route in latest for network in networks]
