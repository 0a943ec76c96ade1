"""The pricing graph at given duals: the A* heuristic, and each anchor's moves in order of promise.

A *tip* is an anchor with the last customer of its arc. It is numbered `anchor * slots + bit`, and the last slot
stands for the anchor alone. *Room* is the capacity left, in the units of `Scale`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from laroute.api import Context, PricingRequest, Stopped
from laroute.api.la_arcs import ArcPrices, ArcTable, value_range
from laroute.compiled import hot, inline, lowest_bit, stopped
from laroute.local_areas.arcs import Arcs, subset_sums
from laroute.problem import Floats, Ints
from laroute_pricing.la.scale import Scale

GRADES = 64


class Bounds(NamedTuple):
    """Lower bounds on reduced costs. `from_anchor` is the paper's h, without the eta offset."""

    leaving: Floats  # [tip, end]: the last edge of an arc with its end price; inf where the arc cannot end
    from_anchor: Floats  # [room, node]: from arriving at an anchor to the sink; 0 at the depot
    from_tip: Floats  # [room, tip]: from leaving a tip to the sink


class Paths(NamedTuple):
    """What the search needs to know of the paths in `Arcs`, at any duals."""

    tip: NDArray[np.int32]  # [path]
    subset: NDArray[np.int32]  # [path]
    size: NDArray[np.int32]  # [subset]
    lights: NDArray[np.int32]  # [subset]


class Moves(NamedTuple):
    """The paths that an improving route may take. Anchor u has `first[u]:first[u + 1]`, by ascending `excess`."""

    first: Ints
    path: NDArray[np.int32]
    cost: Floats  # reduced, up to the last customer
    excess: Floats  # taking the path raises a label's estimate by at least this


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


class _Scratch(NamedTuple):
    entering: Floats  # [end, tip]: `Bounds.leaving`, transposed
    cheapest: Floats  # [size, tip]: the least reduced cost of a path
    surplus: Floats  # [size, tip]: a path's excess, less its reduced cost
    owed: Floats  # [room, tip]: the negated `from_anchor` of the tip's anchor
    swing: Floats  # [tip]: the most that serving the tip's last customer changes an end price of its anchor
    grade: NDArray[np.int8]  # [path]: its excess in `GRADES` steps
    counts: Ints  # [grade + 1]


@hot
def _name_paths(arcs: Arcs, paths: Paths) -> None:
    slots = arcs.neighbors.shape[1] + 1
    for anchor in range(1, len(arcs.neighbors)):
        for subset in range(arcs.first_subset[anchor], arcs.first_subset[anchor + 1]):
            members = arcs.mask[subset]
            for path in range(arcs.first_path[subset], arcs.first_path[subset + 1]):
                paths.tip[path] = anchor * slots + (lowest_bit(members) if members else slots - 1)
                paths.subset[path] = subset
                members &= members - 1


@hot
def _price_leaving(arcs: Arcs, prices: ArcPrices, costs: Floats, leaving: Floats, swing: Floats, flag: Ints) -> None:
    slots, cuts = arcs.neighbors.shape[1] + 1, prices.cuts
    for tip in range(slots, len(leaving)):
        anchor, slot = divmod(tip, slots)
        neighbors = arcs.neighbors[anchor]
        last = neighbors[slot] if slot < slots - 1 else anchor
        if stopped(flag):
            return
        row, swing[tip] = leaving[tip], 0.0
        for end in range(len(costs)):
            row[end] = costs[last, end]
        for cut in range(len(cuts.values) if len(prices.end_cuts) else 0):
            low, high = value_range(cuts, cut, neighbors, anchor, last)
            least, most = value_range(cuts, cut, neighbors, anchor, anchor) if cuts.weights[last, cut] else (0.0, 0.0)
            widest = 0.0
            for end in range(len(costs) if low != 0 or high != 0 or least < most else 0):
                factor = cuts.ends[end, cut] - 1.0
                row[end] += min(low * factor, high * factor)
                widest = max(widest, abs(factor))
            swing[tip] += (most - least) * widest
        for neighbor in neighbors:
            row[neighbor if neighbor > 0 else anchor] = np.inf
        row[anchor] = np.inf


