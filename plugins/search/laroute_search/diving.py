"""`diving`: a diving heuristic with limited backtracking.

It fixes the LP's most used route, generates a few columns, and repeats until the solution is integer. A fix that lifts
the LP above the best known cost is taken back, a few times in each dive.
"""

import math
from collections.abc import Iterator, Sequence

from attrs import field, frozen, validators

from laroute.api import Component, Context, FractionalSolution, Heuristic, Route, SearchState, hookimpl
from laroute.problem import check_solution

_NEARLY_ONE = 1 - 1e-6
_WAIT_FACTOR, _LEAST_WAIT = 3, 0.5
"""After a dive, the next waits until the solve's work has grown by this factor, and by this many seconds more."""


@frozen
class DivingOptions:
    pricing_rounds: int = field(
        default=5, validator=validators.ge(0), metadata={"help": "Rounds of quick pricing after each fix."}
    )
    backtracks: int = field(
        default=3,
        validator=validators.ge(0),
        metadata={"help": "Fixes that a dive may take back, to try the next route."},
    )


class Diving(Heuristic):
    def __init__(self, context: Context, options: DivingOptions) -> None:
        self._options, self._problem, self._networks = options, context.problem, len(context.networks)
        self._next_dive_at = 0.0

    def improve(self, state: SearchState) -> Sequence[Route] | None:
        if state.dive is None or state.work < self._next_dive_at:
            return None
        self._next_dive_at = _WAIT_FACTOR * state.work + _LEAST_WAIT
        dive, backtracks, tried = state.dive(), self._options.backtracks, set[Route]()
        solution = dive.solve()
        while solution and (column := _most_used(solution, tried)):
            route, network = column
            tried.add(route)
            dive.fix(route, network)
            deeper = dive.solve(self._options.pricing_rounds)
            # Without a backtrack left, the dive goes on even if it cannot beat the target.
            if deeper and dive.value < (state.target if backtracks else math.inf):
                solution = deeper
            elif backtracks:
                dive.undo()
                backtracks -= 1
            else:
                return None
        return self._routes(solution) if solution else None

    def _routes(self, solution: FractionalSolution) -> list[Route] | None:
        """The routes at the end of a dive. What is still fractional cannot be fixed, and is rounded."""
        if (solution.values < _NEARLY_ONE).any():
            routes = solution.rounded()
            # The checker needs each route's detours. The engine finds those, and repairs a route that has none.
            has_detours = any(vehicle.has_detours for vehicle in self._problem.fleet)
            return routes if has_detours or not check_solution(self._problem, routes).faults else None
        # A column beyond the last network stands for a customer who is left out.
        columns = zip(solution.routes, solution.networks, strict=True)
        return [route for route, network in columns if network < self._networks]


def _most_used(solution: FractionalSolution, tried: set[Route]) -> tuple[Route, int] | None:
    """The untried elementary route with the largest fractional amount, and its network."""
    columns = zip(solution.values.tolist(), solution.routes, solution.networks.tolist(), strict=True)
    choices = [
        (amount, route, network)
        for amount, route, network in columns
        if amount < _NEARLY_ONE and route not in tried and len(set(route)) == len(route)
    ]
    return max(choices)[1:] if choices else None


@hookimpl
def laroute_heuristic() -> Iterator[Component]:
    yield Component("diving", "Fixes the LP's routes one by one, with pricing in between.", Diving, DivingOptions)
