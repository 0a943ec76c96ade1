"""Branching under constraints across routes: on an integer decision, or away from a solution that is settled."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from laroute.api import Child, EdgeBlock, EdgeCut, FractionalSolution, Probe
from laroute.engine.generation.loop import SolvedLp
from laroute.engine.primal.integer import WHOLE
from laroute.engine.run import Run

_CANDIDATES = 8
"""The most decisions that strong branching tries."""
_PRICING_ROUNDS = 2
_LEAST_GAIN = 1e-5
"""A child counts as gaining at least this, so that the product still ranks candidates by their other child."""
_PREFERENCE = 4
"""A decision's score counts this many times, since pricing wins back less of its children's gain."""


def fractional_decisions(run: Run, solution: FractionalSolution) -> list[list[Child]]:
    """The two children of each integer decision that is fractional, those with the most cost at stake first."""
    linking, values = run.fleet.linking, solution.decisions
    off = np.abs(values - np.rint(values)) * linking.integer
    order = [j for j in np.lexsort((-off, -off * linking.costs)).tolist() if off[j] > WHOLE]
    return [
        [Child([linking.bounding(j, upper=math.floor(values[j]))]), Child([linking.bounding(j, math.ceil(values[j]))])]
        for j in order[:_CANDIDATES]
    ]


def strongest(candidates: list[list[Child]], probe: Probe, other: Callable[[], list[Child]]) -> list[Child]:
    """Strong branching among these decisions' children and the `other` ones, of which there may be none."""

    def score(children: Sequence[Child], pricing_rounds: int = 0) -> float:
        gains = [max(_LEAST_GAIN, probe(child, pricing_rounds)) for child in children]
        return float(math.prod(gains) ** (2 / len(gains)))

    best = max(candidates, key=score) if len(candidates) > 1 else candidates[0]
    own = _PREFERENCE * score(best, _PRICING_ROUNDS)
    if own >= 1 or not (rival := other()):
        return best
    return best if own >= score(rival, _PRICING_ROUNDS) else rival


def without_solution(run: Run, lp: SolvedLp) -> list[Child]:
    """An only child that excludes the LP's whole solution, if the checker rejects that or finds it dearer.

    The LP may keep a constraint only within its tolerance. The checker has tried these routes with all decisions, so
    nothing is lost with them.
    """
    solution = lp.solution
    if not run.problem.constraints or np.abs(solution.values - 1).max(initial=0.0) > WHOLE:
        return []
    columns = list(zip(solution.networks.tolist(), solution.routes, strict=True))
    run.offer(columns)
    if run.incumbent.cost_of(columns) <= lp.value + run.precision.resolution(lp.value):
        return []
    edges = [EdgeBlock([i], [j], networks=[k]) for k, route in columns for i, j in pairwise((0, *route, 0))]
    return [Child([EdgeCut(edges, upper=len(edges) - 1.0)])]
