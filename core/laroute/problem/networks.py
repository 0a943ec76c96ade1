"""What plugins need to know of networks. A *network* is one vehicle type's routing problem, as a plain instance."""

from collections import Counter
from collections.abc import Sequence

from laroute.problem.assignment import cheapest_networks
from laroute.problem.fleet import Vehicle
from laroute.problem.instance import Instance, Network
from laroute.problem.route import Floats
from laroute.problem.translation.network_data import hop_distances, hours, least_by_leg, time_source, travel_times

__all__ = ["Network", "cheapest_networks", "distances_for", "hours", "time_source", "travel_times", "types_for"]


def distances_for(instance: Instance, vehicle: Vehicle) -> Floats:
    """The least distance on each edge of the vehicle's network, in which node 0 stands for its depots."""
    return least_by_leg(hop_distances(instance.costs, instance.details, vehicle), instance.size + 1, vehicle)


def types_for(instance: Instance, networks: Sequence[int]) -> list[int]:
    """Each route's position in the fleet, given its position in `instance.networks`.

    Types that share a network are used up in the fleet's order.
    """
    used, types = Counter[int](), []
    for network in networks:
        members = instance.networks[network].members
        types.append(next((member for member in members if used[member] != instance.fleet[member].count), members[-1]))
        used[types[-1]] += 1
    return types
