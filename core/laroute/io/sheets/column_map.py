"""The columns that the user names with `--column FIELD=TITLE`, and messages that suggest such flags."""

import re
import shlex
from collections.abc import Collection, Mapping, Sequence

from attrs import Factory, frozen

from laroute.errors import InputError
from laroute.io.sheets.titles import MOST_COLUMNS, key, numbered, split_field, unit
from laroute.io.text import folded, quoted
from laroute.io.units import Unit, unit_named
from laroute.presentation.text import printable

Columns = Mapping[str, str | int | Sequence[str | int]]
"""The `columns` argument of `read`: for each field, a column's title or its number from 1."""
_IGNORE, _ROWS = "ignore", "rows"


def header_text(titles: Sequence[str]) -> str:
    """The first titles of a header, for a message."""
    return ", ".join(quoted(title) for title in titles[:20] if title)


@frozen
class ColumnMap:
    """The titles that the user gave for the fields of one file. In flags, its fields start with `prefix`.

    With `all_rows`, every stored row counts as it is. `units` are those given for a matrix, which has no titles.
    """

    titles: Mapping[str, list[str]] = Factory(dict)
    prefix: str = ""
    all_rows: bool = False
    units: Mapping[str, Unit] = Factory(dict)

    @classmethod
    def split(cls, columns: Columns | None, fields: Mapping[str, Collection[str]]) -> list["ColumnMap"]:
        """Check the `columns` argument, and make a map for each file. `fields` has the files' fields by prefix.

        A field that is listed with the number 2 may have any number.
        """
        if not isinstance(columns, Mapping | None):
            raise InputError("columns must map fields to titles, as in {'demand': 'Weight'}")
        found: dict[str, dict[str, list[str]]] = {prefix: {} for prefix in fields}
        for given, titles in (columns or {}).items():
            name = re.sub("[ -]", "_", folded(str(given)))
            prefix = max((prefix for prefix in fields if name.startswith(prefix)), key=len)
            field, known = name.removeprefix(prefix), [*fields[prefix], _IGNORE, _ROWS]
            kind, number = split_field(field)
            if numbered(kind, 2) in known:
                field = numbered(kind, number)
            elif field not in known:
                listed = ", ".join(prefix + field for field in known)
                raise InputError(f"--column has no field {quoted(str(given))}; the fields are {listed}")
            own = found[prefix].setdefault(field, [])
            own += map(str, titles if isinstance(titles, list | tuple) else [titles])
            if len(own) != 1 and field != _IGNORE:
                raise InputError(f"--column needs one title for {name}, not {len(own)}")
        return [cls._of(titles, prefix) for prefix, titles in found.items()]

    @classmethod
    def _of(cls, titles: dict[str, list[str]], prefix: str) -> "ColumnMap":
        if (rows := titles.pop(_ROWS, None)) and folded(rows[0]) != "all":
            raise InputError(f"--column {prefix}{_ROWS} can only be 'all', not {quoted(rows[0])}")
        lone: dict[str, str] = {field: titles[field][0] for field in ("cost", "duration") if field in titles}
        units = {field: own for field, title in lone.items() if not key(title) and (own := unit_named(unit(title)))}
        return cls({field: own for field, own in titles.items() if field not in units}, prefix, bool(rows), units)

    def unit_flag(self, field: str, title: str, name: str) -> str:
        """A flag that says what unit a column is in."""
        return self.flag(field, _with_unit(title, name))

    def name_of(self, column: int, header: Sequence[str]) -> str:
        """What a flag calls a column: its title, or its number if that is not its own."""
        return header[column] if _find(header[column], header) == [column] else str(column + 1)

    def retitled(self, header: Sequence[str]) -> list[str]:
        """The header with the units that the flags state, as in opens=Start (s), in place of the titles' own."""
        titles = list(header)
        for title in (own[0] for field, own in self.titles.items() if field != _IGNORE):
            if unit_named(unit(title)) and len(columns := _find(title, header)) == 1:
                is_same = unit(header[columns[0]]) == unit(title)
                titles[columns[0]] = header[columns[0]] if is_same else _with_unit(header[columns[0]], unit(title))
        return titles

    def flag(self, field: str, title: str = "TITLE") -> str:
        """A flag to suggest in a message, which is safe to paste into a shell."""
        return f"--column {shlex.quote(f'{self.prefix}{field}={printable(title[:120])}')}"

    def flags_to_choose(self, field: str, header: Sequence[str], columns: Sequence[int]) -> str:
        """The flags that choose among columns. Those that share a title go by their numbers."""
        names = [self.name_of(k, header) for k in columns[:6]]
        return " or ".join(self.flag(field, name) for name in names)

    def one_each(self, found: Mapping[str, list[int]], header: Sequence[str]) -> dict[str, int]:
        """The one column that was `found` for each field. A field with several is refused."""
        for field, columns in found.items():
            if len(columns) > 1:
                meaning = {"opens": "start of the window", "closes": "end of the window"}.get(field, field)
                cause = f"columns {columns[0] + 1} and {columns[1] + 1} both give the {meaning.replace('_', ' ')}"
                raise InputError(f"{cause}; choose with {self.flags_to_choose(field, header, columns)}")
        return {field: columns[0] for field, columns in found.items()}

    def ignored(self, header: Sequence[str]) -> set[int]:
        """The columns that the user sets aside."""
        return {k for title in self.titles.get(_IGNORE, ()) for k in _find(title, header) or _numbered(title, header)}

    def score(self, cells: Sequence[str]) -> int:
        """How many of the user's titles a row has."""
        return sum(bool(_find(title, cells)) for titles in self.titles.values() for title in titles)

    def resolve(self, header: Sequence[str]) -> tuple[dict[str, int], list[str]]:
        """The column of each mapped field, and the header with the mapped and ignored titles left empty."""
        mapped, free = dict[str, int](), list(header[:MOST_COLUMNS])
        for field, titles in self.titles.items():
            for title in titles:
                if not (columns := _find(title, header) or _numbered(title, header)):
                    cause = f"there is no column {quoted(title)} for --column {self.prefix}{field}"
                    raise InputError(f"{cause}; the header has {header_text(header)}")
                if field != _IGNORE and re.fullmatch("[-+0-9.,]+", header[columns[0]]):
                    raise InputError("the first row holds numbers, and no titles; add a row that names the columns")
                if field != _IGNORE:
                    mapped |= self.one_each({field: columns}, header)
                for column in columns:
                    free[column] = ""
        return mapped, free


def _with_unit(title: str, name: str) -> str:
    return f"{re.sub(r'[([].*', '', title).strip()} ({name})".strip()


def _find(title: str, cells: Sequence[str]) -> list[int]:
    """The columns with this title, by the strictest comparison that finds any."""
    for form in (str.strip, folded, key):
        if (wanted := form(title)) and (
            columns := [k for k, cell in enumerate(cells[:MOST_COLUMNS]) if form(cell) == wanted]
        ):
            return columns
    return []


def _numbered(title: str, header: Sequence[str]) -> list[int]:
    """The column whose number from 1 is `title`, if there is one."""
    column = int(title) - 1 if re.fullmatch("[1-9][0-9]{0,2}", title) else len(header)
    return [column] if column < len(header) else []
