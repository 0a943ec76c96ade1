"""`ryan-foster`: branch on whether two customers share a route."""

from collections.abc import Iterator, Sequence

import numpy as np
from attrs import field, frozen, validators

from laroute.api import BranchingRule, Child, Component, Context, EdgeCut, FractionalSolution, Probe, RuleKind, hookimpl
from laroute.problem import Floats, Ints, Resource, Rule

_SPLIT = 1e-4


@frozen
class RyanFosterOptions:
    candidates: int = field(default=4, validator=validators.ge(1), metadata={"help": "Pairs tried on the LP."})


def both_or_neither(state: Floats, tail: int, head: int, pair: Ints) -> bool:
    state[0] += int(head == pair[0]) - int(head == pair[1])
    return bool(head != 0 or state[0] == 0)


class RyanFoster(BranchingRule):
    def __init__(self, context: Context, options: RyanFosterOptions) -> None:
        self._candidates, self._edges = options.candidates, context.build("edge")

    def branch(self, solution: FractionalSolution, probe: Probe) -> Sequence[EdgeCut | Child]:
        visits = np.zeros((len(solution.routes), solution.instance.size + 1))
        for row, route in zip(visits, solution.routes, strict=True):
            row[list(route)] = 1.0
        weighted = visits.T * solution.values
        together, alone = weighted @ visits, weighted @ (1 - visits)
        doubt = np.triu(np.minimum(together, alone + alone.T), 1)
        best = np.argsort(-doubt, axis=None, kind="stable")[: min(self._candidates, int((doubt > _SPLIT).sum()))]
        if not len(best):
            # The routes in use differ only in their order.
            return list(self._edges.branch(solution, probe))
        splits = [_children(place // len(doubt), place % len(doubt), len(doubt)) for place in best.tolist()]
        return max(splits, key=lambda pair: max(_SPLIT, probe(pair[0])) * max(_SPLIT, probe(pair[1])))


def _children(first: int, second: int, nodes: int) -> tuple[Child, Child]:
    apart = Resource(f"{first} apart from {second}", np.isin(np.arange(nodes), (first, second)), limit=1)
    together = Rule(f"{first} with {second}", both_or_neither, start=[0], data=[first, second])
    return Child(rules=[apart]), Child(rules=[together])


@hookimpl
def laroute_branching() -> Iterator[Component]:
    summary, kinds = "Two customers share a route, or they do not.", {RuleKind.RESOURCE, RuleKind.FUNCTION}
    yield Component(
        "ryan-foster", summary, RyanFoster, RyanFosterOptions, rules=kinds, concurrent=True, relaxed_routes=True
    )
