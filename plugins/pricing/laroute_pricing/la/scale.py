"""Loads in coarse units, so that tables by capacity stay small and every visit uses some of it."""

import math
from bisect import bisect_right
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from laroute.problem import Instance, Ints

MOST_UNITS = 256


class Scale(NamedTuple):
    """A customer's *size* is its demand in whole units, rounded down. It is 1 for a *light* customer, whose
    demand is under a unit, as zero always is.

    A route makes at most `light_visits` visits to light customers, which no elementary route exceeds. Its
    sizes then add up to `room` at most, so the graph has no cycle. The capacity itself is checked on true
    loads. When it is at most `MOST_UNITS` and no demand is zero, sizes are the demands and nothing is
    rounded.
    """

    capacity: int
    unit: int
    light_visits: int
    room: int
    demands: Ints  # [node]
    sizes: Ints  # [node]
    lights: Ints  # [node]: 1 for a light customer

    @classmethod
    def of(cls, instance: Instance) -> "Scale":
        demands = instance.demands[1:].tolist()
        capacity = min(int(instance.capacity), sum(demands))
        step = math.gcd(*demands) or 1
        unit = step * max(1, -(-(capacity // step) // MOST_UNITS))
        light_visits = bisect_right(list(accumulate(sorted(d for d in demands if d < unit))), capacity)
        sizes, lights = np.maximum(instance.demands // unit, 1), (instance.demands < unit).astype(np.int64)
        sizes[0] = lights[0] = 0
        return cls(capacity, unit, light_visits, capacity // unit + light_visits, instance.demands, sizes, lights)
