"""The checker and the schedule, against a plain simulation of the constructors' own arguments."""

import json
import math
from itertools import pairwise, product

import numpy as np
import pytest

import fleets
from laroute.presentation.schedules import describe_plan
from laroute.problem import Instance, Resource, VehicleType, check_solution
from laroute.problem.solution_checking.checker import faults_for


def path_of(given, vehicle, route):
    """Positions in the arguments, with the depots."""
    start, stops = given["ids"].index(vehicle.depot), [len(given["depot"]) - 1 + customer for customer in route]
    return [start, *stops, *([] if vehicle.open_route else [given["ids"].index(vehicle.end_depot or vehicle.depot)])]


def shortest_duration(given, vehicle, route):
    """Tries each whole start time. Infinite if none keeps the windows."""
    path, places = path_of(given, vehicle, route), len(given["ids"])
    windows, service = given["windows"] or [(0, math.inf)] * places, given["service_times"] or [0] * places
    travel = given["costs"] if given["durations"] is None else given["durations"]
    first, last = vehicle.shift or (0, math.inf)
    best = math.inf
    for start in range(max(first, windows[path[0]][0]), min(windows[path[0]][1], 250) + 1):
        time, late = start, False
        for tail, head in pairwise(path):
            time = max(time + service[tail] + travel[tail, head], windows[head][0])
            late |= time > windows[head][1]
        time += service[path[-1]] * vehicle.open_route
        if not late and time <= last:
            best = min(best, time - start)
    return best


def drivable(given, vehicle, route):
    path = path_of(given, vehicle, route)
    stops = path[1 : len(route) + 1]
    drops = given["demands"][stops]
    takes = np.zeros_like(drops) if given["pickups"] is None else given["pickups"][stops]
    aboard = drops.sum(axis=0) + np.cumsum(np.vstack((0 * drops[:1], takes - drops)), axis=0)
    collects, duration = takes.any(axis=1).tolist(), shortest_duration(given, vehicle, route)
    return bool(
        (aboard <= vehicle.capacity).all()
        and (not given.get("backhauls_last") or (not collects[0] and collects == sorted(collects)))
        and sum(given["costs"][leg] for leg in pairwise(path)) <= (vehicle.max_distance or math.inf)
        and len(route) <= (vehicle.max_stops or math.inf)
        and (vehicle.customers is None or {given["ids"][stop] for stop in stops} <= set(vehicle.customers))
        and duration <= (vehicle.max_duration or 1e9)
    )


def test_routes_are_judged_and_scheduled_as_a_simulation_has_it():
    verdicts = []
    for seed in range(80):
        given = fleets.arguments(seed)
        instance = Instance.from_matrix(**given)
        for route, (kind, vehicle) in product(fleets.routes(seed, count=12), enumerate(given["fleet"])):
            verdicts.append(drivable(given, vehicle, route))
            assert (not faults_for(instance, route, kind)) == verdicts[-1], (seed, route, kind)
            if not verdicts[-1]:
                continue
            plan = describe_plan(instance, [route], [kind])
            assert json.loads(json.dumps(plan, allow_nan=False)) == plan
            (schedule,) = plan["schedules"]
            distance = sum(given["costs"][leg] for leg in pairwise(path_of(given, vehicle, route)))
            assert schedule["cost"] == vehicle.fixed_cost + vehicle.cost_per_distance * distance
            if instance.times:
                assert schedule["end"] - schedule["start"] == shortest_duration(given, vehicle, route)
                for stop in schedule["stops"]:
                    assert stop["arrival"] + stop["wait"] == stop["start"] == max(stop["arrival"], stop["opens"] or 0)
                    assert stop["start"] <= (stop["closes"] or math.inf)
    assert 0.2 < np.mean(verdicts) < 0.8


def test_routes_without_types_get_the_cheapest_that_fit():
    compared = 0
    for seed in range(60):
        instance, routes = Instance.from_matrix(**fleets.arguments(seed)), [(1, 2), (3,), (4,), (5, 6)]
        every = (check_solution(instance, routes, types) for types in product(range(len(instance.fleet)), repeat=4))
        costs, chosen = [verdict.cost for verdict in every if not verdict.faults], check_solution(instance, routes)
        assert (None if chosen.faults else chosen.cost) == min(costs, default=None)
        compared += len(costs) > 1
    assert compared > 10


def line(**extras):
    return Instance.from_coordinates(
        [(0, 0), (1, 0), (2, 0)], **{"demands": [0, 1, 1], "capacity": 2, "ids": ["D", "a", "b"], **extras}
    )


@pytest.mark.parametrize(
    ("instance", "fault"),
    [
        (line(windows={"b": (0, 1)}), "reaches customer b at 2 or later, but the time window there closes at 1"),
        (line(windows={"b": (0, 1)}, clock=True), "at 0:02 or later"),
        (line(max_distance=3), "the distance limit of 3 at its end, with 4 in all"),
        (line(max_duration=5, service_times=1), "the duration limit of 5"),
        (line(max_stops=1), "the stops limit of 1 at customer b"),
        (line(pickups=[0, 2, 0]), "of 3 after the pickup at customer a"),
        (line(demands=[0, 0, 1], pickups=[0, 1, 0], backhauls_last=True), "starts at customer a with a pickup"),
        (line(fleet=[VehicleType("van", customers=["a"])]), "may not serve customer b"),
        (line(min_vehicles=2), "fewer than the least of 2"),
        (line().with_rules(Resource("fragile", [0, 1, 1], 1)), "the fragile limit of 1 at customer b"),
    ],
)
def test_a_fault_names_the_stop_and_the_rule(instance, fault):
    (found,) = check_solution(instance, [(1, 2)]).faults
    assert fault in found


def test_arriving_as_a_window_closes_is_on_time():
    instance = Instance.from_matrix([[0, 0.1, 9], [9, 0, 0.2], [9, 9, 0]], [0, 1, 1], 2, windows={2: (0, 0.3)})
    assert not check_solution(instance, [(1, 2)]).faults
    assert describe_plan(instance, [(1, 2)])["schedules"][0]["stops"][1]["arrival"] == 0.3


def test_a_plan_without_routes_costs_the_penalties():
    assert describe_plan(line(penalties=3), [], []) == {
        "vehicle_types": [], "schedules": [], "unserved": ["a", "b"],
        "cost_parts": {"travel": 0, "fixed": 0, "penalties": 6},
    }  # fmt: skip


def test_loads_are_those_aboard_on_leaving():
    (schedule,) = describe_plan(line(demands=[0, 0.5, 1], pickups=[0, 0.25, 2], capacity=3), [(1, 2)])["schedules"]
    assert [place["loads"]["load"] for place in (schedule, *schedule["stops"])] == [1.5, 1.25, 2.25]
    assert schedule["departure"] is schedule["stops"][0]["arrival"] is None
