"""Routes as people and files list them: by ids, with or without the depots at their ends."""

from collections.abc import Iterable, Sequence

from laroute.errors import InputError
from laroute.problem.instance import Instance
from laroute.problem.route import Route


def route_indices(instance: Instance, routes: Iterable[Iterable[object]]) -> list[Route]:
    """Routes of the user's ids as places, with their stations and reloads."""
    places = {str(name): place for place, name in enumerate(instance.place_ids)}
    try:
        return [without_end_depots(instance, [places[str(stop)] for stop in route]) for route in routes]
    except KeyError as error:
        raise InputError(f"a route visits {error}, which is not an id in the instance") from None


def without_end_depots(instance: Instance, places: Sequence[int]) -> Route:
    """The route without a depot at its start or its end. Any other depot in it is a reload."""
    route = tuple(places[1:] if places and is_depot(instance, places[0]) else places)
    route = route[:-1] if route and is_depot(instance, route[-1]) else route
    if any(is_depot(instance, place) for place in route) and not has_reloads(instance):
        raise InputError("a route visits the depot between customers; write it as two routes, or allow several trips")
    return route


def is_depot(instance: Instance, place: int) -> bool:
    return place == 0 or place > instance.size + len(instance.station_ids)


def has_reloads(instance: Instance) -> bool:
    """Whether some vehicle type may make several trips."""
    return any(vehicle.max_trips > 1 for vehicle in instance.fleet)


def has_detours(instance: Instance) -> bool:
    """Whether a route may list places other than customers."""
    return any(vehicle.has_detours for vehicle in instance.fleet)
