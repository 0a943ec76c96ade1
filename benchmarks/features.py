"""Delivery days with each built-in feature in turn and with all: a default solve against PyVRP in the same time.

    python benchmarks/features.py [FEATURE ...] [--orders 60] [--seconds 60] [--seeds 1]

PyVRP runs its own solver on an exact model, and laroute's checker prices its routes. It lacks late costs and breaks.
"""

import argparse
import math
import multiprocessing

import numpy as np
import pyvrp
from generated import DAY_FEATURES, day
from processes import print_row
from pyvrp.stop import MaxRuntime

import laroute
from laroute.problem import check_solution
from laroute.problem.networks import time_source

CASES = {"none": (), **{name: (name,) for name in DAY_FEATURES}, "all": tuple(DAY_FEATURES)}
BEYOND_PYVRP = {"late", "breaks"}
TICKS, COST_UNITS = 20, 2000
"""A day's distances and times are whole in units of 1 / TICKS, and its costs in units of 1 / COST_UNITS."""


def whole(values, factor: float):
    """The values times the factor, as integers. It fails rather than round."""
    scaled = np.asarray(values) * factor
    if not np.allclose(scaled, np.rint(scaled), rtol=1e-9):
        raise SystemExit("This day's figures are not whole in the units of PyVRP's model.")
    return np.rint(scaled).astype(np.int64).tolist()


def pyvrp_model(instance: laroute.Instance) -> pyvrp.ProblemData:
    """A customer with several windows becomes a group of clients, of which exactly one is served."""
    times, clients, groups, types, distances, durations = instance.times, [], [], [], [], []
    for node in range(1, instance.size + 1):
        windows, choice = whole(times.windows_of(node), TICKS), {}
        if len(windows) > 1:
            choice = {"required": False, "group": len(groups)}
            groups.append(pyvrp.ClientGroup(list(range(len(clients), len(clients) + len(windows)))))
        release = 0 if times.releases is None else whole(times.releases[node], TICKS)
        delivery = [int(measure.deliveries[node]) for measure in instance.measures]
        clients += [
            pyvrp.Client(
                node, delivery, service_duration=whole(times.service[node], TICKS), tw_early=opens, tw_late=closes,
                release_time=release, **choice,
            )
            for opens, closes in windows
        ]  # fmt: skip
    opens, closes = whole(times.windows[0], TICKS)
    for profile, vehicle in enumerate(instance.fleet):
        own = instance.costs if vehicle.travel.distances is None else vehicle.travel.distances
        source = time_source(times, vehicle)
        distances.append(np.array(whole(own, TICKS)))
        durations.append(np.array(whole(own * source if np.isscalar(source) else source, TICKS)))
        types.append(
            pyvrp.VehicleType(
                vehicle.count, list(vehicle.trip_capacities), fixed_cost=whole(vehicle.fixed_cost, COST_UNITS),
                tw_early=opens, tw_late=closes, shift_duration=whole(min(vehicle.max_duration, 24 * 60), TICKS),
                unit_distance_cost=whole(vehicle.cost_per_distance, COST_UNITS / TICKS),
                unit_duration_cost=whole(vehicle.cost_per_time, COST_UNITS / TICKS), profile=profile,
                reload_depots=[0] * (vehicle.max_trips > 1), max_reloads=vehicle.max_trips - 1,
            )
        )  # fmt: skip
    locations = [pyvrp.Location(*point) for point in instance.coordinates.tolist()]
    depot = pyvrp.Depot(0, opens, closes, whole(times.service[0], TICKS))
    return pyvrp.ProblemData(locations, clients, [depot], types, distances, durations, groups)


def pyvrp_solution(data: pyvrp.ProblemData, seconds: float) -> pyvrp.Solution:
    return pyvrp.solve(data, MaxRuntime(seconds), collect_stats=False, display=False).best


def pyvrp_cost(instance: laroute.Instance, seconds: float) -> float:
    """The checked cost of PyVRP's routes, or inf if it found none that are feasible."""
    data = pyvrp_model(instance)
    # With reloads and release times its local search can cycle for ever, so it runs in a process that can be ended.
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        try:
            best = pool.apply_async(pyvrp_solution, (data, seconds)).get(2 * seconds + 30)
        except multiprocessing.TimeoutError:
            print(f"WARNING: PyVRP did not return on the {instance.name}", flush=True)
            return math.inf
    if not best.is_feasible():
        return math.inf
    routes = [
        [data.client(stop.idx).location if stop.is_client() else 0 for stop in route][1:-1] for route in best.routes()
    ]
    verdict = check_solution(instance, routes, [route.vehicle_type() for route in best.routes()])
    claimed = (best.distance_cost() + best.duration_cost() + best.fixed_vehicle_cost()) / COST_UNITS
    if verdict.faults or not math.isclose(verdict.cost, claimed, rel_tol=1e-6):
        print(f"WARNING: PyVRP claims {claimed} on the {instance.name}, but the checker gives {verdict}", flush=True)
    return math.inf if verdict.faults else verdict.cost


def compare(instance: laroute.Instance, seconds: float, with_pyvrp: bool) -> list[str]:
    """The solve's gap, cost and seconds, PyVRP's cost, and how much dearer laroute's routes are."""
    result = laroute.solve(instance, time_limit=seconds)
    ours = math.inf if result.cost is None else result.cost
    gap = "proved" if result.status == "optimal" else "none" if result.gap is None else f"{result.gap:.1%}"
    cells = [gap, f"{ours:.2f}", f"{result.seconds['total']:.1f}"]
    if not with_pyvrp:
        return [*cells, "", ""]
    theirs = pyvrp_cost(instance, seconds)
    return [*cells, f"{theirs:.2f}", f"{ours / theirs - 1:+.2%}" if theirs < math.inf else ""]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", metavar="FEATURE", help=", ".join(CASES))
    parser.add_argument("--orders", type=int, default=60)
    parser.add_argument("--seconds", type=float, default=60.0)
    parser.add_argument("--seeds", type=int, default=1)
    arguments = parser.parse_args()
    for unknown in set(arguments.cases) - CASES.keys():
        parser.error(f"{unknown!r} is not one of {', '.join(CASES)}")
    print_row("Feature", "Day", "Seed", "Gap", "Cost", "Seconds", "PyVRP's cost", "Excess")
    for name in arguments.cases or CASES:
        for rich in (False, True):
            laroute.solve(day(8, 0, rich, CASES[name]))  # This compiles or loads the kernels.
            for seed in range(arguments.seeds):
                instance = day(arguments.orders, seed, rich, CASES[name])
                cells = compare(instance, arguments.seconds, BEYOND_PYVRP.isdisjoint(CASES[name]))
                print_row(name, "rich" if rich else "plain", seed, *cells)


if __name__ == "__main__":
    main()
