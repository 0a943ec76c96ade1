"""Times as people type them: numbers, clock times and durations. Those with a unit become minutes.

A `scale` is the number of minutes in the unit that a column's title states, or None if it states none.
"""

import re
from collections.abc import Mapping

from laroute.errors import InputError
from laroute.io.sheets.notation import Notation, number
from laroute.io.sheets.table import stated
from laroute.io.sheets.times.dates import split_date
from laroute.io.sheets.titles import split_number, stated_unit, unit, words
from laroute.io.text import folded, quoted
from laroute.io.units import MINUTE, TIME, Unit, unit_named

DAY, NOON = 1440, 720
_SECONDS = r"(?::(?P<seconds>[0-5][0-9](?:\.[0-9]{1,9})?))?"
_AM_PM = r"(?: ?(?P<am_pm>[ap])\.? ?m?\.?)"
_CLOCKS = [
    re.compile(rf"(?P<hours>[0-9]{{1,2}}):(?P<minutes>[0-5][0-9]){_SECONDS}(?:{_AM_PM}| ?h| ?uhr)?"),
    re.compile(rf"(?P<hours>[0-9]{{1,2}})(?:\.(?P<minutes>[0-5][0-9]))?{_AM_PM}"),
    re.compile(r"(?P<hours>[0-9]{1,2})(?: ?h ?(?P<minutes>[0-5][0-9])?)"),
    re.compile(r"(?P<hours>[0-9]{1,2})(?:\.(?P<minutes>[0-5][0-9]))? ?uhr"),
]
_NAMED_TIMES = {"noon": "12:00 pm", "midnight": "12:00 am"}
_DASH = re.compile(r"(?<=\S) ?(?:[-\u2013\u2014~]|\b(?:to|until|till|bis|à|tot)\b) ?")
_COLONS = re.compile(rf"(?P<hours>[0-9]{{1,4}}):(?P<minutes>[0-5][0-9]){_SECONDS}")
_WITH_DAYS = re.compile(rf"(?P<days>[0-9]{{1,3}}) days?,? {_COLONS.pattern}")  # As pandas and Python print them.
_TERM = re.compile(r"([0-9][0-9.,]*+) ?([^\W\d]++)\.? ?")
_BOUND_WORDS = re.compile(
    r"\b(not|before|after|by|from|between|ab|vor|nach|von|avant|après)\b|^(until|till|bis)\b|[<>≤≥]=?"
)
_SPELLED = re.compile(r"(?:([0-9.,]+) ?h(?:ours?|rs?)?)? ?(?:([0-9.,]+) ?(?:m|min(?:ute)?s?\.?)?)?")
# 8.30 and 0830 are clock times to some, and numbers to others.
DOTTED, PACKED = re.compile(r"([01]?[0-9]|2[0-4])[.,][0-5][0-9]"), re.compile(r"0[0-9][0-5][0-9]")
# No stop takes this many hours, so 5:00 may well be minutes and seconds.
_TOO_MANY_HOURS = 4


def minutes_in(title: str) -> float | None:
    """The minutes in the unit that a title states: in brackets, as its last word, or as a whole word like Minutes."""
    title = split_number(title)[0] if re.search(r"[\W_][0-9]$", title) else title
    spelled = [unit_named(word) for word in words(title) if word in ("seconds", "minutes", "mins", "hours")]
    found = MINUTE if unit(title) == "m" else stated_unit(title) or next(iter(spelled), None)
    return float(found.size) if found and found.kind == TIME else None


def clock_parts(text: str) -> dict[str, str | None] | None:
    """The hours, the minutes, the seconds and the "a" or "p" of a clock time, or None for other text."""
    text = _NAMED_TIMES.get(text := folded(text[:100]), text)
    return next((match.groupdict() for pattern in _CLOCKS if (match := pattern.fullmatch(text))), None)


def clock_minutes(parts: Mapping[str, str | None]) -> float:
    return 60 * int(parts["hours"] or 0) + int(parts["minutes"] or 0) + float(parts.get("seconds") or 0) / 60


def has_unit(text: str) -> bool:
    """Whether a duration's cell says what unit it is in."""
    return (bool(re.search("[:hm]", folded(text))) or time_terms(text) is not None) and stated(text)


