"""Each vehicle type as an instance of its own, with one depot, one capacity and a list of rules."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from attrs import evolve, frozen

from laroute.problem.details import Details, Times
from laroute.problem.fleet import Vehicle
from laroute.problem.instance import Instance
from laroute.problem.loads import ticks_down, ticks_per_unit, ticks_up
from laroute.problem.route import Floats
from laroute.problem.rules import Duration, Pickups, Resource, RouteRule, RuleKind, Windows
from laroute.problem.sharing import shared_copy


@frozen(eq=False)
class Network:
    """Where the vehicles of one make drive. `members` are their types, by position in the fleet.

    In `instance`, node 0 is their depots, and `vehicles` their number. Edges hold the cost per distance and the
    fixed cost, half on the way out and half on the way back. A customer that they may not serve has no links.
    """

    instance: Instance
    vehicle: Vehicle
    members: tuple[int, ...]
    count: int | None


def networks_of(instance: Instance) -> tuple[Network, ...]:
    makes: dict[object, list[int]] = {}
    for position, vehicle in enumerate(instance.fleet):
        makes.setdefault(vehicle.make, []).append(position)
    networks = []
    for members in makes.values():
        vehicle, counts = instance.fleet[members[0]], [instance.fleet[member].count for member in members]
        count = None if None in counts else sum(filter(None, counts))
        own = instance if instance.details is None else _own(instance, instance.details, vehicle, count)
        networks.append(Network(own, vehicle, tuple(members), count))
    return tuple(networks)


def types_for(instance: Instance, networks: Sequence[int]) -> list[int]:
    """A type for each route, given its network's position. Types of one make fill up in the fleet's order."""
    used, types = Counter[int](), []
    for network in networks:
        members = instance.networks[network].members
        types.append(next((member for member in members if used[member] != instance.fleet[member].count), members[-1]))
        used[types[-1]] += 1
    return types


def from_depots(nodes: Floats, places: Floats | None, vehicle: Vehicle) -> Floats:
    """A matrix by node, in which node 0 is this vehicle's depots. `places` has the edges of the other depots."""
    matrix, size = nodes.copy(), len(nodes)
    if places is not None and vehicle.start:
        matrix[0] = places[vehicle.start, :size]
    if vehicle.end is None:
        matrix[:, 0] = 0.0
    elif places is not None and vehicle.end:
        matrix[:, 0] = places[:size, vehicle.end]
    matrix[0, 0] = 0.0
    return matrix


def distances_for(instance: Instance, vehicle: Vehicle) -> Floats:
    return from_depots(instance.costs, instance.details.distances if instance.details else None, vehicle)


def travel_times(times: Times, vehicle: Vehicle, distances: Floats) -> Floats:
    """By node, as `distances` are."""
    if times.durations is None:
        return distances * times.pace
    return from_depots(times.durations[: len(distances), : len(distances)], times.durations, vehicle)


def hours(times: Times, vehicle: Vehicle) -> tuple[float, float, float, float]:
    """The earliest and the latest start of a route, and its earliest and latest end."""
    opens, closes = times.windows[vehicle.start].tolist()
    back_from, back_by = (0.0, math.inf) if vehicle.end is None else times.windows[vehicle.end].tolist()
    back_by = min(back_by, vehicle.shift[1])
    return max(opens, vehicle.shift[0]), min(closes, back_by), back_from, back_by


def _own(instance: Instance, details: Details, vehicle: Vehicle, count: int | None) -> Instance:
    distances = distances_for(instance, vehicle)
    missing, rules = np.isinf(distances), list(_load_rules(details, vehicle))
    if vehicle.max_stops < instance.size:
        rules.append(Resource("stops", np.arange(len(distances)) > 0, vehicle.max_stops, kind=RuleKind.STOPS))
    rules += _limit("distance", distances, vehicle.max_distance, RuleKind.LENGTH)
    if details.times:
        travel = travel_times(details.times, vehicle, distances)
        missing |= np.isinf(travel)
        rules += _time_rules(details.times, vehicle, travel)
    barred = list(vehicle.barred) if count != 0 else slice(None)
    missing[barred] = missing[:, barred] = True
    costs = np.where(missing, 0.0, distances) * vehicle.cost_per_distance
    costs[0] += vehicle.fixed_cost / 2
    costs[:, 0] += vehicle.fixed_cost / 2
    costs[missing] = math.inf
    alone = len({other.make for other in details.fleet}) == 1 and np.isinf(details.penalties).all()
    return evolve(
        instance, costs=costs, capacity=vehicle.capacities[0], details=None, rules=(*rules, *instance.rules),
        vehicles=min(filter(None, (count, instance.vehicles)), default=None),
        min_vehicles=instance.min_vehicles if alone else None,
    )  # fmt: skip


