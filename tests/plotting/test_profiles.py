import math

from hypothesis import given
from hypothesis import strategies as st

from laroute.plotting.profiles import performance_ratios, plot_profile


def test_an_unsolved_instance_keeps_a_profile_below_one():
    times = {"a": [1.0, 6.0, None, None], "b": [2.0, 2.0, 5.0, None]}
    assert performance_ratios(times) == {"a": [1, 3, math.inf, math.inf], "b": [2, 1, 1, math.inf]}
    assert [line.get_ydata()[-1] for line in plot_profile(times).axes[0].lines] == [0.5, 0.75]


@given(st.lists(st.tuples(st.floats(0, 1e6), st.none() | st.floats(0, 1e6))))
def test_every_solved_instance_has_a_winner(pairs):
    ratios = performance_ratios({"a": [a for a, _ in pairs], "b": [b for _, b in pairs]})
    assert all(min(pair) == 1 for pair in zip(*ratios.values(), strict=True))
