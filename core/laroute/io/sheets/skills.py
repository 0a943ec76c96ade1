"""Which vehicle types may serve which stops, by the columns that the stops and the fleet have in common.

A column of vehicle names ties a stop to those types. A column of ticks or of words is a *skill*: the stop needs a
vehicle that has it. A tick stands for its column's title, so "Tail lift: yes" and "Skills: tail lift" are the same.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches

from attrs import Factory, define, frozen

from laroute.io.sheets.contents import Suspect, are_ticks, is_free_text, list_items, tick
from laroute.io.sheets.name_index import NameIndex
from laroute.io.sheets.table import Table, stated
from laroute.io.sheets.titles import key, phrase
from laroute.io.text import folded, quoted

_NEEDS = r"needs?|needed|requires?|required|must have"
_SKILL_TITLE = re.compile(rf"\b({_NEEDS}|skills?|requirements?|equipment|features?|capabilit\w+|qualifications?)\b")
_FILLERS = re.compile(rf"\b({_NEEDS}|has|have|is|with|an?|vehicle)\b")
_VEHICLE_TITLE = re.compile(r"\b(vehicles?|trucks?|vans?|lorry|fahrzeug\w*|v[eé]h[ií]cul\w+|voertuig|veicolo)\b")
_NOT_A_TIE = re.compile(
    r"\b(not?|never|non|except|exclu\w+|forbid\w*|ban\w*|barred|block\w*|prohibit\w*|disallow\w*|avoid|unsuit\w*"
    r"|incompat\w*|cannot|without|prefer\w*|suggest\w*|usual|last|previous|yesterday\w*|max\w*|min\w*|largest|smallest"
    r"|nicht|kein\w*|ohne|verbot\w*|gesperrt\w*|sauf|sans|pas|interdit\w*|sin|niet|geen)\b"
)
_EQUIPMENT = re.compile("frig|fridge|reefer|chill|cold|cool|kühl|froz|freez|temp|lift|gate|ramp|crane|adr|haz|danger")
_BY_CHANCE = re.compile(r"[0-9.,]+|\w")
"""A number or a letter is easily in both files by chance."""
_EVERY = ("all", "any", "*")


@frozen
class FleetOutline:
    """What the reader of the stops must know of the fleet.

    `names` are the types' names, and `loads` the titles of their capacities. `spare` has the cells of each column that
    could be a skill, by its title. `skills` are those of its titles that the user's flags call so. `titles` are those
    of the columns that limit a route.
    """

    names: list[str]
    loads: list[str]
    spare: Mapping[str, list[str]] = Factory(dict)
    skills: Sequence[str] = ()
    titles: Sequence[str] = ()
    clock: bool = False
    """Whether the shifts are clock times."""
    has_times: bool = False
    """Whether time limits the routes of any type, or costs it anything."""
    has_travel_times: bool = False
    """Whether the types have their own speeds or durations."""


@define
class Access:
    """What the stops' columns say about the fleet.

    `barred` has, for some types' positions, the rows that they may not serve. `columns` are the stops' columns that say
    so, and `fleet_titles` the fleet's. `suspects` may say such a thing, but not clearly.
    """

    barred: dict[int, set[int]] = Factory(dict)
    columns: list[int] = Factory(list)
    fleet_titles: set[str] = Factory(set)
    suspects: list[Suspect] = Factory(list)
    notes: list[str] = Factory(list)


def is_skill_title(title: str) -> bool:
    return bool(_SKILL_TITLE.search(phrase(title)))


def skill_name(text: str) -> str:
    """A skill or its title, without the differences between "Needs tail-lift" and "Has tail lift"."""
    return (key(_FILLERS.sub("", phrase(text))) or key(text) or folded(text)).removesuffix("s")


def shares_words(cells: Sequence[str], fleet: FleetOutline) -> bool:
    """Whether some cell is a vehicle's name, or a word that the fleet has too."""
    words = {skill_name(word) for own in fleet.spare.values() for cell in own for word in list_items(cell)}
    return bool({*words, *map(skill_name, fleet.names)} & set(map(skill_name, cells)) - {"", "depot", "pickup"})


def find_access(table: Table, columns: Sequence[int], mapped: Mapping[str, int], fleet: FleetOutline) -> Access:
    """Look for ties and skills in the `columns`, and in those that the user has `mapped` to such a field."""
    finder = _Finder(table, fleet)
    if "vehicle" in mapped:
        finder.tie(mapped["vehicle"], is_certain=True)
    if "skills" in mapped:
        finder.require(mapped["skills"], is_certain=True)
    unmatched = [k for k in columns if not (finder.passes_as_text(k) or finder.tie(k) or finder.require(k))]
    finder.doubt(unmatched)
    return finder.access


