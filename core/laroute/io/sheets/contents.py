"""What a column holds, judged by its cells. A column that looks like a constraint is never passed over with a note."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from laroute.errors import InputError
from laroute.io.sheets.column_map import ColumnMap
from laroute.io.sheets.name_index import NameIndex
from laroute.io.sheets.table import EMPTY_OR_ZERO, Table, stated
from laroute.io.sheets.times.dates import are_weekdays, day_numbers, split_date
from laroute.io.sheets.times.parsing import clock_times_in, is_length_of_time, minutes_in
from laroute.io.sheets.times.ranges import holds_hours
from laroute.io.sheets.times.rates import is_rate
from laroute.io.sheets.titles import phrase, unit
from laroute.io.text import folded, quoted

_YES = re.compile(
    "y(es)?|t(rue)?|1([.]0)?|x|[✓✔✅☑☒√]|required|needed|j|ja|oui|s[iíì]|sim|tak|ano|igen|da|evet|kyllä|да|是|はい"
    "|wahr|waar|vrai|vero|verdadero"
)
_NO = re.compile(
    "no?|f(alse)?|0([.]0)?|[☐✗✘❌]|ne|nein|nee|nej|nei|non|n[ãa]o|nie|nem|ei|hayir|нет|否|いいえ|falsch|onwaar|faux|falso"
)

# Titles decide only where the cells cannot, and then mostly to let a column pass. These are for a title's `phrase`.
_FREE_TEXT = re.compile(
    r"\b(remarks?|notes?|comments?|memo|instructions?|descriptions?|details|info\w*|special|address|street|city|town|state"
    r"|country|post(al)? ?code|zip|(tele)?phone|tel|mobile|e ?mail|contact|bemerkung\w*|notiz\w*|remarques?"
    r"|commentaires?|notas?|observa\w+|opmerking\w*)\b"
)
_RECORD = re.compile(
    r"\b(created|ordered|order (date|timestamp)|placed|booked|received|entered|updated|modified|changed|exported|since"
    r"|invoiced?|paid|birth\w*|registered|registration|purchased?|bought|built|inspect\w+|insur\w+|mot"
    r"|(last|previous) (visit|order|deliver|servic|contact)\w*)\b"
)
_DAY_TITLE = re.compile(
    r"(?<!per )\b(date|day|week ?day|jour|fecha|d[ií]a|giorno|dzień|dag|(ship|deliver) on)\b|datum|\wtag$"
)
_OF_TIME = re.compile(
    r"\b(time|duration|dwell|wait\w*|stay|(un|off)?loading|unload|handling|service|on site|slot|window|tw|earl\w+"
    r"|late\w*|deadline|temps|durée|tiempo|tempo)\b|zeit|dauer|tijd|aufenthalt|sosta"
)
_NO_TIME = re.compile(r"\b(dock|bay|door|gate|zone|level|class|type|code|id|no|nr|number|fee|cost|price|charge)\b")
_OF_STOPS = re.compile(
    r"\b(after|before|follow\w*|preced\w*|predecessor|successor|pair\w*|same|with|partner|link\w*|sibling|depends"
    r"|depot|(pickup|delivery) (index|node|stop))\b"
)
_IN_USE = re.compile(r"(is )?(active|enabled|included?|in (use|service)|use)")
_NOT_IN_USE = re.compile(r"(is )?(cancell?ed|inactive|disabled|excluded?|skip|on hold|out of (service|order))")
_SAMPLE = 100
"""About this many cells tell what most of a column is."""


class Suspect(NamedTuple):
    """A column that `holds` something like a constraint, and the `field` that would obey it, if there is one."""

    column: int
    holds: str
    field: str | None = None


class Lookalike(NamedTuple):
    """Titles that speak of a rule, but do not say which. `pattern` is searched for in a title's `phrase`.

    A `timed` one matters only if the problem has times. With `any_answer`, a cell that says no counts too.
    """

    pattern: str
    holds: str
    field: str | None = None
    timed: bool = False
    any_answer: bool = False


def tick(cell: str) -> bool | None:
    """Whether a cell says yes or no, or None if it says something else. An empty cell says no."""
    text = folded(cell[:20]).rstrip(".\ufe0f")
    return True if _YES.fullmatch(text) else False if _NO.fullmatch(text) or not stated(cell) else None


def are_ticks(cells: Sequence[str]) -> bool:
    return all(tick(cell) is not None for cell in cells)


def is_free_text(title: str) -> bool:
    """Whether the title is that of a remark or an address, which may say anything."""
    return bool(_FREE_TEXT.search(phrase(title)))


def list_items(cell: str) -> list[str]:
    """The items of a cell that is a list, such as "fridge; crane"."""
    return [item for part in re.split(r"[;|,/+&\n]| and ", cell) if (item := part.strip(" []{}'\""))]


def lookalike(table: Table, column: int, known: Sequence[Lookalike], has_times: bool) -> Suspect | None:
    """Whether an unused column has one of the `known` titles, above numbers or ticks."""
    title, cells = table.title(column), list(filter(stated, table.cells(column)))
    if not cells or is_free_text(title):
        return None
    texts = [phrase(title) + " per hour" * is_rate(title, cells[:_SAMPLE]), unit(title)]
    says_so = not _RECORD.search(texts[0]) and any(re.search("[1-9]", cell) or tick(cell) for cell in cells)
    for one in known:
        if (
            (says_so or one.any_answer)
            and (has_times or not one.timed)
            and any(re.search(one.pattern, t) for t in texts)
        ):
            return Suspect(column, one.holds, one.field)
    return None


def suspect(table: Table, column: int, has_times: bool) -> Suspect | None:
    """Whether an unused column holds times, several days, or rows to leave out.

    Without `has_times` nothing limits a route's time, so a length of time at each stop would change nothing.
    """
    title, every = phrase(table.title(column)), table.cells(column)
    cells = [cell for cell in every if stated(cell) and not EMPTY_OR_ZERO.fullmatch(cell)]
    if _marks_unused_rows(title, every):
        return Suspect(column, "marks on rows that are not in use; delete or hide those rows")
    if not cells or _RECORD.search(title):
        return None
    if is_free_text(title) and (len(cells) < 3 or not all(map(clock_times_in, cells))):
        return None
    has_number = table.has_numbers(column)
    if _mostly(cells, is_length_of_time) or (
        has_number and minutes_in(table.title(column)) and not _mostly(cells, clock_times_in)
    ):
        is_limit = bool(re.search(r"\b(max\w*|limit|within)\b", title))
        field = "max_duration" if is_limit else "service"
        return Suspect(column, "lengths of time", field) if has_times or is_limit else None
    if _mostly(cells, clock_times_in):
        if all(re.match("0?0:", cell) for cell in cells):
            return Suspect(column, "lengths of time", "service") if has_times else None
        return Suspect(column, "clock times", "window" if max(map(clock_times_in, cells)) > 1 else "closes")
    if (has_times or len(cells) > 1) and all(map(holds_hours, cells)):
        return Suspect(column, "what seem to be hours of the day", "window")
    if days := _several_days(title, cells):
        return Suspect(column, f"several {days}, but a plan covers one round; solve each day apart")
    if (
        has_times
        and has_number
        and _OF_TIME.search(title)
        and not _NO_TIME.search(title)
        and not are_ticks(cells)
        and _mostly(cells, _is_number)
    ):
        return Suspect(column, "numbers that seem to be times", "service")
    return None


def _mostly(cells: Sequence[str], test: Callable[[str], object]) -> bool:
    sample = cells[:: 1 + len(cells) // _SAMPLE]
    return 2 * sum(bool(test(cell)) for cell in sample) >= len(sample)


def _is_number(cell: str) -> bool:
    return bool(re.fullmatch("[0-9.,]+", cell))


def _marks_unused_rows(title: str, cells: list[str]) -> bool:
    if _IN_USE.fullmatch(title):
        return any(tick(cell) is False for cell in cells if cell)
    if _NOT_IN_USE.fullmatch(title):
        return any(map(tick, cells))
    return title == "status" and any(_NOT_IN_USE.fullmatch(folded(cell)) for cell in cells)


def _several_days(title: str, cells: list[str]) -> str | None:
    distinct = set(map(folded, cells))
    if len(distinct) < 2:
        return None
    if _mostly(cells, lambda cell: split_date(cell).date):
        days = day_numbers(dates := {split_date(cell).date for cell in distinct} - {""})
        if days is not None:
            return "dates" if any(days.values()) else None
        if len(dates) > 1 and all(re.search(r"\b20[0-9]{2}\b", date) for date in dates):
            return "dates"
    if are_weekdays(distinct):
        return (
            "weekdays"
            if len({cell[:3] for cell in distinct}) > 1 or _mostly(cells, re.compile(r".*\W\w").match)
            else None
        )
    return "dates or days" if _DAY_TITLE.search(title) and not are_ticks(cells) else None


def names_stops(table: Table, column: int, indexes: Sequence[NameIndex], own_rows: bool) -> set[int]:
    """The stops that a column refers to, if that is what it mostly does.

    With `own_rows` the table is the list of stops, and a column that repeats a row's own name refers to nothing.
    """
    title, cells = phrase(table.title(column)), table.cells(column)

    def find(text: str) -> int | None:
        # A number or a letter is easily an id by chance.
        if re.fullmatch(r"[0-9.,]+|\w", text) and not _OF_STOPS.search(title):
            return None
        return next((found for index in indexes if (found := index.find(text)) is not None), None)

    named = {}
    for k, cell in enumerate(cells):
        if cell and stated(cell) and not EMPTY_OR_ZERO.fullmatch(cell):
            found = [find(cell)] if find(cell) is not None else list(map(find, list_items(cell[:1000])))
            named[k] = set() if None in found else {stop for stop in found if stop is not None}
    is_own = own_rows and any(stops == {k} for k, stops in named.items()) and not _OF_STOPS.search(title)
    if is_free_text(title) or is_own or 2 * sum(map(bool, named.values())) <= len(named):
        return set()
    return set[int]().union(*named.values())


def refusal(table: Table, column_map: ColumnMap, suspects: list[Suspect]) -> InputError:
    """An error that names the columns, and gives the flags that use them and those that ignore them."""
    suspects = _paired(suspects)
    titles = {one.column: column_map.name_of(one.column, table.header.cells) for one in suspects}
    causes = [
        f"the column {quoted(table.title(one.column) or titles[one.column])} holds {one.holds}" for one in suspects
    ]
    uses = [column_map.flag(one.field, titles[one.column]) for one in suspects if one.field]
    them = "them" if len(suspects) > 1 else "it"
    ignore = " ".join(column_map.flag("ignore", title) for title in titles.values())
    cause = f"{'; '.join(causes[:6])}. That looks like a constraint."
    advice = f"To solve without {them}, give {ignore}"
    if uses:
        advice = f"To solve without {them}, or else to obey {them}, give {ignore} or {' '.join(uses)}"
    return table.source.error(f"{cause} {advice}", table.header.line)


def _paired(suspects: list[Suspect]) -> list[Suspect]:
    """Of two columns of clock times, the first is the start of a window. No field is suggested twice."""
    clocks = [one.column for one in suspects if one.field == "closes"]
    paired, taken = [], set[str | None]()
    for one in suspects:
        field = "opens" if len(clocks) > 1 and one.column == clocks[0] else one.field
        paired.append(one._replace(field=None if field in taken else field))
        taken.add(field)
    return paired
