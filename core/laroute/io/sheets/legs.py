"""Costs or travel times as a list of legs, with a row for each: from, to, cost."""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
from attrs import frozen

from laroute.errors import InputError
from laroute.io.sheets.column_map import ColumnMap, header_text
from laroute.io.sheets.name_index import NameIndex, best_index
from laroute.io.sheets.notation import Notation, measured
from laroute.io.sheets.rows import Row, Sheet
from laroute.io.sheets.times.parsing import duration, has_unit, minutes_in
from laroute.io.sheets.titles import Titles, column_unit, matches, stated_unit
from laroute.io.source import Source
from laroute.io.text import quoted
from laroute.io.units import MINUTE, TIME, Unit, units_in
from laroute.problem import Bools, Floats, Ints
from laroute.problem.validation import cost_fault

FIELDS = ("from", "to", "cost", "duration")
NO_LINK = frozenset({"", "inf", "infinity", "∞", "null", "none"})

_PLACE = "(stop|node|location|site|customer|point|place)?(id|name|index|no|code)?"
_TIME = "(total)?(travel|driv(e|ing))?(duration|time)?(s|secs?|seconds|mins?|minutes|h|hours)?(?<=.)"
_LENGTH = "(total|road|travel|driving)?(dist(ance)?|length)?(km|m|mi|miles|met(er|re)s|kilomet(er|re)s)?(?<=.)"
_END_TITLES: Titles = {
    "from": (f"(from|origin|orig|source|src|start|input){_PLACE}|i|u",),
    "to": (f"(to|destination|dest|dst|target|end){_PLACE}|j|v",),
}
_VALUE_TITLES: Titles = {"cost": ("(total|travel)?(costs?|price)|weight", _LENGTH, _TIME), "duration": (_TIME,)}
_WIDEST = 60
"""A row with more cells is no header of legs."""
_SAMPLE = 10_000
"""This many legs decide whether the file uses the stops' ids or their names."""


@frozen
class Matrix:
    """Costs in their `unit`, or durations in minutes. `unit` is the one that the file states, if it does.

    `title` is that of the legs' column, and is empty for a square matrix.
    """

    values: Floats
    unit: Unit | None
    notes: list[str]
    source: Source
    title: str
    column_map: ColumnMap

    def advice_on_unit(self, name: str) -> str:
        """How to say that the durations are in seconds or in hours, or else in minutes."""
        likely, minutes = (self.column_map.unit_flag("duration", self.title, own) for own in (name, "min"))
        return f"If they are {'seconds' if name == 's' else 'hours'}, give {likely}. For minutes, give {minutes}"


class _Legs(NamedTuple):
    """Each leg's cell and line, by its flat position in the matrix. `unknown` is the first name that is no stop's.

    `strays` are the legs between a stop and another place: the tail and the head, of which one is None, and the row.
    """

    cells: dict[int, str]
    lines: Ints
    unknown: str | None
    strays: list[tuple[int | None, int | None, Row]]


def header_score(column_map: ColumnMap, cells: list[str]) -> float:
    """How much a row looks like the header of a list of legs. Such a header scores at least 2."""
    return len(matches(cells, _END_TITLES)) + column_map.score(cells) if 3 <= len(cells) <= _WIDEST else 0


def read_legs(sheet: Sheet, choices: Sequence[NameIndex], what: str, column_map: ColumnMap) -> tuple[Matrix, NameIndex]:
    """The matrix of `what`, which is "cost" or "duration", and the naming that the file follows.

    Legs from or to other places are skipped.
    """
    source, header = sheet.source, Row(sheet.header.line, column_map.retitled(sheet.header.cells))
    with source.at(header.line):
        tails, heads, values = _columns(header.cells, what, column_map)
    sample = list(islice(sheet.rows, _SAMPLE))
    index = best_index(choices, [row.cell(k) for row in sample for k in (tails, heads)])
    legs = _collect(sheet, chain(sample, sheet.rows), index, (tails, heads, values), what)
    size, title = len(index.names), header.cell(values)
    unit = column_map.units.get(what) or unit_of(what, title, legs.cells.values())
    listed = legs.lines.reshape(size, size) > 0
    unreached = np.flatnonzero(~(listed | listed.T).any(axis=1))
    if size > 1 and len(unreached):
        cause = f"no leg starts or ends at {quoted(index.names[unreached[0]])}"
        raise source.error(f"{cause}; legs must use the stops' ids or names")
    mixed = not stated_unit(title) and len(units_in(legs.cells.values())) > 1
    costs = _matrix(
        sheet, legs, index.names, what, Notation(sheet.separator, legs.cells.values(), unit=unit, mixed=mixed)
    )
    notes = [f"Took the {what}s from the column {quoted(header.cell(values))} of {source.name}."]
    if what == "duration" and not unit:
        notes[0] += " If they are seconds, add (s) to its title."
    if size > 1 and not (listed & listed.T).any():
        costs, listed = np.minimum(costs, costs.T), listed | listed.T
        notes.append(f"{source.name} has no leg in both directions, so each counts both ways.")
    if absent := size * (size - 1) - int(listed.sum()):
        if not column_map.all_rows:
            _refuse_misspelt(sheet, legs, listed, (tails, heads), column_map)
        notes.append(f"{source.name} lacks {absent:,} of the {size * (size - 1):,} legs, which are missing links.")
        notes[-1] += "" if legs.unknown is None else f" It also names {quoted(legs.unknown)}, which is no stop."
    return Matrix(costs, unit, notes, source, title, column_map), index


