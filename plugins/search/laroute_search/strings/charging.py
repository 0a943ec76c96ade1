"""Finds routes' charges, and the cheapest insertion under them.

Pricing a route takes a dynamic program, which is slow. So positions are shortlisted by lower bounds, and only the most
promising are priced. The search meets the same routes again and again, so their costs are kept in a hash table.
"""

import numpy as np
from numpy.typing import NDArray

from laroute.compiled import as_int64, helper, inline
from laroute.kit.leg_stacks import stacked_cost
from laroute.problem import Floats
from laroute_search.strings.charges import Charges, Shortlist
from laroute_search.strings.model import Extras, Model, Timing
from laroute_search.strings.routes import (
    NO_INSERTION,
    Solution,
    allows_insertion,
    duration_with,
    has_room,
    reevaluate,
    stop_at,
)
from laroute_search.strings.state import BLINK_RATE, PRICED_STOPS, ROUTE_COUNT, RunState, uniform

_ESTIMATE, _BOUND, _DETOUR = range(3)
_DIRECT_SHARE = 0.3
"""Where a leg may pass the depot or a station, an estimate lies this far from its bound towards the direct detour."""


@inline
def _write_walk(charges: Charges, solution: Solution, route: int, after: int, customer: int) -> int:
    """Write the route's nodes on its network, with the customer inserted after this place. Returns their number."""
    length = solution.length[route] + (after >= 0)
    for place in range(1, length + 1):
        charges.walk[place] = stop_at(solution.stops[route], place, after, customer)
    charges.walk[length + 1] = 0
    return as_int64(length + 2)


@inline
def _walk_cost(charges: Charges, run: RunState, vehicle: int, walk: NDArray[np.int16], most: float) -> float:
    """The whole cost of a walk. It may be given as inf if it is `most` or more."""
    code = vehicle + 1
    for node in walk:
        code = (code ^ code >> 29) * 6364136223846793005 + node
    row, key = charges.memo[code >> 40 & len(charges.memo) - 1], float(code & 2**52 - 1)
    if row[0] == key and (row[1] >= 0 or most <= -row[1]):
        return float(row[1]) if row[1] >= 0 else np.inf
    if most <= 0:
        return np.inf
    cost = stacked_cost(charges.legs, vehicle, walk, most)
    run.counters[PRICED_STOPS] += len(walk)
    row[0], row[1] = key, cost if cost < np.inf else -most
    return cost


@inline
def _least_lateness(charges: Charges, model: Model, timing: Timing, vehicle: int, walk: NDArray[np.int16]) -> float:
    """What lateness costs if every service starts as early as it can. It is inf if that misses a hard window."""
    profile, windows = model.types.profile[vehicle], charges.windows
    travel, pace, tail = timing.travel[profile], timing.pace[profile], model.types.start[vehicle]
    time, cost = timing.depots[vehicle, 0, 1] + timing.depots[vehicle, 0, 0], 0.0
    for place in range(1, len(walk) - 1):
        head, window = as_int64(walk[place]), 0
        time = max(time + pace * travel[tail, head], timing.visits[head, 1])
        while window + 1 < windows.shape[1] and windows[head, window + 1, 0] < np.inf:
            if time <= windows[head, window, 1] + timing.tolerance:
                break
            window += 1
        lateness = time - windows[head, window, 1]
        if lateness > timing.tolerance:
            cost += charges.late_costs[head] * lateness
        elif charges.late_costs[head] == np.inf:
            time = max(time, windows[head, window, 0])
        time, tail = time + timing.visits[head, 0], head
    back = time + pace * travel[tail, model.types.end[vehicle]]
    return cost if back <= timing.depots[vehicle, 1, 2] + timing.tolerance else np.inf


@inline
def least_charge(
    charges: Charges, extras: Extras, model: Model, solution: Solution, run: RunState, route: int, after: int,
    customer: int,
) -> float:  # fmt: skip
    """A lower bound on the route's charge with the customer inserted, or inf if its times rule that out."""
    timing, vehicle = extras.timing, solution.vehicle[route]
    if not len(timing.visits):
        return 0.0
    duration = duration_with(model, timing, solution, run.schedules, route, after, customer)
    if duration == np.inf:
        return np.inf
    charge = charges.pay[vehicle] * duration
    if len(charges.windows):
        walk = charges.walk[: _write_walk(charges, solution, route, after, customer)]
        charge += _least_lateness(charges, model, timing, vehicle, walk)
    return float(charge)


@inline
def _plain_cost(model: Model, solution: Solution, route: int) -> float:
    vehicle = solution.vehicle[route]
    return float(model.types.fixed_cost[vehicle] + model.types.true_rate[vehicle] * solution.distance[route])


@inline
def reprice(
    charges: Charges | None, model: Model, solution: Solution, run: RunState, route: int, most: float
) -> bool:  # fmt: skip
    """Work out all that follows from a route's stops, and tell whether it is feasible with a charge below `most`."""
    is_feasible = reevaluate(model, solution, run.schedules, run.rule_state, route)
    if charges is None:
        return is_feasible
    solution.charge[route] = _charge(charges, model, solution, run, route, most) if is_feasible else np.inf
    return bool(solution.charge[route] < most)