@inline
def _lower(least: Floats, first: Floats, second: Floats) -> None:
    for i in range(len(least)):
        total = first[i] + second[i]
        least[i] = total if total < least[i] else least[i]


@hot
def _cheapest_paths(arcs: Arcs, prices: Floats, paths: Paths, cheapest: Floats) -> None:
    for path in range(len(arcs.cost)):
        subset, tip = paths.subset[path], paths.tip[path]
        size = paths.size[subset]
        cheapest[size, tip] = min(cheapest[size, tip], arcs.cost[path] + prices[subset])


@hot
def _complete(bounds: Bounds, scratch: _Scratch, solve: bool, flag: Ints) -> None:
    """Find the shortest paths to the sink when nothing is remembered. They need one sweep, by rising room.

    Without `solve`, `from_anchor` is taken as given. `from_tip` and `owed` must start as inf.
    """
    from_anchor, from_tip, owed = bounds.from_anchor, bounds.from_tip, scratch.owed
    nodes = from_anchor.shape[1]
    slots = from_tip.shape[1] // nodes
    for room in range(len(from_anchor)):
        for size in range(1, min(room + 1, len(scratch.cheapest)) if solve else 0):
            _lower(owed[room], scratch.cheapest[size], from_tip[room - size])
        row = from_tip[room]
        for tip in range(len(row) if room else 0):
            row[tip] = from_tip[room - 1, tip]
        for node in range(nodes):
            least = from_anchor[room, node]
            for tip in range(node * slots, (node + 1) * slots):
                least = min(least, owed[room, tip])
            from_anchor[room, node] = least
            for tip in range(node * slots, (node + 1) * slots):
                owed[room, tip] = -least if least < np.inf else np.inf
            if least < (from_anchor[room - 1, node] if room else np.inf):
                entering = scratch.entering[node]
                for tip in range(len(row)):
                    total = entering[tip] + least
                    row[tip] = total if total < row[tip] else row[tip]
            if stopped(flag):
                return
        for size in range(1, min(room + 1, len(scratch.surplus))):
            _lower(scratch.surplus[size], owed[room], from_tip[room - size])


@inline
def _has_idle_member(arcs: Arcs, prices: Floats, paths: Paths, swing: Floats, path: int) -> bool:
    """Whether the path to the same last customer is no dearer without some other member, at any end."""
    subset = paths.subset[path]
    first, cost = arcs.first_path[subset], arcs.cost[path] + prices[subset]
    for other in range(first, arcs.first_path[subset + 1]):
        if other != path:
            rest = arcs.rest[other]
            shorter = arcs.first_path[rest] + path - first - (other < path)
            if arcs.cost[shorter] + prices[rest] + swing[paths.tip[other]] <= cost:
                return True
    return False


@hot
def _list_moves(
    arcs: Arcs, prices: Floats, paths: Paths, scratch: _Scratch, slack: float, moves: Moves
) -> None:
    """Keep the paths whose excess is under `slack`, by a counting sort on its grade."""
    counts, width = scratch.counts, slack / GRADES
    for anchor in range(1, len(arcs.neighbors)):
        first, stop = arcs.first_path[arcs.first_subset[anchor]], arcs.first_path[arcs.first_subset[anchor + 1]]
        for grade in range(len(counts)):
            counts[grade] = 0
        for path in range(first, stop):
            subset = paths.subset[path]
            excess = arcs.cost[path] + prices[subset] + scratch.surplus[paths.size[subset], paths.tip[path]]
            scratch.grade[path] = -1
            if excess < slack and not _has_idle_member(arcs, prices, paths, scratch.swing, path):
                grade = min(int(max(excess, 0.0) / width), GRADES - 1)
                scratch.grade[path] = grade
                counts[grade + 1] += 1
        counts[0] = moves.first[anchor]
        for grade in range(GRADES):
            counts[grade + 1] += counts[grade]
        moves.first[anchor + 1] = counts[GRADES]
        for path in range(first, stop):
            grade = scratch.grade[path]
            if grade >= 0:
                move = counts[grade]
                counts[grade] += 1
                moves.path[move], moves.excess[move] = path, grade * width
                moves.cost[move] = arcs.cost[path] + prices[paths.subset[path]]


