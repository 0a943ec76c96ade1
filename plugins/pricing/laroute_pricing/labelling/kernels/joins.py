"""The join of bidirectional labelling: the best routes from forward and backward labels that meet half-way."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from laroute.compiled import as_int64, hot, inline, stopped
from laroute.compiled.heap import sift_down
from laroute.kit.route_cuts import step_cuts
from laroute.kit.rules import advance
from laroute.problem import Floats, Ints, Route, Walks
from laroute_pricing.labelling.kernels.completion import CHEAPEST, completion, completion_bound
from laroute_pricing.labelling.kernels.detours import least_surcharge
from laroute_pricing.labelling.kernels.graph import Graph, Places
from laroute_pricing.labelling.kernels.labels import BUCKETS, WORK, Ids, Labels, Layers
from laroute_pricing.labelling.kernels.open_arcs import arc_price
from laroute_pricing.labelling.kernels.scalar_resources import consumption


class Best(NamedTuple):
    """For each node, a heap of the best routes joined there. Keeping them by node makes columns diverse."""

    gains: Floats  # [node, place]: the negated reduced cost
    labels: Ids  # [node, place]: the forward label, or -1 for an empty place
    partners: Ids  # [forward label]: the backward label that completes it

    @classmethod
    def empty(cls, nodes: int, count: int, limit: float, partners: Ids) -> "Best":
        """Heaps with room for a few times `count` routes in all, each with a reduced cost below `limit`."""
        shape = (nodes, 2 + 4 * count // nodes)
        return cls(np.full(shape, -limit), np.full(shape, -1, np.int32), partners)


@inline
def _ending(graph: Graph, labels: Labels, label: int, to_depot: float, limit: float) -> float:
    """The cost of the route that goes straight to the depot after the label. From `limit` on it may be inf.

    The last slot is scratch.
    """
    node, depot = as_int64(labels.node[label]), as_int64(0)
    if labels.level[label] + consumption(graph.main, node, depot) > graph.main.limit:
        return np.inf
    if labels.second[label] + consumption(graph.second, node, depot) > graph.second.limit:
        return np.inf
    if to_depot == np.inf or not advance(graph.rules, labels.state[label], node, depot, labels.state[-1]):
        return np.inf
    cost: float = labels.cost[label] + to_depot + labels.cost[0] + step_cuts(graph.cuts, labels.state[-1], node, depot)
    cost += arc_price(graph.la_arcs, labels.la_arc[label], depot)
    return cost + least_surcharge(graph.detours, labels.state[label], node, depot) if cost < limit else np.inf


@inline
def _crossing_arcs(
    graph: Graph, others: Layers, node: int, bucket: int, middle: int, most: float, chosen: Places
) -> int:
    """List the arcs that may lead from the bucket to the middle or beyond, and on to the depot for less than `most`."""
    arcs, count = graph.out, 0
    for p in range(arcs.starts[node], arcs.starts[node + 1]):
        if max(bucket + arcs.spans[p] + 1, arcs.opposite_first[p]) >= middle and arcs.nodes[p]:
            chosen[np.uint64(count)] = p
            count += completion_bound(graph, others, as_int64(p), bucket) < most
    others.counts[WORK] += as_int64(arcs.starts[node + 1] - arcs.starts[node]) >> 1
    return count


@inline
def _join_label(
    graph: Graph, labels: Labels, label: int, arcs: Places, others: Labels, other_layers: Layers, to_depot: Floats,
    best: Best,
) -> None:  # fmt: skip
    node = labels.node[label]
    found, limit = -1, -best.gains[node, 0]
    cost = _ending(graph, labels, label, to_depot[node], limit) if label else np.inf
    if cost < limit:
        found, limit = 0, cost
    for arc in arcs:
        other, limit = completion(graph, labels, label, as_int64(arc), others, other_layers, limit, CHEAPEST)
        found = other if other >= 0 else found
    if found >= 0:
        best.partners[label], best.gains[node, 0], best.labels[node, 0] = found, -limit, label
        sift_down(best.gains[node], best.labels[node], best.gains.shape[1], as_int64(0))


@hot
def join(
    graph: Graph, labels: Labels, layers: Layers, others: Labels, other_layers: Layers, to_depot: Floats, best: Best,
    arcs: Places, flag: Ints,
) -> None:  # fmt: skip
    """Complete each forward label in the cheapest way: straight to the depot, or by an arc that crosses the middle.

    The middle is the first bucket that the forward sweep did not fill. `arcs` is scratch.
    """
    middle = layers.counts[BUCKETS]
    two_way = middle <= graph.main.limit >> graph.shift
    for bucket in range(middle - 1, -1, -1):
        for layer in range(layers.first[bucket], layers.first[bucket + 1]):
            for node in range(len(graph.duals)):
                first, stop = as_int64(layers.starts[layer, node]), as_int64(layers.starts[layer, node + 1])
                if first == stop:
                    continue
                most = -best.gains[node, 0] - labels.cost[first]
                count = _crossing_arcs(graph, other_layers, node, bucket, middle, most, arcs) if two_way else 0
                for label in range(first, stop):
                    _join_label(graph, labels, label, arcs[:count], others, other_layers, to_depot, best)
                    if stopped(flag):
                        return
                layers.counts[WORK] += 3 * (stop - first)


@hot
def write_paths(labels: Labels, ends: Ints, firsts: Ints, step: int, nodes: NDArray[np.int16]) -> None:
    """Write the path of each label in `ends`, last node first, from `firsts` on in the direction `step`."""
    for k in range(len(ends)):
        label, place = ends[k], firsts[k]
        while label:
            nodes[place] = labels.node[label]
            label, place = labels.parent[label], place + step


def joined_routes(best: Best, forward: Labels, backward: Labels, most: int) -> tuple[list[Route], list[float]]:
    """The best routes that `join` has found, and their reduced costs."""
    gains = best.gains.ravel()
    chosen = np.argsort(-gains, kind="stable")[: min(most, np.count_nonzero(best.labels >= 0))]
    firsts = best.labels.ravel()[chosen].astype(np.int64)
    seconds, ahead = best.partners[firsts].astype(np.int64), forward.depth[firsts].astype(np.int64)
    starts = np.concatenate(([0], np.cumsum(ahead + backward.depth[seconds] + 2)))
    nodes = np.zeros(starts[-1], np.int16)
    write_paths(forward, firsts, starts[:-1] + ahead, -1, nodes)
    write_paths(backward, seconds, starts[:-1] + ahead + 1, 1, nodes)
    return Walks(starts, nodes).routes(), (-gains[chosen]).tolist()
