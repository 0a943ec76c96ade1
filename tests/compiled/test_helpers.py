"""A helper usually gets no machine code of its own, as its callers hold copies of it."""

from numba import njit

from laroute.compiled import helper


@helper
def factorial(n):
    if n < 2:
        return 1
    return n * factorial(n - 1)


@helper
def is_even(n):
    if n == 0:
        return True
    return is_odd(n - 1)


@helper
def is_odd(n):
    if n == 0:
        return False
    return is_even(n - 1)


def test_helpers_may_call_themselves_and_each_other():
    assert njit(lambda n: (factorial(n), is_even(n), is_odd(n)))(5) == (120, False, True)