def eta(cheapest: Floats, leaving: Floats) -> float:
    """The least charge for each unit of size that leaves no arc with a negative reduced cost."""
    per_unit = (cheapest[1:] + leaving.min(axis=1)) / np.arange(1, len(cheapest))[:, None]
    return -float(per_unit.min(initial=0.0))


class GraphBuilder:
    """Holds the tables of one solve, `bytes` in all. Each graph overwrites the one before."""

    def __init__(self, context: Context, scale: Scale) -> None:
        self._deadline, self._scale, self._table = context.deadline, scale, ArcTable.shared(context)
        arcs = self._table.arcs
        nodes, count = arcs.neighbors.shape
        tips, paths, rooms = nodes * (count + 1), len(arcs.cost), scale.room + 1
        self.bytes = self._table.bytes + 29 * paths + 16 * len(arcs.mask) + 8 * tips * (2 * nodes + 5 * rooms)
        if self.bytes > context.memory:
            raise Stopped("memory")
        tip, subset, path = np.empty((3, paths), np.int32)
        self._paths = Paths(tip, subset, self._sums(scale.sizes), self._sums(scale.lights))
        _name_paths(arcs, self._paths)
        self._moves = Moves(np.zeros(nodes + 1, np.int64), path, np.empty(paths), np.empty(paths))
        self._bounds = Bounds(np.full((tips, nodes), np.inf), np.empty((rooms, nodes)), np.empty((rooms, tips)))
        cheapest, surplus = np.empty((2, self._paths.size.max(initial=0) + 1, tips))
        self._scratch = _Scratch(
            np.empty((nodes, tips)),
            cheapest,
            surplus,
            np.empty((rooms, tips)),
            np.empty(tips),
            np.empty(paths, np.int8),
            np.empty(GRADES + 1, np.int64),
        )

    def _sums(self, values: Ints) -> NDArray[np.int32]:
        sums = np.empty(len(self._table.arcs.mask))
        subset_sums(self._table.arcs, values.astype(np.float64), sums)
        return sums.astype(np.int32)

    def build(self, request: PricingRequest, guided: bool) -> Graph:
        """The graph at the request's duals. Unless `guided`, the heuristic is 0 on the offset weights.

        The eta offset adds `eta * size` to each arc and `eta * room` to each arc into the sink. A label's distance
        and heuristic then gain `eta * scale.room` between them, whatever the label. So estimates are kept without
        that constant, and a heuristic of 0 on the offset weights is `-eta * room` here.
        """
        arcs, prices, flag = self._table.arcs, self._table.prices(request), self._deadline.flag
        bounds, scratch, costs = self._bounds, self._scratch, request.edge_costs
        _price_leaving(arcs, prices, costs, bounds.leaving, scratch.swing, flag)
        scratch.entering[:] = bounds.leaving.T
        for table in (bounds.from_anchor, bounds.from_tip, scratch.cheapest, scratch.surplus, scratch.owed):
            table.fill(np.inf)
        _cheapest_paths(arcs, prices.subset, self._paths, scratch.cheapest)
        if not guided:
            rooms = np.arange(len(bounds.from_anchor))[:, None]
            bounds.from_anchor[:] = -eta(scratch.cheapest, bounds.leaving) * rooms
        bounds.from_anchor[:, 0] = 0.0
        _complete(bounds, scratch, guided, flag)
        self._deadline.check()
        starts = costs[0] - request.duals.nodes[0]
        floor = float((starts + bounds.from_anchor[-1]).min())
        if floor < 0:
            _list_moves(arcs, prices.subset, self._paths, scratch, -floor, self._moves)
        work = 4 * len(arcs.cost) + bounds.from_tip.size * (len(costs) + len(scratch.cheapest)) // 8
        return Graph(arcs, prices, self._paths, self._moves, bounds, self._scale, costs, starts, floor, work)
