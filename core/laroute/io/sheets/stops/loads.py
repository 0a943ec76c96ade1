"""Which columns of a list of stops are loads, and which hold the pickups of those loads."""

from collections.abc import Mapping
from contextlib import suppress

from attrs import frozen

from laroute.errors import InputError
from laroute.io.sheets.column_map import header_text
from laroute.io.sheets.contents import are_ticks
from laroute.io.sheets.rows import Row
from laroute.io.sheets.stops.guesses import guess_demands, note_on_guess
from laroute.io.sheets.stops.sheet import Fields, StopSheet
from laroute.io.sheets.stops.titles import certain_rule
from laroute.io.sheets.table import EMPTY_OR_ZERO
from laroute.io.sheets.titles import CAPACITY_WORDS, PICKUP_WORDS, find_load, key
from laroute.io.text import quoted


@frozen
class LoadColumns:
    """The columns of the loads.

    `deliveries` has a column for each load measure, with the demand first. Without `has_demands` each stop counts 1,
    and the one measure has a column past the table's last, whose cells are all empty. `pickups` maps some columns of
    deliveries to the column of their pickups. With `backhauls_last`, a route makes its pickups after all deliveries.
    """

    deliveries: list[int]
    has_demands: bool
    pickups: dict[int, int]
    backhauls_last: bool
    notes: list[str]

    @property
    def columns(self) -> list[int]:
        return [*self.deliveries, *self.pickups.values()]

    def has_load(self, row: Row) -> bool:
        return not all(EMPTY_OR_ZERO.fullmatch(row.cell(column)) for column in self.columns)


def choose_loads(sheet: StopSheet, fields: Fields, demands: list[int], pickups: list[int]) -> LoadColumns:
    """Choose the loads among the columns that the `fields` leave. `demands` and `pickups` are titled as such."""
    table = sheet.table
    unused = {k: title for k, title in enumerate(sheet.free_titles) if title and k not in (*fields.values(), *pickups)}
    deliveries, notes = _deliveries(sheet, fields, demands, unused)
    has_demands = bool(deliveries)
    if not has_demands and fields.keys() <= {"depot"}:
        raise _no_list_of_stops(sheet)
    deliveries = deliveries or [len(table.header.cells)]
    pickup_of = _pickups(sheet, pickups, deliveries, unused)
    if not has_demands and not pickup_of:
        notes.append("No column gives a demand, so each stop counts 1. --column demand=TITLE names one.")
    return LoadColumns(deliveries, has_demands, pickup_of, _backhauls_last(sheet, fields, pickup_of), notes)


def _no_list_of_stops(sheet: StopSheet) -> InputError:
    return InputError(
        "this is neither VRPLIB nor a list of stops: no row names the columns, as in name,x,y,demand. "
        f"The likeliest row has {header_text(sheet.table.header.cells)}. Map other titles with --column FIELD=TITLE, "
        "for the fields id, demand, latitude, longitude, x and y"
    )


def _deliveries(
    sheet: StopSheet, fields: Fields, demands: list[int], unused: Mapping[int, str]
) -> tuple[list[int], list[str]]:
    """The columns that some capacity limits, and notes on any guess.

    Each of a fleet's capacities names its own column. Any other capacity limits the demand.
    """
    table, arguments = sheet.table, sheet.arguments
    guessed = [] if demands else [k for k in guess_demands(sheet, fields) if k in unused]
    demands = demands or guessed
    demand = demands[0] if len(demands) == 1 else None
    titles = {**unused, **{k: table.title(k) for k in demands}}
    limited, notes = set[int](), []
    units, fleet = {k: table.unit(k) for k in titles}, arguments.fleet
    for capacity in fleet.loads if fleet else ():
        with suppress(InputError):  # The fleet's reader reports it, with its own line.
            column = find_load(capacity, CAPACITY_WORDS, titles, demand, units)
            # Zeros and ones in both files say who needs a thing and who has it.
            is_skill = fleet and capacity in fleet.spare and column not in demands and are_ticks(table.cells(column))
            limited.update(() if is_skill else [column])
    if not limited or arguments.overrides.capacity is not None or table.filled(fields.get("capacity")):
        if len(demands) > 1:
            cause = " and ".join(quoted(table.title(k)) for k in demands[:6]) + " could each be the demand"
            choice = sheet.flags_to_choose("demand", demands)
            raise InputError(f"{cause}; choose with {choice}, or limit each in a --fleet")
        limited.update(demands)
        notes = [note_on_guess(table, "demand", k) for k in guessed]
    return sorted(limited, key=lambda column: (column != demand, column)), notes


def _pickups(sheet: StopSheet, titled: list[int], deliveries: list[int], unused: Mapping[int, str]) -> dict[int, int]:
    """The column of pickups of each load that has one. A column that the user mapped belongs to the first load."""
    mapped, pickup_of = _mapped_pickups(sheet), dict[int, int]()
    titles = {**unused, **{k: sheet.table.title(k) for k in deliveries}}
    for column in mapped or titled:
        load = deliveries[0] if mapped else _load_picked_up(sheet, column, titles, deliveries[0])
        if load is not None and load in deliveries and pickup_of.setdefault(load, column) != column:
            choice = sheet.flags_to_choose("pickup", [pickup_of[load], column])
            raise InputError(f"columns {pickup_of[load] + 1} and {column + 1} both give the pickups; give {choice}")
    return pickup_of


def _mapped_pickups(sheet: StopSheet) -> list[int]:
    return [sheet.mapped[field] for field in ("pickup", "backhaul") if field in sheet.mapped]


def _load_picked_up(sheet: StopSheet, column: int, titles: Mapping[int, str], demand: int) -> int | None:
    """The column that the title of a column of pickups refers to, as Pickup weight does to Weight."""
    title = sheet.table.title(column)
    try:
        return find_load(title, PICKUP_WORDS, titles, demand)
    except InputError as error:
        if certain_rule(title):
            raise InputError(f"{error}. {sheet.advice_to_ignore([column])}") from None
        return None


def _backhauls_last(sheet: StopSheet, fields: Fields, pickup_of: Mapping[int, int]) -> bool:
    """Whether pickups are called backhauls: by the user's flags, or else by their titles or the rows' types."""
    if _mapped_pickups(sheet):
        return "backhaul" in sheet.mapped
    texts = [*map(sheet.table.title, pickup_of.values()), *sheet.table.cells(fields.get("type"))]
    return any("backhaul" in key(text) for text in texts)
