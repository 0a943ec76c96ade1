"""Shortest paths in families. Importing this module imports numba.

The family's order makes its graph acyclic, zero demands or not. In place of a node for each load, a customer
keeps the labels that no lighter one beats, so the work does not depend on the size of the capacity.
"""

from typing import NamedTuple

import numpy as np

from laroute.api import Context, PricingRequest, Route
from laroute.compiled import hot, inline, lowest_bit, stopped
from laroute.local_areas.arcs import Arcs
from laroute.problem import Floats, Ints
from laroute_stabilization.la_family.family import Family
from laroute_stabilization.la_family.shortlist import Bounds, Shortlist, Shortlister

_MOST_LABELS = 1024


class _Labels(NamedTuple):
    """Ways to reach each customer, not yet served: by rising load and falling cost.

    Row 0 holds whole routes instead, at most one for each last anchor, at that anchor's place.
    """

    length: Ints  # [node]
    load: Ints  # [node, place]
    cost: Floats
    path: Ints  # the arc that led here, in the arc table, or -1 from the depot
    parent: Ints  # the label that it extends, by its place at that arc's anchor
    cheapest: Floats  # [end]: scratch, the best arc from the present anchor so far


class FamilyPaths:
    """Finds families' routes of negative reduced cost, leaving out what subset-row cuts charge."""

    def __init__(self, context: Context) -> None:
        self._deadline, self._shared = context.deadline, Shortlister(context)
        nodes = context.instance.size + 1
        shape = nodes, max(nodes, min(self._shared.capacity + 1, _MOST_LABELS))
        load, path, parent = np.empty((3, *shape), np.int64)
        self._labels = _Labels(np.empty(nodes, np.int64), load, np.empty(shape), path, parent, np.empty(nodes))
        self._starts, self._limit = np.empty(0), 0.0

    def prepare(self, request: PricingRequest, most_ends: int | None = None) -> bool:
        """Do the work that families share at these duals. False means that no family has a negative path.

        With `most_ends` an arc may go only to so many ends, which is quicker and can miss paths.
        """
        self._shared.update(request, most_ends)
        self._starts, self._limit = request.edge_costs[0] - request.duals.nodes[0], -float(request.tolerance)
        return bool(self._shared.shortlist.first_item[-1])

    def best(self, family: Family, count: int) -> list[Route]:
        """The family's best route if it is negative, then up to `count` in all with other last anchors."""
        shared, labels = self._shared, self._labels
        found = _search(
            family.order, family.ranks, shared.arcs, shared.shortlist, shared.bounds, self._starts,
            shared.capacity, self._limit, labels, self._deadline.flag,
        )  # fmt: skip
        self._deadline.check()
        if not found:
            return []
        routes = np.empty((min(count, found), len(family.ranks)), np.int64)
        _trace(labels, shared.arcs, routes)
        rows = zip(routes[:, :-1].tolist(), routes[:, -1].tolist(), strict=True)
        return [tuple(row[first:]) for row, first in rows]


@inline
def _insert(labels: _Labels, node: int, load: int, cost: float, path: int, parent: int) -> None:
    """Add a label and drop those that it beats, unless one is as light and as cheap or the row is full."""
    count, first = labels.length[node], 0
    while first < count and labels.load[node, first] <= load:
        if labels.cost[node, first] <= cost:
            return
        if labels.load[node, first] == load:
            break
        first += 1
    stop = first
    while stop < count and labels.cost[node, stop] >= cost:
        stop += 1
    shift = first + 1 - stop
    if count + shift > labels.load.shape[1]:
        return
    for moved in range(count - stop if shift else 0):
        old = count - 1 - moved if shift > 0 else stop + moved
        new = old + shift
        labels.load[node, new], labels.cost[node, new] = labels.load[node, old], labels.cost[node, old]
        labels.path[node, new], labels.parent[node, new] = labels.path[node, old], labels.parent[node, old]
    labels.load[node, first], labels.cost[node, first] = load, cost
    labels.path[node, first], labels.parent[node, first] = path, parent
    labels.length[node] = count + shift


@inline
def _extend(
    labels: _Labels, bounds: Bounds, anchor: int, end: int, load: int, cost: float, path: int,
    capacity: int, limit: float,
) -> None:  # fmt: skip
    """Take each of the anchor's labels along one arc, if the route may still end below `limit`."""
    for place in range(labels.length[anchor]):
        carried, total = labels.load[anchor, place] + load, labels.cost[anchor, place] + cost
        if carried > capacity:
            break
        if end == 0:
            if total < labels.cost[0, anchor]:
                labels.cost[0, anchor], labels.path[0, anchor], labels.parent[0, anchor] = total, path, place
        elif total + bounds.after[(capacity - carried) // bounds.unit, end] < limit:
            _insert(labels, end, carried, total, path, place)


@hot
def _search(
    order: Ints, ranks: Ints, arcs: Arcs, shortlist: Shortlist, bounds: Bounds, starts: Floats,
    capacity: int, limit: float, labels: _Labels, flag: Ints,
) -> int:  # fmt: skip
    """Label the family's graph, and return how many anchors end a route below `limit`."""
    for node in range(len(ranks)):
        labels.load[node, 0], labels.cost[node, 0], labels.path[node, 0] = 0, starts[node], -1
        labels.length[node] = starts[node] + bounds.after[-1, node] < limit
        labels.cost[0, node] = limit
    found = 0
    for anchor in order:
        if labels.length[anchor] == 0 or stopped(flag):
            continue
        neighbors, earlier = arcs.neighbors[anchor], 0
        for bit in range(len(neighbors)):
            earlier |= (ranks[neighbors[bit]] < ranks[anchor]) << bit
        for end in range(len(ranks)):
            labels.cheapest[end] = np.inf
        for item in range(shortlist.first_item[anchor], shortlist.first_item[anchor + 1]):
            subset = shortlist.subset[item]
            members, load, latest = arcs.mask[subset], arcs.load[subset], ranks[anchor]
            if members & earlier:
                continue
            while members:
                latest = max(latest, ranks[neighbors[lowest_bit(members)]])
                members &= members - 1
            for entry in range(shortlist.first_entry[item], shortlist.first_entry[item + 1]):
                end, cost, path = shortlist.end[entry], shortlist.cost[entry], shortlist.path[entry]
                # Loads rise along the list, so only an arc that beats all before it can matter.
                if ranks[end] > latest and cost < labels.cheapest[end]:
                    labels.cheapest[end] = cost
                    _extend(labels, bounds, anchor, end, load, cost, path, capacity, limit)
        found += labels.cost[0, anchor] < limit
    return found


@hot
def _trace(labels: _Labels, arcs: Arcs, routes: Ints) -> None:
    """Write out the best whole routes. A row ends with its route, and then the place where that starts."""
    nodes = routes.shape[1]
    for row in routes:
        node, place, first = 0, 0, nodes - 1
        for anchor in range(nodes):
            if labels.cost[0, anchor] < labels.cost[0, place]:
                place = anchor
        labels.cost[0, place] = np.inf
        while labels.path[node, place] >= 0:
            path, place = labels.path[node, place], labels.parent[node, place]
            while path >= 0:
                first -= 1
                row[first], path = arcs.last[path], arcs.before[path]
            node = row[first]
        row[-1] = first
