"""One pricing call's graph, as the arrays that the kernels read."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from laroute.api import Context, Duals, LaArcCut, PricingRequest
from laroute.api.subset_rows import SubsetRowStates
from laroute.api.tables import LaArcTable
from laroute.compiled import hot
from laroute.problem import Floats, Ints, Words


class Links(NamedTuple):
    """Node u is linked with `nodes[starts[u]:starts[u + 1]]`, at the same slice of `costs`."""

    starts: Ints
    nodes: Ints
    costs: Floats


class OpenArcs(NamedTuple):
    """Prices of LA-arcs. A label carries its open arc as `anchor << 32 | neighbours served since`."""

    active: bool
    position: NDArray[np.int8]
    neighbors: Ints
    prices: LaArcTable
    cut_starts: Ints  # the cuts that an anchor's arcs can meet are `cuts[cut_starts[u]:cut_starts[u + 1]]`
    cuts: Ints
    swings: Floats  # [anchor, place]: the most that serving this neighbour can change the arc's price

    @classmethod
    def unused(cls) -> "OpenArcs":
        none, table = np.zeros(0, np.int64), LaArcTable.of([], 1)
        return cls(False, np.zeros((1, 1), np.int8), table.weights, table, none, none, np.zeros((1, 1)))

    @classmethod
    def of(cls, duals: Duals, context: Context) -> "OpenArcs":
        if not duals.active(LaArcCut):
            return NO_ARCS
        areas, prices = context.local_areas, LaArcTable.of_duals(duals)
        weighs = prices.weights[np.maximum(areas.neighbors, 0)] > 0
        anchors, cuts = np.nonzero(weighs.any(axis=1) | (prices.weights > 0) | (prices.values[:, 0] != 0))
        # An arc's total is at least its anchor's weight, so only that tail of the table can vary.
        tail = prices.values[:, ::-1]
        spread = (np.maximum.accumulate(tail, axis=1) - np.minimum.accumulate(tail, axis=1))[:, ::-1]
        reach = spread[np.arange(len(spread)), np.minimum(prices.weights, spread.shape[1] - 1)]
        swings = np.einsum("upk,uk->up", weighs, reach * np.abs(prices.ends).max(axis=0))
        starts = np.searchsorted(anchors, np.arange(len(duals.nodes) + 1))
        return cls(True, areas.position, areas.neighbors, prices, starts, cuts.copy(), swings.copy())


NO_ARCS = OpenArcs.unused()


class Network(NamedTuple):
    """The graph as one direction of the search sees it. Bucket b holds the loads from `b * width` on."""

    into: Links
    out: Links
    earned: Floats
    demands: Ints
    capacity: int
    width: int
    memory: Words  # [node, word]: the customers that a label still remembers after visiting the node
    rows: SubsetRowStates
    arcs: OpenArcs

    @property
    def buckets(self) -> int:
        return self.capacity // self.width + 1

    def reversed(self) -> "Network":
        return self._replace(into=self.out, out=self.into)


@hot
def _select_links(costs: Floats, order: NDArray[np.int16], degree: int, links: Links) -> None:
    """Keep each node's first `degree` usable links in `order`, and all of the depot's."""
    count = 0
    for node in range(len(costs)):
        links.starts[node] = count
        for other in order[node]:
            if costs[node, other] < np.inf:
                links.nodes[count], links.costs[count] = other, costs[node, other]
                count += 1
                if node > 0 and count - links.starts[node] > degree:
                    break
    links.starts[len(costs)] = count


class NetworkBuilder:
    """Holds what all of an instance's networks share."""

    def __init__(self, context: Context) -> None:
        instance = context.instance
        unit = max(1, int(np.gcd.reduce(instance.demands)))
        self.demands = instance.demands // unit
        self.capacity = min(instance.capacity // unit, int(self.demands.sum()))
        self._orders = [self._nearest_first(costs) for costs in (instance.costs, instance.costs.T)]
        self._symmetric = instance.symmetric

    @staticmethod
    def _nearest_first(costs: Floats) -> NDArray[np.int16]:
        keys = costs.copy()
        keys[:, 0] = -1.0
        return np.argsort(keys, axis=1, kind="stable").astype(np.int16)

    def build(
        self,
        request: PricingRequest,
        memory: Words,
        rows: SubsetRowStates,
        arcs: OpenArcs,
        degree: int,
        buckets: int,
    ) -> Network:
        """The network is symmetric, and one search serves both directions, iff `into is out`."""
        costs = request.edge_costs
        out = self._links(costs, self._orders[0], degree)
        symmetric = self._symmetric and np.array_equal(costs, costs.T)
        into = out if symmetric else self._links(costs.T.copy(), self._orders[1], degree)
        width = self.capacity // buckets + 1
        return Network(into, out, request.duals.nodes, self.demands, self.capacity, width, memory, rows, arcs)

    def links_out(self, costs: Floats) -> Links:
        return self._links(costs, self._orders[0], len(costs))

    @staticmethod
    def _links(costs: Floats, order: NDArray[np.int16], degree: int) -> Links:
        room = len(costs) * (min(degree, len(costs)) + 2)
        links = Links(np.empty(len(costs) + 1, np.int64), np.empty(room, np.int64), np.empty(room))
        _select_links(costs, order, degree, links)
        return links
