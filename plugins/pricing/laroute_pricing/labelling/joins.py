"""What is read off two finished sweeps: the best routes, the useful edges, and all routes within a gap."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from laroute.compiled import as_int64, hot, inline, stopped
from laroute.problem import Bools, Floats, Ints
from laroute_pricing.labelling.labels import (
    DONE,
    LABELS,
    NO_LABELS,
    STOPPED,
    TOO_LONG,
    WORK,
    Ids,
    Labels,
    Layers,
    arc_price,
    complete,
    copy_label,
    extend,
    last_layer,
    remembers,
    sift_down,
)
from laroute_pricing.labelling.network import Network


class Best(NamedTuple):
    """For each node, a heap of the best routes joined there. Keeping them by node makes columns diverse."""

    gains: Floats  # [node, place]: the negated reduced cost
    labels: Ids  # [node, place]: the forward label, or 0 for an empty place


@hot
def join(
    net: Network, labels: Labels, layers: Layers, others: Labels, other_layers: Layers, middle: int,
    best: Best, partners: Ids, flag: Ints,
) -> None:  # fmt: skip
    """Complete each label: straight to the depot, or by the other direction once it is past bucket `middle`."""
    past = layers.starts[layers.first[middle] - 1, len(net.demands)]
    for label in range(1, layers.counts[LABELS]):
        node, found = labels.node[label], -1
        cost, limit = labels.cost[label], -best.gains[node, 0]
        link, stop = net.out.starts[node], net.out.starts[node + 1]
        if label >= past:
            layer = last_layer(net, other_layers, net.capacity - labels.load[label])
            for p in range(link, stop):
                base = cost + net.out.costs[p]
                other, rest = complete(
                    net,
                    labels,
                    label,
                    others,
                    other_layers,
                    layer,
                    net.out.nodes[p],
                    limit - base,
                    layer >= 0,
                )
                if other >= 0:
                    found, limit = other, base + rest
            layers.counts[WORK] += stop - link
        elif link < stop and net.out.nodes[link] == 0:
            cost += net.out.costs[link] + labels.cost[0]
            if net.arcs.active:
                cost += arc_price(net.arcs, labels.arc[label], net.out.nodes[link])
            if cost < limit:
                found, limit = 0, cost
        if found >= 0:
            partners[label], best.gains[node, 0], best.labels[node, 0] = found, -limit, label
            sift_down(best.gains[node], best.labels[node], best.gains.shape[1], as_int64(0))
        if stopped(flag):
            return


@hot
def mark_edges(
    net: Network, labels: Labels, count: int, others: Labels, other_layers: Layers, gap: float, useful: Bools,
    flag: Ints,
) -> None:  # fmt: skip
    """Mark each edge on which one of the first `count` labels can be completed within the gap."""
    for label in range(count):
        node, layer = labels.node[label], last_layer(net, other_layers, net.capacity - labels.load[label])
        for p in range(net.out.starts[node], net.out.starts[node + 1]):
            head, rest = net.out.nodes[p], gap - labels.cost[label] - net.out.costs[p]
            if not useful[node, head]:
                useful[node, head] = (
                    complete(net, labels, label, others, other_layers, layer, head, rest, layer < 0)[0] >= 0
                )
        if stopped(flag):
            return


class Listing(NamedTuple):
    """Elementary paths, one for each (customers, last node, tag). A path that ends at the depot is a route."""

    paths: Labels
    length: Floats  # the true cost, which alone decides between two paths
    tag: Ints
    table: Ids  # open addressing over the paths; 0 is free
    counts: Ints  # paths, routes


@inline
def _place(listing: Listing, slot: int) -> int:
    """The place in the table of the path's twin, or else the free place where the path belongs."""
    paths = listing.paths
    code = listing.tag[slot] + paths.node[slot]
    for w in range(paths.memory.shape[1]):
        code = (code * 0x2545F4914F6CDD1D + paths.memory[slot, w]) * 0x5851F42D4C957F2D
        code ^= code >> 32
    place: int = (code * 0x2545F4914F6CDD1D >> 30) & (len(listing.table) - 1)
    while listing.table[place]:
        twin = listing.table[place]
        same = paths.node[twin] == paths.node[slot] and listing.tag[twin] == listing.tag[slot]
        for w in range(paths.memory.shape[1]):
            same &= paths.memory[twin, w] == paths.memory[slot, w]
        if same:
            break
        place = (place + 1) & (len(listing.table) - 1)
    return place


@hot
def list_routes(
    net: Network, listing: Listing, others: Labels, other_layers: Layers, gap: float, costs: Floats, tags: Ints,
    route_limit: int, flag: Ints,
) -> int:  # fmt: skip
    """Grow every elementary path that can be completed within the gap. `net` remembers every customer.

    Paths are visited by their number of customers, so all twins of a path are met before it is extended.
    """
    paths, counts, path = listing.paths, listing.counts, 0
    while path < counts[0]:
        node, layer = paths.node[path], last_layer(net, other_layers, net.capacity - paths.load[path])
        for p in range(net.out.starts[node], net.out.starts[node + 1] if node or not path else 0):
            head, rest = net.out.nodes[p], gap - paths.cost[path] - net.out.costs[p]
            if other_layers.floor[layer, head] >= rest or remembers(paths, path, head):
                continue
            if complete(net, paths, path, others, other_layers, layer, head, rest, layer < 0)[0] < 0:
                continue
            slot = counts[0]
            if slot == len(paths.cost):
                return NO_LABELS
            extend(net, paths, path, head, net.out.costs[p] - net.earned[head], slot)
            length, listing.tag[slot] = (
                listing.length[path] + costs[node, head],
                listing.tag[path] + tags[node, head],
            )
            place = _place(listing, slot)
            twin = as_int64(listing.table[place])
            if not twin:
                listing.table[place], listing.length[slot] = slot, length
                counts[0] += 1
                counts[1] += head == 0
            elif length < listing.length[twin]:
                copy_label(paths, slot, twin)
                listing.length[twin] = length
        other_layers.counts[WORK] += 64
        if counts[1] > route_limit:
            return TOO_LONG
        if stopped(flag):
            return STOPPED
        path += 1
    return DONE


@hot
def write_paths(labels: Labels, ends: Ints, firsts: Ints, step: int, nodes: NDArray[np.int16]) -> None:
    """Write the path of each label in `ends`, last node first, from `firsts` on in the direction `step`."""
    for k in range(len(ends)):
        label, place = ends[k], firsts[k]
        while label:
            nodes[place] = labels.node[label]
            label, place = labels.parent[label], place + step
