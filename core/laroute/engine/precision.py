"""Every tolerance on costs, worked out from the sizes of an instance's numbers.

Bounds are made safe where they are computed, by taking off their `noise`. The rest decides only how hard the search
looks, and what `optimal` may leave open.
"""

import math
from collections.abc import Iterable

import numpy as np
from attrs import frozen

from laroute.problem import Floats

_NOISE = 1e-14
"""Bounds the rounding error of a sum along a route, relative to the sizes of its terms."""
_DOUBT = 2e-13
"""The least share of a cost that an LP and its pricing can settle."""
_OPTIMAL, _PRUNED = 1e-7, 1e-9
"""Without a unit, the shares of the travel that `optimal` may leave open, and that the search does."""
_EXACT_UNIT = 1e-3
"""From this unit up, the search tells every two costs apart while floating point can."""
_PRICING = 5e-7
"""In the LP's units: a few times the LP solvers' own tolerance."""
_LARGEST_TYPICAL = 2**22
"""In the LP's units. Beyond it the simplex method fails."""
_MANY = 10**6
"""Above this many figures, repeats are dropped before they are searched for a unit."""
_FINER = 256
"""Integer solvers ignore gains below about 1e-6, so they see larger numbers than the LP does."""


def noise(magnitude: float) -> float:
    """A bound on the rounding error of a sum whose terms add up to this magnitude."""
    return _NOISE * abs(magnitude)


@frozen
class Precision:
    """Every solution costs a multiple of `unit`, which is 0 if there is none.

    `typical` is about what one customer costs. `travel` is about the part of a solution's cost that the order of
    visits decides, which is far less when fees or stand-ins for missing links are huge. The LP sees costs divided
    by `scale`, a power of two, so that its tolerances suit any instance.
    """

    unit: float
    typical: float
    travel: float
    scale: float

    @classmethod
    def of(cls, costs: Floats, charges: Iterable[Floats] | None, floor: float) -> "Precision":
        """A solution's cost is a sum of entries of `charges` if they are known, and about `floor` or more."""
        size = len(costs) - 1
        unit = 0.0 if charges is None else _unit(np.concatenate([_distinct(part) for part in charges]))
        typical = floor / size or float(costs.min(where=costs > 0, initial=math.inf))
        typical = typical if typical < math.inf else 1.0
        travel = size * min(typical, _usual_step(costs))
        # Pricing may miss its tolerance on each route, and all that must stay well below the least difference.
        least = unit if unit >= _EXACT_UNIT else max(unit, _OPTIMAL * travel)
        scale = min(typical / 16, max(least / (4 * size * _PRICING), typical / _LARGEST_TYPICAL))
        return cls(unit, typical, travel, 2.0 ** round(math.log2(scale)))

    @property
    def integer_scale(self) -> float:
        return self.scale / _FINER

    def pricing(self, objective: float = 0.0) -> float:
        """A route improves a master of this value if its reduced cost is lower than minus this."""
        return max(_PRICING * self.scale, 2 * noise(objective))

    def resolution(self, cost: float, share: float = _OPTIMAL) -> float:
        """How much cheaper than an `optimal` solution another may be. Below the unit, that means not at all."""
        ordinary = 0.0 if self.unit >= _EXACT_UNIT else share * min(cost, self.travel)
        return max(ordinary, _DOUBT * cost * max(0.2, share / _OPTIMAL))

    def lp_value(self, value: float, bound: float, routes: int) -> float | None:
        """What to report of an LP that converged at `value` and proved `bound`. None if the two are too far apart."""
        if abs(value - bound) > 2 * routes * self.pricing(value) + _OPTIMAL * abs(value):
            return None
        return max(0.0, value if value - bound <= self.resolution(value) / 10 else bound)

    def round_up(self, bound: float) -> float:
        """The least cost that a solution can have, given a proved bound."""
        if not self.unit or math.isinf(bound):
            return bound
        return max(bound, math.ceil((bound - self._margin(bound)) / self.unit) * self.unit)

    def at_most(self, cost: float) -> float:
        """A bound above this proves that no solution costs `cost` or less, however that figure was summed."""
        if math.isinf(cost):
            return cost
        if self.unit >= _EXACT_UNIT:
            return math.floor((cost + self._margin(cost)) / self.unit) * self.unit + 2 * self._margin(cost)
        return cost + _PRUNED * max(cost, self.scale) + 2 * self._margin(cost)

    def below(self, cost: float) -> float:
        """A bound above this leaves nothing cheaper than `cost` that is worth a search."""
        return cost - max(self.unit - 2 * self._margin(cost), self.resolution(cost, _PRUNED))

    def same(self, bound: float, cost: float) -> bool:
        """Whether a bound has reached a cost. Multiples of a decimal unit differ from a sum in the last bits."""
        return bound >= cost - noise(cost) / 5

    def integer_cutoff(self, cutoff: float) -> float:
        """For an integer solver: high enough that its tolerances keep a solution that costs exactly `cutoff`."""
        return cutoff * (1 + 1e-9) + 1e-4 * self.integer_scale

    def integer_bound(self, bound: float) -> float:
        """What is left of an integer solver's bound without its tolerances."""
        return bound - 3e-10 * abs(bound) - 1e-5 * self.integer_scale if math.isfinite(bound) else bound

    def _margin(self, cost: float) -> float:
        return 1e-6 * self.unit + noise(cost) / 5


def _distinct(charges: Floats) -> Floats:
    """The figures that are positive and finite. Dropping repeats keeps a large fleet's matrices from piling up."""
    positive = charges[(charges > 0) & (charges < math.inf)]
    return np.unique(positive) if len(positive) > _MANY else positive


def _unit(positive: Floats) -> float:
    """The greatest common divisor of these figures if they have at most six decimals, and otherwise 0."""
    if not len(positive):
        return 1.0
    for decimals in range(7):
        # A sample settles most instances without a pass over the whole matrix.
        for values in (positive[:256], positive):
            scaled = values * 10.0**decimals
            whole = np.rint(scaled)
            # A decimal is off by its last bits, which must leave no doubt about the whole number.
            if whole.max() > (1e14 if decimals else 2**53) or (np.abs(scaled - whole) > 1e-15 * whole).any():
                break
        else:
            return float(np.gcd.reduce(whole.astype(np.int64)) / 10**decimals)
    return 0.0


def _usual_step(costs: Floats) -> float:
    """By how much the second-best way to a customer is dearer than the best, for the closest quarter of them."""
    entering = costs[:, 1 :: 1 + len(costs) // 200].copy()
    entering[entering == 0] = math.inf
    best = entering.min(axis=0)
    second = entering.min(axis=0, where=entering > best * (1 + 1e-12), initial=math.inf)
    steps = np.sort(second[second < math.inf] - best[second < math.inf])
    return 8 * float(steps[len(steps) // 4]) if len(steps) else math.inf
