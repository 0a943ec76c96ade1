"""Exact separation of subset-row inequalities, by branch and bound. Importing this module imports numba.

A group is what an inequality rounds down over: a route for `sri`, an LA-arc for `la-sri`. A subset's
left-hand side is the sum over groups of amount x floor(visits to the subset / divisor).

The bound: a group that is k visits short of its next multiple gains at most amount / k for each further
visit, and nothing if the picks that are left cannot bring k visits. A customer's promise sums that rate over
its visits, so r more picks add at most the r best promises. Nothing here assumes that a customer is covered
once.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from laroute.api import Context
from laroute.compiled import hot, inline, stopped
from laroute.problem import Floats, Ints
from laroute_cuts.la_support import MIN_VIOLATION
from laroute_cuts.subset_options import Shape, SubsetOptions

_TIE = 1e-9


class Violated(NamedTuple):
    violation: float
    members: tuple[int, ...]
    divisor: int


class _Support(NamedTuple):
    """The same visits twice, as sparse rows: by group and by customer."""

    amounts: Floats  # [group]
    totals: Ints  # [group]: its visits
    peaks: Ints  # [group]: its most visits to one customer
    group_starts: Ints
    customers: Ints
    group_visits: Ints
    customer_starts: Ints
    groups: Ints
    customer_visits: Ints


class _Search(NamedTuple):
    """At each depth, `candidates[depth, :length]` are in falling order of promise as far as `ordered`."""

    candidates: Ints  # [depth, place]
    length: Ints
    ordered: Ints
    cursor: Ints  # [depth]: the next place to try
    value: Floats  # [depth]: the left-hand side of the picks above
    promises: Floats  # [depth, customer]
    untouched: Floats  # [depth, customer]: its promise if no pick shared a group with it
    picks: Ints
    visits: Ints  # [group]: its visits to the picks
    touched: Ints  # the groups with such visits, as a stack
    height: Ints  # [depth]: that stack's height


def most_violated(
    groups: Iterable[tuple[Iterable[int], float]], options: SubsetOptions, context: Context
) -> list[Violated]:
    """The `per_round` most violated inequalities over (visits, amount) groups, most violated first."""
    merged: defaultdict[tuple[int, ...], float] = defaultdict(float)
    for visits, amount in groups:
        merged[tuple(sorted(visits))] += amount
    found: list[Violated] = []
    for size, divisor in options.shapes:
        useful = {visits: amount for visits, amount in merged.items() if len(visits) >= divisor and amount > 0}
        if useful and size <= context.instance.size:
            least = found[-1].violation + _TIE if len(found) == options.per_round else MIN_VIOLATION
            support = _support(useful, context.instance.size + 1)
            found += _best_of_shape(support, (size, divisor), least, options.per_round, context)
            found = sorted(found, key=lambda cut: -cut.violation)[: options.per_round]
    return found


def _support(groups: dict[tuple[int, ...], float], nodes: int) -> _Support:
    entries = [(g, *entry) for g, visits in enumerate(groups) for entry in Counter(visits).items()]
    group, customer, visits = np.array(entries, np.int64).T.copy()
    starts, order = np.searchsorted(group, np.arange(len(groups) + 1)), np.argsort(customer, kind="stable")
    return _Support(
        np.array(list(groups.values()), np.float64),
        np.add.reduceat(visits, starts[:-1]),
        np.maximum.reduceat(visits, starts[:-1]),
        starts, customer, visits,
        np.searchsorted(customer[order], np.arange(nodes + 1)), group[order], visits[order],
    )  # fmt: skip


def _best_of_shape(support: _Support, shape: Shape, least: float, limit: int, context: Context) -> list[Violated]:
    (size, divisor), nodes, groups = shape, context.instance.size + 1, len(support.amounts)
    untouched = np.zeros((size, nodes))
    for depth in range(size):
        rates = support.amounts / divisor * ((size - depth) * support.peaks >= divisor)
        by_entry = np.repeat(rates, np.diff(support.group_starts)) * support.group_visits
        untouched[depth] = np.bincount(support.customers, by_entry, nodes)
    length, ordered, cursor, picks, height = np.zeros((5, size), np.int64)
    visits, touched = np.zeros((2, groups), np.int64)
    candidates = np.tile(np.arange(1, nodes), (size, 1))
    length[0] = nodes - 1
    search = _Search(
        candidates, length, ordered, cursor, np.zeros(size), untouched.copy(), untouched,
        picks, visits, touched, height,
    )  # fmt: skip
    limit = min(limit, (nodes - 1) ** size, 2**20)
    sides, members = np.full(limit, size // divisor + least), np.zeros((limit, size), np.int64)
    _branch_and_bound(support, search, divisor, sides, members, context.deadline.flag)
    context.deadline.check()
    kept = members[:, 0] > 0
    return [
        Violated(side - size // divisor, tuple(sorted(subset)), divisor)
        for side, subset in zip(sides[kept].tolist(), members[kept].tolist(), strict=True)
    ]


@inline
def _bound(search: _Search, depth: int) -> float:
    """The most that subsets of the untried candidates can reach. It sorts only as many as it reads."""
    end = search.cursor[depth] + len(search.picks) - depth
    if end > search.length[depth]:
        return -np.inf
    candidates, promises = search.candidates[depth], search.promises[depth]
    for place in range(search.ordered[depth], end):
        best, top = place, promises[candidates[place]]
        for other in range(place + 1, search.length[depth]):
            if promises[candidates[other]] > top:
                best, top = other, promises[candidates[other]]
        candidates[place], candidates[best] = candidates[best], candidates[place]
    search.ordered[depth] = end
    total: float = search.value[depth]
    for place in range(search.cursor[depth], end):
        total += promises[candidates[place]]
    return total


@inline
def _gain(support: _Support, visits: Ints, customer: int, divisor: int) -> float:
    gain = 0.0
    for entry in range(support.customer_starts[customer], support.customer_starts[customer + 1]):
        group = support.groups[entry]
        whole = (visits[group] % divisor + support.customer_visits[entry]) // divisor
        gain += support.amounts[group] * whole
    return gain


@inline
def _descend(support: _Support, search: _Search, depth: int, divisor: int) -> None:
    """Count the pick at `depth`, and set up the level below it with the candidates not yet tried."""
    customer, below, height = search.picks[depth], depth + 1, search.height[depth]
    for entry in range(support.customer_starts[customer], support.customer_starts[customer + 1]):
        group = support.groups[entry]
        if search.visits[group] == 0:
            search.touched[height] = group
            height += 1
        search.visits[group] += support.customer_visits[entry]
    search.height[below], search.cursor[below], search.ordered[below] = height, 0, 0
    search.length[below] = search.length[depth] - search.cursor[depth]
    for place in range(search.length[below]):
        other = search.candidates[below, place] = search.candidates[depth, search.cursor[depth] + place]
        search.promises[below, other] = search.untouched[below, other]
    for place in range(height):
        group = search.touched[place]
        reach = (len(search.picks) - below) * support.peaks[group]
        short = divisor - search.visits[group] % divisor
        rate = 1 / short if short <= min(reach, support.totals[group] - search.visits[group]) else 0.0
        change = support.amounts[group] * (rate - (reach >= divisor) / divisor)
        if change != 0:
            for entry in range(support.group_starts[group], support.group_starts[group + 1]):
                search.promises[below, support.customers[entry]] += change * support.group_visits[entry]


@hot
def _branch_and_bound(
    support: _Support, search: _Search, divisor: int, sides: Floats, members: Ints, flag: Ints
) -> None:
    """Keep the best subsets in `members`, and their left-hand sides in `sides`, which starts as the bar."""
    depth, worst = int(search.cursor[0]), 0  # 0, but no literal: numba would compile each callee twice
    while depth >= 0 and not stopped(flag):
        if _bound(search, depth) <= sides[worst] + _TIE:
            depth -= 1
            if depth >= 0:
                customer = search.picks[depth]
                for entry in range(support.customer_starts[customer], support.customer_starts[customer + 1]):
                    search.visits[support.groups[entry]] -= support.customer_visits[entry]
            continue
        customer = search.picks[depth] = search.candidates[depth, search.cursor[depth]]
        search.cursor[depth] += 1
        value = search.value[depth] + _gain(support, search.visits, customer, divisor)
        if depth + 1 < len(search.picks):
            _descend(support, search, depth, divisor)
            depth += 1
            search.value[depth] = value
        elif value > sides[worst] + _TIE:
            sides[worst] = value
            for place in range(len(search.picks)):
                members[worst, place] = search.picks[place]
            for other in range(len(sides)):
                if sides[other] < sides[worst]:
                    worst = other