@helper
def _charge(charges: Charges, model: Model, solution: Solution, run: RunState, route: int, most: float) -> float:
    if not solution.length[route]:
        return 0.0
    vehicle, nowhere, nobody = solution.vehicle[route], as_int64(NO_INSERTION), as_int64(0)
    bound = least_charge(charges, model.extras, model, solution, run, route, nowhere, nobody)  # type: ignore[arg-type]
    if charges.bound_is_exact[vehicle] or bound >= most:
        return bound
    plain = _plain_cost(model, solution, route)
    walk = charges.walk[: _write_walk(charges, solution, route, nowhere, nobody)]
    return _walk_cost(charges, run, vehicle, walk, plain + most) - plain


@helper
def cheapest_position(
    charges: Charges, model: Model, solution: Solution, run: RunState, customer: int, cost_limit: float
) -> tuple[float, int, int]:
    """The cheapest insertion into a route in use that was found: its cost, its route, and the place that it follows.

    If none costs less than the limit, the cost is the limit and the route is -1.
    """
    least, best_route, best_after, tries = cost_limit, -1, 0, 0
    figures, positions = charges.shortlist
    for rank in range(_fill_shortlist(charges, model, solution, run, customer, cost_limit)):
        route, after, cost = positions[rank, 0], positions[rank, 1], figures[rank, _BOUND]
        if cost >= least:
            continue
        if best_route >= 0 and tries >= charges.tries:
            break
        vehicle, tries = solution.vehicle[route], tries + 1
        if not charges.bound_is_exact[vehicle]:
            # Where travel is free, the search pays for the detour although the route does not.
            unpaid = (model.types.rate[vehicle] - model.types.true_rate[vehicle]) * figures[rank, _DETOUR]
            before = _plain_cost(model, solution, route) + solution.charge[route] - unpaid
            walk = charges.walk[: _write_walk(charges, solution, route, after, customer)]
            cost = _walk_cost(charges, run, vehicle, walk, before + least) - before
        if cost < least:
            least, best_route, best_after = cost, route, after
    return least, best_route, best_after


@inline
def _fill_shortlist(
    charges: Charges, model: Model, solution: Solution, run: RunState, customer: int, cost_limit: float
) -> int:
    """List the positions that the relaxation allows and that look cheapest, and return their number."""
    types, figures, count = model.types, charges.shortlist.figures, 0
    for route in range(run.counters[ROUTE_COUNT]):
        length, stops, vehicle = solution.length[route], solution.stops[route], solution.vehicle[route]
        if not (length and has_room(model, solution, route, vehicle, customer)):
            continue
        distances, rate = model.distances[types.profile[vehicle]], types.rate[vehicle]
        for after in range(length + 1):
            tail, head = as_int64(stops[after]), as_int64(stops[after + 1])
            detour = _detour(distances, tail, customer, head)
            # A further customer is taken never to lower the rest of a route's cost.
            least_detour = min(detour, 0.0) if charges.has_stations else detour
            if charges.reloads[vehicle] and 0 < after < length:
                depot = types.start[vehicle]
                by_depot = min(_detour(distances, tail, customer, depot), _detour(distances, depot, customer, head))
                least_detour = min(least_detour, by_depot)
            bound, guess = rate * least_detour, _DIRECT_SHARE * rate * (detour - least_detour)
            if len(charges.rule_costs):
                guess += _detour(charges.rule_costs, tail * (after > 0), customer, head * (after < length))
            worst = figures[-1, _ESTIMATE] if count == len(figures) else np.inf
            if bound >= cost_limit or bound + guess >= worst:
                continue
            if solution.distance[route] + detour > types.max_distance[vehicle]:
                continue
            charge = least_charge(charges, model.extras, model, solution, run, route, after, customer)  # type: ignore[arg-type]
            exact_bound = rate * detour + charge - solution.charge[route]
            bound = exact_bound if charges.bound_is_exact[vehicle] else max(bound, exact_bound)
            if bound >= cost_limit or bound + guess >= worst or uniform(run) <= BLINK_RATE:
                continue
            if allows_insertion(model.extras, model, solution, run.schedules, run.rule_state, route, after, customer):
                count = _enlist(charges.shortlist, count, (bound + guess, bound, detour), (route, after))
                cost_limit = bound if charges.bound_is_exact[vehicle] else cost_limit
    return count


@inline
def _detour(matrix: Floats, tail: int, customer: int, head: int) -> float:
    return float(matrix[tail, customer] + matrix[customer, head] - matrix[tail, head])


@inline
def _enlist(shortlist: Shortlist, count: int, own: tuple[float, float, float], position: tuple[int, int]) -> int:
    """Add a position in the order of the estimates, in place of the last if the list is full. Returns the new count."""
    figures, positions = shortlist
    rank = last = min(count, len(figures) - 1)
    while rank and figures[rank - 1, _ESTIMATE] > own[_ESTIMATE]:
        for column in range(3):
            figures[rank, column] = figures[rank - 1, column]
        positions[rank, 0], positions[rank, 1] = positions[rank - 1, 0], positions[rank - 1, 1]
        rank -= 1
    figures[rank, 0], figures[rank, 1], figures[rank, 2] = own
    positions[rank, 0], positions[rank, 1] = position
    return last + 1
