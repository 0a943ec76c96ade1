"""A result as a workbook: a summary, a sheet for each route's driver, and all stops in one list."""

import datetime as dt
import io
import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from openpyxl import Workbook
from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.page import PageMargins

from laroute.presentation.places import CHARGE_TITLES, Places
from laroute.presentation.tables import (
    ABOUT_SLACK,
    TIME_KEYS,
    Plan,
    Row,
    briefing,
    decisions_taken,
    has_clock,
    heading,
    itineraries,
    route_rows,
    stop_rows,
    summary,
    to_the_minute,
    unserved_reasons,
)
from laroute.presentation.text import printable_lines

_BOLD, _SHADE = Font(name="Calibri", size=11, bold=True), PatternFill("solid", fgColor="E8ECF1")
_TITLE, _RULE = Font(name="Calibri", size=14, bold=True), Border(top=Side("thin", color="999999"))
_TOP, _TEXT = Alignment(vertical="top"), Alignment(horizontal="left", vertical="top", wrap_text=True, indent=1)
_FORMATS = {"Gap": "0.00%"} | dict.fromkeys(("distance", "cost", *CHARGE_TITLES.values()), "#,##0.00")
_EXACT_DIGITS = 15  # Excel rounds longer numbers, which would change an id.
_PAGE_WIDTH = 165
"""The width in characters that A4 in landscape holds, once 11 points are scaled to about 9."""
_WIDEST_TEXT, _NARROWEST_TEXT = 30, 18
"""Longer text wraps at the first width, or down to the second if the page is full."""
_OWN_COLUMNS = 2
"""The first columns of text, usually the name and the address, never share one."""
_SHARED = "further_details"
"""The key of the column that free text shares."""
_LINE_POINTS, _TALLEST_ROW = 15, 409


def workbook(plan: Plan, places: Places) -> bytes:
    book, clock = Workbook(), has_clock(plan)
    book.remove(book.worksheets[0])
    _summary_sheet(book, plan, places)
    for number, rows in enumerate(itineraries(plan, places)):
        vehicle = plan["vehicle_types"][number]
        title = f"Route {number + 1}" + ("" if vehicle == "vehicle" else f": {vehicle}")
        _drivers_sheet(_Sheet(book, f"Route {number + 1}", clock), title, plan["schedules"][number], rows, places)
    # Its titles are the keys, so that `read_solution` finds them. It is for editing, and is not scaled to one page.
    stops = [to_the_minute(row, clock) for row in stop_rows(plan, places)]
    titles = {key: key for key in (stops[0] if stops else ("route", "stop", "id"))}
    sheet = _Sheet(book, "Stops", clock, one_page_wide=False)
    sheet.set_widths([_width(title, [row[key] for row in stops], key, clock) for key, title in titles.items()])
    sheet.header(titles, stops, repeated=True)
    for row in stops:
        sheet.row(row)
    book.save(out := io.BytesIO())
    return out.getvalue()


def _summary_sheet(book: Workbook, plan: Plan, places: Places) -> None:
    clock = has_clock(plan)
    sheet, routes = _Sheet(book, "Summary", clock), [to_the_minute(row, clock) for row in route_rows(plan)]
    titles = {key: heading(key) for row in routes[:1] for key in row}
    widths = [_width(title, [row[key] for row in routes], key, clock) for key, title in titles.items()] or [13, 13, 80]
    sheet.set_widths([14, max(18, widths[1]), *widths[2:]])
    sheet.paragraph(str(plan.get("instance") or "Routes"), _TITLE)
    for name, figure in summary(plan).items():
        sheet.row({"": name, name if name == "Gap" else "cost" if isinstance(figure, float) else "figure": figure})
    sheet.skip()
    sheet.header(titles, routes, repeated=False)
    for row in routes:
        sheet.row(row, ruled=True)
    sheet.skip()
    for line in decisions_taken(plan):
        sheet.paragraph(f"Decision: {line}")
    for stop, reason in unserved_reasons(plan).items():
        sheet.paragraph(f"Left out: {stop}", _BOLD)
        sheet.paragraph(_in_one_line(places.texts_of(stop), places))
        sheet.paragraph(reason)
    for remark in (plan.get("reason"), *(plan.get("notes") or ())):
        sheet.paragraph(remark or "")


def _drivers_sheet(sheet: "_Sheet", title: str, schedule: Mapping[str, Any], rows: list[Row], places: Places) -> None:
    rows, widths = _fitted(rows, places, schedule["clock"])
    sheet.set_widths(list(widths.values()))
    sheet.paragraph(title, _TITLE)
    sheet.paragraph(briefing(schedule))
    sheet.header({key: heading(key, places) for key in widths}, rows, repeated=True)
    for row in rows:
        sheet.row({key: row[key] for key in widths}, ruled=True)
    if "slack" in widths:
        sheet.skip()
        sheet.paragraph(ABOUT_SLACK)


def _fitted(rows: list[Row], places: Places, clock: bool) -> tuple[list[Row], dict[str, int]]:
    """A driver's rows, and the width of each column that is shown, such that they fit the page.

    Coordinates give way first. Then the last columns of free text share one column, until the text has room to wrap.
    """
    widths = {key: _width(heading(key, places), [row[key] for row in rows], key, clock) for key in rows[0]}

    def narrowed(widest: int) -> dict[str, int]:
        return {key: min(width, widest * (2 if key == _SHARED else 1)) for key, width in widths.items()}

    def fits(widest: int) -> bool:
        return sum(narrowed(widest).values()) <= _PAGE_WIDTH

    if not fits(_WIDEST_TEXT):
        widths = {key: width for key, width in widths.items() if key not in ("latitude", "longitude")}
    texts, shared = [key for key in places.texts if key in widths], list[str]()
    while len(texts) > _OWN_COLUMNS and not fits(_NARROWEST_TEXT):
        shared.insert(0, texts.pop())
        del widths[shared[0]]
        widths[_SHARED] = 2 * _WIDEST_TEXT
    rows = [row | {_SHARED: _in_one_line({key: row[key] for key in shared}, places) or None} for row in rows]
    return rows, narrowed(next(filter(fits, range(_WIDEST_TEXT, _NARROWEST_TEXT, -1)), _NARROWEST_TEXT))


