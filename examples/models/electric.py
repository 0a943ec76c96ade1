"""Electric vehicle routing with time windows and charging stations.

Driving drains the battery in proportion to the distance. A vehicle may call at any station, as often as it likes, and
then charges in full. That takes longer the emptier the battery is. Routes cost their distance. The benchmark takes the
E-VRPTW files of Schneider, Stenger and Goeke, whose published distances are for the fewest vehicles.

    python electric.py [c101C5.txt --vehicles 2]
"""

import argparse
import re
from pathlib import Path

import numpy as np

import laroute

SMALL = """
StringID Type x  y  demand ReadyTime DueDate ServiceTime
Depot    d    30 30 0      0         300     0
North    f    33 55 0      0         300     0
South    f    40 12 0      0         300     0
A        c    12 54 4      0         60      10
B        c    45 66 6      60        120     10
C        c    62 35 5      100       190     10
D        c    52 0  3      20        220     10
E        c    15 6  7      0         260     10

Q battery capacity /70/
C load capacity /18/
r charge for a unit of distance /1/
g time for a unit of charge /0.5/
v speed /1/
"""

# A rule's data is one array. Its layers are indexed by the edge (i, j), or by the place j alone.
TIME, DRAIN, OPENS, CLOSES, CHARGING_TIME = range(5)


def drive(state, i, j, data):
    """The state is the time, and the share of the battery that is used. Less of both is never worse."""
    state[0] = max(state[0] + data[TIME, i, j], data[OPENS, i, j])
    state[1] += data[DRAIN, i, j]
    if state[0] > data[CLOSES, i, j] or state[1] > 1 + 1e-12:
        return False
    if data[CHARGING_TIME, i, j] >= 0:
        state[0] += data[CHARGING_TIME, i, j] * state[1]
        state[1] = 0
    return True


def model(text, vehicles=None):
    """The instance in the text of a benchmark file."""
    given = {letter: float(value) for letter, value in re.findall(r"^(\w) .*/(.+)/", text, re.M)}
    _, *rows = (line.split() for line in text.splitlines() if line.strip() and "/" not in line)
    # Rules number the depot first, then the customers, and then the stations.
    rows.sort(key=lambda row: "dcf".index(row[1]))
    is_station = np.array([row[1] == "f" for row in rows])
    x, y, demands, opens, closes, service = np.array([row[2:] for row in rows], float).T
    instance = laroute.Instance.from_coordinates(
        np.column_stack((x, y)), demands, given["C"], ids=[row[0] for row in rows], stations=is_station,
        vehicles=vehicles,
    )  # fmt: skip
    distances = instance.place_distances
    data = np.broadcast_arrays(
        service[:, None] + distances / given["v"], distances * given["r"] / given["Q"], opens, closes,
        np.where(is_station, given["g"] * given["Q"], -1),  # The time for a full charge, or -1 where there is none.
    )  # fmt: skip
    return instance.with_rules(laroute.Rule("battery", drive, start=[opens[0], 0], data=data, ordered=True))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("file", nargs="?", type=Path)
    parser.add_argument("--vehicles", type=int)
    parser.add_argument("--time-limit", type=float)
    options = parser.parse_args()

    instance = model(options.file.read_text() if options.file else SMALL, options.vehicles)
    result = laroute.solve(instance, time_limit=options.time_limit)
    print(result)
