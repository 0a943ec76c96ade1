"""Instances from a CSV of stops."""

import re
from decimal import Decimal
from itertools import islice

import numpy as np
from attrs import frozen

from laroute.errors import InputError
from laroute.files import PathLike
from laroute.io.columns import header_score, roles, unmodelled
from laroute.io.matrices import read_matrix
from laroute.io.notation import Notation
from laroute.io.sheets import Row, find_sheet, folded
from laroute.io.source import Source, quoted
from laroute.problem import MAX_CUSTOMERS, Floats, Instance
from laroute.problem.distances import rounded
from laroute.problem.loads import Amount, exact_amount
from laroute.problem.validation import whole_number

_RANGES = {"x": 1e15, "y": 1e15, "latitude": 90, "longitude": 360}
_TOTAL = re.compile(r"((grand )?totals?|sum|summe|gesamt|totale|totaal):?", re.I)
_NOTHING = re.compile(r"|0+([.,]0*)?|-|no|false|n/a", re.I)


def read_stops(
    source: Source,
    capacity: Amount | None,
    vehicles: int | None,
    matrix: PathLike | None,
    rounding: str | None,
) -> Instance:
    sheet = find_sheet(source, header_score)
    with source.at(sheet.header.line):
        columns = roles(sheet.header.cells)
    rows = list(islice(sheet.rows, MAX_CUSTOMERS + 2))
    if len(rows) > MAX_CUSTOMERS + 1:
        raise source.error(f"the stops exceed the limit of {MAX_CUSTOMERS:,} customers", rows[-1].line)
    if not rows:
        raise source.error("there are no stops below the header", sheet.header.line)
    with source.at():
        stops = _Stops(source, sheet.separator, sheet.header, columns, rows)
        return stops.instance(capacity, vehicles, matrix, rounding or "exact")


