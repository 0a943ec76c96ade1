"""Which rows of a list of stops are stations: places that routes may pass, and need not."""

import re
from collections.abc import Collection

from laroute.io.sheets.stops.columns import StopColumns
from laroute.io.sheets.stops.titles import STATION_TYPE
from laroute.io.sheets.table import Table
from laroute.io.text import folded, quoted


def find_stations(table: Table, columns: StopColumns, depots: Collection[int]) -> tuple[list[int], list[str]]:
    """The positions of the stations, and notes on them.

    Goods are also delivered to stations of other kinds. So a type whose rows all have loads is one of customers.
    """
    column, by_type = columns.fields.get("type"), dict[str, list[int]]()
    for k, cell in enumerate(table.cells(column)):
        if k not in depots and STATION_TYPE.fullmatch(folded(cell)):
            by_type.setdefault(re.sub(r"\W", "", folded(cell)), []).append(k)
    stations, notes = list[int](), []
    for rows in by_type.values():
        kind = quoted(table.rows[rows[0]].cell(column))
        loaded = [table.rows[k] for k in rows if columns.loads.has_load(table.rows[k])]
        if len(loaded) == len(rows):
            notes.append(f"The rows of the type {kind} have loads, so they are customers. A station has none.")
        elif loaded:
            cause = f"this row of the type {kind} has a load and others have none, but a station must have none"
            raise table.source.error(f"{cause}; give customers another type", loaded[0].line)
        else:
            stations += rows
            notes.append(f"The rows of the type {kind} are stations, which a route passes only if it has to or gains.")
    return sorted(stations), notes
