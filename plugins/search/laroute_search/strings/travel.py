"""Each vehicle type's distances and travel times, as matrices over the places and the end of open routes."""

from typing import NamedTuple

import numpy as np

from laroute.api import Instance
from laroute.problem import Floats, Ints
from laroute.problem.networks import Network, distances_for, time_source, travel_times


class Travel(NamedTuple):
    """Types that travel alike share a *profile*. Where a leg may detour, it has the least of any way."""

    profile: Ints  # [type]
    distances: Floats  # [profile, tail, head]
    durations: Floats  # [profile, tail, head], to be multiplied by the pace; without times it is empty
    pace: Floats  # [profile]


def travel_of(problem: Instance) -> Travel:
    vehicles = [network.vehicle for network in problem.networks]
    keys = [(own.travel, own.has_detours and (own.start, own.end, own.max_trips > 1)) for own in vehicles]
    firsts, profile = np.unique([keys.index(key) for key in keys], return_inverse=True)
    distances, durations, pace = zip(*(_profile(problem, problem.networks[k]) for k in firsts), strict=True)
    return Travel(profile, np.array(distances, order="C"), np.array(durations, order="C"), np.array(pace))


def _profile(problem: Instance, network: Network) -> tuple[Floats, Floats, float]:
    vehicle, times = network.vehicle, problem.times
    own = vehicle.travel.distances
    distances = np.pad(problem.place_distances if own is None else own, (0, 1))
    if vehicle.has_detours:
        _write_edges(distances, distances_for(problem, vehicle), network)
    if times is None:
        return distances, np.zeros((0, 0)), 0.0
    source = time_source(times, vehicle)
    if not isinstance(source, np.ndarray):
        return distances, distances, float(source)
    durations = np.pad(source, (0, 1))
    if vehicle.has_detours:
        _write_edges(durations, travel_times(times, vehicle, network.instance.costs), network)
    return distances, durations, 1.0


def _write_edges(by_place: Floats, edges: Floats, network: Network) -> None:
    """Overwrite a matrix with the figures for a network's edges, on which node 0 stands for the type's depots."""
    vehicle, customers = network.vehicle, slice(1, len(edges))
    by_place[customers, customers] = edges[1:, 1:]
    by_place[vehicle.start, customers] = edges[0, 1:]
    by_place[customers, -1 if vehicle.end is None else vehicle.end] = edges[1:, 0]
