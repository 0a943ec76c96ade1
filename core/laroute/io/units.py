"""The units that planners write in titles and in cells. Their sizes are exact, so converted loads still add up."""

import re
from collections import Counter
from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from laroute.errors import InputError
from laroute.io.text import folded

MASS, VOLUME, LENGTH, TIME, SPEED = "mass", "volume", "length", "time", "speed"


class Unit(NamedTuple):
    """Units of one `kind` convert into each other. `size` is in kilograms, litres, kilometres, minutes or km/h."""

    name: str
    kind: str
    size: Fraction = Fraction(1)


KILOMETRE, MINUTE = Unit("km", LENGTH), Unit("min", TIME)
_METRE, _MILE = Unit("m", LENGTH, Fraction(1, 1000)), Unit("mi", LENGTH, Fraction("1.609344"))
_KM_H, _MPH, _M_S = Unit("km/h", SPEED), Unit("mph", SPEED, _MILE.size), Unit("m/s", SPEED, Fraction("3.6"))
SPEED_LENGTHS = {_KM_H: KILOMETRE, _MPH: _MILE, _M_S: _METRE}
"""The unit of length in each unit of speed."""
_PER = "( ?/ ?| per | an | )"
_SPELLINGS = {
    Unit("kg", MASS): "kgs?|kilos?|kilogram(me?)?s?|кг",
    Unit("g", MASS, Fraction(1, 1000)): "gr?|gram(me?)?s?",
    Unit("t", MASS, Fraction(1000)): "t|mt|tonne[sn]?|metric ton(ne)?s?|toneladas?|tonnellate|т",
    Unit("lb", MASS, Fraction("0.45359237")): "lbs?|pounds?",
    Unit("oz", MASS, Fraction("0.45359237") / 16): "oz|ounces?",
    Unit("l", VOLUME): "l|ltrs?|lit(re|er|ro)s?|dm3|л",
    Unit("ml", VOLUME, Fraction(1, 1000)): "ml|cm3",
    Unit("hl", VOLUME, Fraction(100)): "hl",
    Unit("m3", VOLUME, Fraction(1000)): r"m\^?3|cbm|cu\.? ?m|cubic met(re|er)s?",
    Unit("ft3", VOLUME, Fraction("28.316846592")): r"ft\^?3|cu\.? ?ft|cft|cubic f(ee|oo)t",
    KILOMETRE: "kms?|kilomet(re|er|ro)s?|км",
    _METRE: "m|met(re|er|ro)s?",
    Unit("cm", LENGTH, Fraction(1, 100_000)): "cm",
    _MILE: "mi|miles?",
    Unit("yd", LENGTH, Fraction("0.0009144")): "yds?",
    Unit("ft", LENGTH, Fraction("0.0003048")): "ft|feet",
    MINUTE: "mins?|mn|minut(e[sn]?|os?|i)|мин",
    Unit("s", TIME, Fraction(1, 60)): "s|se[ck]s?|seconde?s?|sekunden|segundos",
    Unit("ms", TIME, Fraction(1, 60_000)): "ms|milliseconds?",
    Unit("h", TIME, Fraction(60)): "h|hrs?|hours?|std|stunden?|heures?|horas?|uur",
    Unit("days", TIME, Fraction(1440)): "d|days?",
    _KM_H: f"kmh|km?ph|(km|kilomet(re|er)s?){_PER}(h|hr|hour|std|u)|км/ч",
    _MPH: f"mph|(mi|miles?){_PER}(h|hr|hour)",
    _M_S: f"mps|(m|met(re|er)s?){_PER}(s|sec|second)",
    # A ton and a gallon each have several sizes, so they convert into nothing. Nor do things that are counted.
    Unit("tons", "tons"): "tons?",
    Unit("gal", "gal"): "gal(lon)?s?",
    Unit("pallets", "pallets"): "pal(let)?s?|plts?|palette[sn]?",
    Unit("pieces", "pieces"): "pcs?|pieces?|units?|items?|ea|stk",
    Unit("boxes", "boxes"): "box(es)?",
    **{
        Unit(f"{thing}s", f"{thing}s"): f"{thing}s?"
        for thing in ("crate", "case", "carton", "parcel", "package", "bag")
    },
}
_NUMBER_AND_WORD = re.compile(r"(.*[0-9.,])\s*([^\W\d_](?:[^\W\d_]|[ .^/]){0,20}[3³]?)")


@lru_cache(maxsize=1024)
def unit_named(text: str) -> Unit | None:
    """The unit that is spelled so, if it is a known one."""
    name = folded(text).removeprefix("in ").rstrip(".")
    return next((unit for unit, pattern in _SPELLINGS.items() if re.fullmatch(pattern, name)), None)


def split_unit(cell: str) -> tuple[str, Unit | None]:
    """A cell like 2.5 kg as its number and its unit. Any other cell comes back whole."""
    match = None if cell[-1:] in "012456789" or len(cell) > 100 else _NUMBER_AND_WORD.fullmatch(cell)
    unit = unit_named(match[2]) if match else None
    return (match[1], unit) if match and unit else (cell, None)


def units_in(cells: Iterable[str]) -> list[Unit]:
    """The units that the cells state. The first is the one to count in: the standard one, or else the commonest."""
    counts = Counter(unit for cell in cells if (unit := split_unit(cell)[1]))
    return sorted(counts, key=lambda unit: (unit.size != 1, -counts[unit]))


def factor(given: Unit | None, wanted: Unit | None, what: str) -> Fraction:
    """What turns a number in the `given` unit into one in the `wanted`. It is 1 if either is unknown."""
    if given is None or wanted is None:
        return Fraction(1)
    if given.kind != wanted.kind:
        hint = "; a ton has several sizes, so write t for 1,000 kg" * ("tons" in (given.name, wanted.name))
        raise InputError(f"{what} is in {given.name}, which cannot be converted to {wanted.name}{hint}")
    return given.size / wanted.size
