"""Cells that hold whole windows: one, as in 8:00-12:00, or several, as in 8-12; 14-17."""

import re

from laroute.errors import InputError
from laroute.io.sheets.times.parsing import NOON, clock_minutes, clock_parts, window_ends
from laroute.io.text import folded, quoted

_LONGEST_CELL = 2000
_ONE_BOUND = re.compile("(?:(?P<closes>before|by|until|till|<=?|≤)|after|from|>=?|≥) ?(?P<time>.+)")
_FROM = re.compile(r"^(from|von|de|van) (?=[0-9])")
_PLAIN_JOINT = r"[;|\n\r&+]|,? (?:and|or|und|u\.|oder|et|ou|y|en|e) "
_JOINTS = [re.compile(_PLAIN_JOINT + more, re.I) for more in ("", "|, | / ", "|[,/]", r"|[,/]|(?<=[0-9hm]) +(?=[0-9])")]
"""What may stand between two windows. Commas, slashes and spaces come last, as numbers and dates have them too."""
_PAIR = re.compile(r"[(\[] ?'?([^(\[\]),'-]+)'?, ?'?([^(\[\]),'-]+)'? ?[)\]]")
"""A window as Python prints it, in a DataFrame's cell."""
_HOUR = re.compile(r"([0-9]{1,2})(?:[.](00|15|30|45))?")
_EARLIEST_HOUR = 5
"""A range of hours that starts earlier, such as 2-5, may be in the afternoon."""


def listed_windows(cell: str) -> list[str]:
    """The windows in a cell. One that is no list of windows comes back whole."""
    if len(cell) > _LONGEST_CELL:
        return [cell]
    text = _PAIR.sub(r"\1-\2", cell)
    for joint in _JOINTS:
        parts = [window for part in joint.split(text) if (window := part.strip(" []()'\""))]
        if parts and all(map(_is_window, parts)):
            return parts
    return [cell]


def _is_window(text: str) -> bool:
    return _one_bound(text) is not None or (len(sides := _sides(text)) == 2 and all(sides))


def _sides(text: str) -> list[str]:
    return window_ends(_FROM.sub("", folded(text)))


def _one_bound(text: str) -> list[str] | None:
    if (bound := _ONE_BOUND.fullmatch(folded(text))) and clock_parts(bound["time"]):
        return ["", bound["time"]] if bound["closes"] else [bound["time"], ""]
    return None


def times_in(cell: str) -> list[str]:
    """The starts and the ends of all windows in a cell."""
    return [side for text in listed_windows(cell) for side in _one_bound(text) or _sides(text)]


def start_and_end(text: str, whose: str) -> list[str]:
    """The two ends of one window. The start takes AM or PM from the end, if it has none."""
    if bound := _one_bound(text):
        return bound
    if len(sides := _sides(text)) != 2:
        raise InputError(f"{whose} must be one start and one end, as in 8:00-12:00, not {quoted(text)}")
    end = clock_parts(sides[1])
    if end and end.get("am_pm") and re.fullmatch(r"(0?[1-9]|1[0-2])([:.][0-5][0-9])?", sides[0]):
        # In 1-3 PM both are after noon, and in 11-1 PM the first is not.
        start = clock_minutes(clock_parts(f"{sides[0]} am") or {}) % NOON
        sides[0] += " pm" if (end["am_pm"] == "p") == (start <= clock_minutes(end) % NOON) else " am"
    return sides


def as_clock_hours(text: str) -> str | None:
    """A window like 8-12 or 8.30-12 as 8:00-12:00 or 8:30-12:00. It is None unless it can be such hours of one day."""
    sides = [f"{hour[1]}:{hour[2] or '00'}" if (hour := _HOUR.fullmatch(side)) else side for side in _sides(text[:100])]
    times = [clock_minutes(parts) / 60 for parts in map(clock_parts, sides) if parts and not parts.get("am_pm")]
    if len(sides) == len(times) == 2 and (_EARLIEST_HOUR <= times[0] < times[1] <= 24 or times == [0, 24]):
        return "-".join(sides)
    return None


def holds_hours(cell: str) -> bool:
    """Whether a cell has nothing but windows that can be hours of one day."""
    return all(map(as_clock_hours, listed_windows(cell)))
