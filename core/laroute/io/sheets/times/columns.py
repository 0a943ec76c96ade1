"""Whole columns of times: lengths of time, dates that lost their format, and what the check of units needs."""

import datetime as dt
import re
from collections.abc import Mapping, Sequence
from functools import partial

from attrs import frozen

from laroute.errors import InputError
from laroute.io.sheets.column_map import ColumnMap
from laroute.io.sheets.table import Table, stated
from laroute.io.sheets.times.parsing import (
    DAY,
    duration,
    has_unit,
    minutes_in,
)
from laroute.io.sheets.titles import columns_of, split_field
from laroute.io.source import Source
from laroute.io.text import quoted

WINDOW_FIELDS = ("opens", "closes", "window")
MOMENT_FIELDS = ("opens", "closes", "release", "break_earliest", "break_latest", "break_start", "break_end")
RANGE_FIELDS = ("window", "break_window")
"""The fields whose cells hold one time of day, and those whose cells hold whole windows."""
RATE_FIELDS = ("late_cost", "cost_per_time")
_SERIAL, _SERIAL_ZERO = re.compile("[45][0-9]{4}([.,][0-9]+)?"), dt.datetime(1899, 12, 30)


@frozen
class TimeColumn:
    """A column of times, for the check of its unit. `values` are those above 0 that were read from it.

    `scale` is None if neither its title nor its cells state a unit. A column of costs per time has no `values`.
    """

    field: str
    title: str
    values: list[float]
    scale: float | None
    source: Source
    line: int
    column_map: ColumnMap

    @classmethod
    def of(
        cls, table: Table, column_map: ColumnMap, name: str, column: int, values: Sequence[float | None]
    ) -> "TimeColumn":
        title, cells = table.title(column), table.cells(column)
        scale = minutes_in(title) or (1.0 if any(map(has_unit, cells)) else None)
        return cls(name, title, list(filter(None, values)), scale, table.source, table.header.line, column_map)

    @property
    def kind(self) -> str:
        """The field without its number."""
        return split_field(self.field)[0]

    @property
    def is_time_of_day(self) -> bool:
        return self.kind in (*MOMENT_FIELDS, *RANGE_FIELDS)

    @property
    def prefix(self) -> str:
        return self.column_map.prefix

    def flag(self, unit_name: str) -> str:
        """The flag that says that the column is in this unit."""
        return self.column_map.unit_flag(self.field, self.title, unit_name)

    def unclear_period(self) -> InputError:
        """The error for a column of costs that does not say what time they are for."""
        cause = f"the column {quoted(self.title)} does not say whether its costs are per hour or per minute"
        advice = f"put that in its title, or give {self.flag('h')} or {self.flag('min')}"
        return self.source.error(f"{cause}; {advice}", self.line)


def durations(
    table: Table, column: int | None, what: str, names: Sequence[str], short: bool = False
) -> list[float | None]:
    """The `duration` in each cell of a column, as for `Table.values`."""
    return table.values(column, what, names, partial(duration, scale=minutes_in(table.title(column)), short=short))


def with_serial_dates(table: Table, columns: Mapping[str, int]) -> Table:
    """The table with dates and times in place of windows like 46083.375, which a spreadsheet without formats gives.

    Such numbers count the days since 1900. They are no minutes, as all of them lie within two of each other.
    """
    own = columns_of(columns, MOMENT_FIELDS)
    cells = {cell for k in own for cell in table.cells(k) if stated(cell)}
    if not all(map(_SERIAL.fullmatch, cells)) or any(minutes_in(table.title(k)) not in (None, DAY) for k in own):
        return table
    days = {cell: float(cell.replace(",", ".")) for cell in cells}
    if not any(day % 1 for day in days.values()) or max(days.values()) - min(days.values()) >= 2:
        return table
    texts = {cell: str(_SERIAL_ZERO + dt.timedelta(seconds=round(day * DAY * 60))) for cell, day in days.items()}
    return table.with_cells(own, lambda cell: texts.get(cell, cell))
