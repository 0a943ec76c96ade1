"""Dominance between the labels of a node, tested in three steps from the cheapest to the dearest.

1. A *dominance threshold* is a cost from which on a new label is certainly dominated. One look-up drops most new
labels. 2. A node's labels are ranked by cost. Vector operations on their memory signatures and resources find the
cheaper labels that might dominate. 3. The few that are left are compared in full.
"""

from typing import NamedTuple

import numpy as np

from laroute.compiled import as_int64, bit_count, inline, lowest_bit
from laroute.kit.route_cuts import most_extra_penalty
from laroute.kit.rules import no_worse
from laroute.kit.subset_rows import SubsetRowStates, lead_survives, most_penalty
from laroute.problem import Floats, Ints
from laroute_pricing.labelling.kernels.detours import detour_swing, has_detours
from laroute_pricing.labelling.kernels.graph import Graph
from laroute_pricing.labelling.kernels.labels import WORK, Ids, Labels
from laroute_pricing.labelling.kernels.open_arcs import arc_swing, has_arcs
from laroute_pricing.labelling.kernels.signatures import BLOCK, Keys, Signatures, at_most, disjoint

IN_LAYER_CELL_BITS = 4


class Thresholds(NamedTuple):
    """A label is dominated by one of an earlier bucket if it costs at least `costs[node, subset, cell]`.

    `subset` is the low bits of its signature. `cell` is the level of its second resource above `lowest[node]`,
    shifted by `shifts[node]`. A threshold allows for whatever the dominating label may still pay to cuts.

    `in_layer[subset, cell]` are thresholds from the new labels of the node and layer being filled. There, `cell`
    divides the bucket's levels of the main resource. It is empty if labels differ in more than level and memory.
    """

    costs: Floats
    lowest: Ints
    shifts: Ints
    in_layer: Floats
    bucket_shift: int


class Ranking(NamedTuple):
    """Each node's labels so far, in order of cost. `keys` are the second resource and the first states of rules."""

    size: Ints  # [node]
    cost: Floats  # [node, rank]
    signature: Signatures
    label: Ids
    keys: Keys  # [node, key, rank]


@inline
def _cell(thresholds: Thresholds, node: int, second: int) -> int:
    cell: int = (second - thresholds.lowest[np.uint64(node)]) >> thresholds.shifts[np.uint64(node)]
    return min(cell, thresholds.costs.shape[2] - 1)


@inline
def threshold(thresholds: Thresholds, node: int, signature: int, second: int) -> float:
    subset, cell = signature & thresholds.costs.shape[1] - 1, _cell(thresholds, node, second)
    return float(thresholds.costs[np.uint64(node), np.uint64(subset), np.uint64(cell)])


@inline
def _lower(costs: Floats, subset: int, first_cell: int, cost: float) -> None:
    """Lower one node's thresholds for all supersets, from a cell on."""
    superset, (subsets, cells) = subset, costs.shape
    if first_cell >= cells or cost >= costs[np.uint64(subset), np.uint64(first_cell)]:
        return
    while superset < subsets and cells == 1:
        costs[np.uint64(superset), 0] = min(costs[np.uint64(superset), 0], cost)
        superset = (superset + 1) | subset
    while superset < subsets:
        cell = first_cell
        while cell < cells and cost < costs[np.uint64(superset), np.uint64(cell)]:
            costs[np.uint64(superset), np.uint64(cell)] = cost
            cell += 1
        superset = (superset + 1) | subset


@inline
def _remembers_only(labels: Labels, label: int, subset: int) -> bool:
    remembered = 0
    for w in range(labels.memory.shape[1]):
        remembered += bit_count(labels.memory[np.uint64(label), w])
    return remembered == 1 + bit_count(subset)


@inline
def _in_layer_cell(thresholds: Thresholds, level: int) -> int:
    return (level & (1 << thresholds.bucket_shift) - 1) >> max(0, thresholds.bucket_shift - IN_LAYER_CELL_BITS)


@inline
def in_layer_threshold(thresholds: Thresholds, signature: int, level: int) -> float:
    subset = signature & len(thresholds.in_layer) - 1
    return float(thresholds.in_layer[np.uint64(subset), np.uint64(_in_layer_cell(thresholds, level))])


@inline
def lower_in_layer_thresholds(rows: SubsetRowStates, labels: Labels, thresholds: Thresholds, label: int) -> None:
    """Let a new label dominate the further new ones of its node and layer."""
    at = np.uint64(label)
    subset, level = as_int64(labels.signature[at]) & len(thresholds.in_layer) - 1, labels.level[at]
    # Only the labels of a cell that starts at its level or above are all dominated.
    first = _in_layer_cell(thresholds, level - 1) + 1 if level & (1 << thresholds.bucket_shift) - 1 else 0
    if _remembers_only(labels, label, subset):
        _lower(thresholds.in_layer, subset, first, labels.cost[at] + most_penalty(rows, labels.rows[at]))


@inline
def lower_thresholds(rows: SubsetRowStates, labels: Labels, thresholds: Thresholds, label: int, counters: int) -> None:
    """Let a label dominate those of later buckets, if its subset holds all that it remembers.

    `counters` is the number of low bits that stand for no customer.
    """
    node, (_, subsets, cells) = as_int64(labels.node[label]), thresholds.costs.shape
    subset, costs = as_int64(labels.signature[label]) & subsets - 1, thresholds.costs[node]
    first = -((thresholds.lowest[node] - labels.second[label]) >> thresholds.shifts[node])
    if (
        first < cells
        and labels.cost[label] < costs[subset, first]
        and _remembers_only(labels, label, subset >> counters)
    ):
        _lower(costs, subset, first, labels.cost[label] + most_penalty(rows, labels.rows[label]))


