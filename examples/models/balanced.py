"""Routing with balanced workloads.

The cost is the total distance, plus a weight times the longest route's. Each driver is a vehicle type of one vehicle,
whose distance a constraint keeps within the decision `longest`.

    python balanced.py
"""

import laroute

POINTS = [(30, 30), (12, 50), (25, 62), (48, 58), (60, 40), (55, 12), (34, 24), (22, 27)]
DEMANDS, CAPACITY = [0, 3, 4, 2, 5, 3, 4, 2], 18
DRIVERS, WEIGHT = ["early", "middle", "late"], 2


def model(points, demands, capacity, drivers, weight):
    fleet = [laroute.VehicleType(driver, count=1) for driver in drivers]
    instance = laroute.Instance.from_coordinates(points, demands, capacity, fleet=fleet, rounding="nearest")
    longest = laroute.Decision("longest", cost=weight, upper=None, integer=False)
    return instance.with_constraints(
        *(
            laroute.Constraint(driver, instance.costs, vehicle_types=[driver], decisions={longest: -1}, upper=0)
            for driver in drivers
        )
    )


if __name__ == "__main__":
    result = laroute.solve(model(POINTS, DEMANDS, CAPACITY, DRIVERS, WEIGHT))
    print(result)
