"""Reads the drivers' breaks. Each has a window for its start, and a length."""

import re
from collections.abc import Sequence

from attrs import evolve

from laroute.errors import InputError
from laroute.io.sheets.fleets.titles import BREAK_TITLES
from laroute.io.sheets.notation import Notation
from laroute.io.sheets.times.columns import TimeColumn
from laroute.io.sheets.times.parsing import DAY, duration, minutes_in
from laroute.io.sheets.times.spans import Break, Span
from laroute.io.sheets.times.windows import WindowColumns
from laroute.io.sheets.titles import numbered, numbers_of
from laroute.io.text import quoted


def read_breaks(columns: WindowColumns) -> list[list[Break]]:
    """Each type's breaks, from all numbered columns."""
    breaks: list[list[Break]] = [[] for _ in columns.names]
    for number in numbers_of(columns.fields, BREAK_TITLES):
        for own, more in zip(breaks, _numbered_breaks(columns, number), strict=True):
            own += more
    return breaks


def _numbered_breaks(columns: WindowColumns, number: int) -> list[list[Break]]:
    table, fields = columns.table, columns.fields
    window, earliest, latest, start, end, length = (
        numbered(f"break_{name}", number) for name in ("window", "earliest", "latest", "start", "end", "length")
    )
    for pair in ((earliest, start), (latest, end), (window, start), (window, end)):
        if fields.keys() >= set(pair):
            titles = " and ".join(quoted(table.title(fields[field])) for field in pair)
            raise table.source.error(f"{titles} both say when the break is; remove one", table.header.line)
    spans = columns.read("break", start if start in fields else earliest, end if end in fields else latest, window)
    breaks = []
    for written, lengths in zip(spans, _lengths(columns, length), strict=True):
        own = [span for span in written if span.stated]
        if not own and any(lengths):
            advice = "give the times between which it may start, under a title like Break window"
            raise written[0].error(f"has a length but no time of day; {advice}")
        if own and len(lengths) not in (0, 1, len(own)):
            raise own[0].error(f"has {len(lengths)} lengths for {len(own)} windows")
        each: Sequence[float | None] = lengths if len(lengths) > 1 else [next(iter(lengths), None)] * len(own)
        breaks.append([
            _break(span, minutes, at_start=start in fields, by_end=end in fields)
            for span, minutes in zip(own, each, strict=False)
            if minutes != 0
        ])  # fmt: skip
    if any(breaks) and (bound := fields.get(window, fields.get(latest))) is not None:
        columns.notes.append(f"{quoted(table.title(bound))} bounds the start of a break, which may end after it.")
    return breaks


def _lengths(columns: WindowColumns, field: str) -> list[list[float]]:
    """The lengths in each row's cell, which may have one for each of several windows."""
    table, column = columns.table, columns.fields.get(field)
    scale = minutes_in(table.title(column))

    def parse(text: str, notation: Notation, what: str) -> list[float]:
        parts = [part.strip() for part in re.split(r"[;|+&\n]|, | / ", text)]
        lengths = [duration(part, notation, what, scale, short=True) for part in parts]
        if max(lengths) >= DAY and scale:
            raise InputError(f"{what} is {quoted(text)}, which is a day or more")
        return lengths

    rows = [own or [] for own in table.values(column, "length of the break", columns.names, parse)]
    if column is not None:
        every = [length for own in rows for length in own]
        columns.found.append(TimeColumn.of(table, columns.column_map, field, column, every))
    return rows


def _break(span: Span, length: float | None, at_start: bool, by_end: bool) -> Break:
    """With `at_start` the span opens at the break's start, and with `by_end` it closes at the break's end."""
    if span.closes is None:
        if not at_start or by_end:
            raise span.error(f"starts from {span.texts[0]}, but has no {'end' if by_end else 'latest start'}")
        span = evolve(span, closes=span.opens, texts=[span.texts[0]] * 2, dates=[span.dates[0]] * 2)
    if length is None and not (at_start and by_end and span.opens is not None):
        advice = "give it under a title like Break (min). A break at fixed times takes Break start and Break end"
        raise span.error(f"has times between which it may start, but no length; {advice}")
    return Break(span, length, by_end)
