"""Costs for each unit of time, such as a cost per hour. They become costs per minute."""

import re
from collections.abc import Sequence

from laroute.errors import InputError
from laroute.io.sheets.column_map import ColumnMap
from laroute.io.sheets.notation import Notation, money, split_rate
from laroute.io.sheets.table import Table
from laroute.io.sheets.times.columns import TimeColumn
from laroute.io.sheets.titles import key, unit, words
from laroute.io.text import folded, quoted
from laroute.io.units import TIME, Unit, unit_named

PER_TIME = "(eur|usd|gbp|chf)?(per|pro|p|an?)?(h|hr|hour|stunde|min|minute|sec|second|(unit(of)?)?time(unit)?)"
"""What the `key` of a rate's title may end in."""


def _time_unit(text: str) -> Unit | None:
    found = unit_named(text)
    return found if found and found.kind == TIME else None


def titled_period(title: str) -> Unit | None:
    """The time that a title's cost is for, as in Cost per hour, Hourly rate or Rate (€/h). Brackets go first."""
    if in_brackets := _time_unit(re.split(r"/|\bper\b", unit(title))[-1].removesuffix(" late")):
        return in_brackets
    text = re.sub(r"(?<=[a-z])per(?=hour|min|sec)", " per ", " ".join(words(title))).replace("hourly", "per hour")
    named = re.search(r"\bper (\w+)", text) or re.search(r"(?<![0-9] )\b(\w+)$", text)
    return _time_unit(named[1]) if named else None


def typed_period(cell: str) -> Unit | None:
    """The time that a cell's cost is for, as in 30/h."""
    return _time_unit(split_rate(cell)[1])


def is_rate(title: str, cells: Sequence[str]) -> bool:
    """Whether the title or the cells say that a column's amounts are for each hour, minute or second."""
    says_per = re.search(r"/|per|pro\b|hourly", folded(title)) or re.search(f"(cost|rate){PER_TIME}$", key(title))
    periods = [titled_period(title) if says_per else None, *map(typed_period, cells)]
    return any(period and period.name != "days" for period in periods)


def read_rates(
    table: Table, column_map: ColumnMap, field: str, column: int, names: Sequence[str]
) -> tuple[list[float | None], TimeColumn]:
    """Each row's cost per minute, and the column for the check of units. Without any unit, costs stay as they are."""
    title = table.title(column)
    titled, typed = titled_period(title), next(filter(None, map(typed_period, table.cells(column))), None)

    def rate(text: str, notation: Notation, what: str) -> float:
        own = typed_period(text)
        value = money(split_rate(text)[0] if own else text, notation, what)
        if value and typed and not (own or titled):
            raise InputError(f"{what} is {quoted(text)} without a unit, beside others per {typed.name}; add its unit")
        return value / float(period.size) if (period := own or titled) else value

    rates = table.values(column, field.replace("_", " "), names, rate)
    scale = float(period.size) if (period := titled or typed) else None
    return rates, TimeColumn(field, title, [], scale, table.source, table.header.line, column_map)
