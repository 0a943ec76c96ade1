"""Reads the vehicles of a VRPLIB file.

Headers describe all vehicles. A mixed fleet has either sections with a row for each vehicle, as in PyVRP's dialect, or
VEHICLE_KINDS with a number for each kind.
"""

from collections.abc import Callable
from itertools import groupby
from typing import Any

from laroute.errors import InputError
from laroute.io.benchmarks import tokens
from laroute.io.benchmarks.numbering import vehicles_in
from laroute.io.benchmarks.vrplib_syntax import KIND_FIELDS, VEHICLE_FIELDS, Document
from laroute.io.draft import Draft
from laroute.io.text import quoted
from laroute.problem import VehicleType
from laroute.problem.validation import whole_number


def _reload_limit(token: str, what: str) -> int | None:
    limit = tokens.limit(token, what)
    return None if limit is None else whole_number(limit, what, 0)


_PARSERS: dict[str, Callable[[str, str], object]] = {
    "fixed_cost": tokens.number, "cost_per_distance": tokens.number, "max_distance": tokens.limit,
    "max_duration": tokens.limit, "count": tokens.integer, "cost_per_time": tokens.number, "max_reloads": _reload_limit,
}  # fmt: skip

_Fields = dict[str, Any]
"""The values of `VEHICLE_FIELDS`, and a name and a count."""
_Entry = tuple[int, _Fields]
"""The line and the fields of one vehicle, or of one type."""


def read_vehicles(draft: Draft, document: Document, nodes: list[int], named: list[tuple[str, int | None]]) -> None:
    """Give the draft its capacity, its limits and its fleet.

    `nodes` are the file's numbers for `draft.ids`. `named` has the types' names and counts, if we wrote the file.
    """
    reader, headers = _Reader(draft, document, dict(zip(nodes, draft.ids, strict=True))), document.headers
    if "VEHICLES" in headers:
        draft.vehicles = reader.count("VEHICLES")
    shared = reader.shared()
    draft.capacity = shared.pop("capacity", None)
    for key in ("max_distance", "max_duration"):
        if key in shared:
            draft.extras[key] = shared.pop(key)
    if len(draft.depots) > 1 and not headers.keys() & {"VEHICLES_DEPOT", "VEHICLES_DEPOT_SECTION"}:
        shared["depot"] = draft.ids[draft.depots[0]]
        draft.notes.append("There is no VEHICLES_DEPOT_SECTION, so every vehicle is based at the first depot.")
    if headers.keys() & {"VEHICLE_KINDS", *KIND_FIELDS}:
        groups = reader.kinds()
    elif rows := reader.vehicles():
        groups = reader.as_named(rows, named) if named else _group_neighbours(rows)
        # The count of a single type becomes the limit on routes, so that the instance can stay plain.
        draft.vehicles = None if len(groups) > 1 else groups[0][1].pop("count")
    elif shared:
        line = next(headers[key].line for key in (*VEHICLE_FIELDS, "DEPOT_SECTION") if key in headers)
        groups = [(line, {})]
    else:
        return
    types = [reader.vehicle_type(line, {"name": "vehicle", **shared, **fields}) for line, fields in groups]
    draft.set_fleet(types, draft.source, [line for line, _ in groups])


def _group_neighbours(rows: list[_Entry]) -> list[_Entry]:
    """Make each run of equal vehicles a type. Only neighbours join, so a solution's vehicle k is found by counting."""
    groups, first = [], 1
    for fields, run in groupby(rows, key=lambda row: row[1]):
        lines = [line for line, _ in run]
        last = first + len(lines) - 1
        name = f"vehicles {first}-{last}" if last > first else f"vehicle {first}"
        groups.append(
            (lines[0], {**fields, "name": name if len(lines) < len(rows) else "vehicle", "count": len(lines)})
        )
        first = last + 1
    return groups


