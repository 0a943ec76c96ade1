import numpy as np
import pytest

from laroute.errors import InputError
from laroute.problem.generators import generate


def test_the_papers_classes():
    unit, uniform = generate(20, 4), generate(200, 30, "uniform")
    assert (unit.demands.tolist(), unit.capacity, unit.symmetric) == ([0] + [1] * 20, 4, True)
    assert set(uniform.demands[1:].tolist()) == set(range(1, 11))


def test_the_seed_decides():
    assert np.array_equal(generate(9, 4, seed=3).costs, generate(9, 4, seed=3).costs)
    assert not np.array_equal(generate(9, 4, seed=3).costs, generate(9, 4, seed=4).costs)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((10**9, 4), "limit"),
        ((-1, 4), "customers"),
        ((5, 9, "uniform"), "at least 10"),
        ((5, 4, "x"), "unit"),
    ],
)
def test_bad_settings(arguments, cause):
    with pytest.raises(InputError, match=cause):
        generate(*arguments)
