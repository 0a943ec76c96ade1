"""How VRPLIB's files count vehicles and locations."""

from itertools import accumulate

from laroute.problem import Instance


def vehicles_in(count: int | None, customers: int) -> int:
    """The number of vehicles of a type. An unlimited type has one for each customer, which is all that it can use."""
    return max(1, customers) if count is None else count


def first_vehicles(instance: Instance) -> list[int]:
    """The number, from 1, of each type's first vehicle; and then the number after the last type's last."""
    return list(accumulate((vehicles_in(vehicle.count, instance.size) for vehicle in instance.fleet), initial=1))


def locations(instance: Instance) -> list[int]:
    """The places in the order in which these files number them: the depots, the customers, and then the stations."""
    other_depots = range(len(instance.ids) + len(instance.station_ids), len(instance.place_ids))
    return [0, *other_depots, *range(1, other_depots.start)]
