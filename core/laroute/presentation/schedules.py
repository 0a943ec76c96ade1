"""Works out each route's *schedule*: who drives it, when, with what load, and at what cost.

A *plan* is a solution with its schedules, under the keys that a result has.
"""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

from laroute.errors import InputError
from laroute.problem.checker import check_solution, vehicle_for
from laroute.problem.details import Measure, Times
from laroute.problem.fleet import Vehicle
from laroute.problem.instance import Instance
from laroute.problem.network_data import RouteHours, hours
from laroute.problem.route import Ints, Route
from laroute.problem.validation import route_indices

_ROUTE_TIMES = ("start", "departure", "end", "earliest_departure", "latest_departure")
_STOP_TIMES = ("opens", "closes", "arrival", "wait", "start", "departure", "slack")
_LEAD_MINUTES = 60
"""Where nothing but midnight bounds a start, an early one is at most this long before the latest."""


def describe_plan(
    instance: Instance, routes: Iterable[Sequence[int]], types: Sequence[int] | None = None, *, early: bool = False
) -> dict[str, Any]:
    """A result's `vehicle_types`, `schedules`, `unserved` and `cost_parts`, in JSON's types.

    `routes` hold customer indices, and empty ones are skipped. `types` are as for `check_solution`. A result's
    schedules take the least time. `early` ones are for drivers: they leave sooner and wait, to have more slack.
    """
    given = list(routes)
    verdict = check_solution(instance, given, types)
    used = [route for route in given if len(route)]
    vehicles = [vehicle_for(instance, *pair) for pair in zip(used, verdict.types, strict=True)]
    served = {customer for route in used for customer in route}
    return {
        "vehicle_types": [vehicle.name for vehicle in vehicles],
        "schedules": [
            _schedule(instance, route, vehicle, early) for route, vehicle in zip(used, vehicles, strict=True)
        ],
        "unserved": [instance.ids[customer] for customer in range(1, instance.size + 1) if customer not in served],
        "cost_parts": {
            "travel": verdict.travel,
            "fixed": verdict.fixed,
            "penalties": verdict.penalties,
            **verdict.charges,
        },
    }


def indexed_plan(
    instance: Instance, routes: Iterable[Iterable[object]] | None, names: Sequence[str] | None
) -> tuple[list[Route], list[int]]:
    """A result's `routes` and `vehicle_types` as indices, without empty routes. Missing types are chosen."""
    found = route_indices(instance.place_ids, routes or (), instance.size + len(instance.station_ids))
    types = type_positions(instance, names, len(found)) if names else None
    return [route for route in found if route], list(check_solution(instance, found, types).types)


def type_positions(instance: Instance, names: object, routes: int) -> list[int]:
    """The position in the fleet of each named type. There must be a name for each of the `routes`."""
    if not isinstance(names, list | tuple) or len(names) != routes:
        raise InputError(f"'vehicle_types' must be a list with a name for each of the {routes} routes")
    positions = {vehicle.name: position for position, vehicle in enumerate(instance.fleet)}
    for unknown in [name for name in names if not isinstance(name, str) or name not in positions]:
        known = ", ".join(map(repr, list(positions)[:12]))
        raise InputError(f"the vehicle type {unknown!r:.80} is not one of the instance's: {known}")
    return [positions[name] for name in names]


def _schedule(instance: Instance, route: Sequence[int], vehicle: Vehicle, early: bool) -> dict[str, Any]:
    ids, times, measures = instance.place_ids, instance.times, instance.measures
    legs = [instance.distance(*leg, vehicle) for leg in pairwise(vehicle.places(route))]
    route_times, visits = dict.fromkeys(_ROUTE_TIMES), [dict.fromkeys(_STOP_TIMES) for _ in route]
    if times:
        route_times, visits = _timetable(times, route, vehicle, legs, early)
    aboard = [_aboard(measure, route) for measure in measures]

    def loads(stops_made: int) -> dict[str, float]:
        return {m.name: _amount(on_board[stops_made], m.unit) for m, on_board in zip(measures, aboard, strict=True)}

    stops = [
        {
            "id": ids[customer],
            **visit,
            "deliveries": {m.name: _amount(_at(m.deliveries, customer), m.unit) for m in measures},
            "pickups": {m.name: _amount(_at(m.pickups, customer), m.unit) for m in measures},
            "loads": loads(made),
        }
        for made, (customer, visit) in enumerate(zip(route, visits, strict=True), 1)
    ]
    distance = math.fsum(legs)
    return {
        "start_depot": ids[vehicle.start], "end_depot": None if vehicle.end is None else ids[vehicle.end],
        **route_times, "clock": bool(times and times.clock), "distance": distance,
        "cost": vehicle.fixed_cost + vehicle.cost_per_distance * distance, "loads": loads(0), "stops": stops,
    }  # fmt: skip


