"""Measure the paper's method on Augerat A.

    python benchmarks/paper.py preset FOLDER        the paper preset's time, peak memory and separation share
    python benchmarks/paper.py bounds FOLDER CSV    each stabilizer against reference LP bounds

FOLDER holds the A-*.vrp files. CSV has the columns instance, divisor and elementary. Tables are Markdown.
Times are the solver's own `total`, which leaves out compilation. The exit code is 1 if a requirement fails.
The speed-up over the baseline is a study: studies/augerat-speedup.toml.
"""

import argparse
import csv
import math
import multiprocessing
import re
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import geometric_mean

import psutil

import laroute
from laroute.problem.generators import generate

WITHOUT_CUTS = {"cuts": [], "rmp": "highs", "stop_after": "lp"}
STABILIZERS = ("none", "box-step", "la-family", "smoothing")
SECONDS, MEGABYTES, SEPARATION_SHARE = 300, 2000, 0.2


def row(*cells):
    print("|", " | ".join(f"{c:.6g}" if isinstance(c, float) else str(c) for c in cells), "|", flush=True)


def header(*names):
    print()
    row(*names)
    row(*["---"] * len(names))


def files(args):
    found = [path for path in sorted(args.folder.glob("A-*.vrp")) if re.search(args.only, path.stem)]
    if not found:
        sys.exit(f"no A-*.vrp file in {args.folder} matches {args.only!r}")
    return found


def same(bound, expected):
    return None not in (bound, expected) and math.isclose(bound, expected, rel_tol=1e-6)


def warm_up(**settings):
    """Load the kernels and libraries, which the first solve of a process would otherwise be charged for."""
    laroute.solve(generate(15, 4, seed=1), **settings)


def peak_megabytes():
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset / 2**20
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def run_preset(path, divisor, time_limit):
    warm_up(preset="paper")
    result = laroute.solve(laroute.read(path, divisor=divisor), preset="paper", time_limit=time_limit)
    return result.to_dict(), peak_megabytes()


def preset(args):
    paths, passed = files(args), True
    runs = [(path, 10) for path in paths] + [(path, 1) for path in paths if path.stem == args.full]
    header("Instance", "Divisor", "Stopped by", "LP bound", "Cost", "total s", "ILP s", "Separation", "Peak MB")
    # A process for each run, so that the peak is that run's own.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        for path, divisor in runs:
            result, peak = pool.submit(run_preset, path, divisor, args.time_limit).result()
            total, share = (
                result["seconds"]["total"],
                result["seconds"]["separation"] / result["seconds"]["total"],
            )
            outcome = result["stopped_by"], result["lp_bound"], result["cost"]
            row(path.stem, divisor, *outcome, total, result["seconds"]["ilp"], f"{share:.1%}", round(peak))
            within = total <= SECONDS and peak <= MEGABYTES and share < SEPARATION_SHARE
            passed &= result["stopped_by"] == "finished" and within
    return passed


def bounds(args):
    with args.reference.open(newline="", encoding="utf-8") as file:
        known = {(line["instance"], int(line["divisor"])): float(line["elementary"]) for line in csv.DictReader(file)}
    runs = [(path, divisor) for divisor in args.divisors for path in files(args) if (path.stem, divisor) in known]
    if not runs:
        sys.exit(f"{args.reference} has no row for these instances and divisors")
    wrong = []
    header("Stabilizer", "Equal bounds", "pricing calls, geometric mean", "total s, geometric mean")
    for name in STABILIZERS:
        settings = {"preset": "paper", "stabilization": [name], "time_limit": args.time_limit, **WITHOUT_CUTS}
        warm_up(**settings)
        results = {run: laroute.solve(laroute.read(run[0], divisor=run[1]), **settings) for run in runs}
        missed = [
            f"{name} on {path.stem} at divisor {divisor}: {result.lp_bound}, not {known[path.stem, divisor]}"
            for (path, divisor), result in results.items()
            if not same(result.lp_bound, known[path.stem, divisor])
        ]
        calls = geometric_mean(result.pricing_calls for result in results.values())
        seconds = geometric_mean(result.seconds["total"] for result in results.values())
        row(name, f"{len(runs) - len(missed)} of {len(runs)}", calls, seconds)
        wrong += missed
    print("", *wrong, sep="\n")
    return not wrong


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    choices, commands = parser.add_subparsers(required=True), {}
    for measure in (preset, bounds):
        command = commands[measure] = choices.add_parser(measure.__name__)
        command.set_defaults(measure=measure)
        command.add_argument("folder", type=Path)
        command.add_argument("--only", default="", help="a regular expression over instance names")
        command.add_argument("--time-limit", type=float, default=SECONDS, help="seconds for each solve")
    commands[preset].add_argument("--full", default="A-n80-k10", help="also run this one at full demands")
    commands[bounds].add_argument("reference", type=Path)
    commands[bounds].add_argument("--divisors", type=int, nargs="+", default=[10])
    args = parser.parse_args()
    passed = args.measure(args)
    print("\nRequirements met." if passed else "\nA requirement failed.")
    return not passed


if __name__ == "__main__":
    sys.exit(main())
