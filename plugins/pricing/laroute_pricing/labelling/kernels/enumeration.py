"""Route enumeration (Baldacci, Christofides and Mingozzi 2008): all elementary routes within a reduced-cost gap.

Paths grow forwards from the depot under every rule. The backward labels of a relaxation tell which can be completed.
"""

from typing import NamedTuple

import numpy as np

from laroute.compiled import as_int64, hot, inline, stopped
from laroute.kit.rules import RuleTable, advance, no_worse
from laroute.kit.ways import ways_of
from laroute.problem import Floats, Ints
from laroute_pricing.labelling.kernels.completion import ANY, CHEAPEST, completion, completion_bound
from laroute_pricing.labelling.kernels.detours import Detours, detour_swing, has_detours, take_way
from laroute_pricing.labelling.kernels.graph import Graph
from laroute_pricing.labelling.kernels.labels import (
    DONE,
    NO_LABELS,
    STOPPED,
    TOO_LONG,
    WORK,
    Ids,
    Labels,
    Layers,
    copy_label,
    extend,
    record,
)
from laroute_pricing.labelling.kernels.scalar_resources import level_after

PATHS, ROUTES = range(2)


class Problem(NamedTuple):
    """The network without any relaxation. `tags` are as in `Pricer.reduce`."""

    costs: Floats
    tags: Ints
    demands: Ints
    capacity: int
    rules: RuleTable | None
    detours: Detours | None


class Paths(NamedTuple):
    """Elementary paths. *Twins* have the same customers, last node and tag. One that ends at the depot is a route."""

    labels: Labels
    length: Floats  # the true cost, which with the rules' states decides between twins
    tag: Ints
    load: Ints
    state: Floats  # of all the problem's rules
    table: Ids  # a hash table of the paths, with open addressing; 0 is free
    counts: Ints


@inline
def _beats(problem: Problem, paths: Paths, first: int, second: int) -> bool:
    """Whether a twin is no dearer than the other, and can go on in every way that the other can."""
    labels = paths.labels
    if paths.length[first] > paths.length[second]:
        return False
    if not labels.node[first]:
        return True
    if has_detours(problem.detours):
        swing = detour_swing(problem.detours, paths.state[first], paths.state[second])
        if paths.length[first] + swing > paths.length[second]:
            return False
    earlier = bool(labels.level[first] <= labels.level[second])
    return earlier and no_worse(problem.rules, paths.state[first], paths.state[second])


@inline
def _place(problem: Problem, paths: Paths, slot: int) -> int:
    """The place in the table of a twin that beats the path or is beaten by it, or else a free place for the path."""
    labels = paths.labels
    code = paths.tag[slot] + labels.node[slot]
    for w in range(labels.memory.shape[1]):
        code = (code * 0x2545F4914F6CDD1D + labels.memory[slot, w]) * 0x5851F42D4C957F2D
        code ^= code >> 32
    place: int = (code * 0x2545F4914F6CDD1D >> 30) & (len(paths.table) - 1)
    while paths.table[place]:
        twin = as_int64(paths.table[place])
        same = labels.node[twin] == labels.node[slot] and paths.tag[twin] == paths.tag[slot]
        for w in range(labels.memory.shape[1]):
            same &= labels.memory[twin, w] == labels.memory[slot, w]
        if same and (_beats(problem, paths, twin, slot) or _beats(problem, paths, slot, twin)):
            break
        place = (place + 1) & (len(paths.table) - 1)
    return place


