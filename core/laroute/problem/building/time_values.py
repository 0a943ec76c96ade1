"""Turns the times of Python, NumPy and pandas among a constructor's arguments into minutes.

A length of time becomes its minutes. A time of day counts from midnight, and one with a date from the midnight before
the earliest of them. Plain numbers beside such values are minutes too.
"""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, cast

import numpy as np
from attrs import evolve

from laroute.errors import InputError
from laroute.problem.building.arguments import Extras
from laroute.problem.fleet import VehicleType

_TIMES = (dt.timedelta, dt.time, dt.date, np.timedelta64, np.datetime64)
_LENGTHS = ("service_times", "max_duration")
_MINUTE = dt.timedelta(minutes=1)
_PARSED_DAY = dt.datetime(1900, 1, 1)
"""The day on which a parser puts a text like 0:15, which may be meant as a length of time."""


def in_minutes(costs: Any, extras: Extras) -> tuple[Any, Extras]:
    """The costs and the `extras` with numbers for all times. Times of day also set `clock`."""
    own: dict[str, Any] = dict(extras)
    fleet = own.get("fleet") if isinstance(own.get("fleet"), list | tuple) else ()
    types = [one for one in fleet or () if isinstance(one, VehicleType)]
    moments = list(_times_in([own.get("windows"), *(one.shift for one in types)]))
    lengths = list(_times_in([*map(own.get, _LENGTHS), *(one.max_duration for one in types)]))
    cost_minutes, own_durations = _matrix_in_minutes(costs), _matrix_in_minutes(own.get("durations"))
    if own_durations is not None:
        own["durations"] = own_durations
    if moments or lengths:
        if cost_minutes is None and own.get("durations") is None and own.get("speed") is None:
            raise InputError(
                "times with a unit need travel times: pass speed=, in distance units an hour, or durations="
            )
        dates = [moment for moment in map(_python_time, moments) if isinstance(moment, dt.datetime)]
        if len({date.tzinfo is None for date in dates}) > 1:
            raise InputError("some of the windows have a time zone and some have none")
        origin = min(dates).replace(hour=0, minute=0, second=0, microsecond=0) if dates else None
        own["clock"] = own.get("clock", any(not isinstance(one, dt.timedelta | np.timedelta64) for one in moments))
        own |= {
            key: _converted(own[key], origin if key == "windows" else _PARSED_DAY)
            for key in ("windows", *_LENGTHS)
            if key in own
        }
        if types and len(types) == len(fleet or ()):
            own["fleet"] = [
                evolve(one, shift=_converted(one.shift, origin), max_duration=_converted(one.max_duration, _PARSED_DAY))
                for one in types
            ]
    return costs if cost_minutes is None else cost_minutes, cast(Extras, own)


def _parts(value: Any) -> Any:
    """The values within a mapping or a sequence, or None if it has none that could be times."""
    if isinstance(value, Mapping):
        return value.values()
    is_array = hasattr(value, "__len__") and getattr(getattr(value, "dtype", None), "kind", "") in tuple("mMO")
    return value if is_array or (isinstance(value, Sequence) and not isinstance(value, str | bytes)) else None


def _times_in(value: Any) -> Iterator[Any]:
    if isinstance(value, _TIMES):
        yield value
    elif (parts := _parts(value)) is not None:
        for part in parts:
            yield from _times_in(part)


def _python_time(value: Any) -> Any:
    """A time as one of `datetime`'s, or None for NaT."""
    if value != value:
        return None
    if isinstance(value, np.timedelta64 | np.datetime64):
        value = value.astype(f"{value.dtype.kind}8[us]").item()
    if isinstance(value, dt.date) and not isinstance(value, dt.datetime):
        raise InputError(f"{value} is a date without a time of day")
    return value


def _converted(value: Any, origin: dt.datetime | None) -> Any:
    if not isinstance(value, _TIMES):
        if (parts := _parts(value)) is None:
            return value
        converted = [_converted(part, origin) for part in parts]
        return dict(zip(value, converted, strict=True)) if isinstance(value, Mapping) else converted
    match time := _python_time(value):
        case dt.timedelta():
            return time / _MINUTE
        case dt.time():
            return 60 * time.hour + time.minute + (time.second + time.microsecond / 1e6) / 60
        case dt.datetime() if origin and (origin is not _PARSED_DAY or (time.year, time.tzinfo) == (origin.year, None)):
            return (time - origin) / _MINUTE
        case None:
            return None
    raise InputError(f"{value} is no length of time; pass a timedelta, or minutes")


def _matrix_in_minutes(matrix: Any) -> Any:
    """A matrix of lengths of time as one of minutes, in which NaT is a missing link. Any other gives None."""
    if getattr(getattr(matrix, "dtype", None), "kind", "") == "m":
        return np.where(np.isnat(matrix), np.inf, matrix / np.timedelta64(1, "m"))
    # The first row tells what a nested list holds, which keeps large ones quick.
    rows = _parts(matrix)
    if rows is None or isinstance(matrix, Mapping) or not len(rows) or next(_times_in(rows[0]), None) is None:
        return None
    return [[np.inf if time is None else time for time in _converted(row, _PARSED_DAY)] for row in rows]
