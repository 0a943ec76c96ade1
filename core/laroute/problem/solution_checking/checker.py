"""An independent check of a solution. It shares no code with the solver."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise

import numpy as np
from attrs import evolve, field, frozen

from laroute.errors import InputError
from laroute.problem.assignment import cheapest_networks
from laroute.problem.fleet import Vehicle
from laroute.problem.instance import Instance, Network
from laroute.problem.networks import types_for
from laroute.problem.route_checking.leg_checker import LegCheck
from laroute.problem.rules import Rule
from laroute.problem.solution_checking.constraint_checker import (
    depends_on_types,
    networks_within_constraints,
    route_uses,
    settle,
)
from laroute.problem.translation.network_data import time_source


@frozen
class Verdict:
    """A solution's cost, and each rule that it breaks. It is feasible when `faults` is empty.

    `cost` is the sum of `travel`, `fixed`, `penalties` and the `charges`. Those have a key for each further kind of
    cost in the instance: `time`, `lateness`, `rules` and `decisions`. `types` has a position in `instance.fleet` for
    each route that is not empty, and `unserved` the optional customers that are left out. `decisions` has the cheapest
    values, by name, with which the routes keep the constraints.
    """

    cost: float
    faults: tuple[str, ...]
    travel: float = field(default=0.0, eq=False, repr=False)
    fixed: float = field(default=0.0, eq=False, repr=False)
    penalties: float = field(default=0.0, eq=False, repr=False)
    types: tuple[int, ...] = field(default=(), eq=False, repr=False)
    unserved: tuple[int, ...] = field(default=(), eq=False, repr=False)
    charges: Mapping[str, float] = field(factory=dict, eq=False, repr=False)
    decisions: Mapping[str, float] = field(factory=dict, eq=False, repr=False)


def check_solution(
    instance: Instance,
    routes: Iterable[Sequence[int]],
    types: Sequence[int] | None = None,
    *,
    numbers: Sequence[int | str] | None = None,
) -> Verdict:
    """Check routes of customer indices against every rule and constraint of the instance.

    A route also lists each station that it passes and its depot at each reload, by position in `instance.place_ids`.
    `types` has a position in `instance.fleet` for each route. Without it, routes get the types that suit them best.
    Faults call the routes that are not empty by their `numbers`, or else count them from 1.
    """
    given = list(routes)
    used = [route for route in given if len(route)]
    visits = Counter(customer for route in used for customer in route)
    customers, ids, fleet = range(1, instance.size + 1), instance.ids, instance.fleet
    reloads = any(vehicle.max_trips > 1 for vehicle in fleet)
    stops = range(len(instance.place_ids)) if reloads else range(1, len(ids) + len(instance.station_ids))
    if unknown := [stop for stop in visits if stop not in stops]:
        return Verdict(math.inf, tuple(f"{stop!r} is not a customer's index" for stop in unknown))
    if types is None:
        types = _best_types(instance, used)
    elif len(types) != len(given) or not all(position in range(len(fleet)) for position in types):
        raise InputError(f"types needs a position from 0 to {len(fleet) - 1} for each of the {len(given)} routes")
    else:
        types = [position for position, route in zip(types, given, strict=True) if len(route)]
    unserved = [c for c in customers if not visits[c] and instance.penalties[c] < math.inf]
    faults = [f"customer {ids[c]} is not visited" for c in customers if not visits[c] and c not in unserved]
    faults += [f"customer {ids[c]} is visited {visits[c]} times" for c in customers if visits[c] > 1]
    faults += _fleet_faults(instance, types)
    legs, charged = [], []
    for number, route, position in zip(numbers or range(1, len(used) + 1), used, types, strict=True):
        subject = f"route {number}" + (f" ({fleet[position].name})" if len(fleet) > 1 else "")
        network = network_for(instance, route, position)
        faults += [f"{subject} {fault}" for fault in network.faults(instance, route)]
        faults += [f"{subject} serves no customer"] * (not any(stop in customers for stop in route))
        legs += _leg_costs(instance, route, network.vehicle)
        charged.append(route_charges(instance, route, network))
    charges = {kind: math.fsum(own[kind] for own in charged) for kind in charge_kinds(instance)}
    decisions: Mapping[str, float] = {}
    if instance.constraints:
        uses = [route_uses(instance, route, position) for route, position in zip(used, types, strict=True)]
        decisions, cost, broken = settle(instance, uses)
        faults += broken
        charges |= {"decisions": cost} if decisions else {}
    fixed, penalties = [fleet[position].fixed_cost for position in types], instance.penalties[unserved].tolist()
    return Verdict(
        math.fsum([*legs, *fixed, *penalties, *charges.values()]), tuple(faults), math.fsum(legs), math.fsum(fixed),
        math.fsum(penalties), tuple(types), tuple(unserved), charges, decisions,
    )  # fmt: skip


def faults_for(instance: Instance, route: Sequence[int], position: int) -> list[str]:
    """What keeps the type at `position` of the fleet from driving a route, as `route_faults` words it."""
    return network_for(instance, route, position).faults(instance, route)


def vehicle_for(instance: Instance, route: Sequence[int], position: int) -> Vehicle:
    """The type at `position` of the fleet, with the one depot at which this route ends."""
    vehicle = instance.fleet[position]
    if not vehicle.other_ends:
        return vehicle
    return evolve(vehicle, end=network_for(instance, route, position).vehicle.end, other_ends=())


def network_for(instance: Instance, route: Sequence[int], position: int) -> Network:
    """The type's network. Of one for each end depot, it is the cheapest on which the route is feasible."""
    own = [network for network in instance.networks if position in network.members]
    if len(own) == 1:
        return own[0]
    return min(
        own,
        key=lambda one: (
            bool(one.faults(instance, route)),
            _cost_on(instance, route, one),
            instance.distance(route[-1], one.vehicle.end or 0, one.vehicle),
        ),
    )


