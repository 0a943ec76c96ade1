"""An independent check of a solution. It shares no code with the solver."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise

from attrs import frozen

from laroute.problem.instance import Instance


@frozen
class Verdict:
    """A solution's cost, and each rule that it breaks. It is feasible when `faults` is empty."""

    cost: float
    faults: tuple[str, ...]


def check_solution(instance: Instance, routes: Iterable[Sequence[int]]) -> Verdict:
    """Check routes of customer indices against every rule of the instance."""
    used = [route for route in routes if len(route)]
    visits = Counter(customer for route in used for customer in route)
    customers, ids = range(1, instance.size + 1), instance.ids
    if strangers := [stop for stop in visits if stop not in customers]:
        return Verdict(math.inf, tuple(f"{stop!r} is not a customer's index" for stop in strangers))
    faults = [f"customer {ids[c]} is not visited" for c in customers if not visits[c]]
    faults += [f"customer {ids[c]} is visited {visits[c]} times" for c in customers if visits[c] > 1]
    if instance.vehicles is not None and len(used) > instance.vehicles:
        faults.append(f"{len(used)} routes exceed the limit of {instance.vehicles} vehicles")
    legs = []
    for number, route in enumerate(used, 1):
        load = sum(int(instance.demands[customer]) for customer in route)
        if load > instance.capacity:
            carried, capacity = instance.load_text(load), instance.load_text(instance.capacity)
            faults.append(f"route {number} carries {carried}, over the capacity of {capacity}")
        for tail, head in pairwise((0, *route, 0)):
            legs.append(float(instance.costs[tail, head]))
            if math.isinf(legs[-1]):
                faults.append(f"route {number} uses the missing link from {ids[tail]} to {ids[head]}")
    return Verdict(math.fsum(legs), tuple(faults))
