"""What the costs alone say: their scale, their unit, and bounds before any search."""

import math

import numpy as np
from attrs import frozen

from laroute.compiled import hot
from laroute.problem import Bools, Floats, Instance

_RELATIVE_CUTOFF = 1e-9
_MOST_EXACT_STEPS = 1e11


@frozen
class CostFacts:
    """Every solution costs a multiple of `unit` (0 if there is none), from `floor` to `ceiling`.

    The LP sees costs divided by `scale`, a power of two, so that its tolerances suit any instance. `typical` is
    about what one customer costs.
    """

    unit: float
    scale: float
    typical: float
    floor: float
    ceiling: float

    @classmethod
    def of(cls, instance: Instance) -> "CostFacts":
        finite = np.where(np.isinf(instance.costs), 0.0, instance.costs)
        unit, floor = _unit(finite), max(_degree_bound(instance), _radial_bound(instance)) * (1 - 1e-12)
        typical = floor / instance.size or float(finite[finite > 0].min(initial=math.inf))
        typical = typical if typical < math.inf else 1.0
        # With whole costs, the LP's tolerances must stay far below one unit.
        scale = min(typical / 16, max(1024 * unit, typical / 2**22)) if unit >= 1 else typical / 16
        ceiling = float(finite[1:].max(axis=1).sum() + finite[0].sum())
        return cls(unit, 2.0 ** round(math.log2(scale)), typical, floor, ceiling)

    def is_exact(self, cost: float) -> bool:
        """Whether costs are whole, and floating point can tell this one from the next."""
        return self.unit >= 1 and cost <= _MOST_EXACT_STEPS * self.unit

    def round_up(self, bound: float) -> float:
        """The least cost that a solution can have, given a proved bound."""
        if not self.unit or math.isinf(bound):
            return bound
        steps = bound / self.unit
        return max(bound, math.ceil(steps - _margin(steps)) * self.unit)

    def at_most(self, cost: float) -> float:
        """A bound above this proves that no solution costs `cost` or less."""
        if not self.unit:
            return cost + _RELATIVE_CUTOFF * max(cost, self.scale)
        steps = math.floor(cost / self.unit + 1e-6)
        return (steps + 2 * _margin(steps)) * self.unit

    def below(self, cost: float) -> float:
        """A bound above this proves that no solution is cheaper than `cost`: exactly, or to a relative 1e-9."""
        nearly = cost if self.is_exact(cost) else cost * (1 - _RELATIVE_CUTOFF)
        return min(nearly, self.at_most(cost - self.unit / 2)) if self.unit else nearly


def _margin(steps: float) -> float:
    return 1e-6 + 1e-12 * abs(steps)


def _unit(costs: Floats) -> float:
    positive = costs[costs > 0]
    if not len(positive):
        return 1.0
    for decimals in range(7):
        # A sample settles most instances without a pass over the whole matrix.
        for values in (positive[:256], positive):
            scaled = values * 10.0**decimals
            whole = np.rint(scaled)
            if whole.min() < 1 or whole.max() > 2**53 or np.abs(scaled - whole).max() > 1e-10:
                break
        else:
            return float(np.gcd.reduce(whole.astype(np.int64)) / 10**decimals)
    return 0.0


def fewest_vehicles(instance: Instance) -> int:
    return max(1, -(-int(instance.demands.sum()) // max(1, instance.capacity)))


def _degree_bound(instance: Instance) -> float:
    """Each customer is entered once, and the depot once by each vehicle. The same holds for leaving."""
    costs, fleet = instance.costs.copy(), fewest_vehicles(instance)
    np.fill_diagonal(costs, math.inf)
    sides = [side[1:].min(axis=1).sum() + np.sort(side[0])[:fleet].sum() for side in (costs, costs.T)]
    return float(max((side for side in sides if side < math.inf), default=0.0))


@hot
def _dijkstra(costs: Floats, distance: Floats, settled: Bools) -> None:
    node = 0
    while node >= 0:
        settled[node], tail, node, nearest = True, node, -1, np.inf
        for head in range(len(costs)):
            distance[head] = min(distance[head], distance[tail] + costs[tail, head])
            if not settled[head] and distance[head] < nearest:
                node, nearest = head, distance[head]


def depot_distances(instance: Instance) -> tuple[Floats, Floats]:
    """Shortest paths from the depot to each node, and back."""
    out, back = np.full((2, instance.size + 1), math.inf)
    for costs, distance in ((instance.costs, out), (instance.costs.T.copy(), back)):
        distance[0] = 0.0
        _dijkstra(costs, distance, np.zeros(len(costs), np.bool_))
    return out, back


def _radial_bound(instance: Instance) -> float:
    """A route costs at least its farthest customer's round trip, so the best case fills vehicles from far to near."""
    trips = np.add(*depot_distances(instance))[1:]
    order = np.argsort(-trips)
    loads = np.cumsum(instance.demands[1:][order])
    firsts = np.searchsorted(loads, np.arange(fewest_vehicles(instance)) * instance.capacity, side="right")
    return float(trips[order][firsts[firsts < len(order)]].sum())


def plain_infeasibility(instance: Instance) -> str | None:
    """A reason that needs no search, if there is one."""
    ids, text = instance.ids, instance.load_text
    for customer in np.flatnonzero(instance.demands > instance.capacity):
        demand = text(int(instance.demands[customer]))
        return f"Customer {ids[customer]} has a demand of {demand}, over the capacity of {text(instance.capacity)}."
    if instance.vehicles is not None and fewest_vehicles(instance) > instance.vehicles:
        return (
            f"The total demand of {text(int(instance.demands.sum()))} needs {fewest_vehicles(instance)} vehicles "
            f"of capacity {text(instance.capacity)}, but the limit is {instance.vehicles}."
        )
    for distance, way in zip(depot_distances(instance), ("from the depot to", "to the depot from"), strict=True):
        for customer in np.flatnonzero(np.isinf(distance)):
            return f"No chain of links leads {way} customer {ids[customer]}."
    return None
