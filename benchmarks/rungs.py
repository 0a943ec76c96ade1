"""What each relaxation proves on long, clustered routes, and at what cost: ng-routes beside LA-routes.

    python benchmarks/rungs.py FILE ... [--limit SECONDS]

Each cell has the root LP without cuts, and its seconds without the heuristic's.
"""

import argparse
from pathlib import Path

from processes import print_row

import laroute
from laroute.problem.generators import generate


def ng(neighbors: int) -> dict:
    return {"options": {"ng": {"neighbors": neighbors, "max_neighbors": 0}}}


def la(neighbors: int, ng_neighbors: int) -> dict:
    options = {"elementary": False, "ng_neighbors": ng_neighbors, "columns": 100}
    return {"pricing": "la", "la_neighbors": neighbors, "options": {"la": options}}


RUNGS = {
    "ng 3": ng(3), "LA 5": la(5, 0), "LA 10": la(10, 0), "ng 8": ng(8), "LA 10 with ng 8": la(10, 8),
    "ng 3 with families": ng(3) | {"stabilization": ["box-step", "la-family"]},
}  # fmt: skip


def cell(instance: laroute.Instance, settings: dict, limit: float) -> str:
    result = laroute.solve(instance, stop_after="lp", cuts=[], time_limit=limit, **settings)
    seconds = result.seconds["total"] - result.seconds["heuristics"]
    return f"over {limit:g} s" if result.lp_bound is None else f"{result.lp_bound:.1f} in {seconds:.1f} s"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--limit", type=float, default=10)
    arguments = parser.parse_args()
    for settings in RUNGS.values():
        cell(generate(12, 4, "unit", seed=1), settings, arguments.limit)  # This loads the kernels.
    print_row("Instance", *RUNGS)
    for path in arguments.files:
        print_row(path.stem, *(cell(laroute.read(path), settings, arguments.limit) for settings in RUNGS.values()))
