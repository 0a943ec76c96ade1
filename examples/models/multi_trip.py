"""Multi-trip routing with time windows and release times.

A few small vehicles may return to the depot and reload. A trip cannot leave before the goods of all its customers have
reached the depot. Routes cost their distance. All of this is built in, so the model needs no rule. The benchmark takes
VRPLIB files of the type MTVRPTWR, and its distances are rounded down to one decimal.

    python multi_trip.py [R204R0.75.vrp --time-limit 60]
"""

import argparse

import laroute

POINTS = [(30, 30), (12, 44), (25, 58), (47, 52), (58, 33), (49, 9), (27, 4)]
DEMANDS = [0, 4, 5, 3, 6, 4, 5]
WINDOWS = [(0, 260), (0, 90), (60, 200), (0, 120), (80, 230), (0, 240), (20, 100)]
RELEASE_TIMES = [0, 0, 90, 0, 60, 120, 0]
VEHICLES, CAPACITY, SERVICE_TIME = 2, 10, 5


def model():
    van = laroute.VehicleType("van", count=VEHICLES, capacity=CAPACITY, max_trips=None)
    return laroute.Instance.from_coordinates(
        POINTS, DEMANDS, fleet=[van], windows=WINDOWS, service_times=SERVICE_TIME, release_times=RELEASE_TIMES
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("file", nargs="?")
    parser.add_argument("--time-limit", type=float)
    options = parser.parse_args()

    instance = laroute.read(options.file, rounding="dimacs") if options.file else model()
    result = laroute.solve(instance, time_limit=options.time_limit)
    print(result)
