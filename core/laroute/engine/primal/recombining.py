"""The primal heuristics for constraints across routes, which run at growing intervals.

The annealing heuristics see only what binds a single route, so their plans may break such a constraint. They first run
again under the LP's guidance. Then an integer program combines their routes, on every vehicle type that can drive them,
with the master's.
"""

import numpy as np

from laroute.engine.fleet import Column, Tours
from laroute.engine.generation.loop import ColumnGeneration
from laroute.engine.generation.pricing import reduced_costs
from laroute.engine.primal.guiding import run_guided
from laroute.engine.primal.integer import offer_best_of
from laroute.engine.run import Run

_NODES = 50
"""The node limit of each integer program."""
_WAIT_FACTOR, _LEAST_WAIT = 2.0, 0.3
"""After a turn, the next waits until the solve's work has grown by this factor, and by this many seconds more."""
_OWN_COLUMNS, _MASTERS_COLUMNS = 400, 300
"""The integer program gets this many of the heuristics' latest routes, and of the master's of least reduced cost."""


def recombine(run: Run, generation: ColumnGeneration) -> None:
    """Take a turn, if the problem has constraints and one is due. A solve without heuristics takes none."""
    if not (run.problem.constraints and run.heuristics) or run.work < run.recombining_due or run.incumbent.closed:
        return
    if run.config.stop_after != "lp":
        with run.deadline.timed("heuristics"):
            run_guided(run, generation.support())
        columns = [*_promising(generation), *_from_heuristics(run), *run.incumbent.columns]
        # Routes of one stop help to find a first solution, but seldom a better one.
        wanted = {(network, tuple(dict.fromkeys(route))) for network, route in columns}
        columns = [one for one in run.fleet.elementary(columns) if one in wanted or run.incumbent.routes is None]
        offer_best_of(run, generation.master, columns, _NODES)
    run.recombining_due = _WAIT_FACTOR * run.work + _LEAST_WAIT


def _promising(generation: ColumnGeneration) -> list[Column]:
    tours = Tours.of(generation.master.routes)
    costs = reduced_costs(generation.pricing.request(generation.master.duals), tours)
    return tours.take(np.argsort(costs, kind="stable")[:_MASTERS_COLUMNS]).columns()


def _from_heuristics(run: Run) -> list[Column]:
    networks = range(run.fleet.type_count)
    latest = list(run.candidate_routes)[-max(run.problem.size // 2, _OWN_COLUMNS // len(networks)) :]
    return [(network, route) for route in latest for network in networks]
