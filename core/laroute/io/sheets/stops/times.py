"""Reads the times in a list of stops: windows, release times, service times and the costs of being late."""

import re
from collections.abc import Sequence

from attrs import frozen

from laroute.io.draft import Draft
from laroute.io.sheets.stops.sheet import Fields, StopArguments
from laroute.io.sheets.table import Table
from laroute.io.sheets.times.columns import TimeColumn, durations, with_serial_dates
from laroute.io.sheets.times.rates import read_rates
from laroute.io.sheets.times.timeline import Timeline
from laroute.io.sheets.times.windows import WindowColumns
from laroute.io.sheets.titles import key
from laroute.io.text import quoted

_HARD = re.compile("hard|strict|no|never|not allowed|forbidden", re.I)
"""In place of a late cost, these say that the stop may not be late."""


@frozen
class StopTimes:
    """Fills in the `draft`. Times of day go to the `timeline`, as they depend on the fleet's shifts."""

    table: Table
    fields: Fields
    arguments: StopArguments
    ids: Sequence[str]
    draft: Draft
    timeline: Timeline

    def read_times(self) -> None:
        self._read_times_of_day()
        if (column := self.fields.get("service")) is not None:
            times = durations(self.table, column, "service time", self.ids, short=True)
            self.draft.extras["service_times"] = times
            self.timeline.columns.append(TimeColumn.of(self.table, self.arguments.column_map, "service", column, times))

    def _read_times_of_day(self) -> None:
        arguments, timeline = self.arguments, self.timeline
        columns = WindowColumns.of(
            with_serial_dates(self.table, self.fields), self.fields, arguments.column_map, self.ids,
            clock=bool(arguments.fleet and arguments.fleet.clock), has_travel_times=arguments.has_travel_times,
        )  # fmt: skip
        if columns.has_windows:
            timeline.windows = columns.windows("window")
            for own in (timeline.windows[k] for k in self.draft.depots if len(timeline.windows[k]) > 1):
                raise own[0].error("has several parts, but a depot's hours must be one; give the fleet a break")
        if "release" in self.fields:
            timeline.releases = [own[0] for own in columns.read("release time", opens="release")]
        if columns.found:
            self.draft.extras["clock"] = columns.has_clock_times
        timeline.columns += columns.found
        self.draft.notes += columns.notes

    def read_late_costs(self) -> None:
        """The windows must have been read."""
        if (column := self.fields.get("late_cost")) is None:
            return
        table, draft, column_map = self.table, self.draft, self.arguments.column_map
        title = quoted(table.title(column))
        closing = [any(span.closes is not None for span in own) for own in self.timeline.windows]
        if not any(closing):
            cause = f"the column {title} gives costs of being late, but no stop has a closing time"
            raise table.source.error(cause, table.header.line)
        table = table.with_cells([column], lambda cell: "" if _HARD.fullmatch(cell) else cell)
        costs, found = read_rates(table, column_map, "late_cost", column, self.ids)
        if not found.scale and "cost" not in key(found.title) and "late_cost" not in column_map.titles:
            raise found.unclear_period()  # A fee or a penalty may be due once, however late the vehicle is.
        customers = draft.customers
        for k in (k for k in customers if costs[k] == 0 and closing[k]):
            cause = (
                f"the late cost of {quoted(self.ids[k])} is 0, which could mean that it may never be late, or freely"
            )
            advice = "leave the cell empty for a hard window, or else remove its closing time"
            raise table.source.error(f"{cause}; {advice}", table.rows[k].line)
        if any(costs[k] for k in set(range(len(costs))) - set(customers)):
            draft.notes.append(f"{title} counts only for customers. The hours of depots and stations stay hard.")
        draft.extras["late_costs"] = [cost or None for cost in costs]
        self.timeline.columns.append(found)
