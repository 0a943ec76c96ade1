"""Reads what a fleet states for each unit of distance or time: its costs and its speeds."""

import re
from collections.abc import Sequence

from laroute.errors import InputError
from laroute.io.draft import Draft
from laroute.io.sheets.notation import Notation, length, money, split_rate
from laroute.io.sheets.plausibility import note_conversion
from laroute.io.sheets.table import Table
from laroute.io.sheets.titles import key, unit
from laroute.io.text import quoted
from laroute.io.units import LENGTH, SPEED_LENGTHS, factor, unit_named


def costs_per_distance(table: Table, column: int | None, draft: Draft, names: Sequence[str]) -> list[float | None]:
    """The costs for each unit of the distances. The title or the cell may state another, as in 1.20/mile."""
    title = table.title(column)
    titled = unit_named(re.split("/|per ", unit(title))[-1]) or unit_named(re.sub(".*per|cost", "", key(title)))

    def rate(text: str, notation: Notation, what: str) -> float:
        price, per = split_rate(text)
        own = unit_named(per)
        if own and own.kind != LENGTH:
            raise InputError(f"{what} is {quoted(text)}, which is for no distance")
        value, own = money(price if own else text, notation, what), own or titled
        scale = factor(draft.distance_unit, own, "the distance")
        note_conversion(draft, title, own, draft.distance_unit)
        return value * scale.numerator / scale.denominator

    rates = table.values(column, "cost per distance", names, rate)
    usual = float(factor(draft.distance_unit, titled if titled and titled.kind == LENGTH else None, ""))
    return [usual if own is None else own for own in rates]


def converted_speeds(table: Table, column: int | None, draft: Draft, names: Sequence[str]) -> list[float | None]:
    """The speeds in units of the distances an hour. Distances without a unit are taken to be in the speed's own."""
    title, given = table.title(column), table.unit(column)
    if given not in SPEED_LENGTHS and (given or unit(title)):
        cause = f"the column {quoted(title)} is in {quoted(given.name if given else unit(title))}"
        raise table.source.error(f"{cause}, but a speed must be in km/h, mph or m/s", table.header.line)
    values = table.values(column, "speed", names, length)
    if given is None:
        return values
    wanted = draft.distance_unit or SPEED_LENGTHS[given]
    if not draft.distance_unit and any(values):
        draft.notes.append(f"The distances have no unit, and were taken to be in {wanted.name} for {quoted(title)}.")
    note_conversion(draft, title, SPEED_LENGTHS[given], wanted)
    scale = given.size / wanted.size
    return [value and value * scale.numerator / scale.denominator for value in values]
