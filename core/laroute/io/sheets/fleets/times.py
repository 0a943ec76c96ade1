"""Reads what a fleet says on time: its shifts, breaks, limits on duration, costs per hour and speeds."""

from collections.abc import Mapping, Sequence

from attrs import frozen

from laroute.io.draft import Draft
from laroute.io.sheets.column_map import ColumnMap
from laroute.io.sheets.fleets.breaks import read_breaks
from laroute.io.sheets.fleets.rates import converted_speeds
from laroute.io.sheets.table import Table
from laroute.io.sheets.times.columns import TimeColumn, durations
from laroute.io.sheets.times.rates import read_rates
from laroute.io.sheets.times.timeline import Timeline
from laroute.io.sheets.times.windows import WindowColumns
from laroute.io.text import quoted


@frozen
class FleetTimes:
    """Each method also tells the `draft` if it finds times with a unit, since travel times are then needed."""

    table: Table
    fields: Mapping[str, int]
    column_map: ColumnMap
    names: Sequence[str]
    draft: Draft
    timeline: Timeline

    def read_times_of_day(self) -> None:
        """The shifts and the breaks go to the `timeline`."""
        draft, timeline = self.draft, self.timeline
        times = WindowColumns.of(self.table, self.fields, self.column_map, self.names, draft.extras.get("clock", False))
        shifts = times.windows("shift")
        for own in (own for own in shifts if len(own) > 1):
            raise own[0].error("must be one start and one end; give a pause as a break, with Break start and Break end")
        timeline.shifts, timeline.breaks = [own[0] for own in shifts], read_breaks(times)
        draft.notes += times.notes
        if times.has_clock_times:
            draft.extras["clock"], draft.needs_speed = True, draft.needs_speed or "the fleet has clock times"
        for column in times.found:
            self._record(column)

    def max_durations(self) -> list[float | None]:
        limits = durations(self.table, self.fields.get("max_duration"), "max duration", self.names)
        if (column := self.fields.get("max_duration")) is not None:
            self._record(TimeColumn.of(self.table, self.column_map, "max_duration", column, limits))
        return limits

    def _record(self, column: TimeColumn) -> None:
        if column.values:
            self.timeline.columns.append(column)
            if column.scale:
                self.draft.needs_speed = self.draft.needs_speed or "the fleet has times in minutes or hours"

    def costs_per_time(self) -> list[float | None]:
        if (column := self.fields.get("cost_per_time")) is None:
            return [None] * len(self.names)
        costs, found = read_rates(self.table, self.column_map, "cost_per_time", column, self.names)
        if any(costs):
            self.timeline.columns.append(found)
            if found.scale or self.draft.geographic:
                self.draft.needs_speed = self.draft.needs_speed or f"the fleet pays for time in {quoted(found.title)}"
        return costs

    def speeds(self, has_travel_times: bool) -> list[float | None]:
        """`has_travel_times` says that an argument gives them, for the types that have no speed."""
        table, notes = self.table, self.draft.notes
        own = converted_speeds(table, self.fields.get("speed"), self.draft, self.names)
        if any(own) and None in own and not has_travel_times:
            cause = f"{quoted(self.names[own.index(None)])} has no speed, though others have"
            advice = "give it one, or give --speed or --durations for such types"
            raise table.source.error(f"{cause}; {advice}", table.rows[own.index(None)].line)
        if any(own) and has_travel_times:
            notes.append("A type with a speed of its own drives at that, whatever --speed or --durations say.")
        return own
