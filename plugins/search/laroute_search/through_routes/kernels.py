"""Cheapest paths from the depot by load, without a step straight back, and the best route through each customer."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from laroute.compiled import hot, inline, stopped
from laroute.problem import Bools, Floats, Ints


class Links(NamedTuple):
    """Customer c is reached from the customers `tails[starts[c]:starts[c + 1]]`, or from the depot at `direct[c]`."""

    starts: Ints
    tails: NDArray[np.int32]
    costs: Floats
    direct: Floats


class Paths(NamedTuple):
    """By [rank, load, customer]. Rank 1 is the best path that comes from another node than rank 0's."""

    cost: Floats
    before: NDArray[np.int32]


@hot
def find_paths(links: Links, weights: Ints, earned: Floats, paths: Paths, flag: Ints) -> None:
    """A path earns each customer's dual, also its last."""
    for load in range(paths.cost.shape[1]):
        for node in range(1, len(weights)):
            left, best, second, first_tail, second_tail = load - weights[node], np.inf, np.inf, 0, 0
            if left == 0:
                best = links.direct[node]
            elif left > 0:
                costs = paths.cost[0, left]
                for p in range(links.starts[node], links.starts[node + 1]):
                    tail = links.tails[p]
                    if costs[tail] + links.costs[p] < second:
                        rank = 1 if paths.before[0, left, tail] == node else 0
                        cost = paths.cost[rank, left, tail] + links.costs[p]
                        if cost < best:
                            best, second, first_tail, second_tail = cost, best, tail, first_tail
                        elif cost < second:
                            second, second_tail = cost, tail
            paths.cost[0, load, node], paths.cost[1, load, node] = best - earned[node], second - earned[node]
            paths.before[0, load, node], paths.before[1, load, node] = first_tail, second_tail
        if stopped(flag):
            return


@inline
def _cheapest(ahead: Paths, back: Paths, node: int, weight: int, rate: float, ends: Ints) -> float:
    """The least of cost - rate x load over pairs of paths that fit together. `ends` gets their ranks and loads.

    As the first path's load falls the second's may rise, so the best two seconds so far are enough.
    """
    top = ahead.cost.shape[1] - 1
    least, best, second = np.inf, np.inf, np.inf
    best_rank = best_load = second_rank = second_load = 0
    best_tail = -1
    for load in range(top, weight - 1, -1):
        other = top - load + weight
        for rank in range(2):
            cost, tail = back.cost[rank, other, node] - rate * other, back.before[rank, other, node]
            if cost < best:
                if tail != best_tail:
                    second, second_rank, second_load = best, best_rank, best_load
                best, best_rank, best_load, best_tail = cost, rank, other, tail
            elif cost < second and tail != best_tail:
                second, second_rank, second_load = cost, rank, other
        for rank in range(2):
            clash = best_tail > 0 and ahead.before[rank, load, node] == best_tail
            cost = ahead.cost[rank, load, node] - rate * load + (second if clash else best)
            if cost < least:
                least, ends[0], ends[1] = cost, rank, load
                ends[2], ends[3] = (second_rank, second_load) if clash else (best_rank, best_load)
    return least


@inline
def _trace(
    paths: Paths, weights: Ints, node: int, rank: int, load: int, amount: float, visits: Floats, used: Bools
) -> None:
    """Count the path's customers before its last, and mark its links."""
    while paths.before[rank, load, node]:
        tail, load = paths.before[rank, load, node], load - weights[node]
        visits[tail] += amount
        used[node, tail] = True
        rank, node = 1 if paths.before[0, load, tail] == node else 0, tail


@hot
def through_routes(
    ahead: Paths, back: Paths, weights: Ints, earned: Floats, shares: Floats, parts: Floats, ends: Ints
) -> None:
    """Find each customer's route of least cost for each unit of weight. The customer pays for its own weight.

    `shares` gets that payment or inf, `parts` the customer's part of the route's weight, and `ends` the ranks and
    loads of the route's two paths. The ratio is found by Dinkelbach's method: each better route lowers the rate,
    until none is better. Row 0 of `ends` is scratch.
    """
    for node in range(1, len(weights)):
        weight, rate, tried, found, parts[node] = weights[node], np.inf, 0.0, ends[0], 0.0
        while _cheapest(ahead, back, node, weight, tried, found) < np.inf:
            cost = ahead.cost[found[0], found[1], node] + back.cost[found[2], found[3], node] + earned[node]
            tried = cost / (found[1] + found[3] - weight)
            if tried >= rate:
                break
            rate, parts[node] = tried, weight / (found[1] + found[3] - weight)
            for k in range(4):
                ends[node, k] = found[k]
        shares[node] = rate * weight


@hot
def count_visits(
    ahead: Paths, back: Paths, weights: Ints, parts: Floats, ends: Ints, visits: Floats, used: Bools, used_back: Bools
) -> None:
    """Add each customer's part of its route to the visits of that route's customers, and mark the route's links."""
    for node in range(1, len(weights)):
        if parts[node]:
            visits[node] += parts[node]
            _trace(ahead, weights, node, ends[node, 0], ends[node, 1], parts[node], visits, used)
            _trace(back, weights, node, ends[node, 2], ends[node, 3], parts[node], visits, used_back)
