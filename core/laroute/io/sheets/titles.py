"""How the title of a column is matched, whatever its letter case, its punctuation and its unit."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence

from laroute.errors import InputError
from laroute.io.text import folded, quoted
from laroute.io.units import LENGTH, MASS, SPEED, VOLUME, Unit, unit_named, units_in

Titles = Mapping[str, Sequence[str]]
"""For each field, patterns that the `key` of its title may match, with the best first."""

TIME_UNIT = "(time|min(ute)?s?|h(ours?|rs?)?|s(ec(ond)?s?)?)"
_LENGTH_UNIT = "((in)?(km|mi|miles|m|(kilo)?met(re|er)s))"
LIMIT_TITLES: Titles = {
    "max_distance": (
        f"(max(imum)?(route)?(distance|length|km|miles)|(distance|length)limit|(max)?range){_LENGTH_UNIT}?",
    ),
    "max_duration": (
        f"max(imum)?(route|shift)?(duration|time|hours|minutes){TIME_UNIT}?|(duration|time)limit{TIME_UNIT}?",
    ),
    "max_stops": ("max(imum)?(stops|customers|visits)|stopslimit",),
}
"""The limits on a route, which both a list of stops and a fleet may have."""
CAPACITY_WORDS = "^(vehicle|max(imum)?)|capacity|limit$"
"""The words that a fleet may add to the title of a load, as in Max weight."""
PICKUP_WORDS = "pickups?|backhauls?"
"""The words that a column of pickups adds to the title of a load, as in Pickup weight."""
MOST_COLUMNS = 1000
"""Columns beyond this many are never looked at."""

_ORDINALS = ("first", "second", "third", "fourth")
_NUMBER = re.compile(rf"(?<![0-9])(1[0-6]|[0-9])(?:st|nd|rd|th)?(?![0-9])|^({'|'.join(_ORDINALS)})(?!s\b)", re.I)
_ANY_LOAD = re.compile("|demands?|(pay)?load|carrying|quantity|qty")


def key(title: str) -> str:
    """A title's letters and digits, without any unit in brackets."""
    return re.sub(r"[(\[].*|[\W_]", "", folded(title[:100]))


def words(title: str) -> list[str]:
    """A title's words, however they are joined, without any unit in brackets."""
    spaced = re.sub("(?<=[a-z])(?=[A-Z])", " ", re.sub(r"[(\[].*", "", title[:100]))
    return re.findall(r"[^\W_]+", folded(spaced))


def phrase(title: str) -> str:
    """A title's `words`, joined by spaces."""
    return " ".join(words(title))


def unit(title: str) -> str:
    """What a title has in brackets."""
    match = re.search(r"[(\[]([^)\]]*)", folded(title[:100]))
    return match[1].strip() if match else ""


def stated_unit(title: str) -> Unit | None:
    """The known unit that a title has in brackets, or as its last word."""
    if found := unit_named(unit(title)):
        return found
    for tail in (" ".join(words(title)[-count:]) for count in (2, 3)):
        if (found := unit_named(tail)) and found.kind == SPEED:
            return found
    last = "".join(words(title)[-1:])
    joined = re.search("(kgs?|km|lbs|tonnes|miles|m3)$", last)
    found = unit_named(joined[0] if joined else last)
    return None if found and found.name == "days" else found  # As in Max stops per day.


def column_unit(title: str, cells: Iterable[str]) -> Unit | None:
    """The unit that a column counts in. A word like Items in its title gives way to its cells' other kind of unit."""
    titled, typed = stated_unit(title), next(iter(units_in(cells)), None)
    return typed if not titled or (typed and typed.kind != titled.kind and not unit(title)) else titled


def _stem(title: str) -> str:
    """A title's `key` without a unit of measure at its end."""
    parts = words(title)
    if len(parts) > 1 and (last := unit_named(parts[-1])) and last.kind in (MASS, VOLUME, LENGTH):
        return "".join(parts[: -2 if parts[-2] == "in" else -1])
    return key(title)


def matches(cells: Sequence[str], titles: Titles, skip: Collection[int] = ()) -> dict[str, list[int]]:
    """For each field that some cell is a title of, the columns that match its best pattern."""
    keys, found = {k: key(cell) for k, cell in enumerate(cells[:MOST_COLUMNS]) if k not in skip}, {}
    for field, patterns in titles.items():
        for pattern in patterns:
            if columns := [k for k, text in keys.items() if re.fullmatch(pattern, text)]:
                found[field] = columns
                break
    return found


