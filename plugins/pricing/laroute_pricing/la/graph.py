"""The pricing graph at given duals."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from laroute.api import Context, PricingRequest, Stopped
from laroute.api.la_arcs import ArcPrices, ArcTable
from laroute.local_areas.arcs import Arcs, subset_sums
from laroute.problem import Floats, Ints
from laroute_pricing.la.bounds import Bounds, Tables, complete, eta, price_leaving
from laroute_pricing.la.moves import GRADES, Moves, Paths, cheapest_paths, list_moves, name_paths
from laroute_pricing.la.scale import Scale


class Graph(NamedTuple):
    arcs: Arcs
    prices: ArcPrices
    paths: Paths
    moves: Moves
    bounds: Bounds
    scale: Scale
    costs: Floats  # [tail, head]
    starts: Floats  # [node]: the reduced cost of the edge from the source
    floor: float  # the least estimate at the source, and so a bound on every route
    work: int


class GraphBuilder:
    """Holds the tables of one solve, `bytes` in all. Each graph overwrites the one before."""

    def __init__(self, context: Context, scale: Scale) -> None:
        self._deadline, self._scale, self._table = context.deadline, scale, ArcTable.shared(context)
        arcs = self._table.arcs
        nodes, count = arcs.neighbors.shape
        tips, paths, rooms = nodes * (count + 1), len(arcs.cost), scale.room + 1
        self.bytes: int = self._table.bytes + 29 * paths + 16 * len(arcs.mask) + 8 * tips * (2 * nodes + 5 * rooms)
        if self.bytes > context.memory:
            raise Stopped("memory")
        tip, subset, path = np.empty((3, paths), np.int32)
        self._paths = Paths(tip, subset, self._sums(scale.sizes), self._sums(scale.lights))
        name_paths(arcs, self._paths)
        self._moves = Moves(
            np.zeros(nodes + 1, np.int64),
            path,
            np.empty(paths),
            np.empty(paths),
            np.empty(paths, np.int8),
            np.empty(GRADES + 1, np.int64),
        )
        leaving, entering = np.empty((tips, nodes)), np.empty((nodes, tips))
        leaving[: count + 1] = entering[:, : count + 1] = np.inf  # the depot's tips
        self._bounds = Bounds(leaving, np.empty((rooms, nodes)), np.empty((rooms, tips)))
        cheapest, surplus = np.empty((2, self._paths.size.max(initial=0) + 1, tips))
        self._tables = Tables(entering, cheapest, np.empty((rooms, tips)), surplus, np.empty(tips))

    def _sums(self, values: Ints) -> NDArray[np.int32]:
        sums = np.empty(len(self._table.arcs.mask))
        subset_sums(self._table.arcs, values.astype(np.float64), sums)
        return sums.astype(np.int32)

    def build(self, request: PricingRequest, guided: bool) -> Graph:
        """The graph at the request's duals. Unless `guided`, the heuristic is 0 on the offset weights.

        The eta offset adds `eta * size` to each arc and `eta * room` to each arc into the sink. A label's
        distance and heuristic then gain `eta * scale.room` between them, whatever the label. So estimates are
        kept without that constant, and a heuristic of 0 on the offset weights is `-eta * room` here.
        """
        arcs, prices, flag = self._table.arcs, self._table.prices(request), self._deadline.flag
        bounds, tables, costs = self._bounds, self._tables, request.edge_costs
        price_leaving(arcs, prices.cuts, np.unique(prices.end_cuts), costs, bounds, tables, flag)
        self._deadline.check()
        for table in (bounds.from_anchor, bounds.from_tip, tables.cheapest, tables.surplus, tables.owed):
            table.fill(np.inf)
        cheapest_paths(arcs, prices.subset, self._paths, tables.cheapest)
        if not guided:
            rooms = np.arange(len(bounds.from_anchor))[:, None]
            bounds.from_anchor[:] = -eta(tables.cheapest, bounds.leaving) * rooms
        bounds.from_anchor[:, 0] = 0.0
        complete(bounds, tables, guided, flag)
        self._deadline.check()
        starts = costs[0] - request.duals.nodes[0]
        floor = float((starts + bounds.from_anchor[-1]).min())
        if floor < 0:
            list_moves(arcs, prices.subset, self._paths, tables, -floor, self._moves, flag)
            self._deadline.check()
        work = 4 * len(arcs.cost) + bounds.from_tip.size * (len(costs) + len(tables.cheapest)) // 8
        return Graph(arcs, prices, self._paths, self._moves, bounds, self._scale, costs, starts, floor, work)
