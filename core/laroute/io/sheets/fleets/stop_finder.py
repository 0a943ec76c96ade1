"""Finds the depots and the customers that a fleet's cells name."""

import re

from laroute.io.draft import Draft
from laroute.io.sheets.name_index import NameIndex
from laroute.io.sheets.table import stated
from laroute.io.text import folded

_ANY_DEPOT = re.compile(r"(any|all|either|nearest|closest|cheapest)( depots?)?\.?|\*")


class StopFinder:
    """Finds the stops that a fleet names. What is not found is passed on, for the instance to refuse."""

    def __init__(self, draft: Draft) -> None:
        self._ids, self.depots = draft.ids, draft.depots
        self.indexes = [NameIndex(names) for names in draft.namings]

    def find(self, text: str) -> int | None:
        return next((found for index in self.indexes if (found := index.find(text)) is not None), None)

    def stated(self, text: str) -> bool:
        """Whether a cell names some stops. A word like "all" or "any" does not, unless a stop is called so."""
        return self.find(text) is not None or (stated(text) and folded(text) != "all")

    def id(self, text: str) -> int | str:
        return text if (found := self.find(text)) is None else self._ids[found]

    def optional_id(self, text: str) -> int | str | None:
        return self.id(text) if self.stated(text) else None

    def end_depots(self, text: str) -> int | str | list[int | str] | None:
        """One depot, or those to choose from."""
        if self.find(text) is None and _ANY_DEPOT.fullmatch(folded(text)):
            return [self._ids[k] for k in self.depots]
        if not self.stated(text):
            return None
        return self.id(text) if self.find(text) is not None else self.ids(text.replace(" or ", ";")) or text

    def ids(self, text: str) -> list[int | str]:
        """An id may hold commas and spaces, so the first way of splitting that gives only ids wins."""
        ways = [[part.strip() for part in re.split(marks, text) if part.strip()] for marks in (r"[;|\n]", ",", r"\s")]
        known = (parts for parts in ([text], *ways) if all(self.find(part) is not None for part in parts))
        return list(map(self.id, next(known, ways[0] if len(ways[0]) > 1 else ways[1])))