def split_number(title: str) -> tuple[str, int]:
    """A title like Opens 2, Opens (2) or Second window without its number, and the number. Any other has 1."""
    text = re.sub(r"[(\[]([0-9]+)[)\]]", r" \1 ", title[:100])
    found = list(_NUMBER.finditer(re.sub(r"[(\[].*", "", text)))
    if len(found) != 1:
        return title, 1
    digits, ordinal = found[0].groups()
    rest = f"{text[: found[0].start()]} {text[found[0].end() :]}"
    return rest, int(digits) if digits else _ORDINALS.index(folded(ordinal)) + 1


def numbered(field: str, number: int) -> str:
    """The field of a further window or break, such as opens_2. The first has no number."""
    return field if number == 1 else f"{field}_{number}"


def split_field(field: str) -> tuple[str, int]:
    """The inverse of `numbered`."""
    match = re.fullmatch("(.*[a-z])_?([0-9]{1,2})", field)
    return (match[1], int(match[2])) if match else (field, 1)


def columns_of(fields: Mapping[str, int], kinds: Collection[str]) -> list[int]:
    """The columns of the fields of these `kinds`, whatever their numbers."""
    return [column for field, column in fields.items() if split_field(field)[0] in kinds]


def numbers_of(fields: Iterable[str], kinds: Collection[str]) -> list[int]:
    """The numbers that the fields of these `kinds` have, in order."""
    return sorted({number for kind, number in map(split_field, fields) if kind in kinds})


def numbered_matches(cells: Sequence[str], titles: Titles, skip: Collection[int] = ()) -> dict[str, list[int]]:
    """The `matches` of titles that may have a number, by their `numbered` fields."""
    split, found = list(map(split_number, cells[:MOST_COLUMNS])), dict[str, list[int]]()
    for number in sorted({number for _, number in split}):
        own = [title if its == number else "" for title, its in split]
        found |= {numbered(field, number): columns for field, columns in matches(own, titles, skip).items()}
    return found


def find_load(
    title: str,
    added_words: str,
    loads: Mapping[int, str],
    usual: int | None,
    units: Mapping[int, Unit | None] | None = None,
) -> int:
    """Which of the `loads` a capacity's or a pickup's title refers to. `loads` maps columns to their titles.

    What is left of the title without its `added_words` must be a load's title or its unit. A title with nothing left,
    such as Capacity (kg), refers to the one load in its unit or in one of that kind, or else to the `usual` one.
    `units` are those of the loads, where their cells state them.
    """
    rest, stem, own = re.sub(added_words, "", key(title)), re.sub(added_words, "", _stem(title)), stated_unit(title)
    known = {k: (units or {}).get(k) or stated_unit(load) for k, load in loads.items()}
    same_unit = [k for k, load in loads.items() if (own and known[k] == own) or unit(load) == (unit(title) or None)]
    same_kind = same_unit or [k for k, other in known.items() if own and other and other.kind == own.kind]
    by_title = [k for k, load in loads.items() if key(load) and key(load) in (key(title), rest)]
    by_unit = [k for k, load in loads.items() if rest and rest in (unit(load), key(load) + unit(load))]
    by_stem = [k for k, load in loads.items() if stem and stem == _stem(load)]
    found = by_title or by_unit or by_stem
    found = [k for k in found if k in same_kind] or found
    is_any = bool(_ANY_LOAD.fullmatch(rest) or _ANY_LOAD.fullmatch(stem))
    if not found and (is_any or (own and own.kind in (MASS, VOLUME) and unit_named(rest))):
        if len(same_kind) == 1:
            found = same_kind
        elif usual is not None and is_any and (_ANY_LOAD.fullmatch(rest) or not same_kind):
            found = [usual]
    if len(found) != 1:
        seen = ", ".join(map(quoted, list(loads.values())[:12])) or "none"
        cause = "several load measures" if found else "a load measure that the stops lack"
        raise InputError(f"the column {quoted(title)} names {cause}; the stops have {seen}")
    other, load = known[found[0]], loads[found[0]]
    if own.kind != other.kind if own and other else unit(title) and unit(load) not in ("", unit(title)):
        hint = ". A ton has several sizes, so write t for 1,000 kg" * (
            "tons" in (own and own.name, other and other.name)
        )
        raise InputError(f"{quoted(title)} and the stops' {quoted(load)} are in different units{hint}")
    return found[0]
