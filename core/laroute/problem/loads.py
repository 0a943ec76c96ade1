"""Decimal demands as whole numbers of one unit, so that loads add up exactly."""

import math
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from numbers import Integral

import numpy as np

from laroute.errors import InputError

MAX_LOAD = 2**53
"""Bounds the capacity and the total demand. Such loads are exact as floats, and 1,000 fit an int64."""

Amount = int | float | Fraction | Decimal


def exact_amount(value: object, what: str) -> Fraction:
    """The decimal that the user meant: 0.1 + 0.2 is 3/10."""
    if isinstance(value, Integral):
        value = int(value)
    elif isinstance(value, float):
        value = Decimal(value if value.is_integer() else f"{value:.15g}")
    elif isinstance(value, np.floating):
        value = Decimal(str(value))
    if isinstance(value, Decimal):
        if not value.is_finite():
            raise InputError(f"{what} is {float(value) if value.is_infinite() else 'NaN'}, not a finite number")
        # Expanding an exponent such as 1e999999999 would exhaust memory.
        if value and abs(value.adjusted()) > 400:
            raise InputError(f"{what} is {value:.3g}, which is out of range")
    elif not isinstance(value, int | Fraction):
        raise InputError(f"{what} must be a number, not {value!r}")
    if value < 0:
        raise InputError(f"{what} is negative ({value})")
    return Fraction(value)


def whole_loads(demands: Sequence[Fraction], capacity: Fraction) -> tuple[list[int], int, Fraction]:
    """Demands and capacity as whole numbers within `MAX_LOAD`, and their unit."""
    total = sum(demands, Fraction(0))
    unit = Fraction(1, math.lcm(capacity.denominator, *(demand.denominator for demand in demands)))
    if capacity / unit > MAX_LOAD:
        capacity = min(capacity, total)  # No route carries more, so the problem stays the same.
    if total / unit > MAX_LOAD:
        # Every load is a multiple of the demands' common factor, so the capacity's remainder is of no use.
        unit *= math.gcd(*(int(demand / unit) for demand in demands))
    if total / unit > MAX_LOAD:
        # What is left to drop is the noise in computed floats. Rounding down keeps every feasible route, and
        # so every bound. It must not reach whole units or the capacity's first 11 digits.
        unit = Fraction(1)
        while total / unit * 10 <= MAX_LOAD:
            unit /= 10
        if unit == 1 or unit * 10**11 > capacity:
            raise InputError(
                "the demands are too large to add up exactly: their total needs more than 15 digits. "
                "Use a larger unit or fewer decimals"
            )
    return [demand // unit for demand in demands], capacity // unit, unit
