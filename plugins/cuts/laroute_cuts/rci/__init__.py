"""`rci`: rounded capacity inequalities on edges (Laporte, Nobert and Desrochers 1985).

Routes must enter a set S of customers at least ceil(demand(S) / capacity) times. Violated sets are sought in the
support graph of the LP solution. Starting sets grow greedily and are improved by tabu search, in the manner of Augerat,
Belenguer, Benavent, Corberán and Naddef (1998). The starts are the graph's connected components and single customers,
and minimum cuts if those give too little.

The plugin also separates three kinds of cuts for richer problems; see `fleets`, `mean_loads` and `groups`.
"""

from collections.abc import Iterator

from attrs import field, frozen, validators

from laroute.api import Component, Context, Form, Separator, hookimpl


@frozen
class RciOptions:
    per_round: int = field(default=40, validator=validators.ge(1), metadata={"help": "Most cuts in one round."})


def _build(context: Context, options: RciOptions) -> Separator:
    # Imported here, so that listing the plugins does not import numba.
    from laroute_cuts.rci.separator import CapacitySeparator

    return CapacitySeparator(context, options.per_round)


@hookimpl
def laroute_cuts() -> Iterator[Component]:
    summary = "Capacity cuts on edges, from components, minimum cuts and greedy growth."
    yield Component("rci", summary, _build, RciOptions, frozenset({Form.EDGE}), concurrent=True, relaxed_routes=True)
