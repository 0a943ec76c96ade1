"""Rows of a CSV file, as spreadsheets save them."""

import csv
import re
import unicodedata
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

from laroute.errors import InputError
from laroute.io.source import Source

_SEPARATORS = (",", ";", "\t", "|", " ")
_DECLARED = re.compile(r'"?sep=([^"\r\n])"?[\r\n]', re.I)
_TITLE_ROWS = 50
_LONGEST_LINE = 1_000_000


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int | None) -> str:
        return self.cells[column] if column is not None and column < len(self.cells) else ""


class Sheet(NamedTuple):
    """`rows` streams the rows below the header that are not empty."""

    separator: str
    header: Row
    rows: Iterator[Row]


def folded(text: str) -> str:
    """A name without the differences that people cannot see or do not mean: case, spacing, composition."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def find_sheet(source: Source, score: Callable[[list[str]], float]) -> Sheet:
    """Choose the separator and the header row that `score` rates highest; of equals, the first."""
    declared = _DECLARED.match(source.text)
    best: tuple[float, str, int] | None = None
    fault: InputError | None = None
    for separator in [declared[1]] if declared else _SEPARATORS:
        try:
            for place, row in enumerate(islice(_rows(source, separator), _TITLE_ROWS)):
                rating = score(row.cells)
                if best is None or rating > best[0]:
                    best = rating, separator, place
        except InputError as error:
            fault = fault or error
        if separator == "|" and best and best[0] >= 2:
            break  # Spaces are a last resort, since they split "ready time" and most titles.
    if best is None:
        raise fault or source.error("the file has only empty rows")
    rows = islice(_rows(source, best[1]), best[2], None)
    return Sheet(best[1], next(rows), rows)


def _rows(source: Source, separator: str) -> Iterator[Row]:
    ended = False

    def lines() -> Iterator[str]:
        nonlocal ended
        for number, text in enumerate(source.lines(), 1):
            if len(text) > _LONGEST_LINE:
                raise source.error(f"the line is over the limit of {_LONGEST_LINE:,} characters", number)
            yield text
        ended = True

    reader, line = csv.reader(lines(), delimiter=separator, skipinitialspace=True), 1
    try:
        for cells in reader:
            if ended:  # The reader looked for more of this row, and would pass the rest of the file as a cell.
                raise source.error("a quotation mark opens here and never closes", line)
            stripped = list(map(str.strip, cells))
            if any(stripped):
                yield Row(line, stripped)
            line = reader.line_num + 1
    except csv.Error as error:
        raise source.error(f"this is not valid CSV ({error}); check the quotation marks", line) from None


def defused(text: str) -> str:
    """Text that a spreadsheet will not run as a formula. Removing one leading apostrophe undoes it."""
    risky = text[:1].isspace() or unicodedata.normalize("NFKC", text[:1]).startswith(tuple("=+-@'"))
    return "'" + text if risky else text