class _Finder:
    def __init__(self, table: Table, fleet: FleetOutline) -> None:
        self.table, self.fleet, self.access = table, fleet, Access()
        self.types = range(len(fleet.names))
        self.offers = {title: _skills(title, cells) for title, cells in fleet.spare.items()}

    def obey(self, column: int, allowed: Sequence[Sequence[int]], note: str) -> bool:
        """Record the types that are `allowed` for each row."""
        for row, types in enumerate(allowed):
            for position in set(self.types) - set(types):
                self.access.barred.setdefault(position, set()).add(row)
        self.access.columns.append(column)
        self.access.notes.append(note)
        return True

    def refuse(self, column: int, holds: str, field: str | None) -> bool:
        self.access.suspects.append(Suspect(column, holds, field))
        return True

    def shared_with(self, column: int) -> list[str]:
        """The fleet's titles that are this column's."""
        return [other for other in self.offers if skill_name(other) == skill_name(self.table.title(column))]

    def passes_as_text(self, column: int) -> bool:
        """A remark or an address may say anything, unless it says what only some vehicles' cells of that title do."""
        title = self.table.title(column)
        if not is_free_text(title):
            return False
        wanted = _all(_skills(title, self.table.cells(column)))
        return all(
            len({bool(own & {one}) for own in self.offers[other]}) < 2
            for other in self.shared_with(column)
            for one in wanted
        )

    def tie(self, column: int, is_certain: bool = False) -> bool:
        """Obey or refuse a column of vehicle names, and say whether it is one."""
        title, index = self.table.title(column), NameIndex(self.fleet.names)
        cells = [c if index.find(c) is not None or _says_something(c) else "" for c in self.table.cells(column)]
        named = [[cell] if index.find(cell) is not None else _items(cell, index) for cell in cells]
        known = {name for names in named for name in names if index.find(name) is not None}
        unknown = [name for names in named for name in names if name not in known]
        is_titled = is_certain or bool(_VEHICLE_TITLE.search(phrase(title)))
        if not is_certain and self.shared_with(column):
            return False
        if not is_titled and all(map(_BY_CHANCE.fullmatch, known)):
            return False
        if unknown and (is_certain or known):
            listed = ", ".join(map(quoted, self.fleet.names[:12]))
            return self.refuse(column, f"vehicles, but {quoted(unknown[0])} is none of the fleet's {listed}", None)
        if not known:
            return is_certain
        if not is_certain and _NOT_A_TIE.search(phrase(title)):
            return self.refuse(column, "vehicles, but maybe not those that a stop must have", "vehicle")
        allowed = [[k for name in names if (k := index.find(name)) is not None] or self.types for names in named]
        return self.obey(column, allowed, f"A stop that names vehicles in {quoted(title)} is served only by those.")

    def require(self, column: int, is_certain: bool = False) -> bool:
        """Obey or refuse a column of skills, and say whether it is one."""
        title, cells, shared = self.table.title(column), self.table.cells(column), self.shared_with(column)
        needs, is_titled = self._needs(column, shared), is_certain or is_skill_title(title)
        if not (titles := shared or self._offering(_all(needs), is_titled)):
            holds = "skills, but no column of the fleet says who has them"
            return is_titled and any(needs) and self.refuse(column, holds, None)
        needs, has = self._matched(cells, needs, titles)
        if not (any(has) or is_titled or are_ticks(cells)) and self.table.has_numbers(column):
            return False  # It is a load, for which the fleet states no capacity.
        self.access.fleet_titles.update(titles)
        lacking = [] if _all(has) & set(_EVERY) else sorted(_all(needs) - _all(has))
        if not is_certain and (doubt := self._doubt_on_skills(column, titles, lacking, _all(needs), _all(has))):
            return self.refuse(column, f"what the fleet's {quoted(titles[0])} holds, but {doubt}", "skills")
        allowed = [[k for k in self.types if own <= has[k] or has[k] & set(_EVERY)] for own in needs]
        note = f"A stop with {quoted(title)} is served only by vehicles that have it in {quoted(titles[0])}."
        return self.obey(column, allowed, note + "".join(f" No vehicle has {quoted(one)}." for one in lacking[:3]))

    def _needs(self, column: int, shared: list[str]) -> list[set[str]]:
        """Each row's skills. N is a zone, and no tick, if the fleet has it among other words."""
        spare, cells = self.fleet.spare, self.table.cells(column)
        words = {folded(cell) for other in shared if not are_ticks(spare[other]) for cell in spare[other]}
        as_words = any(len(cell) == 1 and cell.isalpha() and folded(cell) in words for cell in cells)
        return [own - set(_EVERY) for own in _skills(self.table.title(column), cells, as_words)]

    def _offering(self, wanted: set[str], is_titled: bool) -> list[str]:
        """The fleet's titles that go with a column whose own title the fleet lacks."""
        telling = {skill for skill in wanted if is_titled or not _BY_CHANCE.fullmatch(skill)}
        return [
            title
            for title, offers in self.offers.items()
            if title in self.fleet.skills or not is_free_text(title)
            if telling & _all(offers) or (is_titled and (title in self.fleet.skills or is_skill_title(title)))
        ]

    def _matched(
        self, cells: list[str], needs: list[set[str]], titles: list[str]
    ) -> tuple[list[set[str]], list[set[str]]]:
        """What each row needs and what each type has, in the same words."""
        spare, wanted = self.fleet.spare, _all(needs)
        has = [_all(self.offers[title][k] for title in titles) for k in self.types]
        if are_ticks(cells) and len(titles) == 1 and are_ticks(spare[titles[0]]):
            return needs, [wanted if own else own for own in has]
        if wanted <= _all(has):
            return needs, has
        # Spaces may also part the skills.
        has = [own if own & wanted else own | _all(_words(spare[t][k]) for t in titles) for k, own in enumerate(has)]
        return [_by_spaces(cell, own, _all(has)) for own, cell in zip(needs, cells, strict=True)], has

    def _doubt_on_skills(
        self, column: int, titles: list[str], lacking: list[str], wanted: set[str], offered: set[str]
    ) -> str | None:
        """Why the columns may be no skills after all, or may be misspelt."""
        title, is_shared = self.table.title(column), bool(self.shared_with(column))
        is_titled = is_skill_title(title)
        by_ticks = are_ticks(self.table.cells(column)) or all(are_ticks(self.fleet.spare[other]) for other in titles)
        if not (is_titled or by_ticks or any(map(is_skill_title, titles)) or (is_shared and not is_free_text(title))):
            return "no title says that it is a skill"
        if not lacking or (is_shared and are_ticks(self.table.cells(column)) and not offered):
            return None
        near = [] if re.search("[0-9]", lacking[0]) else get_close_matches(lacking[0], offered, 1, 0.8)
        signs = is_titled + is_shared + bool(wanted & offered)
        if near or signs < 2 or (self.table.has_numbers(column) and not is_titled):
            return f"no vehicle has {quoted(lacking[0])}" + "".join(f" (some have {quoted(one)})" for one in near)
        return None

    def doubt(self, columns: Sequence[int]) -> None:
        """Refuse the columns that were matched with nothing, and yet seem to speak of the fleet."""
        ticked = [
            title
            for title, offers in self.offers.items()
            if title not in self.access.fleet_titles
            and are_ticks(self.fleet.spare[title])
            and len(set(map(bool, offers))) > 1
        ]
        for column in columns:
            title, cells = self.table.title(column), self.table.cells(column)
            if not any(map(_says_something, cells)):
                continue
            if key(title) in map(key, self.fleet.names):
                self.refuse(column, "something about that vehicle; name each stop's vehicles in one column", None)
            elif _VEHICLE_TITLE.search(phrase(title)):
                first = quoted(next(filter(_says_something, cells)))
                self.refuse(column, f"something about vehicles, but {first} is none of the fleet's names", None)
            elif key(title) in map(key, self.fleet.titles):
                self.refuse(column, "values under a title that the fleet has too", None)
            elif are_ticks(cells) and (alike := [other for other in ticked if _are_alike(title, other)]):
                self.refuse(
                    column, f"ticks, as the fleet's {quoted(alike[0])} does; one title in both makes a skill", None
                )