@inline
def _extend_path(graph: Graph, problem: Problem, paths: Paths, path: int, arc: int, slot: int) -> bool:
    """Write the path's extension to `slot`, and tell whether it keeps the capacity and every rule."""
    labels, tail, head = paths.labels, as_int64(paths.labels.node[path]), as_int64(graph.out.nodes[arc])
    paths.load[slot] = paths.load[path] + problem.demands[head]
    if paths.load[slot] > problem.capacity:
        return False
    if not advance(problem.rules, paths.state[path], tail, head, paths.state[slot]):
        return False
    cost = labels.cost[path] + graph.out.costs[arc] - graph.duals[head]
    labels.cost[slot] = extend(graph, labels, path, tail, head, cost, slot)
    labels.level[slot] = level_after(graph.main, labels.level[path], tail, head)
    labels.second[slot] = level_after(graph.second, labels.second[path], tail, head)
    record(graph.ng_sets, labels, path, head, slot)
    paths.length[slot] = paths.length[path] + problem.costs[tail, head]
    paths.tag[slot] = paths.tag[path] + problem.tags[tail, head]
    return bool(labels.cost[slot] < np.inf)


@inline
def _keep_path(problem: Problem, paths: Paths, slot: int) -> None:
    """Add the path in `slot`, unless a twin beats it. It takes the place of a twin that it beats."""
    place = _place(problem, paths, slot)
    twin = as_int64(paths.table[place])
    if not twin:
        paths.table[place] = slot
        paths.counts[PATHS] += 1
        paths.counts[ROUTES] += paths.labels.node[slot] == 0
    elif not _beats(problem, paths, twin, slot):
        copy_label(paths.labels, slot, twin)
        paths.length[twin] = paths.length[slot]
        for k in range(paths.state.shape[1]):
            paths.state[twin, k] = paths.state[slot, k]


@inline
def _keep_ways(
    detours: Detours | None, graph: Graph, problem: Problem, paths: Paths, path: int, arc: int, most: float
) -> bool:
    """Keep the path's extension in each way that costs less than `most` beyond the arc. False if room runs out."""
    if detours is None:
        return True
    tail, head = as_int64(paths.labels.node[path]), as_int64(graph.out.nodes[arc])
    first, stop = ways_of(detours.table, detours.ways, paths.state[path, detours.first_slot :], tail, head, most)
    for way in range(first, stop):
        slot, surcharge = paths.counts[PATHS], detours.ways.costs[way]
        if slot == len(paths.length):
            return False
        if surcharge < most and _extend_path(graph, problem, paths, path, arc, slot):
            take_way(detours, way, paths.state[slot])
            paths.labels.cost[slot] += surcharge
            paths.length[slot] += surcharge
            _keep_path(problem, paths, slot)
    return True


@hot
def enumerate_routes(
    graph: Graph, problem: Problem, paths: Paths, others: Labels, other_layers: Layers, gap: float, route_limit: int,
    flag: Ints,
) -> int:  # fmt: skip
    """Grow every elementary path that can be completed within the gap. The graph's ng sets hold every customer.

    Paths are visited by their number of customers, so all twins of a path are met before it is extended.
    """
    labels, counts, path = paths.labels, paths.counts, as_int64(0)
    while path < counts[PATHS]:
        node, bucket = labels.node[path], labels.level[path] >> graph.shift
        for p in range(graph.out.starts[node], graph.out.starts[node + 1 if node or not path else node]):
            arc = as_int64(p)
            if labels.cost[path] + completion_bound(graph, other_layers, arc, bucket) >= gap:
                continue
            if completion(graph, labels, path, arc, others, other_layers, gap, ANY)[0] < 0:
                continue
            if counts[PATHS] == len(labels.cost):
                return NO_LABELS
            if has_detours(problem.detours):
                most = gap - completion(graph, labels, path, arc, others, other_layers, gap, CHEAPEST)[1]
                if not _keep_ways(problem.detours, graph, problem, paths, path, arc, most):
                    return NO_LABELS
            elif _extend_path(graph, problem, paths, path, arc, counts[PATHS]):
                _keep_path(problem, paths, counts[PATHS])
        other_layers.counts[WORK] += 64
        if counts[ROUTES] > route_limit:
            return TOO_LONG
        if stopped(flag):
            return STOPPED
        path += 1
    return DONE
