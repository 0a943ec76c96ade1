"""The generalized vehicle routing problem.

The customers form groups, and exactly one of each group is visited, where the whole group's demand is delivered. Every
customer is optional at no cost, and a constraint for each group asks for its visit.

    python generalized.py
"""

import numpy as np

import laroute

DEPOT, CAPACITY = (30, 30), 15
GROUPS = {
    "north": (7, [(22, 58), (41, 52)]),
    "east": (6, [(60, 35), (52, 18), (66, 24)]),
    "south": (8, [(35, 2), (18, 9)]),
    "west": (5, [(4, 22), (8, 44)]),
}
"""Each group's demand, and the points at which it can be served."""


def model(depot, groups, capacity):
    members = [(name, demand, point) for name, (demand, points) in groups.items() for point in points]
    names, demands, points = zip((None, 0, depot), *members, strict=True)
    instance = laroute.Instance.from_coordinates(points, demands, capacity, penalties=0)
    visits = {name: np.array(names) == name for name in groups}
    return instance.with_constraints(*(laroute.Constraint(name, use, lower=1, upper=1) for name, use in visits.items()))


if __name__ == "__main__":
    result = laroute.solve(model(DEPOT, GROUPS, CAPACITY))
    print(f"{result.status.capitalize()} at a cost of {result.cost:.2f}: {result.routes}")
