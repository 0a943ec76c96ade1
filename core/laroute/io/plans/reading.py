"""Reads a stored solution, ours or another solver's."""

import json
import math
import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from attrs import field, frozen

from laroute.errors import InputError
from laroute.files import PathLike
from laroute.io.benchmarks.numbering import first_vehicles, locations
from laroute.io.benchmarks.tokens import integer
from laroute.io.plans.visit_rows import Names, Visit, VisitRows
from laroute.io.sheets.notation import Notation
from laroute.io.source import Source
from laroute.io.text import quoted
from laroute.presentation.schedules import type_positions
from laroute.problem import Instance, Route
from laroute.problem.initial_routes import PlannedRoute
from laroute.problem.listed_routes import is_depot, without_end_depots

_FORMAT = 1
_ROUTE = re.compile(r"route\s*#?\s*([0-9]*)\s*:(.*)", re.I)
_COST = re.compile(r"cost\b\s*[:=]?\s*(.*)", re.I)


@frozen
class StoredSolution:
    """A solution from a file. `cost` is what the file states.

    `routes` hold positions in `instance.place_ids`, with any stations and reloads, and may break any rule.
    `types` has a position in `instance.fleet` for each route, if the file ties routes to vehicles. `numbers` are
    what a table or such a .sol file calls the routes. `config` is the settings that a JSON result was solved with.
    `notes` say how an edited table was read.
    """

    routes: list[Route]
    cost: float | None = None
    types: list[int] | None = None
    numbers: Sequence[int | str] | None = field(default=None, kw_only=True, eq=False, repr=False)
    config: Mapping[str, Any] | None = field(default=None, kw_only=True, eq=False, repr=False)
    notes: Sequence[str] = field(default=(), kw_only=True, eq=False, repr=False)


def read_solution(path: PathLike, instance: Instance) -> StoredSolution:
    """Read a CVRPLIB .sol file, or the JSON, CSV or workbook that `write_result` writes."""
    return PlanReader(instance, strict=True).read(path)


def read_routes(path: PathLike, instance: Instance, notes: list[str] | None = None) -> list[PlannedRoute]:
    """The routes as ids. They may have been planned for another fleet and other customers. Notes go to `notes`."""
    reader = PlanReader(instance, strict=False)
    stored = reader.read(path)
    if notes is not None:
        notes += stored.notes
    return [
        PlannedRoute(
            (reader.unknown[~stop] if stop < 0 else instance.place_ids[stop] for stop in route),
            stored.numbers[k] if stored.numbers else k + 1,
            instance.fleet[stored.types[k]].name if stored.types else None,
        )
        for k, route in enumerate(stored.routes)
    ]