def _all(sets: Iterable[set[str]]) -> set[str]:
    return set[str]().union(*sets)


def _are_alike(title: str, other: str) -> bool:
    """Whether two titles may mean one skill: they have a stem in common, or both name equipment."""
    stems = [set(re.findall(r"\b\w{4}", phrase(_FILLERS.sub("", phrase(one))))) for one in (title, other)]
    return bool(stems[0] & stems[1]) or all(_EQUIPMENT.search(phrase(one)) for one in (title, other))


def _says_something(cell: str) -> bool:
    return stated(cell) and tick(cell) is not False and folded(cell) not in _EVERY


def _items(cell: str, index: NameIndex) -> list[str]:
    """The vehicle names in a cell, which may also be parted by spaces or by "or"."""
    ways = (list_items(cell.replace(" or ", ";")), cell.split())
    return next((items for items in ways if all(index.find(item) is not None for item in items)), ways[0])


def _skills(title: str, cells: Sequence[str], as_words: bool = False) -> list[set[str]]:
    """The skills in each cell of a column."""
    is_list = skill_name(title) in ("skill", "skillid") and any(cell.isdigit() for cell in cells)
    if are_ticks(cells) and not (is_list or as_words):
        return [{skill_name(title)} if tick(cell) else set() for cell in cells]
    return [
        {folded(cell)}
        if folded(cell) in _EVERY
        else set(map(skill_name, list_items(cell) * (_says_something(cell) or cell in "NnFf")))
        for cell in cells
    ]


def _words(cell: str) -> set[str]:
    """The skills in a cell that has only spaces between them."""
    return set(map(skill_name, cell.split())) if len(list_items(cell)) == 1 and _says_something(cell) else set()


def _by_spaces(cell: str, skills: set[str], offered: set[str]) -> set[str]:
    words = _words(cell)
    return words if words and words <= offered and not skills <= offered else skills