class _Reader:
    def __init__(self, draft: Draft, document: Document, ids: dict[int, int | str]) -> None:
        self._draft, self._source, self._document, self._ids = draft, draft.source, document, ids
        self._depots = {draft.ids[position] for position in draft.depots}

    def count(self, key: str) -> int:
        line, text = self._document.headers[key]
        with self._source.at(line):
            return whole_number(tokens.integer(text, key), key, 1)

    def _id(self, node: int, what: str) -> int | str:
        if node not in self._ids:
            raise InputError(f"{what} names {node}, which is not one of the nodes")
        return self._ids[node]

    def _reload_depot(self, cell: str, what: str) -> int | str:
        if (depot := self._id(tokens.integer(cell, "a reload depot"), what)) not in self._depots:
            raise InputError(f"{what} names {cell}, which is not one of the depots")
        return depot

    def _value(self, field: str, cells: list[str], what: str) -> object:
        """The value of one field, from its cells."""
        if field == "reload_depots":
            return frozenset(self._reload_depot(cell, what) for cell in cells)
        if field == "customers":
            return frozenset(self._id(tokens.integer(cell, "a client"), what) for cell in cells) - self._depots
        width = len(self._draft.demands) if field == "capacity" else 1
        if len(cells) != width:
            wanted = f"a number for each of the {width} load measures" if width > 1 else "one number"
            raise InputError(f"{what} needs {wanted}, not {quoted(' '.join(cells))}")
        if field == "capacity":
            return tuple(tokens.amount(cell, what) for cell in cells)
        return self._id(tokens.integer(cells[0], what), what) if field == "depot" else _PARSERS[field](cells[0], what)

    def vehicle_type(self, line: int, fields: _Fields) -> VehicleType:
        """The type with these fields. As in PyVRP, it reloads only if it has a reload depot, and then at will."""
        fields, headers = dict(fields), self._document.headers
        reload_depots, max_reloads = fields.pop("reload_depots", frozenset()), fields.pop("max_reloads", None)
        if max_reloads and not reload_depots:
            self._draft.notes.append("A vehicle without a VEHICLES_RELOAD_DEPOT makes one trip, whatever its limit.")
        if max_reloads == 0 or not reload_depots:
            return VehicleType(**fields)
        home = fields.get("depot", self._draft.ids[self._draft.depots[0]])
        for other in sorted(reload_depots - {home}, key=str):
            cause = f"{fields['name']!r} is based at {home} and may reload at {other}"
            line = headers["VEHICLES_RELOAD_DEPOT"].line if "VEHICLES_RELOAD_DEPOT" in headers else line
            raise self._source.error(f"{cause}, but laroute does not model reloading at another depot", line)
        return VehicleType(**fields, max_trips=None if max_reloads is None else max_reloads + 1)

    def shared(self) -> _Fields:
        """What the headers say of every vehicle."""
        headers, fields = self._document.headers, _Fields()
        for key, field in (*VEHICLE_FIELDS.items(), ("DISTANCE", "max_duration")):
            if key in headers:
                with self._source.at(headers[key].line):
                    value = self._value(field, headers[key].text.split(), key)
                    if key == "DISTANCE" and not value:
                        continue  # The older sets write 0 for no limit.
                    if field in fields or f"{key}_SECTION" in headers:
                        raise InputError(f"{key} gives what another field gives too; remove one")
                    fields[field] = value
        return fields

    def vehicles(self) -> list[_Entry]:
        """Each vehicle that the sections describe, in order."""
        found: dict[int, _Entry] = {}
        count = self._draft.vehicles
        for key, field in VEHICLE_FIELDS.items():
            if (rows := self._document.rows.get(section := f"{key}_SECTION")) is None:
                continue
            if len(rows) != (count := count or len(rows)) or not rows:
                cause = f"{section} has {len(rows)} rows, but the fleet has {count or 'some'} vehicles"
                raise self._source.error(cause, self._document.headers[section].line)
            values: dict[str, object] = {}
            for line, text in rows:
                first, rest = (*text.split(maxsplit=1), "")[:2]
                with self._source.at(line):
                    vehicle = tokens.integer(first, "a vehicle's number")
                    if not 1 <= vehicle <= count or field in found.setdefault(vehicle, (line, {}))[1]:
                        raise InputError(f"{section} must list each vehicle from 1 to {count} once, not {vehicle} here")
                    if rest not in values:
                        values[rest] = self._value(field, rest.split(), f"vehicle {vehicle} in {section}")
                found[vehicle][1][field] = values[rest]
        return [found[vehicle] for vehicle in sorted(found)]

    def as_named(self, rows: list[_Entry], named: list[tuple[str, int | None]]) -> list[_Entry]:
        """Group the vehicles into the types that our own comment names."""
        groups, rest = [], rows
        for name, count in named:
            size = vehicles_in(count, len(self._ids) - len(self._depots))
            own, rest = rest[:size], rest[size:]
            if len(own) != size or len(_group_neighbours(own)) != 1:
                return _group_neighbours(rows)  # The vehicles were edited, and the comment no longer describes them.
            groups.append((own[0][0], {**own[0][1], "name": name, "count": count}))
        return _group_neighbours(rows) if rest else groups

    def kinds(self) -> list[_Entry]:
        """The types of a fleet that is given by VEHICLE_KINDS."""
        headers = self._document.headers
        for key in ("VEHICLE_KINDS", "CAPACITIES"):
            if key not in headers:
                raise InputError(f"there is no {key}, which a fleet that is given by kinds needs")
        for key in [f"{key}_SECTION" for key in VEHICLE_FIELDS if f"{key}_SECTION" in headers]:
            raise self._source.error(f"{key} and VEHICLE_KINDS both describe the fleet; remove one", headers[key].line)
        count, columns = self.count("VEHICLE_KINDS"), {}
        for key, field in KIND_FIELDS.items():
            if key in headers:
                cells = [(line, cell) for line, text in self._document.rows[key] for cell in text.split()]
                if len(cells) != count:
                    cause = f"{key} has {len(cells)} numbers, but VEHICLE_KINDS is {count}"
                    raise self._source.error(cause, headers[key].line)
                columns[field] = key, cells
        groups = [(line, _Fields(name=f"kind {k}")) for k, (line, _) in enumerate(columns["capacity"][1], 1)]
        for field, (key, cells) in columns.items():
            for (line, cell), (_, fields) in zip(cells, groups, strict=True):
                with self._source.at(line):
                    fields[field] = self._value(field, [cell], f"{fields['name']} in {key}")
        return groups