def _cost_on(instance: Instance, route: Sequence[int], network: Network) -> float:
    if network.count == 0:
        return math.inf
    if network.instance.legs is None and all(0 < place <= instance.size for place in route):
        return network.instance.route_cost(tuple(route))
    travel, charges = _leg_costs(instance, route, network.vehicle), route_charges(instance, route, network)
    return math.fsum([network.vehicle.fixed_cost, *travel, *charges.values()])


def _leg_costs(instance: Instance, route: Sequence[int], vehicle: Vehicle) -> list[float]:
    lengths = [instance.distance(tail, head, vehicle) for tail, head in pairwise(vehicle.places(route))]
    return [length if math.isinf(length) else length * vehicle.cost_per_distance for length in lengths]


def charge_kinds(instance: Instance) -> list[str]:
    """The kinds of cost that the instance has beside travel, fixed costs and penalties."""
    rules = [*instance.rules, *(rule for vehicle in instance.fleet for rule in vehicle.rules)]
    present = {
        "time": any(vehicle.cost_per_time for vehicle in instance.fleet),
        "lateness": instance.times and instance.times.late_costs is not None,
        "rules": any(isinstance(rule, Rule) and rule.cost for rule in rules),
    }
    return [kind for kind, is_present in present.items() if is_present]


def route_charges(instance: Instance, route: Sequence[int], network: Network) -> dict[str, float]:
    """What a route pays of each of the instance's `charge_kinds`."""
    legs, vehicle, times, charges = network.instance.legs, network.vehicle, instance.times, {}
    if vehicle.cost_per_time and times:
        source, places = time_source(times, vehicle), vehicle.places(route)
        drives = [
            instance.distance(*hop, vehicle) * source if isinstance(source, float) else source[hop]
            for hop in pairwise(places)
        ]
        charges["time"] = vehicle.cost_per_time * math.fsum([*drives, *times.service[[vehicle.start, *route]]])
    if legs and max(own := network.own_places(route), default=0) < len(legs.hop_costs):
        charges |= LegCheck(legs, own, (), times).charges()
    return {kind: charges.get(kind, 0.0) for kind in charge_kinds(instance)}


def _fleet_faults(instance: Instance, types: Sequence[int]) -> list[str]:
    """The faults in the number of routes, in all and of each type."""
    faults = []
    if instance.vehicles is not None and len(types) > instance.vehicles:
        faults.append(f"{len(types)} routes exceed the limit of {instance.vehicles} vehicles")
    if len(types) < (instance.min_vehicles or 0):
        faults.append(f"{len(types)} routes are fewer than the least of {instance.min_vehicles} vehicles")
    for position, routes in sorted(Counter(types).items()):
        if (count := instance.fleet[position].count) is not None and routes > count:
            faults.append(
                f"{routes} routes exceed the limit of {count} vehicles of the type {instance.fleet[position].name}"
            )
    return faults


def _best_types(instance: Instance, routes: Sequence[Sequence[int]]) -> list[int]:
    """The cheapest choice of a type for each route, that keeps the constraints if any does.

    Failing that, it is the cheapest among those that leave the fewest routes infeasible.
    """
    networks = instance.networks
    if len(networks) == 1:
        return types_for(instance, [0] * len(routes))
    costs = [[_cost_on(instance, route, network) for network in networks] for route in routes]
    broken = [[bool(network.faults(instance, route)) for network in networks] for route in routes]
    chosen = None
    if routes and depends_on_types(instance):
        chosen = networks_within_constraints(instance, routes, np.where(broken, math.inf, costs))
    return types_for(instance, chosen or cheapest_networks(costs, broken, networks))
