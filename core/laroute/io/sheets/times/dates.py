"""Dates and weekdays in cells. A plan covers one round, so all that matters is which day follows which."""

import datetime as dt
import re
from collections.abc import Collection
from typing import NamedTuple

from laroute.io.text import folded

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY, _YEAR = r"[0-3]?[0-9](?:st|nd|rd|th)?", "(?:[0-9]{4}|[0-9]{2}(?![:0-9]))"
_DATE = (
    rf"[0-9]{{4}}[-/.][01]?[0-9][-/.][0-3]?[0-9]|[0-3]?[0-9](?P<mark>[-/.])[0-3]?[0-9](?P=mark){_YEAR}"
    rf"|[0-3]?[0-9]\.[01]?[0-9]\.|{_DAY}\.? (?:de )?[^\W\d]{{3,10}}\.? (?:de )?20[0-9]{{2}}"
    rf"|{_DAY}\.?[- ]?{_MONTH}(?:[- ]{_YEAR})?|{_MONTH} {_DAY}(?:,? [0-9]{{4}})?"
)
_DATED = re.compile(
    rf"(?:[^\W\d]{{2,10}}\.?,? )??(?P<date>{_DATE})(?:(?:t|,? (?:at )?)(?P<time>[0-9].*?)"
    r"(?P<zone> ?(?:z|utc|gmt)"
    r"|(?:(?<=:[0-9]{2}:[0-9]{2})|(?<=t[0-9]{2}:[0-9]{2})|(?<=\.[0-9]{3}))[-+][0-9]{2}:?[0-9]{2}"
    r"| ?\+[0-9]{2}(?::?[0-9]{2})?)?)?"
)
_WEEKDAYS = (
    "monday tuesday wednesday thursday friday saturday sunday",
    "montag dienstag mittwoch donnerstag freitag samstag sonntag",
    "lundi mardi mercredi jeudi vendredi samedi dimanche",
    "lunes martes miércoles miercoles jueves viernes sábado sabado domingo",
    "lunedì martedì mercoledì giovedì venerdì sabato domenica",
    "maandag dinsdag woensdag donderdag vrijdag zaterdag zondag",
    "segunda terça quarta quinta sexta sábado domingo",
)


class Dated(NamedTuple):
    """A cell's date and the rest of it, as text. `zone` is in minutes east of UTC, if the cell states one."""

    date: str
    time: str
    zone: int | None = None


def split_date(cell: str) -> Dated:
    """The date at the start of a cell, which is empty if there is none."""
    if not (match := _DATED.fullmatch(folded(cell[:100]))):
        return Dated("", cell)
    zone = None
    if match["zone"]:
        digits = re.sub("[^0-9]", "", match["zone"]).ljust(4, "0")
        zone = (-1 if "-" in match["zone"] else 1) * (60 * int(digits[:2]) + int(digits[2:]))
    return Dated(match["date"], match["time"] or "", zone)


def day_numbers(dates: Collection[str]) -> dict[str, int] | None:
    """Each date's days after the earliest, or None if some text is no date.

    2/3/2026 has two readings. The one that keeps the dates closest together is taken.
    """
    from dateutil.parser import parse

    readings = []
    for day_first in (True, False):
        try:
            days = {
                text: parse(
                    _in_full(text), default=dt.datetime(2000, 1, 1), dayfirst=day_first and not text[:4].isdigit()
                ).toordinal()
                for text in dates
            }
        except (ValueError, OverflowError):
            continue
        readings.append({text: day - min(days.values()) for text, day in days.items()})
    return min(readings, key=lambda days: max(days.values(), default=0), default=None)


def _in_full(date: str) -> str:
    """A date like 2.3. has no year, and would not be parsed."""
    return f"{date}2000" if re.fullmatch(r"[0-9]+\.[0-9]+\.", date) else date


def are_weekdays(cells: Collection[str]) -> bool:
    """Whether the cells hold nothing but the weekdays of one language, whole or cut short."""
    found = {word for cell in cells for word in re.findall(r"[^\W_]+", folded(cell))} - {"and", "to", "or", "feira"}
    return bool(found) and any(
        all(len(word) > 1 and any(day.startswith(word) for day in days.split()) for word in found) for days in _WEEKDAYS
    )