def _limit(name: str, use: Floats, limit: float, kind: RuleKind) -> list[RouteRule]:
    """The rule, unless no route can break it."""
    most = use.max(axis=1, where=use < math.inf, initial=0.0).sum()
    return [Resource(name, use, limit, kind=kind)] if limit < most else []


def _load_rules(details: Details, vehicle: Vehicle) -> Iterator[RouteRule]:
    for k, (measure, capacity) in enumerate(zip(details.measures, vehicle.capacities, strict=True)):
        deliveries, pickups = measure.deliveries.astype(np.float64), measure.pickups.astype(np.float64)
        if pickups.any() and not details.backhauls_last:
            yield Pickups(measure.name, deliveries, pickups, float(capacity), float(measure.unit))
            continue
        if k and deliveries.sum() > capacity:
            yield Resource(measure.name, deliveries, capacity, kind=RuleKind.LOAD, unit=float(measure.unit))
        if pickups.sum() > capacity:
            yield Resource(f"{measure.name} picked up", pickups, capacity, kind=RuleKind.LOAD, unit=float(measure.unit))
    backhauls = np.any([measure.pickups for measure in details.measures], axis=0)
    if details.backhauls_last and backhauls.any():
        too_early = np.outer(backhauls, ~backhauls)
        too_early[0], too_early[:, 0] = backhauls, False
        yield Resource("backhauls last", too_early, 0, kind=RuleKind.BACKHAULS)


def _time_rules(times: Times, vehicle: Vehicle, travel: Floats) -> list[RouteRule]:
    nodes, limit = len(travel), vehicle.max_duration
    leave_from, leave_by, back_from, back_by = hours(times, vehicle)
    service, (opens, closes) = times.service[:nodes].copy(), times.windows[:nodes].T.copy()
    service[0], opens[0], closes[0] = times.service[vehicle.start], leave_from, back_by
    steps = travel + service[:, None]
    last_opening = max(opens.max(), back_from)
    if last_opening <= leave_from and (closes[1:] >= back_by).all():
        # Nothing ever waits, so only the sum matters, and a route can be reversed.
        use = travel + (service[:, None] + service) / 2
        return _limit("duration", use, min(limit, back_by - leave_from), RuleKind.DURATION)
    # A time that no route can reach, such as a huge stand-in for "never", would only cost digits.
    reach = last_opening + steps.max(axis=1, where=steps < math.inf, initial=0.0).sum()
    closes[closes >= reach] = math.inf
    stated = np.append(closes, (last_opening, limit if limit < reach else 0.0))
    largest = float(stated[stated < math.inf].max())
    per_unit = ticks_per_unit(largest)
    steps = np.minimum(ticks_down(steps, per_unit), 3 * ticks_up(largest, per_unit) + 1)
    opens, closes = ticks_down(opens, per_unit), ticks_up(closes, per_unit)
    longest, endless = steps.max(axis=1), np.isinf(closes)
    horizon = float(min(closes[0], ticks_up(largest, per_unit) + longest.max() + longest[endless].sum()))
    windows = Windows(shared_copy(steps), opens, np.minimum(closes, horizon), per_unit)
    if limit >= min(reach, back_by) - leave_from:
        return [windows]
    ticks, leave_by = ticks_up((limit, leave_by), per_unit).tolist()
    return [windows, Duration(windows, ticks, min(leave_by, horizon), float(ticks_down(back_from, per_unit)))]