def unit_of(what: str, title: str, cells: Iterable[str]) -> Unit | None:
    """The unit of a number in a column or a matrix of costs or durations."""
    if what == "cost":
        return column_unit(title, cells)
    if scale := minutes_in(title):
        return MINUTE if scale == 1 else stated_unit(title) or Unit(title, TIME, Fraction(scale))
    return MINUTE if any(map(has_unit, islice(cells, _SAMPLE))) else None


def _refuse_misspelt(sheet: Sheet, legs: _Legs, listed: Bools, ends: tuple[int, int], column_map: ColumnMap) -> None:
    """Refuse a list whose gaps are just as many as its legs to unknown places, and are at the same stops."""
    absent = ~listed & ~np.eye(len(listed), dtype=np.bool_)
    one_way = len(legs.cells) < listed.sum()
    if len(legs.strays) * (1 + one_way) != absent.sum():
        return
    if all((absent[:, head] if tail is None else absent[tail]).any() for tail, head, _ in legs.strays):
        tail, _, row = legs.strays[0]
        cause = f"{quoted(row.cell(ends[tail is not None]))} is no stop's id or name, and just its legs are missing"
        advice = f"correct it, or give {column_map.flag('rows', 'all')} if those are missing links"
        raise sheet.source.error(f"{cause}; {advice}", row.line)


def _collect(sheet: Sheet, rows: Iterable[Row], index: NameIndex, columns: tuple[int, int, int], what: str) -> _Legs:
    """The legs between stops. `columns` are those of a leg's tail, its head and its value."""
    names, size, (tails, heads, values) = index.names, len(index.names), columns
    cells, lines, unknown = dict[int, str](), np.zeros(size * size, np.int64), None
    strays: list[tuple[int | None, int | None, Row]] = []
    for row in rows:
        tail, head = index.find(row.cell(tails)), index.find(row.cell(heads))
        if tail is None and head is None and not any(row.cells[1:]):
            continue  # A footnote.
        _check_width(sheet, row, values)
        if (tail is None) != (head is None) and len(strays) <= size * size:
            strays.append((tail, head, row))
        if unknown is None and None in (tail, head):
            unknown = row.cell(tails if tail is None else heads)
        if tail is None or head is None or tail == head:
            continue
        if cells.setdefault(leg := tail * size + head, row.cell(values)) != row.cell(values):
            cause = (
                f"the leg from {quoted(names[tail])} to {quoted(names[head])} has another {what} on line {lines[leg]}"
            )
            raise sheet.source.error(cause, row.line)
        lines[leg] = row.line
    return _Legs(cells, lines, unknown, strays)


def _columns(header: list[str], what: str, column_map: ColumnMap) -> tuple[int, int, int]:
    """The columns of a leg's tail, its head and its value. A lone further column is the value, whatever its title."""
    mapped, free = column_map.resolve(header)
    found = matches(free, {**_END_TITLES, what: _VALUE_TITLES[what]})
    found |= {field: [column] for field, column in mapped.items()}
    fields = column_map.one_each({field: found[field] for field in ("from", "to", what) if field in found}, header)
    others = [k for k, title in enumerate(header) if title and k not in fields.values()]
    if what not in fields and len(others) == 1 and free[others[0]] and not matches([header[others[0]]], _VALUE_TITLES):
        fields[what] = others[0]
    for field in ("from", "to", what):
        if field not in fields:
            raise InputError(
                f"the legs have no {field} column among {header_text(header)}; give {column_map.flag(field)}"
            )
    return fields["from"], fields["to"], fields[what]


def _check_width(sheet: Sheet, row: Row, values: int) -> None:
    """A short row may be a cut-off file, and a long one a decimal comma."""
    width = len(sheet.header.cells)
    if len(row.cells) <= values or (len(row.cells) > width and any(row.cells[width:])):
        raise sheet.source.error(f"the row has {len(row.cells)} cells, but the header has {width}", row.line)


def _matrix(sheet: Sheet, legs: _Legs, names: Sequence[str], what: str, notation: Notation) -> Floats:
    """The legs' values, with `inf` for the others. A text that repeats is parsed only once."""
    size = len(names)
    costs, known = np.full(size * size, math.inf), dict[tuple[type, str], float]()
    for leg, text in legs.cells.items():
        if (spelling := (type(text), text)) not in known:
            link = f"the {what} from {quoted(names[leg // size])} to {quoted(names[leg % size])}"
            try:
                value = link_value(text, notation, link, what)
                if fault := cost_fault(value):
                    raise InputError(f"{link} {fault}")
            except InputError as error:
                raise sheet.source.error(str(error), int(legs.lines[leg])) from None
            known[spelling] = value
        costs[leg] = known[spelling]
    costs[:: size + 1] = 0.0
    return costs.reshape(size, size)


def link_value(text: str, notation: Notation, link: str, what: str) -> float:
    """One cell of costs or durations. `link` names it in errors."""
    if text.lower() in NO_LINK:
        return math.inf
    if what == "duration":
        return duration(text, notation, link, float(notation.unit.size) if notation.unit else None)
    return measured(text, notation, link)
