"""A* over LA-routes, for given ng sets.

A label has thousands of successors, and few of them matter. So the search works in *windows*: it creates only
the labels whose estimate is under a horizon, and when none is left it raises the horizon and goes over the
old labels for the successors that it passed by. Labels still leave the queue by ascending estimate.
"""

from typing import NamedTuple

import numpy as np

from laroute.api import Context, Stopped
from laroute.api.la_arcs import end_price
from laroute.api.subset_rows import SubsetRowStates, visit
from laroute.compiled import hot, inline, lowest_bit, stopped
from laroute.problem import Ints, Route, Words
from laroute_pricing.la.graph import Graph
from laroute_pricing.la.labels import QUEUED, STORED, WORK, Labels, dominated, link, pop, push
from laroute_pricing.la.scale import Scale


class _Rules(NamedTuple):
    """The rules of one search, and its scratch space."""

    remembers: Words  # [anchor, word]: the ng sets
    rows: SubsetRowStates
    exact: bool
    work_limit: float
    tilt: float  # taken off an estimate for each unit of room used, so that ties go to the fullest label
    served: Words  # [word]: the label's memory, with all that the arc at hand serves
    remainders: Words  # [word]: the subset-row state after that arc


@inline
def _room(scale: Scale, load: int, lights: int) -> int:
    spare = scale.capacity - load
    return (spare if scale.unit == 1 else spare // scale.unit) + scale.light_visits - lights


@inline
def _has(words: Words, node: int) -> int:
    return int(words[node >> 6] >> (node & 63) & 1)


@inline
def _serve(labels: Labels, rules: _Rules, label: int, neighbors: Ints, members: int) -> float:
    """Fill the scratch of `rules` for an arc from a label, and return what it pays to subset-row cuts."""
    for word in range(len(rules.served)):
        rules.served[word] = labels.memory[label, word]
    for word in range(len(rules.remainders)):
        rules.remainders[word] = labels.remainders[label, word]
    customer, paid = labels.anchor[label], 0.0
    while True:
        rules.served[customer >> 6] |= 1 << (customer & 63)
        paid += visit(rules.rows, rules.remainders, customer, rules.remainders)
        if not members:
            return paid
        customer, members = neighbors[lowest_bit(members)], members & members - 1


@inline
def _admit(labels: Labels, rules: _Rules, room: int) -> None:
    """Store and queue the candidate, unless it is dominated."""
    label = labels.counts[STORED]
    anchor = labels.anchor[label]
    labels.counts[WORK] += 20
    if anchor:
        for word in range(len(rules.served)):
            labels.memory[label, word] = rules.served[word] & rules.remembers[anchor, word]
        for word in range(len(rules.remainders)):
            labels.remainders[label, word] = rules.remainders[word]
        if dominated(labels, rules.rows, rules.exact, label, room):
            return
        link(labels, rules.rows, rules.exact, label, room)
    labels.live[label] = True
    labels.counts[STORED] += 1
    push(labels, label)


@inline
def _expand(graph: Graph, labels: Labels, rules: _Rules, label: int, low: float, high: float, flag: Ints) -> bool:
    """Create the successors of a label that fall in a window. Return False if it had to stop.

    A successor's `key` is the largest of the bounds that could rule it out. In exact arithmetic that is its
    estimate, and under rounding it still puts the successor in exactly one window.
    """
    arcs, paths, moves, bounds, scale = graph.arcs, graph.paths, graph.moves, graph.bounds, graph.scale
    anchor, memory = labels.anchor[label], labels.memory[label]
    neighbors, blocked, best_route = arcs.neighbors[anchor], 0, high
    for bit in range(len(neighbors)):
        blocked |= _has(memory, neighbors[bit]) << bit
    for move in range(moves.first[anchor], moves.first[anchor + 1]):
        promise = labels.estimate[label] + moves.excess[move]
        if promise >= high:
            break
        path = moves.path[move]
        labels.counts[WORK] += 2
        subset, tip = paths.subset[path], paths.tip[path]
        if arcs.mask[subset] & blocked or arcs.load[subset] > scale.capacity - labels.load[label]:
            continue
        load, lights = labels.load[label] + arcs.load[subset], labels.lights[label] + paths.lights[subset]
        if lights > scale.light_visits:
            continue
        room, cost = _room(scale, load, lights), labels.cost[label] + moves.cost[move]
        promise = max(promise, cost + bounds.from_tip[room, tip])
        if promise >= high:
            continue
        if labels.counts[STORED] + len(graph.costs) >= len(labels.cost) or stopped(flag):
            return False
        cost += _serve(labels, rules, label, neighbors, arcs.mask[subset])
        labels.counts[WORK] += len(graph.costs) // 2
        leaving, ahead = bounds.leaving[tip], bounds.from_anchor[room]
        for end in range(len(leaving)):
            key = cost + leaving[end] + ahead[end]
            # An arc may not end at a customer that the label remembers, or a cycle through it would survive.
            if key >= high or _has(memory, end) or scale.demands[end] > scale.capacity - load:
                continue
            total = cost + graph.costs[arcs.last[path], end] + end_price(graph.prices, arcs, anchor, subset, end)
            key = max(key, promise, total + ahead[end])
            if key < low or key >= (high if end else best_route):
                continue
            best_route = best_route if end else key
            new = labels.counts[STORED]
            labels.cost[new] = total
            labels.estimate[new] = total + ahead[end] - rules.tilt * (scale.room - room if end else scale.room)
            labels.load[new], labels.lights[new], labels.anchor[new] = load, lights, end
            labels.parent[new], labels.path[new] = label, path
            _admit(labels, rules, room)
    return True


@hot
def _sweep(
    graph: Graph, labels: Labels, rules: _Rules, low: float, high: float, found: Ints, flag: Ints
) -> tuple[int, bool]:
    """Search one window, and put its routes in `found`, best first, until that is full.

    Return how many there are, and False if the store filled up, the work ran out or `flag` was raised.
    """
    old, count, stop = 0, 0, labels.counts[STORED] if low > -np.inf else 0
    while count < len(found) and (old < stop or labels.counts[QUEUED]):
        again = old < stop
        label = old if again else pop(labels)
        old += 1
        if not labels.live[label]:
            continue
        if not labels.anchor[label]:
            found[count], labels.live[label] = label, False
            count += 1
        elif not again and dominated(
            labels,
            rules.rows,
            rules.exact,
            label,
            _room(graph.scale, labels.load[label], labels.lights[label]),
        ):
            labels.live[label] = False
        elif labels.counts[WORK] > rules.work_limit or not _expand(
            graph, labels, rules, label, low if again else -np.inf, high, flag
        ):
            return count, False
    return count, True


class Goal(NamedTuple):
    """Find the best LA-route under `limit`, and up to `wanted` in all if they come cheaply.

    Unless `exact`, dominance looks at cost and room alone, and so nothing is proved. Costs closer than
    `noise` count as equal.
    """

    exact: bool
    limit: float
    noise: float
    wanted: int
    work_limit: float


class Found(NamedTuple):
    """Routes under the limit, best first. No LA-route is under `bound`, if there is one."""

    routes: list[Route]
    bound: float | None
    work: int


class Search:
    """Runs searches, in a label store that grows up to `budget` bytes."""

    def __init__(self, context: Context, budget: int) -> None:
        self._deadline, self._budget = context.deadline, budget
        self._count = 2**12 + 4 * context.instance.size

    def run(self, graph: Graph, remembers: Words, rows: SubsetRowStates, goal: Goal) -> Found:
        exact, limit, noise, wanted, work_limit = goal
        tilt = noise / (graph.scale.room + 1)
        words, row_words = remembers.shape[1], len(rows.guards)
        scratch = np.empty(words, np.int64), np.empty(row_words, np.int64)
        nodes, work = len(graph.costs), 0
        most = min(self._budget // Labels.bytes_each(words, row_words), 2**31 - 1)
        while most > 2 * nodes:
            count, rules = (
                min(self._count, most),
                _Rules(remembers, rows, exact, float(work_limit - work), tilt, *scratch),
            )
            labels = Labels.blank(count, words, row_words, nodes, graph.scale.room + 1)
            found = self._windows(graph, labels, rules, limit, wanted)
            work += labels.counts.item(WORK)
            if found is not None:
                costs = (labels.cost[found] - noise).tolist()
                routes = [_route(graph, labels, label) for label in found]
                return Found(routes, min([*costs, limit]) if exact else None, work)
            if work > work_limit:
                return Found([], None, work)
            if count == most:
                break
            self._count *= 8
            del labels
        raise Stopped("memory")

    def _windows(self, graph: Graph, labels: Labels, rules: _Rules, limit: float, wanted: int) -> list[int] | None:
        """The labels of the routes found, or None if the store or the work ran out before the first."""
        _start(graph, labels, limit)
        found: list[int] = []
        slots, enough = np.empty(wanted, np.int64), np.inf
        low, high, step = (
            -np.inf,
            graph.floor,
            max((limit - graph.floor) / 256, 2 * np.spacing(abs(graph.floor))),
        )
        while high < limit and len(found) < wanted and labels.counts[STORED] < enough:
            before, high = labels.counts[STORED], min(high + step, limit)
            count, whole = _sweep(graph, labels, rules, low, high, slots[len(found) :], self._deadline.flag)
            self._deadline.check()
            found += slots[:count].tolist()
            if not whole:
                return found or None
            if found:
                enough = min(enough, 2 * labels.counts[STORED] + 1000)
            # Each window should about double the labels, so that going over the old ones costs little.
            low, step = high, step * (2 if labels.counts[STORED] < 2 * before + 200 else 1)
        return found


def _start(graph: Graph, labels: Labels, limit: float) -> None:
    """Queue the edges from the source. A sorted list is a heap."""
    estimates = graph.starts + graph.bounds.from_anchor[-1]
    anchors = np.argsort(estimates, kind="stable")[: np.count_nonzero(estimates < limit)]
    first = np.arange(len(anchors))
    labels.counts[[STORED, QUEUED]] = len(anchors)
    labels.cost[first], labels.estimate[first] = graph.starts[anchors], estimates[anchors]
    labels.anchor[first], labels.queue[first], labels.live[first] = anchors, first, True
    labels.load[first] = labels.lights[first] = labels.memory[first] = labels.remainders[first] = 0
    labels.parent[first] = labels.following[first] = -1
    labels.chain[anchors, -1], labels.cheapest[anchors] = first, graph.starts[anchors, None]


def _route(graph: Graph, labels: Labels, label: int) -> Route:
    route: Route = ()
    while labels.parent.item(label) >= 0:
        route = graph.arcs.served(labels.path.item(label)) + route
        label = labels.parent.item(label)
    return route
