"""Whole searches, put together from sweeps and joins."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from laroute.api import Context, PricingRequest, Reduction, Stopped
from laroute.api.subset_rows import SubsetRowStates
from laroute.problem import Bools, Floats, Ints, Route, Walks, Words
from laroute_pricing.labelling.joins import Best, Listing, join, list_routes, mark_edges, write_paths
from laroute_pricing.labelling.labels import CULPRIT, DONE, LABELS, TOO_DEEP, TOO_LONG, WORK, Layers
from laroute_pricing.labelling.memory import Memory, cycles, remember_all
from laroute_pricing.labelling.network import NO_ARCS, Network, NetworkBuilder, OpenArcs
from laroute_pricing.labelling.store import Store, label_bytes, new_labels, start_at_depot
from laroute_pricing.labelling.sweep import Stage, sweep

_T = TypeVar("_T")
_EXACT_BUCKETS = 128
_PATHS_PER_ROUTE = 8
_DENSE = 26
Guides = tuple[Layers, Layers]
"""Completion bounds for the forward and the backward sweep."""


class Beam(NamedTuple):
    """A heuristic search: links for each customer, buckets, and labels for each customer and bucket."""

    degree: int
    buckets: int
    labels: int


class Found(NamedTuple):
    """Routes of negative reduced cost, best first. After an exact search none is better than the first."""

    routes: list[Route]
    reduced_costs: list[float]


class GaveUp(Exception):
    """The work limit was reached."""


class _Again(Exception):
    """The arrays or the ng sets grew, and the search must start over."""


class Search:
    def __init__(self, context: Context, memory: Memory) -> None:
        self.memory = memory
        self.work = 0
        self._context, self._builder = context, NetworkBuilder(context)
        self._nodes = context.instance.size + 1
        self._everyone = remember_all(self._nodes)
        self._stores = Store(context.memory // 2), Store(context.memory // 2)
        self._work_limit = math.inf

    def begin(self, request: PricingRequest) -> None:
        self._request, self._work_limit, self.work = request, request.work_limit, 0
        self._rows = SubsetRowStates.of(request.duals, self._context)
        self._arcs = OpenArcs.of(request.duals, self._context)

    def quick_routes(self, count: int, beam: Beam, elementary: bool) -> Found:
        net = self._network(self._everyone if elementary else self.memory.words, self._arcs, beam)
        return self._retrying(lambda: self._best_routes(net, count, beam.labels, 0.0, None))

    def best_routes(self, count: int, limit: float = 0.0, guides: Guides | None = None) -> Found:
        """The best routes below `limit`. `guides` come from a weaker relaxation, under a limit no lower."""
        net = self._network(self.memory.words, self._arcs, None)
        return self._retrying(lambda: self._best_routes(net, count, 0, limit, guides))

    def guides(self, limit: float, earlier: Guides | None = None) -> Guides | None:
        """Completion bounds for later searches of this call, from ng sets alone, without cut states."""
        if not self._arcs_only_cost():
            return None
        net = self._network(self.memory.words, NO_ARCS, None)._replace(rows=SubsetRowStates.empty(self._nodes))
        forward, backward = self._retrying(lambda: self._whole(net, limit, False, earlier)[:2])
        return backward.completion_bounds(), forward.completion_bounds()

    def _arcs_only_cost(self) -> bool:
        """Whether leaving LA-arc duals out is a relaxation."""
        prices = self._arcs.prices
        return not self._arcs.active or bool(prices.values.min() >= 0 and prices.ends.min() >= 0)

    def reduce(self, gap: float, route_limit: int, tags: Ints) -> Reduction | None:
        if not self._arcs_only_cost():
            return None
        net = self._network(self.memory.words, NO_ARCS, None)
        try:
            edges, backward = self._retrying(lambda: self._useful_edges(net, gap))
        except GaveUp:
            return None
        except Stopped as stop:
            if stop.reason == "memory":
                return None
            raise
        # With this many edges left, a listing rarely fits.
        if np.count_nonzero(edges) > _DENSE * self._nodes:
            route_limit //= 8
        routes = self._all_routes(net, backward, edges, gap, route_limit, tags) if route_limit else None
        return Reduction(edges, routes, self.work)

    def _network(self, memory: Words, arcs: OpenArcs, beam: Beam | None) -> Network:
        degree, buckets = (beam.degree, beam.buckets) if beam else (self._nodes, _EXACT_BUCKETS)
        return self._builder.build(self._request, memory, self._rows, arcs, degree, buckets)

    @staticmethod
    def _retrying(search: Callable[[], _T]) -> _T:
        while True:
            try:
                return search()
            except _Again:
                continue

    def _collect_work(self, *stores: Store) -> None:
        for store in stores:
            self.work += int(store.layers.counts[WORK])
            store.layers.counts[WORK] = 0
        self._context.deadline.check()

    def _sweep(self, net: Network, store: Store, other: Store, stage: Stage, guide: Layers | None = None) -> None:
        stage = stage._replace(work_limit=float(self._work_limit - self.work))
        flag, others = self._context.deadline.flag, guide or other.layers
        status = sweep(net, store.labels, store.layers, store.ranks, other.labels, others, stage, flag)
        self._collect_work(store, other)
        if status == DONE:
            return
        if status == TOO_LONG:
            raise GaveUp
        if status == TOO_DEEP:
            for customer, between in cycles(store.path(store.layers.counts[CULPRIT])):
                self.memory.forbid(customer, between)
        else:
            store.grow(status)
        raise _Again

    def _halves(self, net: Network, beam: int, limit: float, guides: Guides | None) -> tuple[Store, Store]:
        """Label both directions up to the middle. An open LA-arc has no backward form."""
        forward, backward = self._stores
        stage = Stage(0, self._middle(net), self._middle(net), beam, limit if guides else math.inf, False, 0.0)
        forward.reset(net)
        self._sweep(net, forward, forward, stage, guides and guides[0])
        if net.into is net.out or net.arcs.active:
            return forward, forward
        backward.reset(net)
        self._sweep(net.reversed(), backward, backward, stage, guides and guides[1])
        return forward, backward

    def _whole(self, net: Network, limit: float, verify: bool, guides: Guides | None) -> tuple[Store, Store, int]:
        """Label both directions over all loads. Also returns how many forward labels reach every useful edge."""
        forward, backward = self._halves(net, 0, limit, guides)
        # In a symmetric network the lighter side of each edge is among the first half's labels.
        count = int(forward.layers.counts[LABELS])
        stage = Stage(self._middle(net), net.buckets, net.buckets, 0, limit, verify, 0.0)
        self._sweep(net, forward, backward, stage)
        if backward is forward:
            return forward, backward, count
        self._sweep(net.reversed(), backward, forward, stage)
        return forward, backward, int(forward.layers.counts[LABELS])

    @staticmethod
    def _middle(net: Network) -> int:
        """The first bucket whose labels leave room only for labels of earlier buckets."""
        return net.buckets if net.arcs.active else net.capacity // (2 * net.width) + 1

    def _best_routes(self, net: Network, count: int, beam: int, limit: float, guides: Guides | None) -> Found:
        middle = self._middle(net)
        forward, backward = self._halves(net, beam, limit, guides)
        stop = min(net.buckets, middle + int(net.demands.max()) // net.width + 1)
        self._sweep(net, forward, backward, Stage(middle, stop, middle, beam, limit, False, 0.0))
        shape = (self._nodes, 2 + 4 * count // self._nodes)
        best = Best(np.full(shape, -limit), np.zeros(shape, np.int32))
        join(
            net, forward.labels, forward.layers, backward.labels, backward.layers, middle, best, forward.partners,
            self._context.deadline.flag,
        )  # fmt: skip
        self._collect_work(forward, backward)
        gains = best.gains.ravel()
        chosen = np.argsort(-gains, kind="stable")[: min(2 * count + 8, np.count_nonzero(best.labels))]
        heads = best.labels.ravel()[chosen].astype(np.int64)
        routes = self._routes(forward, heads, backward, forward.partners[heads].astype(np.int64))
        if net.into is net.out and not net.arcs.active:
            routes = [min(route, route[::-1]) for route in routes]
        unique = dict(zip(routes, (-gains[chosen]).tolist(), strict=True))
        return Found(list(unique), list(unique.values()))

    @staticmethod
    def _routes(forward: Store, heads: Ints, backward: Store, tails: Ints) -> list[Route]:
        ahead = forward.depths(heads)
        starts = np.concatenate(([0], np.cumsum(ahead + backward.depths(tails) + 2)))
        nodes = np.zeros(starts[-1], np.int16)
        write_paths(forward.labels, heads, starts[:-1] + ahead, -1, nodes)
        write_paths(backward.labels, tails, starts[:-1] + ahead + 1, 1, nodes)
        return Walks(starts, nodes).routes()

    def _useful_edges(self, net: Network, gap: float) -> tuple[Bools, Store]:
        forward, backward, count = self._whole(net, gap, True, None)
        useful = np.zeros((self._nodes, self._nodes), np.bool_)
        flag = self._context.deadline.flag
        mark_edges(net, forward.labels, count, backward.labels, backward.layers, gap, useful, flag)
        self._collect_work(backward)
        return (useful | useful.T if backward is forward else useful), backward

    def _all_routes(
        self, net: Network, backward: Store, edges: Bools, gap: float, route_limit: int, tags: Ints
    ) -> Walks | None:
        size = min(_PATHS_PER_ROUTE * route_limit + 64, self._context.memory // (2 * label_bytes(net) + 64) + 2)
        costs: Floats = np.where(edges, self._request.edge_costs, np.inf)
        net = net._replace(out=self._builder.links_out(costs), memory=self._everyone)
        table = np.zeros(2 << size.bit_length(), np.int32)
        listing = Listing(new_labels(net, size), np.zeros(size), np.zeros(size, np.int64), table, np.array([1, 0]))
        start_at_depot(net, listing.paths)
        status = list_routes(
            net, listing, backward.labels, backward.layers, gap, self._context.instance.costs, tags, route_limit,
            self._context.deadline.flag,
        )  # fmt: skip
        self._collect_work(backward)
        if status != DONE:
            return None
        ends = np.flatnonzero(listing.paths.node[1 : listing.counts[0]] == 0) + 1
        starts = np.concatenate(([0], np.cumsum(listing.paths.depth[ends].astype(np.int64) + 1)))
        nodes = np.zeros(starts[-1], np.int16)
        write_paths(listing.paths, ends, starts[1:] - 1, -1, nodes)
        return Walks(starts, nodes)
