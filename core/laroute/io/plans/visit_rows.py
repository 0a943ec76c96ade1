"""Reads a plan from a CSV or a workbook with a row for each visit, which a planner may have edited."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from laroute.errors import InputError
from laroute.io.sheets.notation import Notation
from laroute.io.sheets.rows import Row, find_sheet
from laroute.io.source import Source
from laroute.io.text import defused, folded, quoted
from laroute.presentation.text import printable

_DRIVERS_SHEET = re.compile(r"Route ([0-9]+)")


class Names:
    """Finds names by their text as we write it, or as a spreadsheet saves it again."""

    def __init__(self, names: Sequence[int | str]) -> None:
        texts = list(map(str, names))
        written = [defused(name) if isinstance(name, str) else str(name) for name in names]
        self._positions: dict[str, int] = {}
        # Of two names that look alike, the exact spelling wins.
        for spellings in (map(_respaced, texts), map(printable, texts), texts, written):
            self._positions |= {text.strip(): position for position, text in enumerate(spellings)}

    def position(self, text: str) -> int | None:
        return self._positions.get(text, self._positions.get(_respaced(text)))


def _respaced(text: str) -> str:
    return " ".join(text.split())


class Visit(NamedTuple):
    """A row on a route. `number` is its stop number, and `vehicle` the name of its type or nothing."""

    line: int
    id: str
    number: float
    vehicle: str


class VisitRows:
    """The table of visits. A row without a route is a customer who is left out, if it has a penalty or a reason.

    The rows of breaks are skipped, since the timetable decides those.

    `routes` has each route's visits in the order of their stop numbers, by the text in the route column. `cost` is the
    stated cost, if there is one. `doubts` are sentences on edits that have two readings.
    """

    def __init__(self, book: Source) -> None:
        sheet = find_sheet(book, lambda cells: len({"route", "stop", "id", "name"} & set(map(folded, cells))))
        self.source, self._book, rows = sheet.source, book, list(sheet.rows)
        self._columns = {folded(title): column for column, title in reversed(list(enumerate(sheet.header.cells)))}
        self._columns.setdefault("id", self._columns.get("name", -1))
        if "route" not in self._columns or self._columns["id"] < 0:
            raise self.source.error("a CSV of routes needs the columns route and id", sheet.header.line)
        amounts = [self._cell(row, title) for row in rows for title in ("route_cost", "penalty")]
        self._notation = Notation(sheet.separator, amounts)
        self._as_listed, self._costs = defaultdict[str, list[Visit]](list), dict[str, float]()
        self._penalties: list[float] = []
        self.left_out: list[Visit] = []
        for row in rows:
            with self.source.at(row.line):
                self._read(row)
        self.routes = {name: sorted(own, key=lambda visit: visit.number) for name, own in self._as_listed.items()}
        total = sum([*self._costs.values(), *self._penalties], 0.0)
        self.cost = total if rows and len(self._costs) == len(self.routes) and math.isfinite(total) else None
        self.doubts = [*self._moved_rows()]

    def _cell(self, row: Row, title: str) -> str:
        return row.cell(self._columns.get(title))

    def _read(self, row: Row) -> None:
        route, name, penalty = (self._cell(row, title) for title in ("route", "id", "penalty"))
        if not name and folded(self._cell(row, "kind")) == "break":
            return
        if route:
            own = self._as_listed[route]
            # A row without a number follows the row above it.
            number = _stop_number(self._cell(row, "stop")) if self._cell(row, "stop") else own[-1].number if own else 0
            own.append(Visit(row.line, name, number, self._cell(row, "vehicle_type")))
            if cost := self._cell(row, "route_cost"):
                self._costs[route] = float(self._notation.normalized(cost, "route_cost"))
        elif penalty or self._cell(row, "left_out"):
            self.left_out.append(Visit(row.line, name, 0, ""))
            self._penalties.append(float(self._notation.normalized(penalty or "0", "penalty")))
        else:
            raise InputError(f"the route of {quoted(name)} is empty; to leave it out, delete its row")

    def _moved_rows(self) -> Iterator[str]:
        if moved := [name for name, visits in self.routes.items() if visits != self._as_listed[name]]:
            yield (
                f"The rows of {_routes(moved)} are not in the order of their stop numbers. The numbers were followed. "
                "To follow the order of the rows instead, renumber them or delete the column stop."
            )
        by_line = sorted((visit.line, name) for name, visits in self.routes.items() for visit in visits)
        blocks = Counter(name for name, _ in groupby(name for _, name in by_line))
        if split := [name for name, count in blocks.items() if count > 1]:
            yield (
                f"The rows of {_routes(split)} are out of order, with another route's between them. The column route "
                "was followed, so change it in any row that is meant to be on another route."
            )

    def repeated_numbers(self) -> Iterator[str]:
        """A note on stop numbers that were given twice."""
        numbers = {name: [visit.number for visit in visits] for name, visits in self.routes.items()}
        if repeats := [name for name, own in numbers.items() if any(0 < a == b for a, b in pairwise(own))]:
            yield f"Stops of {_routes(repeats)} share a number or lack one. Those follow the order of the rows."

    def edited_drivers_sheets(self, places: Names, is_depot: Callable[[int], bool]) -> Iterator[str]:
        """A doubt if a driver's sheet of the workbook has other stops than the table, or has them in another order."""

        def stops(ids: Iterator[str]) -> list[int]:
            """The places, without the depots at the ends."""
            found = [place for place in map(places.position, ids) if place is not None]
            inner = [position for position, place in enumerate(found) if not is_depot(place)]
            return found[inner[0] : inner[-1] + 1] if inner else []

        edited = []
        for name, grid in self._book.sheets.items():
            if (match := _DRIVERS_SHEET.fullmatch(name)) and name != self.source.sheet:
                cells = (Row(*own) for own in grid.rows())
                header = next((row.cells for row in cells if {"Stop", "Id"} <= set(row.cells)), None)
                listed = stops(visit.id for visit in self.routes.get(match[1], ()))
                if header and stops(row.cell(header.index("Id")) for row in cells) != listed:
                    edited.append(match[1])
        if edited:
            yield (
                f"The sheet {quoted(self.source.sheet)} and the driver's sheet differ in the stops of "
                f"{_routes(edited)}, or in their order. Only the first is read, so make changes there."
            )


def _stop_number(text: str) -> float:
    """It may have decimals, which put a stop between two others."""
    if not re.fullmatch(r"[+-]?[0-9]{1,15}([.,][0-9]+)?", text):
        raise InputError(f"stop must be a number, not {quoted(text)}")
    return float(text.replace(",", "."))


def _routes(names: Sequence[str]) -> str:
    return f"route{'s' * (len(names) > 1)} {', '.join(names[:10])}{' and others' * (len(names) > 10)}"
