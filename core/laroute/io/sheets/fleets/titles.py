"""The titles that the columns of a fleet go by."""

import re

from laroute.io.sheets.contents import Lookalike, tick
from laroute.io.sheets.table import Table
from laroute.io.sheets.times.columns import WINDOW_FIELDS
from laroute.io.sheets.times.parsing import clock_times_in, minutes_in
from laroute.io.sheets.times.ranges import times_in
from laroute.io.sheets.times.rates import PER_TIME, is_rate
from laroute.io.sheets.titles import (
    LIMIT_TITLES,
    TIME_UNIT,
    Titles,
    key,
    matches,
    numbered,
    numbered_matches,
    split_field,
)
from laroute.io.text import folded

_UNIT = "(min(ute)?s?|h(ours?)?)?"
TITLES: Titles = {
    "name": (
        "(vehicle|type|vehicletype)?name", "vehicle|(vehicle)?id", "(vehicle)?(type|kind)",
        "(number|licen[cs]e)?plate|registration",
    ),
    "count": ("(vehicle)?count|(num(ber)?(of)?)?(vehicles|available)", "number|quantity|qty"),
    "fixed_cost": ("fixed(costs?)?|costper(day|route|vehicle|use)",),
    "cost_per_distance": (
        "(costs?|rate)?per(km|kilomet(er|re)|mi(le)?|(unit)?distance)|costkm|(variable|(unit)?distance)costs?",
    ),
    "depot": ("(start|home|from)?depot|base|start(location|place)",),
    "end_depot": ("(end|return|to|finish)depot|end(location|place)",),
    "open_route": ("open(route|ended)s?",),
    "opens": (f"((shift)?start(s|time)?|earliest(start|departure)?|(available)?from|twearly){_UNIT}",),
    "closes": (f"((shift)?(end|finish)(s|time)?|latest(end|return)?|(available)?(to|until)|twlate){_UNIT}",),
    "window": (f"(shift|(working)?hours|(time)?window){_UNIT}",),
    "customers": ("(allowed)?(customers|clients)|allowedstops|(may)?serves?",),
    "max_trips": (
        "max(imum)?(n(o|um(ber)?)(of)?)?(trips|tours|rounds|runs)(per(day|shift|vehicle|route))?|trips?(limit|max)",
        "(n(o|um(ber)?)(of)?)?trips(allowed|per(day|shift|vehicle|route))?",
    ),
    "speed": ("(average|avg|mean|travel|driving|vehicle)?speed(in)?(km(per)?h(our|r)?|km?ph|mph|ms|mps)?|kmh|[km]ph",),
    **LIMIT_TITLES,
}  # fmt: skip
_BREAK, _TIME = "((driver|rest|lunch|meal)?break|lunch|pause)s?", f"(time)?{TIME_UNIT}?"
BREAK_TITLES: Titles = {
    "break_window": (f"{_BREAK}((start)?(time)?window|tw|between){_TIME}",),
    "break_earliest": (
        f"({_BREAK}((start)?(earliest|from)|earliest(start)?|opens|notbefore|(window|tw)(start|from|early))"
        f"|earliest{_BREAK}(start)?){_TIME}",
    ),
    "break_latest": (
        f"({_BREAK}((start)?(latest|to|until)|latest(start)?|startby|closes|notafter|(window|tw)(end|to|late))"
        f"|latest{_BREAK}(start)?){_TIME}",
    ),
    "break_start": (f"{_BREAK}(starts?|begins?|at){_TIME}",),
    "break_end": (f"({_BREAK}(ends?|endby|latestend)|latest{_BREAK}end){_TIME}",),
    "break_length": (f"{_BREAK}(length|duration)?(in)?{_TIME}",),
}
"""A type may have several breaks, so these titles may have a number."""
FIELDS = (
    *TITLES, "cost_per_time", *BREAK_TITLES, *(numbered(field, 2) for field in BREAK_TITLES), "capacity", "skills"
)  # fmt: skip
TIME_FIELDS = (*WINDOW_FIELDS, "max_duration", "cost_per_time", *BREAK_TITLES)
ROUTE_FIELDS = (*TIME_FIELDS, *LIMIT_TITLES, "end_depot", "open_route", "max_trips", "speed")

_PAID = "(driver|vehicle|labou?r|staff|time|duration|operating|running|variable)?"
_COST = f"(hourly)?{_PAID}(hourly)?(costs?|rate|wages?|pay|kosten|eur|usd|gbp|chf)?({PER_TIME})?"
LOOKALIKES = (
    Lookalike(
        r"paid (break|lunch)|(break|lunch)s? (is )?(un)?paid",
        "whether breaks are paid, but all of a route's time is",
        any_answer=True,
    ),
    Lookalike(r"\b(late|lateness|delay)\b", "something on lateness, which the stops state as Late cost per hour"),
    Lookalike(
        r"\b(overtime|waiting|idle)\b", "something on overtime or waiting, but all of a route's time costs alike"
    ),
    Lookalike(
        r"\b(breaks?|lunch)\b(?! bulk)",
        "something on breaks, which each take a Break window of times of day and a Break (min)",
    ),
    Lookalike(
        r"\b(trips?|reloads?|multitrip)\b",
        "something on trips, but not plainly the Max trips, which count the first too",
    ),
    Lookalike(r"\bspeed\b", "something on speed, but not plainly the usual speed", "speed"),
    Lookalike(
        r"\b(cost|rate|wage|pay|price)s?\b.* per hour$|^(rate|wage|pay)s?$",
        "what may be costs per hour",
        "cost_per_time",
    ),
)


def titled_fields(table: Table, titles: list[str]) -> dict[str, list[int]]:
    """The columns that could be each field's. `titles` is the header without those that the user's flags settle."""
    rates = [k for k, title in enumerate(titles) if _is_paid_by_time(title, table.cells(k))]
    # No other field takes such a column, though brackets do not count in a title like Fixed cost (€/h).
    found = matches(titles, TITLES, skip=rates)
    if plain := [k for k in rates if re.fullmatch(_COST, key(titles[k]))]:
        found["cost_per_time"] = plain
    ticks = [k for k in range(len(titles)) if any(map(tick, table.cells(k))) and not table.has_numbers(k)]
    for field, columns in numbered_matches(titles, BREAK_TITLES, skip=ticks).items():
        kind, number = split_field(field)
        for k in columns:
            own = _break_field(titles[k], table.cells(k)) if kind == "break_length" else kind
            found.setdefault(numbered(own, number), []).append(k)
    return found


def _break_field(title: str, cells: list[str]) -> str:
    """A title like Break or Break time may stand above windows, starts or lengths."""
    if any(len(times_in(cell)) > 1 for cell in cells):
        return "break_window"
    is_start = any(clock_times_in(cell) and not re.match(r"0?[0-3] ?[:h]|[3-9][0-9]", cell) for cell in cells)
    return "break_start" if is_start and not minutes_in(title) and key(title).endswith("time") else "break_length"


def _is_paid_by_time(title: str, cells: list[str]) -> bool:
    """Rate or Cost alone does not say what it is for, so its brackets or its cells must."""
    if not re.search("cost|rate|wage|pay|kosten|eur|usd|gbp|chf|[$€£]", folded(title)):
        return False
    return is_rate(title, cells) or bool(re.search("time|duration", key(title)))
