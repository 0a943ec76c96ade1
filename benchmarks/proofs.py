"""Seconds to a proof on published instances, beside another release.

    python benchmarks/proofs.py FILE ... [--against PYTHON] [--limit SECONDS] [--threads N]

A FILE is in any format that laroute reads, or is one of Chao, Golden and Wasil's team orienteering files. Solomon's
format is rounded as DIMACS does. PYTHON is an interpreter with another release. The releases take turns on each file,
each in a process that has loaded its kernels. A run that the limit stops counts as the limit.
"""

import argparse
import json
import re
import subprocess
import sys
from pathlib import Path
from statistics import geometric_mean

import numpy as np
from generated import day
from processes import print_row

import laroute


def orienteering(text: str) -> laroute.Instance:
    """Travel is free but limited, and the cost is the profit that is left out."""
    _, (vehicles,), (limit,), start, *places, end = ([*map(float, line.split())] for line in text.strip().splitlines())
    table = np.array([start, end, *places])
    times = np.hypot(*(table[:, None, :2] - table[:, :2]).T)
    fleet = [laroute.VehicleType("team", int(vehicles), depot=0, end_depot=1, max_duration=limit)]
    penalties = dict(list(enumerate(table[:, 2]))[2:])
    return laroute.Instance.from_matrix(
        0 * times, [0] * len(table), 1, depot=[0, 1], durations=times, penalties=penalties, fleet=fleet
    )


def instance_in(path: Path) -> laroute.Instance:
    text = path.read_text()
    if re.match(r"\s*\d+\s*\n\s*\d+\s*\n\s*[\d.]+\s*\n", text):
        return orienteering(text)
    return laroute.read(path, rounding="dimacs" if "CUST NO." in text else None)


def serve() -> None:
    """Solve each request that arrives on stdin."""
    laroute.solve(day(8, 0))
    for line in sys.stdin:
        path, settings = json.loads(line)
        result = laroute.solve(instance_in(Path(path)), **settings)
        gap = 0.0 if result.status == "optimal" else 1.0 if result.gap is None else result.gap
        print(json.dumps([result.seconds["total"], gap, result.cost]), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--against", metavar="PYTHON")
    parser.add_argument("--limit", type=float, default=60)
    parser.add_argument("--threads", type=int, default=1, help="for this release")
    arguments = parser.parse_args()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    pythons = [sys.executable, *filter(None, [arguments.against])]
    workers, table = [subprocess.Popen([python, __file__, "--serve"], **pipes) for python in pythons], []
    print_row("Instance", *["Seconds", "Cost", "Other release", "Its cost"][: 2 * len(workers)])
    for path in arguments.files:
        table.append([])
        cells = []
        for worker, threads in zip(workers, (arguments.threads, 1), strict=False):
            request = [str(path), {"time_limit": arguments.limit, "threads": threads}]
            print(json.dumps(request), file=worker.stdin, flush=True)
            seconds, gap, cost = json.loads(worker.stdout.readline())
            table[-1].append(seconds)
            cells += [f"{seconds:.1f}" + (f" (gap {gap:.2%})" if gap else ""), "none" if cost is None else f"{cost:g}"]
        print_row(path.stem, *cells)
    means = [geometric_mean(column) for column in zip(*table, strict=True)]
    print_row("Geometric mean", *(cell for mean in means for cell in (f"{mean:.2f}", "")))
    for worker in workers:
        worker.communicate()


if __name__ == "__main__":
    serve() if sys.argv[1:] == ["--serve"] else main()
