"""Runs the labelling kernel on a pair of graphs, grows its arrays when they are full, and counts its steps."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import zip_longest
from typing import NamedTuple

from laroute.api import Context
from laroute.kit.rule_checks import raise_faults
from laroute.problem import Route
from laroute_pricing.labelling.bidirectional import Graphs
from laroute_pricing.labelling.kernels.graph import Graph
from laroute_pricing.labelling.kernels.labels import CULPRIT, DONE, TOO_DEEP, TOO_LONG, WORK, Labels, Layers
from laroute_pricing.labelling.kernels.sweep import Stage, sweep
from laroute_pricing.labelling.leg_parts import LegParts
from laroute_pricing.labelling.store import Store

CompletionBounds = tuple[Layers, Layers]
"""For the forward and the backward direction: the least costs of the other direction, in a weaker relaxation."""


class GaveUp(Exception):
    """The work limit was reached."""


class EndlessCycle(Exception):
    """A `path` went round a cycle that consumes next to nothing. The ng sets must forbid it."""

    def __init__(self, path: Route) -> None:
        self.path = path


class _Sweep(NamedTuple):
    """One run of the kernel.

    `other` gives its completion bounds: the other direction, or an earlier search's layers.
    """

    graph: Graph
    store: Store
    other: Store | Layers
    stage: Stage

    @property
    def opposite(self) -> tuple[Labels, Layers]:
        other = self.other
        return (other.labels, other.layers) if isinstance(other, Store) else (self.store.labels, other)


class Labeller:
    """Holds the labels of both directions. It raises `GaveUp` when its `steps` pass `step_limit`."""

    def __init__(self, context: Context, legs: LegParts | None = None) -> None:
        self._context, self._legs, self._stores = context, legs, (Store(context), Store(context))
        self.steps, self.step_limit, self.threads = 0, math.inf, 1

    def release(self) -> None:
        """Free the labels' arrays."""
        for store in self._stores:
            store.release()

    def label_to_middle(self, graphs: Graphs, limit: float, bounds: CompletionBounds | None) -> tuple[Store, Store]:
        """Label both directions up to the half-way point.

        With `bounds`, only labels of routes below `limit` are kept.
        """
        directions = [(graphs.forward, graphs.forward_buckets), (graphs.backward, graphs.backward_buckets)]
        stores, sweeps = self._stores[: 1 if graphs.forward is graphs.backward else 2], []
        for k, (store, (graph, buckets)) in enumerate(zip(stores, directions, strict=False)):
            store.reset(graph, graphs.subset_bits, graphs.heuristic)
            stage = Stage(buckets, graphs.heuristic, limit if bounds else math.inf, verify=False)
            sweeps.append(_Sweep(graph, store, bounds[k] if bounds else store, stage))
        self._run(graphs, *sweeps)
        return stores[0], stores[-1]

    def label_past_middle(self, graphs: Graphs, forward: Store, backward: Store, limit: float, verify: bool) -> None:
        """Fill the remaining buckets of both directions, with only the labels of routes below `limit`."""
        stage = Stage(graphs.forward.buckets, False, limit, verify)
        self._run(graphs, _Sweep(graphs.forward, forward, backward, stage))
        if backward is not forward:
            self._run(graphs, _Sweep(graphs.backward, backward, forward, stage))

    def after_kernel(self, graphs: Graphs, *layers: Layers) -> None:
        """Count a kernel's steps, and raise if a rule failed or the solve was stopped.

        Only then is its result valid.
        """
        for one in layers:
            self.steps += int(one.counts[WORK])
            one.counts[WORK] = 0
        raise_faults(graphs.resources.tabled, graphs.forward.rules)
        self._context.deadline.check()
        if self._legs and graphs.forward.detours:
            self._legs.check(graphs.forward.detours)

    def _run(self, graphs: Graphs, *sweeps: _Sweep) -> None:
        """Run sweeps that do not depend on each other, in parallel if there are threads, until all are done."""
        while sweeps:
            calls = [self._kernel_call(one) for one in sweeps]
            statuses = _in_parallel(calls) if self.threads > 1 else [calls[0]()]
            self.after_kernel(graphs, *(layers for one in sweeps for layers in (one.store.layers, one.opposite[1])))
            if TOO_LONG in statuses:
                raise GaveUp
            for (graph, store, *_), status in zip(sweeps, statuses, strict=False):
                if status == TOO_DEEP:
                    raise EndlessCycle(store.path(store.layers.counts[CULPRIT]))
                if status != DONE:
                    store.grow(graph, status)
            sweeps = tuple(one for one, status in zip_longest(sweeps, statuses) if status != DONE)

    def _kernel_call(self, one: _Sweep) -> Callable[[], int]:
        stage = one.stage._replace(work_limit=float(self.step_limit - self.steps))
        return partial(sweep, one.graph, one.store.workspace, *one.opposite, stage, self._context.deadline.flag)


def _in_parallel(calls: Sequence[Callable[[], int]]) -> list[int]:
    """Run all but the first call on further threads. Kernels release the interpreter's lock."""
    with ThreadPoolExecutor(len(calls), "laroute-labelling") as threads:
        others = [threads.submit(call) for call in calls[1:]]
        return [calls[0](), *(other.result() for other in others)]
