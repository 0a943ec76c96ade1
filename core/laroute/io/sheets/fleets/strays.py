"""Takes the totals and the footnotes out of a fleet."""

from collections.abc import Mapping

from laroute.io.sheets.column_map import ColumnMap
from laroute.io.sheets.strays import is_footnote, lone_text, totals, without_rows
from laroute.io.sheets.table import Table
from laroute.io.text import quoted


def without_strays(table: Table, fields: Mapping[str, int], column_map: ColumnMap, has_capacity: bool) -> Table:
    """The table without totals and footnotes. Any other row that is not plainly a vehicle type is refused.

    Such a row would be as many vehicles as are needed, which carry anything and cost nothing.
    """
    name, count = fields.get("name"), fields.get("count")
    capacities = [k for k in table.unused(fields.values()) if table.has_numbers(k)]
    names = [] if name is None else [name]
    kinds = dict.fromkeys(totals(table, names, [] if has_capacity else capacities, of_vehicles=True), "the totals")
    if all(lone_text(row) for row in table.rows):
        return without_rows(table, kinds)
    kinds |= {k: "a remark" for k in range(len(table.rows)) if k not in kinds and is_footnote(table, k)}
    table = without_rows(table, kinds)
    for row in table.rows:
        own = [k for k, cell in enumerate(row.cells) if cell and k != name]
        others = [other for other in table.rows if other is not row] if count not in own or own == [count] else []
        if not others or set(own) & set(capacities):
            continue
        others_have_capacities = bool(capacities) and all(any(map(other.cell, capacities)) for other in others)
        if own == [count]:
            counts = [other.cell(count) for other in others]
            is_sum = all(map(str.isdecimal, counts)) and row.cell(count) == str(sum(map(int, counts)))
            is_unclear = is_sum and row is table.rows[-1] and all(sum(map(bool, other.cells)) > 2 for other in others)
            is_unclear = is_unclear and (len(others) > 1 or not has_capacity)
        elif others_have_capacities:  # The argument's capacity can then only be meant for this row.
            is_unclear = not has_capacity or (not own and len(row.cell(name).split()) > 2)
        else:
            is_unclear = not set(own) & {*fields.values()} and any(lone_text(other) is None for other in others)
        if is_unclear:
            cause = (
                f"{quoted(next(filter(None, row.cells)))} is not plainly a vehicle type, and may be a total or a remark"
            )
            advice = f"Give it a count and a capacity, or remove it. {column_map.flag('rows', 'all')} takes it as it is"
            raise table.source.error(f"{cause}. {advice}", row.line)
    return table
