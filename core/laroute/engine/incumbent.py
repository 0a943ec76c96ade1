"""The best solution and the best proved bound so far."""

import math
from collections.abc import Sequence

from laroute.engine.fleet import Column, Fleet
from laroute.engine.precision import Precision
from laroute.problem import Route, Verdict, check_solution
from laroute.problem.networks import types_for


class Incumbent:
    """The best solution and the best bound. The search wants only solutions within `cutoff`, which never rises.

    `target` is the cost to beat: the best solution's, or the user's upper bound. `routes` are the vehicles' routes, and
    `types` their positions in the fleet. `columns` has them by network, with a penalty route for each unserved
    customer.
    """

    def __init__(self, fleet: Fleet, precision: Precision, floor: float, upper_bound: float | None) -> None:
        self.fleet, self._instance, self._precision, ceiling = fleet, fleet.problem, precision, fleet.ceiling()
        self.itineraries: list[Route] = []
        """The `routes` with their stations and reloads."""
        self.routes: list[Route] | None = None
        self.columns: list[Column] = []
        self.types: list[int] = []
        self.cost = math.inf
        self.target = math.inf if upper_bound is None else upper_bound
        self.ceiling = precision.at_most(ceiling)
        """A bound above this proves that there is no solution."""
        self.cutoff = precision.at_most(min(self.target, ceiling))
        self._proved = floor

    def _checked(self, columns: Sequence[Column]) -> tuple[list[Column], list[Route], Verdict]:
        """The vehicles' columns, their itineraries, and the checker's verdict on those."""
        real = [(k, tuple(route)) for k, route in columns if route and k < len(self._instance.networks)]
        types = types_for(self._instance, [network for network, _ in real])
        itineraries = [*map(self.fleet.itinerary, real)]
        return real, itineraries, check_solution(self._instance, itineraries, types)

    def cost_of(self, columns: Sequence[Column]) -> float:
        """The cost that the checker gives these routes, or inf if they are no solution."""
        verdict = self._checked(columns)[2]
        return math.inf if verdict.faults else verdict.cost

    def offer(self, columns: Sequence[Column]) -> bool:
        """Keep the routes if they pass the checker and are the best so far."""
        real, itineraries, verdict = self._checked(columns)
        if verdict.faults or verdict.cost >= self.cost:
            return False
        self.routes, self.types, self.cost = [route for _, route in real], list(verdict.types), verdict.cost
        self.columns = real + [(len(self._instance.networks), (customer,)) for customer in verdict.unserved]
        self.itineraries, self.target = itineraries, min(self.target, self.cost)
        self.cutoff = min(self.cutoff, self._precision.below(self.cost))
        return True

    def prove(self, bound: float) -> None:
        """Record that every wanted solution costs at least `bound`. Unwanted ones cost more than the cutoff."""
        self._proved = max(self._proved, min(bound, self.cutoff))

    @property
    def lower_bound(self) -> float:
        bound = self._precision.round_up(self._proved)
        return self.cost if self.routes is not None and self._precision.same(bound, self.cost) else bound

    @property
    def closed(self) -> bool:
        """Whether it is proved that no solution within the cutoff is left."""
        return self._proved >= self.cutoff

    @property
    def optimal(self) -> bool:
        return self.routes is not None and self.lower_bound >= self.cost - self._precision.resolution(self.cost)

    @property
    def infeasible(self) -> bool:
        return self.routes is None and self._proved >= self.ceiling