def time_terms(text: str) -> list[tuple[str, Unit]] | None:
    """The numbers and the units of a length of time like 1 hour 5 mins, 90 s or PT1H30M."""
    plain = folded(text[:100]).removeprefix("pt")
    if not re.fullmatch(f"(?:{_TERM.pattern})+", plain):
        return None
    terms = [(digits, MINUTE if name == "m" else unit_named(name)) for digits, name in _TERM.findall(plain)]
    timed = [(digits, own) for digits, own in terms if own and own.kind == TIME]
    return timed if len(timed) == len(terms) else None


def is_length_of_time(text: str) -> bool:
    """Whether a cell can be nothing but a length of time. 5 m may be a height, and 2d a flat."""
    is_plain = time_terms(text) is not None and not re.fullmatch(
        "[0-9.,]+ ?m|[0-9]+[ds]|[0-9]+ ?d(ays?)?", folded(text)
    )
    return is_plain or bool(_WITH_DAYS.fullmatch(text))


def clock_times_in(text: str) -> int:
    """How many times of day a cell has, if it has nothing else but words like "before". 12a may be a house."""
    plain = folded(split_date(text).time[:200])
    if split_date(text).date and re.fullmatch("00:00(:00)?", plain):
        return 0  # A workbook's date has this time.
    if re.fullmatch("[ap]m|morning|afternoon|evening|(vor|nach)mittags?|matin|après-midi", plain):
        return 2
    parts = [
        part for side in re.split(r"[;,/&+|]| and | or ", _BOUND_WORDS.sub("", plain)) for part in window_ends(side)
    ]
    clocks = [bool(clock_parts(part)) and not re.fullmatch("[0-9]+ ?[ap]", part) for part in parts]
    others = all(
        is_clock or re.fullmatch(r"([0-9]{1,2}([.][0-5][0-9])?)?( ?uhr)?", part)
        for is_clock, part in zip(clocks, parts, strict=True)
    )
    dotted = len(parts) == 2 and all(re.fullmatch(rf"{DOTTED.pattern}|[0-2][0-9][0-5][05]", part) for part in parts)
    return len(list(filter(None, parts))) if (others and (any(clocks) or "uhr" in plain)) or dotted else 0


def duration(text: str, notation: Notation, what: str, scale: float | None = None, short: bool = False) -> float:
    """A length of time, such as 90, 1:30, 1:30:00 or 1 h 30 min. A `short` one is most likely under an hour."""
    plain = folded(text[:100])
    if match := _WITH_DAYS.fullmatch(plain):
        return DAY * int(match["days"]) + clock_minutes(match.groupdict())
    if match := _COLONS.fullmatch(plain):
        hours = int(match["hours"])
        if not match["seconds"] and short and scale != 60 and hours >= (1 if scale else _TOO_MANY_HOURS):
            raise InputError(
                f"{what} is {quoted(text)}, which has two readings: hours and minutes, or minutes and seconds; "
                f"write {text}:00 or 0:{hours:02}:{match['minutes']}"
            )
        return clock_minutes(match.groupdict())
    if has_unit(plain) and (match := _SPELLED.fullmatch(plain)):
        return 60 * number(match[1] or "0", notation, what) + number(match[2] or "0", notation, what)
    if terms := time_terms(plain):
        return sum(scaled(number(digits, notation, what), float(own.size)) for digits, own in terms)
    value = number(text, notation, what)
    usual = notation.unit if notation.unit and notation.unit.kind == TIME and not scale else MINUTE
    if value and (usual.size < 1 or (usual.size > 1 and value <= 24 and not short)):
        raise InputError(f"{what} is {quoted(text)} without a unit, beside others in {usual.name}; add its unit")
    return scaled(value, scale)


def scaled(value: float, scale: float | None) -> float:
    """A spreadsheet's fraction of a day is cut off after some digits, and stands for whole seconds."""
    return round(value * DAY * 60) / 60 if scale == DAY else value * (scale or 1.0)


def window_ends(text: str) -> list[str]:
    """The parts of a cell between its dashes. Those within a date or before a time zone do not count."""
    plain = folded(text[:200]).strip()
    for dash in (
        re.finditer(rf"{_DASH.pattern}|/", plain) if re.search(r"[0-9][-/.][0-9]+[-/.][0-9]|[a-z]{3}", plain) else ()
    ):
        start, end = split_date(plain[: dash.start()]), split_date(plain[dash.end() :])
        if start.date and clock_parts(start.time) and clock_parts(end.time):
            return [plain[: dash.start()], plain[dash.end() :]]
    return _DASH.split(plain)
