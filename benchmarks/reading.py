"""Time `laroute.read` on each kind of file at two sizes: python benchmarks/reading.py"""

import tempfile
import time
from pathlib import Path

import attrs

from laroute.io import read, write_instance
from laroute.problem.generators import generate


def samples(folder, customers):
    """Yield each kind's name, the file whose size matters, and the arguments that read it."""
    instance = generate(customers, 100, "uniform")
    points, explicit, stops, links = (folder / name for name in ("a.vrp", "b.vrp", "stops.csv", "links.csv"))
    write_instance(points, instance)
    write_instance(explicit, attrs.evolve(instance, coordinates=None))
    names = [f"Stop {node}" for node in instance.ids]
    rows = zip(names, instance.coordinates, instance.demands, strict=True)
    stops.write_text("name,x,y,demand\n" + "".join(f"{name},{x},{y},{load}\n" for name, (x, y), load in rows))
    costs = [[name, *map(str, row)] for name, row in zip(names, instance.costs.tolist(), strict=True)]
    links.write_text("".join(",".join(row) + "\n" for row in [["", *names], *costs]))
    yield "VRPLIB, coordinates", points, {"path": points}
    yield "VRPLIB, full matrix", explicit, {"path": explicit}
    yield "CSV, coordinates", stops, {"path": stops, "capacity": 100}
    yield "CSV, matrix", links, {"path": stops, "capacity": 100, "matrix": links}


def milliseconds(arguments):
    start = time.process_time()
    read(**arguments)
    return 1000 * (time.process_time() - start)


def main():
    print("| File | Customers | kB | CPU ms, best of 5 |\n|---|--:|--:|--:|")
    for customers in (100, 1000):
        with tempfile.TemporaryDirectory() as folder:
            for kind, path, arguments in samples(Path(folder), customers):
                best = min(milliseconds(arguments) for _ in range(5))
                print(f"| {kind} | {customers:,} | {path.stat().st_size / 1000:,.0f} | {best:.1f} |")


if __name__ == "__main__":
    main()
