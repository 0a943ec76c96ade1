"""`edge`: branch on the most fractional edge."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from laroute.api import BranchingRule, Component, EdgeCut, FractionalSolution, Probe, hookimpl

WHOLE = 1e-6


class Candidate(NamedTuple):
    """An edge with a fractional flow. On a symmetric instance it stands for both directions."""

    tail: int
    head: int
    flow: float
    both_ways: bool

    @property
    def fraction(self) -> float:
        return self.flow % 1

    def rows(self) -> tuple[EdgeCut, EdgeCut]:
        edges = dict.fromkeys([(self.tail, self.head), (self.head, self.tail)][: 1 + self.both_ways], 1.0)
        below = float(int(self.flow))
        return EdgeCut.on_edges(edges, upper=below), EdgeCut.on_edges(edges, lower=below + 1)


def candidates(solution: FractionalSolution) -> list[Candidate]:
    """The fractional edges, most fractional first."""
    flows, symmetric = solution.edge_flows, solution.instance.symmetric
    flows = np.triu(flows + flows.T) if symmetric else flows
    edges = np.argwhere(np.abs(flows - np.rint(flows)) > WHOLE).tolist()
    found = [Candidate(tail, head, float(flows[tail, head]), symmetric) for tail, head in edges]
    return sorted(found, key=lambda edge: round(abs(edge.fraction - 0.5), 6))


class MostFractional(BranchingRule):
    def branch(self, solution: FractionalSolution, probe: Probe) -> Sequence[EdgeCut]:
        return candidates(solution)[0].rows()


@hookimpl
def laroute_branching() -> Iterator[Component]:
    yield Component(
        "edge",
        "The edge whose flow is nearest to a half.",
        lambda context, options: MostFractional(),
        concurrent=True,
        relaxed_routes=True,
    )
