"""`packing`: routes enter a set of customers at least as often as its parcels need bins.

Three parcels of 6 weigh 18 but need three vehicles of 10, which rounding the total weight does not see.
"""

import numpy as np

from laroute.api import Component, EdgeCut, Form, hookimpl


def bins(demands, capacity):
    """A lower bound: for any k, one vehicle holds at most k of the shares (k + 1) * demand / capacity, each
    rounded down to the whole number strictly below it."""
    shares = (-(-sum(((k + 1) * d - 1) // capacity for d in demands if d) // k) for k in (1, 2, 3, 4))
    return max(-(-sum(demands) // capacity), *shares)


class PackingCuts:
    def __init__(self, context, options):
        self.instance = context.instance

    def separate(self, solution):
        instance, flows = self.instance, solution.edge_flows + solution.edge_flows.T
        for seed in range(1, instance.size + 1):
            members = [seed]
            while len(members) < instance.size:
                # Grow the set by the customer most strongly tied to it.
                ties = flows[members].sum(axis=0)
                ties[[0, *members]] = -1
                members.append(int(ties.argmax()))
                entries = (flows[members].sum() - flows[np.ix_(members, members)].sum()) / 2
                needed = bins(instance.demands[members].tolist(), max(1, instance.capacity))
                if entries < needed - 0.01:
                    yield EdgeCut.entering(members, instance.size, needed)
                    break


@hookimpl
def laroute_cuts():
    yield Component("packing", "Capacity cuts with a bin-packing bound.", PackingCuts, forms={Form.EDGE})
