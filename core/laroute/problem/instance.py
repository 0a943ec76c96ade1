"""A capacitated vehicle routing instance."""

from fractions import Fraction
from functools import cached_property
from itertools import pairwise

import numpy as np
from attrs import Factory, field, frozen
from numpy.typing import ArrayLike

from laroute.problem.route import Floats, Ints, Route

MAX_CUSTOMERS = 2000


def _costs(values: ArrayLike) -> Floats:
    costs = np.array(values, np.float64, order="C")
    np.fill_diagonal(costs, 0.0)
    return costs


def _demands(values: ArrayLike) -> Ints:
    return np.array(values, np.int64)


@frozen(eq=False, slots=False)
class Instance:
    """Node 0 is the depot, and customers are 1 to `size` in file order.

    Costs are not negative, and `inf` marks a missing link. Demands and the capacity are whole numbers of
    `load_unit`, so that decimal demands add up exactly. `ids` are the user's names for the nodes.
    """

    costs: Floats = field(converter=_costs, repr=False)
    demands: Ints = field(converter=_demands, repr=False)
    capacity: int
    vehicles: int | None = None
    ids: tuple[int | str, ...] = field(
        default=Factory(lambda self: tuple(range(len(self.demands))), takes_self=True), repr=False
    )
    name: str = ""
    coordinates: Floats | None = field(default=None, repr=False)
    load_unit: Fraction = Fraction(1)
    divisor: int = 1

    @property
    def size(self) -> int:
        """The number of customers."""
        return len(self.demands) - 1

    @cached_property
    def symmetric(self) -> bool:
        return bool(np.array_equal(self.costs, self.costs.T))

    def route_cost(self, route: Route) -> float:
        return float(sum(self.costs[edge] for edge in pairwise((0, *route, 0))))

    def route_load(self, route: Route) -> int:
        return sum(int(self.demands[customer]) for customer in route)

    def load_text(self, load: int) -> str:
        """A load in the user's own unit."""
        return f"{float(load * self.load_unit):.15g}"

    def nearest(self, count: int) -> Ints:
        """Row u holds the `count` other customers nearest to u, by (cost from u, file order). Row 0 is -1."""
        costs = self.costs[1:, 1:].copy()
        np.fill_diagonal(costs, -1.0)
        order = np.argsort(costs, axis=1, kind="stable")[:, 1 : count + 1] + 1
        return np.vstack((np.full((1, order.shape[1]), -1), order))
