"""The checks that every instance passes, however it was made.

Each returns its value in the form that an instance holds, or raises `InputError`. `what` names the value in the error.
"""

import math
from collections.abc import Iterable, Sequence
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np

from laroute.errors import InputError
from laroute.problem.distances import MAX_COST
from laroute.problem.route import Floats

MAX_CUSTOMERS = 2000
_FLOAT32_DIGITS, _FLOAT32_ERROR = 6, 2.0**-22


def check_size(nodes: int) -> None:
    if nodes < 1:
        raise InputError("an instance needs a depot, but there are no nodes")
    if nodes - 1 > MAX_CUSTOMERS:
        raise InputError(f"{nodes:,} nodes exceed the limit of {MAX_CUSTOMERS:,} customers and a depot")


def whole_number(value: object, what: str, least: int) -> int:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{what} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def checked_number(value: object, what: str, most: float = MAX_COST) -> float:
    """A number from 0 to `most`, as a float."""
    if isinstance(value, np.float32 | np.float16):
        value = float(str(value))  # 0.1, and not 0.10000000149.
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, Real | Decimal) or value != value:
        raise InputError(f"{what} must be a number, not {value!r}")
    number = float(min(value, math.inf if value == math.inf else 1e300))
    if not 0 <= number <= most:
        raise InputError(f"{what} is " + (f"negative ({number:g})" if number < 0 else f"over the limit of {most:g}"))
    return number


def checked_window(window: Any, what: str) -> tuple[float, float]:
    """An (opens, closes) pair of floats. None, for the pair or for either side, is no bound."""
    try:
        opens, closes = (None, None) if window is None else window
    except (TypeError, ValueError):
        raise InputError(f"{what} must be a pair of times, not {window!r}") from None
    opens = 0.0 if opens is None else checked_number(opens, f"the start of {what}")
    closes = math.inf if closes is None else checked_number(closes, f"the end of {what}", math.inf)
    if closes < opens:
        raise InputError(f"{what} closes at {closes:.10g}, before it opens at {opens:.10g}")
    return opens, closes


def _as_float64(values: Any) -> Floats:
    """A fresh array. Short decimals in float32 become the decimals that were meant."""
    if getattr(getattr(values, "dtype", None), "kind", "") in ("m", "M"):
        raise TypeError("times have no unit here")
    decimals = _short_decimals(values)
    return np.array(values if decimals is None else decimals, np.float64, order="C")


def _is_float32(values: Any) -> bool:
    first = values[0] if isinstance(values, list | tuple) and values else values
    first = first[-1] if isinstance(first, list | tuple) and first else first
    return bool(getattr(first, "dtype", None) == np.float32)


def _short_decimals(values: Any) -> Floats | None:
    """The decimals that an array of float32 stands for, if each has no more digits than that type keeps."""
    if not _is_float32(values):
        return None
    wide = np.array(values, np.float64)
    plain = np.nan_to_num(wide) % 1 != 0
    scale = 10.0 ** (_FLOAT32_DIGITS - 1 - np.floor(np.log10(np.abs(wide[plain]))))
    decimals = np.rint(wide[plain] * scale) / scale
    if not np.array_equal(decimals.astype(np.float32), wide[plain].astype(np.float32)):
        return None
    wide[plain] = decimals
    return wide


def rounding_error(values: Any) -> float:
    """The relative error of a sum of these numbers, if they were computed in float32. Limits must allow for it."""
    return _FLOAT32_ERROR if _is_float32(values) and _short_decimals(values) is None else 0.0


def float_array(values: Any, what: str) -> Floats:
    """A fresh array of numbers."""
    try:
        return _as_float64(values)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{what} must be an array of numbers") from None


def number_array(values: Any, what: str) -> Floats:
    """A fresh array of numbers that are not negative."""
    array = float_array(values, what)
    if not (array >= 0).all():
        raise InputError(f"{what} must hold no negative number and no NaN")
    return array


def per_node(values: Any, what: str) -> list[Any]:
    """A sequence with an entry for each node, as a list. A mapping or a set is refused, since it has no such order."""
    ordered = hasattr(values, "__array__") or isinstance(values, Sequence)
    if not ordered or isinstance(values, str | bytes) or getattr(values, "ndim", 1) != 1:
        raise InputError(f"{what} must be a flat sequence with one entry for each node, the depot included")
    check_size(len(values))
    return list(values)


def checked_ids(given: Iterable[object], nodes: int) -> tuple[int | str, ...]:
    """Distinct ids, each an integer or text."""
    ids = tuple(int(i) if isinstance(i, Integral) else str(i) for i in per_node(given, "ids"))
    if len(ids) != nodes:
        raise InputError(f"there are {len(ids)} ids for {nodes} demands; both include the depot")
    seen = set()
    for node in ids:
        if (text := str(node).strip()) in seen:  # A file would not keep such ids apart.
            raise InputError(f"the id {node!r} is used twice")
        seen.add(text)
    return ids


def float_rows(values: Any, what: str, nodes: int, width: int) -> Floats:
    """A fresh, writeable, C-ordered array, so that numba sees one type. Masked entries become `inf`."""
    if (shape := getattr(values, "shape", None)) in (None, (nodes, width)):
        try:
            if np.ma.isMaskedArray(values):
                values = np.ma.filled(values.astype(np.float64), np.inf)
            array = _as_float64(values)
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"{what} must be a dense table of numbers, with rows of equal length") from None
        if (shape := array.shape) == (nodes, width):
            return array
    raise InputError(f"{what} have shape {shape}, but {nodes} demands (the depot's included) need {(nodes, width)}")


def cost_fault(cost: float) -> str | None:
    """What is wrong with one cost, as the end of a sentence."""
    if cost != cost:
        return "is NaN; use inf for a missing link"
    if cost < 0:
        return f"is negative ({cost:g})"
    if MAX_COST < cost < np.inf:
        return f"is {cost:g}, over the limit of {MAX_COST:g}; use a larger unit, or inf for a missing link"
    return None


def first_bad_cost(costs: Floats) -> int | None:
    """The flat position of the first cost that has a `cost_fault`, if any has."""
    bad = ~((costs >= 0) & (costs <= MAX_COST) | (costs == np.inf))
    return int(bad.argmax()) if bad.any() else None


def checked_costs(values: Any, ids: Sequence[int | str], what: str = "cost") -> Floats:
    """A square matrix of costs or durations, with zeros on its diagonal."""
    costs = float_rows(values, f"{what}s", len(ids), len(ids))
    np.fill_diagonal(costs, 0.0)
    if (place := first_bad_cost(costs)) is not None:
        tail, head = divmod(place, len(ids))
        raise InputError(f"the {what} from {ids[tail]!r} to {ids[head]!r} {cost_fault(costs[tail, head])}")
    return costs


def checked_points(values: Any, ids: Sequence[int | str], geographic: bool = False) -> Floats:
    """A pair of coordinates for each id. If they are `geographic`, the latitude comes first."""
    points = float_rows(values, "coordinates", len(ids), 2)
    for node in np.flatnonzero(~(np.abs(points) <= 1e15).all(axis=1)).tolist():
        x, y = points[node]
        raise InputError(f"the coordinates of {ids[node]!r} are ({x:g}, {y:g}), not numbers within 1e15")
    for node in np.flatnonzero((np.abs(points) > (90, 360)).any(axis=1)).tolist() if geographic else ():
        north, east = points[node]
        raise InputError(f"{ids[node]!r} is at ({north:g}, {east:g}), no (latitude, longitude) pair")
    return points