def _aboard(measure: Measure, route: Sequence[int]) -> list[int]:
    """The load on leaving the depot, and on leaving each stop."""
    on_board = [sum(_at(measure.deliveries, customer) for customer in route)]
    for customer in route:
        on_board.append(on_board[-1] - _at(measure.deliveries, customer) + _at(measure.pickups, customer))
    return on_board


def _at(amounts: Ints, place: int) -> int:
    return int(amounts[place]) if place < len(amounts) else 0


def _amount(load: int, unit: Fraction) -> float:
    """A load in the user's unit, as an integer if it is whole."""
    amount = int(load) * unit
    return int(amount) if amount.denominator == 1 else float(amount)


def _timetable(
    times: Times, route: Sequence[int], vehicle: Vehicle, legs: list[float], early: bool
) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """The times of the whole route, and those of each stop. `legs` are the distances between its places."""
    durations, edges = times.durations, pairwise(vehicle.places(route))
    travel = [leg * times.pace for leg in legs] if durations is None else [float(durations[edge]) for edge in edges]
    if vehicle.end is None:
        travel.append(0.0)  # An open route ends as it leaves its last stop.
    service, bounds = times.service[[vehicle.start, *route]].tolist(), hours(times, vehicle)
    windows = [*times.windows[list(route)].tolist(), (bounds.back_from, bounds.back_by)]
    steps = [work + drive for work, drive in zip(service, travel, strict=True)]
    starts = _Starts.of(bounds, windows, steps, vehicle.max_duration, times.clock)
    start = starts.early if early else starts.quickest
    latest = _latest_arrivals(windows, steps, start + vehicle.max_duration)
    time, visits = start + service[0], []
    for (opens, closes), drive, work, due in zip(windows, travel, [*service[1:], 0.0], latest, strict=True):
        arrival, begins = _rounded(time + drive), _rounded(max(time + drive, opens))
        wait, time = round(begins - arrival, 9), max(time + drive, opens) + work
        slack = max(0.0, round(_rounded(due) - arrival, 9))
        values = (opens or None, _finite(closes), arrival, wait, begins, _rounded(time), _finite(slack))
        visits.append(dict(zip(_STOP_TIMES, values, strict=True)))
    moments = (start, start + service[0], time, starts.earliest + service[0], starts.latest + service[0])
    route_times = dict(zip(_ROUTE_TIMES, map(_rounded, moments), strict=True))
    return route_times | {"latest_departure": _finite(route_times["latest_departure"])}, visits[:-1]


class _Starts(NamedTuple):
    """The times at which a route may start.

    Any from `earliest` to `latest` is feasible. An earlier one would break a limit, or only wait for the first stop to
    open. `quickest` is the first that has no waiting that a later one would avoid, and `early` leaves the most slack.
    """

    earliest: float
    early: float
    quickest: float
    latest: float

    @classmethod
    def of(
        cls, bounds: RouteHours, windows: Sequence[Sequence[float]], steps: Sequence[float], max_duration: float,
        clock: bool,
    ) -> "_Starts":  # fmt: skip
        """`windows` are those of the stops and of the route's end. `steps` are the service and travel before each."""
        elapsed, without_waiting, latest = 0.0, bounds.leave_from, bounds.leave_by
        for (opens, closes), step in zip(windows, steps, strict=True):
            # Without waiting, this place is reached `elapsed` after the start. So its window bounds the start.
            elapsed += step
            without_waiting, latest = max(without_waiting, opens - elapsed), min(latest, closes - elapsed)
        quickest = max(bounds.leave_from, min(without_waiting, latest))
        by_duration = without_waiting + elapsed - max_duration
        earliest = min(quickest, max(bounds.leave_from, windows[0][0] - steps[0], by_duration))
        if math.isinf(latest):
            return cls(earliest, quickest, quickest, latest)  # Nothing closes, so there is no slack to gain.
        # Waiting uses up a limit on the duration, so that limit and the windows share the slack.
        early = max(earliest, (by_duration + latest) / 2, latest - _LEAD_MINUTES if clock and not earliest else 0.0)
        return cls(earliest, min(early, quickest), quickest, max(latest, quickest))


def _latest_arrivals(windows: Sequence[Sequence[float]], steps: Sequence[float], end_by: float) -> list[float]:
    """For each of `windows`, the latest arrival that keeps it and all that follow, and ends the route by `end_by`."""
    latest = []
    for (_, closes), step in zip(reversed(windows), reversed(steps), strict=True):
        latest.append(min(closes, end_by))
        end_by = latest[-1] - step
    return latest[::-1]


def _finite(time: float) -> float | None:
    return time if time < math.inf else None


def _rounded(time: float) -> float:
    """A time without the rounding error of its sums, which would show an arrival on time as late."""
    return float(f"{time:.12g}")
