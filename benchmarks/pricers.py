"""The three pricers and two masters on the root LP, and VRPy 0.5.1 for scale.

    python benchmarks/pricers.py INSTANCE_FOLDER [--vrpy PYTHON]

It runs Augerat A at full demands with no cuts and no stabilization. Solves this short are noisy, so each time is a
median of three. PYTHON is an interpreter with `vrpy==0.5.1`, which gets A-n32-k5 and 60 s.
"""

import argparse
import json
import subprocess
from pathlib import Path
from statistics import geometric_mean, median

import laroute
from laroute.problem.generators import generate

PLAIN = {"preset": "paper", "cuts": [], "stabilization": [], "stop_after": "lp"}
SOLVERS = [("dssr", "highs"), ("ng", "highs"), ("la", "highs"), ("dssr", "pyomo")]
CAP = 60
VRPY = """
import json, sys, time, networkx, vrpy
costs, demands, capacity = json.load(sys.stdin)
graph = networkx.DiGraph()
for i in range(1, len(costs)):
    graph.add_node(i, demand=demands[i])
    graph.add_edge("Source", i, cost=costs[0][i])
    graph.add_edge(i, "Sink", cost=costs[i][0])
    graph.add_edges_from((i, j, {"cost": costs[i][j]}) for j in range(1, len(costs)) if j != i)
start = time.perf_counter()
vrpy.VehicleRoutingProblem(graph, load_capacity=capacity).solve(exact=True)
print(time.perf_counter() - start)
"""


def vrpy_seconds(python: str, instance: laroute.Instance) -> float | None:
    data = json.dumps([instance.costs.tolist(), instance.demands.tolist(), instance.capacity])
    try:
        run = subprocess.run(
            [python, "-c", VRPY], input=data, text=True, capture_output=True, timeout=CAP + 2, check=True
        )
    except subprocess.TimeoutExpired:
        return None
    return float(run.stdout.split()[-1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--vrpy", metavar="PYTHON")
    arguments = parser.parse_args()
    instances = {path.stem: laroute.read(path) for path in sorted(arguments.folder.glob("A-*.vrp"))}
    seconds = {solver: {} for solver in SOLVERS}
    for name, instance in {"warm-up": generate(30, 30, "uniform"), **instances}.items():
        for pricing, rmp in SOLVERS:
            runs = [laroute.solve(instance, pricing=pricing, rmp=rmp, **PLAIN).seconds for _ in range(3)]
            seconds[pricing, rmp][name] = {phase: median(run[phase] for run in runs) for phase in runs[0]}
    first, *_, last = instances
    print(f"| Pricer | Master | {first} (s) | {last} (s) | Geometric mean (s) |\n|---|---|--:|--:|--:|")
    for (pricing, rmp), runs in seconds.items():
        totals = [runs[name]["total"] for name in instances]
        print(f"| {pricing} | {rmp} | {totals[0]:.3f} | {totals[-1]:.3f} | {geometric_mean(totals):.3f} |")
    for label, solver, phase in (("la / dssr", SOLVERS[2], "total"), ("pyomo / highs", SOLVERS[3], "rmp_lp")):
        ratios = [seconds[solver][name][phase] / seconds[SOLVERS[0]][name][phase] for name in instances]
        print(f"{label}, {phase}: geometric mean {geometric_mean(ratios):.2f}, worst {max(ratios):.2f}")
    if arguments.vrpy:
        taken = vrpy_seconds(arguments.vrpy, instances[first])
        print(f"VRPy on {first}:", f"{taken:.1f} s" if taken else f"not converged when stopped at {CAP} s")
        for solver in SOLVERS[:2]:
            ratio = (taken or CAP) / seconds[solver][first]["total"]
            print(f"{solver[0]} is {'' if taken else 'at least '}{ratio:.0f} times faster")


if __name__ == "__main__":
    main()
