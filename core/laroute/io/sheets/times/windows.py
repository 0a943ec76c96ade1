"""Reads the columns that hold the stops' windows or the fleet's shifts."""

import re
from collections.abc import Mapping, Sequence
from functools import partial

from attrs import frozen

from laroute.errors import InputError
from laroute.io.sheets.column_map import ColumnMap
from laroute.io.sheets.notation import Notation, number
from laroute.io.sheets.table import Table, stated
from laroute.io.sheets.times.columns import WINDOW_FIELDS, TimeColumn
from laroute.io.sheets.times.dates import Dated, split_date
from laroute.io.sheets.times.parsing import (
    DOTTED,
    NOON,
    PACKED,
    clock_minutes,
    clock_parts,
    clock_times_in,
    duration,
    minutes_in,
    scaled,
    time_terms,
    window_ends,
)
from laroute.io.sheets.times.spans import Span
from laroute.io.text import folded, quoted

_ONE_BOUND = re.compile("(?:(?P<closes>before|by|until|till|<=?|≤)|after|from|>=?|≥) ?(?P<time>.+)")


@frozen
class WindowColumns:
    """The windows or shifts of a table. They are in the fields `opens` and `closes`, or in the one field `window`."""

    table: Table
    columns: Mapping[str, int]

    def _cells(self) -> list[str]:
        """Every start and end that is stated, without its date."""
        ends = [cell for field in ("opens", "closes") for cell in self.table.cells(self.columns.get(field))]
        ends += [side for cell in self.table.cells(self.columns.get("window")) for side in window_ends(cell)]
        return [split_date(end).time or end for end in ends if stated(end)]

    @property
    def clock(self) -> bool:
        """Whether any start or end is a clock time."""
        return any(map(clock_parts, self._cells()))

    @property
    def plainly_windows(self) -> bool:
        """Whether some cell has a time of day, so that its title can mean nothing but a window."""
        cells = {cell for field in WINDOW_FIELDS for cell in self.table.cells(self.columns.get(field))}
        return any(map(clock_times_in, cells - {""}))

    def read(self, what: str, names: Sequence[str], clock: bool) -> list[Span]:
        """Each row's window. `clock` says that a file that goes with this one has clock times.

        Errors speak of the `what` of the rows' `names`.
        """
        table, columns, cells = self.table, self.columns, self._cells()
        if "window" in columns and columns.keys() & {"opens", "closes"}:
            cause = f"the {what} is given both in one column and in two; remove one"
            raise table.source.error(cause, table.header.line)
        style = _TimeStyle(
            clock or self.clock,
            uses_am_pm=any((clock_parts(cell) or {}).get("am_pm") for cell in cells),
            maybe_clock=all(map(DOTTED.fullmatch, cells)) or any(map(PACKED.fullmatch, cells)),
        )
        ends = [columns.get("window", columns.get(field)) for field in ("opens", "closes")]
        scales = [minutes_in(table.title(column)) for column in ends]
        readers = [partial(style.time, table.notation(c), scale) for c, scale in zip(ends, scales, strict=True)]
        spans = []
        for row, name in zip(table.rows, names, strict=True):
            whose, texts = f"the {what} of {quoted(name)}", [row.cell(column) for column in ends]
            with table.source.at(row.line):
                if "window" in columns and stated(texts[0]):
                    texts = _start_and_end(texts[0], whose)
                dates = list(map(split_date, texts))
                opens, closes = (
                    read(dated, f"the {end} of {whose}") if stated(text) else None
                    for read, text, dated, end in zip(readers, texts, dates, ("start", "end"), strict=True)
                )
            # A title that says (min) asks for the minutes as they are written.
            daily = 1 not in scales and any(clock_parts(dated.time) for dated in dates)
            span = Span(opens, closes, daily, texts, dates, whose, table.source, row.line)
            spans.append(span if span.has_date else span.with_closing_after_opening())
        return spans

    def time_columns(self, spans: Sequence[Span], column_map: ColumnMap) -> list[TimeColumn]:
        """The columns that the `spans` were read from."""
        values: dict[str, Sequence[float | None]] = {
            "opens": [span.opens for span in spans], "closes": [span.closes for span in spans],
            "window": [time for span in spans for time in span.stated],
        }  # fmt: skip
        found = [(name, self.columns[name]) for name in WINDOW_FIELDS if name in self.columns]
        return [TimeColumn.of(self.table, column_map, name, column, values[name]) for name, column in found]


def _start_and_end(text: str, whose: str) -> list[str]:
    """The two ends of a window that is in one cell. The start takes AM or PM from the end, if it has none."""
    if (bound := _ONE_BOUND.fullmatch(folded(text))) and clock_parts(bound["time"]):
        return ["", bound["time"]] if bound["closes"] else [bound["time"], ""]
    if len(sides := window_ends(text)) != 2:
        raise InputError(f"{whose} must be one start and one end, as in 8:00-12:00, not {quoted(text)}")
    end = clock_parts(sides[1])
    if end and end.get("am_pm") and re.fullmatch(r"(0?[1-9]|1[0-2])([:.][0-5][0-9])?", sides[0]):
        # In 1-3 PM both are after noon, and in 11-1 PM the first is not.
        start = clock_minutes(clock_parts(f"{sides[0]} am") or {}) % NOON
        sides[0] += " pm" if (end["am_pm"] == "p") == (start <= clock_minutes(end) % NOON) else " am"
    return sides


@frozen
class _TimeStyle:
    """How the other times of a file are written, which decides whether one of them is clear."""

    clock: bool
    """Whether some are clock times."""
    uses_am_pm: bool
    maybe_clock: bool
    """Whether they are numbers that look like clock times, such as 8.30 or 0830."""

    def time(self, notation: Notation, scale: float | None, dated: Dated, what: str) -> float:
        """One end of a window, without its date. It is refused if it has two readings."""
        if not (text := dated.time):
            raise InputError(
                f"{what} is the date {quoted(dated.date)}, but a plan covers one round; give a time of day"
            )
        ambiguous = f"{what} is {quoted(text)}, which has two readings"
        if parts := clock_parts(text):
            hours, am_pm = parts["hours"] or "", parts.get("am_pm")
            if am_pm and int(hours) > 12 and am_pm == "a":
                raise InputError(f"{what} is {quoted(text)}, which is no time of day")
            if not am_pm and self.uses_am_pm and hours[0] != "0" and int(hours) <= 12:
                raise InputError(f"{ambiguous}, since other times have AM or PM; add one")
            return clock_minutes(parts) % NOON + NOON * (am_pm == "p") if am_pm else clock_minutes(parts)
        if re.match(r"[-\u2212]", text) and clock_parts(text[1:]):
            raise InputError(f"{what} is negative ({text})")
        if re.search(r"[0-9][-/.][0-9]+[-/.][0-9]", text):
            raise InputError(f"{what} is {quoted(text)}, but a date and a time must look like 2026-03-02 14:30")
        if time_terms(text):
            return duration(text, notation, what)
        if re.search("[:a-df-z]", text, re.I):
            raise InputError(f"{what} must be a number or a time such as 14:30 or 2:30 PM, not {quoted(text)}")
        value = number(text, notation, what)
        if value and (self.clock or self.maybe_clock) and (scale is None or (scale == 60 and self.maybe_clock)):
            advice = "write clock times as 8:30, or put (min) in the column's title"
            raise InputError(f"{ambiguous}: a clock time, or a number; {advice}")
        return scaled(value, scale)
