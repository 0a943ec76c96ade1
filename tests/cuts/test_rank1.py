import itertools

import numpy as np
import pytest
from attrs import evolve

import brute
from laroute.api import Context, FractionalSolution
from laroute_cuts.rank1.separator import Rank1Separator


def left_side(cut, solution):
    return sum(cut.coefficient(route) * value for route, value in zip(solution.routes, solution.values, strict=True))


def test_an_odd_cycle_is_cut_with_the_memory_that_it_needs():
    instance = brute.random_instance(0, 5)
    solution = FractionalSolution(instance, [(1, 4, 2), (2, 3), (3, 1, 5), (4, 5)], np.full(4, 0.5))
    cuts = {cut.weights: cut for cut in Rank1Separator(Context(instance), 9, 3, True).separate(solution)}
    cut = cuts[(1, 1), (2, 1), (3, 1)]
    assert (cut.memory, left_side(cut, solution), cut.upper) == ({1, 2, 3, 4}, 1.5, 1)


@pytest.mark.parametrize("seed", range(10))
def test_limited_memory_keeps_the_whole_violation(seed):
    instance, rng = brute.random_instance(seed, 12), np.random.default_rng(seed)
    # Each customer is on two of seven routes, which no mix of whole solutions gives.
    pairs = rng.permutation(list(itertools.combinations(range(7), 2)))[:12]
    routes = [tuple((rng.permutation(np.nonzero(pairs == route)[0]) + 1).tolist()) for route in range(7)]
    solution = FractionalSolution(instance, routes, np.full(7, 0.5))
    cuts = list(Rank1Separator(Context(instance), 50, 5, True).separate(solution))
    assert cuts
    for cut in cuts:
        assert left_side(cut, solution) == pytest.approx(left_side(evolve(cut, memory=None), solution))
        assert left_side(cut, solution) > cut.upper