@frozen
class _Stops:
    source: Source
    separator: str
    header: Row
    columns: dict[str, int]
    rows: list[Row]

    def instance(
        self, capacity: Amount | None, vehicles: int | None, matrix: PathLike | None, rounding: str
    ) -> Instance:
        self.check_rows()
        ids, depot, axes = self.ids(), self.depot(), self.axes()
        if not axes and matrix is None:
            cause = "there are no costs: add x and y columns, or latitude and longitude, or give a --matrix"
            raise self.source.error(cause, self.header.line)
        demands = self.demands(ids, depot)
        capacity = self.setting("capacity") if capacity is None else capacity
        if capacity is None:
            raise InputError("a CSV of stops needs the vehicles' capacity: give --capacity, or capacity= in Python")
        if vehicles is None and (fleet := self.setting("vehicles")) is not None:
            vehicles = whole_number(float(fleet), "vehicles", 1)
        name, geographic = self.source.path.stem, "latitude" in axes
        if matrix is None:
            return Instance.from_coordinates(
                self.points(axes, ids), demands, capacity, vehicles=vehicles, depot=depot, ids=ids, name=name,
                rounding=rounding, geographic=geographic,
            )  # fmt: skip
        labels = [ids, self.cells("name")] if self.columns.keys() >= {"id", "name"} else [ids]
        costs = rounded(read_matrix(Source.load(matrix), labels), rounding)
        complete = axes and all(all(self.cells(axis)) for axis in axes)
        points = self.points(axes[::-1] if geographic else axes, ids) if complete else None
        return Instance.from_matrix(
            costs, demands, capacity, vehicles=vehicles, depot=depot, ids=ids, name=name, coordinates=points
        )

    def cells(self, role: str) -> list[str]:
        return [row.cell(self.columns.get(role)) for row in self.rows]

    def notation(self, role: str) -> Notation:
        others = (cell for other in (*_RANGES, "demand") for cell in self.cells(other))
        return Notation(self.separator, self.cells(role), others, small=role in ("latitude", "longitude"))

    def check_rows(self) -> None:
        titles = self.header.cells
        for column, title in enumerate(titles):
            if (meaning := unmodelled(title)) and not all(_NOTHING.fullmatch(r.cell(column)) for r in self.rows):
                cause = f"the column {quoted(title)} means {meaning}, which laroute does not model"
                raise self.source.error(f"{cause}; remove it to solve without", self.header.line)
        for line, cells in self.rows:
            if any(cells[len(titles) :]):
                cause = f"the row has {len(cells)} cells, but the header has {len(titles)}"
                raise self.source.error(f"{cause}; quote any cell that holds {self.separator!r}", line)
        bases = {folded(cell) for cell in self.cells("depot") if not _NOTHING.fullmatch(cell)}
        if len(bases) > 1:
            cause = "the depot column names several depots, which laroute does not model"
            raise self.source.error(cause, self.header.line)
        for row, kind in zip(self.rows, self.cells("type"), strict=True):
            if re.fullmatch("backhaul|pick[ -]?up", folded(kind)):
                cause = f"the type {quoted(kind)} means backhauls or pickups, which laroute does not model"
                raise self.source.error(cause, row.line)

    def ids(self) -> list[str]:
        role = "id" if "id" in self.columns else "name"
        seen: dict[str, int] = {}
        for row, text in zip(self.rows, self.cells(role), strict=True):
            if not text:
                raise self.source.error(f"the {role} is empty", row.line)
            if seen.setdefault(text, row.line) != row.line:
                cause = f"the {role} {quoted(text)} is used twice, first on line {seen[text]}"
                raise self.source.error(cause, row.line)
        return list(seen)

    def depot(self) -> int:
        """The depot's position among the rows."""
        marks = [(role, ("depot",)) for role in ("type", "name", "id")] + [("depot", ("1", "true", "yes", "x"))]
        named = sorted({k for role, words in marks for k, c in enumerate(self.cells(role)) if folded(c) in words})
        if len(named) > 1:
            cause = f"line {self.rows[named[0]].line} is a depot too, and laroute does not model several depots"
            raise self.source.error(cause, self.rows[named[1]].line)
        names = self.cells("name" if "name" in self.columns else "id")
        numbered = [k for k, name in enumerate(names) if re.match(r"depot(\b|[_0-9])", folded(name))]
        empty = [bool(_NOTHING.fullmatch(cell)) for cell in self.cells("demand")]
        if len(likely := sorted({*named, *(k for k in numbered if empty[k])})) > 1 and not any(self.cells("type")):
            cause = f"{quoted(names[likely[0]])} and {quoted(names[likely[1]])} look like several depots"
            advice = "which laroute does not model; if one is a customer, say so in a type column"
            raise self.source.error(f"{cause}, {advice}", self.rows[likely[1]].line)
        if not named and (not empty[0] or likely not in ([], [0])):
            raise InputError(
                "cannot tell which row is the depot: name it 'depot', give it 'depot' in a type column, "
                "or put it first, without demand"
            )
        return named[0] if named else 0

    def axes(self) -> tuple[str, ...]:
        """The roles of the two coordinate columns, if there are any."""
        pairs = [pair for pair in (("x", "y"), ("latitude", "longitude")) if self.columns.keys() >= set(pair)]
        pairs = [pair for pair in pairs if any(self.cells(pair[0]))] or pairs[:1]
        if len(pairs) > 1:
            cause = "there are both x and y, and latitude and longitude; remove the pair that should not count"
            raise self.source.error(cause, self.header.line)
        return pairs[0] if pairs else ()

    def demands(self, ids: list[str], depot: int) -> list[Decimal]:
        notation, demands = self.notation("demand"), []
        for k, (row, text) in enumerate(zip(self.rows, self.cells("demand"), strict=True)):
            with self.source.at(row.line):
                what = f"the demand of {quoted(ids[k])}"
                demands.append(Decimal(0 if k == depot and _NOTHING.fullmatch(text) else notation.plain(text, what)))
                if exact_amount(demands[k], what) and k == depot:
                    raise InputError(f"the depot has a demand of {text}, but a depot must have none")
        total = sum(demands)
        for row, name, demand in zip(self.rows, ids, demands, strict=True):
            if _TOTAL.fullmatch(name) and 2 * demand == total > 0:
                raise self.source.error(f"{quoted(name)} is the sum of the other rows; remove it", row.line)
        return demands

    def points(self, axes: tuple[str, ...], ids: list[str]) -> Floats:
        points = np.empty((len(ids), 2))
        for axis, role in enumerate(axes):
            notation, limit = self.notation(role), _RANGES[role]
            for k, (row, text) in enumerate(zip(self.rows, self.cells(role), strict=True)):
                with self.source.at(row.line):
                    what = f"the {role} of {quoted(ids[k])}"
                    points[k, axis] = float(notation.plain(text.removesuffix("°"), what))
                    if abs(points[k, axis]) > limit:
                        raise InputError(f"{what} is {quoted(text)}, outside -{limit:g} to {limit:g}")
        return points

    def setting(self, role: str) -> Decimal | None:
        """The one value in a column that describes the fleet."""
        notation, value = self.notation(role), None
        for row, text in zip(self.rows, self.cells(role), strict=True):
            if text:
                with self.source.at(row.line):
                    stated = Decimal(notation.plain(text, f"the {role}"))
                    if value not in (None, stated):
                        raise InputError(f"the {role} column varies, but there is one fleet of equal vehicles")
                value = stated
        return value
