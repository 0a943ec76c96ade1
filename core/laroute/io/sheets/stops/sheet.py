"""A list of stops before its columns have meanings: the table, and what the user has said about it."""

from collections.abc import Mapping, Sequence

from attrs import frozen

from laroute.io.draft import Overrides
from laroute.io.sheets.column_map import ColumnMap
from laroute.io.sheets.skills import FleetOutline
from laroute.io.sheets.stops.titles import AXES, DEPOT_TICKS
from laroute.io.sheets.table import Table
from laroute.io.source import Source
from laroute.io.text import folded

Fields = Mapping[str, int]
"""The column of each field that has one."""
Candidates = dict[str, list[int]]
"""The columns that could be each field's."""


@frozen(kw_only=True)
class StopArguments:
    """The arguments of `read` that bear on a list of stops."""

    overrides: Overrides
    depot: object
    matrix: Source | None
    has_travel_times: bool
    """Whether durations or a speed are given, for the instance or for each vehicle type."""
    fleet: FleetOutline | None
    column_map: ColumnMap
    leg_column_map: ColumnMap


@frozen
class StopSheet:
    """The table of stops, with the user's `--column` flags applied.

    `mapped` has the columns that those flags name. `free_titles` is the header, with the titles of mapped and
    ignored columns left empty, so that no later step takes them.
    """

    table: Table
    arguments: StopArguments
    mapped: Fields
    free_titles: list[str]

    @classmethod
    def of(cls, table: Table, arguments: StopArguments) -> "StopSheet":
        table = table.with_titles(arguments.column_map.retitled(table.header.cells))
        return cls(table, arguments, *arguments.column_map.resolve(table.header.cells))

    def is_ignored(self, column: int) -> bool:
        """Whether the user's flags set the column aside."""
        return column in self.arguments.column_map.ignored(self.table.header.cells)

    def one_each(self, candidates: Candidates) -> dict[str, int]:
        """The one column of each field. A field with several is refused."""
        return self.arguments.column_map.one_each(candidates, self.table.header.cells)

    def flags_to_choose(self, field: str, columns: Sequence[int]) -> str:
        return self.arguments.column_map.flags_to_choose(field, self.table.header.cells, columns)

    def advice_to_ignore(self, columns: Sequence[int]) -> str:
        """A sentence on how to solve without these columns."""
        flags = " ".join(self.arguments.column_map.flag("ignore", self.table.title(column)) for column in columns)
        return f"To solve without {'them' if len(columns) > 1 else 'that column'}, give {flags}"

    def has_costs(self, fields: Fields) -> bool:
        return self.arguments.matrix is not None or has_axes(fields)

    def marked_depots(self, fields: Fields) -> list[int]:
        """The rows whose type, name or id is "depot", or that have a tick in the depot column."""
        marks = {"type": ("depot",), "name": ("depot",), "id": ("depot",), "depot": DEPOT_TICKS}
        return [
            k
            for k, row in enumerate(self.table.rows)
            if any(folded(row.cell(fields.get(field))).rstrip(".") in words for field, words in marks.items())
        ]


def has_axes(fields: Fields) -> bool:
    """Whether there is a whole pair of coordinates."""
    return any(fields.keys() >= set(pair) for pair in AXES)
