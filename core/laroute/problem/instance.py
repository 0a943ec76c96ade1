"""A capacitated vehicle routing instance."""

from collections.abc import Hashable, Sequence
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from attrs import field, frozen
from numpy.typing import ArrayLike

from laroute.errors import InputError
from laroute.problem.distances import euclidean, great_circle, rounded
from laroute.problem.graphs import graph_tables
from laroute.problem.loads import Amount, exact_amount, whole_loads
from laroute.problem.route import Floats, Ints, Route
from laroute.problem.validation import checked_costs, checked_ids, checked_points, per_node, whole_number

if TYPE_CHECKING:
    import networkx as nx

Amounts = ArrayLike | Sequence[Amount]


# These only tell type checkers what the constructor takes. The fields depend on each other, so the real
# conversion is in `__attrs_post_init__`.
def _costs(values: ArrayLike) -> Floats:
    return cast(Floats, values)


def _demands(values: Amounts) -> Ints:
    return cast(Ints, values)


def _capacity(value: Amount) -> int:
    return cast(int, value)


def _ids(values: Sequence[int | str] | None) -> tuple[int | str, ...]:
    return cast(tuple[int | str, ...], values)


def _node_ids(given: Sequence[int | str] | None, nodes: int) -> tuple[int | str, ...]:
    return tuple(range(nodes)) if given is None else checked_ids(given, nodes)


@frozen(eq=False, slots=False)
class Instance:
    """Node 0 is the depot, and customers are 1 to `size` in file order.

    Costs are not negative, and `inf` marks a missing link. Demands and the capacity are whole numbers of
    `load_unit`, so that decimal demands add up exactly; the constructor takes decimals and finds the unit.
    `ids` are the user's names for the nodes. `coordinates` are (x, y) or (longitude, latitude), for plots.
    Unusable data raises `InputError`. A demand above the capacity is usable: the instance is infeasible.
    """

    costs: Floats = field(converter=_costs, repr=False)
    demands: Ints = field(converter=_demands, repr=False)
    capacity: int = field(converter=_capacity)
    vehicles: int | None = None
    ids: tuple[int | str, ...] = field(default=None, converter=_ids, repr=False)
    name: str = ""
    coordinates: Floats | None = field(default=None, repr=False)
    load_unit: Fraction = Fraction(1)
    divisor: int = 1

    def __attrs_post_init__(self) -> None:
        given = per_node(self.demands, "demands")
        ids = _node_ids(self.ids, len(given))
        amounts = [exact_amount(d, f"the demand of {i!r}") for i, d in zip(ids, given, strict=True)]
        if amounts[0]:
            raise InputError(f"the depot {ids[0]!r} has a demand of {given[0]}, but a depot must have none")
        demands, capacity, unit = whole_loads(amounts, exact_amount(self.capacity, "the capacity"))
        if not (load_unit := unit * exact_amount(self.load_unit, "load_unit")):
            raise InputError("load_unit must be above 0")
        checked = {
            "costs": checked_costs(self.costs, ids),
            "demands": np.array(demands, np.int64),
            "capacity": capacity,
            "vehicles": None if self.vehicles is None else whole_number(self.vehicles, "vehicles", 1),
            "ids": ids,
            "name": str(self.name),
            "coordinates": None if self.coordinates is None else checked_points(self.coordinates, ids),
            "load_unit": load_unit,
            "divisor": whole_number(self.divisor, "divisor", 1),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @classmethod
    def from_matrix(
        cls,
        costs: ArrayLike,
        demands: Amounts,
        capacity: Amount,
        *,
        vehicles: int | None = None,
        depot: int = 0,
        ids: Sequence[int | str] | None = None,
        name: str = "",
        coordinates: ArrayLike | None = None,
    ) -> "Instance":
        """`costs[i, j]` is the cost from i to j, or `inf` for a missing link. The diagonal is ignored.

        `depot` is the depot's position. `ids` default to the positions, so routes index the given arrays.
        """
        given = per_node(demands, "demands")
        names = _node_ids(ids, len(given))
        if (depot := whole_number(depot, "depot", 0)) >= len(given):
            raise InputError(f"depot is {depot}, but the positions end at {len(given) - 1}")
        order = [depot, *range(depot), *range(depot + 1, len(given))]
        matrix = checked_costs(costs, names)[np.ix_(order, order)]
        points = None if coordinates is None else checked_points(coordinates, names)[order]
        return cls(matrix, [given[k] for k in order], capacity, vehicles, [names[k] for k in order], name, points)

    @classmethod
    def from_coordinates(
        cls,
        coordinates: ArrayLike,
        demands: Amounts,
        capacity: Amount,
        *,
        vehicles: int | None = None,
        depot: int = 0,
        ids: Sequence[int | str] | None = None,
        name: str = "",
        rounding: str = "exact",
        geographic: bool = False,
    ) -> "Instance":
        """Costs are straight-line distances between (x, y) points.

        With `geographic`, points are (latitude, longitude) in degrees and costs are great-circle kilometres.
        `rounding` is `exact`, `nearest`, `up` or `down`. The rest is as for `from_matrix`.
        """
        names = _node_ids(ids, len(per_node(demands, "demands")))
        points = checked_points(coordinates, names)
        if geographic:
            for node in np.flatnonzero((np.abs(points) > (90, 360)).any(axis=1)):
                north, east = points[node]
                raise InputError(f"{names[node]!r} is at ({north:g}, {east:g}), no (latitude, longitude) pair")
        costs = rounded(great_circle(points) if geographic else euclidean(points), rounding, points)
        drawn = points[:, ::-1] if geographic else points
        return cls.from_matrix(
            costs, demands, capacity, vehicles=vehicles, depot=depot, ids=names, name=name, coordinates=drawn
        )

    @classmethod
    def from_graph(
        cls,
        graph: "nx.Graph[Any]",
        capacity: Amount,
        *,
        depot: Hashable | None = None,
        vehicles: int | None = None,
        weight: str = "weight",
        demand: str = "demand",
        name: str = "",
    ) -> "Instance":
        """Every node of a networkx graph is a stop, and a pair without an edge is a missing link.

        `weight` and `demand` name the edge and node attributes. `depot` is a node, by default the one called
        "depot" or else a first node without demand. Nodes other than integers and text get their `str` as id.
        """
        nodes, costs, demands, points = graph_tables(graph, depot, weight, demand)
        return cls(costs, demands, capacity, vehicles, nodes, name or str(graph.name), points)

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
