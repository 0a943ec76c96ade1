"""Rows that keep each vehicle type's mean load within its capacity.

Routes that keep the capacity satisfy them anyway. They cut off the LP solutions of a pricer that leaves a load out,
and unlike enforcing that load they make pricing no harder.
"""

from collections.abc import Iterator

import numpy as np

from laroute.api import EdgeBlock, EdgeCut, FractionalSolution, Instance
from laroute.problem import Ints

_VIOLATED = 0.002
_BITS = 10
"""Amounts are rounded down to this many binary digits of the capacity."""


def mean_load_cuts(problem: Instance, solution: FractionalSolution) -> Iterator[EdgeCut]:
    for position, (network, visits) in enumerate(zip(problem.networks, solution.shares, strict=False)):
        for measure, capacity in zip(problem.measures, network.vehicle.capacities, strict=True):
            dropped = max(0, capacity.bit_length() - _BITS)
            for amounts in (measure.deliveries, measure.pickups):
                # The sum of rounded-down amounts is a whole number, so the capacity can be rounded down too.
                coarse, room = np.minimum(amounts, capacity + 1) >> dropped, capacity >> dropped
                if room and coarse @ visits > room * (visits[0] + _VIOLATED):
                    yield _row(coarse, room, position)


def _row(amounts: Ints, capacity: int, network: int) -> EdgeCut:
    """Each binary digit of the amounts is one set of customers. Half of an amount counts on each side of a visit."""
    nodes, unit = frozenset(range(len(amounts))), 2.0 ** -(capacity.bit_length() + 1)
    weights = {frozenset([0]): -capacity * unit}
    for digit in range(int(amounts.max()).bit_length()):
        if members := frozenset(np.flatnonzero(amounts >> digit & 1).tolist()):
            weights[members] = weights.get(members, 0.0) + 2**digit * unit
    blocks = [EdgeBlock(*sides, weight) for own, weight in weights.items() for sides in ((own, nodes), (nodes, own))]
    return EdgeCut(blocks, upper=0.0, networks=[network])
