"""`q-route`: routes that may repeat a customer, though not as in u, v, u (the paper's section 4.1)."""

from heapq import heappop, heappush, nsmallest
from math import inf

from attrs import field, frozen, validators

from laroute.api import Component, Form, Priced, hookimpl


@frozen
class Options:
    columns: int = field(default=30, validator=validators.ge(1), metadata={"help": "Most routes from one call."})


class QRoutePricer:
    def __init__(self, context, options):
        self.context, self.options = context, options

    def price(self, request):
        instance = self.context.instance
        demands = instance.demands.tolist()
        weightless = demands[1:].count(0)
        # edge_costs holds the duals of edge cuts and branching rows, so those work with no more code.
        costs = (request.edge_costs - request.duals.nodes[:, None]).tolist()
        # A state is (load, visits without demand, last node). Each step raises it, even at zero demand.
        # It holds the cheapest path from each previous node; the best two suffice to avoid turning back.
        paths, queue, closed = {(0, 0, 0): {0: (0.0, ())}}, [(0, 0, 0)], []
        while queue:
            self.context.deadline.check()
            load, free, last = state = heappop(queue)
            for cost, route in nsmallest(2, paths.pop(state).values()):
                closed.append((cost + costs[last][0], route))
                for head in range(1, len(demands)):
                    after = (load + demands[head], free + (demands[head] == 0), head)
                    fits = after[0] <= instance.capacity and after[1] <= weightless
                    if fits and costs[last][head] < inf and route[-2:-1] != (head,):
                        if after not in paths:
                            paths[after] = {}
                            heappush(queue, after)
                        # The cheaper of this state's two paths comes first.
                        paths[after].setdefault(last, (cost + costs[last][head], (*route, head)))
        best = nsmallest(self.options.columns, closed)
        # Every elementary route is a Q-route, so the least cost is a proved bound.
        return Priced([route for cost, route in best if cost < -request.tolerance], min(0.0, best[0][0]))


@hookimpl
def laroute_pricing():
    yield Component("q-route", "Q-routes, by dynamic programming.", QRoutePricer, Options, forms={Form.EDGE})
