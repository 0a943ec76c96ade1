"""`strong`: staged strong branching on edges and the number of vehicles."""

import math
from collections.abc import Iterator, Sequence

from attrs import field, frozen, validators

from laroute.api import BranchingRule, Component, Context, EdgeCut, FractionalSolution, Probe, hookimpl
from laroute_search.edge import Candidate, candidates

Rows = tuple[EdgeCut, EdgeCut]


@frozen
class StrongOptions:
    candidates: int = field(default=8, validator=validators.ge(1), metadata={"help": "Edges tried on the LP alone."})
    finalists: int = field(
        default=2,
        validator=validators.ge(1),
        metadata={"help": "The best of those, tried again with quick pricing."},
    )
    pricing_rounds: int = field(
        default=2, validator=validators.ge(0), metadata={"help": "Rounds of quick pricing for each finalist."}
    )


class StrongBranching(BranchingRule):
    """Stage 0 ranks edges by their history or their length, stage 1 by the LP, and stage 2 with some pricing."""

    def __init__(self, context: Context, options: StrongOptions) -> None:
        self._options, self._costs = options, context.instance.costs
        self._history: dict[tuple[int, int], float] = {}

    def branch(self, solution: FractionalSolution, probe: Probe) -> Sequence[EdgeCut]:
        options, scores = self._options, dict[Rows, float]()
        for edge in self._shortlist(candidates(solution)):
            score = scores[edge.rows()] = _score(edge.rows(), probe, 0)
            self._history[edge[:2]] = (score + self._history.get(edge[:2], score)) / 2
        if fleet := _fleet_rows(solution):
            scores = {fleet: _score(fleet, probe, 0)} | scores
        finalists = sorted(scores, key=scores.__getitem__, reverse=True)[: options.finalists]
        # Over listed routes a node is cheap, and the LP alone ranks well enough.
        if len(finalists) == 1 or not options.pricing_rounds or solution.enumerated:
            return finalists[0]
        # Quick pricing can undo an edge's row among interchangeable customers, but never the fleet's.
        finalists += [fleet] if fleet and fleet not in finalists else []
        return max(finalists, key=lambda rows: _score(rows, probe, options.pricing_rounds))

    def _shortlist(self, edges: list[Candidate]) -> list[Candidate]:
        def promise(edge: Candidate) -> float:
            return float(min(edge.fraction, 1 - edge.fraction) * (self._costs[edge[:2]] + 1e-300) ** 0.5)

        known = sorted((e for e in edges if e[:2] in self._history), key=lambda e: -self._history[e[:2]])
        fresh = sorted((e for e in edges if e[:2] not in self._history), key=promise, reverse=True)
        count = self._options.candidates
        return (known[: count // 2] + fresh + known[count // 2 :])[:count]


def _score(rows: Rows, probe: Probe, pricing_rounds: int) -> float:
    down, up = (max(1e-4, probe(row, pricing_rounds)) for row in rows)
    return down * up


def _fleet_rows(solution: FractionalSolution) -> Rows | None:
    """Branching on the number of vehicles, if that is fractional."""
    vehicles, size = float(solution.values.sum()), solution.instance.size
    if not 0.001 < vehicles % 1 < 0.999:
        return None
    more = EdgeCut.entering(range(1, size + 1), size, math.ceil(vehicles))
    return EdgeCut(more.blocks, upper=math.floor(vehicles)), more


@hookimpl
def laroute_branching() -> Iterator[Component]:
    yield Component(
        "strong", "Staged strong branching on edges and the number of vehicles.", StrongBranching, StrongOptions
    )
