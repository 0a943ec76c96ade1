"""Reads a fleet from a sheet with a row for each vehicle type."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

from attrs import evolve, frozen

from laroute.errors import InputError
from laroute.io.draft import Draft
from laroute.io.sheets.column_map import ColumnMap
from laroute.io.sheets.contents import Suspect, are_ticks, lookalike, names_stops, refusal, suspect, tick
from laroute.io.sheets.fleets.capacities import read_capacities
from laroute.io.sheets.fleets.rates import costs_per_distance
from laroute.io.sheets.fleets.stop_finder import StopFinder
from laroute.io.sheets.fleets.strays import without_strays
from laroute.io.sheets.fleets.times import FleetTimes
from laroute.io.sheets.fleets.titles import LOOKALIKES, ROUTE_FIELDS, TIME_FIELDS, TITLES, titled_fields
from laroute.io.sheets.notation import Notation, length, money, number
from laroute.io.sheets.plausibility import distance_limits
from laroute.io.sheets.skills import FleetOutline, is_skill_title
from laroute.io.sheets.stops.titles import suggested
from laroute.io.sheets.table import Table, stated
from laroute.io.sheets.times.columns import with_serial_dates
from laroute.io.sheets.times.timeline import Timeline
from laroute.io.sheets.times.windows import has_clock_times
from laroute.io.sheets.titles import (
    CAPACITY_WORDS,
    columns_of,
    key,
    matches,
    phrase,
    stated_unit,
    words,
)
from laroute.io.source import Readable, Source
from laroute.io.text import folded, quoted
from laroute.io.units import split_unit
from laroute.problem import VehicleType

_MOST_ROWS = 10_000
_AMOUNT = re.compile(r"[-+]?[0-9][0-9.,' ]*\w{0,3}")
_UNCLEAR_COUNT = re.compile(r"[-\u2013\u2014]|n/?a|nan|null|none", re.I)
_ANY_NUMBER = re.compile("any|unlimited|no limit|inf(inity)?|∞", re.I)
_PLATE = re.compile(r"\b(plates?|registration|reg|vin|kennzeichen|kenteken|immatriculation|matr[ií]cula|targa)\b")


def outline(fleet: "FleetFile | Sequence[VehicleType]") -> FleetOutline:
    """What the reader of the stops must know of the fleet."""
    if isinstance(fleet, FleetFile):
        return fleet.outline()
    given = [one.capacity for one in fleet if one.capacity is not None]
    loads = dict.fromkeys(str(t) for one in given for t in (one if isinstance(one, Mapping) else ["capacity"]))
    has_times = any(
        one.shift is not None or one.max_duration is not None or one.cost_per_time or one.breaks for one in fleet
    )
    has_travel_times = all(one.speed is not None or one.durations is not None for one in fleet)
    names = [str(one.name) for one in fleet]
    return FleetOutline(names, list(loads), has_times=has_times, has_travel_times=has_travel_times)


def with_bars(types: Sequence[VehicleType], draft: Draft) -> list[VehicleType]:
    """The types without the stops whose own cells bar them."""

    def limited(one: VehicleType, barred: set[int]) -> VehicleType:
        if not barred or isinstance(one.customers, str):
            return one
        every = [draft.ids[k] for k in draft.customers]
        names = {str(draft.ids[k]) for k in barred}
        return evolve(
            one, customers=[c for c in (every if one.customers is None else one.customers) if str(c) not in names]
        )

    return [limited(one, draft.barred.get(k, set())) for k, one in enumerate(types)]


def _yes_or_no(text: str, notation: Notation, what: str) -> bool:
    if (answer := tick(text)) is None:
        raise InputError(f"{what} must be yes or no, not {quoted(text)}")
    return answer


@frozen(slots=False)
class FleetFile:
    """A fleet whose columns are known, but whose cells are not yet parsed.

    It is read in two steps. Its capacities decide which columns of the stops are loads, so `load` comes before the
    stops are read. Its cells refer to the stops' loads and ids, so `apply` comes after. `fields` has each field's
    column, and `free_titles` is the header without the titles that the user mapped or ignored.
    """

    table: Table
    fields: dict[str, int]
    free_titles: list[str]
    column_map: ColumnMap

    @classmethod
    def load(cls, given: Readable, column_map: ColumnMap, has_capacity: bool) -> "FleetFile":
        """`has_capacity` says that an argument gives a capacity, for the types that have none."""

        def score(cells: list[str]) -> int:
            return len(matches(cells, {**TITLES, "load": (".*capacity",)})) + column_map.score(cells)

        table = Table.load(Source.load(given, as_stored=column_map.all_rows), score, _MOST_ROWS)
        table = table.with_titles(column_map.retitled(table.header.cells))
        source, titles = table.source, table.header.cells
        with source.at(table.header.line):
            mapped, free = column_map.resolve(titles)
            if (capacity := mapped.pop("capacity", None)) is not None:
                # Ticks beside another capacity can only limit the stops' column of the same title.
                is_further = are_ticks(table.cells(capacity)) and "capacity" in map(key, free)
                free[capacity] = f"{titles[capacity]} capacity" if is_further else "capacity"
            found = {field: columns for field, columns in titled_fields(table, free).items() if field not in mapped}
            fields = column_map.one_each(found, titles) | mapped
            if not fields and "capacity" not in map(key, free):
                cause = "this is no fleet: no row names the columns, as in name,count,capacity"
                raise InputError(f"{cause}. Map other titles with {column_map.flag('FIELD')}")
            if len(table.rows) > _MOST_ROWS:
                raise source.error(f"the fleet exceeds the limit of {_MOST_ROWS:,} rows", table.rows[-1].line)
            table = table if column_map.all_rows else without_strays(table, fields, column_map, has_capacity)
            if not table.rows:
                raise InputError("there are no vehicle types below the header")
        table.check_widths()
        table.check_saved(fields.values())
        table = with_serial_dates(table, fields)
        textual = [fields.get(field) for field in ("name", "depot", "end_depot", "customers", "skills")]
        return cls(evolve(table, numeric=[k for k in table.unused(()) if k not in textual]), fields, free, column_map)

    @cached_property
    def _others(self) -> list[int]:
        """The columns that have no field, and that the user has not set aside. One of skills may be empty."""
        taken = {*self.fields.values(), *self.column_map.ignored(self.table.header.cells)}
        return [k for k, title in enumerate(self.free_titles) if k not in taken and (title or any(self.table.cells(k)))]

    @cached_property
    def loads(self) -> dict[int, str]:
        """The titles of the capacities, by column. Any column of numbers that has no field is taken for one."""
        table, loads = self.table, {}
        for k in self._others:
            title, cells = self.free_titles[k], table.cells(k)
            counted = any(_AMOUNT.fullmatch(cell) or split_unit(cell)[1] for cell in cells) and not is_skill_title(
                title
            )
            if key(title) and any(cells) and (counted or "capacity" in key(title)):
                # The unit helps to find the stops' load, wherever it is written.
                typed = None if stated_unit(title) else table.unit(k)
                loads[k] = f"{title} ({typed.name})" if typed else title
        return loads

    def outline(self) -> FleetOutline:
        table, fields = self.table, self.fields

        def may_be_skill(column: int) -> bool:
            title = self.free_titles[column]
            # Pallets and Cold boxes are amounts, but Pallet jack and Heavy load are not.
            *before, last = words(title) or [""]
            is_amount = (not before or last.endswith("s")) and bool(suggested([last], "demand"))
            is_amount = is_amount or bool(re.search(CAPACITY_WORDS, key(title)) or stated_unit(title))
            return bool(title) and (column not in self.loads or (are_ticks(table.cells(column)) and not is_amount))

        skills = [fields["skills"]] if "skills" in fields else []
        spare = {table.title(k): table.cells(k) for k in [*filter(may_be_skill, self._others), *skills]}
        return FleetOutline(
            self._names(),
            list(self.loads.values()),
            spare,
            list(map(table.title, skills)),
            titles=list(map(table.title, columns_of(fields, ROUTE_FIELDS))),
            clock=has_clock_times(table, fields),
            has_times=any(stated(cell) for k in columns_of(fields, TIME_FIELDS) for cell in table.cells(k)),
            # A type without a speed is refused later, on its own line.
            has_travel_times=any(map(stated, table.cells(fields.get("speed")))),
        )

    def apply(self, draft: Draft, timeline: Timeline, has_travel_times: bool) -> None:
        """Parse the vehicle types, and make them the draft's fleet. Their times of day go to the `timeline`.

        `has_travel_times` says that an argument gives them, for the types that have no speed.
        """
        table, fields = self.table, self.fields
        names, stops = self._names(), StopFinder(draft)

        def column(field: str, parse: Callable[[str, Notation, str], object]) -> list[Any]:
            return table.values(fields.get(field), field.replace("_", " "), names, parse)

        skills = [k for k in self._others if table.title(k) in draft.skill_titles]
        table.check_saved(skills)
        loads = {k: title for k, title in self.loads.items() if k not in skills}
        left_over = [k for k in self._others if k not in (*skills, *loads) and any(table.cells(k))]
        self._refuse_constraints([*left_over, *loads], stops, list(map(key, draft.demands)))
        self._check_costs(names)
        times = FleetTimes(table, fields, self.column_map, names, draft, timeline)
        times.read_times_of_day()
        distances = column("max_distance", length)
        by_field: dict[str, list[Any]] = {
            "count": self._counts(draft, names, left_over),
            "capacity": read_capacities(table, self.column_map, draft, names, loads, fields),
            "fixed_cost": column("fixed_cost", money),
            "cost_per_distance": costs_per_distance(table, fields.get("cost_per_distance"), draft, names),
            "cost_per_time": times.costs_per_time(),
            "speed": times.speeds(has_travel_times),
            "depot": list(map(stops.optional_id, table.cells(fields.get("depot")))),
            "end_depot": list(map(stops.end_depots, table.cells(fields.get("end_depot")))),
            "open_route": column("open_route", _yes_or_no),
            "max_distance": distance_limits(draft, table, fields.get("max_distance"), self.column_map, distances),
            "max_duration": times.max_durations(),
            "max_stops": column("max_stops", number),
            "customers": [stops.ids(c) if stops.stated(c) else None for c in table.cells(fields.get("customers"))],
        }
        for k, cell in enumerate(table.cells(fields.get("end_depot"))):
            if folded(cell) in ("none", "open") and stops.find(cell) is None:
                by_field["end_depot"][k], by_field["open_route"][k] = None, True
            elif by_field["open_route"][k] and not stops.stated(cell):
                by_field["end_depot"][k] = None
        given = [{field: own[k] for field, own in by_field.items() if own[k] is not None} for k in range(len(names))]
        types = [
            VehicleType(name, max_trips=trips, **own)
            for name, trips, own in zip(names, self._max_trips(draft, names), given, strict=True)
        ]
        draft.set_fleet(with_bars(types, draft), table.source, [row.line for row in table.rows])
        draft.notes += [*table.notes, *table.note_on_ignored(table.unused([*fields.values(), *loads, *skills]))]

    def _refuse_constraints(self, columns: list[int], stops: StopFinder, measures: list[str]) -> None:
        """`measures` are the keys of the stops' loads, whose capacities may have any title."""
        table, suspects = self.table, []
        for k in columns:
            is_capacity = k in self.loads and any(own in key(self.loads[k]) for own in ("capacity", *measures) if own)
            if not is_capacity and (alike := lookalike(table, k, LOOKALIKES, has_times=True)):
                suspects.append(alike._replace(field=None if alike.field in self.fields else alike.field))
                continue
            one = suspect(table, k, has_times=True)
            if one and not (k in self.loads and one.holds.startswith("numbers")):
                field = "max_duration" if one.field == "service" else one.field
                suspects.append(one._replace(field=None if field in self.fields else field))
            elif k not in self.loads and (named := names_stops(table, k, stops.indexes, own_rows=False)):
                field = "depot" if named <= set(stops.depots) else "customers"
                if field == "customers" or len(stops.depots) > 1:
                    field = "end_depot" if field == "depot" and field in self.fields else field
                    suspects.append(Suspect(k, "the names of stops", None if field in self.fields else field))
        if suspects:
            raise refusal(table, self.column_map, suspects)

    def _counts(self, draft: Draft, names: list[str], left_over: list[int]) -> list[Any]:
        """Without a column of counts, a list of single vehicles shows in rows that are alike, or in number plates."""
        table, column = self.table, self.fields.get("count")
        if self.column_map.all_rows:
            return table.values(column, "count", names, number)
        if column is not None:
            for row, name, cell in zip(table.rows, names, table.cells(column), strict=True):
                if _UNCLEAR_COUNT.fullmatch(cell):
                    cause = f"the count of {quoted(name)} is {quoted(cell)}, which could mean none or as many as needed"
                    raise table.source.error(f"{cause}; write 0 or unlimited", row.line)
            return table.values(column, "count", names, number)
        # A column in which each row has its own text, such as the driver, is one more name.
        naming = [
            k
            for k in left_over
            if len(set(filter(None, table.cells(k)))) == len(names) and not are_ticks(table.cells(k))
        ]
        naming = [k for k in naming if not is_skill_title(table.title(k))]
        naming += [k for k in self._others if key(table.title(k)) == "driver"]
        compared = table.unused([*naming, self.fields.get("name", -1)])
        makes = {tuple(folded(row.cell(k)) for k in compared) for row in table.rows}
        if len(makes) < len(names) or any(_PLATE.search(phrase(title)) for title in self.free_titles):
            draft.notes.append(f"{table.source.name} has no counts and lists single vehicles, so each row is one.")
            return [1] * len(names)
        if len(names) > 1:
            draft.notes.append(f"{table.source.name} has no counts, so each type has as many vehicles as it needs.")
        return [None] * len(names)

    def _max_trips(self, draft: Draft, names: list[str]) -> list[Any]:
        """Unlike the other limits, an empty cell does not lift this one."""
        column = self.fields.get("max_trips")
        numbers, cells = self.table.values(column, "number of trips", names, number), self.table.cells(column)
        trips = [
            None if _ANY_NUMBER.fullmatch(cell) else 1 if own is None else own
            for own, cell in zip(numbers, cells, strict=True)
        ]
        if any(cells) and not all(cells):
            draft.notes.append(f"A type with nothing in {quoted(self.table.title(column))} makes one trip.")
        return trips

    def _names(self) -> list[str]:
        seen: dict[str, int] = {}
        for k, row in enumerate(self.table.rows, 1):
            name = row.cell(self.fields["name"]) if "name" in self.fields else f"type {k}"
            if not name:
                raise self.table.source.error("the vehicle type has no name", row.line)
            if re.fullmatch("(grand )?totals?:?|sum", folded(name)):
                raise self.table.source.error(f"{quoted(name)} is no vehicle type; remove the row", row.line)
            if seen.setdefault(name, row.line) != row.line:
                cause = f"the name {quoted(name)} is used twice, first on line {seen[name]}"
                raise self.table.source.error(cause, row.line)
        return list(seen)

    def _check_costs(self, names: list[str]) -> None:
        """A word such as "unlimited" lifts a limit, but must not pass for the usual cost."""
        for field in ("fixed_cost", "cost_per_distance", "cost_per_time"):
            for row, name, cell in zip(self.table.rows, names, self.table.cells(self.fields.get(field)), strict=True):
                if len(cell) > 1 and not stated(cell):
                    cause = f"the {field.replace('_', ' ')} of {quoted(name)} must be a number, not {quoted(cell)}"
                    raise self.table.source.error(cause, row.line)