def _in_one_line(cells: Mapping[str, Any], places: Places) -> str:
    return "; ".join(f"{heading(key, places)}: {' '.join(cell.splitlines())}" for key, cell in cells.items() if cell)


def _height(text: str, width: int) -> int:
    """The points that text takes when it wraps. Not every program fits a row's height by itself."""
    lines = sum(len(textwrap.wrap(line, max(1, width - 1))) or 1 for line in text.splitlines())
    return min(_TALLEST_ROW, _LINE_POINTS * max(1, lines) + 2)


def _width(title: str, values: Sequence[Any], key: str, clock: bool) -> int:
    """A column's width in characters. Its title wraps between words, and a number never shows as ###."""

    def length(value: Any) -> int:
        if isinstance(value, str):
            return max(map(len, value.splitlines()), default=0)
        return (
            5
            if key in TIME_KEYS and clock
            else len(f"{value:,.2f}" if _has_two_decimals(key, value) else f"{value:.10g}")
        )

    lengths = [length(value) for value in values if value is not None]
    return min(_WIDEST_TEXT, max([*map(len, title.split()), *lengths], default=0) + 2)


def _has_two_decimals(key: str, value: float) -> bool:
    return key in _FORMATS or (key in TIME_KEYS and value % 1 != 0)


class _Sheet:
    """A worksheet for A4 in landscape, which is filled from the top."""

    def __init__(self, book: Workbook, name: str, clock: bool, one_page_wide: bool = True) -> None:
        self._sheet = sheet = book.create_sheet(name)
        self._clock, self._line, self._widths = clock, 0, list[int]()
        sheet.page_setup.paperSize, sheet.page_setup.orientation = sheet.PAPERSIZE_A4, "landscape"
        sheet.page_setup.fitToHeight, sheet.sheet_properties.pageSetUpPr.fitToPage = 0, one_page_wide
        sheet.page_margins = PageMargins(left=0.4, right=0.4, top=0.5, bottom=0.7, footer=0.3)
        sheet.oddFooter.center.text = "&A"

    def set_widths(self, widths: Sequence[int]) -> None:
        self._widths = list(widths)
        for column, width in enumerate(widths, 1):
            self._sheet.column_dimensions[get_column_letter(column)].width = width

    def skip(self) -> None:
        self._line += 1

    def paragraph(self, text: str, font: Font | None = None) -> None:
        """Add text across the columns, unless it is empty."""
        if not text:
            return
        self._line += 1
        cell, widths = self._sheet.cell(self._line, 1), self._widths
        self._fill(cell, text, "")
        # Beside a narrow table, the text takes some empty columns too.
        more = max(0, math.ceil((min(len(text), 80) - sum(widths)) / 8))
        self._sheet.merge_cells(None, self._line, 1, self._line, max(1, len(widths) + more))
        self._sheet.row_dimensions[self._line].height = _height(text, sum(widths) + 8 * more) + 6 * (font is _TITLE)
        if font:
            cell.font = font

    def header(self, titles: Mapping[str, str], rows: Sequence[Row], repeated: bool) -> None:
        """Add the titles of the keys of `rows`. A `repeated` header stays in view, and heads each printed page."""
        if not titles:
            return
        for cell, key in zip(self.row(titles), titles, strict=True):
            side = "left" if any(isinstance(row[key], str) for row in rows) else "right"
            cell.font, cell.fill = _BOLD, _SHADE
            cell.alignment = Alignment(horizontal=side, vertical="bottom", wrap_text=True, indent=int(side == "left"))
        if repeated:
            self._sheet.freeze_panes, self._sheet.print_title_rows = f"A{self._line + 1}", f"{self._line}:{self._line}"

    def row(self, values: Mapping[str, Any], ruled: bool = False) -> list[Any]:
        """Add a row, and return its cells. The keys choose their formats. A `ruled` row has a line above it."""
        self._line += 1
        cells = [self._sheet.cell(self._line, column) for column in range(1, len(values) + 1)]
        for cell, (key, value) in zip(cells, values.items(), strict=True):
            self._fill(cell, value, key)
            if ruled:
                cell.border = _RULE
        texts = [(cell.value, width) for cell, width in zip(cells, self._widths, strict=False) if cell.data_type == "s"]
        self._sheet.row_dimensions[self._line].height = max((_height(*text) for text in texts), default=_LINE_POINTS)
        return cells

    def _fill(self, cell: Any, value: Any, key: str) -> None:
        cell.alignment = _TOP
        if isinstance(value, str) or (isinstance(value, int) and len(str(value)) > _EXACT_DIGITS):
            # Otherwise =A1 would be a formula, now or once someone edits the cell, and #N/A an error.
            cell.value = printable_lines(str(value))
            cell.data_type, cell.quotePrefix, cell.alignment = "s", True, _TEXT
        elif value is not None and key in TIME_KEYS and self._clock:
            # To the nearest minute, as elsewhere. A spreadsheet would cut the seconds off.
            cell.value, cell.number_format = dt.timedelta(minutes=int(value + 0.5)), "[h]:mm"
        elif value is not None:
            usual = "0.00" if _has_two_decimals(key, value) else "0" if isinstance(value, int) else "General"
            cell.value, cell.number_format = value, _FORMATS.get(key, usual)