@inline
def lower_thresholds_roughly(thresholds: Thresholds, node: int, signature: int, second: int, cost: float) -> None:
    """For a heuristic search: let a label dominate by its cost, subset and cell alone, and in its own bucket too."""
    subset = signature & thresholds.costs.shape[1] - 1
    _lower(thresholds.costs[np.uint64(node)], subset, _cell(thresholds, node, second), cost)


@inline
def dominates(graph: Graph, labels: Labels, first_label: int, second_label: int, lead: float) -> bool:
    """Whether the first label, cheaper by `lead` >= 0 at the same node, does at least as well in every completion."""
    first, second = np.uint64(first_label), np.uint64(second_label)
    if labels.level[first] > labels.level[second] or labels.second[first] > labels.second[second]:
        return False
    if has_arcs(graph.la_arcs):
        lead -= arc_swing(graph.la_arcs, labels.la_arc[first], labels.la_arc[second])
    lead -= most_extra_penalty(graph.cuts, labels.state[first], labels.state[second])
    if lead < 0 or not lead_survives(graph.rows, labels.rows[first], labels.rows[second], lead):
        return False
    for w in range(labels.memory.shape[1]):
        if labels.memory[first, w] & ~labels.memory[second, w]:
            return False
    if has_detours(graph.detours):
        lead -= detour_swing(graph.detours, labels.state[first], labels.state[second])
        if lead < 0 or not lead_survives(graph.rows, labels.rows[first], labels.rows[second], lead):
            return False
    return no_worse(graph.rules, labels.state[first], labels.state[second])


@inline
def _key(labels: Labels, label: int, key: int) -> float:
    """Rounding keeps the order of two numbers, so a label with a higher key cannot dominate."""
    return np.float32(labels.state[np.uint64(label), np.uint64(key - 1)] if key else labels.second[np.uint64(label)])  # type: ignore[return-value]


@inline
def _last_block_within(costs: Floats, first: int, stop: int, cost: float) -> int:
    """The start of the last block from `first` on whose least cost is at most `cost`, or else `first`."""
    blocks = (stop - first + BLOCK - 1) // BLOCK
    while blocks > 1:
        half = blocks >> 1
        first += half * BLOCK * (costs[np.uint64(first + half * BLOCK)] <= cost)
        blocks -= half
    return first


@inline
def is_dominated(
    graph: Graph, labels: Labels, ranking: Ranking, counts: Ints, node: int, label: int, first: int, stop: int
) -> bool:
    """Whether one of the node's ranks from `first` to before `stop`, which ascend in cost, dominates the label."""
    at, work = np.uint64(node), 0
    cost, forgotten = labels.cost[np.uint64(label)], ~as_int64(labels.signature[np.uint64(label)])
    costs, dominated, lowest, step = ranking.cost[at], False, first, BLOCK
    if ranking.keys.shape[1] and not len(graph.rows.guards) and stop - first > 2 * BLOCK:
        # Much cheaper labels have used more of some resource, so a dominating one is likeliest to cost about the same.
        first, step = _last_block_within(costs, first, stop, cost), -BLOCK
    while lowest <= first < stop and costs[np.uint64(first)] <= cost and not dominated:
        possible = disjoint(ranking.signature[at], first, forgotten)
        for key in range(ranking.keys.shape[1]):
            possible &= at_most(ranking.keys[at, key], first, _key(labels, label, key))
        work += 2
        while possible and not dominated:
            rank = first + lowest_bit(possible)
            if rank >= stop or costs[np.uint64(rank)] > cost:
                break
            other = as_int64(ranking.label[at, np.uint64(rank)])
            dominated = dominates(graph, labels, other, label, cost - costs[np.uint64(rank)])
            possible &= possible - 1
            work += 5
        first += step
    counts[WORK] += work
    return dominated


@inline
def place(labels: Labels, ranking: Ranking, node: int, label: int, rank: int) -> None:
    at, own, to = np.uint64(node), np.uint64(label), np.uint64(rank)
    ranking.cost[at, to], ranking.label[at, to] = labels.cost[own], label
    ranking.signature[at, to] = labels.signature[own]
    for key in range(ranking.keys.shape[1]):
        ranking.keys[at, key, to] = _key(labels, label, key)


@inline
def merge(labels: Labels, ranking: Ranking, node: int, first: int, stop: int) -> int:
    """Merge the sorted labels from `first` to before `stop` into the node's ranking. Returns how many ranks moved."""
    at = np.uint64(node)
    old = size = ranking.size[at]
    ranking.size[at] += stop - first
    for label in range(stop - 1, first - 1, -1):
        while old and ranking.cost[at, np.uint64(old - 1)] > labels.cost[np.uint64(label)]:
            source, target = np.uint64(old - 1), np.uint64(old + label - first)
            ranking.cost[at, target], ranking.label[at, target] = ranking.cost[at, source], ranking.label[at, source]
            ranking.signature[at, target] = ranking.signature[at, source]
            for key in range(ranking.keys.shape[1]):
                ranking.keys[at, key, target] = ranking.keys[at, key, source]
            old -= 1
        place(labels, ranking, node, label, old + label - first)
    return as_int64(size - old)
