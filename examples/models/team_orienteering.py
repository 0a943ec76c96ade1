"""The team orienteering problem.

Each member of a team walks from the start to the finish within a limit on the distance. A place gives its score to the
first who visits it, and the team collects as much as it can. Walking is free here and a place's penalty is its score,
so the cost is the score that is missed. The benchmark takes the files of Chao, Golden and Wasil.

    python team_orienteering.py [p4.2.a.txt]
"""

import argparse
from pathlib import Path

import laroute

SMALL = """
n 9
m 2
tmax 75
10 30 0
12 44 10
25 58 25
47 52 20
34 33 5
49 9 30
27 4 15
8 17 10
55 30 0
"""


def model(text):
    """The instance in the text of a benchmark file, and the sum of its scores.

    The first three lines end in the number of places, the team's size and the limit. Then each place has x, y and its
    score, from the start to the finish.
    """
    _, team, limit, *rows = (line.split() for line in text.splitlines() if line.strip())
    points, scores = [(float(x), float(y)) for x, y, _ in rows], [float(score) for _, _, score in rows]
    start, finish = 0, len(rows) - 1
    walker = laroute.VehicleType(
        "walker", count=int(team[-1]), depot=start, end_depot=finish, max_distance=float(limit[-1]), cost_per_distance=0
    )
    instance = laroute.Instance.from_coordinates(
        points, [0] * len(rows), depot=[start, finish], fleet=[walker], penalties=scores
    )
    return instance, sum(scores[1:-1])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("file", nargs="?", type=Path)
    parser.add_argument("--time-limit", type=float)
    options = parser.parse_args()

    instance, total = model(options.file.read_text() if options.file else SMALL)
    result = laroute.solve(instance, time_limit=options.time_limit)
    print(result)
    if result.cost is not None:
        print(f"Score: {total - result.cost:g} of {total:g}")
