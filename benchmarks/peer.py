"""laroute against VRPSolverEasy 0.1.2, in turn and on one thread each.

    pip install vrpsolvereasy==0.1.2
    python benchmarks/peer.py INSTANCE_FOLDER OPTIMA.csv --match '^A-' --plot profile.png

OPTIMA.csv has the columns `instance` and `cutoff` (the free-fleet optimum plus 1). The peer always gets the
cutoff. laroute runs without it and with it. Times cover the solve alone, after imports and a warm-up.
"""

import argparse
import csv
import math
import multiprocessing
import re
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import geometric_mean

import laroute
from laroute.problem.generators import generate

SOLVERS = ("VRPSolverEasy", "laroute", "laroute with cutoff")


def run_peer(instance: laroute.Instance, cutoff: float, limit: float) -> tuple[float, float | None]:
    """Seconds, and the optimum if it was proved."""
    from VRPSolverEasy.src import solver

    model = solver.Model()
    model.add_vehicle_type(1, 0, 0, capacity=instance.capacity, max_number=instance.size, var_cost_dist=1)
    model.add_depot(0)
    for customer in range(1, instance.size + 1):
        model.add_customer(customer, demand=int(instance.demands[customer]))
        for other in range(customer):
            model.add_link(other, customer, distance=float(instance.costs[other, customer]))
    model.set_parameters(time_limit=limit, upper_bound=cutoff, print_level=-2)
    start = time.perf_counter()
    model.solve()
    return time.perf_counter() - start, model.solution.value if model.status == 0 else None


def run_laroute(instance: laroute.Instance, cutoff: float | None, limit: float) -> tuple[float, float | None]:
    start = time.perf_counter()
    result = laroute.solve(instance, upper_bound=cutoff, time_limit=limit, threads=1)
    seconds = time.perf_counter() - start - result.seconds["compilation"]
    return seconds, result.cost if result.status == "optimal" else None


def summarize(rows: dict[str, list[tuple[float, float | None]]], limit: float) -> None:
    print("\n| Set | Solver | Proved | Geometric mean (s) | Ratio |\n|---|---|---|---|---|")
    for family in dict.fromkeys(name[0] for name in rows):
        runs = list(zip(*(row for name, row in rows.items() if name[0] == family), strict=True))
        means = [geometric_mean(min(seconds, limit) for seconds, _ in column) for column in runs]
        for solver, column, mean in zip(SOLVERS, runs, means, strict=True):
            proved = sum(optimum is not None for _, optimum in column)
            print(f"| {family} | {solver} | {proved} of {len(column)} | {mean:.2f} | {mean / means[0]:.2f} |")
    print(f"\nA run that proved nothing counts as {limit:g} s.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("optima", type=Path)
    parser.add_argument("--match", default="^[ABEP]-", help="a regular expression over instance names")
    parser.add_argument("--limit", type=float, default=60.0)
    parser.add_argument("--plot", type=Path, help="write a performance profile here")
    arguments = parser.parse_args()
    with arguments.optima.open() as file:
        cutoffs = {r["instance"]: float(r["cutoff"]) for r in csv.DictReader(file)}
    limit, rows = arguments.limit, {}
    # The peer's C++ library lives in a process of its own.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as peer:
        warm_up = generate(30, 30, "uniform")
        peer.submit(run_peer, warm_up, run_laroute(warm_up, None, 60)[1] + 1, 60).result()
        for name in filter(re.compile(arguments.match).search, cutoffs):
            instance = laroute.read(arguments.folder / f"{name}.vrp")
            row = rows[name] = [peer.submit(run_peer, instance, cutoffs[name], limit).result()]
            row += [run_laroute(instance, cutoff, limit) for cutoff in (None, cutoffs[name])]
            print(
                f"{name:12}",
                *(f"{seconds:7.2f} s {optimum or math.nan:7.6g}" for seconds, optimum in row),
                flush=True,
            )
            optima = [optimum for _, optimum in row if optimum is not None]
            # The peer reports its LP's objective, such as 682.0001 for 682.
            if not all(math.isclose(optimum, optima[0], rel_tol=1e-6) for optimum in optima):
                raise SystemExit(f"The solvers disagree on {name}.")
    summarize(rows, limit)
    if arguments.plot:
        plot(rows, arguments.plot)


def plot(rows: dict[str, list[tuple[float, float | None]]], path: Path) -> None:
    from laroute.plotting.profiles import plot_profile

    times = {
        solver: [None if row[k][1] is None else row[k][0] for row in rows.values()] for k, solver in enumerate(SOLVERS)
    }
    plot_profile(times).savefig(path, dpi=110)


if __name__ == "__main__":
    main()
