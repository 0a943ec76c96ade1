"""`strong`: staged strong branching on edges, the numbers of vehicles, and which type serves a customer."""

import math
import operator
from collections.abc import Iterable, Iterator, Sequence
from functools import partial

import numpy as np
from attrs import evolve, field, frozen, validators

from laroute.api import BranchingRule, Component, Context, EdgeCut, FractionalSolution, Instance, Probe, hookimpl
from laroute_search.cutsets import fractional_sets
from laroute_search.edge import Candidate, candidates

Rows = tuple[EdgeCut, EdgeCut]
_SPLIT = 0.001


@frozen
class StrongOptions:
    screened: int = field(
        default=16, validator=validators.ge(0), metadata={"help": "Edges tried first with a few simplex steps."}
    )
    sets: int = field(default=12, validator=validators.ge(0), metadata={"help": "Sets of customers tried with them."})
    candidates: int = field(
        default=8, validator=validators.ge(1), metadata={"help": "The best of those, tried on the LP alone."}
    )
    finalists: int = field(
        default=2,
        validator=validators.ge(1),
        metadata={"help": "The best of those, tried again with quick pricing."},
    )
    pricing_rounds: int = field(
        default=2, validator=validators.ge(0), metadata={"help": "Rounds of quick pricing for each finalist."}
    )


class StrongBranching(BranchingRule):
    """It ranks edges by their history or their length, then at a glance, then by the LP, and last with some pricing."""

    def __init__(self, context: Context, options: StrongOptions) -> None:
        self._options, self._costs = options, context.instance.costs
        self._typed = context.networks != (context,)
        self._groups = _vehicle_groups(context.problem) if self._typed else []
        self._history: dict[tuple[int, int], float] = {}
        self._random = np.random.default_rng(context.seed)

    def branch(self, solution: FractionalSolution, probe: Probe) -> Sequence[EdgeCut]:
        options, edges = self._options, {edge.rows(): edge for edge in self._shortlist(candidates(solution))}
        tried = [*edges, *self._set_rows(solution)]
        if len(tried) > options.candidates:
            tried.sort(key=lambda rows: -_score(rows, partial(probe, glance=True), 0))
        scores = {rows: _score(rows, probe, 0) for rows in tried[: options.candidates]}
        for rows, score in scores.items():
            if edge := edges.get(rows):
                self._history[edge[:2]] = (score + self._history.get(edge[:2], score)) / 2
        counts = _count_rows(solution, self._groups)
        scores = {rows: _score(rows, probe, 0) for rows in counts + self._share_rows(solution)} | scores
        finalists = sorted(scores, key=scores.__getitem__, reverse=True)[: options.finalists]
        # Over listed routes a node is cheap, and the LP alone ranks well enough.
        if len(finalists) == 1 or not options.pricing_rounds or solution.enumerated:
            return finalists[0]
        # Quick pricing can undo an edge's row among interchangeable customers, but never the fleet's.
        finalists += [rows for rows in sorted(counts, key=scores.__getitem__)[-1:] if rows not in finalists]
        return max(finalists, key=lambda rows: _score(rows, probe, options.pricing_rounds))

    def _set_rows(self, solution: FractionalSolution) -> list[Rows]:
        instance, flows = solution.instance, solution.edge_flows
        found = fractional_sets(instance, flows + flows.T, self._options.sets, self._random)
        return [_either_side(np.flatnonzero(s).tolist(), instance.size, flows[~s][:, s].sum(), None) for s in found]

    def _share_rows(self, solution: FractionalSolution) -> list[Rows]:
        """Branching on whether a vehicle type serves a customer, for heavy customers that are evenly shared."""
        if not self._typed:
            return []
        instance, shares = solution.instance, solution.shares[:, 1:]
        doubt = np.minimum(shares, 1 - shares).max(axis=0)
        promise = doubt * (1 + instance.demands[1:]) ** 0.5
        chosen = np.argsort(-promise, kind="stable")[
            : min(self._options.candidates // 2, np.count_nonzero(doubt > _SPLIT))
        ]
        rows = []
        for customer in chosen.tolist():
            network = int(np.abs(shares[:, customer] - 0.5).argmin())
            rows.append(_either_side([customer + 1], instance.size, shares[network, customer], [network]))
        return rows

    def _shortlist(self, edges: list[Candidate]) -> list[Candidate]:
        def promise(edge: Candidate) -> float:
            return float(min(edge.fraction, 1 - edge.fraction) * (self._costs[edge[:2]] + 1e-300) ** 0.5)

        known = sorted((e for e in edges if e[:2] in self._history), key=lambda e: -self._history[e[:2]])
        fresh = sorted((e for e in edges if e[:2] not in self._history), key=promise, reverse=True)
        count = max(self._options.screened, self._options.candidates)
        return (known[: count // 3] + fresh + known[count // 3 :])[:count]


def _score(rows: Rows, probe: Probe, pricing_rounds: int) -> float:
    down, up = (max(1e-5, probe(row, pricing_rounds)) for row in rows)
    return down * up


def _vehicle_groups(problem: Instance) -> list[list[int]]:
    """Each network, those with the same capacities, and those at least that large.

    Branching on one network's count gains little if a similar vehicle at another depot can stand in.
    """
    sizes = [network.vehicle.capacities for network in problem.networks]
    groups = [[k] for k in range(len(sizes))]
    for size in sorted(set(sizes)):
        groups += [[k for k, own in enumerate(sizes) if fits(own, size)] for fits in (operator.eq, operator.ge)]
    return list(map(list, dict.fromkeys(map(tuple, groups))))


def _count_rows(solution: FractionalSolution, groups: list[list[int]]) -> list[Rows]:
    """Branching on the number of routes, in all and in each group of networks, where that is fractional."""
    size = solution.instance.size
    counts: list[tuple[float, list[int] | None]] = [(float(solution.values.sum()), None)]
    counts += [(float(solution.values[np.isin(solution.networks, group)].sum()), group) for group in groups]
    return [_either_side(range(1, size + 1), size, *count) for count in counts if _SPLIT < count[0] % 1 < 1 - _SPLIT]


def _either_side(customers: Iterable[int], size: int, entries: float, networks: list[int] | None) -> Rows:
    more = evolve(EdgeCut.entering(customers, size, math.ceil(entries)), networks=networks)
    return evolve(more, lower=-math.inf, upper=math.floor(entries)), more


@hookimpl
def laroute_branching() -> Iterator[Component]:
    yield Component(
        "strong",
        "Staged strong branching on edges, vehicle counts and who serves a customer.",
        StrongBranching,
        StrongOptions,
        concurrent=True,
        relaxed_routes=True,
    )