class PlanReader:
    """Reads one file, and ties its routes to the types of a mixed fleet. A `strict` one refuses what is unknown.

    Any other gives no types if one is unknown. It collects unknown ids in `unknown`, and puts `~k` in a route for the
    k-th of them. `rows_moved` tells that the table's rows suggest another plan than the one that was read.
    """

    def __init__(self, instance: Instance, strict: bool) -> None:
        self._instance, self._strict, self._typed = instance, strict, len(instance.fleet) > 1
        self.unknown: list[str] = []
        self.rows_moved = False

    def read(self, path: PathLike) -> StoredSolution:
        instance, source = self._instance, Source.load(path)
        suffix, looks_like_json = source.path.suffix.lower(), source.text.lstrip().startswith("{")
        with source.at():
            if source.sheets or (suffix in (".csv", ".tsv") and not looks_like_json):
                solution = self._table(source)
            elif suffix == ".json" or looks_like_json:
                solution = self._json(source)
            else:
                solution = self._sol(source)
        may_leave_out = instance.penalties.min() < math.inf or (solution.config or {}).get("serve_most")
        if instance.size and not solution.routes and not (may_leave_out and solution.cost is not None):
            raise source.error("the file holds no routes; a .sol file lists them as in 'Route #1: 3 1 2'")
        return solution

    def _place(self, name: str, place: int | None) -> int:
        if place is not None:
            return place
        if self._strict:
            raise InputError(f"a route visits {quoted(name)}, which is not an id in the instance")
        self.unknown.append(name)
        return ~(len(self.unknown) - 1)

    def _types_if_known(self, find: Callable[[], list[int] | None]) -> list[int] | None:
        try:
            return find() if self._typed else None
        except InputError:
            if self._strict:
                raise
            return None

    def _route(self, places: Sequence[int]) -> Route:
        return without_end_depots(self._instance, places)

    def _sol(self, source: Source) -> StoredSolution:
        """In a mixed fleet, route k belongs to vehicle k. A reload is the depot's number, or PyVRP's bar."""
        places, firsts = locations(self._instance), first_vehicles(self._instance)
        routes, numbers, number, cost = [], list[int](), 0, None
        for line, raw in enumerate(source.lines(), 1):
            text = raw.strip()
            with source.at(line):
                if match := _ROUTE.fullmatch(text):
                    number = integer(match[1], "a route's number") if match[1] and self._typed else number + 1
                    fleet = self._instance.fleet
                    depot = fleet[min(len(fleet), max(1, bisect_right(firsts, number))) - 1].start
                    tokens = match[2].replace(",", " ").replace("|", " | ").split()
                    stops = [depot if token == "|" else _sol_place(token, places, self._instance) for token in tokens]
                    if not (route := self._route(stops)):
                        continue
                    if self._typed and self._strict and not 1 <= number < firsts[-1]:
                        cause = f"route {number} belongs to vehicle {number}, but the fleet has {firsts[-1] - 1}"
                        raise InputError(cause)
                    routes.append(route)
                    numbers.append(number)
                elif match := _COST.fullmatch(text):
                    cost = float(Notation(",", ()).normalized(match[1], "the cost"))
                elif re.match(r"route\b\s*[#0-9]|[0-9]", text, re.I):
                    raise InputError(f"a route is written as in 'Route #1: 3 1 2', not {quoted(text)}")
        if not self._typed or not all(1 <= number < firsts[-1] for number in numbers):
            return StoredSolution(routes, cost)
        return StoredSolution(routes, cost, [bisect_right(firsts, number) - 1 for number in numbers], numbers=numbers)

    def _json(self, source: Source) -> StoredSolution:
        stored = _checked_json(source)
        places = {str(name): place for place, name in enumerate(self._instance.place_ids)}
        routes = [
            self._route([self._place(str(stop), places.get(str(stop))) for stop in route])
            for route in stored["routes"] or ()
        ]
        cost, names, config = stored.get("cost"), stored.get("vehicle_types"), stored.get("config")
        types = self._types_if_known(lambda: type_positions(self._instance, names, len(routes))) if names else None
        return StoredSolution(
            [route for route in routes if route],
            None if cost is None else float(cost),
            types and [position for position, route in zip(types, routes, strict=True) if route],
            config=config if isinstance(config, dict) else None,
        )

    def _table(self, book: Source) -> StoredSolution:
        table, places = VisitRows(book), Names(self._instance.place_ids)

        def place(visit: Visit) -> int:
            with table.source.at(visit.line):
                return self._place(visit.id, places.position(visit.id))

        for visit in table.left_out:
            place(visit)
        found = {name: self._route(list(map(place, visits))) for name, visits in table.routes.items()}
        routes = {name: route for name, route in found.items() if route}
        self.rows_moved = bool(table.doubts)
        edited = table.edited_drivers_sheets(places, partial(is_depot, self._instance))
        notes = [*table.doubts, *table.repeated_numbers(), *edited]
        types = self._types_if_known(lambda: self._table_types(table, list(routes), notes))
        cost = table.cost if self._instance.size else 0.0
        return StoredSolution(list(routes.values()), cost, types, numbers=list(routes), notes=notes)

    def _table_types(self, table: VisitRows, routes: list[str], notes: list[str]) -> list[int] | None:
        """The type of each of the `routes`, or None if the table names none.

        A row that was moved to another route still names its old vehicle, so the type that most rows name counts.
        """
        fleet, types = self._instance.fleet, {}
        known = Names([vehicle.name for vehicle in fleet])
        for route in routes:
            votes, named = Counter[int](), [visit for visit in table.routes[route] if visit.vehicle]
            for visit in named:
                with table.source.at(visit.line):
                    position = known.position(visit.vehicle)
                    votes[type_positions(self._instance, [visit.vehicle], 1)[0] if position is None else position] += 1
            if len(votes) > 1:
                (first, most), (second, fewer) = votes.most_common(2)
                both = f"{quoted(route)} has two vehicle types, " + " and ".join(
                    quoted(fleet[k].name) for k in (first, second)
                )
                if most == fewer:
                    raise table.source.error(f"route {both}; give all its rows the same", named[-1].line)
                notes.append(f"Route {both}. The first is in most of its rows, and was taken.")
            if votes:
                types[route] = votes.most_common(1)[0][0]
        if types and (untyped := [route for route in routes if route not in types]):
            raise InputError(f"route {quoted(untyped[0])} has no vehicle_type, though others do")
        return [types[route] for route in routes] if types else None


def _sol_place(token: str, places: list[int], instance: Instance) -> int:
    if not 0 <= (stop := integer(token, "a customer")) < len(places):
        first = places.index(1) if instance.size else len(places)
        depots = len(places) - instance.size - len(instance.station_ids)
        raise InputError(
            f"there is no customer {stop}: a .sol file numbers the customers from {first} to "
            f"{first + instance.size - 1} in the instance's order, skipping the depot{'s' * (depots > 1)}"
            + " and the stations"
            * bool(instance.station_ids)
        )
    return places[stop]


def _checked_json(source: Source) -> dict[str, Any]:
    """A stored result whose format, routes and cost have been checked."""
    try:
        stored = json.loads(source.text)
    except json.JSONDecodeError as error:
        raise source.error(f"this is not valid JSON: {error.msg}", error.lineno) from None
    except (ValueError, RecursionError):
        raise InputError("this is not a result: its numbers or its nesting are out of range") from None
    if not isinstance(stored, dict) or "routes" not in stored:
        raise InputError("the JSON must be an object with 'routes'")
    if stored.get("format", _FORMAT) != _FORMAT:
        raise InputError(f"the result has format {quoted(str(stored['format']))}, but this laroute reads {_FORMAT}")
    routes, cost = stored["routes"] or [], stored.get("cost")
    if not isinstance(routes, list) or not all(isinstance(route, list) for route in routes):
        raise InputError("'routes' must be a list of lists of ids")
    if cost is not None and not (type(cost) in (int, float) and abs(cost) < 1e300):
        raise InputError(f"'cost' must be a number, not {quoted(str(cost))}")
    return stored
